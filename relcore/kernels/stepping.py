"""Leak and burst compete (Gong and Zhou, 2017, Eqs. 10 to 12). The lanes run over time.

The paper counts a joint that crosses both limit states in one step as a leak and as a burst. Here it is a burst alone.
Each step's increments are then taken as fractions of the joints that survive, so the two modes never sum past 1.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers, Value
from relcore.kernels.cache import kernel_by_key
from relcore.kernels.linearised import overlap
from relcore.kernels.multinormal import FAR, bivariate_probability, trivariate_probability
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import compiled, inlined
from relcore.kernels.simd.vectors import clip, fill, load, store, where
from relcore.kernels.system import System


class JointRows(NamedTuple):
    """A joint, and its defects' rows."""

    joint: int
    first: int
    last: int


@compiled
def _correlation(a: System, a_column: int, b: System, b_column: int, rows: JointRows) -> Value:
    total = overlap(a.joints, a_column, b.joints, b_column, rows.joint)
    for row in range(rows.first, rows.last):
        total += overlap(a.defects, a_column, b.defects, b_column, row)
    return clip(total, -1.0, 1.0)


@inlined
def _betas(system: System, rows: JointRows, column: int) -> tuple[Value, Value]:
    """β at the start and at the end of the steps that end from `column` on."""
    return load(system.joints.beta, rows.joint, column - 1), load(system.joints.beta, rows.joint, column)


@inlined
def _increments_by_eq12(leak: System, burst: System, rows: JointRows, column: int) -> tuple[Value, Value, Value]:
    """Eq. 12, in which a limit state keeps its direction: a step's leaks and bursts, and the survival before it."""
    leak_before, leak_after = _betas(leak, rows, column)
    burst_before, burst_after = _betas(burst, rows, column)
    r = _correlation(leak, column, burst, column, rows)
    leaks = bivariate_probability(leak_after, leak_before, burst_after, r)
    bursts = bivariate_probability(burst_after, burst_before, leak_before, r)
    return leaks, bursts, leaks + bursts + bivariate_probability(fill(-FAR), leak_after, burst_after, r)


@compiled
def _mode_increment_by_eq11(mode: System, other: System, other_column: int, rows: JointRows, column: int) -> Value:
    before, after = _betas(mode, rows, column)
    r_after = _correlation(mode, column, other, other_column, rows)
    r_before = _correlation(mode, column - 1, other, other_column, rows)
    r_turn = _correlation(mode, column - 1, mode, column, rows)
    # A limit state that is out of reach, or on which nothing is random, has no direction to turn from.
    r_turn, r_before = where((before < BETA_LIMIT) & (r_turn > 0.0), (r_turn, r_before), (fill(1.0), r_after))
    bound = load(other.joints.beta, rows.joint, other_column)
    return where(after < before, trivariate_probability(before, after, bound, r_turn, r_before, r_after), 0.0)


@inlined
def _increments_by_eq11(leak: System, burst: System, rows: JointRows, column: int) -> tuple[Value, Value, Value]:
    """Eq. 11, in which a limit state may turn within a step. It gives the same three figures."""
    leaks = _mode_increment_by_eq11(leak, burst, column, rows, column)
    bursts = _mode_increment_by_eq11(burst, leak, column - 1, rows, column)
    r = _correlation(leak, column - 1, burst, column - 1, rows)
    survival = bivariate_probability(fill(-FAR), _betas(leak, rows, column)[0], _betas(burst, rows, column)[0], r)
    return leaks, bursts, np.maximum(survival, leaks + bursts)


@inlined
def _accumulate(p_leak: Floats, p_burst: Floats, joint: int) -> None:
    """Eq. 10: turn each step's conditional probabilities into cumulative probabilities, in rows."""
    leaked = burst = 0.0
    for step in range(p_leak.shape[1]):
        survival = max(1.0 - 1e-15 - leaked - burst, 0.0)  # The margin keeps rounding from taking the sum past 1.
        leaked += survival * p_leak[joint, step]
        burst += survival * p_burst[joint, step]
        p_leak[joint, step], p_burst[joint, step] = leaked, burst


@kernel_by_key
def stepper(stepping: str) -> Callable:
    increments = {"eq11": _increments_by_eq11, "eq12": _increments_by_eq12}[stepping]

    def step_through_time(leak: System, burst: System, joint_starts: Integers, p_leak: Floats, p_burst: Floats) -> None:
        """Fill the cumulative probabilities, by joint and time."""
        for joint in range(len(joint_starts) - 1):
            rows = JointRows(joint, joint_starts[joint], joint_starts[joint + 1])
            for step in range(0, p_leak.shape[1], WIDTH):
                leaks, bursts, survival = increments(leak, burst, rows, step + 1)
                inverse_survival = 1.0 / (survival + 1e-200)
                store(leaks * inverse_survival, p_leak, joint, step)
                store(bursts * inverse_survival, p_burst, joint, step)
            _accumulate(p_leak, p_burst, joint)

    return step_through_time
