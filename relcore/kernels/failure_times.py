"""Simulate when a joint leaks or bursts in each sample, with no linearisation. The lanes run over samples.

Each defect's own part of the model error is integrated exactly. With T the first leak and S(τ) the probability of no
burst by τ, a sample gives 1 − S(min(t, T)) for burst, and S(T) from T on for leak.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH, DEPTH_GROWTH, Variables
from relcore.joint.state import before_the_leak, defect_state, depth_to_leak, grown
from relcore.kernels.cache import kernel
from relcore.kernels.normal import BETA_LIMIT, tails
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, switch, traced
from relcore.kernels.simd.vectors import any_lane, clip, fill, load, maximum, minimum, store, where
from relcore.kernels.transforms import look_up, to_physical
from relcore.pipe.burst import BURST_MODELS

_NEVER = 1e30
"""Stands for infinity, but can be multiplied by zero."""
_FLOOR = 1e-100
"""Keeps long products clear of slow subnormal numbers."""
_LEAST_CAPACITY = 1e-9
"""In MPa. It keeps the ratio of pressure to capacity finite."""


class ErrorLaw(NamedTuple):
    """How a model error that is just enough to hold the pressure becomes a standard normal value."""

    is_integrated: bool
    """If not, the whole model error is sampled, and the rest of this is unused."""
    logarithmic: bool
    origin: float
    scale: float
    table: Floats
    inverse_own: float
    """1 / √(1 − ρ)."""


class PackedJoint(NamedTuple):
    packed: Value
    """Each defect fills a lane's worth of rows. For a gamma process, a step's depth growth is its rate in that step."""
    can_leak: Flags
    formula: int
    """A place in `BURST_MODELS`."""
    error: ErrorLaw
    rates: int
    """How many rates of depth growth a defect has: one, or one a step."""


class Scratch(NamedTuple):
    """A lane's worth of numbers for each defect and variable, each defect and rate, and each time."""

    variables: Floats
    rates: Floats
    growth: Floats
    years: Floats
    burst: Floats
    survival: Floats


def empty_scratch(joint: PackedJoint) -> Scratch:
    defects, steps = len(joint.can_leak), len(joint.packed.years)
    by_defect = (np.empty((defects, size, WIDTH)) for size in (BURST_VARIABLES, joint.rates))
    return Scratch(*by_defect, *np.empty((4, steps, WIDTH)))


@traced
def _draw(packed: Value, first: Value, u: Value, defect: Value, column: Value, out: Value) -> None:
    for k, transform in enumerate(packed.transforms):
        if k != DEPTH_GROWTH:
            store(to_physical(transform, first, 0.0, load(u, defect, k, column))[0], out, defect, k, 0)


@traced
def _variables(array: Value, defect: Value, column: Value) -> Value:
    return Variables(*(load(array, defect, k, column) for k in range(BURST_VARIABLES)))


@traced
def _grown(size: Value, rate: Value, time: Value) -> Value:
    return grown(size, rate, time)


@traced
def _depth_to_leak(packed: Value, x: Value) -> Value:
    return depth_to_leak(x.wall, x.depth, packed.leak_depth_fraction)


@traced
def _error_needed(joint: Value, diameter: Value, x: Value, depth: Value, length: Value) -> Value:
    """The least model error at which the defect holds its pressure."""
    state = before_the_leak(defect_state(x, diameter, depth, length), joint.packed.leak_depth_fraction)
    options = [lambda model=model: state.failure_pressure(model.formula) for model in BURST_MODELS.values()]
    return state.pressure / np.maximum(switch(joint.formula, options), _LEAST_CAPACITY)


@traced
def _shortfall(law: Value, needed: Value, error: Value, common_part: Value) -> Value:
    """z, such that the defect bursts with probability Φ(z)."""

    def integrated() -> Value:
        value = switch(law.logarithmic, [lambda: needed, lambda: np.log(needed)])
        return (look_up(law.table, 0.0, (value - law.origin) * law.scale)[0] - common_part) * law.inverse_own

    return switch(law.is_integrated, [lambda: np.where(needed >= error, _NEVER, -_NEVER), integrated])


