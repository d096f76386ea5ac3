"""When a joint leaks or bursts in each sample, with no linearisation. The lanes run over samples.

One part of the model error is integrated exactly, so a sample gives a probability of burst. If that is the common
part, only the joint's weakest defect needs the integral. If it is each defect's own, their survivals multiply.

Where the pressure is renewed, a burst in any year needs that year's maximum to be high, and the earlier ones to be
ordinary. So each year is tried at the sample's one pressure, which importance sampling has moved, on what has survived
a history of plain draws.

A pressure test is one more load, which is known exactly, on the defects as they were on its date.

A step's burst is a rupture if any defect that bursts in it is long enough to run on at that step's pressure.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import MODEL_ERROR, PRESSURE
from relcore.joint.state import LEAST_POSITIVE, before_the_leak, defect_state, load_factor
from relcore.kernels.draws import Draws, Laws, normals, physical
from relcore.kernels.leak_times import first_leak
from relcore.kernels.outcomes import (
    AT,
    FIRST_TEST,
    NEVER,
    Joint,
    Outcome,
    Steps,
    add_outcome,
    added,
    chances_at,
    variables_of,
)
from relcore.kernels.simd.lanes import ROW
from relcore.kernels.simd.long_vectors import fill, load, store_if_lower
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import any_lane, clip, double, store, where
from relcore.kernels.transforms import look_up
from relcore.pipe.burst import Formula

_FLOOR = 1e-15
"""The least survival, which keeps long products clear of slow subnormal numbers."""
_LEAST_CAPACITY = 1e-9  # In MPa. Keeps the ratio of pressure to capacity finite.


class ErrorLaw(NamedTuple):
    """How a model error that is just enough to hold the pressure becomes a standard normal value."""

    is_tabulated: bool
    """If not, the part that is drawn is a factor on the capacity, and the rest is lognormal or nothing."""
    logarithmic: bool
    origin: float
    scale: float
    table: Floats


_GROWTH, _YEARS, _HISTORY, _WEAKEST, _WEAKEST_TO_RUN, _RUPTURES, _OVER_THE_TEST = range(7)
_TRIED, _PLAIN = 7, 9
"""The rows of the working space, which is by step. Each of the last two has the chances of burst and then of none:
with the sample's own pressure in that step's year, and with plain draws in every year."""


def empty_paths(steps: int) -> Floats:
    return np.zeros((_PLAIN + 2, steps, ROW), np.float32)


_load_factor = traced(load_factor)


@inlined
def _stop_at_the_leak(joint: Joint, steps: Steps, leak_at: Value, paths: Floats) -> int:
    """Each step's gain in the growth factor and in years, up to the leak. Gives how many steps any lane has."""
    for step in range(1, joint.last_step):
        span = steps.factors[step] - steps.factors[step - 1]
        growth = clip(leak_at - steps.factors[step - 1], 0.0, span)
        if not any_lane(leak_at > steps.factors[step - 1]):
            return step
        store(growth, paths, _GROWTH, step, 0)
        if joint.lengthens:
            store(growth * ((steps.years[step] - steps.years[step - 1]) / max(span, _FLOOR)), paths, _YEARS, step, 0)
    return joint.last_step


