"""What whoever reads the results should know: of the lines that failed, the figures, the job and the growth."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.decision.targets import TARGET_PRESETS
from relcore.joint.sampling.aims import ROUGH_ERROR
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import comma_list, counted, quoted
from tasks.common.verify import Verify
from tasks.export.growth_doubts import growth_doubts
from tasks.job.line import Line
from tasks.job.line_settings import annual_basis
from tasks.job.schema import Job
from tasks.storage.manifest import listing_doubts
from tasks.storage.network import IngestedLine, Network
from tasks.storage.records import STAKES, Doubt, doubt, remark

_SUSPECT_BIAS = 0.2
"""A tool's bias above this fraction of the wall, twice a usual tolerance, suggests a mistake in the dig results."""


def _rough_figures(ranking: pd.DataFrame, verify: Verify) -> list[Doubt]:
    is_rough = ranking["sampling_error"] > ROUGH_ERROR
    was_too_large = (ranking["method"] == "form") & (verify == Verify.ALL)
    cases = {
        "FORM did not converge on {}. Each is ranked as over target.": ~ranking["converged"],
        f"Sampling reached its limit with an error over {ROUGH_ERROR:.0%} on {{}}.": is_rough,
        "Too many defects and steps to sample left {} with FORM's figures.": was_too_large,
    }
    return [doubt(text.format(counted(int(joints.sum()), "joint"))) for text, joints in cases.items() if joints.any()]


def _line_settings(job: Job, line: Line) -> Iterator[Doubt]:
    variables = job.variables(line)
    basis = annual_basis(job, line)
    if basis != job.assessment.annual_basis:
        yield remark("Nothing grows, so a conditional figure would be zero. The annual-maximum basis is used.")
    if BURST_MODELS[job.model.burst].strength == "tensile_strength" and variables["tensile_strength"].is_default:
        yield remark("tensile_strength is not stated, so it has the scatter of tested steels, and a mean over SMTS.")
    if (line.held_pressure_mpa or line.pressure_tests) and basis == "annual-maximum":
        key = "held_pressure" if line.held_pressure_mpa else "pressure_test"
        yield remark(f"{key} has no effect, for the annual-maximum basis credits no survival.")
    for test in line.pressure_tests:
        if (years := line.years_to(test.date)) < 0:
            yield doubt(f"The pressure test of {test.date} earns no credit: the defects' sizes then are not known.")
        elif years > job.years_since_inspection(line):
            yield remark(f"The pressure test of {test.date} earns no credit, for it is after as_of.")
    if line.next_inspection and job.years_to_inspection(line) is None:
        yield remark(f"next_inspection, {line.next_inspection}, is not after the newest run, and is passed over.")
    if any(run.field_measurements and run.depth_bias is not None for run in line.runs):
        yield doubt("A run's depth_bias is used in place of the one that its digs show. Leave it out to use theirs.")
    if job.growth_source(line) == "age" and job.model.growth_law().independent_increments:
        yield remark("Growth is linear here. A gamma process would wrongly average away the doubt in each rate.")
    if line.product is None and any(pipe.people_per_hectare is not None for pipe in (line, *line.zones)):
        yield doubt('Deaths are worked out only for gas. If this line carries it, add product = "gas".', "the product")


def _suspect_digs(lines: list[IngestedLine]) -> list[Doubt]:
    return [
        doubt(
            f"The digs differ from the listing by {abs(check.bias):.0%} of the wall. Check that they are in the right "
            "unit, and name the right rows."
        ).of(check.line)
        for line in lines
        for check in line.dig_checks
        if abs(check.bias) > _SUSPECT_BIAS
    ]


def _job_settings(job: Job) -> Iterator[Doubt]:
    """Settings that are allowed, and that whoever reads the results should know of."""
    if caution := BURST_MODELS[job.model.burst].caution:
        yield doubt(f"The burst model is {job.model.burst}: {caution}.")
    if not TARGET_PRESETS[job.targets.preset].checked:
        yield doubt(f"The targets of {job.targets.preset} are unchecked against the standard's text.")


def _late_discovery(line: Line) -> Iterator[Doubt]:
    run = line.newest_run
    for rules in line.rule_sets:
        if run.date and run.discovered and rules.discovery_within:
            last = rules.discovery_within.after(np.datetime64(run.date))
            if np.datetime64(run.discovered) > last:
                yield doubt(
                    f"discovered is later than {rules.title} allows, which is {last}. The deadlines run from it."
                )


def _of_the_programme(job: Job, lines: list[IngestedLine], tables: dict[str, pd.DataFrame]) -> Iterator[Doubt]:
    yield from (each.of(line.name) for line in lines for each in _late_discovery(line.line))
    for line, rules in tables["rules-not-applied"].query("outcome != 'not covered'").groupby("line", sort=False):
        for outcome, some in rules.groupby("outcome"):
            how = "were taken as met" if outcome == "assumed" else "COULD NOT BE APPLIED to some anomalies"
            needs = comma_list(dict.fromkeys(need for needs in some["needs"] for need in needs.split("; ")), 9)
            citations = comma_list(some["citation"].unique(), 9)
            yield doubt(f"Conditions of {citations} {how}, for want of {needs}.", "rules that lack data").of(line)
    for row in tables["lines"].query("plan_years > years_to_inspection + 1e-6").itertuples() if job.plan.years else ():
        yield doubt(f"plan.years runs past {row.inspection_reason}. Inspect before the plan ends.").of(row.line)
    for line in tables["digs"]["line"][tables["digs"]["cost"] > (job.plan.budget_per_year or np.inf)].unique():
        yield doubt("A dig costs more than budget_per_year, and is given a whole year's.").of(line)
    if job.plan.dig_cost and (unpriced := [line.name for line in lines if line.line.leak_consequence is None]):
        names = comma_list(map(quoted, unpriced), 3)
        yield doubt(f"No dig can be worth doing on line {names}, which has no consequences.", "missing consequences")


def all_doubts(network: Network, tables: dict[str, pd.DataFrame], verify: Verify) -> list[Doubt]:
    """Every doubt, the gravest first. `tables` are the network's result tables, by their schemas' names."""
    job = network.job
    lines = network.lines
    doubts = [
        *(doubt(f"Line {quoted(name)} is NOT ASSESSED: {why}") for name, why in network.failures.items()),
        *_suspect_digs(lines),
        *_rough_figures(tables["ranking"], verify),
        *_of_the_programme(job, lines, tables),
        *network.inputs.doubts,
        *_job_settings(job),
        *(each.of(line.name) for line in lines for each in _line_settings(job, line.line)),
        *(each for line in lines if line.growth for each in growth_doubts(job, line.line, line.growth)),
        *listing_doubts([line.listing for line in lines]),
    ]
    return sorted(doubts, key=lambda each: STAKES.index(each.could_change))


def by_line(doubts: list[Doubt]) -> dict[str | None, list[Doubt]]:
    """The same doubts in groups, of which the one with the gravest is first. None stands for the whole job."""
    groups: dict[str | None, list[Doubt]] = {}
    for each in doubts:
        groups.setdefault(each.line, []).append(each)
    return groups
