"""The exact gradient of any NumPy formula, with no second copy of the formula.

Each number remembers what it was made from. The gradient is then found in one pass back from the result, whose cost
does not grow with the number of variables.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from relcore.arrays import Value


@dataclass(frozen=True, eq=False)
class Dual(NDArrayOperatorsMixin):
    """A value that can be differentiated. A variable has no sources."""

    value: Value
    sources: tuple[tuple["Dual", Value], ...] = ()
    """The numbers that this one is made from, each with this one's slope in it."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Value:
        values = [_value(operand) for operand in inputs]
        if ufunc in (np.less, np.less_equal, np.greater, np.greater_equal):
            return ufunc(*values)
        if ufunc in (np.minimum, np.maximum):
            second_wins = values[1] < values[0] if ufunc is np.minimum else values[1] > values[0]
            return _where(second_wins, inputs[1], inputs[0])
        value, slopes = _RULES[ufunc](*values)
        return made_from(value, inputs, slopes)

    def __array_function__(self, function: Callable, kinds: Any, args: Any, kwargs: Any) -> Value:
        return _where(*args) if function is np.where else NotImplemented

    def gradient(self, variables: Sequence["Dual"]) -> tuple[Value, ...]:
        """The slope of this value in each of the variables."""
        slopes: dict[int, Value] = {id(self): 1.0}
        for number in reversed(_sources_first(self, {}).values()):
            for source, slope in number.sources:
                term = slopes[id(number)] * slope
                slopes[id(source)] = slopes[id(source)] + term if id(source) in slopes else term
        return tuple(slopes.get(id(variable), 0.0) for variable in variables)


def made_from(value: Value, operands: Sequence[Value], slopes: Sequence[Value]) -> Dual:
    """A value with its slope in each operand. An operand that is not a `Dual` is a constant, and costs nothing."""
    return Dual(value, tuple(pair for pair in zip(operands, slopes, strict=True) if isinstance(pair[0], Dual)))


def _sources_first(number: Dual, listed: dict[int, Dual]) -> dict[int, Dual]:
    """Add a number to those listed by identity, after all that it is made from."""
    if id(number) not in listed:
        for source, _ in number.sources:
            _sources_first(source, listed)
        listed[id(number)] = number
    return listed


def _value(operand: Value) -> Value:
    return operand.value if isinstance(operand, Dual) else operand


def _where(mask: Value, a: Value, b: Value) -> Dual:
    slopes = np.where(mask, 1.0, 0.0), np.where(mask, 0.0, 1.0)
    return made_from(np.where(mask, _value(a), _value(b)), (a, b), slopes)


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
