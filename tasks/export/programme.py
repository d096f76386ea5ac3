"""The programme in words: its tiers, what is late, the next inspection, and what the rules could not settle."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.decision.annual import FORM_ALLOWANCE
from tasks.common.errors import comma_list, counted, quoted, verb
from tasks.export.display import deadline
from tasks.export.findings import Findings
from tasks.export.pressures import waits_in_words
from tasks.job.schema import Job
from tasks.programme.shared_doubts import BIAS, GROWTH
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import TIERS


class Tier(NamedTuple):
    name: str
    digs: int
    late: int
    at_once: int
    immediate: int
    past_a_rule: int


def tiers(findings: Findings) -> list[Tier]:
    digs = findings.digs
    reasons = findings.dig_reasons
    counts = digs[["is_late", "misses_rule"]].assign(
        digs=1,
        at_once=digs["years_to_target"] == 0,
        immediate=digs["dig"].isin(reasons["dig"][reasons["reason"] == "immediate repair"]),
    )
    counts = counts.groupby(digs["tier"]).sum().reindex(TIERS, fill_value=0).astype(int)
    rows = counts[["digs", "is_late", "at_once", "immediate", "misses_rule"]].itertuples()
    return [Tier(*row) for row in rows]


def _beyond_the_budget(findings: Findings) -> list[str]:
    """The lines on which digs that are due before the next inspection are planned after it."""
    lines = findings.lines[findings.lines["digs_after_inspection"] > 0]
    if not len(lines):
        return []
    count = int(lines["digs_after_inspection"].sum())
    names = f" on line {comma_list(map(quoted, lines['line']), 3)}" if findings.has_several_lines else ""
    which = "any interval" if findings.job.plan.years is None else "that interval"
    return [
        f"The budget CANNOT SUPPORT {which} to the next inspection{names}: {counted(count, 'dig')} that "
        f"{verb(count, 'is', 'are')} due before it {verb(count, 'is', 'are')} planned after it."
    ]


def _stretches(findings: Findings) -> list[str]:
    """Where most of the pipe is dug. The longest is named."""
    digs = findings.digs.dropna(subset="stretch_start_m")
    stretches = digs.drop_duplicates(["line", "stretch_start_m"])
    if not len(stretches):
        return []
    longest = stretches.loc[(stretches["stretch_end_m"] - stretches["stretch_start_m"]).idxmax()]
    start, end = (findings.units.convert("distance", longest[f"stretch_{end}_m"]) for end in ("start", "end"))
    line = f" on line {quoted(longest['line'])}" if findings.has_several_lines else ""
    more = len(stretches) - 1
    others = f" The same holds for {more:,} more {verb(more, 'stretch', 'stretches')}." * (more > 0)
    return [
        f"Most of the pipe from {start:,.0f} to {end:,.0f} {findings.units.distance}{line} is dug, and should be "
        f"replaced or recoated as one.{others}"
    ]


def _next_inspection(findings: Findings) -> str:
    if len(overdue := findings.overdue_lines):
        names = f" of line {comma_list(map(quoted, overdue['line']), 3)}" if findings.has_several_lines else ""
        limits = overdue["inspection_reason"].unique()
        ran_out = f"{comma_list(limits)} {verb(len(limits), 'has', 'have')} run out"
        return f"The inspection{names} is OVERDUE: {ran_out}. Inspect again at once."
    first = findings.lines.loc[findings.lines["years_to_inspection"].idxmin()]
    which = f"line {quoted(first['line'])} first," if len(findings.lines) > 1 else "again"
    when = deadline(first["years_to_inspection"], first["next_inspection"], findings.horizon)
    return f"Inspect {which} {when}: that is {first['inspection_reason']}."


def _shared_doubts(findings: Findings) -> list[str]:
    """What would settle a doubt that a whole line shares, and the joints that hang on the answer."""
    ranking = findings.ranking

    def named(doubt: str) -> str:
        joints = ranking[ranking["hangs_on"] == doubt]
        names = joints["joint"].map(quoted) + (
            " of " + joints["line"].map(quoted) if findings.has_several_lines else ""
        )
        return f"{counted(len(joints), 'joint')} ({comma_list(names, 3)})"

    sentences = []
    if (ranking["hangs_on"] == GROWTH).any():
        sentences.append(
            f"That inspection comes before {named(GROWTH)} would be due, and slow growth may spare such digs."
        )
    if len(checks := findings.digs["dig"][findings.digs["checks_the_tool"]]):
        sentences.append(
            f"Measure the depths at digs {comma_list(map(str, checks), 8)} first, and run again: {named(BIAS)} may "
            "need no dig if the tool reads deep."
        )
    return sentences


def _lateness(findings: Findings) -> str:
    plan = findings.job.plan
    digs = findings.digs
    limits = [
        counted(plan.digs_per_year, "dig") if plan.digs_per_year else "",
        f"{plan.budget_per_year:,g} {findings.job.assessment.consequence_unit}".strip() if plan.budget_per_year else "",
    ]
    years = counted(int(digs["planned_year"].max()) + 1, "year")
    text = f"At {' and '.join(filter(None, limits))} a year, the work takes {years}"
    if not len(late := digs[digs["is_late"]]):
        return f"{text}, and no dig is late."
    by_rule = int(late["misses_rule"].sum())
    text += f", and {len(late):,} of the digs {verb(len(late), 'is', 'are')} LATE"
    text += f", {by_rule:,} of them past a rule's deadline." if by_rule else " for a target, but none for a rule."
    return text


def programme_in_words(findings: Findings) -> list[str]:
    """The digs and the next inspection. Nothing is promised of joints that were not sampled."""
    digs = findings.digs
    count = 0 if findings.selection.covers_the_plan else findings.unsampled
    if len(digs):
        by_tier = (f"{tier.digs:,} {verb(tier.digs, 'is', 'are')} {tier.name}" for tier in tiers(findings) if tier.digs)
        sentences = [f"The programme has {counted(len(digs), 'dig')}, of which {comma_list(by_tier)}."]
        if findings.job.plan.has_budget:
            sentences.append(_lateness(findings))
        sentences += [*waits_in_words(findings), *_stretches(findings)]
    else:
        sentences = [f"No dig is {'planned' if count else 'needed'} before the next inspection."]
    sentences += [_next_inspection(findings), *_shared_doubts(findings), *_beyond_the_budget(findings)]
    if count:
        sentences.append(
            f"{counted(count, 'joint')} {verb(count, 'is', 'are')} not sampled, so the plan is not checked "
            f"there. It allows for a burst being {FORM_ALLOWANCE[1]:g} times as likely as FORM says, which "
            "may add digs: --verify all samples them."
        )
    return sentences


def _rule_warnings(ingested: IngestedLine) -> Iterator[str]:
    line = ingested.line
    run = line.newest_run
    for rules in line.rule_sets:
        if run.date and run.discovered and rules.discovery_within:
            last = rules.discovery_within.after(np.datetime64(run.date))
            if np.datetime64(run.discovered) > last:
                yield f"discovered is later than {rules.title} allows, which is {last}. The deadlines run from it."


def programme_warnings(job: Job, lines: list[IngestedLine], tables: dict[str, pd.DataFrame]) -> list[str]:
    """`tables` has the digs, the rules that were not applied, and the lines, by name."""
    texts = [(line.name, text) for line in lines for text in _rule_warnings(line)]
    for line, rules in tables["rules-not-applied"].query("outcome != 'not covered'").groupby("line", sort=False):
        for outcome, some in rules.groupby("outcome"):
            how = "were taken as met" if outcome == "assumed" else "COULD NOT BE APPLIED to some anomalies"
            needs = comma_list(dict.fromkeys(need for needs in some["needs"] for need in needs.split("; ")), 9)
            citations = comma_list(some["citation"].unique(), 9)
            texts.append((line, f"Conditions of {citations} {how}, for want of {needs}."))
    for row in tables["lines"].query("plan_years > years_to_inspection + 1e-6").itertuples() if job.plan.years else ():
        texts.append((row.line, f"plan.years runs past {row.inspection_reason}. Inspect before the plan ends."))
    too_dear = tables["digs"][tables["digs"]["cost"] > (job.plan.budget_per_year or np.inf)]
    for line in too_dear["line"].unique():
        texts.append((line, "A dig costs more than budget_per_year, and is given a whole year's."))
    warnings = [f"Line {quoted(line)}: {text}" for line, text in texts]
    if job.plan.dig_cost and (unpriced := [line.name for line in lines if line.line.leak_consequence is None]):
        warnings.append(
            f"No dig can be worth doing on line {comma_list(map(quoted, unpriced), 3)}, which has no consequences."
        )
    return warnings
