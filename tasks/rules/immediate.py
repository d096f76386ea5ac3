"""Which metal loss needs immediate repair, by the line's rules or else by the fixed rule."""

import numpy as np
import pandas as pd

from tasks.ingest.defects import as_measured, nominal_checks
from tasks.job.line import Line
from tasks.job.rule_sets import METAL_LOSS
from tasks.rules.judging import facts_of_size, kinds_of, meets_any, rule_pressure, standing_facts

REPAIR_PRESSURE_RATIO = 1.1
"""The fixed rule, after 49 CFR 192.714 of 2024: a failure pressure of at most this times the MAOP is immediate."""
REPAIR_DEPTH_FRACTION = 0.8
"""By the same rule, a depth over this fraction of the wall is immediate."""


def _by_the_fixed_rule(defects: pd.DataFrame, burst_model: str) -> pd.DataFrame:
    defects = defects.assign(**nominal_checks(defects, burst_model))
    is_too_deep = defects["depth_mm"] > REPAIR_DEPTH_FRACTION * defects["wall_mm"] * (1 + 1e-9)  # Exactly 80% is not.
    is_too_weak = defects["burst_pressure_mpa"] <= REPAIR_PRESSURE_RATIO * defects["differential_mpa"]
    return defects.assign(immediate_repair=is_too_deep | is_too_weak, is_too_deep=is_too_deep)


def with_rulings(assessed: pd.DataFrame, anomalies: pd.DataFrame, line: Line, burst_model: str) -> pd.DataFrame:
    """The assessed defects, deeper by the tool's bias, with the ruling on each.

    Those that are not among the `anomalies` get the fixed rule's.
    """
    ruled = assessed.assign(depth_mm=np.minimum(assessed["depth_mm"] + assessed["bias_mm"], assessed["wall_mm"]))
    ruled = _by_the_fixed_rule(ruled, burst_model).assign(rule_depth_mm=np.nan, rule_pressure_mpa=np.nan)
    for place, loss in anomalies[anomalies["anomaly"] == METAL_LOSS].groupby("rule_set"):
        facts = standing_facts(loss) | facts_of_size(loss)
        for name, values in {
            "rule_depth_mm": loss["rule_depth_mm"].to_numpy(),
            "rule_pressure_mpa": rule_pressure(loss),
            "immediate_repair": meets_any(line.rule_sets[place], kinds_of(loss), facts, "immediate"),
        }.items():
            ruled.loc[loss["assessed_row"].to_numpy(dtype=int), name] = values
    return ruled


def defect_rulings(listed: pd.DataFrame, ruled: pd.DataFrame, burst_model: str) -> pd.DataFrame:
    """Each listed defect on its own. One that is not active, such as a repaired one, shows the fixed rule's ruling."""
    is_immediate = listed["source_row"].isin(ruled["source_row"][ruled["is_one_row"] & ruled["immediate_repair"]])
    if (is_other := listed["status"] != "active").any():
        is_immediate[is_other] = _by_the_fixed_rule(as_measured(listed[is_other]), burst_model)["immediate_repair"]
    return is_immediate.to_frame("immediate_repair")
