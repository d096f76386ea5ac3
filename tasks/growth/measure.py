"""One line's true depths and rates of growth, which is a worker's piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from tasks.common.errors import InputError
from tasks.growth.comparison import Comparison, compare
from tasks.growth.decisions import is_cleared, require_one_run, standing_decisions
from tasks.growth.evidence import FittedLine
from tasks.growth.lasting_repairs import LastingRepairs, RunRecord
from tasks.growth.lost import lost_since
from tasks.growth.order_of_runs import named, require_right_order, require_two_inspections
from tasks.growth.run_tables import RunTables
from tasks.growth.tool_checks import dig_check
from tasks.growth.tracks import LineTracks
from tasks.ingest.defects import depth_std, is_corrosion
from tasks.ingest.dig_findings import RECOATED
from tasks.job.variables import Variable
from tasks.storage.network import Network
from tasks.storage.pieces import RECORD, LinePiece, Piece
from tasks.storage.records import LineEvidence, LineGrowth
from tasks.storage.result_tables import MATCHES, PLACED_JOINT, WELDS
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import (
    DEFECT_GROWTH,
    ENTRIES,
    KEPT_REPAIRS,
    LISTED_DEFECTS,
    LISTED_FEATURES,
    LISTED_JOINTS,
    LOST_DEFECTS,
    LOST_FEATURES,
    LOST_JOINTS,
    MANUAL_MATCHES,
    PREVIOUS_JOINTS,
    STANDING_DECISIONS,
)

_OF_A_RUN = "file date matches tolerance_certainty depth_tolerance reporting_threshold depth_bias"
_OF_A_DEFECT = [
    *("joint_index", "source_row", "status", "kind", "surface", "distance_m", "offset_m", "clock_deg", "wall_mm"),
    *("depth_mm", "length_mm", "width_mm", "depth_tolerance_mm", "dimension_class", "diameter_mm", "field_depth_mm"),
    "field_years",
]
_LOST = (LOST_DEFECTS, LOST_FEATURES, LOST_JOINTS)
_DEPTHS = ["true_depth_mm", "true_depth_std_mm"]
_SPREADS = ["growth_std_mm_per_yr", "other_std_mm", "shared_std_mm", "shared_spread"]
_ESTIMATED = [*_DEPTHS, *_SPREADS, "growth_mm_per_yr", "growth_lag_years", "grows"]


@dataclass(frozen=True, eq=False)
class LineToEstimate(LinePiece):
    kind = "growth"
    schemas = (DEFECT_GROWTH, STANDING_DECISIONS)
    has_record = True

    runs: list[Store]
    """The oldest first."""
    depth: Variable
    infers_depths: bool

    @property
    def tables(self) -> list[Schema]:
        return [*self.schemas, *[MATCHES, WELDS, PREVIOUS_JOINTS, KEPT_REPAIRS, *_LOST] * (len(self.runs) > 1)]

    @property
    def cost(self) -> int:
        return self.defects * len(self.runs)


def lines_to_estimate(network: Network) -> list[LineToEstimate]:
    return [
        LineToEstimate(
            network.work,
            runs=line.runs,
            line=line.line.only("diameter_mm installed", runs=[run.only(_OF_A_RUN) for run in line.line.runs]),
            depth=network.job.variables(line.line)["depth"],
            infers_depths=network.job.infers_depths(line.line),
            defects=line.listing.defects,
        )
        for line in network.lines
    ]


def run_tables(piece: LineToEstimate) -> list[RunTables]:
    tables = []
    for listed, run in zip(piece.runs, piece.line.runs_in_order, strict=True):
        defects = listed.table(LISTED_DEFECTS, _OF_A_DEFECT).fillna({"diameter_mm": piece.line.diameter_mm or np.nan})
        joints = listed.table(LISTED_JOINTS, list(PLACED_JOINT))
        tables.append(RunTables(defects.assign(depth_std_mm=depth_std(defects, run), was_recoated=False), joints))
    return tables


def _records(piece: LineToEstimate) -> list[RunRecord]:
    line = piece.line
    entries = [store.table(ENTRIES) for store in piece.runs]
    is_followed = any(len(each) for each in entries[:-1])
    return [
        RunRecord(
            own,
            store.table(LISTED_FEATURES) if is_followed else pd.DataFrame(),
            line.years_to(run.date) if run.date else 0.0,
        )
        for own, store, run in zip(entries, piece.runs, line.runs_in_order, strict=True)
    ]


def compare_runs(piece: LineToEstimate, tables: Sequence[RunTables]) -> list[Comparison]:
    """Each run against the one before it."""
    runs = piece.line.runs_in_order
    comparisons = []
    for new in range(1, len(tables)):
        matches = piece.runs[new].table(MANUAL_MATCHES) if runs[new].matches else None
        try:
            comparisons.append(compare(tables[new - 1], tables[new], matches))
        except InputError as error:
            raise InputError(f"{named(runs[new - 1], runs[new])} cannot be compared: {error}") from None
    return comparisons


def _growth_table(
    piece: LineToEstimate, defects: pd.DataFrame, found: pd.DataFrame, bias: float, before: Comparison | None
) -> pd.DataFrame:
    """`DEFECT_GROWTH` for rows of one run. A cluster's member, or a row that is set aside, has no rate of its own.

    A `depth` that the job states replaces the model's, about readings that are corrected for a known `bias`.
    """
    table = found.reindex(defects.index, columns=_ESTIMATED).astype(float)
    measured = defects["field_depth_mm"]
    corrected = (defects["depth_mm"] - bias * defects["wall_mm"]).clip(lower=0)
    stated = np.transpose(piece.depth.moments(corrected.to_numpy(), defects["depth_std_mm"].to_numpy()))
    if not piece.infers_depths:
        table[_DEPTHS] = stated if bias else np.nan
    exact = {"true_depth_mm": measured, "growth_lag_years": 0.0, "shared_std_mm": 0.0}
    exact |= dict.fromkeys(("true_depth_std_mm", "other_std_mm"), sizing_std(FIELD_TOLERANCE_MM))
    table = table.assign(**{name: table[name].where(measured.isna(), value) for name, value in exact.items()})
    source = pd.Series("age" if piece.line.installed else "default", table.index)
    table = table.assign(matched_row=pd.Series(dtype="Int64"), match_confidence=np.nan)
    if before:
        rows = before.new.features.index
        matched = before.of_link(before.old.features["source_row"].to_numpy()[before.links.old], np.nan)
        table["matched_row"] = pd.Series(matched, rows).astype("Int64")
        table["match_confidence"] = pd.Series(before.of_link(before.links.confidence, np.nan), rows)
        source = pd.Series(np.where(before.deepest[1], "matched", "neighbours"), rows).reindex(table.index)
    return table.assign(
        growth_source=source.mask(table["grows"] == 0, "manufacturing").where(table["grows"].notna()).astype("str"),
        assessed_depth_mm=table["true_depth_mm"].fillna(pd.Series(stated[:, 0], table.index)),
        assessed_depth_std_mm=table["true_depth_std_mm"].fillna(pd.Series(stated[:, 1], table.index)),
        field_depth_mm=measured,
        grown_mm=0.0,
        grows=is_corrosion(defects["kind"]) | (table["grows"] == 1),
    )


def _write_matches(piece: LineToEstimate, comparisons: Sequence[Comparison]) -> None:
    for schema, table_of in ((MATCHES, Comparison.match_table), (WELDS, Comparison.weld_table)):
        parts = (table_of(pair).assign(line=piece.line.name, run=run) for run, pair in enumerate(comparisons, 2))
        piece.store.put_table(schema, pd.concat(parts).astype({"joint": "str"}))
    renumbered = (
        pd.DataFrame({"run": number, "joint": pair.new.joints["joint"], "previous_joint": pair.previous_joints()})
        for number, pair in enumerate(comparisons, 1)
    )
    piece.store.put_table(PREVIOUS_JOINTS, pd.concat(renumbered))


class _Estimate:
    """One line's runs, compared and fitted. It refuses runs that are copied or swapped."""

    def __init__(self, piece: LineToEstimate) -> None:
        self._piece = piece
        line = piece.line
        self._runs = runs = line.runs_in_order
        listed = run_tables(piece)
        comparisons = compare_runs(piece, listed)
        records = _records(piece)
        for record, pair in zip(records[1:], comparisons, strict=True):
            require_one_run(record.entries, pair)
        self.decisions = standing_decisions(listed, comparisons, records)
        self.repairs = LastingRepairs(listed, comparisons, records)
        self._tables = at_the_runs = self.repairs.tables
        self.comparisons = self.repairs.comparisons
        self._fit(at_the_runs)
        if any((own.features["field_years"] > 0).any() for own in self._tables):
            self._fit(at_the_runs := self._measured_at_the_runs())
        fitted = self._fitted
        dug = {number: own.features.dropna(subset="field_depth_mm") for number, own in enumerate(at_the_runs)}
        tools = {number: fitted.tool(number, only_dug=True) for number, rows in dug.items() if fitted and len(rows)}
        self.dig_checks = [dig_check(line.name, runs[number], dug[number], tool) for number, tool in tools.items()]
        shown = [tools.get(number, {}).get("bias", 0.0) for number in dug]
        require_right_order(self._followed, runs, shown)
        self._biases = [own if run.depth_bias is None else run.depth_bias for run, own in zip(runs, shown, strict=True)]

    def _fit(self, tables: Sequence[RunTables]) -> None:
        self._followed = LineTracks(tables, self.comparisons, self._runs, self._piece.depth)
        require_two_inspections(self._followed, self._runs)
        self._fitted = FittedLine(self._piece.line, self._followed) if len(self._followed.rows) else None

    def _measured_at_the_runs(self) -> list[RunTables]:
        """Each measured depth less what it grew between its run and its dig, by a first fit: no tool's error."""
        assert self._fitted
        rates = self._fitted.by_defect(~np.isnan(self._followed.tracks.measured[:, 0]))["growth_mm_per_yr"]
        tables = []
        for number, own in enumerate(self._tables):
            defects = own.defects
            rate = rates[rates.index.get_level_values("run") == number].droplevel("run").reindex(defects.index)
            grown = (rate * defects["field_years"]).fillna(0)
            depth = (defects["field_depth_mm"] - grown).clip(lower=0)
            tables.append(RunTables(defects.assign(field_depth_mm=depth), own.joints))
        return tables

    def _of_run(self, number: int, found: pd.DataFrame, rows: pd.Series | slice) -> pd.DataFrame:
        own = found[found.index.get_level_values("run") == number].droplevel("run")
        before = self.comparisons[number - 1] if number else None
        return _growth_table(self._piece, self._tables[number].defects.iloc[rows], own, self._biases[number], before)

    def tables(self) -> dict[str, pd.DataFrame]:
        """`DEFECT_GROWTH` and, for several runs, the tables of what is lost, by their names."""
        tracks = pd.MultiIndex.from_frame(self._followed.rows[["run", "row"]])
        kept = [each["source_row"][each["action"] != RECOATED] for each in self.repairs.kept]
        lost = lost_since(self._piece.runs, self._biases, self.comparisons, kept) if self.comparisons else None
        is_lost = tracks.isin(pd.MultiIndex.from_frame(lost.defects[["run", "row"]]) if lost else [])
        found = self._fitted.by_defect(is_lost) if self._fitted else pd.DataFrame(index=tracks)
        newest = self._of_run(len(self.comparisons), found, slice(None))
        if not lost:
            return {DEFECT_GROWTH.name: newest}
        by_run = lost.defects["row"].groupby(lost.defects["run"])
        parts = [self._of_run(number, found, rows).set_axis(rows.index) for number, rows in by_run]
        defects = lost.defects.assign(**pd.concat(parts or [newest.head(0)]))
        anomalies = (each.assign(is_cleared=is_cleared(each, self.decisions)) for each in (defects, lost.others))
        tables = *anomalies, lost.joints
        return {DEFECT_GROWTH.name: newest} | {schema.name: own for schema, own in zip(_LOST, tables, strict=True)}

    def record(self, growth: pd.DataFrame) -> LineGrowth:
        runs, newest = self._runs, self._tables[-1].defects
        intervals = []
        for number, pair in enumerate(self.comparisons, 1):
            gains = self._followed.sure_gains(number, 1)[0]
            gain = float(gains.mean() * pair.new.features["wall_mm"].median()) if len(gains) else None
            intervals.append(pair.interval(number + 1, runs[number - 1], runs[number], gain))
        is_active = newest["status"] == "active"
        used = growth[is_active & growth["grows"]]
        if not self._fitted or not len(used):
            return LineGrowth(line=self._piece.line.name, intervals=intervals, mean_rate_mm_per_yr=None)
        grown = self._followed.rows.query(f"has_grown and run == {len(self.comparisons)}")["row"]
        return LineGrowth(
            line=self._piece.line.name,
            intervals=intervals,
            mean_rate_mm_per_yr=used["growth_mm_per_yr"].mean(),
            mean_rate_std_mm_per_yr=(used["growth_mm_per_yr"] * np.sqrt(np.expm1(used["shared_spread"] ** 2))).mean(),
            inferred_biases=[self._fitted.tool(number)["bias"] for number in range(len(runs))],
            model=self._fitted.scalars,
            mill_rows_grown=newest["source_row"][is_active & newest.index.isin(grown)].tolist(),
        )


