"""Two searches for the design point: the nearest point of a limit state to the origin of standard normal space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.curvature import along_the_plane, corrected, reset_hessian, update_hessian
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.tracing import compiled, inlined, traced
from relcore.kernels.simd.vectors import any_lane, blend, clip, dot, double, fill, scale, single, where

_TOLERANCE = 0.01
"""The length of the last step. The error of β is of the order of its square."""
_NEWTON_TOLERANCE = 0.02
"""Newton's last step is taken too, so the result is as exact with a longer one."""
_HL_RF_ITERATIONS = 30
"""HL-RF usually needs two to four. A lane that needs more than this is at a kink, and goes to the line search."""
_DAMPED_FROM = 12
"""By this iteration a search may be in a cycle, as at the end of a bounded variable. Half steps break it."""
_TRUSTED_STEP = 1.0
"""Curvature may lengthen a step along the limit state up to this."""
_SHORTEST_MOVE = 1e-3
"""A shorter move is mostly rounding, and says nothing of curvature."""
_NEAR_THE_ORIGIN = 0.1
"""Within this β, the direction of a point says little, so the last step hardly turns α."""
_LINE_SEARCH_TRIALS = 600
"""A generous limit, for this is the last resort: a lane that fails here flags its joint as not converged."""
_NEARLY_ARRIVED = 0.2
"""Where two design points merge, a search creeps along a valley in which β hardly changes. If it runs out of trials
with a step this short, it is near the limit state, and its β is taken as it is."""
_SHORTEST_FRACTION = 1e-3
"""A step that has been halved to this is taken anyway, so that the search can leave a kink."""
_NEAR_THE_EDGE = 0.9
"""A point is at the edge of the search if it has come this fraction of the way to `BETA_LIMIT`."""
_FAR_BEHIND = 0.5
_SAME_POINT_COSINE = 0.9
"""A second search gives up if its β is so far over the known one, or if it heads for the known point."""
_RELAXATION_RANGE = (0.1, 3.0)
"""Aitken's factor is a ratio of small differences, and is trusted only within this range."""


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
def _secant_pair(tangent: Value, point: Value, last_alpha: Value, last_point: Value) -> tuple[Value, Value, Value]:
    """The lanes whose last move was mostly along the limit state, that part of it, and the change in u − β α there."""
    whole = blend(1.0, point, -1.0, last_point)
    move = along_the_plane(whole, tangent.alpha)
    across = dot(whole, tangent.alpha)
    change = blend(1.0, move, tangent.beta, along_the_plane(last_alpha, tangent.alpha))
    return dot(move, move) > across * across + _SHORTEST_MOVE**2, move, change


@traced
def _plain_step(tangent: Value, point: Value) -> tuple[Value, Value]:
    """HL-RF's step to the foot of the tangent plane: its length across to the plane, and its part along the plane."""
    return tangent.beta - dot(tangent.alpha, point), scale(-1.0, along_the_plane(point, tangent.alpha))


@traced
def _relaxation(factor: Value, plain: Value, last_plain: Value) -> Value:
    """Aitken's factor for the step along the plane: under 1 if steps swing, over 1 if they creep."""
    change = blend(1.0, last_plain, -1.0, plain)
    estimate = factor * dot(last_plain, change) / (dot(change, change) + 1e-30)
    return np.where(estimate > 0, clip(estimate, *_RELAXATION_RANGE), 1.0)


@traced
def _newton_turn(alpha: Value, plain: Value, curvatures: Value, search: Value) -> Value:
    """Newton's step along the plane, in place of the plain one."""
    turn = along_the_plane(corrected(curvatures, search, plain), alpha)
    square = dot(turn, turn)
    longest_square = np.maximum(dot(plain, plain), _TRUSTED_STEP**2)
    return scale(np.where(square > longest_square, np.sqrt(longest_square / square), 1.0), turn)


@traced
def _is_short(across: Value, plain: Value, turn: Value, is_curved: Value) -> Value:
    square = across * across + dot(plain, plain)
    by_newton = np.maximum(square, across * across + dot(turn, turn)) < _NEWTON_TOLERANCE**2
    return np.where(is_curved, by_newton, square < _TOLERANCE**2)


