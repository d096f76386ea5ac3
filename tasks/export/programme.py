"""The programme in words: its tiers, what is late, the next inspection, and what the rules could not settle."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relcore.decision.annual import FORM_ALLOWANCE
from tasks.common.errors import comma_list, counted, quoted, verb
from tasks.export.display import Units, deadline
from tasks.export.findings import Findings
from tasks.job.schema import Job
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import TIERS


class Tier(NamedTuple):
    name: str
    digs: int
    late: int
    at_once: int


def tiers(digs: pd.DataFrame) -> list[Tier]:
    by_tier = {name: digs.loc[digs["tier"] == name, ["is_late", "years_to_target"]] for name in TIERS}
    return [
        Tier(name, len(rows), int(rows["is_late"].sum()), int((rows["years_to_target"] == 0).sum()))
        for name, rows in by_tier.items()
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
    covered = late[late["pressure_is_enough"].fillna(False).astype(bool)]
    if len(covered):
        lowest = covered.loc[covered["interim_pressure_mpa"].idxmin()]
        line = f" on line {quoted(lowest['line'])}" if findings.has_several_lines else ""
        pressure = f"{findings.units.rounded_down(lowest['interim_pressure_mpa'])} {findings.units.pressure}{line}"
        text += f" A lower pressure, down to {pressure}, covers the wait for {len(covered):,} of them."
    if others := len(late) - len(covered):
        text += f" No pressure is known to cover the wait for {counted(others, 'dig')}."
    return text


def programme_in_words(findings: Findings) -> list[str]:
    """The digs and the next inspection. Nothing is promised of joints that were not sampled."""
    digs = findings.digs
    count = 0 if findings.selection.covers_the_plan else findings.unsampled
    if len(digs):
        by_tier = (f"{tier.digs:,} {verb(tier.digs, 'is', 'are')} {tier.name}" for tier in tiers(digs) if tier.digs)
        sentences = [f"The programme has {counted(len(digs), 'dig')}, of which {comma_list(by_tier)}."]
        if findings.job.plan.has_budget:
            sentences.append(_lateness(findings))
    else:
        sentences = [f"No dig is {'planned' if count else 'needed'} before the next inspection."]
    sentences.append(_next_inspection(findings))
    if count:
        sentences.append(
            f"{counted(count, 'joint')} {verb(count, 'is', 'are')} not sampled, so the plan is not checked "
            f"there. It allows for a burst being {FORM_ALLOWANCE[1]:g} times as likely as FORM says, which "
            "may add digs: --verify all samples them."
        )
    return sentences


def interim_in_words(units: Units, dig: Any) -> str:
    """The limits on the pressure while a dig waits, if it is due at once or is late."""
    if not (dig.is_late or dig.years_to_target == 0):
        return ""
    by_rule, for_target = (
        f"{units.rounded_down(pressure)} {units.pressure}" if pressure > 0 else ""
        for pressure in (dig.rule_limit_mpa, dig.interim_pressure_mpa)
    )
    sentences = [f"Until it is dug, the rule allows at most {by_rule}."] if by_rule else []
    if not for_target:
        sentences.append("No pressure is known to meet the burst target while it waits.")
    elif for_target != by_rule:
        sentences.append(f"The burst target, with no credit for the pressure held so far, allows {for_target}.")
    if pd.isna(dig.pressure_is_enough):
        sentences.append("The dent or gouge has no probability.")
    elif not dig.pressure_is_enough:
        sentences.append("A lower pressure alone is not enough.")
    return " ".join(sentences)


def _rule_warnings(ingested: IngestedLine) -> Iterator[str]:
    line = ingested.line
    run = line.newest_run
    for rules in line.rule_sets:
        if run.date and run.discovered and rules.discovery_within:
            last = rules.discovery_within.after(np.datetime64(run.date))
            if np.datetime64(run.discovered) > last:
                yield f"discovered is later than {rules.title} allows, which is {last}. The deadlines run from it."


def programme_warnings(job: Job, lines: list[IngestedLine], tables: dict[str, pd.DataFrame]) -> list[str]:
    """`tables` has the digs, the conditions, the rules that were not applied, and the lines, by name."""
    texts = [(line.name, text) for line in lines for text in _rule_warnings(line)]
    for line, rules in tables["rules-not-applied"].query("outcome != 'not covered'").groupby("line", sort=False):
        for outcome, some in rules.groupby("outcome"):
            how = "were taken as met" if outcome == "assumed" else "COULD NOT BE APPLIED to some anomalies"
            needs = comma_list(dict.fromkeys(need for needs in some["needs"] for need in needs.split("; ")), 9)
            citations = comma_list(some["citation"].unique(), 9)
            texts.append((line, f"Conditions of {citations} {how}, for want of {needs}."))
    lost = tables["conditions"].query("response != 'monitored' and (joint.isna() or distance_m.isna())")
    for line, row, citation in lost[["line", "source_row", "citation"]].itertuples(index=False):
        texts.append((line, f"Row {row} meets {citation}, but has no known place, and is IN NO DIG."))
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
