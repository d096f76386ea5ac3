"""Two searches for the design point: the nearest point of a limit state to the origin of standard normal space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Value
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.tracing import compiled, inlined, traced
from relcore.kernels.simd.vectors import any_lane, blend, clip, dot, fill, scale, sqrt, where

TOLERANCE = 0.01
"""The length of the last step. The error of β is of the order of its square."""

_HL_RF_ITERATIONS = 30
"""HL-RF usually needs two to four. A lane that needs more than this is swinging, and goes to the line search."""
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
def _has_arrived(tangent: Value, point: Value, step: Value, value: Value) -> Value:
    """Whether the step is short, or the limit state is out of reach from the edge of the search. NaN is neither."""
    # The edge must be the one beyond which the tangent lies: past a bounded variable's range, both sides are flat.
    at_edge = dot(tangent.alpha, point) * tangent.beta > _NEAR_THE_EDGE * BETA_LIMIT**2
    out_of_reach = (np.abs(tangent.beta) >= BETA_LIMIT) & at_edge & (value * tangent.beta > 0)
    return (dot(step, step) < TOLERANCE**2) | out_of_reach


@traced
def _is_futile(tangent: Value, known: Value) -> Value:
    """Whether a search is far behind a known design point, or is on its way to that very point."""
    behind = tangent.beta - known.beta
    return (behind > _FAR_BEHIND) | ((behind > -TOLERANCE) & (dot(tangent.alpha, known.alpha) > _SAME_POINT_COSINE))


@traced
def _relaxation(factor: Value, turn: Value, last_turn: Value) -> Value:
    """Aitken's factor for the sideways part of a step: under 1 if steps swing, over 1 if they creep."""
    change = blend(1.0, last_turn, -1.0, turn)
    estimate = factor * dot(last_turn, change) / (dot(change, change) + 1e-30)
    return np.where(estimate > 0, clip(estimate, *_RELAXATION_RANGE), 1.0)


def searches(limit_state: Callable) -> tuple[Callable, Callable]:
    """The two searches on a limit state. Each works on the `active` lanes, and gives its results and the lanes left."""

    @inlined
    def hl_rf(packed: Value, moment: Value, point: Value, active: Value, known: Value) -> tuple[LinearisedState, Value]:
        """HL-RF, after Hasofer, Lind, Rackwitz and Fiessler: go to the foot of the tangent plane, and repeat.

        A lane that will not better the `known` design point gives up, and keeps that one.
        """
        found = LinearisedState(fill(BETA_LIMIT), point)
        factor, last_turn = fill(1.0), scale(0.0, point)
        for _ in range(_HL_RF_ITERATIONS):
            value, gradient = limit_state(packed, moment, point)
            tangent = linearise(value, gradient, point)
            futile = _is_futile(tangent, known)
            found = where(active, where(futile, known, tangent), found)
            active = (
                active & ~futile & ~_has_arrived(tangent, point, blend(tangent.beta, tangent.alpha, -1.0, point), value)
            )
            if not any_lane(active):
                break
            turn = blend(dot(tangent.alpha, point), tangent.alpha, -1.0, point)
            factor, last_turn = _relaxation(factor, turn, last_turn), turn
            point = blend(tangent.beta, tangent.alpha, factor - 1.0, turn)
        return found, active

    @compiled
    def line_search(packed: Value, moment: Value, origin: Value, active: Value) -> tuple[LinearisedState, Value]:
        """From the origin, halve each step until it lowers the merit |u|²/2 + c |g|."""
        point = origin
        step, found = point, LinearisedState(fill(BETA_LIMIT), point)
        merit, penalty, fraction = fill(np.inf), fill(0.0), fill(1.0)
        for _ in range(_LINE_SEARCH_TRIALS):
            trial = blend(1.0, point, fraction, step)
            value, gradient = limit_state(packed, moment, trial)
            tangent = linearise(value, gradient, trial)
            next_step = blend(tangent.beta, tangent.alpha, -1.0, trial)
            half_square = 0.5 * dot(trial, trial)
            arrived = _has_arrived(tangent, trial, next_step, value)
            accepted = active & (
                arrived | (half_square + penalty * abs(value) < merit) | (fraction < _SHORTEST_FRACTION)
            )
            found = where(accepted, tangent, found)
            active = active & ~arrived
            if not any_lane(active):
                break
            next_penalty = 2.0 * (sqrt(2.0 * half_square) + abs(tangent.beta)) / sqrt(dot(gradient, gradient) + 1e-60)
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

    return hl_rf, line_search
