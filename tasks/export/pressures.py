"""The limits on the pressure, in words: by a line's class, by the rules, and while a dig waits."""

from typing import Any

import pandas as pd

from tasks.common.errors import comma_list, counted, quoted
from tasks.export.display import Units
from tasks.export.findings import Findings
from tasks.job.line import Line
from tasks.storage.tables import CLASS_LIMITS

_AS_SHOWN = 1 + 1e-4
"""A restriction that was copied from a limit is within this ratio of it."""
_MOST_LINES = 3
"""The verdict has a sentence for so many lines. The table of lines has them all."""


def _limit(units: Units, pressure: float) -> str:
    return f"{units.rounded_down(pressure)} {units.pressure}"


def _is_in_place(line: Line, pressure: float) -> bool:
    return line.restricted_to_mpa is not None and line.restricted_to_mpa <= _AS_SHOWN * pressure


def over_the_class(findings: Findings) -> list[str]:
    """A sentence for each line whose MAOP is over what its class location allows."""
    sentences = []
    for line in findings.network.lines:
        if len(joints := line.table(CLASS_LIMITS)):
            worst = joints.iloc[0]
            name = f" of line {quoted(line.name)}" if findings.has_several_lines else ""
            sentences.append(
                f"The MAOP{name}, {findings.units.text('pressure', worst['maop_mpa'])}, is OVER the "
                f"{_limit(findings.units, worst['limit_mpa'])} that Class {worst['class_location']:.0f} allows, on "
                f"{counted(len(joints), 'joint')}."
            )
    return sentences[:_MOST_LINES]


def _cut(findings: Findings, line: Line, row: Any) -> str:
    units = findings.units
    limit = _limit(units, row.pressure_limit_mpa)
    maop = units.text("pressure", row.maop_mpa) if row.maop_mpa > 0 else "not given"
    name = f" on line {quoted(line.name)}" if findings.has_several_lines else ""
    if _is_in_place(line, row.pressure_limit_mpa):
        restricted = units.text("pressure", line.restricted_to_mpa or 0)
        return f"The restriction to {restricted}{name} must stay: the rules' limit is {limit}, and the MAOP {maop}."
    if row.pressure_limit_mpa == row.class_limit_mpa:
        return (
            f"CUT THE PRESSURE{name} to {limit}, from the MAOP of {maop}, for no dig mends that. If the MAOP has been "
            "confirmed for this class, state its design_factor."
        )
    return f"CUT THE PRESSURE{name} to {limit}, the rules' limit until repair. The MAOP is {maop}."


def _cuts(findings: Findings) -> list[str]:
    """The cut that the rules ask for today, on each line."""
    lines = {line.name: line.line for line in findings.network.lines}
    limited = findings.lines.dropna(subset="pressure_limit_mpa")
    sentences = [_cut(findings, lines[row.line], row) for row in limited.head(_MOST_LINES).itertuples()]
    if len(others := limited["line"].iloc[_MOST_LINES:]):
        sentences.append(f"The rules limit the pressure on line {comma_list(map(quoted, others), 3)} too.")
    by_condition = limited["line"][limited["pressure_limit_mpa"] != limited["class_limit_mpa"]]
    if any(lines[name].operating_pressure_mpa is None for name in by_condition):
        sentences.append(f"If {'a' if findings.has_several_lines else 'the'} line ran lower, state operating_pressure.")
    if sentences:
        return sentences
    if findings.has_several_lines or pd.isna(maop := findings.lines["maop_mpa"].iloc[0]):
        return ["No rule asks for a cut from the MAOP."]
    return [f"No rule asks for a cut from the MAOP of {findings.units.text('pressure', maop)}."]


def _waits(findings: Findings) -> list[str]:
    """The pressure that each line needs for its burst target while its digs wait, unless the rules ask for less."""
    lines = {line.name: line.line for line in findings.network.lines}
    parts = [
        _limit(findings.units, dig.interim_pressure_mpa)
        + (f" on line {quoted(dig.Index)}" if findings.has_several_lines else f", for dig {dig.dig:,}")
        for dig in findings.waits.itertuples()
        if not _is_in_place(lines[dig.Index], dig.interim_pressure_mpa)
    ]
    return [f"While digs wait, the burst target needs {comma_list(parts, _MOST_LINES)}."] if parts else []


def pressure_in_words(findings: Findings) -> list[str]:
    """The pressure to hold, beside the MAOP."""
    digs = findings.digs
    late = digs[digs["is_late"] & ~digs["misses_rule"]]
    uncovered = int((~late["pressure_is_enough"].fillna(False).astype(bool)).sum())
    no_pressure = [f"No pressure covers the wait for {uncovered:,} of the late digs."] * (uncovered > 0)
    return [*_cuts(findings), *_waits(findings), *no_pressure]


def interim_in_words(units: Units, dig: Any) -> str:
    """The limits on the pressure while a dig waits, if it is due at once or is late."""
    if not (dig.is_late or dig.years_to_target == 0):
        return ""
    by_rule, for_target = (
        _limit(units, pressure) if pressure > 0 else "" for pressure in (dig.rule_limit_mpa, dig.interim_pressure_mpa)
    )
    sentences = [f"Until it is dug, the rule allows at most {by_rule}."] if by_rule else []
    if not for_target:
        sentences.append("No pressure is known to meet the burst target while it waits.")
    elif for_target != by_rule:
        sentences.append(f"The burst target allows {for_target}.")
    if not (pd.isna(dig.pressure_is_enough) or dig.pressure_is_enough):
        sentences.append("A lower pressure alone is not enough.")
    return " ".join(sentences)
