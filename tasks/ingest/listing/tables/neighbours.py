"""Positions along which only a row's own joint and its true neighbours are near. Sleeves and clusters act along them.

Distances alone will not do, for they may start again, or be measured from each weld.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Floats, Integers
from tasks.ingest.listing.tables.joints import Located, joint_numbers

SLACK_M = 0.025
"""About a tool's error in length."""
_APART_M = 200.0
"""Beyond the reach of any sleeve or cluster."""


class Positions(NamedTuple):
    """By row. NaN for a row with no joint."""

    position: Floats
    joint: Integers
    limit: Floats
    """Where the joint after the next one starts."""


def positions_of(located: Located, has_weld_rows: bool) -> Positions:
    """Two joints are neighbours if their rows do not overlap, and a listed weld or their numbers show them to meet."""
    count = len(located.joints)
    extent = pd.Series(located.distance).groupby(located.joint).agg(["min", "max"]).reindex(range(count))
    starts = located.joints["distance_m"].to_numpy()
    first, last = np.fmin(extent["min"].to_numpy(), starts), np.fmax(extent["max"].to_numpy(), starts)
    overlaps = first[1:] < np.maximum.accumulate(last)[:-1] - SLACK_M
    is_tangled = np.r_[False, overlaps] | np.r_[overlaps, False]
    numbers = joint_numbers(pa.array(located.joints["joint"], pa.string()))
    in_tens = (numbers[1:] % 10 == 0) & (numbers[:-1] % 10 == 0)
    meets = np.abs(np.diff(numbers)) <= np.where(in_tens, 10, 1)
    if has_weld_rows:
        meets |= located.joints["weld_distance_m"].notna().to_numpy()[1:]
    is_apart = ~meets | is_tangled[1:] | is_tangled[:-1]
    shift = np.r_[0, np.cumsum(np.where(is_apart, last[:-1] - first[1:] + _APART_M, 0))][:count]
    limit = np.r_[(first + shift)[2:], np.inf, np.inf][:count]
    return Positions(
        located.distance + np.append(shift, np.nan)[located.joint],
        located.joint,
        np.append(limit, np.nan)[located.joint],
    )
