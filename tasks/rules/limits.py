"""The pressures that the rules allow: while a repair is overdue, and by a line's class location."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.ingest.defects import head_of
from tasks.ingest.heads import head_at
from tasks.job.line import Line
from tasks.job.rule_sets import RuleSet, TemporaryPressure

_JUST_UNDER = 1 - 1e-6
"""A condition may include its threshold, so a pressure that is clear of it must be just under."""
_ROUNDING = 1.005
"""A MAOP that was worked out from the same formula, and then rounded, may be over it by this ratio."""
_OF_THE_PIPE = ["joint_index", "distance_m", "diameter_mm", "wall_mm", "smys_mpa", "maop_mpa"]


def _stated_or_usual(rules: RuleSet, line: Line) -> TemporaryPressure:
    """Rules that state none get that of a liquid or a gas. It is then clear of each of their immediate conditions."""
    if rules.temporary_pressure:
        return rules.temporary_pressure
    conditions = (each for each in rules.conditions if each.response == "immediate")
    ratios = (test.threshold for each in conditions for tests in each.when for test in tests if test.fact == "fpr")
    usual = TemporaryPressure(times_design_factor=line.product == "liquid")
    return usual.model_copy(update={"failure_pressure_over": max([usual.failure_pressure_over, *ratios])})


def temporary_pressure(anomalies: pd.DataFrame, failure_pressure: Floats, rules: RuleSet, line: Line) -> Floats:
    """The most that each anomaly allows until it is repaired, as a MAOP. A dent has no failure pressure, which is NaN.

    The cut is from the pressure at discovery, and never from a restriction that is already in place.
    """
    rule = _stated_or_usual(rules, line)
    at_discovery = np.fmin(anomalies["maop_mpa"].to_numpy(), line.operating_pressure_mpa or np.nan)
    by_strength = failure_pressure / rule.failure_pressure_over
    if rule.times_design_factor:
        by_strength = np.minimum(by_strength, failure_pressure * anomalies["design_factor"].to_numpy())
    head = head_of(anomalies)
    # The cut is made both in the pressure across the wall and in the one that is read at the reference height.
    cut = rule.of_operating_pressure * at_discovery - (1 - rule.of_operating_pressure) * np.maximum(head, 0)
    return np.maximum(np.fmin(cut, _JUST_UNDER * by_strength - head), 0)


def over_the_class(defects: pd.DataFrame, joints: pd.DataFrame, line: Line) -> pd.DataFrame:
    """The rows of `CLASS_LIMITS`. The design pressure is 2 t × SMYS × the design factor / D, by 49 CFR 192.105.

    A joint with no metal loss has its own wall, and the job's pipe.
    """
    if not any(pipe.class_location for pipe in (line, *line.zones)):
        defects, joints = defects.iloc[:0], joints.iloc[:0]
    listed = defects.loc[defects["status"] != "set-aside", _OF_THE_PIPE]
    clean = joints[~joints.index.isin(listed["joint_index"])]
    at = clean["distance_m"].to_numpy()
    clean = clean[["distance_m", "wall_mm"]].assign(
        joint_index=clean.index,
        diameter_mm=line.along(at, lambda pipe: pipe.diameter_mm),
        smys_mpa=line.along(at, lambda pipe: pipe.steel()[0]) - line.derating_at(at),
        maop_mpa=line.along(at, lambda pipe: pipe.maop_mpa),
    )
    pipe = pd.concat([listed, clean], ignore_index=True)
    at = pipe["distance_m"].to_numpy()
    factor = line.along(at, line.design_factor_of)
    pipe = pipe.assign(
        class_location=line.along(at, lambda pipe: pipe.class_location),
        limit_mpa=2 * pipe["wall_mm"] * pipe["smys_mpa"] * factor / pipe["diameter_mm"] - head_at(line, joints, at),
    )
    is_over = pipe["class_location"].notna() & (pipe["maop_mpa"] > _ROUNDING * pipe["limit_mpa"])
    return pipe[is_over].sort_values("limit_mpa", kind="stable").drop_duplicates("joint_index")
