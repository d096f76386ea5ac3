"""From a listing's active defects to those that are assessed: each of them, and what they make together.

No defect is ever replaced by its cluster. So one more defect adds to what can fail, and takes nothing away.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Integers, group_starts
from relcore.pipe import interaction
from relcore.pipe.burst import BURST_MODELS, Formula
from relcore.pipe.interaction import Patches, Rule, Steel
from tasks.ingest.defects import strength_column

_FAR_APART_MM = 1e5
"""Beyond the reach of any interaction rule."""
_WORST: dict[str, np.ufunc] = {
    **dict.fromkeys(("wall_mm", "smys_mpa", "smts_mpa", "design_factor", "held_mpa", "start_m"), np.fmin),
    **dict.fromkeys(("is_measured", "is_recoated", "is_groove"), np.logical_and),
    **dict.fromkeys(("diameter_mm", "maop_mpa", "length_std_mm", "growing_sides", "end_m", "tolerance_mm"), np.fmax),
    "differential_mpa": np.fmax,
}
"""What defects that act together take from their members."""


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


def _with_both_sides(defects: pd.DataFrame) -> pd.DataFrame:
    """With one more defect wherever internal loss lies over external loss. It is their overlap, as deep as both."""
    sides = [np.flatnonzero(defects["surface"] == side) for side in ("internal", "external")]
    if not all(map(len, sides)):
        return defects
    patches = _patches(defects)
    pairs = interaction.overlapping_pairs(patches, *sides)
    first, second = (defects.iloc[rows].reset_index(drop=True) for rows in pairs)
    both = second.assign(**{name: worst(first[name], second[name]) for name, worst in _WORST.items()})
    relative_depth = sum(side["depth_mm"] / side["wall_mm"] for side in (first, second))
    both = both.assign(
        members=2,
        opposite_row=first["source_row"].astype("Int64"),
        depth_mm=np.minimum(relative_depth, 1.0) * both["wall_mm"],
        length_mm=np.minimum(
            second["length_mm"], first["length_mm"] + patches.start[pairs[0]] - patches.start[pairs[1]]
        ),
        depth_std_mm=np.hypot(first["depth_std_mm"], second["depth_std_mm"]),
        growing_sides=first["growing_sides"] + second["growing_sides"],
    )
    order = np.argsort(np.r_[np.arange(len(defects)), pairs[1]], kind="stable")
    return pd.concat([defects, both], ignore_index=True).iloc[order]


def _together(defects: pd.DataFrame, patches: Patches, rows: Integers, starts: Integers) -> pd.DataFrame:
    """Each list of `rows`, from one of `starts` to the next, as one defect that can only burst: its members leak.

    It has their overall length and greatest depth, and the worst of all else. It stands on each joint that they lie on,
    at its deepest member there. `cluster` is the list's number.
    """
    members = defects.iloc[rows]
    patches = patches.take(rows)
    number = np.repeat(np.arange(len(starts)), np.diff([*starts, len(rows)]))
    relative_depth = patches.depth / patches.wall
    relative_std = members["depth_std_mm"].to_numpy() / patches.wall
    columns = {name: worst.reduceat(members[name].to_numpy(), starts) for name, worst in _WORST.items()}
    columns |= {
        "members": np.add.reduceat(members["opposite_row"].isna().to_numpy(dtype=np.int64), starts),
        "length_mm": np.maximum.reduceat(patches.start + patches.length, starts) - patches.start[starts],
        "depth_mm": np.maximum.reduceat(relative_depth, starts) * columns["wall_mm"],
        "depth_std_mm": np.maximum.reduceat(relative_std, starts) * columns["wall_mm"],
        "cluster": np.arange(len(starts)),
    }
    key = number * (defects["joint_index"].max() + 1) + members["joint_index"].to_numpy()
    order = np.lexsort((-relative_depth, key))
    deepest = order[group_starts(key[order])]
    columns = {name: values[number[deepest]] for name, values in columns.items()}
    return members.iloc[deepest].assign(can_leak=False, **columns)


class _Run(NamedTuple):
    """Depths are fractions of the wall."""

    members: slice
    joint: int
    depth: float
    depth_elsewhere: float


def _runs_of_a_group(group: Patches, joints: Integers, steel: Steel, formula: Formula) -> Iterator[_Run]:
    """Each joint's weakest runs, which may reach across its welds.

    A joint sees the other joints' defects as no deeper than its own deepest. So the whole risk of a run across a weld
    is on the joint with the deepest member, and a worse neighbour takes nothing away from the other.
    """
    as_listed = interaction.Combinations(group, steel, formula)
    for start, stop in pairwise([*group_starts(joints).tolist(), len(joints)]):
        deepest = (group.depth / group.wall)[start:stop].max()
        is_own = stop - start == len(joints)
        seen = group._replace(depth=np.minimum(group.depth, deepest * group.wall))
        runs = as_listed if is_own else interaction.Combinations(seen, steel, formula)
        for run in interaction.weakest_combinations(runs, range(start, stop)):
            whole = run.relative_depth if is_own else as_listed.combined(run.first, run.last).relative_depth
            yield _Run(slice(run.first, run.last + 1), joints[start], whole, max(whole - run.relative_depth, 0))


def _dnv_runs(
    defects: pd.DataFrame, patches: Patches, rows: Integers, starts: Integers, burst_model: str
) -> pd.DataFrame:
    """A run has its whole group's extent, so that its target does not hang on which run is the weakest.

    Its mean depth grows from one side. Where loss on both sides overlaps, that is a defect of its own.
    """
    formula = BURST_MODELS[burst_model].formula
    steel = Steel(*(defects[name].to_numpy() for name in (strength_column(burst_model), "differential_mpa")))
    joints = defects["joint_index"].to_numpy()
    lists = []
    found = []
    start_m, end_m = defects["start_m"].to_numpy(), defects["end_m"].to_numpy()
    for group in np.split(rows, starts[1:]):
        for run in _runs_of_a_group(patches.take(group), joints[group], steel.take(group), formula):
            lists.append(group[run.members])
            found.append((*run[1:], start_m[group].min(), end_m[group].max()))
    runs = _together(defects, patches, np.concatenate(lists), np.cumsum([0, *map(len, lists[:-1])]))
    joint, depth, elsewhere, start, end = np.array(found)[runs["cluster"]].T
    runs = runs.assign(depth_mm=depth * runs["wall_mm"], depth_elsewhere_mm=elsewhere * runs["wall_mm"])
    runs = runs.assign(is_averaged=True, start_m=start, end_m=end, growing_sides=runs["growing_sides"].clip(upper=1))
    return runs[joint == runs["joint_index"]]


def cluster(defects: pd.DataFrame, rule: Rule | None, burst_model: str) -> tuple[pd.DataFrame, Integers]:
    """The defects to assess, and each given defect's group as the `source_row` of its first member.

    A cluster and its members share a number in `group`.
    """
    extent = {"start_m": defects["distance_m"], "end_m": defects["distance_m"] + defects["length_mm"] / 1000}
    no_row = pd.Series(index=defects.index, dtype="Int64")
    defects = _with_both_sides(
        defects.assign(
            members=1, can_leak=True, is_averaged=False, depth_elsewhere_mm=0.0, opposite_row=no_row, **extent
        )
    )
    groups = defects["source_row"].to_numpy()
    is_listed = defects["opposite_row"].isna().to_numpy()
    if rule is None or len(defects) < 2:
        return defects.assign(group=np.arange(len(defects))), groups[is_listed]
    patches = _patches(defects)
    leaders = interaction.group_defects(patches, rule)
    defects = defects.assign(group=leaders)
    if (rows := np.flatnonzero(np.bincount(leaders)[leaders] > 1)).size:
        rows = rows[np.argsort(leaders[rows], kind="stable")]
        lists = defects, patches, rows, group_starts(leaders[rows])
        clusters = _together(*lists).assign(is_groove=False) if rule.merges else _dnv_runs(*lists, burst_model)
        defects = pd.concat([defects, clusters.drop(columns="cluster")], ignore_index=True)
        defects = defects.sort_values(["joint_index", "distance_m"], kind="stable")
    return defects, groups[leaders][is_listed]
