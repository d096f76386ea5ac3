"""A joint as a function of independent standard normal variables."""

import math

import numpy as np
from scipy import sparse

from relcore.arrays import Floats, Integers
from relcore.joint.curves import pack_defects
from relcore.joint.model import BURST_VARIABLES, DEPTH_GROWTH, MODEL_ERROR, Defects, Method, Uncertain
from relcore.kernels.failure_times import ErrorLaw, PackedJoint, empty_scratch, simulate_failure_times
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.transforms import Transform, inverse_table, make_transform
from relcore.pipe.burst import BURST_MODELS
from relcore.probability.families import standard_curve

OUTCOMES = 4
"""Leak, burst, survival and rupture."""
_LEAST_OWN_VARIANCE = 0.02
"""As a fraction of the model error's. With less, its integral is nearly a step, and gains nothing over sampling."""


def _error_law(error: Uncertain, transform: Transform) -> ErrorLaw:
    """A model error that is bounded, or has next to no part of its own, is sampled and not integrated."""
    own = 1 - error.correlation
    if error.family == "uniform" or not error.std[0] or own < _LEAST_OWN_VARIANCE:
        return ErrorLaw(False, False, 0.0, 0.0, np.zeros((1, 4)), 1.0)
    middle, scale, table = inverse_table(standard_curve(error.family, error.std[0] / error.mean[0]))
    location, spread = transform.location[0], transform.scale[0]
    return ErrorLaw(True, transform.logarithmic, location + spread * middle, scale / spread, table, own**-0.5)


def _loadings(variables: list[Uncertain], integrated: int | None) -> sparse.csr_array:
    """u = √ρ × a common factor + √(1 − ρ) × the defect's own. What is constant, or integrated, gets no dimension."""
    count, slots = len(variables[0].mean), len(variables)
    rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    dimensions = 0
    for slot, variable in enumerate(variables):
        random = np.flatnonzero(variable.std > 0)
        common = variable.correlation if count > 1 or slot == integrated else 0.0
        for fraction, is_own in ((common, False), (0.0 if slot == integrated else 1 - common, True)):
            if fraction > 0 and random.size:
                rows.append(random * slots + slot)
                columns.append(dimensions + is_own * np.arange(random.size))
                values.append(np.full(random.size, np.sqrt(fraction)))
                dimensions += random.size if is_own else 1
    entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))
    return sparse.csr_array(entries, shape=(count * slots, max(dimensions, 1)))


class Space:
    """`loadings` takes the independent variables to each defect's `slots`: its variables, and any later rates."""

    def __init__(self, defects: Defects, method: Method, years: Floats) -> None:
        self.count, self.years = len(defects.diameter), years
        in_lanes = defects.take(np.repeat(np.arange(self.count), WIDTH), defects.joint_starts)
        packed, rates = pack_defects(in_lanes, method, years[:1]), 1
        factors, renews = np.array(method.growth.factor(years), dtype=float), method.pressure.renews(years)
        packed = packed._replace(years=years, growth_factors=factors, phases=method.pressure.phases(years))
        if method.growth.independent_increments and len(years) > 1:
            by_step = make_transform(in_lanes.variables.depth_growth, np.diff(years))
            packed = packed._replace(transforms=packed.transforms._replace(depth_growth=by_step))
            rates = len(years) - 1
        error = _error_law(defects.variables.model_error, packed.transforms.model_error)
        formula, yield_ratio = list(BURST_MODELS).index(method.burst_model), np.array(in_lanes.yield_ratio, dtype=float)
        self._joint = PackedJoint(packed, np.array(defects.can_leak), formula, error, rates, renews, yield_ratio)
        self._scratch = empty_scratch(self._joint)
        variables = [*defects.variables, *[defects.variables.depth_growth] * (rates - 1)]
        self.slots = len(variables)
        self.loadings = _loadings(variables, MODEL_ERROR if error.is_integrated else None)
        self._common_pressure = defects.variables.pressure.correlation if self.count > 1 else 1.0
        self._history_shape = 1 if self._common_pressure == 1 else self.count, int(renews.sum())

    @property
    def numbers(self) -> int:
        """About how many are held for each sample."""
        return max(*self.loadings.shape, math.prod(self._history_shape))

    def in_slots(self, points: Floats, steps: Integers) -> Floats:
        """FORM's points at these steps. It has one variable for a gamma process: the sum of the increments so far."""
        if self.slots == BURST_VARIABLES:
            return points
        spans = np.diff(self.years)
        fractions = np.where(
            np.arange(len(spans)) < steps[:, None], spans / np.maximum(self.years[steps, None], 1e-9), 0
        )
        rates = points[:, [DEPTH_GROWTH]] * np.sqrt(fractions)
        spread = np.concatenate([points, rates[:, 1:]], axis=1)
        spread[:, DEPTH_GROWTH] = rates[:, 0]
        return spread

    def outcomes(self, x: Floats, weights: Floats, random: np.random.Generator) -> Floats:
        """The weighted `OUTCOMES`, by time and sample. Survival is to the step before, and the rest are cumulative."""
        history, common = random.standard_normal((*self._history_shape, len(weights))), self._common_pressure
        if common < 1:
            history = np.sqrt(1 - common) * history + np.sqrt(common) * random.standard_normal(history.shape[1:])
        u, outcomes = self.loadings @ x, np.empty((OUTCOMES, len(self.years), len(weights)))
        simulate_failure_times(
            self._joint, u.reshape(self.count, self.slots, -1), history, weights, self._scratch, outcomes
        )
        return outcomes
