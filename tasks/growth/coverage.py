"""Which of an earlier run's joints a later run has passed, and which of its own joints stands for each."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.joints import DOUBLE_JOINT_M, USUAL_JOINT_M
from relcore.run_comparison.alignment import Alignment

_MOST_JOINTS = 0.9
"""A listing has the clean joints too if this fraction of its joints are followed at once by the next."""
_LOST_DATA_M = 2 * DOUBLE_JOINT_M
"""Where such a listing has no weld for so long, the tool recorded nothing. One missed weld leaves a shorter gap."""


def _lengths(joints: pd.DataFrame) -> Floats:
    """As listed, or else up to the next joint. One that no joint can have, or that is not known, is the usual one."""
    length = joints["length_m"].fillna(joints["distance_m"].diff(-1).abs())
    return length.where(length <= DOUBLE_JOINT_M, USUAL_JOINT_M).to_numpy()


def _middles(joints: pd.DataFrame) -> Floats:
    """A joint with no known weld is where its first defect is."""
    return joints["distance_m"].to_numpy() + np.where(joints["weld_distance_m"].notna(), _lengths(joints) / 2, 0)


def moved_joints(joints: pd.DataFrame, alignment: Alignment, new: pd.DataFrame) -> pd.DataFrame:
    """An earlier run's joints in the distances of the `new` ones, each with its weld at the same end as those have."""
    has_weld = joints["weld_distance_m"].notna()
    length = np.where(has_weld, _lengths(joints), 0)
    start = alignment.to_new(_middles(joints)) - length / 2
    weld = start + length * (new["weld_distance_m"] > new["distance_m"]).any()
    return joints.assign(distance_m=start, weld_distance_m=np.where(has_weld, weld, np.nan))


def not_covered(joints: pd.DataFrame, new: pd.DataFrame) -> Flags:
    """Which of these `moved_joints` the new run has not passed.

    A listing of defects alone does not show where the tool stopped. It is taken to have gone on beyond each end for as
    long as its longest clean stretch.
    """
    if not len(new):
        return np.zeros(len(joints), dtype=bool)
    starts = new["distance_m"].to_numpy()
    ends = starts + _lengths(new)
    gaps = np.append(np.diff(starts), 0)
    middle = _middles(joints)
    if new["weld_distance_m"].isna().all() or np.quantile(gaps, _MOST_JOINTS) > DOUBLE_JOINT_M:
        return (middle < starts[0] - gaps.max()) | (middle > ends[-1] + gaps.max())
    before = np.searchsorted(starts, middle, side="right") - 1
    is_before_a_gap = (gaps[before] > _LOST_DATA_M) | (before == len(starts) - 1)
    return (before < 0) | (is_before_a_gap & (middle > ends[before]))


def joints_at(place: Floats, old_rows: Integers, old: pd.DataFrame, new: pd.DataFrame, previous: Integers) -> Integers:
    """The row of the new joint at each place, or −1 if the new run lists none there.

    Where the welds do not show it, it is the joint that has the old one's other defects, or else its name. `old_rows`
    are in the `moved_joints` of `old`, and so is `previous`, which has a row for each new joint.
    """
    if not len(new):
        return np.full(len(place), -1)
    starts = new["distance_m"].to_numpy()
    row = np.maximum(np.searchsorted(starts, place, side="right") - 1, 0)
    is_within = (place >= starts[row]) & (place <= (starts + _lengths(new))[row])
    is_within &= new["weld_distance_m"].notna().to_numpy()[row]
    namesake = pd.Index(new["joint"]).get_indexer(old["joint"])
    successor = np.where(np.abs(starts[namesake] - old["distance_m"]) <= DOUBLE_JOINT_M, namesake, -1)
    successor[previous[previous >= 0]] = np.flatnonzero(previous >= 0)
    return np.where(is_within, row, successor[old_rows])


def stretches(joints: pd.DataFrame) -> pd.DataFrame:
    """The `start_m`, `end_m` and `run` of the unbroken stretches that these joints make. They come in order."""
    table = pd.DataFrame({"start_m": joints["distance_m"], "run": joints["run"]})
    table["end_m"] = table["start_m"] + _lengths(joints)
    opens = (table["run"].diff() != 0) | (joints.index.to_series().diff() != 1)
    return table.groupby(opens.cumsum()).agg({"start_m": "min", "end_m": "max", "run": "first"})
