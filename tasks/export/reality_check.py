"""Whether the model can be believed on these lines, and what would settle most."""

import numpy as np
import pandas as pd

from relcore.decision.annual import hazard
from tasks.common.errors import comma_list, counted, quoted
from tasks.export.display import failures
from tasks.export.findings import Findings
from tasks.storage.manifest import RealityCheck
from tasks.storage.records import DigCheck
from tasks.storage.result_tables import DOUBTS

_UNLIKELY = 0.05
"""A model that gives the line's survival less chance than this is contradicted by it."""
_SETTLED = dict(zip(DOUBTS, ("with no growth", "with exact depths", "with known profiles"), strict=True))
_SOME_DIGS = "Some digs, given as field_measurements,"
_FOR_GROWTH = {"default": "An earlier run, or the pipe's age as installed,", "age": "An earlier run"}
_LEVEL_2 = {"confirmed": "confirm", "rejected": "reject", "undecided": "neither confirm nor reject"}
_MOST_DIG_CHECKS = 3
"""So many get a sentence. The manifest has them all."""


def check_reality(ranking: pd.DataFrame) -> RealityCheck:
    reasons = ranking["due_only_for"][ranking["due_only_for"] != ""]
    return RealityCheck(
        expected_leaks=float(ranking["annual_leak"].sum()),
        expected_bursts=float(ranking["annual_burst"].sum()),
        survival=float(np.exp(-np.nansum(hazard(ranking["failed_so_far"].to_numpy(dtype=float))))),
        due_only_for={name: int(reasons.str.contains(name).sum()) for name in DOUBTS},
    )


def _expected(findings: Findings, check: RealityCheck) -> str:
    text = (
        f"With no repairs, the model expects {failures(check.expected_leaks)} leaks and "
        f"{failures(check.expected_bursts)} bursts in the year from {findings.start}."
    )
    chance = "over 99%" if check.survival > 0.99 else f"{check.survival:.0%}" if check.survival >= 0.01 else "under 1%"
    text += f" Its chance that no joint had failed before then is {chance}."
    if check.survival < _UNLIKELY:
        text += " If none had, THE MODEL IS TOO GLOOMY HERE: check the pipe, the pressure and the repairs, or add digs."
    return text


def _what_would_settle(findings: Findings, check: RealityCheck) -> list[str]:
    counts = sorted(((count, name) for name, count in check.due_only_for.items() if count), reverse=True)
    if not counts:
        return []
    cure = _SOME_DIGS
    if counts[0][1] == "growth":
        name = findings.ranking["line"][findings.ranking["due_only_for"].str.contains("growth")].mode().iloc[0]
        (line,) = (line.line for line in findings.network.lines if line.name == name)
        cure = _FOR_GROWTH.get(findings.job.growth_source(line), cure)
    parts = [
        f"{count:,} {'' if place else 'would be within target '}{_SETTLED[name]}"
        for place, (count, name) in enumerate(counts)
    ]
    return [f"Of the joints that are due, {comma_list(parts)}. {cure} would settle most."]


def bias_in_words(check: DigCheck) -> str:
    side = "deep" if check.bias > 0 else "shallow"
    return f"{100 * abs(check.bias):.1f} ± {check.bias_std:.1%} of the wall too {side}"


def _digs(findings: Findings) -> list[str]:
    """What the digs say of each tool's specification. Those that are rejected come first."""
    checks = sorted(findings.manifest.dig_checks, key=lambda check: check.verdict != "rejected")
    return [
        f"{f'On line {quoted(check.line)}, the' if findings.has_several_lines else 'The'} results of "
        f"{counted(len(check.digs), 'dig')} {_LEVEL_2[check.verdict]} the tool's specification"
        f"{f' for the run of {check.date}' if check.date else ''}. Those defects were listed "
        f"{abs(check.mean_difference):.1%} of the wall too {'deep' if check.mean_difference > 0 else 'shallow'} on "
        f"average. Allowing for how digs are chosen, the tool reads {bias_in_words(check)} at those depths."
        for check in checks[:_MOST_DIG_CHECKS]
    ]


def contradictions(findings: Findings) -> list[str]:
    """In brief, the checks that have failed: of the line's survival, and of the tool against its digs."""
    check = findings.manifest.reality_check
    sentences = []
    if check and check.survival < _UNLIKELY:
        sentences.append("If no joint has failed yet, THE MODEL IS TOO GLOOMY HERE: see the report's reality check.")
    if lines := dict.fromkeys(each.line for each in findings.manifest.dig_checks if each.verdict == "rejected"):
        names = f" on line {comma_list(map(quoted, lines), 3)}" if findings.has_several_lines else ""
        sentences.append(f"The dig results{names} reject the tool's specification.")
    return sentences


def reality_in_words(findings: Findings) -> list[str]:
    if (check := findings.manifest.reality_check) is None:
        return []
    return [_expected(findings, check), *_digs(findings), *_what_would_settle(findings, check)]
