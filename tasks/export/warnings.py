"""What whoever reads the results should know: of the lines that failed, the figures, the job and the growth."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.decision.targets import TARGET_PRESETS
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import comma_list, counted, quoted
from tasks.common.verify import Verify
from tasks.export.growth_warnings import growth_warnings
from tasks.export.programme import programme_warnings
from tasks.ingest.defects import strength_column
from tasks.job.line import Line
from tasks.job.line_settings import annual_basis
from tasks.job.schema import Job
from tasks.rank.ranking import ROUGH_ERROR
from tasks.storage.manifest import listing_warnings
from tasks.storage.network import IngestedLine, Network
from tasks.storage.tables import TO_ASSESS

_SUSPECT_BIAS = 0.2
"""A tool's bias above this fraction of the wall, twice a usual tolerance, suggests a mistake in the dig results."""
_SAME_NOMINAL = 1.011
"""Two values within this ratio are one, rounded in two units."""


def _stated_means(job: Job, lines: list[IngestedLine]) -> Iterator[str]:
    """A mean of strength or pressure that stands in for several grades or MAOPs, on one line or across them."""
    burst = job.model.burst
    for name, column, what in (
        (BURST_MODELS[burst].strength, strength_column(burst), "grades"),
        ("pressure", "maop_mpa", "MAOPs"),
    ):
        replaced = defaultdict(list)
        for ingested in lines:
            if (mean := job.variables(ingested.line)[name].mean) is not None:
                replaced[mean].append((ingested.name, ingested.table(TO_ASSESS, [column])[column].unique()))
        for mean, parts in replaced.items():
            nominal = np.concatenate([values for _, values in parts])
            if nominal.size and nominal.max() > _SAME_NOMINAL * nominal.min():
                yield (
                    f"{name} has a mean of {mean:.4g} MPa, which replaces several {what} in the probabilities, from "
                    f"{nominal.min():.4g} to {nominal.max():.4g} MPa, on line "
                    f"{comma_list((quoted(line) for line, _ in parts), 3)}. Some joints may LOOK SAFER than they are. "
                    "Give a bias in its place."
                )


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
    yield from (
        f"{name} has a mean, which replaces every defect's own value in the probabilities. A bias would keep them."
        for name in ("wall", "depth", "length")
        if variables[name].mean is not None
    )
    if line.held_pressure_mpa and basis == "annual-maximum":
        yield "held_pressure has no effect, for the annual-maximum basis credits no survival."
    if (line.newest_run.depth_bias or line.newest_run.field_measurements) and not job.infers_depths(line):
        yield (
            "The tool's bias DOES NOT CORRECT the undug depths, for the job has a preset or states the variable depth. "
            "Leave that out, or give depth a bias."
        )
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
        *_stated_means(job, lines),
        *_suspect_digs(lines),
        *_rough_figures(tables["ranking"], verify),
        *programme_warnings(job, lines, tables),
        *network.inputs.warnings,
        *_job_settings(job),
        *(f"Line {quoted(line.name)}: {text}" for line in lines for text in _line_settings(job, line.line)),
        *(text for line in lines if line.growth for text in growth_warnings(job, line.line, line.growth)),
        *listing_warnings([line.listing for line in lines]),
    ]
