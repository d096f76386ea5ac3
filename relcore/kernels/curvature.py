"""What a search has learnt of a limit state's curvature, by Broyden, Fletcher, Goldfarb and Shanno's update (BFGS).

It is kept as a symmetric matrix H, the inverse Hessian of the Lagrangian. H turns HL-RF's step along the limit state
into Newton's. It starts as the identity, which is right for a plane.

It only steers the search, so all here is in single precision.
"""

from itertools import combinations_with_replacement

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import traced
from relcore.kernels.simd.vectors import blend, dot, load, single, store, where

_LEAST_CURVATURE = 0.1
"""A floor that keeps the steps going downhill. A plane has 1, and between two design points it is negative."""


def empty_curvatures(searches: int, variables: int) -> Floats:
    """By search, the upper triangle of each lane's H."""
    return np.zeros((searches, len(_places(variables)) * WIDTH), np.float32)


def _places(size: int) -> dict[tuple[int, int], int]:
    """Where each entry of the upper triangle starts, by row and column."""
    return {entry: WIDTH * number for number, entry in enumerate(combinations_with_replacement(range(size), 2))}


@traced
def along_the_plane(vector: Value, alpha: Value) -> Value:
    """A vector without its part along the unit normal α."""
    return blend(1.0, vector, -dot(vector, alpha), alpha)


@traced
def reset_hessian(curvatures: Value, search: Value, lanes: Value, point: Value) -> None:
    """Make H the identity in these lanes. It has the size of the point."""
    one = single(np.where(lanes, 1.0, 0.0))
    for (i, j), place in _places(len(point)).items():
        store(np.where(lanes, 0.0, load(curvatures, search, place)) + one * float(i == j), curvatures, search, place)


@traced
def corrected(curvatures: Value, search: Value, vector: Value) -> Value:
    """H × vector."""
    size = range(len(vector))
    places = _places(len(vector))
    return tuple(dot([load(curvatures, search, places[min(i, j), max(i, j)]) for j in size], vector) for i in size)


@traced
def update_hessian(curvatures: Value, search: Value, lanes: Value, move: Value, change: Value) -> None:
    """In these lanes, fit H to a move along the limit state and the change that it made in the Lagrangian's slope."""
    square = dot(move, move)
    change = blend(1.0, change, np.maximum(_LEAST_CURVATURE - dot(move, change) / square, 0.0), move)
    expected = corrected(curvatures, search, change)
    inverse = 1 / dot(move, change)
    mend = blend(0.5 * inverse * (1 + inverse * dot(change, expected)), move, -inverse, expected)
    move, mend = where(lanes, (move, mend), ((0.0,) * len(move),) * 2)
    for (i, j), place in _places(len(move)).items():
        store(load(curvatures, search, place) + move[i] * mend[j] + mend[i] * move[j], curvatures, search, place)
