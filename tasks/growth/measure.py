"""One line's true depths and rates of growth, which is a worker's piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from relcore.sizing.age import AGE_COV, rate_from_age
from tasks.common.errors import InputError
from tasks.growth.back_test import back_test
from tasks.growth.comparison import Comparison
from tasks.growth.lost import lost_since
from tasks.growth.order_of_runs import require_right_order, require_two_inspections
from tasks.growth.repeat_runs import RepeatRuns, compare_runs
from tasks.growth.tool_checks import CheckedRun, check_run
from tasks.ingest.defects import depth_std, is_corrosion
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.variables import UNMEASURED_COV, UNMEASURED_GROWTH, Variable
from tasks.storage.network import Network
from tasks.storage.pieces import RECORD, LinePiece, Piece
from tasks.storage.records import LineEvidence
from tasks.storage.result_tables import MATCHES, WELDS
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import (
    DEFECT_GROWTH,
    LISTED_DEFECTS,
    LOST_DEFECTS,
    LOST_FEATURES,
    LOST_JOINTS,
    PREVIOUS_JOINTS,
)

_OF_A_RUN = "file date matches tolerance_certainty depth_tolerance reporting_threshold depth_bias"
_OF_A_DEFECT = [
    *("joint_index", "source_row", "status", "kind", "surface", "distance_m", "offset_m", "clock_deg", "wall_mm"),
    *("depth_mm", "length_mm", "width_mm", "depth_tolerance_mm", "dimension_class", "diameter_mm", "field_depth_mm"),
]
_LOST = (LOST_DEFECTS, LOST_FEATURES, LOST_JOINTS)
_IF_NOT_ESTIMATED = {
    **dict.fromkeys(("match_confidence", "true_depth_mm", "true_depth_std_mm"), np.nan),
    **dict.fromkeys(("growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years"), 0.0),
}


@dataclass(frozen=True, eq=False)
class LineToEstimate(LinePiece):
    kind = "growth"
    schemas = (DEFECT_GROWTH,)
    has_record = True

    runs: list[Store]
    """The oldest first."""
    depth: Variable
    infers_depths: bool

    @property
    def tables(self) -> list[Schema]:
        return [*self.schemas, *[MATCHES, WELDS, PREVIOUS_JOINTS, *_LOST] * (len(self.runs) > 1)]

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


def defects_to_compare(listed: Store, line: Line, run: Run) -> pd.DataFrame:
    defects = listed.table(LISTED_DEFECTS, _OF_A_DEFECT).fillna({"diameter_mm": line.diameter_mm or np.nan})
    return defects.assign(depth_std_mm=depth_std(defects, run))


def _stated_depths(piece: LineToEstimate, checked: CheckedRun) -> dict[str, pd.Series]:
    """The true depths of a run that has a bias, if the job states `depth`: that variable, about corrected readings."""
    if piece.infers_depths or not checked.run.depth_bias:
        return {}
    defects = checked.defects
    corrected = (defects["depth_mm"] - checked.run.depth_bias * defects["wall_mm"]).clip(lower=0)
    mean, std = piece.depth.moments(corrected.to_numpy(), defects["depth_std_mm"].to_numpy())
    return {"true_depth_mm": pd.Series(mean, defects.index), "true_depth_std_mm": pd.Series(std, defects.index)}


def _from_one_run(piece: LineToEstimate, checked: CheckedRun) -> pd.DataFrame:
    defects = checked.defects
    table = pd.DataFrame(_stated_depths(piece, checked), index=defects.index)
    if piece.infers_depths:
        mean, std = (
            values * defects["wall_mm"].where(defects["status"] != "set-aside") for values in checked.true_depths()
        )
        table = table.assign(true_depth_mm=mean, true_depth_std_mm=std)
    if (age := piece.line.age_at(checked.run)) is not None:
        depth = defects["field_depth_mm"].fillna(table.get("true_depth_mm", defects["depth_mm"]))
        grows = is_corrosion(defects["kind"])
        rate = rate_from_age(depth.to_numpy(), age) * grows
        source = np.where(grows, "age", "manufacturing")
        table = table.assign(growth_mm_per_yr=rate, growth_std_mm_per_yr=AGE_COV * rate, growth_source=source)
    return table


def _completed(piece: LineToEstimate, newest: CheckedRun, table: pd.DataFrame) -> pd.DataFrame:
    """With every column, the doubt in the digs' bias, the measured defects' own sizes, and the depth as assessed."""
    defects = newest.defects
    empty = {"matched_row": pd.Series(dtype="Int64"), "growth_source": pd.Series(dtype="str")}
    missing = _IF_NOT_ESTIMATED | empty | {"other_std_mm": table.get("true_depth_std_mm", defects["depth_std_mm"])}
    table = table.assign(**{name: values for name, values in missing.items() if name not in table})
    measured = defects["field_depth_mm"]
    if newest.calibration:
        doubt = newest.bias_std * defects["wall_mm"]
        for name in ("true_depth_std_mm", "other_std_mm"):
            table[name] = np.hypot(table[name], doubt).where(measured.isna(), sizing_std(FIELD_TOLERANCE_MM))
        table["true_depth_mm"] = measured.fillna(table["true_depth_mm"])
        table.loc[measured.notna(), "growth_lag_years"] = 0.0
    mean, std = piece.depth.moments(defects["depth_mm"].to_numpy(), defects["depth_std_mm"].to_numpy())
    return table.assign(
        assessed_depth_mm=table["true_depth_mm"].fillna(pd.Series(mean, table.index)),
        assessed_depth_std_mm=table["true_depth_std_mm"].fillna(pd.Series(std, table.index)),
        field_depth_mm=measured,
        grows=is_corrosion(defects["kind"]) | (table.get("grows", 0) == 1),
    )


def _by_defect(piece: LineToEstimate, runs: RepeatRuns) -> pd.DataFrame:
    """The rows of `DEFECT_GROWTH` for the last of these runs."""
    newest = runs.checked[-1]
    if not runs.comparisons:
        return _completed(piece, newest, _from_one_run(piece, newest))
    table = runs.by_defect() if len(runs.features) else newest.defects[[]]
    return _completed(piece, newest, table.assign(**_stated_depths(piece, newest)))


def _with_growth_then(piece: LineToEstimate, runs: RepeatRuns, lost: pd.DataFrame, line_rate: float) -> pd.DataFrame:
    """Each lost defect with its depth and rate, as the runs up to its own give them.

    One run measures no rate. Its defects get the rate by age or the default, and at least the mean of the whole line.
    """
    parts = []
    while runs.comparisons:
        runs = runs.but_the_last
        if len(own := lost[lost["run"] == len(runs.comparisons)]):
            parts.append(_by_defect(piece, runs).iloc[own["row"]].set_axis(own.index))
    table = pd.concat(parts).sort_index() if parts else DEFECT_GROWTH.to_pandas(DEFECT_GROWTH.empty())
    is_assumed = (lost["run"] == 0) & table["grows"]
    by_age = table["growth_source"] == "age"
    rate = np.maximum(table["growth_mm_per_yr"].where(by_age, UNMEASURED_GROWTH), line_rate)
    table.loc[is_assumed, "growth_mm_per_yr"] = rate
    table.loc[is_assumed, "growth_std_mm_per_yr"] = rate * np.where(by_age, AGE_COV, UNMEASURED_COV)
    return lost.assign(**table.assign(growth_source=table["growth_source"].fillna("default")))


def _write_lost(piece: LineToEstimate, runs: RepeatRuns, line_rate: float) -> None:
    defects, others, joints = lost_since(piece.runs, runs.checked, runs.comparisons)
    for schema, table in zip(_LOST, (_with_growth_then(piece, runs, defects, line_rate), others, joints), strict=True):
        piece.store.put_columns(schema, table)


def _write_matches(store: Store, runs: RepeatRuns) -> None:
    for schema, table_of in ((MATCHES, Comparison.match_table), (WELDS, Comparison.weld_table)):
        parts = (table_of(pair).assign(line=runs.line.name, run=run) for run, pair in enumerate(runs.comparisons, 2))
        store.put_table(schema, pd.concat(parts).astype({"joint": "str"}))
    renumbered = (
        pd.DataFrame({"run": number, "joint": pair.new.joints["joint"], "previous_joint": pair.previous_joints()})
        for number, pair in enumerate(runs.comparisons, 1)
    )
    store.put_table(PREVIOUS_JOINTS, pd.concat(renumbered))


def estimate_line(piece: LineToEstimate) -> None:
    """Check each run against its digs, compare the runs, and write the line's depths and rates and their record."""
    line = piece.line
    growth = None
    with threadpool_limits(1, "blas"):  # On more threads a sum is added up in another order, and its last bits differ.
        checked = [
            check_run(line.name, run, defects_to_compare(listed, line, run))
            for listed, run in zip(piece.runs, line.runs_in_order, strict=True)
        ]
        runs = RepeatRuns(line, piece.depth, piece.infers_depths, checked, compare_runs(piece.runs, checked))
        if runs.comparisons:
            require_two_inspections(runs.comparisons, runs.runs)
            require_right_order(runs.comparisons, runs.runs, runs.depth)
            growth = runs.record(back_test(runs))
            _write_matches(piece.store, runs)
            _write_lost(piece, runs, growth.mean_rate_mm_per_yr or 0.0)
        piece.store.put_columns(DEFECT_GROWTH, _by_defect(piece, runs))
    dig_checks = [run.record for run in checked if run.record]
    piece.store.put_json(RECORD, LineEvidence(growth=growth, dig_checks=dig_checks).as_json())


def with_growth(network: Network, pieces: Sequence[LineToEstimate], refusals: Mapping[Piece, InputError]) -> Network:
    """The network with the records of these pieces, and without the lines whose runs could not be compared."""
    network = network.without({piece.line.name: str(refusals[piece]) for piece in pieces if piece in refusals})
    lines = []
    for line, piece in zip(network.lines, (piece for piece in pieces if piece not in refusals), strict=True):
        found = LineEvidence.model_validate(piece.store.json(RECORD))
        lines.append(replace(line.with_tables_of(piece), growth=found.growth, dig_checks=found.dig_checks))
    return replace(network, lines=lines)