def _weakening(formula: Formula) -> tuple[Callable, Callable]:
    @traced
    def pressures(x: Value, diameter: Value, deepest: Value, yield_ratio: Value, depth: Value, length: Value) -> Value:
        """The failure and rupture pressures. Sizes are in walls, which saves a division in every step."""
        state = defect_state(x, diameter, depth, length)
        per_wall = 1 / state.wall
        sizes = {name: getattr(state, name) * per_wall for name in ("diameter", "depth", "length")}
        state = before_the_leak(state._replace(wall=1.0, **sizes), deepest)
        return state.failure_pressure(formula), state.rupture_pressure(yield_ratio)

    @inlined
    def weaken(
        joint: Joint,
        defect: int,
        x: Value,
        factor: Value,
        known: Floats,
        steps: Steps,
        rates: Floats,
        count: int,
        paths: Floats,
        lengthens: bool,
    ) -> None:
        """Lower each step's least capacity to this defect's, and that of the defects that would run on."""
        depth = x.depth + known[defect, AT.lag] * x.depth_growth
        length = x.length
        pressure = np.maximum(x.pressure, LEAST_POSITIVE)
        diameter = known[defect, AT.diameter]
        deepest = known[defect, AT.deepest]
        held = known[defect, AT.held]
        yield_ratio = known[defect, AT.yield_ratio]
        for step in range(count):
            if step:
                depth += load(rates, steps.rates[step], 0) * load(paths, _GROWTH, step, 0)
                if lengthens:
                    length += x.length_growth * load(paths, _YEARS, step, 0)
            capacity, to_run = pressures(x, diameter, deepest, yield_ratio, depth, length)
            if held != 1 and steps.is_past[step]:
                per_load = 1.0 / _load_factor(held, 1.0)
                capacity *= per_load
                to_run *= per_load
            capacity *= factor
            store_if_lower(capacity, paths, _WEAKEST, step, 0)
            if step >= joint.first_step:
                store_if_lower(where(pressure > to_run, capacity, NEVER), paths, _WEAKEST_TO_RUN, step, 0)

    @inlined
    def prove(
        defect: int, x: Value, error: Value, known: Floats, steps: Steps, rates: Floats, count: int, paths: Floats
    ) -> None:
        """Lower the least capacity over a test's pressure, in the step of each test, to this defect's."""
        for test in range(len(steps.test_steps)):
            pressure = known[defect, FIRST_TEST + test]
            if pressure > 0 and steps.test_steps[test] < count:
                depth = x.depth + known[defect, AT.lag] * x.depth_growth
                for step in range(1, steps.test_steps[test] + 1):
                    growth = min(steps.factors[step], steps.test_factors[test]) - steps.factors[step - 1]
                    depth += load(rates, steps.rates[step], 0) * np.minimum(load(paths, _GROWTH, step, 0), growth)
                length = x.length + x.length_growth * steps.test_years[test]
                capacity, _ = pressures(x, known[defect, AT.diameter], known[defect, AT.deepest], 1.0, depth, length)
                store_if_lower(capacity * error / pressure, paths, _OVER_THE_TEST, steps.test_steps[test], 0)

    return weaken, prove


@inlined
def _chances_of_burst(law: ErrorLaw, needed: Value, drawn: Value, per_error: float) -> tuple[Value, Value]:
    """The probabilities that the model error is under what is `needed`, and that it is not."""
    z = np.log(needed) if law.logarithmic else needed
    if law.is_tabulated:
        z = look_up(law.table, 0.0, (z - law.origin) * law.scale)[0] - drawn
    return chances_at(z * per_error)


@inlined
def _combine(chances: tuple[Value, Value], paths: Floats, row: int, step: int) -> None:
    """Add a probability of burst to a step's, and take it off the survival."""
    survival = load(paths, row + 1, step, 0)
    store(load(paths, row, step, 0) + survival * chances[0], paths, row, step, 0)
    store(np.maximum(survival * chances[1], _FLOOR), paths, row + 1, step, 0)


@inlined
def _add_bursts(
    joint: Joint, defect: int, laws: Laws, law: ErrorLaw, steps: Steps, count: int, draws: Draws, paths: Floats
) -> None:
    """Add the bursts of the defects that share an integral with this one, from their least capacities."""
    pressure = np.maximum(load(draws.physical, defect - joint.first, PRESSURE, 0), LEAST_POSITIVE)
    drawn = load(draws.normal, defect - joint.first, MODEL_ERROR, 0)
    needed = needed_so_far = worst_of_year = fill(0.0)
    before = fill(0.0), fill(1.0)
    first_tried = joint.first_step if steps.renews[joint.first_step] else joint.first_step - 1
    for step in range(count):
        if steps.renews[step]:
            u = load(paths, _HISTORY, step, 0)
            if steps.pressure_correlation < 1:
                u = np.sqrt(steps.pressure_correlation) * u + np.sqrt(1 - steps.pressure_correlation) * normals(draws)
            plain = np.maximum(physical(laws, defect, PRESSURE, u), LEAST_POSITIVE)
            needed = needed_so_far = np.maximum(plain * worst_of_year, needed_so_far)
            worst_of_year = fill(0.0)
            if step >= joint.first_step:
                before = _chances_of_burst(law, needed, drawn, joint.per_error)
                _combine(before, paths, _PLAIN, step - 1)
        if len(steps.test_steps):
            by_the_test = 1.0 / np.maximum(load(paths, _OVER_THE_TEST, step, 0), _LEAST_CAPACITY)
            needed = np.maximum(by_the_test, needed)
            needed_so_far = np.maximum(by_the_test, needed_so_far)
        weakest = load(paths, _WEAKEST, step, 0)
        per_mpa = 1.0 / np.maximum(weakest, _LEAST_CAPACITY)
        needed = np.maximum(pressure * per_mpa, needed)
        worst_of_year = np.maximum(per_mpa, worst_of_year)
        if step < first_tried:
            continue
        chances = _chances_of_burst(law, needed, drawn, joint.per_error)
        _combine(chances, paths, _TRIED, step)
        to_run = load(paths, _WEAKEST_TO_RUN, step, 0)
        runs_on = to_run < NEVER
        if step >= joint.first_step and any_lane(runs_on):
            ruptures = chances
            if any_lane(runs_on & (to_run > weakest)):
                needed_to_run = pressure / np.maximum(to_run, _LEAST_CAPACITY)
                ruptures = _chances_of_burst(law, needed_to_run, drawn, joint.per_error)
            own = clip(added(before, ruptures) / before[1], 0.0, 1.0)
            others = load(paths, _RUPTURES, step, 0)
            store(others + where(runs_on, own * (1.0 - others), 0.0), paths, _RUPTURES, step, 0)
        before = chances


