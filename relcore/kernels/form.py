"""FORM for every defect, mode and time step. Each lane follows one defect through time."""

from collections.abc import Callable

from relcore.arrays import Floats, Integers, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH_GROWTH, LEAK_VARIABLES
from relcore.kernels.cache import kernel
from relcore.kernels.limit_states import Moment, burst_limit_state, leak_limit_state
from relcore.kernels.linearised import Planes
from relcore.kernels.search import Plane, searches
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


@traced
def _keep(plane: Value, planes: Value, rows: Value, column: Value) -> None:
    scatter(plane.beta, planes.beta, rows, column)
    for k, component in enumerate(plane.alpha):
        scatter(component, planes.alpha, rows, k, column)


@traced
def _fast_growth(plane: Value, leak: Value, rows: Value, column: Value) -> tuple[Value, Value]:
    """A leak can come from a sizing error or, if growth has a heavy tail, from growth alone."""
    point = tuple(plane.beta * float(k == DEPTH_GROWTH) for k in range(LEAK_VARIABLES))
    return point, (plane.beta > _TWO_POINTS_FROM) & (plane.alpha[DEPTH_GROWTH] < _SAME_WAY)


@traced
def _leak_design_point(plane: Value, leak: Value, rows: Value, column: Value) -> tuple[Value, Value]:
    """A burst can come from the model error or from depth, which draws it towards the leak."""
    beta = gather(leak.beta, rows, column)
    alpha = tuple(gather(leak.alpha, rows, k, column) for k in range(LEAK_VARIABLES))
    in_reach = (plane.beta > _TWO_POINTS_FROM) & (beta > 0) & (beta < plane.beta + 1.5)
    is_elsewhere = dot(alpha, plane.alpha) < _SAME_WAY
    return scale(beta, alpha) + (0.0,) * (BURST_VARIABLES - LEAK_VARIABLES), in_reach & is_elsewhere


def _tracker(limit_state: Callable, variables: int, second_start: Callable) -> Callable:
    recursion, line_search = searches(limit_state)

    @traced
    def origin() -> tuple:
        return (0.0,) * variables

    @inlined
    def solve(
        problem: Value, moment: Value, start: Value, leak: Planes, rows: Value, column: int
    ) -> tuple[Plane, Value]:
        """The nearer of the design points from two starts, and the lanes where both searches fail."""
        active = fill(0.0) < 1.0
        best, failed = Plane(fill(float("inf")), start), ~active
        for attempt in range(2):
            plane, stuck = recursion(problem, moment, start, active, best)
            if attempt == 0 and any_lane(stuck):
                retried, failed = line_search(problem, moment, origin(), stuck)
                plane, stuck = where(stuck, retried, plane), ~active
            best = where(active & ~stuck & ~(plane.beta > best.beta), plane, best)
            start, active = second_start(best, leak, rows, column)
            if not any_lane(active):
                break
        return best, failed

    @inlined
    def track(
        problem: Value, margin: int, first: int, rows: Value, leak: Planes, out: Planes, failures: Floats
    ) -> None:
        last = before = origin()
        years = problem.years
        for step in range(len(years)):
            moment = Moment(first, float(step), years[step], problem.growth_factors[step], margin)
            ahead = min((years[step] - years[step - 1]) / (years[step - 1] - years[step - 2]), 2.0) if step > 1 else 0.0
            plane, failed = solve(problem, moment, blend(1.0 + ahead, last, -ahead, before), leak, rows, step + 1)
            if any_lane(failed):
                known = load(failures, first)
                store(where(failed, minimum(known, years[step]), known), failures, first)
            before, last = last, scale(plane.beta, plane.alpha)
            _keep(plane, out, rows, step + 1)

    return track


_track_leak = _tracker(leak_limit_state, LEAK_VARIABLES, _fast_growth)
_track_burst = _tracker(burst_limit_state, BURST_VARIABLES, _leak_design_point)


@kernel
def solve_leak(problem: Value, start: int, rows: Integers, leak: Planes, unconverged_from: Floats) -> None:
    """Solve the defects from `start` on, into these `rows` of `leak`. They come in whole lanes."""
    for lane in range(0, len(rows), WIDTH):
        _track_leak(problem, 0, start + lane, load_rows(rows, lane), leak, leak, unconverged_from)


@kernel
def solve_burst(
    problem: Value, margin: int, start: int, rows: Integers, leak: Planes, burst: Planes, unconverged_from: Floats
) -> None:
    """Likewise into `burst`, given the same defects' `leak`."""
    for lane in range(0, len(rows), WIDTH):
        _track_burst(problem, margin, start + lane, load_rows(rows, lane), leak, burst, unconverged_from)
