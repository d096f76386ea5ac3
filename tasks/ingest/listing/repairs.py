"""Metal loss and dents that are repaired: by a sleeve or wrap that covers it, or by a cell that says so."""

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from tasks.common.errors import rows_named
from tasks.ingest.listing.feature_names import METAL_LOSS, SLEEVES, Kind
from tasks.ingest.listing.features import Features
from tasks.ingest.listing.neighbours import SLACK_M, Positions
from tasks.ingest.listing.rows import Rows

_LONGEST_SLEEVE_M = 30.0
"""A start and an end that are farther apart are of two sleeves, each of which has lost a mark."""
SHORT_SLEEVE_M = 6.0
"""Few sleeves are longer, and few stretches of bare pipe between two lost marks are shorter."""


def pair_marks(features: Features, position: Floats, start: Kind, end: Kind) -> tuple[Integers, Integers, Integers]:
    """The rows of each start that the next mark ends, of those ends, and of the marks left over."""
    marks = np.flatnonzero(features.among(start, end))
    marks = marks[np.lexsort((features.kind[marks] == start, position[marks]))]
    opens, closes = marks[:-1], marks[1:]
    paired = (features.kind[opens] == start) & (features.kind[closes] == end)
    paired &= position[closes] - position[opens] <= _LONGEST_SLEEVE_M
    return opens[paired], closes[paired], np.setdiff1d(marks, np.r_[opens[paired], closes[paired]])


def _reach(starts: Floats, ends: Floats, position: Floats) -> Floats:
    """The farthest end of the spans that start by each position."""
    order = np.argsort(starts)
    return np.r_[-np.inf, np.maximum.accumulate(ends[order])][np.searchsorted(starts[order], position, side="right")]


def _sleeves(
    rows: Rows, features: Features, along: Positions, end: Floats, knows_direction: bool
) -> tuple[Floats, Floats, Flags]:
    """Where each sleeve starts and ends, and whether it holds a leak. One that is in any doubt is left out."""
    position, marks = along.position, (Kind.SLEEVE_START, Kind.SLEEVE_END)
    opens, closes, unpaired = pair_marks(features, position, *marks)
    is_sound = features.is_plain[opens] & features.is_plain[closes] & (along.joint[closes] - along.joint[opens] <= 1)
    is_sound &= features.is_wrap[opens] == features.is_wrap[closes]
    is_sound &= (position[closes] - position[opens] <= SHORT_SLEEVE_M) | (not unpaired.size)
    if features.among(*marks).any() and (
        not knows_direction or len(pair_marks(features, -position, *marks)[0]) > len(opens)
    ):
        rows.place.warn(
            "The sleeves' starts and ends do not show the direction of travel. Check them, and set direction."
        )
        is_sound[:] = False
    opens, closes = opens[is_sound], closes[is_sound]
    is_whole = (
        features.among(Kind.SLEEVE) & features.is_plain & (end > position) & (end - position <= _LONGEST_SLEEVE_M)
    )
    whole = np.flatnonzero(is_whole & knows_direction)
    if (left := np.setdiff1d(np.flatnonzero(features.among(*SLEEVES)), np.r_[opens, closes, whole])).size:
        rows.place.warn(
            "Sleeves of unknown extent, or whose rows are not plainly named, repair nothing "
            f"({rows_named(rows.source_row[left])})."
        )
    firsts = np.r_[opens, whole]
    return position[firsts], np.r_[position[closes], np.minimum(end, along.limit)[whole]], features.holds_a_leak[firsts]


def _warn(rows: Rows, which: Flags, text: str, advice: str = "") -> None:
    if which.any():
        rows.place.warn(f"{text} ({rows_named(rows.source_row[which])}).{advice}")


def find_repaired(
    rows: Rows, features: Features, along: Positions | None, length_mm: Floats, knows_direction: bool
) -> Flags:
    """Wholly under a sleeve or wrap, or listed as repaired unless all that is there is a recoat or a marker.

    Internal loss goes on growing under any sleeve, so only one that holds a leak repairs it. `along` is None for a
    listing with no sleeve or recoat.
    """
    is_loss, can_be_repaired = features.among(*METAL_LOSS), features.among(*METAL_LOSS, Kind.DENT)
    said = can_be_repaired & features.is_repaired
    covered = sealed = touched = np.zeros_like(said)
    if along is not None:
        start = along.position
        end = start + np.where(features.among(Kind.DENT), np.nan_to_num(length_mm), length_mm) / 1000
        starts, ends, holds_a_leak = _sleeves(rows, features, along, end, knows_direction)
        covered, sealed = (
            can_be_repaired & (_reach(starts[which], ends[which], start + SLACK_M) >= np.maximum(end - SLACK_M, start))
            for which in (slice(None), holds_a_leak)
        )
        touched = _reach(starts, ends, end) >= start
        opens, closes, _ = pair_marks(features, start, Kind.COATING_START, Kind.COATING_END)
        only_recoated = said & ~touched & (_reach(start[opens], start[closes], start) >= start)
        _warn(
            rows,
            only_recoated & is_loss,
            "Defects that are listed as repaired have only a recoat or marker, and are assessed",
        )
        said &= ~only_recoated
    still_grows = features.is_internal & ~sealed & (covered | (said & (touched | features.is_sleeved)))
    repaired = (covered | said) & ~still_grows
    _warn(
        rows,
        is_loss & repaired & touched & ~covered,
        "Defects that are listed as repaired, and are left out, reach beyond their sleeve",
    )
    _warn(
        rows,
        is_loss & still_grows,
        "Internal metal loss goes on growing under a wrap or sleeve, and is assessed as if bare",
        " Only a sleeve that is named as welded, or as type B, is taken to hold a leak.",
    )
    _warn(
        rows,
        is_loss & features.talks_of_repair & ~repaired & ~still_grows,
        "Free text that mentions a repair repairs nothing, nor does a recoat, so these defects are assessed",
        ' If they were repaired, add a yes/no column headed Repaired, or features."its text" = "repaired" to the job.',
    )
    return repaired
