"""What the verdict rests on, in words: its date, the growth, what is left out, and the method."""

import numpy as np
import pandas as pd

from relcore.decision.targets import NEAR_A_TARGET
from tasks.common.clock import MONTHS_PER_YEAR, whole_months
from tasks.common.errors import comma_list, counted, printable, quoted, verb
from tasks.export.display import probability
from tasks.export.findings import Findings
from tasks.export.programme import hanging_joints, unsampled_in_words
from tasks.export.reality_check import contradictions
from tasks.job.line_settings import annual_basis
from tasks.storage.records import LeftOut

_BASES = {
    "conditional": "given that it has held its pressure so far (the conditional basis)",
    "annual-maximum": "whether or not it has held so far (the annual-maximum basis)",
}
_FOUR_IN_FIVE = 1.28
"""The standard deviations within which four normal values in five lie."""
_MOST_CHECKS = 8
"""The background names so many agreements with a vendor. The manifest has them all."""
_LEFT_OUT = {
    "set aside": ("implausible row", "set aside and not assessed"),
    "not assessed": ("row", "of a kind that is not assessed"),
    "repaired": ("row", "left out as repaired"),
}


def _not_for_today(findings: Findings) -> list[str]:
    """A sentence for figures whose date is unknown, or so old that even their coming year has passed."""
    job = findings.job
    if job.as_of is None:
        return ["The run has no date, so years count from the inspection, and more joints may be due today."]
    age = whole_months(job.as_of, job.today) // MONTHS_PER_YEAR
    return [f"{job.as_of} is {counted(age, 'year')} past, so more joints may be due today."] if age > 0 else []


def _worst(findings: Findings) -> str:
    """The most urgent joint, and the likeliest to leak. A burst weighs more, so that one may rank far lower."""
    ranking = findings.ranking
    corroded = findings.corroded
    leakiest = corroded.loc[corroded["annual_leak"].idxmax()]

    def named(joint: pd.Series) -> str:
        line = f" on line {quoted(joint['line'])}" if findings.has_several_lines else ""
        return f"joint {quoted(joint['joint'])}{line}"

    kind = "corroded joint" if len(corroded) == len(ranking) else "ranked joint"
    text = f"Of {counted(len(ranking), kind)}, the most urgent is {named(ranking.iloc[0])}."
    if leakiest["rank"] > 1 and leakiest["annual_leak"] > leakiest["leak_target"]:
        chance = probability(leakiest["annual_leak"])
        text += f" The likeliest to leak, at {chance} a year, is {named(leakiest)}, ranked {leakiest['rank']:,}."
    return text


def _named(worst: LeftOut, line: str | None) -> str:
    """A row that is left out, as in: a dent of 6.1% of the diameter, on joint "30" (row 12)."""
    size = ""
    if worst.depth is not None:
        size = f" of {worst.depth:.1%} of the diameter" if worst.kind == "dent" else f" {worst.depth:.0%} deep"
    what = {"not assessed": f"a {worst.kind}".replace("a other", "an")}.get(worst.why, "metal loss")
    places = [f"{name} {quoted(place)}" for name, place in (("joint", worst.joint), ("line", line)) if place]
    return f"{what}{size}{' on ' * bool(places)}{' of '.join(places)} (row {worst.worst_row:,})"


def _left_out(findings: Findings) -> list[str]:
    """How many rows of each sort are not in the ranking, and the worst on any line."""
    sentences = []
    for why, (noun, fate) in _LEFT_OUT.items():
        found = [(part, read.line) for read in findings.manifest.listings for part in read.left_out if part.why == why]
        if count := sum(part.rows for part, _ in found):
            worst, line = max(found, key=lambda pair: pair[0].severity)
            sentences.append(
                f"{counted(count, noun)} {verb(count, 'is', 'are')} {fate}{verb(count, ':', '. The worst is')} "
                f"{_named(worst, line if findings.has_several_lines else None)}."
            )
    return sentences


