"""The limit states of one defect (Gong and Zhou, 2017, Eqs. 1 and 2), with their gradients. Failure is below zero."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import BURST_VARIABLES, Variables
from relcore.kernels.simd.dual import Dual
from relcore.kernels.simd.tracing import switch, traced
from relcore.kernels.simd.vectors import any_lane, load
from relcore.kernels.transforms import Transform, to_physical
from relcore.pipe.burst import BURST_MODELS, Formula, slenderness

_DEEPEST_KNEE = 0.95  # DNV's and Shell's pressures reach zero at the full wall, and zero has no logarithm.
_CHORD = 1e-4
TINY = 1e-3


class Problem(NamedTuple):
    """Defects as the compiled code sees them."""

    transforms: Variables[Transform]
    diameter: Floats
    lag: Floats
    years: Floats
    growth_factors: Floats
    leak_depth_fraction: float


class Moment(NamedTuple):
    """Which limit state: the lanes' worth of defects from `first` on, at one time step."""

    first: int
    step: float
    years: float
    growth_factor: float
    margin: int
    """For burst, the place in `MARGINS`."""


class Pipe(NamedTuple):
    """A defect's state at one time."""

    diameter: Value
    wall: Value
    depth: Value
    length: Value
    strength: Value
    pressure: Value
    model_error: Value
    leak_depth_fraction: Value


def _log(x: Value) -> Value:
    """ln x, continued along its tangent near zero: a wide normal variable can take a ratio below it."""
    above = np.maximum(x, 0.05)
    return np.log(above) + (x - above) * (1 / 0.05)


def _burst_margin(formula: Formula, pipe: Pipe) -> Value:
    """ln(model error × capacity / pressure), which is nearly linear in standard normal space.

    Past the leak depth it goes on along its tangent in d/t. The pipe has leaked by then, so the physics is unchanged,
    and the search meets no kink.
    """
    knee = np.minimum(pipe.leak_depth_fraction, _DEEPEST_KNEE)
    is_past = pipe.depth > knee * pipe.wall
    depth = np.where(is_past, knee * pipe.wall, pipe.depth)
    capacity = formula(pipe.diameter, pipe.wall, pipe.strength, depth, pipe.length)

    def beyond() -> tuple:
        before = formula(pipe.diameter, pipe.wall, pipe.strength, depth - _CHORD * pipe.wall, pipe.length)
        fall = (pipe.depth / pipe.wall - knee) * (capacity / before - 1) * (1 / _CHORD)
        return _flat(np.where(is_past, fall, 0.0))

    fall, partials = switch(any_lane(is_past), [lambda: _flat(Dual(0.0, {})), beyond])
    return _log(pipe.model_error * capacity / pipe.pressure) + Dual(fall, dict(enumerate(partials)))


def _shortness_margin(jump_at: float, pipe: Pipe) -> Value:
    """Below zero where a defect is long enough for a formula's lower branch."""
    return float(np.sqrt(jump_at)) - np.sqrt(slenderness(pipe.diameter, pipe.wall, pipe.length))


def _flat(margin: Value) -> tuple:
    return margin.value, margin.gradient(BURST_VARIABLES)


MARGINS: list[Callable[[Pipe], Value]] = []
MODEL_MARGINS: dict[str, range] = {}
"""Each model's places in `MARGINS`: one or, with a jump, its short branch, its long branch and the jump."""
for _name, _model in BURST_MODELS.items():
    _start, _jump = len(MARGINS), _model.jump
    for _formula in (_jump.short, _jump.long) if _jump else (_model.formula,):
        MARGINS.append(functools.partial(_burst_margin, _formula))
    if _jump:
        MARGINS.append(functools.partial(_shortness_margin, _jump.slenderness))
    MODEL_MARGINS[_name] = range(_start, len(MARGINS))


def _physical(problem: Problem, moment: Moment, point: tuple) -> tuple[list[Dual], list[Value]]:
    """The variables at a point of standard normal space, as dual numbers, and each one's dx/du."""
    pairs = [to_physical(problem.transforms[k], moment.first, moment.step, u) for k, u in enumerate(point)]
    return [Dual(x, {k: 1.0}) for k, (x, _) in enumerate(pairs)], [slope for _, slope in pairs]


def _chain(partials: tuple, slopes: list[Value]) -> tuple:
    return tuple(partial * slope for partial, slope in zip(partials, slopes, strict=True))


def _depth(problem: Problem, moment: Moment, depth: Value, depth_growth: Value) -> Value:
    return depth + depth_growth * (moment.growth_factor + load(problem.lag, moment.first))


@traced
def leak_limit_state(problem: Value, moment: Value, point: Value) -> tuple[Value, Value]:
    (wall, depth, depth_growth), slopes = _physical(problem, moment, point)
    margin = problem.leak_depth_fraction * wall - _depth(problem, moment, depth, depth_growth)
    return margin.value, _chain(margin.gradient(len(point)), slopes)


@traced
def burst_limit_state(problem: Value, moment: Value, point: Value) -> tuple[Value, Value]:
    variables, slopes = _physical(problem, moment, point)
    x: Variables[Value] = Variables(*variables)
    pipe = Pipe(
        diameter=load(problem.diameter, moment.first),
        wall=np.maximum(x.wall, TINY),
        depth=_depth(problem, moment, x.depth, x.depth_growth),
        length=np.maximum(x.length + x.length_growth * moment.years, TINY),
        strength=x.strength,
        pressure=np.maximum(x.pressure, TINY),
        model_error=x.model_error,
        leak_depth_fraction=problem.leak_depth_fraction,
    )
    options = [lambda margin=margin: _flat(margin(pipe)) for margin in MARGINS]
    value, partials = switch(moment.margin, options)
    return value, _chain(partials, slopes)
