"""A run's verdict in plain words, for the terminal, the report, the workbook and Prefect alike."""

from typing import NamedTuple

import pandas as pd

from tasks.common.errors import comma_list, counted, quoted, verb
from tasks.export.basis import grounds
from tasks.export.display import years_left
from tasks.export.findings import Findings
from tasks.export.pressures import over_the_class, pressure_in_words
from tasks.export.programme import digs_in_words, inspection_in_words
from tasks.programme.needs import TOTALS
from tasks.rules.orders import ORDERED
from tasks.storage.result_tables import CARRIED, TIERS


class Verdict(NamedTuple):
    headline: str
    """What must be done now."""
    answers: dict[str, list[str]]
    """The sentences on each topic, in the order in which a manager asks. No topic is empty."""

    @property
    def sentences(self) -> list[str]:
        return [self.headline, *(sentence for answer in self.answers.values() for sentence in answer)]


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
    """The anomalies that the newest run does not show."""
    if not (count := sum(sum(carried.anomalies.values()) for carried in findings.manifest.carried)):
        return []
    text = f"{counted(count, 'defect')} of earlier runs {verb(count, 'was', 'were')} not seen again"
    if (apart := _due_for_old_anomalies(findings)) and _due_as_listed(findings):
        text += f": {counted(apart, 'more joint')} {verb(apart, 'is', 'are')} due for that alone"
    else:
        text += f", and {verb(count, 'is', 'are')} still assessed"
    return [f"{text}. Check {CARRIED.csv} against the repair records."]


def _over_in_total(findings: Findings) -> str:
    """Where a target is for a sum: how many kilometres or lines are over it now, or else when the first will be."""
    reasons = findings.dig_reasons[findings.dig_reasons["reason"].isin(TOTALS)]
    if not len(reasons):
        return ""
    basis = findings.job.targets.basis
    if now := reasons["dig"][reasons["years"] == 0].nunique():
        return f"{counted(now, 'dig')} {verb(now, 'is', 'are')} due {findings.on_the_date}, for the {basis}'s target."
    years = years_left(reasons["years"].min(), findings.horizon)
    return f"No {basis} is over target {findings.on_the_date}. The first crosses one {years} years later."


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
    if (total := _over_in_total(findings)) and not (digs["tier"] == TIERS[0]).any():
        return total
    if required := int((digs["tier"] == TIERS[0]).sum()):
        ordered = int((digs["reason"] == ORDERED).sum())
        who = (
            "The register orders" if ordered == required else f"The rules{' and the register' * (ordered > 0)} require"
        )
        return f"{who} {counted(required, 'dig')}. No assessed joint is over target {then}."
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


def _changes(findings: Findings) -> list[str]:
    if not (brief := findings.manifest.changes):
        return []
    over = brief.counts["newly over target"]
    moved = brief.counts["up"] + brief.counts["down"]
    return [
        f"Since the results of {brief.since[:10]}, {counted(over, 'joint')} {verb(over, 'is', 'are')} "
        f"newly over target, and {moved:,} more {verb(moved, 'has', 'have')} moved in rank."
    ]


def verdict(findings: Findings) -> Verdict:
    headline = " ".join([*over_the_class(findings), _headline(findings)])
    now = _changes(findings)
    if failed := findings.network.failures:
        now[:0] = [
            f"Nothing is known here of {verb(len(failed), 'its', 'their')} joints. On the other lines:",
            headline,
        ]
        names = comma_list(map(quoted, failed))
        headline = f"{counted(len(failed), 'line')} {verb(len(failed), 'is', 'are')} NOT ASSESSED: {names}."
    answers = {
        "Now": now,
        "Pressure": pressure_in_words(findings),
        "Digs": digs_in_words(findings),
        "Inspection": inspection_in_words(findings),
        "Basis": [*grounds(findings), *_not_seen_again(findings)],
    }
    return Verdict(headline, {topic: sentences for topic, sentences in answers.items() if sentences})
