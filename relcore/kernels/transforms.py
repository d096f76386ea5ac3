"""From standard normal space to a defect's variables, through tables of the distributions' curves."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import Uncertain
from relcore.kernels.simd.lanes import WIDTH, polynomial
from relcore.kernels.simd.tracing import switch, traced
from relcore.kernels.simd.vectors import gather_rows, load
from relcore.probability.families import FAMILIES, Curve, log_gamma_curve

_REACH = 10.0  # In standard deviations: past `BETA_LIMIT`, where searches stop.
_ROWS_PER_UNIT = 8  # A cubic's error falls as the fourth power of its width, and the tables stay small.
_ROWS = int(2 * _REACH * _ROWS_PER_UNIT)
_KNOTS = np.linspace(-_REACH, _REACH, _ROWS + 1)
_INSIDE = 1e-5  # Keeps the last knot within its table, even in single precision.
_NOTHING = 1e-12  # Stands for a mean of zero, which has no logarithm.
_SHAPES = (1e-3, 1e8)  # Gamma shapes for CoVs from 1e-4 to 30, beyond which a table would lose its digits.
_NEWTON_STEPS = 3  # From a linear interpolation between knots, they reach the precision of a float.
_LARGEST_EXPONENT = 50.0  # Keeps a variable finite, and its products too.


class Transform(NamedTuple):
    """One variable: x = location + scale × T(u), or its exponential. The arrays run over defects."""

    location: Floats
    scale: Floats
    first_row: Floats
    """Where each defect's curve T starts in the table."""
    table: Floats
    """Rows of cubic coefficients."""
    rows_per_step: float
    """How far a curve moves in the table with each time step. Only a gamma process's does."""
    tabulated: bool
    logarithmic: bool


def _cubics(values: Floats, slopes: Floats) -> Floats:
    """Hermite's cubic on each interval between knots."""
    rise = np.diff(values, axis=-1)
    start, end = slopes[..., :-1] / _ROWS_PER_UNIT, slopes[..., 1:] / _ROWS_PER_UNIT
    return np.stack([values[..., :-1], start, 3 * rise - 2 * start - end, start + end - 2 * rise], -1).reshape(-1, 4)


@functools.cache
def _table(curve: Curve) -> Floats:
    return _cubics(*curve(_KNOTS))


@functools.lru_cache(maxsize=4096)
def _gamma_table(shape: float) -> Floats:
    return _cubics(*log_gamma_curve(_KNOTS, np.array(np.clip(shape, *_SHAPES))))


def padded(values: Floats) -> Floats:
    """The values, with room for lanes that start at the last one."""
    result = np.empty(len(values) + WIDTH)
    result[:-WIDTH] = values
    result[-WIDTH:] = values[-1]
    return result


def make_transform(variable: Uncertain, process_times: Floats | None = None) -> Transform:
    """The transform of a variable or, given the times, of a gamma process's mean yearly increment up to each."""
    family = FAMILIES[variable.family if variable.std.any() else "normal"]
    mean, std = padded(variable.mean), padded(variable.std)
    if family.logarithmic:
        mean, std = np.maximum(mean, _NOTHING), np.where(mean > 0, std, 0.0)
    location, scale = family.parameters(mean, std)
    first_row = np.zeros_like(mean)
    rows_per_step = 0.0
    table = _table(family.curve) if family.curve else np.zeros((1, 4))
    if family.shaped:
        # Shapes are rounded to four digits so that defects share tables. That moves a CoV by under 0.03%.
        exact = (mean / np.where(std > 0, std, mean)) ** 2
        unit = 10.0 ** (np.floor(np.log10(exact)) - 3)
        shapes, which = np.unique(np.round(exact / unit) * unit, return_inverse=True)
        multiples = [1.0] if process_times is None else np.where(process_times > 0, process_times, 1.0)
        table = np.concatenate([_gamma_table(shape * multiple) for multiple in multiples for shape in shapes])
        first_row = which * float(_ROWS)
        rows_per_step = 0.0 if process_times is None else float(len(shapes) * _ROWS)
    tabulated = family.shaped or family.curve is not None
    return Transform(location, scale, first_row, table, rows_per_step, tabulated, family.logarithmic)


def stacked(transforms: Sequence[Transform]) -> Transform:
    """The transforms as one: one table, and other fields by variable. Fewer arrays compile far sooner."""
    location, scale, first_row, tables, *others = zip(*transforms, strict=True)
    table_starts = np.cumsum([0] + [len(table) for table in tables[:-1]])[:, None]
    by_defect = np.array(location), np.array(scale), first_row + table_starts
    return Transform._make([*by_defect, np.concatenate(tables), *map(np.array, others)])


def inverse_table(curve: Curve) -> tuple[float, float, Floats]:
    """For `look_up` to give u from T(u): the origin and scale that put T on the table's range, and the table."""
    values = curve(_KNOTS)[0]
    middle, scale = (values[-1] + values[0]) / 2, 2 * _REACH / (values[-1] - values[0])
    wanted = middle + _KNOTS / scale
    u = np.interp(wanted, values, _KNOTS)
    for _ in range(_NEWTON_STEPS):
        value, slope = curve(u)
        u = u - (value - wanted) / slope
    return middle, scale, _cubics(u, 1 / (slope * scale))


@traced
def look_up(table: Value, first_row: Value, u: Value) -> tuple[Value, Value]:
    """T(u) and its slope. Past the table's ends, T goes on along its tangent."""
    inside = np.minimum(np.where(u > -_REACH, u, -_REACH), _REACH - _INSIDE)
    place = (inside + _REACH) * _ROWS_PER_UNIT
    row = np.floor(place)
    part = place - row
    cubic = _, linear, square, cube = gather_rows(table, first_row + row, 4)
    slope = (linear + part * (2 * square + 3 * part * cube)) * _ROWS_PER_UNIT
    return polynomial(part, cubic) + slope * (u - inside), slope


def to_physical(transforms: Value, k: int, first: Value, step: Value, u: Value) -> tuple[Value, Value]:
    """x(u) and dx/du of variable k of the `stacked` transforms, for the lanes' worth of defects from `first` on."""

    def tabulated() -> tuple[Value, Value]:
        first_row = load(transforms.first_row, k, first) + step * transforms.rows_per_step.item(k)
        return look_up(transforms.table, first_row, u)

    curve, curve_slope = switch(transforms.tabulated.item(k), [lambda: (u, 1.0), tabulated])
    scale = load(transforms.scale, k, first)
    x, slope = load(transforms.location, k, first) + scale * curve, scale * curve_slope

    def exponential() -> tuple[Value, Value]:
        power = np.exp(np.minimum(x, _LARGEST_EXPONENT))
        return power, power * slope

    return switch(transforms.logarithmic.item(k), [lambda: (x, slope), exponential])
