"""FORM for every defect, mode and time step. Each lane follows one defect through time."""

from collections.abc import Callable

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import BURST_VARIABLES, DEPTH_GROWTH, LEAK_VARIABLES, PROFILE
from relcore.kernels.cache import kernel_by_key
from relcore.kernels.curvature import reset_hessian
from relcore.kernels.limit_states import Branch, Moment, burst_limit_state, leak_limit_state, moment_at
from relcore.kernels.linearised import LinearisedStates
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.search import LinearisedState, searches
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import any_lane, blend, dot, gather, load, scale, scatter, store, where

_TWO_POINTS_FROM = 1.0
"""Nearer to the origin than this β, a limit state is too flat to have a second design point."""
_SAME_COSINE = 0.8
"""A design point whose cosine with the second start is over this is already the one that it would find."""
_LEAK_WITHIN_REACH = 1.5
"""If the leak's β is more than this over the burst's, no nearer burst lies in the leak's direction."""
_LONGEST_EXTRAPOLATION = 2.0
"""A warm start follows the last two design points for at most twice their own distance apart."""
_LONGEST_DRIFT = 1.5
"""Successive design points that are further apart than this are two different ones, and give no line to follow."""
_JUMP = int(Branch.JUMP)
"""The margin that does not depend on depth, so the leak's design point is no start for it."""
SEARCHES = 2
"""One search follows the design point through time, and one looks for a nearer."""


@traced
def _keep(found: Value, out: Value, row: Value, column: Value) -> None:
    scatter(found.beta, out.beta, row, column)
    for k, component in enumerate(found.alpha):
        scatter(component, out.alpha, row, k, column)


@traced
def _fast_growth(found: Value, leak: Value, row: Value, column: Value) -> tuple[Value, Value]:
    """A leak can come from a sizing error or, if growth has a heavy tail, from growth alone."""
    point = tuple(found.beta * float(k == DEPTH_GROWTH) for k in range(LEAK_VARIABLES))
    return point, (found.beta > _TWO_POINTS_FROM) & (found.alpha[DEPTH_GROWTH] < _SAME_COSINE)


@traced
def _leak_design_point(found: Value, leak: Value, row: Value, column: Value) -> tuple[Value, Value]:
    """A burst can come from the model error or from depth, which draws it towards the leak."""
    beta = gather(leak.beta, row, column)
    alpha = tuple(gather(leak.alpha, row, k, column) for k in range(LEAK_VARIABLES))
    in_reach = (found.beta > _TWO_POINTS_FROM) & (beta > 0) & (beta < found.beta + _LEAK_WITHIN_REACH)
    is_elsewhere = dot(alpha, found.alpha) < _SAME_COSINE
    return scale(beta, alpha) + (0.0,) * (BURST_VARIABLES - LEAK_VARIABLES), in_reach & is_elsewhere


@traced
def _is_curved(packed: Value, moment: Value, point: Value) -> Value:
    """An uncertain profile bends a limit state sharply. Without one, Aitken's cheaper step does as well."""
    least = 0.0 if len(point) == BURST_VARIABLES else np.inf  # A leak does not depend on the profile.
    return load(packed.transforms.scale, PROFILE, moment.first) > least


@traced
def _warm_start(last: Value, before: Value, ahead: Value) -> Value:
    """A point on the line through the last two design points, `ahead` of the last by so many times their distance."""
    drift = blend(1.0, last, -1.0, before)
    ahead = np.where(dot(drift, drift) < _LONGEST_DRIFT**2, np.minimum(ahead, _LONGEST_EXTRAPOLATION), 0.0)
    return blend(1.0, last, ahead, drift)


def _solver(limit_state: Callable, variables: int, second_start: Callable) -> Callable:
    hl_rf, line_search = searches(limit_state)

    @traced
    def origin() -> tuple:
        return (0.0,) * variables

    @inlined
    def nearest(
        packed: Value, moment: Moment, start: Value, wanted: Value, leak: LinearisedStates, row: int, curvatures: Floats
    ) -> tuple[LinearisedState, Value]:
        """The nearer of the design points from two starts, and the lanes where the first is not found in either way."""
        best = LinearisedState(where(wanted, np.inf, BETA_LIMIT), start)
        is_curved = _is_curved(packed, moment, start)
        active = wanted
        failed = wanted & ~wanted
        for search in range(SEARCHES):
            found, stuck = hl_rf(packed, moment, start, active, best, is_curved, curvatures, search)
            # A second search starts only where the origin is safe. A β below zero is then the far side of a bend.
            is_new = (found.beta < best.beta) & (found.beta > (0.0 if search else -np.inf))
            best = where(is_new, found, best)
            if search == 0 and any_lane(stuck):
                retried, failed = line_search(packed, moment, origin(), stuck)
                best = where(stuck, retried, best)
            # The curvature that is carried through time must be that of the design point that is kept.
            if any_lane(is_curved & (is_new if search else stuck)):
                reset_hessian(curvatures, 0, is_new if search else stuck, start)
            if search or moment.margin == _JUMP:
                break
            start, is_promising = second_start(best, leak, row, moment.column)
            active = wanted & is_promising
            if not any_lane(active):
                break
        return best, failed

    def solve(
        packed: Value,
        margin: int,
        start: int,
        wanted: Floats,
        leak: LinearisedStates,
        out: LinearisedStates,
        curvatures: Floats,
        unconverged_from: Floats,
    ) -> None:
        """Solve the defects from `start` on, into `out` from its row 0. They come in whole lanes.

        A defect whose `wanted` is 0 gets no result. A burst needs the defects' `leak`.
        """
        years = packed.years
        for lane in range(0, len(wanted), WIDTH):
            first = start + lane
            active = load(wanted, lane) > 0.0
            if not any_lane(active):
                continue
            last = before = origin()
            reset_hessian(curvatures, 0, active, last)
            for step in range(len(years)):
                moment = moment_at(packed, first, step, margin)
                ahead = (years[step] - years[step - 1]) / (years[step - 1] - years[step - 2]) if step > 1 else 0.0
                guess = _warm_start(last, before, ahead)
                found, failed = nearest(packed, moment, guess, active, leak, lane, curvatures)
                if any_lane(failed):
                    known = load(unconverged_from, first)
                    store(where(failed, np.minimum(known, years[step]), known), unconverged_from, first)
                before, last = last, scale(found.beta, found.alpha)
                _keep(found, out, lane, step + 1)

    return solve


@kernel_by_key
def leak_solver() -> Callable:
    return _solver(leak_limit_state, LEAK_VARIABLES, _fast_growth)


@kernel_by_key
def burst_solver(model: str) -> Callable:
    return _solver(burst_limit_state(model), BURST_VARIABLES, _leak_design_point)
