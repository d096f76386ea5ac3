"""Linearised limit states, β − α·u, held by row and time."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined
from relcore.kernels.simd.vectors import fill, load


class LinearisedStates(NamedTuple):
    """A row is a defect or a joint. Time is the last axis, and its column 0 is a moment before the inspection."""

    beta: Floats
    alpha: Floats
    """By row, variable and time."""


def columns_for(steps: int) -> int:
    """Column 0, the steps, and room for lanes that overrun them."""
    return 1 + -(-steps // WIDTH) * WIDTH


def empty_linearised(rows: int, variables: int, steps: int) -> LinearisedStates:
    """Limit states that never fail, with room for lanes that overrun either axis."""
    rows += WIDTH
    columns = columns_for(steps)
    return LinearisedStates(np.full((rows, columns), BETA_LIMIT), np.zeros((rows, variables, columns)))


@inlined
def overlap(a: LinearisedStates, a_column: int, b: LinearisedStates, b_column: int, row: int) -> Value:
    """α·α of one row in two sets of limit states, over the variables that both have. The lanes run over time."""
    total = fill(0.0)
    for k in range(min(a.alpha.shape[1], b.alpha.shape[1])):
        total += load(a.alpha, row, k, a_column) * load(b.alpha, row, k, b_column)
    return total
