"""The limit states of one defect (Gong and Zhou, 2017, Eqs. 1 and 2), with their gradients. Failure is below zero."""

import functools
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import Variables
from relcore.joint.state import DefectState, defect_state, depth_to_leak, grown, load_factor
from relcore.kernels.simd.dual import Dual, made_from
from relcore.kernels.simd.tracing import inlined, switch, traced
from relcore.kernels.simd.vectors import any_lane, load
from relcore.kernels.transforms import Transform, to_physical
from relcore.pipe.burst import BURST_MODELS, Formula, normalised_length

_DEEPEST_KNEE = 0.95
"""The greatest d/t that a formula is given: DNV's and Shell's pressures are zero at 1, and zero has no logarithm."""
_CHORD = 1e-4
"""The tangent past the leak depth is the slope over this short step in d/t."""
_LEAST_RATIO = 0.05
"""Below this ratio of capacity to pressure a defect has surely burst, so the logarithm is not followed."""


class PackedDefects(NamedTuple):
    """A batch of defects, its times and its leak depth, as arrays that compiled code can read."""

    transforms: Transform
    """Every variable's transform, `stacked`."""
    diameter: Floats
    lag: Floats
    held: Floats
    deepest: Floats
    years: Floats
    growth_factors: Floats
    is_past: Floats
    leak_depth_fraction: float


class Moment(NamedTuple):
    """Which limit state: the lanes' worth of defects from `first` on, at one time step."""

    first: int
    step: float
    column: int
    """That step's place in the linearised limit states."""
    years: float
    growth_factor: float
    is_past: float
    margin: int
    """For a burst formula that jumps, its `Branch`."""


class Branch(IntEnum):
    """The three limit states of a burst formula that jumps."""

    SHORT = 0
    LONG = 1
    JUMP = 2


@inlined
def moment_at(packed: PackedDefects, first: int, step: int, margin: int) -> Moment:
    factor = packed.growth_factors[step]
    return Moment(first, float(step), step + 1, packed.years[step], factor, packed.is_past[step], margin)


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

    sizes = state.wall, state.depth, state.length, state.strength, state.profile

    def beyond() -> tuple:
        before = state._replace(depth=depth - _CHORD * state.wall).failure_pressure(formula)
        slope = (capacity / before - 1) * (1 / _CHORD)
        fall: Value = np.where(is_past, (state.depth / state.wall - knee) * slope, 0.0)
        return fall.value, fall.gradient(sizes)

    fall, slopes = switch(any_lane(is_past), [lambda: (0.0, (0.0,) * len(sizes)), beyond])
    return _log(state.model_error * capacity / state.pressure) + made_from(fall, sizes, slopes)


def _shortness_margin(jump_at: float, state: DefectState, deepest: Value) -> Value:
    """Below zero where a defect is long enough for a formula's lower branch."""
    return float(np.sqrt(jump_at)) - np.sqrt(normalised_length(state.diameter, state.wall, state.length))


def _flat(margin: Dual, variables: list[Dual], slopes: list[Value]) -> tuple[Value, tuple]:
    """A margin's value, and its gradient in standard normal space, from each variable's dx/du."""
    partials = margin.gradient(variables)
    return margin.value, tuple(partial * slope for partial, slope in zip(partials, slopes, strict=True))


def _margins(model: str) -> list[Callable[[DefectState, Value], Value]]:
    """A model's one margin or, if its formula jumps, one for each `Branch`."""
    if not (jump := BURST_MODELS[model].jump):
        return [functools.partial(_burst_margin, BURST_MODELS[model].formula)]
    branches = [functools.partial(_burst_margin, formula) for formula in (jump.short, jump.long)]
    return [*branches, functools.partial(_shortness_margin, jump.normalised_length)]


def _physical(packed: PackedDefects, moment: Moment, point: tuple) -> tuple[list[Dual], list[Value]]:
    """The variables at a point of standard normal space, as dual numbers, and each one's dx/du."""
    pairs = [to_physical(packed.transforms, k, moment.first, moment.step, u) for k, u in enumerate(point)]
    return [Dual(x) for x, _ in pairs], [slope for _, slope in pairs]


@traced
def leak_limit_state(packed: Value, moment: Value, point: Value) -> tuple[Value, Value]:
    """The leak margin at a point of standard normal space, and its gradient there."""
    variables, slopes = _physical(packed, moment, point)
    wall, depth, depth_growth = variables
    depth = grown(depth, depth_growth, moment.growth_factor + load(packed.lag, moment.first))
    return _flat(depth_to_leak(wall, depth, packed.leak_depth_fraction), variables, slopes)


def _state(packed: PackedDefects, moment: Moment, x: Variables[Value]) -> DefectState:
    depth = grown(x.depth, x.depth_growth, moment.growth_factor + load(packed.lag, moment.first))
    length = grown(x.length, x.length_growth, moment.years)
    factor = load_factor(load(packed.held, moment.first), moment.is_past)
    return defect_state(x._replace(pressure=x.pressure * factor), load(packed.diameter, moment.first), depth, length)


def burst_limit_state(model: str) -> Callable:
    """A model's burst margin at a point of standard normal space, and its gradient there."""

    @traced
    def limit_state(packed: Value, moment: Value, point: Value) -> tuple[Value, Value]:
        variables, slopes = _physical(packed, moment, point)
        state = _state(packed, moment, Variables(*variables))
        deepest = load(packed.deepest, moment.first)
        options = [lambda margin=margin: _flat(margin(state, deepest), variables, slopes) for margin in _margins(model)]
        return switch(moment.margin, options)

    return limit_state
