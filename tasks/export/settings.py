"""A job's settings as they were resolved, and those that whoever reads the results should know of."""

import dataclasses
from typing import Any

from relcore.decision.targets import SAFETY_CLASSES, TARGET_PRESETS
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.sizing import DEPTH_TOLERANCE, LENGTH_TOLERANCE
from tasks.common.errors import quoted
from tasks.ingest.runs import Ingested
from tasks.job.schema import Job
from tasks.segment.batches import has_no_growth, line_settings


def resolved_settings(job: Job, lines: list[Ingested]) -> dict[str, Any]:
    """The job with every default filled in. Quantities are in the unit that their key names."""
    settings = job.model_dump(mode="json", exclude={"lines": True, "model": {"variables"}})
    settings["assessment"]["as_of"] = job.as_of and job.as_of.isoformat()
    settings["model"]["growth_parameters"] = dataclasses.asdict(job.model.growth_law())
    settings["model"]["default_sizing"] = {
        "depth_of_wall": DEPTH_TOLERANCE,
        "length_mm": LENGTH_TOLERANCE,
        "certainty": 0.8,
    }
    settings["plan"]["years"] = job.plan_years
    for mode in ("burst", "leak"):
        settings["targets"][mode] = {each: job.targets.for_class(mode, each) for each in SAFETY_CLASSES}
    settings["lines"] = [
        each.line.model_dump(mode="json")
        | dict(zip(("smys_mpa", "smts_mpa"), each.line.steel(), strict=True))
        | {
            "variables": {name: dataclasses.asdict(variable) for name, variable in job.variables(each.line).items()},
            "annual_basis": line_settings(job, each).basis,
            "growth": "measured"
            if job.measures_growth(each.line)
            else "job"
            if job.sets_growth(each.line)
            else "default",
            "years_since_inspection": job.years_since_inspection(each.line),
        }
        for each in lines
    ]
    return settings


def job_warnings(job: Job, lines: list[Ingested]) -> list[str]:
    """Settings that are allowed, and that whoever reads the results should know of."""
    model, warnings = BURST_MODELS[job.model.burst], []
    if model.caution:
        warnings.append(f"The burst model is {job.model.burst}: {model.caution}.")
    if not TARGET_PRESETS[job.targets.preset].checked:
        warnings.append(f"The targets of {job.targets.preset} are unchecked against the standard's text.")
    for line in (each.line for each in lines):
        variables, texts = job.variables(line), []
        if has_no_growth(variables) and job.assessment.annual_basis == "conditional":
            texts.append("Nothing grows, so a conditional figure would be zero. The annual-maximum basis is used.")
        if model.strength == "tensile_strength" and variables["tensile_strength"].is_default:
            texts.append("tensile_strength is not stated, so it is the specified minimum, with no scatter.")
        texts += [
            f"{name} has a mean, which replaces every defect's own value in the probabilities. A bias would keep them."
            for name in ("wall", "depth", "length")
            if variables[name].mean is not None
        ]
        if not job.measures_growth(line) and any(run.depth_bias for run in line.runs):
            texts.append("depth_bias bears only on measured growth. To correct the depths, give depth a bias.")
        warnings += [f"Line {quoted(line.name)}: {text}" for text in texts]
    return warnings
