"""From a line's matched runs to each defect's readings, and from those to its growth."""

from collections.abc import Sequence

import numpy as np

from relcore.arrays import Floats
from relcore.run_comparison.rates import CREDIBLE, Growth, Sites, estimate_growth
from relcore.run_comparison.trends import Readings
from tasks.growth.comparison import Comparison
from tasks.growth.run_tables import RunTables
from tasks.ingest.newest_run import is_corrosion
from tasks.job.run import Run
from tasks.job.schema import DAYS_PER_YEAR
from tasks.job.variables import USUAL_GROWTH, Variable

_ENOUGH_TO_SHOW_A_THRESHOLD, _HIGHEST_THRESHOLD = 30, 0.3


def threshold_of(run: Run, loss: Floats) -> float:
    """As a share of the wall. Some tools list shallower defects at the threshold, so it is put just over the lowest."""
    if run.reporting_threshold is None and len(loss) < _ENOUGH_TO_SHOW_A_THRESHOLD:
        return 0.0
    lowest = (
        run.reporting_threshold if run.reporting_threshold is not None else np.quantile(loss, 0.002, method="lower")
    )
    return float(min(lowest, _HIGHEST_THRESHOLD)) + 0.004


def _sizing_std(tables: RunTables, depth: Variable) -> Floats:
    """As a share of the wall. A spread that the job gives the depth holds for every run."""
    features = tables.features
    stated = depth.std if depth.cov is None else depth.cov * features["depth_mm"].mean()
    std = features["depth_std_mm"] if stated is None else stated
    return np.maximum((std / features["wall_mm"]).to_numpy(dtype=float), 0.002)


def readings_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> Readings:
    """Of the newest run's defects. Tools measure a share of the wall, so all are put on the newest run's wall."""
    tables = [comparisons[0].old, *(comparison.new for comparison in comparisons)]
    rows = np.arange(len(tables[-1].features))
    losses: list[Floats] = []
    stds: list[Floats] = []
    for run_tables, before in zip(tables[::-1], [*comparisons[::-1], None], strict=True):
        std = _sizing_std(run_tables, depth)
        losses.insert(0, np.append(run_tables.survey.relative_depth, np.nan)[rows])
        stds.insert(0, np.append(std, np.median(std) if len(std) else 0.1)[rows])
        if before:
            is_sure = before is comparisons[-1] or before.of_link(before.links.confidence, 0) > CREDIBLE
            rows = np.append(np.where(before.deepest[1] & is_sure, before.of_link(before.links.old, -1), -1), -1)[rows]
    wall = tables[-1].features["wall_mm"].to_numpy()[:, None]
    thresholds = [
        threshold_of(run, run_tables.survey.relative_depth) for run, run_tables in zip(runs, tables, strict=True)
    ]
    years = np.array([(run.date - runs[-1].date).days / DAYS_PER_YEAR for run in runs])  # type: ignore[operator]
    return Readings(wall * np.transpose(losses), wall * np.transpose(stds), wall * thresholds, years)


def _sites(last: Comparison) -> Sites:
    features, survey = last.new.features, last.new.survey
    is_mill = ~is_corrosion(features["kind"])
    return Sites(
        place=survey.middle,
        joint=survey.joint,
        wall=features["wall_mm"].to_numpy(),
        is_internal=survey.surface == 1,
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
