"""Repeat inspections of a made-up line, each by a tool with an odometer, a clock and a numbering of its own."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.sizing import DEPTH_TOLERANCE, sizing_std

YEARS_APART = 6
_THRESHOLD = 0.05
"""The least depth that a run lists, as a fraction of the wall."""
_MISSED = 0.07
"""The fraction of the defects that an earlier run misses."""


def inspections(
    random: np.random.Generator, defects: pd.DataFrame, welds: Floats, runs: int
) -> Iterator[tuple[pd.DataFrame, Floats, int]]:
    """Newest first: each run's defects, its welds' distances, and the number of its first joint."""
    count = len(defects)
    wall = defects["wall_mm"]
    place = defects["distance_m"]
    lengths = np.diff(welds)
    # Joints of unequal length let the runs be aligned.
    lengths = np.where(random.random(len(lengths)) < 0.15, random.uniform(0.3, 1, len(lengths)), 1.05) * lengths
    age = 22 * np.exp(0.4 * np.sin(place / 130)) * random.lognormal(0, 0.25, count)
    for back in range(runs):
        drift = random.normal(0, 0.002) + random.normal(0, 0.001, len(lengths))
        counted = np.r_[0, np.cumsum(lengths * (1 + drift))].round(3)  # The welds, by this tool's odometer.
        first = 10 + 1000 * back
        distance = np.clip(np.interp(place, welds, counted) + random.normal(0, 0.02, count), 0.001, counted[-1] - 0.001)
        relative_depth = defects["depth_mm"] / wall * (1 - back * YEARS_APART / age)
        read = (relative_depth + random.normal(0, sizing_std(DEPTH_TOLERANCE), count)).clip(upper=0.84)
        table = defects.assign(
            joint=first + 10 * (np.searchsorted(counted, distance.round(3), side="right") - 1),
            distance_m=distance.round(3),
            depth_mm=(wall * read.clip(lower=_THRESHOLD)).round(2),
            length_mm=(defects["length_mm"] + random.normal(0, 6, count)).clip(lower=5).round(),
            clock_deg=(defects["clock_deg"] + 15 * back + random.normal(0, 4, count)).round() % 360,
        )
        is_listed = (read >= _THRESHOLD) & (relative_depth > 0) & (random.random(count) > _MISSED) | (back == 0)
        is_listed.iloc[relative_depth.argmax()] = True  # A listing with no welds and no defects would be empty.
        yield table[is_listed].sort_values("distance_m", kind="stable"), counted, first
