"""Joints as functions of standard normal variables, and which part of them is integrated and not drawn."""

import functools

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.model import BURST_VARIABLES, DEPTH, DEPTH_GROWTH, LEAK_VARIABLES, MODEL_ERROR, Defects, Method
from relcore.joint.sampling.laws import LEAST_OWN_VARIANCE, error_law, packed_laws
from relcore.kernels.draws import COMMON, SCALE, Mixture, empty_draws, normal_pool
from relcore.kernels.failure_times import empty_paths
from relcore.kernels.outcomes import NEVER, Constants, Steps
from relcore.kernels.sampling import Joints, Tasks, sampler

_LEAST_COMMON_VARIANCE = 0.3
"""A common part with less variance smooths too little to be worth one integral for the whole joint."""
_SAME_COV = 1e-9
"""Pressures whose CoVs are this near are multiples of one another."""

_pool = functools.cache(normal_pool)


class Space:
    """A variable is √ρ × a common factor + √(1 − ρ) × the defect's own. What is constant or integrated is not drawn."""

    def __init__(self, defects: Defects, method: Method, years: Floats) -> None:
        self._defects = defects
        self.years = np.array(years, dtype=float)
        self.starts = np.array(defects.joint_starts, dtype=np.int64)
        self.sizes = np.diff(self.starts)
        self._laws = packed_laws(defects, method, self.years)
        self.slots = len(self._laws.tabulated)
        self._error_law = error_law(defects, self._laws)
        later_rates = np.arange(BURST_VARIABLES, self.slots)
        self._variables = np.r_[np.arange(BURST_VARIABLES), np.full_like(later_rates, DEPTH_GROWTH)]
        rates = np.r_[np.full(len(years) - len(later_rates), DEPTH_GROWTH), later_rates]
        test_years = np.array(method.pressure.test_years, dtype=float)
        self._steps = Steps(
            self.years,
            np.array(method.growth.factor(self.years), dtype=float),
            method.pressure.is_past(self.years),
            method.pressure.renews(self.years),
            rates,
            float(method.leak_depth_fraction),
            float(defects.variables.pressure.correlation),
            method.pressure.test_steps(self.years)[: len(defects.tested)],
            test_years,
            np.array(method.growth.factor(test_years), dtype=float),
        )
        for_failures, together, per_error = self._integrating_the_error()
        for_leaks, per_depth_error = self._integrating_the_depth()
        self.loadings = for_failures, for_leaks
        """For failures and for leaks alone: by joint, slot and part."""
        pressure = defects.variables.pressure.mean
        of_first = np.repeat(pressure[self.starts[:-1]], self.sizes)
        known = Constants(
            diameter=defects.diameter,
            lag=defects.lags,
            held=defects.each(defects.held),
            deepest=defects.deepest(method.leak_depth_fraction),
            yield_ratio=defects.each(defects.yield_ratio),
            can_leak=defects.can_leak,
            relative_pressure=np.where(np.repeat(together, self.sizes) > 1, pressure / of_first, 1.0),
            per_depth_error=per_depth_error,
        )
        growth = defects.variables.length_growth
        lengthens = self._on_any((growth.mean != 0) | (growth.std > 0))
        columns = np.stack([*known, *defects.tested], axis=1, dtype=np.float32)
        self._joints = Joints(self.starts, together, per_error, lengthens, columns)
        self._add_samples = sampler(method.burst_model)

    def _on_any(self, flags: Flags) -> Flags:
        return np.logical_or.reduceat(flags, self.starts[:-1])

    def _plain_loadings(self) -> Floats:
        loadings = np.empty((len(self.sizes), BURST_VARIABLES, 2))
        for k, variable in enumerate(self._defects.variables):
            common = np.where(self.sizes > 1, variable.correlation, 1.0)
            loadings[:, k] = np.sqrt(np.c_[common, 1 - common]) * self._on_any(variable.std > 0)[:, None]
        return np.ascontiguousarray(loadings[:, self._variables])

    def _has_one_pressure(self) -> Flags:
        """By joint: whether its defects' pressures are multiples of one draw."""
        pressure = self._defects.variables.pressure
        cov = pressure.std / pressure.mean
        low, high = (extreme.reduceat(cov, self.starts[:-1]) for extreme in (np.minimum, np.maximum))
        return (high - low < _SAME_COV) & ((pressure.correlation == 1) | (high == 0))

    def _integrating_the_error(self) -> tuple[Floats, Integers, Floats]:
        """The loadings and, by joint, how many defects share an integral, and 1 / its standard deviation."""
        loadings = self._plain_loadings()
        error = self._defects.variables.model_error
        parts = loadings[:, MODEL_ERROR]
        is_lognormal = error.family == "lognormal"
        has_own = self._error_law.is_tabulated or (is_lognormal and 1 - error.correlation >= LEAST_OWN_VARIANCE)
        can_share = (is_lognormal and error.correlation >= _LEAST_COMMON_VARIANCE) or not has_own
        is_shared = (self.sizes == 1) | (self._has_one_pressure() & can_share)
        is_integrated = np.c_[is_shared & (is_lognormal or has_own), ~is_shared & has_own]
        spread = (parts * is_integrated).sum(axis=1)
        if is_lognormal:
            spread *= self._laws.parameters[0, MODEL_ERROR, SCALE]
        parts[is_integrated] = 0.0
        return loadings, np.where(is_shared, self.sizes, 1), 1 / np.maximum(spread, 1 / NEVER)

    def _integrating_the_depth(self) -> tuple[Floats, Floats]:
        """The loadings for leaks alone and, by defect, 1 / the standard deviation of what is integrated."""
        depth = self._defects.variables.depth
        loadings = self._plain_loadings() * (self._variables < LEAK_VARIABLES)[:, None]
        integrated = loadings[:, DEPTH, COMMON] * (depth.family == "normal")
        loadings[:, DEPTH, COMMON] -= integrated
        return loadings, 1 / np.maximum(np.repeat(integrated, self.sizes) * depth.std, 1 / NEVER)

    def in_slots(self, points: Floats, steps: Integers) -> Floats:
        """FORM's points at these steps. It has one variable for a gamma process: the sum of the increments so far."""
        if self.slots == BURST_VARIABLES:
            return points
        spans = np.diff(self.years)
        is_past = np.arange(len(spans)) < steps[:, None]
        fractions = np.where(is_past, spans / np.maximum(self.years[steps, None], 1e-9), 0)
        rates = points[:, [DEPTH_GROWTH]] * np.sqrt(fractions)
        spread = np.concatenate([points, rates[:, 1:]], axis=1)
        spread[:, DEPTH_GROWTH] = rates[:, 0]
        return spread

    def add_samples(self, tasks: Tasks, mixture: Mixture, sums: Floats) -> None:
        draws = empty_draws(_pool(), int(self.sizes.max()), self.slots)
        paths = empty_paths(len(self.years))
        self._add_samples(tasks, mixture, self._joints, self._laws, self._error_law, self._steps, draws, paths, sums)
