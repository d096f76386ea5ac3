"""Dual numbers: the exact gradient of any NumPy formula, with no second copy of the formula."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from relcore.arrays import Value


@dataclass(frozen=True, eq=False)
class Dual(NDArrayOperatorsMixin):
    """A value with its partial derivatives, by variable. A derivative that is absent is zero, and costs nothing."""

    value: Value
    partials: dict[int, Value]

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Value:
        operands = [as_dual(operand) for operand in inputs]
        values = [operand.value for operand in operands]
        if ufunc in (np.less, np.less_equal, np.greater, np.greater_equal):
            return ufunc(*values)
        if ufunc in (np.minimum, np.maximum):
            second_wins = values[1] < values[0] if ufunc is np.minimum else values[1] > values[0]
            return _where(second_wins, operands[1], operands[0])
        value, slopes = _RULES[ufunc](*values)
        partials: dict[int, Value] = {}
        for operand, slope in zip(operands, slopes, strict=True):
            for variable, partial in operand.partials.items():
                term = slope * partial
                partials[variable] = partials[variable] + term if variable in partials else term
        return Dual(value, partials)

    def __array_function__(self, function: Callable, kinds: Any, args: Any, kwargs: Any) -> Value:
        return _where(args[0], as_dual(args[1]), as_dual(args[2])) if function is np.where else NotImplemented

    def gradient(self, size: int) -> tuple[Value, ...]:
        return tuple(self.partials.get(variable, 0.0) for variable in range(size))


def as_dual(value: Value) -> Dual:
    return value if isinstance(value, Dual) else Dual(value, {})


def _where(mask: Value, a: Dual, b: Dual) -> Dual:
    partials = {k: np.where(mask, a.partials.get(k, 0.0), b.partials.get(k, 0.0)) for k in a.partials | b.partials}
    return Dual(np.where(mask, a.value, b.value), partials)


def _divide(a: Value, b: Value) -> tuple[Value, tuple]:
    inverse = 1 / b
    quotient = a * inverse
    return quotient, (inverse, -quotient * inverse)


def _power(a: Value, exponent: float) -> tuple[Value, tuple]:
    if exponent != 2:
        raise TypeError("the only power with a rule is the square: use np.sqrt, or np.exp and np.log")
    return a * a, (2 * a, 0.0)


# Each rule gives the value, and its slope in each operand.
_RULES: dict[np.ufunc, Callable[..., tuple[Value, tuple]]] = {
    np.add: lambda a, b: (a + b, (1.0, 1.0)),
    np.subtract: lambda a, b: (a - b, (1.0, -1.0)),
    np.multiply: lambda a, b: (a * b, (b, a)),
    np.divide: _divide,
    np.power: _power,
    np.negative: lambda a: (-a, (-1.0,)),
    np.sqrt: lambda a: (root := np.sqrt(a), (0.5 / root,)),
    np.exp: lambda a: (power := np.exp(a), (power,)),
    np.log: lambda a: (np.log(a), (1 / a,)),
}