@traced
def _after_the_turn(exact: Value, tangent: Value, plain: Value, turn: Value, lanes: Value) -> LinearisedState:
    """The tangent plane that a short step of Newton's leads to, in these lanes. Its α is nearly of unit length."""
    beta, alpha = tangent
    inverse_beta = np.where(lanes & (np.abs(beta) < BETA_LIMIT), beta / (beta * beta + _NEAR_THE_ORIGIN**2), 0.0)
    extra = blend(1.0, turn, -1.0, plain)
    beta = exact.beta - double(0.5 * inverse_beta * dot(plain, extra))
    return LinearisedState(beta, blend(1.0, alpha, inverse_beta, extra))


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
    def hl_rf(
        packed: Value,
        moment: Value,
        point: Value,
        active: Value,
        known: Value,
        is_curved: Value,
        curvatures: Floats,
        search: int,
    ) -> tuple[LinearisedState, Value]:
        """HL-RF, after Hasofer, Lind, Rackwitz and Fiessler: go to the foot of the tangent plane, and repeat.

        The step along the plane is scaled by Aitken's factor or, where the limit state `is_curved`, made Newton's.
        A lane that will not better the `known` design point gives up, with an infinite β. The steps are in single
        precision, and the limit state and β in double.
        """
        point = single(point)
        known = single(known)
        found = LinearisedState(fill(np.inf), point)
        factor = single(fill(1.0))
        last_alpha = last_point = last_plain = point
        for iteration in range(_HL_RF_ITERATIONS):
            value, _, exact = tangent_at(packed, moment, double(point))
            tangent = single(exact)
            active = active & ~_is_futile(tangent, known)
            if not any_lane(active):
                break
            across, plain = _plain_step(tangent, point)
            if iteration > 0 and any_lane(active & ~is_curved):
                factor = _relaxation(factor, plain, last_plain)
            turn = scale(factor, plain)
            by_newton = active & is_curved
            if any_lane(by_newton):
                if iteration > 0:
                    is_along, move, change = _secant_pair(tangent, point, last_alpha, last_point)
                    update_hessian(curvatures, search, by_newton & is_along, move, change)
                elif search > 0:  # Only the first search carries its curvature through time.
                    reset_hessian(curvatures, search, by_newton, point)
                turn = where(by_newton, _newton_turn(tangent.alpha, plain, curvatures, search), turn)
            is_short = _is_short(across, plain, turn, is_curved)
            arrived = active & (is_short | _is_out_of_reach(tangent, point, single(value)))
            if any_lane(arrived):
                found = where(arrived, _after_the_turn(exact, tangent, plain, turn, is_short & is_curved), found)
                active = active & ~arrived
                if not any_lane(active):
                    break
            last_alpha, last_point, last_plain = tangent.alpha, point, plain
            point = blend(1.0, blend(1.0, point, across, tangent.alpha), 1.0, turn)
            if iteration >= _DAMPED_FROM:
                point = blend(0.5, last_point, 0.5, point)
        return LinearisedState(found.beta, _unit(double(found.alpha))), active

    @compiled
    def line_search(packed: Value, moment: Value, origin: Value, active: Value) -> tuple[LinearisedState, Value]:
        """From the origin, halve each step until it lowers the merit |u|²/2 + c |g|."""
        point = step = origin
        found = LinearisedState(fill(BETA_LIMIT), point)
        merit = fill(np.inf)
        penalty = fill(0.0)
        fraction = fill(1.0)
        for _ in range(_LINE_SEARCH_TRIALS):
            trial = blend(1.0, point, fraction, step)
            value, slope_square, tangent = tangent_at(packed, moment, trial)
            next_step = blend(tangent.beta, tangent.alpha, -1.0, trial)
            half_square = 0.5 * dot(trial, trial)
            arrived = (dot(next_step, next_step) < _TOLERANCE**2) | _is_out_of_reach(tangent, trial, value)
            is_lower = half_square + penalty * abs(value) < merit
            accepted = active & (arrived | is_lower | (fraction < _SHORTEST_FRACTION))
            found = where(accepted, tangent, found)
            active = active & ~arrived
            if not any_lane(active):
                break
            next_penalty = 2.0 * (np.sqrt(2.0 * half_square) + abs(tangent.beta)) / np.sqrt(slope_square + 1e-60)
            merit = where(accepted, half_square + next_penalty * abs(value), merit)
            point, step, penalty = where(accepted, (trial, next_step, next_penalty), (point, step, penalty))
            fraction = where(accepted, clip(2.0 * fraction, 0.0, 1.0), 0.5 * fraction)
        return found, active & ~(dot(step, step) < _NEARLY_ARRIVED**2)

    return hl_rf, line_search
