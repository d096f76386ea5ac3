"""From a listing's active defects to those that are assessed, with interacting ones taken together."""

from itertools import pairwise

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers, group_starts
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.interaction import Patches, Rule, group_defects, weakest_combination
from tasks.storage.tables import strength_column

_FAR_APART_MM = 1e5
"""Beyond the reach of any interaction rule."""


def _patches(defects: pd.DataFrame) -> Patches:
    """The defects on the unrolled pipe. They come in order of joint and then of distance."""
    start, length = 1000 * defects["distance_m"].to_numpy(), defects["length_mm"].to_numpy()
    # Where distances start again in a new joint, its defects are not beside the last joint's.
    fall = np.maximum(-np.diff(start, prepend=start[:1]), 0)
    start = start + np.cumsum(np.where(fall > 0, fall + length.max() + _FAR_APART_MM, 0))
    width = defects["width_mm"].fillna(defects["length_mm"]).to_numpy()
    clock, depth, wall, diameter = (
        defects[name].to_numpy() for name in ("clock_deg", "depth_mm", "wall_mm", "diameter_mm")
    )
    return Patches(start, length, clock, width, depth, wall, diameter)


def _over_group(function: np.ufunc, leaders: Integers, values: Floats) -> Floats:
    """For each defect, the least or greatest of its group."""
    result = values.copy()
    function.at(result, leaders, values)
    return result[leaders]


def _one_a_joint(defects: pd.DataFrame, leaders: Integers, relative_depth: Floats) -> Integers:
    """The deepest defect of each group on each joint that the group touches."""
    key = defects["joint_index"].to_numpy() * len(leaders) + leaders
    order = np.lexsort((-relative_depth, key))
    return np.sort(order[group_starts(key[order])])


def _merged(defects: pd.DataFrame, patches: Patches, leaders: Integers) -> pd.DataFrame:
    """Each group as one defect, of its overall length and greatest depth, and with the worst of all else."""
    relative_depth, members = patches.depth / patches.wall, np.bincount(leaders)[leaders]
    extent = _over_group(np.maximum, leaders, patches.start + patches.length) - patches.start[leaders]
    changes = {
        "members": members,
        "length_mm": np.where(members > 1, extent, patches.length),
        "depth_mm": np.where(
            members > 1, _over_group(np.maximum, leaders, relative_depth) * patches.wall, patches.depth
        ),
    }
    for name in ("grows", "depth_std_mm", "length_std_mm", "maop_mpa"):
        changes[name] = _over_group(np.maximum, leaders, defects[name].to_numpy())
    return defects.assign(**changes).iloc[_one_a_joint(defects, leaders, relative_depth)]


def _with_weakest_combinations(
    defects: pd.DataFrame, patches: Patches, leaders: Integers, burst_model: str
) -> pd.DataFrame:
    """Every defect, and each group's weakest combination if that is weaker than all its members. It cannot leak."""
    formula, strength = BURST_MODELS[burst_model].formula, defects[strength_column(burst_model)].to_numpy()
    alone, relative_depth = defects["burst_pressure_mpa"].to_numpy(), patches.depth / patches.wall
    order = np.argsort(leaders, kind="stable")
    combinations, depth, length = np.arange(len(leaders)), np.full(len(leaders), np.nan), patches.length.copy()
    for a, b in pairwise([*group_starts(leaders[order]), len(order)]):
        group = order[a:b]
        if b - a > 1:
            weakest = weakest_combination(Patches(*(array[group] for array in patches)), strength[group].min(), formula)
            if weakest.pressure < alone[group].min():
                members = group[weakest.first : weakest.last + 1]
                combinations[members], depth[members], length[members] = members[0], weakest.depth, weakest.length
    combined = _merged(defects, patches, combinations)
    rows = _one_a_joint(defects, combinations, relative_depth)
    combined = combined.assign(depth_mm=depth[rows], length_mm=length[rows], can_leak=False).dropna(subset="depth_mm")
    return pd.concat([defects, combined]).sort_values(["joint_index", "distance_m"], kind="stable")


def cluster(defects: pd.DataFrame, rule: Rule | None, burst_model: str) -> tuple[pd.DataFrame, Integers]:
    """The defects to assess, and each given defect's group as the `source_row` of its first member.

    A group that crosses a weld counts on both joints.
    """
    defects, rows = defects.assign(members=1, can_leak=True), defects["source_row"].to_numpy()
    if rule is None or len(defects) < 2:
        return defects, rows
    patches = _patches(defects)
    leaders = group_defects(patches, rule)
    assessed = (
        _merged(defects, patches, leaders)
        if rule.merges
        else _with_weakest_combinations(defects, patches, leaders, burst_model)
    )
    return assessed, rows[leaders]
