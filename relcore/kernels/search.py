"""Two searches for the design point: the nearest point of a limit state to the origin of standard normal space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.curvature import along_the_plane, corrected, forget, learn
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.tracing import compiled, inlined, traced
from relcore.kernels.simd.vectors import any_lane, blend, clip, dot, double, fill, scale, single, sqrt, where

_TOLERANCE = 0.01
"""The length of the line search's last step. The error of β is of the order of its square."""
_NEWTON_TOLERANCE = 0.02
"""The quasi-Newton search takes its last step too, so it is as exact with a longer one."""
_NEWTON_ITERATIONS = 30
"""It usually needs one to three. A lane that needs more than this is at a kink, and goes to the line search."""
_DAMPED_FROM = 12
"""By this iteration a search may be in a cycle, as at the end of a bounded variable. Half steps break it."""
_TRUSTED_STEP = 1.0
"""Curvature may lengthen a step along the limit state up to this."""
_SHORTEST_MOVE = 1e-3
"""A shorter move is mostly rounding, and says nothing of curvature."""
_NEAR_THE_ORIGIN = 0.1
"""Within this β, the direction of a point says little, so the last step hardly turns α."""
_LINE_SEARCH_TRIALS = 600
"""Generous, for it is the last resort: a lane that fails here flags its joint as not converged."""
_NEARLY_ARRIVED = 0.2
"""Where two design points merge, a search creeps along a valley in which β hardly changes. If it runs out of trials
with a step this short, it is near the limit state, and its β is taken as it is."""
_SHORTEST_FRACTION = 1e-3
"""A step that has been halved to this is taken anyway, so that the search can leave a kink."""
_NEAR_THE_EDGE = 0.9
"""A point is at the edge of the search if it has come this fraction of the way to `BETA_LIMIT`."""
_FAR_BEHIND, _SAME_POINT_COSINE = 0.5, 0.9
"""A second search gives up if its β is this much over the known one, or if it heads for the known point."""


class LinearisedState(NamedTuple):
    """A linearised limit state, β − α·u. β is signed: it is negative where the origin has failed."""

    beta: Value
    alpha: Value


@traced
def linearise(value: Value, gradient: Value, point: Value) -> LinearisedState:
    """The tangent plane at a point. With no gradient, as when nothing is random, β is at its limit."""
    inverse_length = 1 / np.sqrt(dot(gradient, gradient) + 1e-60)
    beta = (value - dot(gradient, point)) * inverse_length
    return LinearisedState(np.minimum(np.maximum(beta, -BETA_LIMIT), BETA_LIMIT), scale(-inverse_length, gradient))


@traced
def _is_out_of_reach(tangent: Value, point: Value, value: Value) -> Value:
    """Whether the limit state lies beyond the edge of the search, as seen from that edge. NaN does not."""
    # The edge must be the one beyond which the tangent lies: past a bounded variable's range, both sides are flat.
    at_edge = dot(tangent.alpha, point) * tangent.beta > _NEAR_THE_EDGE * BETA_LIMIT**2
    return (np.abs(tangent.beta) >= BETA_LIMIT) & at_edge & (value * tangent.beta > 0)


@traced
def _is_futile(tangent: Value, known: Value) -> Value:
    """Whether a search is far behind a known design point, or is on its way to that very point."""
    behind = tangent.beta - known.beta
    return (behind > _FAR_BEHIND) | ((behind > -_TOLERANCE) & (dot(tangent.alpha, known.alpha) > _SAME_POINT_COSINE))


@traced
def _lesson(tangent: Value, point: Value, last_alpha: Value, last_point: Value) -> tuple[Value, Value, Value]:
    """The lanes whose last move was mostly along the limit state, that part of it, and the change in u − β α there."""
    whole = blend(1.0, point, -1.0, last_point)
    move, across = along_the_plane(whole, tangent.alpha), dot(whole, tangent.alpha)
    change = blend(1.0, move, tangent.beta, along_the_plane(last_alpha, tangent.alpha))
    return dot(move, move) > across * across + _SHORTEST_MOVE**2, move, change


@traced
def _newton_step(tangent: Value, point: Value, curvatures: Value, search: Value) -> tuple[Value, ...]:
    """The next point, whether the step to it is short, what a short one adds to β, and the α that it gives.

    The step goes `across` to the tangent plane, and then along it: by `plain` in HL-RF, and here by `turn`.
    """
    beta, alpha = tangent
    across, plain = beta - dot(alpha, point), scale(-1.0, along_the_plane(point, alpha))
    turn = along_the_plane(corrected(curvatures, search, plain), alpha)
    plain_square, square = dot(plain, plain), dot(turn, turn)
    is_short = across * across + np.maximum(plain_square, square) < _NEWTON_TOLERANCE**2
    trusted = np.sqrt(np.minimum(np.maximum(plain_square, _TRUSTED_STEP**2) / square, 1.0))
    next_point = blend(1.0, blend(1.0, point, across, alpha), np.where(square > 0, trusted, 0.0), turn)
    inverse_beta = np.where(is_short & (np.abs(beta) < BETA_LIMIT), beta / (beta * beta + _NEAR_THE_ORIGIN**2), 0.0)
    gain = 0.5 * inverse_beta * (plain_square - dot(plain, turn))
    return next_point, is_short, gain, blend(1.0, alpha, inverse_beta, blend(1.0, turn, -1.0, plain))


