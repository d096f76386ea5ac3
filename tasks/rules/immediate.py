"""What needs immediate repair, by the line's rules or else by the fixed rule, and the pressure that it allows."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from tasks.ingest.defects import as_measured, nominal_checks
from tasks.job.line import Line
from tasks.job.rule_sets import METAL_LOSS
from tasks.rules.judging import facts_of_size, kinds_of, meets_any, rule_pressure, standing_facts

REPAIR_PRESSURE_RATIO = 1.1
"""The fixed rule, after 49 CFR 192.714 of 2024: a failure pressure of at most this times the MAOP is immediate."""
REPAIR_DEPTH_FRACTION = 0.8
"""By the same rule, a depth over this fraction of the wall is immediate."""
_TEMPORARY_FRACTION = 0.8
"""The temporary pressure while a repair waits, as a fraction of the pressure at discovery, by 49 CFR 192.714."""
_JUST_UNDER = 1 - 1e-6
"""The rule includes its limit, so a pressure that is clear of it must be just under."""
_AMPLE_MPA = 1e9
"""A failure pressure that meets no rule."""


def _by_the_fixed_rule(defects: pd.DataFrame) -> pd.DataFrame:
    is_too_deep = defects["depth_mm"] > REPAIR_DEPTH_FRACTION * defects["wall_mm"] * (1 + 1e-9)  # Exactly 80% is not.
    pressure = defects["burst_pressure_mpa"]
    return defects.assign(
        immediate_repair=is_too_deep | (pressure <= REPAIR_PRESSURE_RATIO * defects["maop_mpa"]),
        needs_repair_anyway=is_too_deep,
        clear_pressure_mpa=pressure / REPAIR_PRESSURE_RATIO,
    )


def _is_immediate(anomalies: pd.DataFrame, line: Line, pressure: Floats) -> Flags:
    facts = standing_facts(anomalies) | facts_of_size(anomalies, pressure)
    kinds = kinds_of(anomalies)
    is_met = np.zeros(len(anomalies), dtype=bool)
    for place, rules in enumerate(line.rule_sets):
        is_met |= meets_any(rules, kinds, facts, "immediate") & (anomalies["rule_set"] == place).to_numpy()
    return is_met


def _immediate_ratio(line: Line) -> float:
    """The highest FPR at which any of the line's rules can call for immediate repair on pressure alone."""
    conditions = (each for rules in line.rule_sets for each in rules.conditions if each.response == "immediate")
    tests = (test for condition in conditions for tests in condition.when for test in tests)
    return max([REPAIR_PRESSURE_RATIO, *(test.threshold for test in tests if test.fact == "fpr")])


def with_rulings(assessed: pd.DataFrame, anomalies: pd.DataFrame, line: Line, burst_model: str) -> pd.DataFrame:
    """The assessed defects, deeper by the tool's bias, with the ruling on each.

    Those that are not among the `anomalies` get the fixed rule's.
    """
    ruled = assessed.assign(depth_mm=np.minimum(assessed["depth_mm"] + assessed["bias_mm"], assessed["wall_mm"]))
    ruled = _by_the_fixed_rule(ruled.assign(**nominal_checks(ruled, burst_model)))
    ruled = ruled.assign(rule_depth_mm=np.nan, rule_pressure_mpa=np.nan)
    loss = anomalies[anomalies["anomaly"] == METAL_LOSS]
    pressure = rule_pressure(loss)
    for name, values in {
        "rule_depth_mm": loss["rule_depth_mm"].to_numpy(),
        "rule_pressure_mpa": pressure,
        "immediate_repair": _is_immediate(loss, line, pressure),
        "needs_repair_anyway": _is_immediate(loss, line, np.full(len(loss), _AMPLE_MPA)),
        "clear_pressure_mpa": pressure / _immediate_ratio(line),
    }.items():
        ruled.loc[loss["assessed_row"].to_numpy(dtype=int), name] = values
    return ruled


def defect_rulings(listed: pd.DataFrame, ruled: pd.DataFrame, burst_model: str) -> pd.DataFrame:
    """Each listed defect on its own. One that is not active, such as a repaired one, shows the fixed rule's ruling."""
    others = as_measured(listed[listed["status"] != "active"])
    others = _by_the_fixed_rule(others.assign(**nominal_checks(others, burst_model)))
    is_immediate = listed["source_row"].isin(ruled["source_row"][ruled["is_one_row"] & ruled["immediate_repair"]])
    is_immediate[others.index] = others["immediate_repair"]
    return is_immediate.to_frame("immediate_repair")


def joint_rulings(ruled: pd.DataFrame, anomalies: pd.DataFrame, line: Line) -> pd.DataFrame:
    """A corroded joint needs immediate repair if its metal loss does, or its dent or gouge."""
    dents = anomalies[anomalies["anomaly"] != METAL_LOSS]
    dented = dents["joint_index"][_is_immediate(dents, line, rule_pressure(dents))]
    worst = {"immediate_repair": "any", "needs_repair_anyway": "any", "clear_pressure_mpa": "min"}
    joints = ruled.groupby("joint_index", as_index=False).agg(worst)
    has_dent = joints["joint_index"].isin(dented)
    return joints.assign(
        has_immediate_dent=has_dent,
        immediate_repair=joints["immediate_repair"] | has_dent,
        needs_repair_anyway=joints["needs_repair_anyway"] | has_dent,
    )


def temporary_pressure(joints: pd.DataFrame) -> pd.Series:
    """The most that the rules allow on each joint while a repair is overdue, in MPa."""
    return np.fmin(_TEMPORARY_FRACTION * joints["maop_mpa"], joints["clear_pressure_mpa"])


def highest_safe_pressure(joints: pd.DataFrame) -> pd.Series:
    """The MAOP at which each joint's strength calls for no immediate repair. A dent gets the temporary pressure."""
    clear = joints["clear_pressure_mpa"] * _JUST_UNDER
    return clear.mask(joints["has_immediate_dent"], np.minimum(clear, temporary_pressure(joints)))