def estimate_line(piece: LineToEstimate) -> None:
    """Compare the line's runs, fit its model, and write its depths and rates and their record."""
    with threadpool_limits(1, "blas"):  # On more threads a sum is added up in another order, and its last bits differ.
        estimate = _Estimate(piece)
        tables = estimate.tables()
    for schema in (DEFECT_GROWTH, *_LOST):
        if schema.name in tables:
            piece.store.put_columns(schema, tables[schema.name])
    piece.store.put_columns(STANDING_DECISIONS, estimate.decisions)
    growth = None
    if estimate.comparisons:
        _write_matches(piece, estimate.comparisons)
        piece.store.put_columns(KEPT_REPAIRS, estimate.repairs.kept[-1])
        growth = estimate.record(tables[DEFECT_GROWTH.name])
        growth = growth.model_copy(
            update={
                "rows_that_keep_a_repair": estimate.repairs.kept[-1]["source_row"].tolist(),
                "doubts": estimate.repairs.doubts,
            }
        )
    piece.store.put_json(RECORD, LineEvidence(growth=growth, dig_checks=estimate.dig_checks).as_json())


def with_growth(network: Network, pieces: Sequence[LineToEstimate], refusals: Mapping[Piece, InputError]) -> Network:
    """The network with the records of these pieces, and without the lines whose runs could not be compared."""
    network = network.without({piece.line.name: str(refusals[piece]) for piece in pieces if piece in refusals})
    lines = []
    for line, piece in zip(network.lines, (piece for piece in pieces if piece not in refusals), strict=True):
        found = LineEvidence.model_validate(piece.store.json(RECORD))
        lines.append(replace(line.with_tables_of(piece), growth=found.growth, dig_checks=found.dig_checks))
    return replace(network, lines=lines)
