"""A run's verdict in plain words, for the terminal, the report, the workbook and Prefect alike."""

import numpy as np
import pandas as pd

from relcore.decision.targets import NEAR_A_TARGET
from tasks.common.clock import MONTHS_PER_YEAR, whole_months
from tasks.common.errors import comma_list, counted, quoted, verb
from tasks.export.display import probability, years_left
from tasks.export.findings import Findings
from tasks.export.pressures import cuts_in_words, over_the_class
from tasks.export.programme import programme_in_words
from tasks.export.reality_check import reality_in_words
from tasks.job.line_settings import annual_basis
from tasks.storage.records import LeftOut
from tasks.storage.result_tables import CARRIED, TIERS

_BASES = {
    "conditional": "given that it has held its pressure so far (the conditional basis)",
    "annual-maximum": "whether or not it has held so far (the annual-maximum basis)",
}
_FOUR_IN_FIVE = 1.28
"""The standard deviations within which four normal values in five lie."""
_LEFT_OUT = {
    "set aside": ("implausible row", "set aside and not assessed"),
    "not assessed": ("row", "of a kind that is not assessed"),
    "repaired": ("row", "left out as repaired"),
}


def _joints(table: pd.DataFrame) -> set[tuple[str, str]]:
    return set(zip(table["line"], table["joint"].fillna(""), strict=True))


def _due_for_old_anomalies(findings: Findings) -> int:
    """How many joints are due now only for what an earlier run found and the newest does not show."""
    due = findings.corroded[findings.corroded["years_to_target"] == 0]
    needed = findings.conditions[findings.conditions["response"] == "immediate"]
    return len((_joints(due) | _joints(needed)) - _due_as_listed(findings))


def _due_as_listed(findings: Findings) -> set[tuple[str, str]]:
    due = findings.corroded.query("years_to_target == 0 and not not_seen_again")
    return _joints(due) | _joints(findings.conditions.query("response == 'immediate' and source_row > 0"))


def _not_seen_again(findings: Findings) -> list[str]:
    """The pipe that the newest run did not cover, and the anomalies that it does not show."""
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
    if count := sum(sum(carried.anomalies.values()) for carried in findings.manifest.carried):
        text = f"{counted(count, 'defect')} of earlier runs {verb(count, 'was', 'were')} not seen again, and "
        text += f"{verb(count, 'is', 'are')} still assessed"
        if (apart := _due_for_old_anomalies(findings)) and _due_as_listed(findings):
            text += f": {counted(apart, 'more joint')} {verb(apart, 'is', 'are')} due for that alone"
        sentences.append(f"{text}. Check the repair records for those in {CARRIED.csv} before you dig.")
    return sentences


def _headline(findings: Findings) -> str:
    ranking = findings.corroded
    digs = findings.digs
    then = findings.on_the_date
    needed = findings.conditions.query("response == 'immediate' and source_row > 0")
    more = len(_due_as_listed(findings) - _joints(needed))
    over = "over target"
    if ((ranking["years_to_target"] == 0) & (ranking["years_without_allowance"] != 0)).any():
        over = "over target, or too near it for FORM to tell,"
    if immediate := len(_joints(needed)):
        others = f", and {more:,} more {verb(more, 'is', 'are')} {over}" * (more > 0)
        return f"{counted(immediate, 'joint')} {verb(immediate, 'needs', 'need')} immediate repair{others} {then}."
    if overdue := len(_joints(findings.dig_reasons.query("is_missed and years < 0 and source_row > 0"))):
        others = f", and {counted(more, 'joint')} {verb(more, 'is', 'are')} {over}" * (more > 0)
        return f"A rule's deadline is already PAST on {counted(overdue, 'joint')}{others} {then}."
    if more:
        return f"{counted(more, 'joint')} {verb(more, 'is', 'are')} {over} {then}."
    if apart := _due_for_old_anomalies(findings):
        return f"{counted(apart, 'joint')} {verb(apart, 'is', 'are')} due {then}, for damage that was not seen again."
    if required := int((digs["tier"] == TIERS[0]).sum()):
        return f"The rules require {counted(required, 'dig')}. No assessed joint is over target {then}."
    if not len(ranking):
        return "No metal loss is left to assess."
    first = ranking["years_to_target"].min()
    if (intolerable := int((digs["tier"] == TIERS[1]).sum())) and not first <= digs["years_to_target"].min():
        return f"The ALARP limit calls for {counted(intolerable, 'dig')}, though no joint is over target {then}."
    if pd.isna(first):
        stays = "is expected to stay" if findings.unsampled else "stays"
        return f"Every assessed joint {stays} within its targets for {findings.horizon:g} years from {findings.start}."
    years = years_left(first, findings.horizon)
    return f"No assessed joint is over target {then}. The first crosses one {years} years later."


def _not_for_today(findings: Findings) -> list[str]:
    """A sentence for figures whose date is unknown, or so old that even their coming year has passed."""
    job = findings.job
    if job.as_of is None:
        return ["The run has no date, so years count from the inspection, and more joints may be due today."]
    age = whole_months(job.as_of, job.today) // MONTHS_PER_YEAR
    return [f"That date is {counted(age, 'year')} past, so more joints may be due today."] if age > 0 else []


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
    if findings.has_rules and any("of a kind" in sentence for sentence in sentences):
        sentences.append("Dents, gouges and cracks are checked against the rules, but have no probability.")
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
            f"Growth is estimated from repeat runs{where}, at a mean of {span}. The tools' biases leave that in doubt "
            f"by a factor of {np.exp(_FOUR_IN_FIVE * spreads.max()):.1f}."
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


def decision(findings: Findings) -> list[str]:
    """A headline, and the sentences that say what to do."""
    sentences = [" ".join([*over_the_class(findings), _headline(findings)])]
    if failed := findings.network.failures:
        names = comma_list(map(quoted, failed))
        sentences[:0] = [
            f"{counted(len(failed), 'line')} {verb(len(failed), 'is', 'are')} NOT ASSESSED: {names}.",
            f"Nothing is known here of {verb(len(failed), 'its', 'their')} joints. On the other lines:",
        ]
    if len(findings.ranking):
        sentences += _not_for_today(findings)
    sentences += cuts_in_words(findings)
    if brief := findings.manifest.changes:
        over = brief.counts["newly over target"]
        moved = brief.counts["up"] + brief.counts["down"]
        sentences.append(
            f"Since the results of {brief.since[:10]}, {counted(over, 'joint')} {verb(over, 'is', 'are')} "
            f"newly over target, and {moved:,} more {verb(moved, 'has', 'have')} moved in rank."
        )
    return [*sentences, *_not_seen_again(findings), *programme_in_words(findings)]


def background(findings: Findings) -> list[str]:
    """What the decision rests on, and what it leaves out."""
    if not len(findings.corroded):
        return _left_out(findings)
    return [_worst(findings), *_left_out(findings), *_growth(findings), *reality_in_words(findings)]


def verdict(findings: Findings) -> list[str]:
    return decision(findings) + background(findings)


def basis(findings: Findings) -> str:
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
