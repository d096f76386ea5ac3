"""The programme as tables: the digs and the risk left after each, the conditions, and each line's next inspection."""

import numpy as np
import pandas as pd

from relcore.decision.annual import hazard
from relcore.decision.digs import mostly_dug, remaining_sums
from relcore.pipe.joints import DOUBLE_JOINT_M, USUAL_JOINT_M
from tasks.common.units import A_MOMENT_YEARS
from tasks.ingest.route import positions_on
from tasks.job.schema import Job
from tasks.programme.dates import dates_after
from tasks.programme.digs import LinePlan, Programme
from tasks.programme.needs import OF_THE_ANOMALY
from tasks.programme.reasons import decisions, dig_reasons, rule_reasons
from tasks.programme.register import decisions_table
from tasks.programme.sums import joint_outlooks, with_programme
from tasks.programme.waiting import waiting_joints
from tasks.programme.years import budgets_of, years_of
from tasks.rank.ranking import Ranking
from tasks.storage import result_tables as tables
from tasks.storage.network import Network
from tasks.storage.store import Store
from tasks.storage.tables import (
    CLASS_LIMITS,
    COMING,
    INGESTED_DEFECTS,
    LINE_SUMS,
    MET,
    PLANNED_DIGS,
    PLANNED_JOINTS,
    SEGMENT_SUMS,
    WAITING_JOINTS,
)

_SHORTEST_STRETCH_M = 100.0
"""About eight joints. Over a shorter length, single digs are the usual practice."""


def _dated(table: pd.DataFrame, job: Job) -> pd.DataFrame:
    return table.assign(as_of=dates_after(pd.Series(0.0, table.index), job))


def _tiers(codes: pd.Series) -> pd.Series:
    return codes.map(dict(enumerate(tables.TIERS))).astype("str")


def _what_is_left(ranked: pd.DataFrame, count: int) -> dict[str, np.ndarray | float]:
    dig_of_joint = ranked["dig"].fillna(count + 1).to_numpy(dtype=int) - 1

    def left(values: np.ndarray) -> np.ndarray:
        return remaining_sums(values, dig_of_joint, count)[1:]

    loss = ranked["expected_loss"]
    leak, burst = (ranked[name].mask(ranked["rows"] == 0, 0.0).to_numpy() for name in ("annual_leak", "annual_burst"))
    return {
        "remaining_leak": -np.expm1(-left(hazard(leak))),
        "remaining_burst": -np.expm1(-left(hazard(burst))),
        "remaining_loss": left(loss.fillna(0).to_numpy()) if loss.notna().any() else np.nan,
    }


def _stretches(programme: Programme, network: Network) -> pd.DataFrame:
    """By dig: the stretch of mostly dug joints that it lies in, if there is one."""
    joints = programme.joints
    found = np.full((2, len(joints)), np.nan)
    rows = joints.groupby("line").indices
    for line in (line for line in network.lines if line.name in rows):
        own = line.table(tables.JOINTS, ["distance_m", "length_m"]).iloc[joints["joint_index"].iloc[rows[line.name]]]
        start = own["distance_m"].to_numpy()
        end = start + own["length_m"].where(own["length_m"] <= DOUBLE_JOINT_M, USUAL_JOINT_M).to_numpy()
        found[:, rows[line.name]] = mostly_dug(start, end, DOUBLE_JOINT_M, _SHORTEST_STRETCH_M)
    groups = pd.DataFrame({"stretch_start_m": found[0], "stretch_end_m": found[1]}).groupby(joints["dig"])
    return groups.agg({"stretch_start_m": "min", "stretch_end_m": "max"})


def _notes(notes: pd.Series, stretches: pd.DataFrame, by_rule: pd.DataFrame) -> pd.Series:
    is_unplaced = notes.index.isin(by_rule["dig"][by_rule["distance_m"].isna()])
    notes = notes.mask(is_unplaced, "An anomaly has no listed distance: find it by its joint. " + notes)
    in_stretch = "Most of this stretch is dug: replace or recoat it as one. " + notes
    return notes.mask(stretches["stretch_start_m"].notna(), in_stretch).str.rstrip()


