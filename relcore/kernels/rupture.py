"""The share of a joint's bursts that run on as ruptures, from FORM's limit states. The lanes run over time.

Each defect's rupture margin is linearised where that defect bursts. The defects are then weighed by their probabilities
of bursting in a step before they have leaked.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.joint.model import BURST_VARIABLES, PRESSURE, Variables
from relcore.joint.state import defect_state, grown
from relcore.kernels.cache import kernel
from relcore.kernels.linearised import LinearisedStates, overlap
from relcore.kernels.normal import BETA_LIMIT, cdf, tails
from relcore.kernels.simd.dual import Dual
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import any_lane, dot, fill, load, store

_LEAST_VARIANCE = 1e-12
"""Of a margin on which nothing is random."""
_TRACE = 1e-9
"""Of a defect's probability so far. It shares out a step in which no defect's own probability rises."""


class RuptureInputs(NamedTuple):
    mean: Floats
    std: Floats
    """By variable and defect."""
    diameter: Floats
    yield_ratio: Floats
    may_rupture: Flags
    years: Floats
    renewal: Floats
    """By column of the limit states. The second is 1 / n at the nth maximum of pressure, and otherwise 0."""


class _Burst(NamedTuple):
    """A defect's probabilities of burst and, given one in the step, the mean and loss of variance along α."""

    in_the_step: Value
    so_far: Value
    mean: Value
    narrowing: Value


@traced
def _tail(beta: Value) -> tuple[Value, Value]:
    """The probability of a standard normal variable beyond β, and its mean there."""
    _, beyond, height = tails(beta)
    return np.where(beta < BETA_LIMIT, beyond, 0.0), height / beyond


@traced
def _burst_in_a_step(before: Value, after: Value, by_pressure: Value, renewal: Value) -> _Burst:
    """From β at a step's two ends.

    A new maximum of pressure adds about as much as `renewal.py` does.
    """
    (earlier, _), (so_far, mean), (_, of_pressure) = _tail(before), _tail(after), _tail(by_pressure * after)
    renewed = renewal * so_far * np.minimum(by_pressure * mean / of_pressure, 1.0)
    narrowing = np.minimum(mean * (mean - after), 1.0)
    return _Burst(
        np.maximum(so_far - earlier, 0.0) + renewed, so_far, np.minimum(mean, (before + after) / 2), narrowing
    )


@traced
def _not_leaked(leak_beta: Value, r: Value, given: Value) -> Value:
    """Given its burst, over the same with no burst. The other defects' leaks then weigh alike on every defect."""
    spread = np.sqrt(np.maximum(1 - r * r * given.narrowing, _LEAST_VARIANCE))
    return np.minimum(cdf((leak_beta - r * given.mean) / spread) / cdf(leak_beta), 1.0)


@traced
def _runs_on(inputs: Value, defect: Value, burst: Value, row: Value, column: Value, given: Value) -> Value:
    """The probability that a defect's burst is a rupture."""
    alpha = [load(burst.alpha, row, k, column) for k in range(BURST_VARIABLES)]
    std = [inputs.std.item(k, defect) for k in range(BURST_VARIABLES)]
    point = (inputs.mean.item(k, defect) + std[k] * alpha[k] * given.mean for k in range(BURST_VARIABLES))
    x: Variables[Value] = Variables(*map(Dual, point))
    length = grown(x.length, x.length_growth, load(inputs.years, column))
    state = defect_state(x, inputs.diameter.item(defect), x.depth, length)
    margin = np.log(state.pressure / state.rupture_pressure(inputs.yield_ratio.item(defect)))
    slopes = [partial * std[k] for k, partial in enumerate(margin.gradient(x))]
    variance = dot(slopes, slopes) - dot(slopes, alpha) ** 2 * given.narrowing
    return cdf(margin.value / np.sqrt(np.maximum(variance, _LEAST_VARIANCE)))


@inlined
def _is_any(flags: Flags, first: int, last: int) -> bool:
    while first < last and not flags[first]:
        first += 1
    return first < last


@kernel
def rupture_shares(
    inputs: RuptureInputs,
    start: int,
    leak: LinearisedStates,
    burst: LinearisedStates,
    joint_starts: Integers,
    out: Floats,
) -> None:
    """Fill `out`, by joint and time. Row 0 of the limit states is defect `start` of the inputs."""
    for joint in range(len(joint_starts) - 1):
        first, last = joint_starts[joint], joint_starts[joint + 1]
        if not _is_any(inputs.may_rupture, start + first, start + last):
            continue
        for column in range(1, out.shape[1] + 1, WIDTH):
            ruptures, bursts = fill(0.0), fill(1e-200)
            for row in range(first, last):
                beta = load(burst.beta, row, column)
                if any_lane(beta < BETA_LIMIT):
                    before, by_pressure = load(burst.beta, row, column - 1), load(burst.alpha, row, PRESSURE, column)
                    given = _burst_in_a_step(before, beta, by_pressure, load(inputs.renewal, column))
                    r = overlap(leak, column, burst, column, row)
                    weight = given.in_the_step * _not_leaked(load(leak.beta, row, column - 1), r, given)
                    weight += _TRACE * given.so_far
                    bursts += weight
                    if inputs.may_rupture[start + row]:
                        ruptures += weight * _runs_on(inputs, start + row, burst, row, column, given)
            store(ruptures / bursts, out, joint, column - 1)
