"""The workers' step for a line with repeat runs: align, match, and give every defect its own rate of growth."""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from relcore.run_comparison.rates import Growth
from tasks.common.errors import InputError, printable
from tasks.growth.comparison import Comparison, compare
from tasks.growth.readings import growth_of
from tasks.growth.run_tables import RunTables
from tasks.ingest.network import Network
from tasks.ingest.newest_run import DEFECTS, is_corrosion
from tasks.ingest.runs import ASSESSED, GROWTH_FILES, Ingested, run_file
from tasks.job.schema import Job, Line
from tasks.job.variables import Variable
from tasks.storage.store import Store

BY_DEFECT, FOR_ASSESSMENT, MATCHES, WELDS, PREVIOUS_JOINTS, GROWTH_RECORD = GROWTH_FILES
_OF_A_GROUP = ["growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years", "assessed_loss", "other_std_mm"]


@dataclass(frozen=True)
class Repeats:
    """A line's runs, as a piece of work."""

    store: Store
    line: Line
    depth: Variable
    defects: int

    @property
    def files(self) -> list[str]:
        return list(GROWTH_FILES)

    @property
    def cost(self) -> int:
        return self.defects * len(self.line.runs)


def repeats_of(job: Job, lines: list[Ingested]) -> list[Repeats]:
    return [
        Repeats(each.store, each.line, job.variables(each.line)["depth"], each.record["defects"])
        for each in lines
        if len(each.line.runs) > 1
    ]


def _comparisons(repeats: Repeats) -> list[Comparison]:
    store, runs, comparisons = repeats.store, repeats.line.runs_in_order, []
    tables = [RunTables(*(store.table(run_file(i, name)) for name in ("defects", "joints"))) for i in range(len(runs))]
    for number, ((old, before), (new, run)) in enumerate(pairwise(zip(tables, runs, strict=True)), 1):
        try:
            comparisons.append(compare(old, new, store.table(run_file(number, "matches")) if run.matches else None))
        except InputError as error:
            names = (f"{printable(each.path.name)} of {each.date}" for each in (before, run))
            raise InputError(f"{' and '.join(names)} cannot be compared: {error}") from None
    return comparisons


def _by_defect(last: Comparison, growth: Growth | None) -> pd.DataFrame:
    """Row for row with the newest run's defects. A cluster's member, or a row that is set aside, has no figures."""
    features, none = last.new.features, np.zeros(0)
    grows = is_corrosion(features["kind"])
    is_measured = last.deepest[1]
    rate, std, depth, other_std, lag = growth[:5] if growth else [none] * 5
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


def _for_assessment(store: Store, by_defect: pd.DataFrame) -> pd.DataFrame:
    """A row for each assessed defect. A cluster has the worst of each figure over its group."""
    defects = store.table(DEFECTS, ["source_row", "wall_mm", "interacts_with_row"])
    assessed = store.table(ASSESSED, ["source_row", "members"])
    own = by_defect.assign(assessed_loss=by_defect["assessed_depth_mm"] / defects["wall_mm"])[_OF_A_GROUP]
    worst = own.groupby(defects["interacts_with_row"].fillna(-1)).transform("max")
    rows = pd.Index(defects["source_row"]).get_indexer(assessed["source_row"])
    is_cluster = (assessed["members"] > 1).to_numpy()[:, None]
    return pd.DataFrame(np.where(is_cluster, worst.to_numpy()[rows], own.to_numpy()[rows]), columns=_OF_A_GROUP)


def _record(line: Line, comparisons: list[Comparison], growth: Growth | None) -> dict[str, Any]:
    dates = [run.date for run in line.runs_in_order]
    intervals = [
        {"run": number, "date": str(dates[number - 1]), "previous_date": str(dates[number - 2])} | each.summary()
        for number, each in enumerate(comparisons, 2)
    ]
    if not growth:
        return {"intervals": intervals, "mean_rate_mm_per_yr": None}
    wall, split = comparisons[-1].new.features["wall_mm"].median(), growth.bias
    for interval, change in zip(intervals, growth.changes, strict=True):
        interval["apparent_gain_mm"] = change.mean if change.std < wall else None
    return {
        "intervals": intervals,
        "mean_rate_mm_per_yr": split and split.rate,
        "mean_rate_std_mm_per_yr": split and split.rate_std,
        "inferred_biases": split and (split.biases / wall).tolist(),
        "model": growth.model._asdict(),
    }


def measure_growth(repeats: Repeats) -> None:
    with threadpool_limits(1, "blas"):  # On more threads a sum is added up in another order, and its last bits differ.
        _measure(repeats)


def _measure(repeats: Repeats) -> None:
    """Runs that cannot be compared are a result too: the record then says why."""
    store, line = repeats.store, repeats.line
    try:
        comparisons = _comparisons(repeats)
    except InputError as error:
        store.put_json(GROWTH_RECORD, {"refused": str(error)})
        return
    last = comparisons[-1]
    growth = growth_of(comparisons, line.runs_in_order, repeats.depth) if len(last.new.features) else None
    by_defect = _by_defect(last, growth)
    store.put_table(FOR_ASSESSMENT, _for_assessment(store, by_defect), for_rows=True)
    store.put_table(BY_DEFECT, by_defect.drop(columns="other_std_mm"))
    for name, table_of in ((MATCHES, Comparison.match_table), (WELDS, Comparison.weld_table)):
        table = pd.concat(table_of(each).assign(line=line.name, run=run) for run, each in enumerate(comparisons, 2))
        store.put_table(name, table[["line", "run", *table.columns[:-2]]].astype({"joint": "str"}))
    store.put_table(
        PREVIOUS_JOINTS, pd.DataFrame({"joint": last.new.joints["joint"], "previous_joint": last.previous_joints()})
    )
    store.put_json(GROWTH_RECORD, _record(line, comparisons, growth))


def with_growth(network: Network) -> Network:
    """Once `measure_growth` has been run on its lines."""
    lines = [
        replace(each, growth=each.store.json(GROWTH_RECORD)) if len(each.line.runs) > 1 else each
        for each in network.lines
    ]
    refused = {each.line.name: each.growth["refused"] for each in lines if each.growth and "refused" in each.growth}
    return replace(network, lines=lines).without(refused)