@inlined
def _leak_at(joint: PackedJoint, u: Floats, column: int, defect: int, scratch: Scratch) -> Value:
    """Draw a defect, and give the growth factor at which it leaks: zero if it has, and huge if it never does."""
    packed, first = joint.packed, defect * WIDTH
    _draw(packed, first, u, defect, column, scratch.variables)
    x = _variables(scratch.variables, defect, 0)
    left, at = _depth_to_leak(packed, x), fill(0.0)
    for step in range(joint.rates):
        slot = BURST_VARIABLES + step - 1 if step else DEPTH_GROWTH
        rate = to_physical(packed.transforms.depth_growth, first, float(step), load(u, defect, slot, column))[0]
        store(rate, scratch.rates, defect, step, 0)
        if step == 0:
            lag = load(packed.lag, first)
            store(_grown(x.depth, rate, lag), scratch.variables, defect, DEPTH, 0)
            left -= rate * lag
        span = packed.growth_factors[step + 1] - packed.growth_factors[step] if step + 1 < joint.rates else _NEVER
        taken = clip(left / maximum(rate, 1 / _NEVER), 0.0, span)
        left, at = where(taken < span, 0.0, left - rate * taken), at + taken
    return at if joint.can_leak[defect] else fill(_NEVER)


@inlined
def _stop_at_the_leak(joint: PackedJoint, leak_at: Value, scratch: Scratch) -> int:
    """Each step's gain in the growth factor and in years, up to the leak. Gives how many steps any lane has."""
    factors, years, steps = joint.packed.growth_factors, joint.packed.years, 1
    for step in range(1, len(years)):
        span = factors[step] - factors[step - 1]
        growth = clip(leak_at - factors[step - 1], 0.0, span)
        store(growth, scratch.growth, step, 0)
        store(growth * ((years[step] - years[step - 1]) / max(span, 1e-300)), scratch.years, step, 0)
        if any_lane(growth > 0.0):
            steps = step + 1
    return steps


@inlined
def _add_bursts(joint: PackedJoint, u: Floats, column: int, defect: int, steps: int, scratch: Scratch) -> None:
    """Add one defect's probability of burst to each step's, and take it off the survival."""
    x, common_part = _variables(scratch.variables, defect, 0), _variables(u, defect, column).model_error
    diameter = load(joint.packed.diameter, defect * WIDTH)
    depth, length, needed = x.depth, x.length, fill(0.0)
    for step in range(steps):
        if step:
            rate = load(scratch.rates, defect, min(step, joint.rates) - 1, 0)
            depth = _grown(depth, rate, load(scratch.growth, step, 0))
            length = _grown(length, x.length_growth, load(scratch.years, step, 0))
        needed = maximum(_error_needed(joint, diameter, x, depth, length), needed)
        z = _shortfall(joint.error, needed, x.model_error, common_part)
        if any_lane(z > -BETA_LIMIT):
            bursts, holds, _ = tails(z)
            survival = load(scratch.survival, step, 0)
            store(load(scratch.burst, step, 0) + survival * where(z > -BETA_LIMIT, bursts, 0.0), scratch.burst, step, 0)
            store(maximum(survival * holds, _FLOOR), scratch.survival, step, 0)


@kernel
def simulate_failure_times(
    joint: PackedJoint, u: Floats, weights: Floats, scratch: Scratch, leak: Floats, burst: Floats
) -> None:
    """Fill `leak` and `burst`, by time and sample, with each sample's cumulative probability times its weight.

    `u` is standard normal, by defect, variable and sample. A gamma process's later rates follow the eight variables.
    """
    factors = joint.packed.growth_factors
    for column in range(0, len(weights), WIDTH):
        leak_at = fill(_NEVER)
        for defect in range(len(joint.can_leak)):
            leak_at = minimum(leak_at, _leak_at(joint, u, column, defect, scratch))
        steps = _stop_at_the_leak(joint, leak_at, scratch)
        for step in range(steps):
            store(fill(0.0), scratch.burst, step, 0)
            store(fill(1.0), scratch.survival, step, 0)
        for defect in range(len(joint.can_leak)):
            _add_bursts(joint, u, column, defect, steps, scratch)
        weight, burst_by_now = load(weights, column), fill(0.0)
        survivors = weight * load(scratch.survival, steps - 1, 0)
        for step in range(len(factors)):
            burst_by_now = maximum(burst_by_now, weight * load(scratch.burst, min(step, steps - 1), 0))
            store(burst_by_now, burst, step, column)
            store(where(leak_at <= factors[step], survivors, 0.0), leak, step, column)
