"""Refusing runs that look swapped or copied. Old depths would be assessed as today's, and would seem not to grow."""

from collections.abc import Sequence

import numpy as np

from relcore.run_comparison.shrinkage import is_beyond_bias
from tasks.common.errors import InputError, printable
from tasks.growth.tracks import LineTracks
from tasks.job.run import Run

_SAME_DEPTH, _SAME_LENGTH_MM = 0.006, 1.3
"""A copy in another unit differs by its rounding: about half a percent of the wall, and half of a tenth of an inch."""
_COPIED = 0.8
"""Two real inspections give the same depth and length in a far smaller fraction of their matches."""
_FEWEST_COPIED = 3
"""One or two defects may read the same by chance."""


def named(older: Run, newer: Run) -> str:
    return " and ".join(f"{printable(run.file_name)} of {run.date}" for run in (older, newer))


def _pairs(followed: LineTracks, runs: int) -> list[tuple[int, int]]:
    """Each run, with each number of runs back that its tracks reach. The nearest pairs are first."""
    return [(run, back) for back in range(1, followed.tracks.depth.shape[1]) for run in range(back, runs)]


def require_two_inspections(followed: LineTracks, runs: Sequence[Run]) -> None:
    """Check each run against the earlier ones."""
    for run, back in _pairs(followed, len(runs)):
        rows = (followed.tracks.run[:, 0] == run) & ~np.isnan(followed.tracks.depth[:, back])
        depth, length = (followed.by_reading(name)[rows] for name in ("depth", "length_mm"))
        is_same = np.abs(depth[:, back] - depth[:, 0]) <= _SAME_DEPTH
        is_same &= np.abs(length[:, back] - length[:, 0]) <= _SAME_LENGTH_MM
        if is_same.sum() >= max(_COPIED * len(is_same), _FEWEST_COPIED):
            raise InputError(
                f"{named(runs[run - back], runs[run])} look like copies of one listing: {is_same.sum():,} of their "
                f"{len(is_same):,} matched defects have the same depth and length. No two inspections agree so "
                "well. Check that each run has its own file and sheet, or leave the copy out."
            )


def require_right_order(followed: LineTracks, runs: Sequence[Run], biases: Sequence[float]) -> None:
    """Check every two runs, for small falls can add up. `biases` are what digs show, beyond what the job states."""
    for run, back in _pairs(followed, len(runs)):
        gain, std = followed.sure_gains(run, back)
        fall = biases[run] - biases[run - back] - gain
        if is_beyond_bias(fall, std):
            raise InputError(
                f"{named(runs[run - back], runs[run])} look swapped: their {len(fall):,} matched defects are on "
                f"average {fall.mean():.0%} of the wall shallower in the later run, after any depth_bias. Corrosion "
                "does not shrink. Are the dates right, and is each with its own file? If they are, the tools differ by "
                'a bias: give each run its depth_bias from digs, such as depth_bias = "-10 %" for a tool that reads '
                "too shallow. Or leave out the run that you trust less."
            )
