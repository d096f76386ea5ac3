"""A line's runs: align and match them, and give every defect its own rate and its present depth."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.run_comparison.present_depths import PresentDepths, present_depths
from relcore.run_comparison.rates import LINE_RATE, Beforehand, Growth
from relcore.sizing.age import rate_from_age
from tasks.common.errors import InputError
from tasks.growth.comparison import Comparison, compare
from tasks.growth.order_of_runs import named
from tasks.growth.rates import WeighedLabels, growth_of, labels_of
from tasks.growth.readings import stated_biases
from tasks.growth.run_tables import RunTables
from tasks.growth.tool_checks import CheckedRun
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.variables import UNMEASURED_GROWTH, Variable
from tasks.storage.records import BackTest, LineGrowth
from tasks.storage.result_tables import PLACED_JOINT
from tasks.storage.store import Store
from tasks.storage.tables import LISTED_JOINTS, MANUAL_MATCHES


@dataclass(frozen=True)
class RepeatRuns:
    line: Line
    depth: Variable
    infers_depths: bool
    checked: Sequence[CheckedRun]
    """The oldest first."""
    comparisons: Sequence[Comparison]

    @cached_property
    def but_the_last(self) -> "RepeatRuns":
        return replace(self, checked=self.checked[:-1], comparisons=self.comparisons[:-1])

    @property
    def runs(self) -> list[Run]:
        return [checked.run for checked in self.checked]

    @property
    def features(self) -> pd.DataFrame:
        """The newest run's. Every array here runs over them."""
        return self.comparisons[-1].new.features

    @property
    def wall(self) -> Floats:
        return self.features["wall_mm"].to_numpy()

    @property
    def is_checked(self) -> bool:
        return self.checked[-1].calibration is not None

    @cached_property
    def labels(self) -> WeighedLabels:
        return labels_of(self.comparisons, self.runs, self.depth)

    def _beforehand(self) -> Beforehand:
        biases = stated_biases(self.runs), np.array([checked.bias_std for checked in self.checked])
        unlike = np.array([comparison.unlikeness for comparison in self.comparisons])
        if (age := self.line.age_at(self.runs[-1])) is not None:
            rate = max(float(rate_from_age(self.features["depth_mm"].to_numpy(), age).mean()), LINE_RATE / 10)
            return Beforehand(*biases, unlike, rate, rate)
        return Beforehand(*biases, unlike, LINE_RATE, UNMEASURED_GROWTH)

    @cached_property
    def growth(self) -> Growth:
        """The newest run must have a defect."""
        return growth_of(self.comparisons, self.runs, self.depth, self._beforehand())

    @cached_property
    def depths(self) -> PresentDepths:
        return present_depths(self.growth, self.wall, self.labels.grows, self.is_checked)

    def by_defect(self) -> pd.DataFrame:
        """Row for row with the newest run's defects. A cluster's member, or a row that is set aside, has no figures."""
        last, growth, grows = self.comparisons[-1], self.growth, self.labels.grows
        source = np.where(last.deepest[1], "matched", "neighbours" if growth.bias else "default")
        matched = last.of_link(last.old.features["source_row"].to_numpy()[last.links.old], np.nan)
        columns = {
            "matched_row": pd.array(matched, "Int64"),
            "match_confidence": last.of_link(last.links.confidence, np.nan),
            "growth_mm_per_yr": growth.rate * grows,
            "growth_std_mm_per_yr": growth.rate_std * grows,
            "growth_source": pd.array(np.where(grows, source, "manufacturing"), "str"),
            "growth_lag_years": growth.lag * grows,
            "other_std_mm": growth.trends.depth_std,
            "grows": grows.astype(float),
        }
        if self.infers_depths:
            mean, other = self.depths
            std = np.hypot(other, growth.lag * growth.rate_std * grows)
            columns |= {"true_depth_mm": mean, "true_depth_std_mm": std, "other_std_mm": other}
        return pd.DataFrame(columns, index=self.features.index).reindex(last.new.defects.index)

    def record(self, back_test: BackTest | None) -> LineGrowth:
        pairs = zip(self.comparisons, pairwise(self.runs), strict=True)
        intervals = [comparison.interval(number, *runs) for number, (comparison, runs) in enumerate(pairs, 2)]
        if not len(self.features):
            return LineGrowth(line=self.line.name, intervals=intervals, mean_rate_mm_per_yr=None)
        features, growth, labels, bias = self.features, self.growth, self.labels, self.growth.bias
        wall, is_active = np.median(self.wall), (features["status"] == "active").to_numpy()
        used = growth.rate[is_active & labels.grows]
        return LineGrowth(
            line=self.line.name,
            intervals=[
                interval.model_copy(update={"apparent_gain_mm": change.mean if change.std < wall else None})
                for interval, change in zip(intervals, growth.changes, strict=True)
            ],
            mean_rate_mm_per_yr=(float(used.mean()) if len(used) else bias.rate) if bias else None,
            mean_rate_std_mm_per_yr=bias.rate_std if bias else None,
            inferred_biases=(bias.biases / wall).tolist() if bias else None,
            model=growth.model._asdict(),
            mill_rows_grown=features["source_row"][is_active & labels.has_grown].tolist(),
            back_test=back_test,
        )


def compare_runs(listed: Sequence[Store], checked: Sequence[CheckedRun]) -> list[Comparison]:
    """Each run against the one before it."""
    if len(checked) == 1:
        return []
    tables = [
        RunTables(run.for_comparison(), store.table(LISTED_JOINTS, list(PLACED_JOINT)))
        for store, run in zip(listed, checked, strict=True)
    ]
    comparisons = []
    for new in range(1, len(tables)):
        run = checked[new].run
        matches = listed[new].table(MANUAL_MATCHES) if run.matches else None
        try:
            comparisons.append(compare(tables[new - 1], tables[new], matches))
        except InputError as error:
            raise InputError(f"{named(checked[new - 1].run, run)} cannot be compared: {error}") from None
    return comparisons