def _digs(programme: Programme, ranked: pd.DataFrame, by_rule: pd.DataFrame, network: Network) -> pd.DataFrame:
    joints = programme.joints
    digs = programme.digs
    along = joints.sort_values(["dig", "start_m"])
    worst, first = (table.drop_duplicates("dig").set_index("dig") for table in (joints, along))
    job = network.job
    rule = by_rule.drop_duplicates("dig").set_index("dig").reindex(digs.index)
    stretches = _stretches(programme, network)
    start, end = first["start_m"], joints.groupby("dig")["end_m"].max()
    return digs.assign(
        **worst[["line", "reason", *OF_THE_ANOMALY]].astype({"governing_row": "int64"}),
        **stretches,
        **positions_on(network, first["line"], (start + end) / 2),
        segment=first["segment"],
        notes=_notes(worst["notes"], stretches, by_rule),
        **_what_is_left(ranked, len(digs)),
        dig=digs.index + 1,
        year=np.floor(digs["years"]).astype("int64"),
        due_date=dates_after(digs["years"], job),
        years_to_target=digs["years"],
        joints=(along["joint"] + ", ").groupby(along["dig"]).sum().str.removesuffix(", "),
        reference_weld=first["joint"],
        start_offset_m=start - first["weld_distance_m"],
        length_m=end - start,
        start_m=start,
        end_m=end,
        worst_joint=worst["joint"],
        tier=_tiers(digs["tier"]),
        citation=rule["citation"],
        rule_date=dates_after(rule["years"], job),
        rule_limit_mpa=by_rule.groupby("dig")["rule_limit_mpa"].min(),
        planned_by=dates_after(digs["planned_by_years"], job),
        is_deferred=digs["deferred_years"].notna(),
    )


def _next_inspection(plan: LinePlan, dug: pd.DataFrame) -> dict[str, object]:
    """The latest time is when the first joint that is left falls due, or the limit on the interval.

    A joint that the budget puts off until after the inspection is one that is left.
    """
    inspection = plan.inspection
    is_too_late = dug["is_late"] & (dug["planned_by_years"] > max(inspection.years, 1) + 1e-9)
    is_past_the_limit = inspection.years > inspection.latest_years + A_MOMENT_YEARS
    in_time = dug["joint_index"][~is_too_late]
    return {
        "inspect_years_without_plan": float(min(plan.needs.first_left([]), inspection.latest_years)),
        "inspect_years_with_plan": float(min(plan.needs.first_left(in_time), inspection.latest_years)),
        "digs_after_inspection": dug["dig"][is_too_late].nunique(),
        "plan_years": inspection.plan_years,
        "inspection_reason": inspection.reason,
        "passed_limit": inspection.limit.reason if is_past_the_limit else None,
        "years_to_inspection": float(inspection.years),
        "missed_defects": plan.unseen["missed"].max(),
        "new_defects_per_year": plan.unseen["arrivals"].max(),
    }


def _with_next_inspection(lines: pd.DataFrame, programme: Programme, job: Job) -> pd.DataFrame:
    joints = programme.joints.join(programme.digs[["is_late", "planned_by_years"]], on="dig")
    dug = joints.groupby("line").indices
    rows = (_next_inspection(programme.lines[name], joints.iloc[dug.get(name, [])]) for name in lines["line"])
    lines = lines.join(pd.DataFrame(rows).astype({"passed_limit": "str"}))
    dates = {
        f"inspect_by_{key}": dates_after(lines[f"inspect_years_{key}"], job) for key in ("without_plan", "with_plan")
    }
    return lines.assign(**dates, next_inspection=dates_after(lines["years_to_inspection"], job))


