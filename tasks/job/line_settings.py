"""All that a job says of how one line's probabilities are computed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.decision.annual import Basis, Timeline
from relcore.joint.model import Method, Uncertain
from relcore.joint.pressure import PressureHistory
from relcore.pipe.growth import Linear
from tasks.job.line import FARTHEST_M, Line
from tasks.job.schema import Job, YearlyBasis
from tasks.job.variables import Variable


@dataclass(frozen=True)
class Proof:
    """A pressure that a stretch of the line has held, so many years after its inspection."""

    years: float
    pressure: float | None = None
    """None stands for each defect's own `held_mpa`, where that is over its MAOP."""
    start: float = -FARTHEST_M
    end: float = FARTHEST_M


@dataclass(frozen=True)
class LineSettings:
    method: Method
    variables: dict[str, Variable]
    timeline: Timeline
    basis: Basis
    has_own_rates: bool
    growth_factor: float
    tests: tuple[Proof, ...] = ()

    def uncertain(self, name: str, defects: pd.DataFrame, nominal: str = "", sizing_std: str = "") -> Uncertain:
        """A variable at each of these defects, from any columns that have its nominal value and its sizing error."""
        variable = self.variables[name]
        columns = (defects[column].to_numpy() if column else np.zeros(len(defects)) for column in (nominal, sizing_std))
        return Uncertain(variable.distribution, *variable.moments(*columns), variable.correlation)


def annual_basis(job: Job, line: Line) -> YearlyBasis:
    """With one pressure for all time and no growth, the conditional figure would be zero for any defect."""
    variables = job.variables(line)
    growth = variables["depth_growth"]
    can_change = variables["pressure"].is_renewed or (line.growth_factor and (growth.bias or growth.mean or growth.std))
    return job.assessment.annual_basis if can_change else "annual-maximum"


def _tests(job: Job, line: Line) -> tuple[Proof, ...]:
    """Those from the inspection up to `as_of`. A `held_pressure` has no date, so it is put where it proves least."""
    elapsed = job.years_since_inspection(line)
    tests = [Proof(0.0)] * bool(line.held_pressure_mpa) or [Proof(elapsed)] * (line.name in job.former_maops)
    for test in line.pressure_tests:
        if 0 <= (years := line.years_to(test.date)) <= elapsed:
            tests.append(Proof(years, test.pressure_mpa, *test.stretch))
    return tuple(tests)


def line_settings(job: Job, line: Line) -> LineSettings:
    assessment = job.assessment
    variables = job.variables(line)
    elapsed = job.years_since_inspection(line)
    basis = annual_basis(job, line)
    is_renewed = variables["pressure"].is_renewed
    tests = _tests(job, line) if basis == "conditional" else ()
    method = replace(job.method, pressure=PressureHistory(is_renewed, elapsed, tuple(test.years for test in tests)))
    if job.has_own_rates(line) and method.growth.independent_increments:
        method = replace(method, growth=Linear())  # A gamma process would average away a measured rate's uncertainty.
    return LineSettings(
        method=method,
        variables=variables,
        timeline=Timeline.of(elapsed, assessment.horizon_years, assessment.step_years),
        basis="standing" if basis == "conditional" and not is_renewed else basis,
        has_own_rates=job.has_own_rates(line),
        growth_factor=line.growth_factor,
        tests=tests,
    )
