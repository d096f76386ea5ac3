"""Metal loss and dents that are repaired: by a sleeve or wrap that covers it, or by a cell that says so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.repairs import bare_part, reach
from tasks.common.errors import rows_named
from tasks.ingest.listing.tables.feature_names import SLEEVES, Kind
from tasks.ingest.listing.tables.features import Features
from tasks.ingest.listing.tables.neighbours import SLACK_M, Positions
from tasks.ingest.listing.tables.rows import Rows

_LONGEST_SLEEVE_M = 30.0
"""A start and an end that are farther apart are of two sleeves, each of which has lost a mark."""
SHORT_SLEEVE_M = 6.0
"""Few sleeves are longer, and few stretches of bare pipe between two lost marks are shorter."""


class Sleeves(NamedTuple):
    first_row: Integers
    last_row: Integers
    start: Floats
    end: Floats
    """These two are positions of `Positions`."""
    holds_a_leak: Flags

    def table(self, distance: Floats) -> pd.DataFrame:
        """The rows of `LISTED_SLEEVES`, given the distance of every row."""
        start = np.minimum(distance[self.first_row], distance[self.last_row])
        return pd.DataFrame(
            {"start_m": start, "end_m": start + self.end - self.start, "holds_a_leak": self.holds_a_leak}
        )


_NO_SLEEVES = Sleeves(*(np.zeros(0, dtype=kind) for kind in (int, int, float, float, bool)))


class Repairs(NamedTuple):
    is_repaired: Flags
    sleeved_ends: tuple[Floats, Floats]
    """In mm, for a defect that is listed as repaired and is partly bare: how much of each end is covered."""
    sleeves: Sleeves


def pair_marks(features: Features, position: Floats, start: Kind, end: Kind) -> tuple[Integers, Integers, Integers]:
    """The rows of each start that the next mark ends, of those ends, and of the marks left over."""
    marks = np.flatnonzero(features.among(start, end))
    marks = marks[np.lexsort((features.kind[marks] == start, position[marks]))]
    opens, closes = marks[:-1], marks[1:]
    paired = (features.kind[opens] == start) & (features.kind[closes] == end)
    paired &= position[closes] - position[opens] <= _LONGEST_SLEEVE_M
    return opens[paired], closes[paired], np.setdiff1d(marks, np.r_[opens[paired], closes[paired]])


def _sleeves(rows: Rows, features: Features, along: Positions, end: Floats, knows_direction: bool) -> Sleeves:
    """The listing's sleeves and wraps. One that is in any doubt is left out."""
    position, marks = along.position, (Kind.SLEEVE_START, Kind.SLEEVE_END)
    opens, closes, unpaired = pair_marks(features, position, *marks)
    is_sound = features.is_plain[opens] & features.is_plain[closes] & (along.joint[closes] - along.joint[opens] <= 1)
    is_sound &= features.is_wrap[opens] == features.is_wrap[closes]
    is_sound &= (position[closes] - position[opens] <= SHORT_SLEEVE_M) | (not unpaired.size)
    if features.among(*marks).any() and (
        not knows_direction or len(pair_marks(features, -position, *marks)[0]) > len(opens)
    ):
        rows.place.warn(
            "The sleeves' starts and ends do not show the direction of travel. Check them, and set direction.",
            "repairs",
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
            f"({rows_named(rows.source_row[left])}).",
            "repairs",
        )
    firsts = np.r_[opens, whole]
    ends = np.r_[position[closes], np.minimum(end, along.limit)[whole]]
    return Sleeves(firsts, np.r_[closes, whole], position[firsts], ends, features.holds_a_leak[firsts])


def _warn(rows: Rows, which: Flags, text: str, advice: str = "") -> None:
    if which.any():
        rows.place.warn(f"{text} ({rows_named(rows.source_row[which])}).{advice}", "repairs")


def _is_only_recoated(features: Features, position: Floats) -> Flags:
    opens, closes, _ = pair_marks(features, position, Kind.COATING_START, Kind.COATING_END)
    return reach(position[opens], position[closes], position) >= position


def find_repairs(
    rows: Rows, features: Features, along: Positions | None, length_mm: Floats, knows_direction: bool
) -> Repairs:
    """A repair counts for what it covers and cures. The listing's word counts only where no sleeve or recoat is shown.

    Internal loss goes on growing under any sleeve, so only one that holds a leak cures it. Loss of an unknown side may
    be internal, and a crack needs such a sleeve too. `along` is None for a listing with no sleeve or recoat.
    """
    is_loss = features.is_loss
    can_be_repaired = is_loss | features.among(Kind.DENT, Kind.CRACK, Kind.WELD_ANOMALY)
    said = can_be_repaired & features.is_repaired
    needs_a_seal = np.where(is_loss, features.is_internal | ~features.is_external, ~features.among(Kind.DENT))
    repaired = said & ~(needs_a_seal & features.is_sleeved)
    still_grows = said & ~repaired
    sleeved_ends = rows.nothing, rows.nothing
    sleeves = _NO_SLEEVES
    if along is not None:
        start = along.position
        end = start + np.where(is_loss, length_mm, np.nan_to_num(length_mm)) / 1000
        sleeves = _sleeves(rows, features, along, end, knows_direction)
        first, last = bare_part(sleeves.start, sleeves.end, sleeves.holds_a_leak, start, end, needs_a_seal, SLACK_M)
        is_covered = can_be_repaired & (first > last)
        is_touched = reach(sleeves.start, sleeves.end, end) >= start
        only_recoated = said & ~is_touched & _is_only_recoated(features, start)
        repaired = is_covered | (repaired & ~is_touched & ~only_recoated)
        is_partly_bare = said & ~repaired & ((first > start) | (last < end))
        sleeved_ends = (
            np.where(is_partly_bare, 1000 * (first - start), np.nan),
            np.where(is_partly_bare, 1000 * (end - last), np.nan),
        )
        still_grows = (still_grows | (needs_a_seal & is_touched)) & ~repaired & ~is_partly_bare
        _warn(rows, is_loss & is_partly_bare, "Defects that are listed as repaired are assessed beyond their sleeve")
        _warn(
            rows,
            is_loss & only_recoated,
            "Defects that are listed as repaired have only a recoat or marker, and are assessed",
        )
    _warn(
        rows,
        still_grows & is_loss,
        "Metal loss that is internal, or may be, goes on growing under a wrap or sleeve, and is assessed as if bare",
        " Only a sleeve that is named as welded, or as type B, is taken to hold a leak.",
    )
    _warn(
        rows,
        is_loss & features.talks_of_repair & ~repaired & ~still_grows,
        "Free text that mentions a repair repairs nothing, nor does a recoat, so these defects are assessed",
        ' If they were repaired, add a yes/no column headed Repaired, or features."its text" = "repaired" to the job.',
    )
    return Repairs(repaired, sleeved_ends, sleeves)
