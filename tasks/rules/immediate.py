"""Which defects need immediate repair: by the line's rules or, where it has none, by the fixed rule."""

import numpy as np
import pandas as pd

from relcore.decision.targets import REPAIR_PRESSURE_RATIO
from tasks.job.line import Line
from tasks.job.rule_sets import METAL_LOSS
from tasks.job.schema import Job
from tasks.rules.facts import anomaly_table, meets_an_immediate_rule, rule_set_at
from tasks.rules.judging import ANOMALIES, failure_pressure
from tasks.rules.pressures import Pressures

_AMPLE_MPA = 1e9
"""A failure pressure that meets no rule."""


def _immediate_ratio(line: Line) -> float:
    """The highest FPR at which any of the line's rules can call for immediate repair on pressure alone."""
    conditions = (each for rules in line.rule_sets for each in rules.conditions if each.response == "immediate")
    tests = (test for condition in conditions for tests in condition.when for test in tests)
    return max([REPAIR_PRESSURE_RATIO, *(test.threshold for test in tests if test.fact == "fpr")])


def with_rules(
    assessed: pd.DataFrame, pressures: Pressures, line: Line, listed: tuple[pd.DataFrame, ...], job: Job
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The assessed defects with the rules' verdict on them, and the table of `ANOMALIES`.

    `listed` has the features, the joints and the defects.
    """
    limit = assessed["burst_pressure_mpa"] / REPAIR_PRESSURE_RATIO
    assessed = assessed.assign(rule_limit_mpa=limit, rule_depth_mm=np.nan, rule_pressure_mpa=np.nan)
    if not line.rule_sets:
        return assessed, ANOMALIES.to_pandas(ANOMALIES.empty())
    features, joints, defects = listed
    places = rule_set_at(line, assessed["start_m"].to_numpy(), assessed["end_m"].to_numpy())
    adds_tolerance = np.array([rules.add_tolerance for rules in line.rule_sets])[places]
    sized = assessed.assign(**pressures.for_the_rules(job.assessment.rule_pressure, adds_tolerance))
    anomalies = anomaly_table(sized, features[~features["is_repaired"]], joints, defects, line)
    loss = anomalies[anomalies["anomaly"] == METAL_LOSS]
    pressure = failure_pressure(loss)
    for name, values in {
        "rule_depth_mm": loss["rule_depth_mm"].to_numpy(),
        "rule_pressure_mpa": pressure,
        "rule_limit_mpa": pressure / _immediate_ratio(line),
        "immediate_repair": loss["is_immediate"].to_numpy(),
        "too_deep": meets_an_immediate_rule(loss, line, np.full(len(loss), _AMPLE_MPA)),
    }.items():
        assessed.loc[loss["assessed_row"].to_numpy(dtype=int), name] = values
    return assessed, anomalies
