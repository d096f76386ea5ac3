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
    name = f" on line {quoted(line.name)}" if findings.has_several_lines else ""
    if _is_in_place(line, row.pressure_limit_mpa):
        restricted = units.text("pressure", line.restricted_to_mpa or 0)
        return f"The restriction to {restricted}{name} is within the rules' limit of {limit}, and must stay."
    if row.pressure_limit_mpa == row.class_limit_mpa:
        return (
            f"CUT THE PRESSURE{name} to {limit}, for no dig mends that. If the MAOP has been confirmed for this "
            "class, state its design_factor."
        )
    text = f"CUT THE PRESSURE{name} to {limit}, which is the most that the rules allow until the repairs are made."
    if line.operating_pressure_mpa is None:
        text += " That takes the line to have been at its MAOP: if it was lower, state operating_pressure."
    return text


def cuts_in_words(findings: Findings) -> list[str]:
    """The cut that the rules ask for today, on each line."""
    lines = {line.name: line.line for line in findings.network.lines}
    limited = findings.lines.dropna(subset="pressure_limit_mpa")
    sentences = [_cut(findings, lines[row.line], row) for row in limited.head(_MOST_LINES).itertuples()]
    if len(others := limited["line"].iloc[_MOST_LINES:]):
        sentences.append(f"The rules limit the pressure on line {comma_list(map(quoted, others), 3)} too.")
    return sentences


def waits_in_words(findings: Findings) -> list[str]:
    """With late digs: the lowest pressure that any dig needs while it waits, unless the rules already ask for less."""
    digs = findings.digs
    late = digs[digs["is_late"] & ~digs["misses_rule"]]
    sentences = []
    lowest_allowed = digs["line"].map(findings.lines.set_index("line")["pressure_limit_mpa"]).astype(float)
    needing = digs[(digs["interim_pressure_mpa"] > 0) & ~(digs["interim_pressure_mpa"] >= lowest_allowed)]
    if len(needing) and digs["is_late"].any():
        lowest = needing.loc[needing["interim_pressure_mpa"].idxmin()]
        (line,) = (each.line for each in findings.network.lines if each.name == lowest["line"])
        pressure = lowest["interim_pressure_mpa"]
        if pressure < (line.maop_mpa or float("inf")) and not _is_in_place(line, pressure):
            name = f" on line {quoted(line.name)}" if findings.has_several_lines else ""
            sentences.append(
                f"To meet the burst target while the digs wait, the pressure{name} must be down to "
                f"{_limit(findings.units, pressure)}, for dig {lowest['dig']:,}."
            )
    if others := int((~late["pressure_is_enough"].fillna(False).astype(bool)).sum()):
        sentences.append(f"No pressure covers the wait for {others:,} of the late digs.")
    return sentences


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
