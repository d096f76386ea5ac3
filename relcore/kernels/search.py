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

_RECURSIONS = 30
_LINE_SEARCH_TRIALS = 600


class Plane(NamedTuple):
    """A linearised limit state, β − α·u. β is signed: it is negative where the origin has failed."""

    beta: Value
    alpha: Value


@traced
def linearise(value: Value, gradient: Value, point: Value) -> Plane:
    """The tangent plane at a point. With no gradient, as when nothing is random, β is at its limit."""
    inverse_length = 1 / np.sqrt(dot(gradient, gradient) + 1e-60)
    beta = (value - dot(gradient, point)) * inverse_length
    return Plane(np.minimum(np.maximum(beta, -BETA_LIMIT), BETA_LIMIT), scale(-inverse_length, gradient))


@traced
def _has_arrived(plane: Value, point: Value, step: Value, value: Value) -> Value:
    """Whether the step is short, or the limit state is out of reach from the edge of the search. NaN is neither."""
    # The edge must be the one that the plane lies beyond: past a bounded variable's range, the far side is flat too.
    at_edge = dot(plane.alpha, point) * plane.beta > 0.9 * BETA_LIMIT**2
    out_of_reach = (np.abs(plane.beta) >= BETA_LIMIT) & at_edge & (value * plane.beta > 0)
    return (dot(step, step) < TOLERANCE**2) | out_of_reach


@traced
def _is_futile(plane: Value, known: Value) -> Value:
    """Whether a search is far behind a known design point, or is on its way to that very point."""
    behind = plane.beta - known.beta
    return (behind > 0.5) | ((behind > -TOLERANCE) & (dot(plane.alpha, known.alpha) > 0.9))


@traced
def _relaxation(factor: Value, turn: Value, last_turn: Value) -> Value:
    """Aitken's factor for the sideways part of a step: under 1 if steps swing, over 1 if they creep."""
    change = blend(1.0, last_turn, -1.0, turn)
    estimate = factor * dot(last_turn, change) / (dot(change, change) + 1e-30)
    return np.where(estimate > 0, clip(estimate, 0.1, 3.0), 1.0)


def searches(limit_state: Callable) -> tuple[Callable, Callable]:
    """The two searches on a limit state. Each works on the `active` lanes, and gives its planes and the lanes left."""

    @inlined
    def recursion(problem: Value, moment: Value, point: Value, active: Value, known: Value) -> tuple[Plane, Value]:
        """Hasofer, Lind, Rackwitz and Fiessler: go to the foot of the tangent plane, and repeat.

        A lane that will not better the `known` design point gives up, and keeps that one.
        """
        found = Plane(fill(BETA_LIMIT), point)
        factor, last_turn = fill(1.0), scale(0.0, point)
        for _ in range(_RECURSIONS):
            value, gradient = limit_state(problem, moment, point)
            plane = linearise(value, gradient, point)
            futile = _is_futile(plane, known)
            found = where(active, where(futile, known, plane), found)
            active = active & ~futile & ~_has_arrived(plane, point, blend(plane.beta, plane.alpha, -1.0, point), value)
            if not any_lane(active):
                break
            turn = blend(dot(plane.alpha, point), plane.alpha, -1.0, point)
            factor, last_turn = _relaxation(factor, turn, last_turn), turn
            point = blend(plane.beta, plane.alpha, factor - 1.0, turn)
        return found, active

    @compiled
    def line_search(problem: Value, moment: Value, origin: Value, active: Value) -> tuple[Plane, Value]:
        """From the origin, halve each step until it lowers the merit |u|²/2 + c |g|."""
        point = origin
        step, found = point, Plane(fill(BETA_LIMIT), point)
        merit, penalty, fraction = fill(np.inf), fill(0.0), fill(1.0)
        for _ in range(_LINE_SEARCH_TRIALS):
            trial = blend(1.0, point, fraction, step)
            value, gradient = limit_state(problem, moment, trial)
            plane = linearise(value, gradient, trial)
            next_step = blend(plane.beta, plane.alpha, -1.0, trial)
            half_square = 0.5 * dot(trial, trial)
            arrived = _has_arrived(plane, trial, next_step, value)
            accepted = active & (arrived | (half_square + penalty * abs(value) < merit) | (fraction < 1e-3))
            found = where(accepted, plane, found)
            active = active & ~arrived
            if not any_lane(active):
                break
            next_penalty = 2.0 * (sqrt(2.0 * half_square) + abs(plane.beta)) / sqrt(dot(gradient, gradient) + 1e-60)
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
        return found, active

    return recursion, line_search
