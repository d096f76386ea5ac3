"""All that a job says of how one line's probabilities are computed."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.decision.annual import Basis, Timeline
from relcore.joint.model import Method, Uncertain
from relcore.joint.pressure import PressureHistory
from relcore.pipe.growth import Linear
from tasks.job.line import Line
from tasks.job.schema import Job, YearlyBasis
from tasks.job.variables import Variable


@dataclass(frozen=True)
class LineSettings:
    method: Method
    variables: dict[str, Variable]
    timeline: Timeline
    basis: Basis
    has_own_rates: bool
    growth_factor: float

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


def line_settings(job: Job, line: Line) -> LineSettings:
    assessment = job.assessment
    variables = job.variables(line)
    elapsed = job.years_since_inspection(line)
    basis = annual_basis(job, line)
    is_renewed = variables["pressure"].is_renewed
    method = replace(job.method, pressure=PressureHistory(is_renewed, elapsed))
    if job.has_own_rates(line) and method.growth.independent_increments:
        method = replace(method, growth=Linear())  # A gamma process would average away a measured rate's uncertainty.
    return LineSettings(
        method=method,
        variables=variables,
        timeline=Timeline.of(elapsed, assessment.horizon_years, assessment.step_years),
        basis="standing" if basis == "conditional" and not is_renewed else basis,
        has_own_rates=job.has_own_rates(line),
        growth_factor=line.growth_factor,
    )
