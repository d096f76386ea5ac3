"""Simulate when a joint leaks or bursts in each sample, with no linearisation. The lanes run over samples.

Each defect's own part of the model error is integrated exactly. With T the first leak and S(τ) the probability of no
burst by τ, a sample gives 1 − S(min(t, T)) for burst, and S(T) from T on for leak.

Where the pressure is renewed, a burst in any year needs that year's maximum to be high, and the earlier ones to be
ordinary. So each year is tried at the sample's one pressure, which importance sampling has moved, on what has survived
a history of plain draws.

A step's burst is a rupture if any defect that bursts in it is long enough to run on at that step's pressure.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH, DEPTH_GROWTH, Variables
from relcore.joint.state import LEAST_POSITIVE, before_the_leak, defect_state, depth_to_leak, grown, load_factor
from relcore.kernels.cache import kernel
from relcore.kernels.normal import BETA_LIMIT, tails
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, switch, traced
from relcore.kernels.simd.vectors import any_lane, clip, fill, load, maximum, minimum, store, where
from relcore.kernels.transforms import look_up, to_physical
from relcore.pipe.burst import BURST_MODELS

_NEVER = 1e30
"""Stands for infinity, but can be multiplied by zero."""
_BURST, _SURVIVAL = 0, 1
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
    renews: Flags
    """By step: whether it has a new maximum of pressure."""
    yield_ratio: Floats


class Scratch(NamedTuple):
    """A lane's worth of numbers for each defect and variable, each defect and rate, and each time."""

    variables: Floats
    rates: Floats
    growth: Floats
    years: Floats
    tried: Floats
    """The probabilities of burst and of none, by time, with the sample's own pressure in that time's year."""
    history: Floats
    """The same with the plain draws in every year."""
    ruptures: Floats
    """The probability of a rupture in each step, given no burst before it."""


def empty_scratch(joint: PackedJoint) -> Scratch:
    defects, steps = len(joint.can_leak), len(joint.packed.years)
    by_defect = (np.empty((defects, size, WIDTH)) for size in (BURST_VARIABLES, joint.rates))
    growth, years, ruptures = np.empty((3, steps, WIDTH))
    return Scratch._make([*by_defect, growth, years, *np.empty((2, 2, steps, WIDTH)), ruptures])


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
def _error_per_mpa(joint: Value, first: Value, x: Value, depth: Value, length: Value, phase: Value) -> Value:
    """The least model error at which the defect holds, for each MPa of the pressure variable."""
    packed = joint.packed
    state = before_the_leak(defect_state(x, load(packed.diameter, first), depth, length), load(packed.deepest, first))
    options = [lambda model=model: state.failure_pressure(model.formula) for model in BURST_MODELS.values()]
    return load_factor(load(packed.held, first), *phase) / np.maximum(switch(joint.formula, options), _LEAST_CAPACITY)


@traced
def _runs_on(joint: Value, first: Value, x: Value, length: Value, phase: Value) -> Value:
    """Whether a burst at this length would be a rupture."""
    state = defect_state(x, load(joint.packed.diameter, first), x.depth, length)
    pressure = state.pressure * load_factor(load(joint.packed.held, first), *phase)
    return pressure > state.rupture_pressure(load(joint.yield_ratio, first))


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
def _add_burst(z: Value, chances: Floats, step: int) -> tuple[Value, Value]:
    """Add one defect's probability of burst to a step's, and take it off the survival. Gives its own two."""
    bursts, holds = fill(0.0), fill(1.0)
    if any_lane(z > -BETA_LIMIT):
        bursts, holds, _ = tails(z)
        burst, survival = load(chances, _BURST, step, 0), load(chances, _SURVIVAL, step, 0)
        bursts = where(z > -BETA_LIMIT, bursts, 0.0)
        store(burst + survival * bursts, chances, _BURST, step, 0)
        store(maximum(survival * holds, _FLOOR), chances, _SURVIVAL, step, 0)
    return bursts, holds