def _growth(findings: Findings) -> list[str]:
    sources = {line.name: findings.job.growth_source(line.line) for line in findings.network.lines}
    measured = [
        each for each in findings.manifest.growth if each.mean_rate_mm_per_yr and sources[each.line] == "measured"
    ]
    assumed = [line for line, source in sources.items() if source == "default"]
    by_age = [line for line, source in sources.items() if source == "age"]
    sentences = []

    def on_lines(lines: list[str]) -> str:
        return f"On line {comma_list(map(quoted, lines), 3)}, growth" if len(lines) < len(sources) else "Growth"

    if measured:
        means = np.array([each.mean_rate_mm_per_yr for each in measured])
        spreads = np.sqrt(np.log1p((np.array([each.mean_rate_std_mm_per_yr for each in measured]) / means) ** 2))
        span = " to ".join(dict.fromkeys(findings.units.rate(rate) for rate in (means.min(), means.max())))
        where = f" on {counted(len(measured), 'line')}" if len(sources) > 1 else ""
        sentences.append(
            f"Growth is estimated from repeat runs{where}, at {span}, in doubt "
            f"by a factor of {np.exp(_FOUR_IN_FIVE * spreads.max()):.1f} either way."
        )
    if by_age:
        sentences.append(
            f"{on_lines(by_age)} is taken from each depth and the pipe's age. An earlier run would measure it."
        )
    if assumed:
        sentences.append(
            f"{on_lines(assumed)} is a default assumption, and every date rests on it: add an earlier run, or "
            "set installed or depth_growth."
        )
    return sentences


def _not_covered(findings: Findings) -> list[str]:
    sentences = []
    units = findings.units
    for carried in findings.manifest.carried:
        line = f" of line {quoted(carried.line)}" if findings.has_several_lines else ""
        spans = [
            f"{units.convert('distance', each.start_m):,.0f} to {units.convert('distance', each.end_m):,.0f} "
            f"{units.distance} (last inspected on {each.last_seen})"
            for each in carried.not_covered
        ]
        if spans:
            sentences.append(
                f"The newest run{line} did NOT COVER {comma_list(spans, 3)}. That pipe is assessed from then."
            )
    return sentences


def _kept_repairs(findings: Findings) -> list[str]:
    count = sum(len(growth.rows_that_keep_a_repair) for growth in findings.manifest.growth)
    return [f"{counted(count, 'row')} {verb(count, 'keeps a repair', 'keep repairs')} from an earlier run."] * (
        count > 0
    )


def grounds(findings: Findings) -> list[str]:
    """What could overturn the verdict, the gravest first."""
    dated = _not_for_today(findings) if len(findings.ranking) else []
    growth = _growth(findings) if len(findings.corroded) else []
    changed = comma_list((printable(f"{key} = {value}") for key, value in findings.job.overrides.items()), 3)
    return [
        *[f"This is a what-if, with {changed}."] * bool(findings.job.overrides),
        *dated,
        *_not_covered(findings),
        *contradictions(findings),
        *growth,
        *unsampled_in_words(findings),
        *_left_out(findings),
        *_kept_repairs(findings),
    ]


def background(findings: Findings) -> list[str]:
    """What the report and the workbook add to the verdict."""
    checks = [
        f"Line {quoted(listing.line)}: our {check.what} by {check.model} is within {check.largest_difference:.2%} of "
        f"the vendor's, over {counted(check.rows, 'row')}."
        for listing in findings.manifest.listings
        for check in listing.vendor_checks
        if check.agrees
    ]
    if not len(findings.corroded):
        return checks[:_MOST_CHECKS]
    return [_worst(findings), *hanging_joints(findings), *checks[:_MOST_CHECKS], method_in_words(findings)]


def method_in_words(findings: Findings) -> str:
    """What the probabilities are for, and which method gave them."""
    bases = {_BASES[annual_basis(findings.job, line.line)] for line in findings.network.lines}
    given = " or, on some lines, ".join(sorted(bases))
    sampled = int((findings.ranking["method"] == "sampled").sum())
    method = f"{counted(sampled, 'joint')} {verb(sampled, 'is', 'are')} sampled, and the rest are by FORM."
    if findings.selection.covers_the_plan:
        method += f" Those stay over {NEAR_A_TARGET} times below their targets throughout the plan."
    if not sampled:
        method = "All are FORM's approximation, which can be half the truth on burst."
    elif sampled == len(findings.corroded):
        method = "All are sampled."
    return f"Probabilities are for one joint in the year from {findings.start}, {given}. {method}"
