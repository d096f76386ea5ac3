"""A joint of the main job as a `Problem`, with nothing linearised."""

import numpy as np

from relcore.arrays import Floats, Integers, Value
from relcore.decision.annual import Timeline
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.pressure import SAME_TIME
from relcore.joint.state import before_the_leak, defect_state, depth_to_leak, grown, load_factor
from relcore.pipe.burst import BURST_MODELS
from relcore.probability.distributions import BY_FAMILY
from relcore.reliability.problem import Problem, Repeated, check_choice

MODES = ("burst", "leak", "either")
_TIMES = 2001
"""The growth law is tabulated at so many times, to find when the first leak happens."""
_OUT_OF_REACH = 1e6
"""The leak margin of a defect that cannot leak, in mm."""


def _repeated(variable: Uncertain, narrowing: float) -> Repeated:
    pairs = zip(variable.mean.tolist(), (narrowing * variable.std).tolist(), strict=True)
    kind = BY_FAMILY[variable.family]
    by_defect = [kind(mean=mean, std=std) if std and (mean or kind.family == "normal") else mean for mean, std in pairs]
    return Repeated(by_defect, correlation=variable.correlation)


def _periods(joint: Defects, method: Method, years: float) -> tuple[Floats, Integers]:
    """When each period of one pressure ends, and which of the yearly maxima it has."""
    history = method.pressure
    times = Timeline.of(history.held_years, max(years - history.held_years, 1), 1).times
    times = np.r_[times[times < years - SAME_TIME], years]
    maxima = np.cumsum(history.renews(times), dtype=np.int64)
    factors = load_factor(np.unique(joint.held)[:, None], history.is_past(times))
    is_last = np.r_[(np.diff(maxima) > 0) | (np.diff(factors) != 0).any(axis=0), True]
    return times[is_last], maxima[is_last]


def as_problem(joint: Defects, method: Method, years: float, mode: str) -> Problem:
    """The event that the joint has failed, `years` after its inspection, by this mode first or by either.

    A renewed pressure is `pressure` in the last year, `pressure_1` in the year before, and so on. A gamma process is
    taken as a straight line to its true depth at that time. With one pressure, that is exact for "either".
    """
    check_choice("mode", mode, MODES)
    times = np.linspace(0, years, _TIMES)
    ends, maxima = _periods(joint, method, years)
    fraction = method.leak_depth_fraction
    names = [f"pressure_{age}".removesuffix("_0") for age in maxima[-1] - maxima]
    factors = method.growth.factor(times)
    formula = BURST_MODELS[method.burst_model].formula
    by_end = method.growth.factor(ends)
    deepest = joint.deepest(fraction)[:, None]
    loads = load_factor(joint.each(joint.held)[:, None], method.pressure.is_past(ends))
    tests = [
        (at, held[:, None]) for at, held in zip(method.pressure.test_years, joint.tested, strict=False) if at <= years
    ]

    def limit_state(**values: Value) -> Floats:
        x: Variables[Value] = Variables(*(values[name] for name in Variables._fields))
        at_inspection = grown(x.depth, x.depth_growth, joint.lags[:, None])
        rate = np.maximum(x.depth_growth, 0)
        left = np.where(joint.can_leak[:, None], depth_to_leak(x.wall, at_inspection, fraction), _OUT_OF_REACH)
        leaks = left - rate * factors[-1]
        margins: list[Floats] = []
        stop = np.inf if mode == "either" else np.maximum((left / np.maximum(rate, 1e-30)).min(axis=0), 0)

        def burst_margin(pressure: Value, until: float) -> Floats:
            factor = np.minimum(stop, until)  # Time stops at the first leak.
            depth = grown(at_inspection, rate, factor)
            length = grown(x.length, x.length_growth, np.interp(factor, factors, times))
            state = defect_state(x._replace(pressure=pressure), joint.diameter[:, None], depth, length)
            return state.model_error * before_the_leak(state, deepest).failure_pressure(formula) / state.pressure - 1

        for period, name in enumerate(names):
            margin = burst_margin(values[name] * loads[:, [period]], by_end[period])
            margins.append(np.where(stop > by_end[period - 1], margin, margins[-1]) if period else margin)
        margins += [burst_margin(held, float(method.growth.factor(np.array(at)))) for at, held in tests]
        bursts = np.concatenate(margins)
        if mode == "leak":
            return np.maximum((leaks / x.wall).min(axis=0), -bursts.min(axis=0))
        return bursts if mode == "burst" else np.concatenate([bursts, (leaks / x.wall)[joint.can_leak]])

    narrowing = {"depth_growth": years**-0.5} if method.growth.independent_increments and years else {}
    variables = joint.variables._asdict() | dict.fromkeys(names, joint.variables.pressure)
    return Problem(limit_state, {name: _repeated(each, narrowing.get(name, 1)) for name, each in variables.items()})