def _with_pressure_limits(lines: pd.DataFrame, by_rule: pd.DataFrame, network: Network) -> pd.DataFrame:
    """The highest MAOP, and the least of the limits that hold today. A condition that is yet to be met sets none."""
    by_class = {line.name: line.table(CLASS_LIMITS)["limit_mpa"].min() for line in network.lines}
    by_class_limit = lines["line"].map(by_class).astype(float)
    by_condition = lines["line"].map(by_rule[by_rule["is_met"]].groupby("line")["rule_limit_mpa"].min()).astype(float)
    maops = [
        np.fmax(line.table(INGESTED_DEFECTS, ["maop_mpa"])["maop_mpa"].max(), line.line.maop_mpa or np.nan)
        for line in network.lines
    ]
    return lines.assign(
        class_limit_mpa=by_class_limit, pressure_limit_mpa=np.fmin(by_class_limit, by_condition), maop_mpa=maops
    )


def _with_failed_lines(lines: pd.DataFrame, failed: list[str]) -> pd.DataFrame:
    """With a row that has no figures for each line that failed."""
    lines = lines.set_index("line").assign(status="assessed")
    lines = lines.astype({name: "Int64" for name in lines if lines[name].dtype.kind == "i"})
    return lines.reindex([*failed, *lines.index]).fillna({"status": "not assessed"}).reset_index()


def _write_conditions(programme: Programme, network: Network, store: Store) -> None:
    job = network.job
    met, coming, not_applied = (
        pd.concat([line.table(schema) for line in network.lines], ignore_index=True)
        for schema in (MET, COMING, tables.RULES_NOT_APPLIED)
    )
    digs = (programme.joints.set_index(["line", "joint_index"])["dig"] + 1).astype("Int64")
    met, coming = (table.join(digs, on=["line", "joint_index"]) for table in (met, coming))
    met = met.assign(due_years=met["years"], due_date=dates_after(met["years"], job))
    met = met.iloc[np.lexsort((met["years"], met["response"] != "immediate"))]
    coming = coming.assign(date=dates_after(coming["years"], job)).sort_values("years", kind="stable")
    store.put_columns(tables.CONDITIONS, met)
    store.put_columns(tables.COMING_CONDITIONS, coming)
    store.put_table(tables.RULES_NOT_APPLIED, not_applied)


def write_plan(network: Network, ranking: Ranking, programme: Programme, store: Store) -> None:
    job = network.job
    dug = programme.joints.join(programme.digs[["planned_year", "planned_by_years", "is_late"]], on="dig")
    dug = dug.set_index("place")
    by_rule = rule_reasons(programme)
    reasons = dig_reasons(programme, by_rule)
    ranked = programme.ranked.assign(
        dig=(dug["dig"] + 1).astype("Int64"),
        tier=_tiers(dug["tier"]),
        planned_year=dug["planned_year"],
        planned_by=dates_after(dug["planned_by_years"], job),
        decision=decisions(programme, dug, job),
    )
    intervals = pd.concat([plan.inspection.intervals for plan in programme.lines.values()], ignore_index=True)
    lines = _with_pressure_limits(
        _with_next_inspection(ranking.store.table(LINE_SUMS), programme, job), by_rule, network
    )
    digs = _digs(programme, ranked, by_rule, network)
    outlooks = joint_outlooks(programme, job)
    lines = with_programme(lines, ["line"], outlooks, digs, programme, job)
    segments = with_programme(ranking.store.table(SEGMENT_SUMS), ["line", "segment"], outlooks, digs, programme, job)
    store.put_columns(PLANNED_JOINTS, _dated(ranked, job))
    store.put_columns(PLANNED_DIGS, digs)
    store.put_columns(tables.SEGMENTS, _dated(segments, job))
    store.put_columns(tables.YEARS, _dated(years_of(programme, digs, job), job))
    store.put_columns(tables.BUDGETS, budgets_of(programme, job))
    store.put_columns(
        tables.DIG_REASONS, reasons.assign(dig=reasons["dig"] + 1, date=dates_after(reasons["years"], job))
    )
    store.put_columns(tables.DECISIONS, decisions_table(programme, by_rule, network))
    store.put_columns(WAITING_JOINTS, waiting_joints(programme, by_rule, job.targets.intolerable))
    store.put_columns(tables.INTERVALS, intervals.assign(date=dates_after(intervals["years"], job)))
    store.put_columns(tables.LINES, _dated(_with_failed_lines(lines, list(network.failures)), job))
    _write_conditions(programme, network, store)
