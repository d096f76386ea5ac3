"""Refusing runs that look swapped or copied. Old depths would be assessed as today's, and would seem not to grow."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from relcore.run_comparison.rates import CREDIBLE
from relcore.run_comparison.shrinkage import is_beyond_bias
from tasks.common.errors import InputError, printable
from tasks.growth.comparison import Comparison
from tasks.growth.readings import earlier_labels, readings_of, rows_in_each_run, stated_biases
from tasks.ingest.defects import is_corrosion
from tasks.job.run import Run
from tasks.job.variables import Variable

_SAME_DEPTH, _SAME_LENGTH_MM = 0.006, 1.3
"""A copy in another unit differs by its rounding: about half a percent of the wall, and half of a tenth of an inch."""
_COPIED = 0.8
"""Two real inspections give the same depth and length in a far smaller fraction of their matches."""
_FEWEST_COPIED = 3
"""One or two defects may read the same by chance."""


def named(older: Run, newer: Run) -> str:
    return " and ".join(f"{printable(run.file_name)} of {run.date}" for run in (older, newer))


def _require_growth(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> None:
    """Compare the first of these runs with the last, on the unrepaired corrosion that is surely matched."""
    last, readings = comparisons[-1], readings_of(comparisons, runs, depth)
    features = last.new.features
    rows = (is_corrosion(features["kind"]) | earlier_labels(comparisons).was_corrosion) & ~np.isnan(
        readings.depth[:, 0]
    )
    rows &= (features["status"] == "active").to_numpy() & (last.of_link(last.links.confidence, 0.0) > CREDIBLE)
    readings, wall = readings.take(rows), features["wall_mm"].to_numpy()[rows]
    readings = readings.less_stated(wall, stated_biases(runs))
    fall = (readings.depth[:, 0] - readings.depth[:, -1]) / wall
    if is_beyond_bias(fall, np.hypot(readings.std[:, 0], readings.std[:, -1]) / wall):
        raise InputError(
            f"{named(runs[0], runs[-1])} look swapped: their {len(fall):,} matched defects are on average "
            f"{fall.mean():.0%} of the wall shallower in the later run, after any depth_bias. Corrosion does not "
            "shrink. Are the dates right, and is each with its own file? If they are, the tools differ by a bias: "
            'give each run its depth_bias from digs, such as depth_bias = "-10 %" for a tool that reads too shallow. '
            "Or leave out the run that you trust less."
        )


def require_two_inspections(comparisons: Sequence[Comparison], runs: Sequence[Run]) -> None:
    """Check each run against every earlier one."""
    for last in range(1, len(runs)):
        *earlier, (new, _) = rows_in_each_run(comparisons[:last])
        for run, (old, rows) in zip(runs, earlier, strict=False):
            before, now = old.inspection, new.inspection
            is_matched = rows >= 0
            is_same = np.abs(before.relative_depth[rows[is_matched]] - now.relative_depth[is_matched]) <= _SAME_DEPTH
            is_same &= np.abs(before.length[rows[is_matched]] - now.length[is_matched]) <= _SAME_LENGTH_MM
            if is_same.sum() >= max(_COPIED * len(is_same), _FEWEST_COPIED):
                raise InputError(
                    f"{named(run, runs[last])} look like copies of one listing: {is_same.sum():,} of their "
                    f"{len(is_same):,} matched defects have the same depth and length. No two inspections agree so "
                    "well. Check that each run has its own file and sheet, or leave the copy out."
                )


def require_right_order(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> None:
    """Check every two runs, the nearest first, for small falls can add up over several intervals."""
    for first, last in sorted(combinations(range(len(runs)), 2), key=lambda pair: pair[1] - pair[0]):
        _require_growth(comparisons[first:last], runs[first : last + 1], depth)
