"""All that a job says of how one line's probabilities are computed."""

from dataclasses import dataclass, replace

from relcore.decision.annual import Basis, Timeline
from relcore.joint.model import Method
from relcore.pipe.growth import Linear
from tasks.job.schema import Job, Line
from tasks.job.variables import Variable


@dataclass(frozen=True)
class LineSettings:
    method: Method
    variables: dict[str, Variable]
    timeline: Timeline
    basis: Basis
    seed: int
    carries_gas: bool
    measures_growth: bool


def has_no_growth(variables: dict[str, Variable]) -> bool:
    return not variables["depth_growth"].mean and not variables["depth_growth"].std


def annual_basis(job: Job, line: Line) -> Basis:
    """Without growth the conditional figure is zero for any defect, so such a line is on the annual-maximum basis."""
    return "annual-maximum" if has_no_growth(job.variables(line)) else job.assessment.annual_basis


def line_settings(job: Job, line: Line) -> LineSettings:
    assessment, method = job.assessment, job.method
    if job.measures_growth(line) and method.growth.independent_increments:
        method = replace(method, growth=Linear())  # A gamma process would average away a measured rate's uncertainty.
    return LineSettings(
        method=method,
        variables=job.variables(line),
        timeline=Timeline.of(job.years_since_inspection(line), assessment.horizon_years, assessment.step_years),
        basis=annual_basis(job, line),
        seed=assessment.seed,
        carries_gas=line.product == "gas",
        measures_growth=job.measures_growth(line),
    )
