"""A joint of the main job as a `Problem`, with nothing linearised."""

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.pipe.burst import BURST_MODELS
from relcore.probability.distributions import BY_FAMILY
from relcore.reliability.problem import Problem, Repeated

MODES = ("burst", "leak", "either")


def _repeated(variable: Uncertain, narrowing: float) -> Repeated:
    pairs = zip(variable.mean.tolist(), (narrowing * variable.std).tolist(), strict=True)
    each = [
        BY_FAMILY[variable.family](mean=mean, std=std) if std and (mean or variable.family == "normal") else mean
        for mean, std in pairs
    ]
    return Repeated(each, correlation=variable.correlation)


def as_problem(joint: Defects, method: Method, years: float, mode: str) -> Problem:
    """That the joint has failed, `years` after its inspection, by this mode first or by either.

    A gamma process is taken as a straight line to its true depth at that time. That is exact for "either".
    """
    if mode not in MODES:
        raise ValueError(f"mode must be one of {', '.join(MODES)}, and is {mode!r}")
    times = np.linspace(0, years, 2001)
    factors, formula = method.growth.factor(times), BURST_MODELS[method.burst_model].formula

    def limit_state(**values: Value) -> Floats:
        x: Variables[Value] = Variables(**values)
        x = x._replace(depth=x.depth + joint.lags[:, None] * x.depth_growth)
        limit, rate = method.leak_depth_fraction * x.wall, np.maximum(x.depth_growth, 0)
        left = np.where(joint.can_leak[:, None], limit - x.depth, 1e6)
        leaks, factor = left - rate * factors[-1], factors[-1]
        if mode != "either":  # Time stops at the first leak.
            factor = np.clip((left / np.maximum(rate, 1e-30)).min(axis=0), 0, factor)
        depth = np.clip(x.depth + rate * factor, 0, limit * (1 - 1e-9))
        length = np.maximum(x.length + x.length_growth * np.interp(factor, factors, times), 1e-3)
        bursts = x.model_error * formula(joint.diameter[:, None], x.wall, x.strength, depth, length) / x.pressure - 1
        if mode == "leak":
            return np.maximum((leaks / x.wall).min(axis=0), -bursts.min(axis=0))
        return bursts if mode == "burst" else np.concatenate([bursts, (leaks / x.wall)[joint.can_leak]])

    narrowing = {"depth_growth": years**-0.5} if method.growth.independent_increments and years else {}
    return Problem(
        limit_state, {name: _repeated(each, narrowing.get(name, 1)) for name, each in joint.variables._asdict().items()}
    )
