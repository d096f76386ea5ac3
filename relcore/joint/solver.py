"""FORM for each of a batch's defects: its linearised limit states for leak and for burst, at each time."""

from collections.abc import Callable

import numpy as np

from relcore.arrays import Floats, Integers, Value
from relcore.joint.model import BURST_VARIABLES, LEAK_VARIABLES, Defects, Method
from relcore.kernels.branches import join_branches, rule_out_long
from relcore.kernels.curvature import empty_curvatures
from relcore.kernels.form import SEARCHES, burst_solver, leak_solver
from relcore.kernels.limit_states import Branch, PackedDefects
from relcore.kernels.linearised import LinearisedStates, empty_linearised
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.transforms import make_transform, padded, stacked
from relcore.pipe.burst import BURST_MODELS

_DEFECTS_IN_A_PASS = 128 * WIDTH
"""With so few, their limit states stay in the processor's cache between searches."""
_LENGTH_CLASSES = 4
"""Classes per unit of ln(length), which makes steps of about 30%."""


def _pack_defects(defects: Defects, method: Method, years: Floats) -> PackedDefects:
    years = np.array(years, dtype=float)
    process = defects.variables.depth_growth if method.growth.independent_increments else None
    transforms = [make_transform(variable, years if variable is process else None) for variable in defects.variables]
    factors = np.array(method.growth.factor(years), dtype=float)
    fraction = float(method.leak_depth_fraction)
    by_defect = map(padded, (defects.diameter, defects.lags, defects.each(defects.held), defects.deepest(fraction)))
    diameter, lag, held, deepest = by_defect
    is_past = method.pressure.is_past(years).astype(float)
    return PackedDefects(stacked(transforms), diameter, lag, held, deepest, years, factors, is_past, fraction)


def _sort_key(defects: Defects) -> Floats:
    """A key that sorts defects by class of length, and then by depth."""
    x = defects.variables
    depth = x.depth.mean + defects.lags * x.depth_growth.mean
    return np.round(_LENGTH_CLASSES * np.log1p(x.length.mean)) + depth / x.wall.mean / 2


def distinct_defects(defects: Defects) -> tuple[Integers, Integers]:
    """The row of one defect of each kind, with like kinds together, and each defect's kind as a place among those.

    Two defects are of one kind only if all their numbers are equal.
    """
    numbers: list[np.ndarray] = [values for variable in defects.variables for values in (variable.mean, variable.std)]
    numbers += defects.diameter, defects.can_leak
    numbers += map(defects.each, (defects.lag, defects.held, defects.is_past_leak, defects.yield_ratio))
    varying = [values for values in numbers if (values != values[0]).any()]
    # Equal defects have equal sums, so one sort brings them together. Unequal ones with one sum only cost a search.
    sums = sum((values * np.sqrt(place + np.pi) for place, values in enumerate(varying)), 0 * defects.diameter)
    order = np.argsort(sums)
    is_new = np.arange(len(sums)) == 0
    for values in varying:
        is_new[1:] |= values[order[1:]] != values[order[:-1]]
    rows = order[is_new]
    kinds = np.empty_like(order)
    ranked = np.argsort(_sort_key(defects)[rows])
    kinds[order] = np.argsort(ranked)[np.cumsum(is_new) - 1]
    return rows[ranked], kinds


class Solver:
    """Tools report sizes in whole steps, so many defects are the same. Each kind is solved once.

    Lanes iterate until the slowest has converged, so like kinds are solved side by side. Neither changes a result.
    `distinct`, `leak` and `burst` are by kind, and `kinds` is by defect.
    """

    def __init__(self, defects: Defects, method: Method, years: Floats) -> None:
        rows, self.kinds = distinct_defects(defects)
        self.distinct = defects.take(rows, np.array([0, len(rows)]))
        self._problem = _pack_defects(self.distinct, method, years)
        self._model = method.burst_model
        self._unconverged_from = np.full_like(self._problem.diameter, np.inf)
        self.leak, self.burst = self._empty(len(rows), LEAK_VARIABLES), self._empty(len(rows), BURST_VARIABLES)
        for start in range(0, len(rows), _DEFECTS_IN_A_PASS):
            self._solve(start, min(len(rows) - start, _DEFECTS_IN_A_PASS))
        # Only now, for the search for a burst also starts from the leak's design point.
        self.leak.beta[np.flatnonzero(~self.distinct.can_leak)] = BETA_LIMIT

    def _empty(self, rows: int, variables: int) -> LinearisedStates:
        return empty_linearised(rows, variables, len(self._problem.years))

    def _solve(self, start: int, count: int) -> None:
        leak, burst = (LinearisedStates(*(array[start:] for array in mode)) for mode in (self.leak, self.burst))

        def search(solver: Callable, out: LinearisedStates, margin: int = 0, wanted: Value = True) -> None:
            lanes = np.zeros(count + -count % WIDTH)
            lanes[:count] = wanted
            curvatures = empty_curvatures(SEARCHES, out.alpha.shape[1])
            solver(self._problem, int(margin), start, lanes, leak, out, curvatures, self._unconverged_from)

        search(leak_solver(), leak)
        solver = burst_solver(self._model)
        times = slice(1, len(self._problem.years) + 1)
        if BURST_MODELS[self._model].jump:
            long, jump = self._empty(count, BURST_VARIABLES), self._empty(count, BURST_VARIABLES)
            search(solver, jump, Branch.JUMP)  # Each branch is then solved only for the defects that can be on it.
            search(solver, burst, Branch.SHORT, (jump.beta[:count, times] > -BETA_LIMIT).any(axis=1))
            rule_out_long(burst.beta[:count], jump.beta[:count])
            search(solver, long, Branch.LONG, (jump.beta[:count, times] < BETA_LIMIT).any(axis=1))
            join_branches(burst, long, jump, count)
        else:
            search(solver, burst)

    def fill(self, start: int, stop: int, leak: LinearisedStates, burst: LinearisedStates) -> None:
        """Put these defects' limit states in `leak` and `burst`, from their row 0."""
        for solved, out in zip((*self.leak, *self.burst), (*leak, *burst), strict=True):
            solved.take(self.kinds[start:stop], axis=0, out=out[: stop - start], mode="clip")  # So with no buffer.

    def unconverged_from(self) -> Floats:
        """By defect, the first time at which both searches failed. Infinite if there is none."""
        return self._unconverged_from[self.kinds]
