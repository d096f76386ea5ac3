"""Measuring one line's growth, which is a worker's piece: align, match, and give every defect its own rate."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from relcore.arrays import Flags
from relcore.run_comparison.rates import Growth
from tasks.common.errors import InputError, quoted
from tasks.growth.clusters import growth_to_assess
from tasks.growth.comparison import Comparison, compare
from tasks.growth.order_of_runs import named, require_right_order
from tasks.growth.rates import WeighedLabels, growth_of, labels_of
from tasks.growth.run_tables import RunTables
from tasks.job.schema import Line
from tasks.job.variables import Variable
from tasks.storage.network import Network
from tasks.storage.records import LineGrowth
from tasks.storage.result_tables import MATCHES, WELDS
from tasks.storage.store import Store
from tasks.storage.tables import (
    DEFECT_GROWTH,
    GROWTH_TO_ASSESS,
    MANUAL_MATCHES,
    PREVIOUS_JOINTS,
    RUN_DEFECTS,
    RUN_JOINTS,
    of_run,
)

_TABLES = (DEFECT_GROWTH, GROWTH_TO_ASSESS, MATCHES, WELDS, PREVIOUS_JOINTS)
_RECORD = "growth.json"


@dataclass(frozen=True, eq=False)
class LineToCompare:
    store: Store
    line: Line
    depth: Variable
    """The job's model of the depth's error."""
    defects: int

    def __str__(self) -> str:
        return f"the runs of line {quoted(self.line.name)}"

    @property
    def files(self) -> list[str]:
        return [_RECORD, *(schema.parquet for schema in _TABLES)]

    @property
    def cost(self) -> int:
        return self.defects * len(self.line.runs)


def lines_to_compare(network: Network) -> list[LineToCompare]:
    return [
        LineToCompare(
            ingested.store, ingested.line, network.job.variables(ingested.line)["depth"], ingested.listing.defects
        )
        for ingested in network.lines
        if len(ingested.line.runs) > 1
    ]


def _comparisons(piece: LineToCompare) -> list[Comparison]:
    store, runs, comparisons = piece.store, piece.line.runs_in_order, []
    tables = [
        RunTables(store.table(of_run(RUN_DEFECTS, number)), store.table(of_run(RUN_JOINTS, number)))
        for number in range(len(runs))
    ]
    for number, ((old, before), (new, run)) in enumerate(pairwise(zip(tables, runs, strict=True)), 1):
        try:
            comparisons.append(compare(old, new, store.table(of_run(MANUAL_MATCHES, number)) if run.matches else None))
        except InputError as error:
            raise InputError(f"{named(before, run)} cannot be compared: {error}") from None
    return comparisons


def _by_defect(last: Comparison, growth: Growth | None, grows: Flags) -> pd.DataFrame:
    """Row for row with the newest run's defects. A cluster's member, or a row that is set aside, has no figures."""
    features, none = last.new.features, np.zeros(0)
    is_measured = last.deepest[1]
    rate, std, depth, other_std, lag = (
        (growth.rate, growth.rate_std, growth.depth, growth.other_std, growth.lag) if growth else [none] * 5
    )
    source = np.where(is_measured, "matched", "neighbours" if growth and growth.bias else "default")
    columns = {
        "matched_row": pd.array(
            last.of_link(last.old.features["source_row"].to_numpy()[last.links.old], np.nan), "Int64"
        ),
        "match_confidence": last.of_link(last.links.confidence, np.nan),
        "growth_mm_per_yr": rate * grows,
        "growth_std_mm_per_yr": std * grows,
        "growth_source": pd.array(np.where(grows, source, "manufacturing"), "str"),
        "growth_lag_years": lag * grows,
        # The newest listing is what an engineer answers for, so no defect is assessed as shallower than it says.
        "assessed_depth_mm": np.clip(np.where(grows, depth, 0), features["depth_mm"], features["wall_mm"]),
        "other_std_mm": other_std,
    }
    return pd.DataFrame(columns, index=features.index).reindex(last.new.defects.index)


def _record(line: Line, comparisons: list[Comparison], growth: Growth | None, labels: WeighedLabels) -> LineGrowth:
    pairs = zip(comparisons, pairwise(line.runs_in_order), strict=True)
    intervals = [comparison.interval(number, *runs) for number, (comparison, runs) in enumerate(pairs, 2)]
    if not growth:
        return LineGrowth(line=line.name, intervals=intervals, mean_rate_mm_per_yr=None)
    features, bias = comparisons[-1].new.features, growth.bias
    wall, is_active = features["wall_mm"].median(), features["status"] == "active"
    return LineGrowth(
        line=line.name,
        intervals=[
            interval.model_copy(update={"apparent_gain_mm": change.mean if change.std < wall else None})
            for interval, change in zip(intervals, growth.changes, strict=True)
        ],
        mean_rate_mm_per_yr=bias.rate if bias else None,
        mean_rate_std_mm_per_yr=bias.rate_std if bias else None,
        inferred_biases=(bias.biases / wall).tolist() if bias else None,
        model=growth.model._asdict(),
        mill_rows_grown=features["source_row"][is_active & labels.has_grown].tolist(),
        relabelled_rows_steady=features["source_row"][is_active & ~labels.grows & ~labels.is_steady_mill].tolist(),
    )


def measure_growth(piece: LineToCompare) -> None:
    """Compare a line's runs, and write its tables of growth and their record."""
    store, line = piece.store, piece.line
    with threadpool_limits(1, "blas"):  # On more threads a sum is added up in another order, and its last bits differ.
        comparisons = _comparisons(piece)
        last, runs = comparisons[-1], line.runs_in_order
        require_right_order(comparisons, runs, piece.depth)
        labels = labels_of(comparisons, runs, piece.depth)
        growth = growth_of(comparisons, runs, piece.depth) if len(last.new.features) else None
    by_defect = _by_defect(last, growth, labels.grows)
    store.put_table(GROWTH_TO_ASSESS, growth_to_assess(store, by_defect), for_rows=True)
    store.put_table(DEFECT_GROWTH, by_defect.drop(columns="other_std_mm"))
    for schema, table_of in ((MATCHES, Comparison.match_table), (WELDS, Comparison.weld_table)):
        parts = (table_of(compared).assign(line=line.name, run=run) for run, compared in enumerate(comparisons, 2))
        store.put_table(schema, pd.concat(parts).astype({"joint": "str"}))
    previous = pd.DataFrame({"joint": last.new.joints["joint"], "previous_joint": last.previous_joints()})
    store.put_table(PREVIOUS_JOINTS, previous)
    store.put_json(_RECORD, _record(line, comparisons, growth, labels).as_json())


def with_growth(
    network: Network, pieces: Sequence[LineToCompare], refusals: Mapping[LineToCompare, InputError]
) -> Network:
    """The network with the records of these pieces, and without the lines whose runs could not be compared."""
    network = network.without({piece.line.name: str(refusals[piece]) for piece in pieces if piece in refusals})
    by_name, lines = {piece.line.name: piece for piece in pieces}, []
    for line in network.lines:
        if piece := by_name.get(line.name):
            record = LineGrowth.model_validate(line.store.json(_RECORD))
            line = replace(line, growth=record, files=line.files + piece.files)
        lines.append(line)
    return replace(network, lines=lines)
