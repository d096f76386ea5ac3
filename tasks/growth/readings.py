"""From a line's matched runs to each defect's readings, and from those to its growth."""

from collections.abc import Sequence

import numpy as np

from relcore.arrays import Floats
from relcore.run_comparison.inspection_run import INTERNAL
from relcore.run_comparison.rates import CREDIBLE, Growth, Sites, estimate_growth
from relcore.run_comparison.trends import Readings
from tasks.growth.comparison import Comparison
from tasks.growth.run_tables import RunTables
from tasks.job.run import Run
from tasks.job.schema import DAYS_PER_YEAR
from tasks.job.variables import USUAL_GROWTH, Variable
from tasks.storage.tables import is_corrosion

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


def readings_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> Readings:
    """The depths of the newest run's defects in every run.

    Tools measure a fraction of the wall, so all are put on the newest run's wall.
    """
    tables = [comparisons[0].old, *(comparison.new for comparison in comparisons)]
    rows = np.arange(len(tables[-1].features))
    depths: list[Floats] = []
    stds: list[Floats] = []
    for run_tables, before in zip(tables[::-1], [*comparisons[::-1], None], strict=True):
        std = _sizing_std(run_tables, depth)
        depths.insert(0, np.append(run_tables.inspection.relative_depth, np.nan)[rows])
        stds.insert(0, np.append(std, np.median(std) if len(std) else _SIZING_STD_OF_NOTHING)[rows])
        if before:
            is_sure = before is comparisons[-1] or before.of_link(before.links.confidence, 0) > CREDIBLE
            rows = np.append(np.where(before.deepest[1] & is_sure, before.of_link(before.links.old, -1), -1), -1)[rows]
    wall = tables[-1].features["wall_mm"].to_numpy()[:, None]
    thresholds = [
        threshold_of(run, run_tables.inspection.relative_depth) for run, run_tables in zip(runs, tables, strict=True)
    ]
    years = np.array([(run.date - runs[-1].date).days / DAYS_PER_YEAR for run in runs])  # type: ignore[operator]
    return Readings(wall * np.transpose(depths), wall * np.transpose(stds), wall * thresholds, years)


def _sites(last: Comparison) -> Sites:
    features, inspection = last.new.features, last.new.inspection
    is_mill = ~is_corrosion(features["kind"])
    return Sites(
        place=inspection.middle,
        joint=inspection.joint,
        wall=features["wall_mm"].to_numpy(),
        is_internal=inspection.surface == INTERNAL,
        is_corroding=~is_mill & (features["status"] == "active").to_numpy(),
        is_mill=is_mill,
        confidence=last.of_link(last.links.confidence, 0.0),
        is_new=(last.deepest[0] < 0) & last.was_inspected(),
    )


def growth_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> Growth:
    intervals = [
        (readings_of([comparison], runs[i : i + 2], depth), _sites(comparison))
        for i, comparison in enumerate(comparisons)
    ]
    biases = np.array([np.nan if run.depth_bias is None else run.depth_bias for run in runs])
    return estimate_growth(readings_of(comparisons, runs, depth), intervals, biases, USUAL_GROWTH)
