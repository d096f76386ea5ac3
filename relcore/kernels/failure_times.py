"""What becomes of a joint in each sample of its variables, with no linearisation. The lanes run over samples.

Each defect's own part of the model error is integrated exactly. With T the first leak and S(τ) the probability of no
burst by τ, a sample gives 1 − S(min(t, T)) for burst, and S(T) from T on for leak.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH, DEPTH_GROWTH, Variables
from relcore.kernels.cache import kernel
from relcore.kernels.limit_states import TINY
from relcore.kernels.normal import BETA_LIMIT, tails
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, switch, traced
from relcore.kernels.simd.vectors import any_lane, clip, fill, load, maximum, minimum, store, where
from relcore.kernels.transforms import look_up, to_physical
from relcore.pipe.burst import BURST_MODELS

_NEVER = 1e30
_FLOOR = 1e-100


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


class Joint(NamedTuple):
    problem: Value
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
    standing: Floats


def empty_scratch(joint: Joint) -> Scratch:
    defects, steps = len(joint.can_leak), len(joint.problem.years)
    by_defect = (np.empty((defects, size, WIDTH)) for size in (BURST_VARIABLES, joint.rates))
    return Scratch(*by_defect, *np.empty((4, steps, WIDTH)))


@traced
def _draw(problem: Value, first: Value, u: Value, defect: Value, column: Value, out: Value) -> None:
    for k, transform in enumerate(problem.transforms):
        if k != DEPTH_GROWTH:
            store(to_physical(transform, first, 0.0, load(u, defect, k, column))[0], out, defect, k, 0)


@traced
def _variables(array: Value, defect: Value, column: Value) -> Value:
    return Variables(*(load(array, defect, k, column) for k in range(BURST_VARIABLES)))


@traced
def _error_needed(formula: Value, diameter: Value, x: Value, depth: Value, length: Value) -> Value:
    pipe = (diameter, np.maximum(x.wall, TINY), x.strength, np.maximum(depth, 0.0), np.maximum(length, TINY))
    capacity = switch(formula, [lambda model=model: model.formula(*pipe) for model in BURST_MODELS.values()])
    return np.maximum(x.pressure, TINY) / np.maximum(capacity, 1e-9)


@traced
def _shortfall(law: Value, needed: Value, error: Value, common_part: Value) -> Value:
    """z, such that the defect bursts with probability Φ(z)."""

    def integrated() -> Value:
        value = switch(law.logarithmic, [lambda: needed, lambda: np.log(needed)])
        return (look_up(law.table, 0.0, (value - law.origin) * law.scale)[0] - common_part) * law.inverse_own

    return switch(law.is_integrated, [lambda: np.where(needed >= error, _NEVER, -_NEVER), integrated])


@inlined
def _leak_at(joint: Joint, u: Floats, column: int, defect: int, scratch: Scratch) -> Value:
    """Draw a defect, and give the growth factor at which it leaks: zero if it has, and huge if it never does."""
    problem, first = joint.problem, defect * WIDTH
    _draw(problem, first, u, defect, column, scratch.variables)
    x = _variables(scratch.variables, defect, 0)
    left, at = problem.leak_depth_fraction * x.wall - x.depth, fill(0.0)
    for step in range(joint.rates):
        slot = BURST_VARIABLES + step - 1 if step else DEPTH_GROWTH
        rate = to_physical(problem.transforms.depth_growth, first, float(step), load(u, defect, slot, column))[0]
        store(rate, scratch.rates, defect, step, 0)
        if step == 0:
            before = rate * load(problem.lag, first)
            store(x.depth + before, scratch.variables, defect, DEPTH, 0)
            left -= before
        span = problem.growth_factors[step + 1] - problem.growth_factors[step] if step + 1 < joint.rates else _NEVER
        taken = clip(left / maximum(rate, 1 / _NEVER), 0.0, span)
        left, at = where(taken < span, 0.0, left - rate * taken), at + taken
    return at if joint.can_leak[defect] else fill(_NEVER)


@inlined
def _stop_at_the_leak(joint: Joint, leak_at: Value, scratch: Scratch) -> int:
    """Each step's gain in the growth factor and in years, up to the leak. Gives how many steps any lane has."""
    factors, years, steps = joint.problem.growth_factors, joint.problem.years, 1
    for step in range(1, len(years)):
        span = factors[step] - factors[step - 1]
        growth = clip(leak_at - factors[step - 1], 0.0, span)
        store(growth, scratch.growth, step, 0)
        store(growth * ((years[step] - years[step - 1]) / max(span, 1e-300)), scratch.years, step, 0)
        if any_lane(growth > 0.0):
            steps = step + 1
    return steps


@inlined
def _add_bursts(joint: Joint, u: Floats, column: int, defect: int, steps: int, scratch: Scratch) -> None:
    x, common_part = _variables(scratch.variables, defect, 0), _variables(u, defect, column).model_error
    diameter = load(joint.problem.diameter, defect * WIDTH)
    deepest = min(joint.problem.leak_depth_fraction, 1 - 1e-6) * x.wall
    depth, length, needed = x.depth, x.length, fill(0.0)
    for step in range(steps):
        if step:
            depth += load(scratch.rates, defect, min(step, joint.rates) - 1, 0) * load(scratch.growth, step, 0)
            length += x.length_growth * load(scratch.years, step, 0)
        needed = maximum(_error_needed(joint.formula, diameter, x, minimum(depth, deepest), length), needed)
        z = _shortfall(joint.error, needed, x.model_error, common_part)
        if any_lane(z > -BETA_LIMIT):
            bursts, holds, _ = tails(z)
            standing = load(scratch.standing, step, 0)
            store(load(scratch.burst, step, 0) + standing * where(z > -BETA_LIMIT, bursts, 0.0), scratch.burst, step, 0)
            store(maximum(standing * holds, _FLOOR), scratch.standing, step, 0)


@kernel
def live_out(joint: Joint, u: Floats, weights: Floats, scratch: Scratch, leak: Floats, burst: Floats) -> None:
    """Fill `leak` and `burst`, by time and sample, with each sample's cumulative probability times its weight.

    `u` is standard normal, by defect, variable and sample. A gamma process's later rates follow the eight variables.
    """
    factors = joint.problem.growth_factors
    for column in range(0, len(weights), WIDTH):
        leak_at = fill(_NEVER)
        for defect in range(len(joint.can_leak)):
            leak_at = minimum(leak_at, _leak_at(joint, u, column, defect, scratch))
        steps = _stop_at_the_leak(joint, leak_at, scratch)
        for step in range(steps):
            store(fill(0.0), scratch.burst, step, 0)
            store(fill(1.0), scratch.standing, step, 0)
        for defect in range(len(joint.can_leak)):
            _add_bursts(joint, u, column, defect, steps, scratch)
        weight, burst_by_now = load(weights, column), fill(0.0)
        survivors = weight * load(scratch.standing, steps - 1, 0)
        for step in range(len(factors)):
            burst_by_now = maximum(burst_by_now, weight * load(scratch.burst, min(step, steps - 1), 0))
            store(burst_by_now, burst, step, column)
            store(where(leak_at <= factors[step], survivors, 0.0), leak, step, column)
