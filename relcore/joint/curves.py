"""Gong and Zhou's (2017) method, from uncertain defects to each joint's leak and burst curves."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.joint.model import (
    BURST_VARIABLES,
    LEAK_VARIABLES,
    PRESSURE,
    Curves,
    Defects,
    Method,
    ModeCurves,
)
from relcore.joint.state import LEAST_POSITIVE
from relcore.kernels.branches import join_branches, rule_out_long
from relcore.kernels.curvature import empty_curvatures
from relcore.kernels.form import SEARCHES, burst_solver, leak_solver
from relcore.kernels.limit_states import Branch, PackedDefects
from relcore.kernels.linearised import LinearisedStates, columns_for, empty_linearised
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.renewal import failure_so_far
from relcore.kernels.rupture import RuptureInputs, rupture_shares
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.stepping import stepper
from relcore.kernels.system import System, combine_defects, empty_system, empty_terms
from relcore.kernels.transforms import make_transform, padded, stacked
from relcore.pipe.burst import BURST_MODELS, rupture_pressure

_CHUNK = 16_000
"""Defects times steps in one pass. Their limit states then stay in the processor's cache."""
_RUPTURE_REACH = 5.0
"""Standard deviations. A defect that would not rupture with every variable this far against it is taken never to."""


def _pack_defects(defects: Defects, method: Method, years: Floats) -> PackedDefects:
    variables, years = defects.variables, np.array(years, dtype=float)
    process = variables.depth_growth if method.growth.independent_increments else None
    transforms = [make_transform(variable, years if variable is process else None) for variable in variables]
    factors = np.array(method.growth.factor(years), dtype=float)
    fraction, phases = float(method.leak_depth_fraction), method.pressure.phases(years)
    by_defect = map(padded, (defects.diameter, defects.lags, defects.each(defects.held), defects.deepest(fraction)))
    diameter, lag, held, deepest = by_defect
    return PackedDefects(stacked(transforms), diameter, lag, held, deepest, years, factors, phases, fraction)


class Solver:
    """FORM for the defects, in groups that start at `cuts`.

    Lanes iterate until the slowest has converged, so within a group like defects are solved side by side. That saves a
    third of the time, and changes no result.
    """

    def __init__(self, defects: Defects, method: Method, years: Floats, cuts: Sequence[int] = (0,)) -> None:
        variables, count = defects.variables, len(defects.diameter)
        group = np.repeat(np.arange(len(cuts)), np.diff([*cuts, count]))
        length_class = np.round(4 * np.log1p(variables.length.mean))
        depth = variables.depth.mean + defects.lags * variables.depth_growth.mean
        # By group, then by length in steps of about 30%, and then by depth. No term can reach the one before it.
        self._order = np.argsort(100 * group + length_class + depth / variables.wall.mean / 2)
        self._problem = _pack_defects(defects.take(self._order, defects.joint_starts), method, years)
        self._can_leak, self._model = defects.can_leak, method.burst_model
        self._unconverged_from = np.full_like(self._problem.diameter, np.inf)

    def solve(self, start: int, stop: int, leak: LinearisedStates, burst: LinearisedStates) -> None:
        """Fill `leak` and `burst` with one group, from their row 0."""
        packed, count = self._problem, stop - start
        rows = np.concatenate([self._order[start:stop] - start, np.full(-count % WIDTH, count)], dtype=np.int64)

        def search(solver: Callable, out: LinearisedStates, margin: int = 0, wanted: Value = True) -> None:
            lanes, curvatures = ((rows < count) & wanted).astype(float), empty_curvatures(SEARCHES, out.alpha.shape[1])
            solver(packed, int(margin), start, rows, lanes, leak, out, curvatures, self._unconverged_from)

        search(leak_solver(), leak)
        if BURST_MODELS[self._model].jump:
            long, jump = (empty_linearised(count, BURST_VARIABLES, len(packed.years)) for _ in range(2))
            solver, times = burst_solver(self._model), slice(1, len(packed.years) + 1)
            search(solver, jump, Branch.JUMP)  # Each branch is then solved only for the defects that can be on it.
            burst.beta[:count] = BETA_LIMIT
            search(solver, burst, Branch.SHORT, (jump.beta[rows, times] > -BETA_LIMIT).any(axis=1))
            rule_out_long(burst.beta[:count], jump.beta[:count])
            search(solver, long, Branch.LONG, (jump.beta[rows, times] < BETA_LIMIT).any(axis=1))
            join_branches(burst, long, jump, count)
        else:
            search(burst_solver(self._model), burst)
        leak.beta[np.flatnonzero(~self._can_leak[start:stop])] = BETA_LIMIT

    def unconverged_from(self) -> Floats:
        """By defect, the first time at which both searches failed. Infinite if there is none."""
        times = np.empty(len(self._order))
        times[self._order] = self._unconverged_from[: len(times)]
        return times

    def linearised(self) -> tuple[LinearisedStates, LinearisedStates]:
        """Every defect's limit states for leak and for burst, with one column for each time and no more."""
        count, steps = len(self._can_leak), len(self._problem.years)
        modes = empty_linearised(count, LEAK_VARIABLES, steps), empty_linearised(count, BURST_VARIABLES, steps)
        self.solve(0, count, *modes)
        leak, burst = (LinearisedStates(*(array[:count, ..., 1 : steps + 1] for array in mode)) for mode in modes)
        return leak, burst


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


