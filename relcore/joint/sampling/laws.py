"""The distributions of defects' variables, as the sampling kernel reads them."""

import numpy as np

from relcore.arrays import Floats
from relcore.joint.model import BURST_VARIABLES, DEPTH_GROWTH, MODEL_ERROR, Defects, Method
from relcore.kernels.draws import Laws
from relcore.kernels.failure_times import ErrorLaw
from relcore.kernels.transforms import inverse_table, make_transform, stacked
from relcore.probability.families import FAMILIES, standard_curve

LEAST_OWN_VARIANCE = 0.02
"""The least fraction of the model error's variance that is integrated. Less is nearly a step, and gains nothing."""


def packed_laws(defects: Defects, method: Method, years: Floats) -> Laws:
    transforms = list(map(make_transform, defects.variables))
    slots = [(k, 0) for k in range(BURST_VARIABLES)]
    if method.growth.independent_increments and len(years) > 1:
        transforms[DEPTH_GROWTH] = make_transform(defects.variables.depth_growth, np.diff(years))
        slots += [(DEPTH_GROWTH, step) for step in range(1, len(years) - 1)]
    every = stacked(transforms)
    variables = [k for k, _ in slots]
    parameters = np.empty((len(defects.diameter), len(slots), 3), np.float32)
    for slot, (k, step) in enumerate(slots):
        first_row = every.first_row[k] + step * transforms[k].rows_per_step
        parameters[:, slot] = np.c_[every.location[k], every.scale[k], first_row][: len(parameters)]
    is_common = np.array([defects.variables[k].correlation == 1 for k in variables])
    is_repeated = (parameters == np.roll(parameters, 1, axis=0)).all(axis=2) & is_common
    is_repeated[defects.joint_starts[:-1]] = False
    tabulated, logarithmic = np.take([every.tabulated, every.logarithmic], variables, axis=1)
    return Laws(parameters, every.table.astype(np.float32), tabulated, logarithmic, is_repeated)


def error_law(defects: Defects, laws: Laws) -> ErrorLaw:
    """A model error that is bounded, or has next to no part of its own, needs no table, for it is drawn whole."""
    error = defects.variables.model_error
    if error.family in ("lognormal", "uniform") or not error.std[0] or 1 - error.correlation < LEAST_OWN_VARIANCE:
        return ErrorLaw(False, True, 0.0, 0.0, np.zeros((1, 4), np.float32))
    middle, scale, table = inverse_table(standard_curve(error.family, error.std[0] / error.mean[0]))
    location, spread, _ = laws.parameters[0, MODEL_ERROR].tolist()
    logarithmic = FAMILIES[error.family].logarithmic
    return ErrorLaw(True, logarithmic, location + spread * middle, scale / spread, table.astype(np.float32))
