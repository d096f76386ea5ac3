"""What the sampling kernel knows of a joint, and the outcomes that it adds up."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.joint.model import BURST_VARIABLES, Variables
from relcore.kernels.normal import BETA_LIMIT, tails
from relcore.kernels.simd.long_vectors import load
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import clip, store, where

NEVER = 1e30
"""Stands for infinity, but can be multiplied by zero."""
PURPOSES = FOR_LEAKS, FOR_BURSTS, FOR_LEAKS_ALONE = range(3)
PURPOSE_OF = [FOR_LEAKS] * 3 + [FOR_BURSTS] * 3 + [FOR_LEAKS_ALONE] * 2
"""By outcome: what its samples are drawn for."""


class Outcome(IntEnum):
    """A step's outcomes. What is at risk has survived to the step's start, and is summed once for each purpose."""

    LEAK = 0
    PRE_EMPTED = 1  # A leak that a burst came before.
    AT_RISK_OF_LEAK = 2
    BURST = 3
    RUPTURE = 4
    AT_RISK_OF_BURST = 5
    LEAK_ALONE = 6  # "Alone" ignores bursts.
    AT_RISK_ALONE = 7


class Constants(NamedTuple):
    """What is known of each defect."""

    diameter: Value
    lag: Value
    held: Value
    deepest: Value
    yield_ratio: Value
    can_leak: Value
    relative_pressure: Value
    """The pressure over that of the first defect that shares its integral of the model error."""
    per_depth_error: Value
    """1 / the standard deviation of the part of its depth that is integrated for leaks alone."""


AT = Constants(*range(len(Constants._fields)))
"""The column of each constant."""
FIRST_TEST = len(AT)
"""After them comes a column for each test, with the pressure that the defect held, or zero."""


class Steps(NamedTuple):
    years: Floats
    factors: Floats
    """The growth law's factors."""
    is_past: Flags
    renews: Flags
    """Whether each has a new maximum of pressure."""
    rates: Integers
    """The slot of the rate of depth growth that leads up to each."""
    leak_depth_fraction: float
    pressure_correlation: float
    test_steps: Integers
    """The step in which each pressure test was held."""
    test_years: Floats
    test_factors: Floats


class Joint(NamedTuple):
    """One joint, and the steps that are wanted of it."""

    first: int
    last: int
    first_step: int
    last_step: int
    together: int
    """How many defects share one integral of the model error: one, or all."""
    per_error: float
    """1 / the standard deviation of the part that is integrated."""
    lengthens: bool
    for_leaks: bool
    for_bursts: bool
    """Samples that are drawn for one mode would only add noise to the other."""


@traced
def variables_of(array: Value, defect: Value) -> Value:
    return Variables(*(load(array, defect, k, 0) for k in range(BURST_VARIABLES)))


@inlined
def chances_at(z: Value) -> tuple[Value, Value]:
    """Φ(z) and Φ(−z), with a failure that is out of reach as none."""
    fails, holds, _ = tails(clip(z, -BETA_LIMIT, BETA_LIMIT))
    return where(z > -BETA_LIMIT, fails, 0.0), holds


@traced
def added(before: Value, after: Value) -> Value:
    """The rise in a probability of failure. Each comes with its complement, and the smaller keeps its digits."""
    return np.maximum(np.where(after[0] < after[1], after[0] - before[0], before[1] - after[1]), 0.0)


@inlined
def add_outcome(amount: Value, sums: Floats, outcome: Outcome, step: int) -> None:
    store(load(sums, outcome, step, 0) + amount, sums, outcome, step, 0)