def _rupture_inputs(defects: Defects, years: Floats, renews: Flags) -> RuptureInputs:
    x = defects.variables
    wall, strength = (
        np.maximum(each.mean - _RUPTURE_REACH * each.std, LEAST_POSITIVE) for each in (x.wall, x.strength)
    )
    length, growth, pressure = (e.mean + _RUPTURE_REACH * e.std for e in (x.length, x.length_growth, x.pressure))
    may = pressure > rupture_pressure(
        defects.diameter, wall, defects.yield_ratio * strength, length + growth * years[-1]
    )
    mean, std = np.array([each.mean for each in x], dtype=float), np.array([each.std for each in x], dtype=float)
    diameter, yield_ratio = (
        np.array(defects.each(each), dtype=float) for each in (defects.diameter, defects.yield_ratio)
    )
    by_column = (padded(np.append(0.0, values)) for values in (years, renews / (1 + np.cumsum(renews))))
    return RuptureInputs(mean, std, diameter, yield_ratio, may, *by_column)


def joint_curves(defects: Defects, method: Method, years: Floats, *, with_ruptures: bool = True) -> Curves:
    """Every joint's curves at rising `years` since the inspection, of which the first is 0.

    It is quicker without the ruptures, which are then NaN.
    """
    starts = np.array(defects.joint_starts, dtype=np.int64)
    steps, joints = len(years), len(starts) - 1
    chunks = list(_chunks(starts, max(_CHUNK // steps, 1)))
    solver = Solver(defects, method, years, [starts[a] for a, _ in chunks])
    most_defects, most_joints = max(starts[b] - starts[a] for a, b in chunks), max(b - a for a, b in chunks)

    correlations = np.array([variable.correlation for variable in defects.variables], dtype=float)
    leak = empty_system(most_defects, most_joints, correlations[:LEAK_VARIABLES], steps)
    burst = empty_system(most_defects, most_joints, correlations, steps)
    terms, renews = empty_terms(most_defects), method.pressure.renews(years)
    probability = np.empty((2, joints, columns_for(steps) - 1))
    governing, joint_beta = np.empty((2, joints, steps), dtype=np.int64), np.empty((2, joints, steps))
    beta, times = np.empty((2, starts[-1], steps)), slice(1, steps + 1)
    for_rupture = _rupture_inputs(defects, years, renews) if with_ruptures else None
    shares = np.full_like(probability[0], 0.0 if with_ruptures else np.nan)

    for a, b in chunks:
        start, stop, rows = starts[a], starts[b], starts[a : b + 1] - starts[a]
        solver.solve(start, stop, leak.defects, burst.defects)
        if for_rupture:
            rupture_shares(for_rupture, start, leak.defects, burst.defects, rows, shares[a:b])
        for mode, system in enumerate((leak, burst)):
            combine_defects(system, terms, rows)
            own_renews = renews & (system is burst)
            share = _pressure_share(burst, rows) if own_renews.any() else np.empty((0, 0))
            failure_so_far(system.joints.beta, share, own_renews, b - a)
            beta[mode, start:stop] = system.defects.beta[: stop - start, times]
            joint_beta[mode, a:b], lowest = system.joints.beta[: b - a, times], system.governing[: b - a, times]
            governing[mode, a:b] = np.where(lowest < 0, -1, lowest + start)
        stepper(method.stepping)(leak, burst, rows, probability[0, a:b], probability[1, a:b])

    leak_curves, burst_curves = map(ModeCurves, probability[:, :, :steps], governing, special.ndtr(-joint_beta), beta)
    rupture = np.cumsum(np.diff(burst_curves.probability, prepend=0) * shares[:, :steps], axis=1)
    unconverged_from = np.minimum.reduceat(solver.unconverged_from(), starts[:-1])
    return Curves(leak_curves, burst_curves, unconverged_from, np.minimum(rupture, burst_curves.probability))
