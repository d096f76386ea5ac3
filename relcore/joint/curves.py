"""Gong and Zhou's (2017) method, from uncertain defects to each joint's leak and burst curves."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.model import PRESSURE, Curves, Defects, Method, ModeCurves
from relcore.joint.solver import Solver
from relcore.joint.state import LEAST_POSITIVE
from relcore.kernels.linearised import columns_for
from relcore.kernels.renewal import failure_so_far
from relcore.kernels.rupture import RuptureInputs, rupture_shares
from relcore.kernels.stepping import stepper
from relcore.kernels.system import System, combine_defects, empty_systems, empty_terms
from relcore.kernels.transforms import padded
from relcore.pipe.burst import rupture_pressure

_CHUNK = 16_000
"""Defects times steps in one pass. Their limit states then stay in the processor's cache."""
_RUPTURE_REACH = 5.0
"""A defect is taken never to rupture if it would not with each variable so many standard deviations against it."""


def _chunks(joint_starts: Integers, size: int) -> Iterator[tuple[int, int]]:
    """Groups of whole joints, each of about `size` defects."""
    cuts = np.flatnonzero(np.diff(joint_starts[:-1] // size)) + 1
    return pairwise([0, *cuts.tolist(), len(joint_starts) - 1])


def _pressure_share(burst: System, joint_starts: Integers) -> Floats:
    """By joint and column, the square of the pressure's part of α."""
    share = burst.joints.alpha[:, PRESSURE] ** 2
    if burst.correlations[PRESSURE] < 1:
        own = burst.defects.alpha[: joint_starts[-1], PRESSURE] ** 2
        share[: len(joint_starts) - 1] += np.add.reduceat(own, joint_starts[:-1])
    return share


def _may_rupture(defects: Defects, years: float) -> Flags:
    x = defects.variables
    wall, strength = (np.maximum(e.mean - _RUPTURE_REACH * e.std, LEAST_POSITIVE) for e in (x.wall, x.strength))
    length, growth, pressure = (e.mean + _RUPTURE_REACH * e.std for e in (x.length, x.length_growth, x.pressure))
    return pressure > rupture_pressure(defects.diameter, wall, defects.yield_ratio * strength, length + growth * years)


def _rupture_shares(solver: Solver, joint_starts: Integers, years: Floats, renews: Flags) -> Floats:
    """The share of bursts that are ruptures, by joint and time."""
    distinct = solver.distinct
    may = _may_rupture(distinct, years[-1])
    on_such_a_joint = np.repeat(np.logical_or.reduceat(may[solver.kinds], joint_starts[:-1]), np.diff(joint_starts))
    is_wanted = np.bincount(solver.kinds[on_such_a_joint], minlength=len(may)) > 0
    mean = np.array([each.mean for each in distinct.variables], dtype=float)
    std = np.array([each.std for each in distinct.variables], dtype=float)
    diameter, yield_ratio = (np.array(each, dtype=float) for each in (distinct.diameter, distinct.yield_ratio))
    by_column = (padded(np.append(0.0, values)) for values in (years, renews / (1 + np.cumsum(renews))))
    inputs = RuptureInputs(mean, std, diameter, yield_ratio, may, is_wanted, *by_column)
    columns = columns_for(len(years)) - 1
    shares = np.empty((len(joint_starts) - 1, columns))
    weights = np.zeros((len(may), 2, columns))
    rupture_shares(inputs, solver.leak, solver.burst, solver.kinds, joint_starts, weights, shares)
    return shares[:, : len(years)]


def joint_curves(defects: Defects, method: Method, years: Floats, *, with_ruptures: bool = True) -> Curves:
    """Every joint's curves at rising `years` since the inspection, of which the first is 0.

    It is quicker without the ruptures, which are then NaN.
    """
    starts = np.array(defects.joint_starts, dtype=np.int64)
    steps = len(years)
    joints = len(starts) - 1
    chunks = list(_chunks(starts, max(_CHUNK // steps, 1)))
    solver = Solver(defects, method, years)
    most_defects = max(starts[b] - starts[a] for a, b in chunks)
    leak, burst = empty_systems(most_defects, max(b - a for a, b in chunks), defects.correlations, steps)
    terms = empty_terms(most_defects)
    renews = method.pressure.renews(years)
    probability = np.empty((2, joints, columns_for(steps) - 1))
    governing = np.empty((2, joints, steps), dtype=np.int64)
    joint_beta = np.empty((2, joints, steps))
    beta = np.empty((2, starts[-1], steps))
    times = slice(1, steps + 1)

    for a, b in chunks:
        start, stop = starts[a], starts[b]
        rows = starts[a : b + 1] - start
        solver.fill(start, stop, leak.defects, burst.defects)
        for mode, system in enumerate((leak, burst)):
            combine_defects(system, terms, rows)
            own_renews = renews & (system is burst)
            share = _pressure_share(burst, rows) if own_renews.any() else np.empty((0, 0))
            failure_so_far(system.joints.beta, share, own_renews, b - a)
            beta[mode, start:stop] = system.defects.beta[: stop - start, times]
            joint_beta[mode, a:b] = system.joints.beta[: b - a, times]
            lowest = system.governing[: b - a, times]
            governing[mode, a:b] = np.where(lowest < 0, -1, lowest + start)
        stepper(method.stepping)(leak, burst, rows, probability[0, a:b], probability[1, a:b])

    leak_curves, burst_curves = map(ModeCurves, probability[:, :, :steps], governing, joint_beta, beta)
    shares = _rupture_shares(solver, starts, years, renews) if with_ruptures else np.nan
    rupture = np.cumsum(np.diff(burst_curves.probability, prepend=0) * shares, axis=1)
    unconverged_from = np.minimum.reduceat(solver.unconverged_from(), starts[:-1])
    return Curves(leak_curves, burst_curves, unconverged_from, np.minimum(rupture, burst_curves.probability))
