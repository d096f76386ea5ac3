"""The programme in words: this year's digs, its tiers, what is late, and the next inspection."""

from typing import NamedTuple

import pandas as pd

from relcore.decision.annual import FORM_ALLOWANCE
from tasks.common.errors import comma_list, counted, quoted, verb
from tasks.export.display import failures
from tasks.export.findings import Findings
from tasks.ingest.dig_findings import CLEAR, DEFER, DIG
from tasks.programme.shared_doubts import BIAS, GROWTH
from tasks.storage.result_tables import HONOURED, TIERS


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
    late = f"{counted(count, 'dig')} due before the inspection {verb(count, 'is', 'are')} planned after it."
    digs = findings.digs[findings.digs["line"].isin(lines["line"])]
    is_for_the_budget = (digs["is_late"] & ~digs["is_deferred"]).any() and findings.job.plan.has_budget
    return [f"The budget CANNOT SUPPORT {which}{names}: {late}" if is_for_the_budget else late]


def _stretches(findings: Findings) -> list[str]:
    """Where most of the pipe is dug. Each dig's record has its stretch."""
    count = len(findings.digs.dropna(subset="stretch_start_m").drop_duplicates(["line", "stretch_start_m"]))
    stretches = f"{count:,} mostly dug {verb(count, 'stretch', 'stretches')}"
    return [f"{stretches} should be replaced or recoated as one."] * (count > 0)


def _next_inspection(findings: Findings) -> str:
    if len(overdue := findings.overdue_lines):
        names = f" of line {comma_list(map(quoted, overdue['line']), 3)}" if findings.has_several_lines else ""
        limits = overdue["inspection_reason"].unique()
        ran_out = f"{comma_list(limits)} {verb(len(limits), 'has', 'have')} run out"
        return f"The inspection{names} is OVERDUE: {ran_out}. Inspect again at once."
    first = findings.lines.loc[findings.lines["years_to_inspection"].idxmin()]
    which = f"line {quoted(first['line'])} first," if len(findings.lines) > 1 else "again"
    when = findings.when(first["years_to_inspection"], first["next_inspection"])
    return f"Inspect {which} {when}: that is {first['inspection_reason']}."


def _hanging_on(findings: Findings, doubt: str) -> pd.Series:
    joints = findings.ranking[findings.ranking["hangs_on"] == doubt]
    names = joints["joint"].map(quoted).astype("str")
    return names + " of " + joints["line"].map(quoted).astype("str") if findings.has_several_lines else names


def hanging_joints(findings: Findings) -> list[str]:
    """The joints that hang on a doubt that their whole line shares, and what would settle it."""
    cures = {
        GROWTH: "The next inspection comes before {} would be due, and slow growth may spare such digs.",
        BIAS: "If the first digs show that the tool reads deep, {} may need no dig.",
    }
    hanging = {doubt: _hanging_on(findings, doubt) for doubt in cures}
    return [
        cures[doubt].format(f"{counted(len(names), 'joint')} ({comma_list(names, 3)})")
        for doubt, names in hanging.items()
        if len(names)
    ]


def _tool_checks(findings: Findings) -> list[str]:
    checks = findings.digs["dig"][findings.digs["checks_the_tool"]]
    spared = counted(int((findings.ranking["hangs_on"] == BIAS).sum()), "joint")
    digs = comma_list(map(str, checks), 6)
    return [f"Measure the depths at digs {digs} and run again: that may spare {spared}."] * (len(checks) > 0)


def _lateness(findings: Findings) -> str:
    plan = findings.job.plan
    digs = findings.digs
    limits = [
        counted(plan.digs_per_year, "dig") if plan.digs_per_year else "",
        findings.money(plan.budget_per_year) if plan.budget_per_year else "",
    ]
    years = counted(int(digs["planned_year"].max()) + 1, "year")
    text = f"At {' and '.join(filter(None, limits))} a year, the work takes {years}"
    if not len(late := digs[digs["is_late"]]):
        return f"{text}, and no dig is late."
    by_rule = int(late["misses_rule"].sum())
    text += f", and {len(late):,} of the digs {verb(len(late), 'is', 'are')} LATE"
    text += f", {by_rule:,} of them past a rule's deadline." if by_rule else " for a target, but none for a rule."
    return text


def _decisions(findings: Findings) -> list[str]:
    """What the register's decisions cost. One that the plan does not follow is in the table alone."""
    table = findings.decisions[findings.decisions["outcome"] == HONOURED]
    sentences = []
    for action, does, noun in ((DIG, "orders", "dig"), (DEFER, "defers", "dig"), (CLEAR, "clears", "defect")):
        if len(own := table[table["decision"] == action]):
            text = f"The register {does} {counted(own['dig'].nunique() or len(own), noun)}"
            if (added := own["added_failures"].sum()) > 0:
                text += f", which adds {failures(added)} failures to expect{' if it is wrong' * (action == CLEAR)}"
            if len(missed := own["missed_rule"].dropna().unique()):
                text += f", and MISSES the deadline of {comma_list(missed, 2)}"
            sentences.append(f"{text}.")
    return sentences


def _passed_limits(findings: Findings) -> list[str]:
    lines = findings.lines.dropna(subset="passed_limit")
    names = f" of line {comma_list(map(quoted, lines['line']), 3)}" if findings.has_several_lines else ""
    return [f"The next_inspection{names} is PAST {comma_list(lines['passed_limit'].unique())}."] * (len(lines) > 0)


def _unsampled(findings: Findings) -> int:
    return 0 if findings.selection.covers_the_plan else findings.unsampled


def this_year_in_words(findings: Findings) -> str:
    digs = findings.this_year
    cost = f", for {findings.money(digs['cost'].sum())}" if findings.job.plan.dig_cost and len(digs) else ""
    planned = f"{counted(len(digs), 'dig')} {verb(len(digs), 'is', 'are')}" if len(digs) else "No dig is"
    return f"{planned} planned in the year from {findings.start}{cost}."


def digs_in_words(findings: Findings) -> list[str]:
    """This year's digs, and then the whole programme. Nothing is promised of joints that were not sampled."""
    digs = findings.digs
    if not len(digs):
        none = f"No dig is {'planned' if _unsampled(findings) else 'needed'} before the next inspection."
        return [none, *_decisions(findings)]
    by_tier = comma_list(f"{tier.digs:,} {tier.name}" for tier in tiers(findings) if tier.digs)
    cost = f", for {findings.money(digs['cost'].sum())}" if findings.job.plan.dig_cost else ""
    return [
        this_year_in_words(findings),
        f"The programme has {counted(len(digs), 'dig')}{cost}: {by_tier}.",
        *([_lateness(findings)] if findings.job.plan.has_budget else []),
        *_decisions(findings),
        *_stretches(findings),
        *_tool_checks(findings),
    ]


def inspection_in_words(findings: Findings) -> list[str]:
    return [_next_inspection(findings), *_passed_limits(findings), *_beyond_the_budget(findings)]


def unsampled_in_words(findings: Findings) -> list[str]:
    count = _unsampled(findings)
    return [
        f"{counted(count, 'joint')} {verb(count, 'is', 'are')} not sampled, so the plan is not checked there. It "
        f"allows for a burst being {FORM_ALLOWANCE[1]:g} times as likely as FORM says, which may add digs: "
        "--verify all samples them."
    ] * (count > 0)
