"""The limit states of one defect (Gong and Zhou, 2017, Eqs. 1 and 2), with their gradients. Failure is below zero."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import BURST_VARIABLES, Variables
from relcore.joint.state import DefectState, defect_state, depth_to_leak, grown, load_factor
from relcore.kernels.simd.dual import Dual
from relcore.kernels.simd.tracing import switch, traced
from relcore.kernels.simd.vectors import any_lane, load
from relcore.kernels.transforms import Transform, to_physical
from relcore.pipe.burst import BURST_MODELS, Formula, normalised_length

_DEEPEST_KNEE = 0.95
"""As a fraction of the wall. DNV's and Shell's pressures reach zero at the full wall, and zero has no logarithm."""
_CHORD = 1e-4
"""As a fraction of the wall. The tangent past the leak depth is the slope over this short step."""
_LEAST_RATIO = 0.05
"""Of capacity to pressure. A defect this far below 1 has surely burst, so the logarithm need not be followed."""


class PackedDefects(NamedTuple):
    """A batch of defects, its times and its leak depth, as arrays that compiled code can read."""

    transforms: Variables[Transform]
    diameter: Floats
    lag: Floats
    held: Floats
    deepest: Floats
    years: Floats
    growth_factors: Floats
    phases: Floats
    leak_depth_fraction: float


class Moment(NamedTuple):
    """Which limit state: the lanes' worth of defects from `first` on, at one time step."""

    first: int
    step: float
    years: float
    growth_factor: float
    is_inspection: float
    is_past: float
    margin: int
    """For burst, the place in `MARGINS`."""


def _log(x: Value) -> Value:
    """ln x, continued along its tangent near zero: a wide normal variable can take a ratio below it."""
    above = np.maximum(x, _LEAST_RATIO)
    return np.log(above) + (x - above) * (1 / _LEAST_RATIO)


def _burst_margin(formula: Formula, state: DefectState, deepest: Value) -> Value:
    """ln(model error × capacity / pressure), which is nearly linear in standard normal space.

    Past its `deepest` it goes on along its tangent in d/t. The pipe has leaked by then, so the physics is unchanged,
    and the search meets no kink.
    """
    knee = np.minimum(deepest, _DEEPEST_KNEE)
    is_past = state.depth > knee * state.wall
    depth = np.where(is_past, knee * state.wall, state.depth)
    capacity = state._replace(depth=depth).failure_pressure(formula)

    def beyond() -> tuple:
        before = state._replace(depth=depth - _CHORD * state.wall).failure_pressure(formula)
        fall = (state.depth / state.wall - knee) * (capacity / before - 1) * (1 / _CHORD)
        return _flat(np.where(is_past, fall, 0.0))

    fall, partials = switch(any_lane(is_past), [lambda: _flat(Dual(0.0, {})), beyond])
    return _log(state.model_error * capacity / state.pressure) + Dual(fall, dict(enumerate(partials)))


def _shortness_margin(jump_at: float, state: DefectState, deepest: Value) -> Value:
    """Below zero where a defect is long enough for a formula's lower branch."""
    return float(np.sqrt(jump_at)) - np.sqrt(normalised_length(state.diameter, state.wall, state.length))


def _flat(margin: Value) -> tuple:
    return margin.value, margin.gradient(BURST_VARIABLES)


MARGINS: list[Callable[[DefectState, Value], Value]] = []
MODEL_MARGINS: dict[str, range] = {}
"""Each model's places in `MARGINS`: one or, with a jump, its short branch, its long branch and the jump."""
for _name, _model in BURST_MODELS.items():
    _start, _jump = len(MARGINS), _model.jump
    for _formula in (_jump.short, _jump.long) if _jump else (_model.formula,):
        MARGINS.append(functools.partial(_burst_margin, _formula))
    if _jump:
        MARGINS.append(functools.partial(_shortness_margin, _jump.normalised_length))
    MODEL_MARGINS[_name] = range(_start, len(MARGINS))


def _physical(packed: PackedDefects, moment: Moment, point: tuple) -> tuple[list[Dual], list[Value]]:
    """The variables at a point of standard normal space, as dual numbers, and each one's dx/du."""
    pairs = [to_physical(packed.transforms[k], moment.first, moment.step, u) for k, u in enumerate(point)]
    return [Dual(x, {k: 1.0}) for k, (x, _) in enumerate(pairs)], [slope for _, slope in pairs]


def _chain(partials: tuple, slopes: list[Value]) -> tuple:
    """The chain rule, from the variables' own space to standard normal space."""
    return tuple(partial * slope for partial, slope in zip(partials, slopes, strict=True))


@traced
def leak_limit_state(packed: Value, moment: Value, point: Value) -> tuple[Value, Value]:
    """The leak margin at a point of standard normal space, and its gradient there."""
    (wall, depth, depth_growth), slopes = _physical(packed, moment, point)
    depth = grown(depth, depth_growth, moment.growth_factor + load(packed.lag, moment.first))
    margin = depth_to_leak(wall, depth, packed.leak_depth_fraction)
    return margin.value, _chain(margin.gradient(len(point)), slopes)


@traced
def burst_limit_state(packed: Value, moment: Value, point: Value) -> tuple[Value, Value]:
    """The burst margin at a point of standard normal space, and its gradient there."""
    variables, slopes = _physical(packed, moment, point)
    x: Variables[Value] = Variables(*variables)
    diameter = load(packed.diameter, moment.first)
    depth = grown(x.depth, x.depth_growth, moment.growth_factor + load(packed.lag, moment.first))
    length = grown(x.length, x.length_growth, moment.years)
    factor = load_factor(load(packed.held, moment.first), moment.is_inspection, moment.is_past)
    state = defect_state(x._replace(pressure=x.pressure * factor), diameter, depth, length)
    deepest = load(packed.deepest, moment.first)
    options = [lambda margin=margin: _flat(margin(state, deepest)) for margin in MARGINS]
    value, partials = switch(moment.margin, options)
    return value, _chain(partials, slopes)
