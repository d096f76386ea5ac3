"""A run's outcome in plain words, for the terminal, the report and Prefect alike."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import pandas as pd

from tasks.aggregate.plan import Tables
from tasks.common.errors import counted, listed, printable, quoted
from tasks.export.display import Units, probability, years_left

_BASES = {
    "conditional": "given that it has held at its MAOP so far (the conditional basis)",
    "annual-maximum": "whether or not it has held so far (the annual-maximum basis)",
}


class JointInWords(NamedTuple):
    rank: str
    line: str
    joint: str
    distance: str
    depth: str
    erf: str
    leak: str
    burst: str
    band: str
    years: str


def _verb(number: int, one: str, several: str) -> str:
    return one if number == 1 else several


@dataclass(frozen=True)
class Outcome:
    tables: Tables
    manifest: dict[str, Any]
    changes: pd.DataFrame | None = None

    @property
    def failed_lines(self) -> list[str]:
        return [each["line"] for each in self.manifest["failed_lines"]]

    @property
    def has_several_lines(self) -> bool:
        return len(self.tables.lines) + len(self.failed_lines) > 1

    def all_lines(self) -> pd.DataFrame:
        """With a row that has no figures for each line that failed."""
        lines = self.tables.lines.set_index("line").assign(status="assessed")
        if self.failed_lines:
            lines = lines.astype({name: "Int64" for name in lines if lines[name].dtype.kind == "i"})
            lines = lines.reindex([*self.failed_lines, *lines.index]).fillna({"status": "not assessed"})
        return lines.reset_index()

    @cached_property
    def units(self) -> Units:
        return Units.of_run(self.manifest)

    @property
    def horizon(self) -> float:
        return self.manifest["settings"]["assessment"]["horizon_years"]

    @property
    def due_now(self) -> int:
        return int((self.tables.ranking["years_to_target"] == 0).sum())

    def joints_in_words(self, count: int) -> list[JointInWords]:
        return [
            JointInWords(
                rank=str(joint.rank),
                line=printable(joint.line),
                joint=printable(joint.joint),
                distance=f"{self.units.convert('distance', joint.distance_m):,.0f}",
                depth=f"{joint.depth_percent:.0f}",
                erf=f"{joint.erf:.2f}" if joint.erf < 10 else ">10",
                leak=probability(joint.annual_leak),
                burst=probability(joint.annual_burst),
                band=joint.alarp_band,
                years=("repair" if joint.immediate_repair else "" if joint.converged else "unknown")
                or years_left(joint.years_to_target, self.horizon),
            )
            for joint in self.tables.ranking.head(count).itertuples()
        ]

    def when(self, years: float, date: Any) -> str:
        if years == 0:
            return "now"
        return f"within {years_left(years, self.horizon)} years" if pd.isna(date) else f"by {date:%Y-%m-%d}"

    def _headline(self) -> str:
        ranking, due = self.tables.ranking, self.due_now
        immediate, first = int(ranking["immediate_repair"].sum()), ranking["years_to_target"].min()
        if not len(ranking):
            return "No metal loss is left to assess."
        if immediate:
            more = f", and {due - immediate:,} more {_verb(due - immediate, 'is', 'are')} over target now" * (
                due > immediate
            )
            return f"{counted(immediate, 'joint')} {_verb(immediate, 'needs', 'need')} immediate repair{more}."
        if due:
            return f"{counted(due, 'joint')} {_verb(due, 'is', 'are')} over target now."
        if pd.isna(first):
            return f"Every assessed joint stays within its targets for {self.horizon:g} years."
        return (
            f"No assessed joint is over target now. The first crosses one in {years_left(first, self.horizon)} years."
        )

    def _plan(self) -> str:
        digs, lines, years = self.tables.digs, self.tables.lines, self.manifest["settings"]["plan"]["years"]
        soonest = lines.loc[lines["inspect_years_with_plan"].idxmin()]
        deadline = self.when(soonest["inspect_years_with_plan"], soonest["inspect_by_with_plan"])
        inspection = f"the listed defects call for an inspection {deadline}. New ones may call for it sooner."
        if not len(digs):
            return f"No dig is needed in the plan's {years:g} years, and {inspection}"
        return (
            f"{counted(len(digs), 'dig')}, {(digs['year'] == 0).sum():,} of them in the first year, would keep every "
            f"assessed joint within its targets for {years:g} years. With them done, {inspection}"
        )

    def _worst(self) -> str:
        """The ranking weighs a burst above a leak, so the likeliest leak may be far down it."""
        ranking = self.tables.ranking
        first, leakiest = ranking.iloc[0], ranking.loc[ranking["annual_leak"].idxmax()]

        def named(joint: pd.Series) -> str:
            line = f" on line {quoted(joint['line'])}" if self.has_several_lines else ""
            return f"joint {quoted(joint['joint'])}{line}"

        text = f"Of {counted(len(ranking), 'corroded joint')}, the most urgent is {named(first)}."
        if leakiest["rank"] > 1 and leakiest["annual_leak"] > leakiest["leak_target"]:
            chance = probability(leakiest["annual_leak"])
            text += f" The likeliest to leak, at {chance} a year, is {named(leakiest)}, ranked {leakiest['rank']:,}."
        return text

    def _growth(self) -> list[str]:
        sources = {line["name"]: line["growth"] for line in self.manifest["settings"]["lines"]}
        rates = {each["line"]: each["mean_rate_mm_per_yr"] for each in self.manifest["growth"]}
        measured = sorted(rate for line, rate in rates.items() if rate and sources[line] == "measured")
        assumed = [line for line, source in sources.items() if source != "job" and not rates.get(line)]
        sentences = []
        if measured:
            span = " to ".join(dict.fromkeys(self.units.rate(each) for each in (measured[0], measured[-1])))
            where = f" on {counted(len(measured), 'line')}" if len(sources) > 1 else ""
            sentences.append(f"Growth is measured from repeat runs{where}, at a mean of {span}.")
        if assumed:
            where = f"On line {listed(map(quoted, assumed), 3)}, growth" if len(assumed) < len(sources) else "Growth"
            sentences.append(
                f"{where} is a default assumption, and every date rests on it: add an earlier run, or set depth_growth."
            )
        return sentences

    def verdict(self) -> list[str]:
        """A headline, and the sentences that go with it."""
        sentences = [self._headline()]
        if failed := self.failed_lines:
            are, their = (_verb(len(failed), *words) for words in (("is", "are"), ("its", "their")))
            names = listed(map(quoted, failed))
            sentences = [f"{counted(len(failed), 'line')} {are} NOT ASSESSED: {names}."]
            sentences += [f"Nothing is known here of {their} joints. On the other lines:", self._headline()]
        if brief := self.manifest["changes"]:
            over, moved = brief["counts"]["newly over target"], brief["counts"]["up"] + brief["counts"]["down"]
            sentences.append(
                f"Since the results of {brief['since'][:10]}, {counted(over, 'joint')} {_verb(over, 'is', 'are')} "
                f"newly over target, and {moved:,} more {_verb(moved, 'has', 'have')} moved in rank."
            )
        if set_aside := sum(each["set_aside"] for each in self.manifest["listings"]):
            verb = _verb(set_aside, "is", "are")
            sentences.append(f"{counted(set_aside, 'implausible row')} {verb} set aside and not assessed.")
        if len(self.tables.ranking):
            sentences += [self._worst(), self._plan(), *self._growth()]
        return sentences

    def basis(self) -> str:
        settings, methods = self.manifest["settings"], self.tables.ranking["method"]
        bases = " or, on some lines, ".join(sorted({_BASES[line["annual_basis"]] for line in settings["lines"]}))
        sampled = int((methods == "sampled").sum())
        method = f"{sampled:,} joints are sampled, and the others are FORM's approximation."
        if sampled in (0, len(methods)):
            method = "All are sampled." if sampled else "All are FORM's approximation, which can be 30% low on burst."
        start = settings["assessment"]["as_of"] or "the inspection"
        return f"Probabilities are for one joint in the year from {start}, {bases}. {method}"