@traced
def _half_way(a: Value, b: Value) -> Value:
    return blend(0.5, a, 0.5, b)


@traced
def _unit(vector: Value) -> Value:
    return scale(1 / np.sqrt(dot(vector, vector) + 1e-60), vector)


def searches(limit_state: Callable) -> tuple[Callable, Callable]:
    """The two searches on a limit state. Each works on the `active` lanes, and gives its results and the lanes left."""

    @compiled
    def tangent_at(packed: Value, moment: Value, point: Value) -> tuple[Value, Value, LinearisedState]:
        """The margin, the square of its slope, and its tangent plane. Both searches share this one copy of them."""
        value, gradient = limit_state(packed, moment, point)
        return value, dot(gradient, gradient), linearise(value, gradient, point)

    @inlined
    def quasi_newton(
        packed: Value, moment: Value, point: Value, active: Value, known: Value, curvatures: Floats, search: int
    ) -> tuple[LinearisedState, Value]:
        """HL-RF, after Hasofer, Lind, Rackwitz and Fiessler, goes to the foot of the tangent plane, and repeats.

        Here its step along the plane is corrected for curvature. A lane that will not better the `known` design point
        gives up, with an infinite β. The steps are in single precision, and the limit state and β in double.
        """
        point, known = single(point), single(known)
        beta, alpha = fill(np.inf), point
        last_alpha = last_point = point
        for iteration in range(_NEWTON_ITERATIONS):
            value, _, exact = tangent_at(packed, moment, double(point))
            tangent = single(exact)
            active = active & ~_is_futile(tangent, known)
            if not any_lane(active):
                break
            if iteration == 0 and search > 0:  # Only the first search carries its curvature through time.
                forget(curvatures, search, active, point)
            elif iteration > 0:
                teaches, move, change = _lesson(tangent, point, last_alpha, last_point)
                learn(curvatures, search, active & teaches, move, change)
            last_alpha, last_point = tangent.alpha, point
            point, is_short, gain, next_alpha = _newton_step(tangent, point, curvatures, search)
            arrived = active & (is_short | _is_out_of_reach(tangent, last_point, single(value)))
            beta, alpha = where(arrived, (exact.beta + double(gain), next_alpha), (beta, alpha))
            active = active & ~arrived
            if not any_lane(active):
                break
            if iteration >= _DAMPED_FROM:
                point = _half_way(last_point, point)
        return LinearisedState(beta, _unit(double(alpha))), active

    @compiled
    def line_search(packed: Value, moment: Value, origin: Value, active: Value) -> tuple[LinearisedState, Value]:
        """From the origin, halve each step until it lowers the merit |u|²/2 + c |g|."""
        point = origin
        step, found = point, LinearisedState(fill(BETA_LIMIT), point)
        merit, penalty, fraction = fill(np.inf), fill(0.0), fill(1.0)
        for _ in range(_LINE_SEARCH_TRIALS):
            trial = blend(1.0, point, fraction, step)
            value, slope_square, tangent = tangent_at(packed, moment, trial)
            next_step = blend(tangent.beta, tangent.alpha, -1.0, trial)
            half_square = 0.5 * dot(trial, trial)
            arrived = (dot(next_step, next_step) < _TOLERANCE**2) | _is_out_of_reach(tangent, trial, value)
            accepted = active & (
                arrived | (half_square + penalty * abs(value) < merit) | (fraction < _SHORTEST_FRACTION)
            )
            found = where(accepted, tangent, found)
            active = active & ~arrived
            if not any_lane(active):
                break
            next_penalty = 2.0 * (sqrt(2.0 * half_square) + abs(tangent.beta)) / sqrt(slope_square + 1e-60)
            point, step, penalty, merit, fraction = where(
                accepted,
                (
                    trial,
                    next_step,
                    next_penalty,
                    half_square + next_penalty * abs(value),
                    clip(2.0 * fraction, 0.0, 1.0),
                ),
                (point, step, penalty, merit, 0.5 * fraction),
            )
        return found, active & ~(dot(step, step) < _NEARLY_ARRIVED**2)

    return quasi_newton, line_search