@inlined
def _kept(paths: Floats, row: int, step: int) -> tuple[Value, Value]:
    return double((load(paths, row, step, 0), load(paths, row + 1, step, 0)))


@inlined
def _tally(joint: Joint, steps: Steps, leak_at: Value, count: int, paths: Floats, weight: Value, sums: Floats) -> None:
    for step in range(joint.first_step, count):
        burst_before, held_before = double(fill(0.0)), double(fill(1.0))
        alive = weight
        if step:
            burst_before, held_before = _kept(paths, _PLAIN if steps.renews[step] else _TRIED, step - 1)
            alive = where(leak_at > steps.factors[step - 1], weight, 0.0)
        burst, held = _kept(paths, _TRIED, step)
        standing = alive * held_before
        if joint.for_bursts:
            add_outcome(alive * added((burst_before, held_before), (burst, held)), sums, Outcome.BURST, step)
            add_outcome(standing * double(load(paths, _RUPTURES, step, 0)), sums, Outcome.RUPTURE, step)
            add_outcome(standing, sums, Outcome.AT_RISK_OF_BURST, step)
        if joint.for_leaks:
            leaks = where(leak_at <= steps.factors[step], alive, 0.0)
            add_outcome(leaks * held, sums, Outcome.LEAK, step)
            add_outcome(leaks * burst, sums, Outcome.PRE_EMPTED, step)
            add_outcome(standing, sums, Outcome.AT_RISK_OF_LEAK, step)


def failure_tally(formula: Formula) -> Callable:
    """The compiled function that adds every outcome but the leaks alone, for one burst formula."""
    weaken, prove = _weakening(formula)

    @inlined
    def tally_failures(
        joint: Joint,
        known: Floats,
        laws: Laws,
        law: ErrorLaw,
        steps: Steps,
        draws: Draws,
        paths: Floats,
        weight: Value,
        sums: Floats,
    ) -> None:
        leak_at = first_leak(joint, known, steps, draws)
        count = _stop_at_the_leak(joint, steps, leak_at, paths)
        if count <= joint.first_step:
            return
        for step in range(count):
            store(normals(draws), paths, _HISTORY, step, 0)
            for row in (_RUPTURES, _TRIED, _PLAIN):
                store(fill(0.0), paths, row, step, 0)
            for row in (_TRIED + 1, _PLAIN + 1):
                store(fill(1.0), paths, row, step, 0)
        for first in range(joint.first, joint.last, joint.together):
            for step in range(count):
                store(fill(NEVER), paths, _WEAKEST, step, 0)
                store(fill(NEVER), paths, _WEAKEST_TO_RUN, step, 0)
                if len(steps.test_steps):
                    store(fill(NEVER), paths, _OVER_THE_TEST, step, 0)
            for defect in range(first, first + joint.together):
                x = variables_of(draws.physical, defect - joint.first)
                rates = draws.physical[defect - joint.first]
                error = fill(1.0) if law.is_tabulated else x.model_error
                factor = error / known[defect, AT.relative_pressure]
                prove(defect, x, error, known, steps, rates, count, paths)
                # Apart, so that the compiler takes the bulging factor out of the loop where it can.
                if joint.lengthens:
                    weaken(joint, defect, x, factor, known, steps, rates, count, paths, True)
                else:
                    weaken(joint, defect, x, factor, known, steps, rates, count, paths, False)
            _add_bursts(joint, first, laws, law, steps, count, draws, paths)
        _tally(joint, steps, leak_at, count, paths, weight, sums)

    return tally_failures