@inlined
def _add_bursts(
    joint: PackedJoint, u: Floats, history: Floats, column: int, defect: int, steps: int, scratch: Scratch
) -> None:
    x, common_part = _variables(scratch.variables, defect, 0), _variables(u, defect, column).model_error
    packed, first, year = joint.packed, defect * WIDTH, 0
    depth, length, pressure = x.depth, x.length, maximum(x.pressure, LEAST_POSITIVE)
    needed = needed_so_far = worst_of_year = fill(0.0)
    burst_before, held_before = fill(0.0), fill(1.0)
    for step in range(steps):
        if step:
            rate = load(scratch.rates, defect, min(step, joint.rates) - 1, 0)
            depth = _grown(depth, rate, load(scratch.growth, step, 0))
            length = _grown(length, x.length_growth, load(scratch.years, step, 0))
        if joint.renews[step]:
            drawn = load(history, min(defect, len(history) - 1), year, column)
            plain = to_physical(packed.transforms.pressure, first, 0.0, drawn)[0]
            needed = needed_so_far = maximum(maximum(plain, LEAST_POSITIVE) * worst_of_year, needed_so_far)
            z = _shortfall(joint.error, needed, x.model_error, common_part)
            burst_before, held_before = _add_burst(z, scratch.history, step - 1)
            worst_of_year, year = fill(0.0), year + 1
        phase = packed.phases[step, 0], packed.phases[step, 1]
        per_mpa = _error_per_mpa(joint, first, x, depth, length, phase)
        needed, worst_of_year = maximum(pressure * per_mpa, needed), maximum(per_mpa, worst_of_year)
        bursts, holds = _add_burst(_shortfall(joint.error, needed, x.model_error, common_part), scratch.tried, step)
        runs_on = _runs_on(joint, first, x, length, phase)
        if any_lane(runs_on):
            own = clip((bursts - burst_before) / maximum(held_before, _FLOOR), 0.0, 1.0)
            others = load(scratch.ruptures, step, 0)
            store(others + where(runs_on, own * (1.0 - others), 0.0), scratch.ruptures, step, 0)
        burst_before, held_before = bursts, holds


@inlined
def _tally(
    joint: PackedJoint, leak_at: Value, steps: int, weight: Value, scratch: Scratch, out: Floats, column: int
) -> None:
    factors, leak, burst, rupture = joint.packed.growth_factors, fill(0.0), fill(0.0), fill(0.0)
    for step in range(len(factors)):
        standing = fill(0.0)
        if step < steps:
            burst_before, standing, alive = fill(0.0), weight, weight
            if step:
                before = scratch.history if joint.renews[step] else scratch.tried
                alive = where(leak_at > factors[step - 1], weight, 0.0)
                burst_before, standing = load(before, _BURST, step - 1, 0), alive * load(before, _SURVIVAL, step - 1, 0)
            burst += alive * maximum(load(scratch.tried, _BURST, step, 0) - burst_before, 0.0)
            rupture += standing * load(scratch.ruptures, step, 0)
            leak += where(leak_at <= factors[step], alive * load(scratch.tried, _SURVIVAL, step, 0), 0.0)
        store(leak, out, 0, step, column)
        store(burst, out, 1, step, column)
        store(standing, out, 2, step, column)
        store(rupture, out, 3, step, column)


@kernel
def simulate_failure_times(
    joint: PackedJoint, u: Floats, history: Floats, weights: Floats, scratch: Scratch, out: Floats
) -> None:
    """Fill `out` with each sample's weighted cumulative leak and burst, survival to the step before, and rupture.

    `u` is standard normal, by defect, variable and sample. A gamma process's later rates follow the other variables.
    `history` has the plain draws of pressure, by defect (or one row for all), year and sample.
    """
    for column in range(0, len(weights), WIDTH):
        leak_at = fill(_NEVER)
        for defect in range(len(joint.can_leak)):
            leak_at = minimum(leak_at, _leak_at(joint, u, column, defect, scratch))
        steps = _stop_at_the_leak(joint, leak_at, scratch)
        for chances in (scratch.tried, scratch.history):
            for step in range(steps):
                store(fill(0.0), chances, _BURST, step, 0)
                store(fill(1.0), chances, _SURVIVAL, step, 0)
                store(fill(0.0), scratch.ruptures, step, 0)
        for defect in range(len(joint.can_leak)):
            _add_bursts(joint, u, history, column, defect, steps, scratch)
        _tally(joint, leak_at, steps, load(weights, column), scratch, out, column)
