"""Where the pipe itself differs between two runs: walls that disagree, and joints that have been replaced."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.run_comparison.links import LinkKind, Links
from relcore.run_comparison.new_pipe import defects_are_gone, lengths_differ, walls_differ
from tasks.growth.run_tables import RunTables

_SHALLOWER, _FAR_SHALLOWER = 1.0, 3.0
"""Falls in depth, in their standard deviations. Sizing error gives the second for 1 steady defect in 740."""
_SURE_TO_BE_SEEN = 0.15
"""As a fraction of the wall. A shallower defect often falls under the next run's threshold, so its loss is no sign."""
_MOST_OF_THE_LINE = 0.5
"""If the wall differs under a greater fraction of the matches, the listings disagree: the pipe is the same."""


class PipeChanges(NamedTuple):
    """By joint of the new run, but for `is_doubtful`."""

    previous_wall: Floats
    """In mm, and NaN where it is not known."""
    has_other_wall: Flags
    is_new_pipe: Flags
    """Its wall or length has changed, and no defect of the old joint is still there. It has no matches."""
    has_lost_its_defects: Flags
    """That may be new pipe too, or else bad sizing. So it keeps its matches, but they are doubtful."""
    is_doubtful: Flags
    """By defect of the new run: it has not grown, and may be on new pipe. It says nothing of the other rates."""


def _falls(old: RunTables, new: RunTables, links: Links) -> Floats:
    """For each link, the fall in depth over its standard deviation. Where the walls differ, the smaller fall."""
    before, now = old.features.iloc[links.old], new.features.iloc[links.new]
    wall = now["wall_mm"].to_numpy()
    depth = before["depth_mm"].to_numpy() * np.minimum(wall / before["wall_mm"].to_numpy(), 1)
    std = np.hypot(before["depth_std_mm"].to_numpy(), now["depth_std_mm"].to_numpy())
    return (depth - now["depth_mm"].to_numpy()) / std


def _previous_walls(old: RunTables, new: RunTables, links: Links, previous: Integers) -> tuple[Floats, Flags]:
    """Each new joint's wall in the old run, and whether it differs. Matched defects' own walls come first."""
    wall = np.append(old.joints["wall_mm"].to_numpy(dtype=float), np.nan)[previous]
    differs = walls_differ(wall, new.joints["wall_mm"].to_numpy(dtype=float))
    before, now = old.features["wall_mm"].to_numpy()[links.old], new.features["wall_mm"].to_numpy()[links.new]
    joint, is_other = new.inspection.joint[links.new], walls_differ(before, now)
    wall[joint[is_other]], differs[joint[is_other]] = before[is_other], True
    return wall, differs


def _lost_defects(old: RunTables, links: Links, falls: Floats) -> Flags:
    """For each old joint, whether the defects that the new run should have seen are gone, or far shallower."""
    least_fall = np.full(len(old.features), np.inf)
    np.minimum.at(least_fall, links.old, falls)
    is_found = least_fall <= _SHALLOWER
    is_clear = (old.inspection.relative_depth > _SURE_TO_BE_SEEN) & (old.features["status"] == "active").to_numpy()
    counts = is_clear | is_found
    is_far_shallower = np.isfinite(least_fall) & (least_fall > _FAR_SHALLOWER)
    return defects_are_gone(old.inspection.joint[counts], ~is_found[counts], is_far_shallower[counts], len(old.joints))


def pipe_changes(old: RunTables, new: RunTables, links: Links, previous: Integers) -> PipeChanges:
    """`previous` is each new joint's row in the old run's joints, or −1. A match by hand proves the pipe the same."""
    joint = new.inspection.joint[links.new]
    falls = np.where(links.kind == LinkKind.BY_HAND, -np.inf, _falls(old, new, links))
    previous_wall, has_other_wall = _previous_walls(old, new, links, previous)
    is_other_pipe = has_other_wall & (has_other_wall[joint].sum() <= _MOST_OF_THE_LINE * len(joint))
    has_other_length = lengths_differ(
        old.joints["length_m"].to_numpy(dtype=float), new.joints["length_m"].to_numpy(dtype=float), previous
    )
    had_defects = np.isin(previous, old.inspection.joint)
    keeps_a_defect = np.isin(np.arange(len(previous)), joint[falls <= _SHALLOWER])
    is_new_pipe = (has_other_length | (is_other_pipe & had_defects)) & ~keeps_a_defect
    has_lost = np.append(_lost_defects(old, links, falls), False)[previous] & ~is_new_pipe & ~keeps_a_defect
    fall = np.full(len(new.features), -np.inf)
    np.maximum.at(fall, links.new, falls)
    is_doubtful = (has_lost | is_other_pipe | has_other_length)[new.inspection.joint] & (fall > 0)
    return PipeChanges(previous_wall, has_other_wall, is_new_pipe, has_lost, is_doubtful)
