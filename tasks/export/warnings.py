"""What whoever reads the results should know: of the lines that failed, the figures, the job and the growth."""

from collections.abc import Iterator

import pandas as pd

from relcore.decision.targets import TARGET_PRESETS
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import counted, quoted
from tasks.common.verify import Verify
from tasks.export.growth_warnings import growth_warnings
from tasks.export.programme import programme_warnings
from tasks.job.line import Line
from tasks.job.line_settings import annual_basis
from tasks.job.schema import Job
from tasks.rank.ranking import ROUGH_ERROR
from tasks.storage.manifest import listing_warnings
from tasks.storage.network import IngestedLine, Network

_SUSPECT_BIAS = 0.2
"""A tool's bias above this fraction of the wall, twice a usual tolerance, suggests a mistake in the dig results."""


def _rough_figures(ranking: pd.DataFrame, verify: Verify) -> list[str]:
    is_rough = ranking["sampling_error"] > ROUGH_ERROR
    was_too_large = (ranking["method"] == "form") & (verify == Verify.ALL)
    cases = {
        "FORM did not converge on {}. Each is ranked as over target.": ~ranking["converged"],
        f"Sampling reached its limit with an error over {ROUGH_ERROR:.0%} on {{}}.": is_rough,
        "Too many defects and steps to sample left {} with FORM's figures.": was_too_large,
    }
    return [text.format(counted(int(joints.sum()), "joint")) for text, joints in cases.items() if joints.any()]


def _line_settings(job: Job, line: Line) -> Iterator[str]:
    variables = job.variables(line)
    basis = annual_basis(job, line)
    if basis != job.assessment.annual_basis:
        yield "Nothing grows, so a conditional figure would be zero. The annual-maximum basis is used."
    if BURST_MODELS[job.model.burst].strength == "tensile_strength" and variables["tensile_strength"].is_default:
        yield "tensile_strength is not stated, so it is the specified minimum, with no scatter."
    if line.held_pressure_mpa and basis == "annual-maximum":
        yield "held_pressure has no effect, for the annual-maximum basis credits no survival."
    if any(run.field_measurements and run.depth_bias is not None for run in line.runs):
        yield "A run's depth_bias is used in place of the one that its digs show. Leave it out to use theirs."
    if job.growth_source(line) == "age" and job.model.growth_law().independent_increments:
        yield "Growth is linear here. A gamma process would wrongly average away the doubt in each rate."


def _suspect_digs(lines: list[IngestedLine]) -> list[str]:
    return [
        f"Line {quoted(check.line)}: The digs differ from the listing by {abs(check.bias):.0%} of the wall. Check that "
        "they are in the right unit, and name the right rows."
        for line in lines
        for check in line.dig_checks
        if abs(check.bias) > _SUSPECT_BIAS
    ]


def _job_settings(job: Job) -> Iterator[str]:
    """Settings that are allowed, and that whoever reads the results should know of."""
    if caution := BURST_MODELS[job.model.burst].caution:
        yield f"The burst model is {job.model.burst}: {caution}."
    if not TARGET_PRESETS[job.targets.preset].checked:
        yield f"The targets of {job.targets.preset} are unchecked against the standard's text."


def all_warnings(network: Network, tables: dict[str, pd.DataFrame], verify: Verify) -> list[str]:
    """Every warning, the gravest first. `tables` are the network's result tables, by their schemas' names."""
    job = network.job
    lines = network.lines
    return [
        *(f"Line {quoted(name)} is NOT ASSESSED: {why}" for name, why in network.failures.items()),
        *_suspect_digs(lines),
        *_rough_figures(tables["ranking"], verify),
        *programme_warnings(job, lines, tables),
        *network.inputs.warnings,
        *_job_settings(job),
        *(f"Line {quoted(line.name)}: {text}" for line in lines for text in _line_settings(job, line.line)),
        *(text for line in lines if line.growth for text in growth_warnings(job, line.line, line.growth)),
        *listing_warnings([line.listing for line in lines]),
    ]
