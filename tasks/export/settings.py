"""A job's settings as they were resolved, for the manifest."""

import dataclasses

from pydantic import JsonValue

from relcore.decision.targets import SAFETY_CLASSES
from relcore.pipe.sizing import CERTAINTY, DEPTH_TOLERANCE, LENGTH_TOLERANCE
from tasks.job.line_settings import annual_basis
from tasks.job.schema import Job
from tasks.storage.network import IngestedLine


def resolved_settings(job: Job, lines: list[IngestedLine], plan_years: float) -> dict[str, JsonValue]:
    """The job with every default filled in. Quantities are in the unit that their key names."""
    settings = job.model_dump(mode="json", exclude={"lines": True, "model": {"variables"}})
    settings["assessment"]["as_of"] = job.as_of and job.as_of.isoformat()
    settings["plan"]["years"] = plan_years
    settings["model"]["growth_parameters"] = dataclasses.asdict(job.model.growth_law())
    settings["model"]["default_sizing"] = {
        "depth_of_wall": DEPTH_TOLERANCE,
        "length_mm": LENGTH_TOLERANCE,
        "certainty": CERTAINTY,
    }
    for mode in ("burst", "leak"):
        settings["targets"][mode] = {name: job.targets.for_class(mode, name) for name in SAFETY_CLASSES}
    settings["lines"] = [
        line.model_dump(mode="json")
        | dict(zip(("smys_mpa", "smts_mpa"), line.steel(), strict=True))
        | {
            "variables": {name: dataclasses.asdict(variable) for name, variable in job.variables(line).items()},
            "annual_basis": annual_basis(job, line),
            "growth": job.growth_source(line),
            "years_since_inspection": job.years_since_inspection(line),
        }
        for line in (ingested.line for ingested in lines)
    ]
    return settings
