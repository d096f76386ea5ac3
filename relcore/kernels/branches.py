"""One linearised limit state for a defect whose burst formula jumps between two branches. The lanes run over time.

FORM cannot cross a jump. So each branch is solved on its own, as is the event that the defect is long, and a burst is
(short branch fails and not long) or (long branch fails and long).
"""

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.cache import kernel
from relcore.kernels.linearised import LinearisedStates, overlap
from relcore.kernels.multinormal import FAR, bivariate_probability
from relcore.kernels.normal import BETA_LIMIT, cdf, complement, density, reliability_index
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import any_lane, fill, load, store, where

_NEGLIGIBLE = 23.0
"""A rise in β² that makes a probability 1e-5 of what it was, or less."""


def rule_out_long(short_beta: Floats, jump_beta: Floats) -> None:
    """Put the jump out of reach where a defect is far less likely to be long than to fail by the short branch."""
    jump_beta[jump_beta > np.sqrt(np.maximum(short_beta, 0) ** 2 + _NEGLIGIBLE)] = BETA_LIMIT


@traced
def _fails_given(beta: Value, other: Value, r: Value) -> Value:
    """The probability that a limit state fails, on the surface of another."""
    return cdf((r * other - beta) / complement(r))


@inlined
def _choose(short: LinearisedStates, long: LinearisedStates, is_long: Value, row: int, column: int) -> None:
    store(where(is_long, load(long.beta, row, column), load(short.beta, row, column)), short.beta, row, column)
    for k in range(short.alpha.shape[1]):
        alpha = where(is_long, load(long.alpha, row, k, column), load(short.alpha, row, k, column))
        store(alpha, short.alpha, row, k, column)


@inlined
def _join(short: LinearisedStates, long: LinearisedStates, jump: LinearisedStates, row: int, column: int) -> None:
    b_short, b_long, b_jump = load(short.beta, row, column), load(long.beta, row, column), load(jump.beta, row, column)
    r_short, r_long = overlap(short, column, jump, column, row), overlap(long, column, jump, column, row)
    short_fails = bivariate_probability(b_short, fill(FAR), b_jump, r_short)
    failure = short_fails + bivariate_probability(b_long, fill(FAR), -b_jump, -r_long)
    survival = 1.0 - failure
    if any_lane(failure > 0.5):  # The smaller of the two must keep its digits.
        short_holds = bivariate_probability(fill(-FAR), b_short, b_jump, r_short)
        survival = short_holds + bivariate_probability(fill(-FAR), b_long, -b_jump, -r_long)
    store(reliability_index(failure, survival), short.beta, row, column)

    # Each limit state's α counts by how fast the probability changes with its β.
    by_short = density(b_short) * _fails_given(-b_jump, b_short, -r_short)
    by_long = density(b_long) * _fails_given(b_jump, b_long, r_long)
    by_jump = density(b_jump) * (_fails_given(b_long, b_jump, r_long) - _fails_given(b_short, b_jump, r_short))
    for k in range(short.alpha.shape[1]):
        mixed = by_short * load(short.alpha, row, k, column) + by_long * load(long.alpha, row, k, column)
        store(mixed + by_jump * load(jump.alpha, row, k, column), short.alpha, row, k, column)
    inverse_length = 1.0 / np.sqrt(overlap(short, column, short, column, row) + 1e-200)
    for k in range(short.alpha.shape[1]):
        store(load(short.alpha, row, k, column) * inverse_length, short.alpha, row, k, column)


@kernel
def join_branches(short: LinearisedStates, long: LinearisedStates, jump: LinearisedStates, rows: int) -> None:
    """Overwrite `short` with the limit states of the whole formula."""
    for row in range(rows):
        for column in range(1, short.beta.shape[1], WIDTH):
            b_jump = load(jump.beta, row, column)
            if any_lane(abs(b_jump) < BETA_LIMIT):
                _join(short, long, jump, row, column)
            else:
                _choose(short, long, b_jump < 0.0, row, column)
