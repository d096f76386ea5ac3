"""The table of what the response criteria need to know of each anomaly, and the facts that follow from it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.decision.criteria import Bounds, Facts, Judgement, judge
from relcore.pipe.allowable import allowable_by_class
from relcore.pipe.burst import estimated_repair_factor, sound_pressure
from relcore.pipe.cracks import corlas
from relcore.pipe.effective_area import Span, strength_left
from tasks.job.line import Line
from tasks.job.rule_sets import CRACK, FACTS, Condition, RuleSet, fixed_rules
from tasks.storage.schema import FLAG, INTEGER, OPTIONAL_INTEGER, OPTIONAL_NUMBER, TEXT, Schema, columns

_WITH_GROWTH = ("depth_percent", "fpr", "erf", "crack_fpr")
_ASSUMED = [name for name, fact in FACTS.items() if fact.is_assumed]
STANDING_FACTS = [name for name in FACTS if name not in _WITH_GROWTH]
FOR_THE_PRESSURE = [
    *("wall_mm", "smys_mpa", "maop_mpa", "design_factor", "rule_depth_mm", "length_mm", "area_per_depth"),
    *("span_depth", "span_length_mm", "whole_depth", "whole_length_mm"),
    *("smts_mpa", "charpy_j", "differential_mpa"),
    *("dnv_strength_mpa", "dnv_depth", "dnv_std", "dnv_class"),
]

ANOMALIES = Schema(
    "anomalies",
    {"anomaly": TEXT, "assessed_row": OPTIONAL_INTEGER}
    | columns(INTEGER, "rule_set joint_index source_row members")
    | columns(OPTIONAL_NUMBER, "distance_m start_m end_m offset_m clock_deg")
    | dict.fromkeys((*STANDING_FACTS, *FOR_THE_PRESSURE), OPTIONAL_NUMBER)
    | columns(FLAG, "is_measured includes_tolerance"),
)
"""The metal loss, dents, gouges and cracks that are under a line's rules, and not repaired. `rule_set` is a place in
`rule_sets_of`, and `assessed_row` one in `TO_ASSESS`. A fact that is not known is empty.

The failure pressure is that of the weaker of two spans, whose depths are fractions of the wall. Where `dnv_std` is
given, DNV's allowable pressure stands in for it. `charpy_j` is given for a crack, and for loss that prefers a seam."""


def rule_sets_of(line: Line) -> list[RuleSet]:
    """The line's own, and last those for a crack that they do not cover."""
    return [*line.rule_sets, fixed_rules()]


def crack_pressure(table: pd.DataFrame, deeper: Floats | float = 0.0, longer: Floats | float = 0.0) -> Floats:
    """The failure pressure by CorLAS of each anomaly that has a toughness, and NaN for the others."""
    pressure = np.full(len(table), np.nan)
    if (rows := table["charpy_j"].notna().to_numpy()).any():
        diameter, wall, smys, smts = (
            table[name].to_numpy()[rows] for name in ("diameter_mm", "wall_mm", "smys_mpa", "smts_mpa")
        )
        sizes = (table["rule_depth_mm"].to_numpy() + deeper)[rows], (table["length_mm"].to_numpy() + longer)[rows]
        pressure[rows] = corlas(diameter, wall, smys, smts, *sizes, table["charpy_j"].to_numpy()[rows])
    return pressure


def rule_pressure(table: pd.DataFrame, deeper: Floats | float = 0.0, longer: Floats | float = 0.0) -> Floats:
    """The failure pressure that the rules use, once each anomaly has grown by so many mm."""
    own = {name: table[name].to_numpy() for name in ("diameter_mm", *FOR_THE_PRESSURE)}
    diameter = own["diameter_mm"]
    wall = own["wall_mm"]
    added = own["area_per_depth"] * deeper / wall
    spans = (Span(own[f"{name}_depth"] + added, own[f"{name}_length_mm"] + longer) for name in ("span", "whole"))
    pressure = sound_pressure(diameter, wall, own["smys_mpa"]) * np.minimum(
        *(strength_left(diameter, wall, span) for span in spans)
    )
    if (by_dnv := ~np.isnan(own["dnv_std"])).any():
        sizes = own["dnv_depth"] * wall + deeper, own["length_mm"] + longer, own["dnv_std"]
        classes = np.nan_to_num(own["dnv_class"]).astype(int), table["is_measured"].to_numpy()
        allowable = allowable_by_class((diameter, wall, own["dnv_strength_mpa"]), *sizes, *classes)
        pressure = np.where(by_dnv, allowable, pressure)
    if (is_crack := (table["anomaly"] == CRACK).to_numpy()).any():
        pressure[is_crack] = crack_pressure(table[is_crack])
    return pressure


def _bounds(name: str, values: Floats) -> Bounds:
    return Bounds.of(values, FACTS[name].least, FACTS[name].most)


def standing_facts(table: pd.DataFrame) -> dict[str, Bounds]:
    return {name: _bounds(name, table[name].to_numpy()) for name in STANDING_FACTS if name in table}


def facts_of_size(table: pd.DataFrame, deeper: Floats | float = 0.0, longer: Floats | float = 0.0) -> dict[str, Bounds]:
    """Metal loss is never stronger as a crack than as it is. Unless it prefers a seam, the two are the same."""
    pressure = rule_pressure(table, deeper, longer)
    depth, wall, across, factor = (
        table[name].to_numpy() for name in ("rule_depth_mm", "wall_mm", "differential_mpa", "design_factor")
    )
    values = {
        "depth_percent": np.minimum(100 * (depth + deeper) / wall, 100),
        "fpr": pressure / across,
        "erf": np.where(np.isnan(pressure), np.nan, estimated_repair_factor(across, pressure, factor)),
        "crack_fpr": np.fmin(crack_pressure(table, deeper, longer), pressure) / across,
    }
    return {name: _bounds(name, each) for name, each in values.items()}


def judged(
    rules: RuleSet, kinds: dict[str, Flags], facts: Facts, response: str | None = None
) -> Iterator[tuple[Condition, Judgement]]:
    """Each condition, or each with this response, on the anomalies of its kind."""
    for condition in rules.conditions:
        if response in (None, condition.response) and (is_its := kinds.get(condition.anomaly)) is not None:
            is_met, hangs_on = judge(condition.when, facts, [*condition.assume, *_ASSUMED])
            yield condition, Judgement(is_met & is_its, {fact: rows & is_its for fact, rows in hangs_on.items()})


def kinds_of(table: pd.DataFrame) -> dict[str, Flags]:
    return {kind: (table["anomaly"] == kind).to_numpy() for kind in table["anomaly"].unique()}


def meets_any(rules: RuleSet, kinds: dict[str, Flags], facts: Facts, *responses: str) -> Flags:
    none = np.zeros(len(facts["fpr"].low), dtype=bool)
    met = (found.is_met for response in responses for _, found in judged(rules, kinds, facts, response))
    return np.any([none, *met], axis=0)
