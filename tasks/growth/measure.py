"""One line's true depths and rates of growth, which is a worker's piece."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std
from relcore.sizing.age import AGE_COV, rate_from_age
from tasks.cluster.growth import growth_to_assess
from tasks.common.errors import InputError, quoted
from tasks.growth.back_test import back_test
from tasks.growth.comparison import Comparison
from tasks.growth.order_of_runs import require_right_order
from tasks.growth.repeat_runs import RepeatRuns, compare_runs
from tasks.growth.tool_checks import CheckedRun, check_run
from tasks.job.line import Line
from tasks.job.schema import Job
from tasks.storage.network import Network
from tasks.storage.records import LineEvidence
from tasks.storage.result_tables import MATCHES, WELDS
from tasks.storage.store import Store
from tasks.storage.tables import DEFECT_GROWTH, GROWTH_TO_ASSESS, PREVIOUS_JOINTS, RUN_DEFECTS, is_corrosion, of_run

_RECORD = "growth.json"
_IF_NOT_ESTIMATED = {
    **dict.fromkeys(("match_confidence", "true_depth_mm", "true_depth_std_mm"), np.nan),
    **dict.fromkeys(("growth_mm_per_yr", "growth_std_mm_per_yr", "growth_lag_years"), 0.0),
}


@dataclass(frozen=True, eq=False)
class LineToEstimate:
    store: Store
    job: Job
    """With this line alone."""
    defects: int

    def __str__(self) -> str:
        return f"the runs of line {quoted(self.line.name)}"

    @property
    def line(self) -> Line:
        return self.job.lines[0]

    @property
    def files(self) -> list[str]:
        renumbered = [of_run(PREVIOUS_JOINTS, number) for number in range(1, len(self.line.runs))]
        tables = [DEFECT_GROWTH, GROWTH_TO_ASSESS, *renumbered] + [MATCHES, WELDS] * bool(renumbered)
        return [_RECORD, *(schema.parquet for schema in tables)]

    @property
    def cost(self) -> int:
        return self.defects * len(self.line.runs)


def lines_to_estimate(network: Network) -> list[LineToEstimate]:
    return [
        LineToEstimate(line.store, network.job.model_copy(update={"lines": [line.line]}), line.listing.defects)
        for line in network.lines
    ]


def _from_one_run(piece: LineToEstimate, checked: CheckedRun) -> pd.DataFrame:
    defects, table = checked.defects, pd.DataFrame(index=checked.defects.index)
    if piece.job.infers_depths(piece.line):
        mean, std = (
            values * defects["wall_mm"].where(defects["status"] != "set-aside") for values in checked.true_depths()
        )
        table = table.assign(true_depth_mm=mean, true_depth_std_mm=std)
    if (age := piece.line.age_at(checked.run)) is not None:
        depth = defects["field_depth_mm"].fillna(table.get("true_depth_mm", defects["depth_mm"]))
        grows = is_corrosion(defects["kind"])
        rate, source = rate_from_age(depth.to_numpy(), age) * grows, np.where(grows, "age", "manufacturing")
        table = table.assign(growth_mm_per_yr=rate, growth_std_mm_per_yr=AGE_COV * rate, growth_source=source)
    return table


def _completed(piece: LineToEstimate, newest: CheckedRun, table: pd.DataFrame) -> pd.DataFrame:
    """With every column, the doubt in the digs' bias, the measured defects' own sizes, and the depth as assessed."""
    defects, variable = newest.defects, piece.job.variables(piece.line)["depth"]
    empty = {"matched_row": pd.Series(dtype="Int64"), "growth_source": pd.Series(dtype="str")}
    missing = _IF_NOT_ESTIMATED | empty | {"other_std_mm": table.get("true_depth_std_mm", defects["depth_std_mm"])}
    table = table.assign(**{name: values for name, values in missing.items() if name not in table})
    field, field_std = defects["field_depth_mm"], sizing_std(FIELD_TOLERANCE_MM)
    if newest.calibration:
        doubt = newest.bias_std * defects["wall_mm"]
        for name in ("true_depth_std_mm", "other_std_mm"):
            table[name] = np.hypot(table[name], doubt).where(field.isna(), field_std)
        table["true_depth_mm"] = field.fillna(table["true_depth_mm"])
        table.loc[field.notna(), "growth_lag_years"] = 0.0
    mean, std = variable.moments(defects["depth_mm"].to_numpy(), defects["depth_std_mm"].to_numpy())
    return table.assign(
        assessed_depth_mm=table["true_depth_mm"].fillna(pd.Series(mean, table.index)),
        assessed_depth_std_mm=table["true_depth_std_mm"].fillna(pd.Series(std, table.index)),
        field_depth_mm=field,
    )


def _write_matches(store: Store, runs: RepeatRuns) -> None:
    for schema, table_of in ((MATCHES, Comparison.match_table), (WELDS, Comparison.weld_table)):
        parts = (table_of(pair).assign(line=runs.line.name, run=run) for run, pair in enumerate(runs.comparisons, 2))
        store.put_table(schema, pd.concat(parts).astype({"joint": "str"}))
    for number, pair in enumerate(runs.comparisons, 1):
        previous = pd.DataFrame({"joint": pair.new.joints["joint"], "previous_joint": pair.previous_joints()})
        store.put_table(of_run(PREVIOUS_JOINTS, number), previous)


def estimate_line(piece: LineToEstimate) -> None:
    """Check each run against its digs, compare the runs, and write the line's depths and rates and their record."""
    store, line, growth = piece.store, piece.line, None
    with threadpool_limits(1, "blas"):  # On more threads a sum is added up in another order, and its last bits differ.
        checked = [
            check_run(line.name, run, store.table(of_run(RUN_DEFECTS, at))) for at, run in enumerate(line.runs_in_order)
        ]
        if len(checked) == 1:
            by_defect = _from_one_run(piece, checked[0])
        else:
            runs = compare_runs(store, piece.job, line, checked)
            require_right_order(runs.comparisons, runs.runs, runs.depth)
            by_defect = runs.by_defect() if len(runs.features) else pd.DataFrame(index=checked[-1].defects.index)
            growth = runs.record(back_test(runs))
            _write_matches(store, runs)
    by_defect = _completed(piece, checked[-1], by_defect)
    store.put_table(GROWTH_TO_ASSESS, growth_to_assess(store, by_defect), for_rows=True)
    store.put_table(DEFECT_GROWTH, by_defect[list(DEFECT_GROWTH.columns)])
    dig_checks = [run.record for run in checked if run.record]
    store.put_json(_RECORD, LineEvidence(growth=growth, dig_checks=dig_checks).as_json())


def with_growth(
    network: Network, pieces: Sequence[LineToEstimate], refusals: Mapping[LineToEstimate, InputError]
) -> Network:
    """The network with the records of these pieces, and without the lines whose runs could not be compared."""
    network = network.without({piece.line.name: str(refusals[piece]) for piece in pieces if piece in refusals})
    files, lines = {piece.line.name: piece.files for piece in pieces}, []
    for line in network.lines:
        found = LineEvidence.model_validate(line.store.json(_RECORD))
        lines.append(
            replace(line, growth=found.growth, dig_checks=found.dig_checks, files=line.files + files[line.name])
        )
    return replace(network, lines=lines)
