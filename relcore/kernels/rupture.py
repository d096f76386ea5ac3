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

_LEAST_VARIANCE = 1e-12  # For a margin on which nothing is random.
_TIE_BREAK = 1e-9
"""This fraction of each defect's probability so far shares out a step in which none rises."""


class RuptureInputs(NamedTuple):
    mean: Floats
    std: Floats
    """By variable and kind of defect."""
    diameter: Floats
    yield_ratio: Floats
    may_rupture: Flags
    is_wanted: Flags
    """Whether it shares a joint with one that may rupture. On any other joint, the share is zero."""
    years: Floats
    renewal: Floats
    """By column, as `years` is: 1 / n at the nth maximum of pressure, and otherwise 0."""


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
    """A burst, from β at a step's two ends. A new maximum of pressure adds about as much as in `renewal.py`."""
    earlier, _ = _tail(before)
    so_far, mean = _tail(after)
    _, of_pressure = _tail(by_pressure * after)
    renewed = renewal * so_far * np.minimum(by_pressure * mean / of_pressure, 1.0)
    narrowing = np.minimum(mean * (mean - after), 1.0)
    in_the_step = np.maximum(so_far - earlier, 0.0) + renewed
    return _Burst(in_the_step, so_far, np.minimum(mean, (before + after) / 2), narrowing)


@traced
def _not_leaked(leak_beta: Value, r: Value, given: Value) -> Value:
    """P(no leak | its burst) / P(no leak). The other defects' leaks then weigh alike on every defect."""
    spread = np.sqrt(np.maximum(1 - r * r * given.narrowing, _LEAST_VARIANCE))
    return np.minimum(cdf((leak_beta - r * given.mean) / spread) / cdf(leak_beta), 1.0)


@traced
def _runs_on(inputs: Value, burst: Value, kind: Value, column: Value, given: Value) -> Value:
    """The probability that a defect's burst is a rupture."""
    alpha = [load(burst.alpha, kind, k, column) for k in range(BURST_VARIABLES)]
    std = [inputs.std.item(k, kind) for k in range(BURST_VARIABLES)]
    point = (inputs.mean.item(k, kind) + std[k] * alpha[k] * given.mean for k in range(BURST_VARIABLES))
    x: Variables[Value] = Variables(*map(Dual, point))
    length = grown(x.length, x.length_growth, load(inputs.years, column))
    state = defect_state(x, inputs.diameter.item(kind), x.depth, length)
    margin = np.log(state.pressure / state.rupture_pressure(inputs.yield_ratio.item(kind)))
    slopes = [partial * std[k] for k, partial in enumerate(margin.gradient(x))]
    variance = dot(slopes, slopes) - dot(slopes, alpha) ** 2 * given.narrowing
    return cdf(margin.value / np.sqrt(np.maximum(variance, _LEAST_VARIANCE)))


@inlined
def _weigh(inputs: RuptureInputs, leak: LinearisedStates, burst: LinearisedStates, kind: int, weights: Floats) -> None:
    for column in range(1, burst.beta.shape[1], WIDTH):
        beta = load(burst.beta, kind, column)
        if any_lane(beta < BETA_LIMIT):
            before = load(burst.beta, kind, column - 1)
            by_pressure = load(burst.alpha, kind, PRESSURE, column)
            given = _burst_in_a_step(before, beta, by_pressure, load(inputs.renewal, column))
            r = overlap(leak, column, burst, column, kind)
            weight = given.in_the_step * _not_leaked(load(leak.beta, kind, column - 1), r, given)
            weight += _TIE_BREAK * given.so_far
            store(weight, weights, kind, 0, column - 1)
            if inputs.may_rupture[kind]:
                store(weight * _runs_on(inputs, burst, kind, column, given), weights, kind, 1, column - 1)


@kernel
def rupture_shares(
    inputs: RuptureInputs,
    leak: LinearisedStates,
    burst: LinearisedStates,
    kinds: Integers,
    joint_starts: Integers,
    weights: Floats,
    out: Floats,
) -> None:
    """Fill `out`, by joint and time. The inputs and the limit states are by kind of defect, and `kinds` is by defect.

    `weights` is working space that starts at zero: by kind, for its bursts and for its ruptures, and by time.
    """
    for kind in range(len(weights)):
        if inputs.is_wanted[kind]:
            _weigh(inputs, leak, burst, kind, weights)
    for joint in range(len(joint_starts) - 1):
        for step in range(0, out.shape[1], WIDTH):
            ruptures = fill(0.0)
            bursts = fill(1e-200)
            for defect in range(joint_starts[joint], joint_starts[joint + 1]):
                bursts += load(weights, kinds[defect], 0, step)
                ruptures += load(weights, kinds[defect], 1, step)
            store(ruptures / bursts, out, joint, step)
