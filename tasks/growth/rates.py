"""From each defect's readings and labels to whether it grows, and how fast."""

from collections.abc import Sequence
from typing import NamedTuple

from relcore.arrays import Flags
from relcore.run_comparison.inspection_run import INTERNAL
from relcore.run_comparison.mill_labels import has_grown
from relcore.run_comparison.rates import Beforehand, Growth, Sites, estimate_growth
from tasks.growth.comparison import Comparison
from tasks.growth.readings import earlier_labels, readings_of, stated_biases
from tasks.ingest.defects import is_corrosion
from tasks.job.run import Run
from tasks.job.variables import Variable


class WeighedLabels(NamedTuple):
    """The listings' labels, weighed against the readings. By defect of the newest run."""

    grows: Flags
    """Some run calls it corrosion, or it has grown."""
    has_grown: Flags
    """Some run calls it manufacturing metal loss, and yet it has grown."""


def _is_new(last: Comparison) -> Flags:
    return (last.deepest[0] < 0) & last.was_inspected()


def labels_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable) -> WeighedLabels:
    last, earlier = comparisons[-1], earlier_labels(comparisons)
    wall, corrodes = last.new.features["wall_mm"].to_numpy(), is_corrosion(last.new.features["kind"])
    readings = readings_of(comparisons, runs, depth).less_stated(wall, stated_biases(runs))
    ever_corrosion = corrodes | earlier.was_corrosion
    grown = has_grown(readings, wall, ~corrodes | earlier.was_mill, ever_corrosion, _is_new(last))
    return WeighedLabels(grows=ever_corrosion | grown, has_grown=grown)


def _sites(last: Comparison, labels: WeighedLabels) -> Sites:
    features, inspection = last.new.features, last.new.inspection
    return Sites(
        place=inspection.middle,
        joint=inspection.joint,
        wall=features["wall_mm"].to_numpy(),
        is_internal=inspection.surface == INTERNAL,
        is_corroding=labels.grows & (features["status"] == "active").to_numpy() & ~last.pipe.is_doubtful,
        is_mill=~labels.grows,
        confidence=last.of_link(last.links.confidence, 0.0),
        is_new=_is_new(last),
    )


def growth_of(comparisons: Sequence[Comparison], runs: Sequence[Run], depth: Variable, known: Beforehand) -> Growth:
    intervals = [
        (
            readings_of([comparison], runs[i : i + 2], depth),
            _sites(comparison, labels_of(comparisons[: i + 1], runs[: i + 2], depth)),
        )
        for i, comparison in enumerate(comparisons)
    ]
    return estimate_growth(readings_of(comparisons, runs, depth), intervals, known)
