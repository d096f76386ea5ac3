"""FORM for every defect, mode and time step. Each lane follows one defect through time."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore._compile import kernel
from relcore._kernel.lanes import WIDTH
from relcore._kernel.limit_states import Moment, burst_limit_state, leak_limit_state
from relcore._kernel.normal import BETA_LIMIT
from relcore._kernel.search import Plane, linearise, searches
from relcore._kernel.tracing import compiled, inlined, traced
from relcore._kernel.vectors import any_lane, blend, dot, fill, load, minimum, scale, scatter, store, where
from relcore._model import BURST_VARIABLES, DEPTH_GROWTH, LEAK_VARIABLES
from relcore._types import Floats, Value

_SAME_BASIN = 1.0


class Planes(NamedTuple):
    """Linearised limit states. Time is the last axis, and its column 0 is a moment before the inspection."""

    beta: Floats
    """By defect and time."""
    alpha: Floats
    """By defect, variable and time."""


def empty_planes(defects: int, variables: int, steps: int) -> Planes:
    """Planes that never fail, with room for lanes that overrun either axis."""
    rows, columns = -(-defects // WIDTH) * WIDTH, (-(-steps // WIDTH) + 1) * WIDTH
    return Planes(np.full((rows, columns), BETA_LIMIT), np.zeros((rows, variables, columns)))


@traced
def _keep(plane: Value, planes: Value, first: Value, column: Value) -> None:
    scatter(plane.beta, planes.beta, first, column)
    for k, component in enumerate(plane.alpha):
        scatter(component, planes.alpha, first, k, column)


def _tracker(limit_state: Callable, variables: int) -> Callable:
    recursion, line_search = searches(limit_state)

    @traced
    def axis(length: Value) -> tuple:
        return tuple(length if k == DEPTH_GROWTH else length * 0.0 for k in range(variables))

    @compiled
    def solve(problem: Value, moment: Value, start: Value, active: Value) -> tuple[Plane, Value]:
        return recursion(problem, moment, start, active)

    @inlined
    def track(problem: Value, margin: int, first: int, planes: Planes, unconverged_from: Floats) -> None:
        origin = axis(fill(0.0))
        everyone = fill(0.0) < 1.0
        last = before = origin
        for step in range(len(problem.years)):
            years = problem.years[step]
            moment = Moment(first, float(step), years, problem.growth_factors[step], margin)
            ahead = 0.0
            if step >= 2:
                ahead = (years - problem.years[step - 1]) / (problem.years[step - 1] - problem.years[step - 2])
            plane, stuck = recursion(problem, moment, blend(1.0 + ahead, last, -ahead, before), everyone)
            if any_lane(stuck):
                retried, failed = line_search(problem, moment, origin, stuck)
                plane = where(stuck, retried, plane)
                known = load(unconverged_from, first)
                store(where(failed, minimum(known, years), known), unconverged_from, first)
            before, last = last, scale(plane.beta, plane.alpha)
            _keep(plane, planes, first, step + 1)

    return track


_track_leak = _tracker(leak_limit_state, LEAK_VARIABLES)
_track_burst = _tracker(burst_limit_state, BURST_VARIABLES)


@kernel
def solve_leak(problem: Value, start: int, stop: int, planes: Planes, unconverged_from: Floats) -> None:
    for first in range(start, stop, WIDTH):
        _track_leak(problem, 0, first, planes, unconverged_from)


@kernel
def solve_burst(problem: Value, margin: int, start: int, stop: int, planes: Planes, unconverged_from: Floats) -> None:
    for first in range(start, stop, WIDTH):
        _track_burst(problem, margin, first, planes, unconverged_from)
