"""FORM for every defect, mode and time step. Each lane follows one defect through time."""

from collections.abc import Callable

from relcore.arrays import Floats, Integers, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH_GROWTH, LEAK_VARIABLES
from relcore.kernels.cache import kernel
from relcore.kernels.limit_states import Moment, burst_limit_state, leak_limit_state
from relcore.kernels.linearised import LinearisedStates
from relcore.kernels.search import LinearisedState, searches
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import (
    any_lane,
    blend,
    dot,
    fill,
    gather,
    load,
    load_rows,
    minimum,
    scale,
    scatter,
    store,
    where,
)

_TWO_POINTS_FROM = 1.0
"""Nearer to the origin than this β, a limit state is too flat to have a second design point."""
_SAME_WAY = 0.8
"""A design point whose cosine with the second start is over this is already the one that it would find."""
_LEAK_WITHIN_REACH = 1.5
"""If the leak's β is more than this over the burst's, no nearer burst lies in the leak's direction."""
_LONGEST_EXTRAPOLATION = 2.0
"""A warm start follows the last two design points for at most twice their own distance apart."""


@traced
def _keep(found: Value, out: Value, rows: Value, column: Value) -> None:
    scatter(found.beta, out.beta, rows, column)
    for k, component in enumerate(found.alpha):
        scatter(component, out.alpha, rows, k, column)


@traced
def _fast_growth(found: Value, leak: Value, rows: Value, column: Value) -> tuple[Value, Value]:
    """A leak can come from a sizing error or, if growth has a heavy tail, from growth alone."""
    point = tuple(found.beta * float(k == DEPTH_GROWTH) for k in range(LEAK_VARIABLES))
    return point, (found.beta > _TWO_POINTS_FROM) & (found.alpha[DEPTH_GROWTH] < _SAME_WAY)


@traced
def _leak_design_point(found: Value, leak: Value, rows: Value, column: Value) -> tuple[Value, Value]:
    """A burst can come from the model error or from depth, which draws it towards the leak."""
    beta = gather(leak.beta, rows, column)
    alpha = tuple(gather(leak.alpha, rows, k, column) for k in range(LEAK_VARIABLES))
    in_reach = (found.beta > _TWO_POINTS_FROM) & (beta > 0) & (beta < found.beta + _LEAK_WITHIN_REACH)
    is_elsewhere = dot(alpha, found.alpha) < _SAME_WAY
    return scale(beta, alpha) + (0.0,) * (BURST_VARIABLES - LEAK_VARIABLES), in_reach & is_elsewhere


def _tracker(limit_state: Callable, variables: int, second_start: Callable) -> Callable:
    hl_rf, line_search = searches(limit_state)

    @traced
    def origin() -> tuple:
        return (0.0,) * variables

    @inlined
    def solve(
        packed: Value, moment: Value, start: Value, leak: LinearisedStates, rows: Value, column: int
    ) -> tuple[LinearisedState, Value]:
        """The nearer of the design points from two starts, and the lanes where both searches fail."""
        active = fill(0.0) < 1.0
        best, failed = LinearisedState(fill(float("inf")), start), ~active
        for attempt in range(2):
            found, stuck = hl_rf(packed, moment, start, active, best)
            if attempt == 0 and any_lane(stuck):
                retried, failed = line_search(packed, moment, origin(), stuck)
                found, stuck = where(stuck, retried, found), ~active
            best = where(active & ~stuck & ~(found.beta > best.beta), found, best)
            start, active = second_start(best, leak, rows, column)
            if not any_lane(active):
                break
        return best, failed

    @inlined
    def track(
        packed: Value,
        margin: int,
        first: int,
        rows: Value,
        leak: LinearisedStates,
        out: LinearisedStates,
        failures: Floats,
    ) -> None:
        last = before = origin()
        years = packed.years
        for step in range(len(years)):
            factor, phase = packed.growth_factors[step], packed.phases[step]
            moment = Moment(first, float(step), years[step], factor, phase[0], phase[1], margin)
            ahead = (years[step] - years[step - 1]) / (years[step - 1] - years[step - 2]) if step > 1 else 0.0
            ahead = min(ahead, _LONGEST_EXTRAPOLATION)
            found, failed = solve(packed, moment, blend(1.0 + ahead, last, -ahead, before), leak, rows, step + 1)
            if any_lane(failed):
                known = load(failures, first)
                store(where(failed, minimum(known, years[step]), known), failures, first)
            before, last = last, scale(found.beta, found.alpha)
            _keep(found, out, rows, step + 1)

    return track


_track_leak = _tracker(leak_limit_state, LEAK_VARIABLES, _fast_growth)
_track_burst = _tracker(burst_limit_state, BURST_VARIABLES, _leak_design_point)


@kernel
def solve_leak(packed: Value, start: int, rows: Integers, leak: LinearisedStates, unconverged_from: Floats) -> None:
    """Solve the defects from `start` on, into these `rows` of `leak`. They come in whole lanes."""
    for lane in range(0, len(rows), WIDTH):
        _track_leak(packed, 0, start + lane, load_rows(rows, lane), leak, leak, unconverged_from)


@kernel
def solve_burst(
    packed: Value,
    margin: int,
    start: int,
    rows: Integers,
    leak: LinearisedStates,
    burst: LinearisedStates,
    unconverged_from: Floats,
) -> None:
    """The same for burst, given those defects' `leak`."""
    for lane in range(0, len(rows), WIDTH):
        _track_burst(packed, margin, start + lane, load_rows(rows, lane), leak, burst, unconverged_from)
