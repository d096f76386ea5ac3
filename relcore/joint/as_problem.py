"""A joint of the main job as a `Problem`, with nothing linearised."""

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.state import before_the_leak, defect_state, depth_to_leak, grown
from relcore.pipe.burst import BURST_MODELS
from relcore.probability.distributions import BY_FAMILY
from relcore.reliability.problem import Problem, Repeated

MODES = ("burst", "leak", "either")
_TIMES = 2001
"""The growth law is tabulated at so many times, to find when the first leak happens."""
_OUT_OF_REACH_MM = 1e6
"""The leak margin of a defect that cannot leak."""


def _repeated(variable: Uncertain, narrowing: float) -> Repeated:
    pairs = zip(variable.mean.tolist(), (narrowing * variable.std).tolist(), strict=True)
    by_defect = [
        BY_FAMILY[variable.family](mean=mean, std=std) if std and (mean or variable.family == "normal") else mean
        for mean, std in pairs
    ]
    return Repeated(by_defect, correlation=variable.correlation)


def as_problem(joint: Defects, method: Method, years: float, mode: str) -> Problem:
    """The event that the joint has failed, `years` after its inspection, by this mode first or by either.

    A gamma process is taken as a straight line to its true depth at that time. That is exact for "either".
    """
    if mode not in MODES:
        raise ValueError(f"mode must be one of {', '.join(MODES)}, and is {mode!r}")
    times = np.linspace(0, years, _TIMES)
    fraction = method.leak_depth_fraction
    factors, formula = method.growth.factor(times), BURST_MODELS[method.burst_model].formula

    def limit_state(**values: Value) -> Floats:
        x: Variables[Value] = Variables(**values)
        at_inspection = grown(x.depth, x.depth_growth, joint.lags[:, None])
        rate, factor = np.maximum(x.depth_growth, 0), factors[-1]
        left = np.where(joint.can_leak[:, None], depth_to_leak(x.wall, at_inspection, fraction), _OUT_OF_REACH_MM)
        leaks = left - rate * factor
        if mode != "either":  # Time stops at the first leak.
            factor = np.clip((left / np.maximum(rate, 1e-30)).min(axis=0), 0, factor)
        depth = grown(at_inspection, rate, factor)
        length = grown(x.length, x.length_growth, np.interp(factor, factors, times))
        state = before_the_leak(defect_state(x, joint.diameter[:, None], depth, length), fraction)
        bursts = state.model_error * state.failure_pressure(formula) / state.pressure - 1
        if mode == "leak":
            return np.maximum((leaks / x.wall).min(axis=0), -bursts.min(axis=0))
        return bursts if mode == "burst" else np.concatenate([bursts, (leaks / x.wall)[joint.can_leak]])

    narrowing = {"depth_growth": years**-0.5} if method.growth.independent_increments and years else {}
    return Problem(
        limit_state,
        {name: _repeated(variable, narrowing.get(name, 1)) for name, variable in joint.variables._asdict().items()},
    )
