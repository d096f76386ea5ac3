"""From a line's matched runs to each defect's readings and labels."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from relcore.run_comparison.rates import CREDIBLE
from relcore.run_comparison.trends import Readings
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.comparison import Comparison
from tasks.growth.run_tables import RunTables
from tasks.ingest.defects import is_corrosion
from tasks.job.run import Run
from tasks.job.variables import Variable

_ENOUGH_TO_SHOW_A_THRESHOLD = 30
"""With fewer defects, the shallowest says little of the tool's reporting threshold."""
_STRAY_FRACTION = 0.002
"""So many of the shallowest rows are passed over, for a vendor may list a few that are under its threshold."""
_HIGHEST_THRESHOLD = 0.3
"""As a fraction of the wall. No tool's threshold is higher: such a listing is an extract."""
_OVER_THE_THRESHOLD = 0.004
"""Some tools list shallower defects at the threshold, so it is put just over that, by less than its rounding."""
_LEAST_SIZING_STD = 0.002
"""As a fraction of the wall. Even a depth that the job calls exact has been rounded."""
_SIZING_STD_OF_NOTHING = 0.1
"""As a fraction of the wall, for an earlier run that lists no defect to show its tolerance."""


def threshold_of(run: Run, relative_depths: Floats) -> float:
    """A run's reporting threshold, as a fraction of the wall: the job's, or else its shallowest listed depth."""
    if run.reporting_threshold is None and len(relative_depths) < _ENOUGH_TO_SHOW_A_THRESHOLD:
        return 0.0
    lowest = (
        run.reporting_threshold
        if run.reporting_threshold is not None
        else np.quantile(relative_depths, _STRAY_FRACTION, method="lower")
    )
    return float(min(lowest, _HIGHEST_THRESHOLD)) + _OVER_THE_THRESHOLD


def _sizing_std(tables: RunTables, depth: Variable) -> Floats:
    """Each depth's standard deviation over the wall. A spread that the job gives the depth holds for every run."""
    features = tables.features
    stated = depth.std if depth.cov is None else depth.cov * features["depth_mm"].mean()
    std = features["depth_std_mm"] if stated is None else stated
    return np.maximum((std / features["wall_mm"]).to_numpy(dtype=float), _LEAST_SIZING_STD)


def stated_biases(runs: Sequence[Run]) -> Floats:
    """By run, as fractions of the wall, and NaN where the job gives none."""
    return np.array([np.nan if run.depth_bias is None else run.depth_bias for run in runs])


def rows_in_each_run(comparisons: Sequence[Comparison]) -> list[tuple[RunTables, Integers]]:
    """Each run, the oldest first, with its row for each defect of the newest. That is −1 where it has none."""
    rows = np.arange(len(comparisons[-1].new.features))
    found: list[tuple[RunTables, Integers]] = [(comparisons[-1].new, rows)]
    for before in reversed(comparisons):
        is_sure = before is comparisons[-1] or (
            (before.of_link(before.links.confidence, 0) > CREDIBLE) & ~before.pipe.is_doubtful
        )
        rows = np.append(np.where(before.deepest[1] & is_sure, before.of_link(before.links.old, -1), -1), -1)[rows]
        found.insert(0, (before.old, rows))
    return found


def readings_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> Readings:
    """The depths of the newest run's defects in every run, in mm.

    If an earlier run gives another wall, either its depth in mm or its fraction of the wall may be the right one. The
    shallower is taken, for that gives the faster growth. A depth from a dig stands for the tool's, and is given the
    tool's bias so that it can be taken off all alike.
    """
    last = comparisons[-1]
    wall = last.new.features["wall_mm"].to_numpy()
    depths, stds, thresholds = [], [], []
    for run, (tables, rows) in zip(runs, rows_in_each_run(comparisons), strict=True):
        relative_depth, std = tables.inspection.relative_depth, _sizing_std(tables, depth)
        measured = (tables.features["field_depth_mm"] / tables.features["wall_mm"]).to_numpy() + (run.depth_bias or 0)
        field_std = sizing_std(FIELD_TOLERANCE_MM) / tables.features["wall_mm"].to_numpy()
        best = np.where(np.isnan(measured), relative_depth, measured)
        usual_std = np.median(std) if len(std) else _SIZING_STD_OF_NOTHING
        own_wall = np.append(tables.features["wall_mm"].to_numpy(), np.nan)[rows]
        if tables is last.old:
            own_wall = np.where(rows < 0, last.pipe.previous_wall[last.new.inspection.joint], own_wall)
        thinner = np.fmin(wall, own_wall)
        depths.append(thinner * np.append(best, np.nan)[rows])
        stds.append(wall * np.append(np.where(np.isnan(measured), std, field_std), usual_std)[rows])
        thresholds.append(thinner * threshold_of(run, relative_depth))
    years = np.array([(run.date - runs[-1].date).days / DAYS_PER_YEAR for run in runs])  # type: ignore[operator]
    return Readings(np.transpose(depths), np.transpose(stds), np.transpose(thresholds), years)


class EarlierLabels(NamedTuple):
    """For each defect of the newest run, what any earlier run called it."""

    was_corrosion: Flags
    was_mill: Flags


def earlier_labels(comparisons: Sequence[Comparison]) -> EarlierLabels:
    earlier = [(is_corrosion(tables.features["kind"]), rows) for tables, rows in rows_in_each_run(comparisons)[:-1]]
    return EarlierLabels(
        was_corrosion=np.logical_or.reduce([np.append(corrodes, False)[rows] for corrodes, rows in earlier]),
        was_mill=np.logical_or.reduce([np.append(~corrodes, False)[rows] for corrodes, rows in earlier]),
    )
