"""Eight numbers in one vector register, with NumPy's arithmetic.

A `Lanes` exists only while Numba compiles. Arithmetic on it writes LLVM vector instructions, so running a plain NumPy
formula on lanes compiles that formula. LLVM splits the vectors to fit the processor. No lane ever affects another,
which is why a defect's result does not depend on what it is batched with.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial import Chebyshev, Polynomial

from relcore.arrays import Value

WIDTH = 8  # One register with AVX-512, and two with AVX2.
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
SINGLES = ir.VectorType(ir.FloatType(), WIDTH)
"""Seven digits, in half the room and half the time. They have no `exp` or `log`, and do not mix with doubles."""
BITS = ir.VectorType(ir.IntType(1), WIDTH)
WORDS = ir.VectorType(ir.IntType(64), WIDTH)


@dataclass(frozen=True, eq=False)
class Lanes(NDArrayOperatorsMixin):
    """A vector of numbers, or of the truth values from comparing them."""

    builder: ir.IRBuilder
    code: ir.Value

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Value, **_: Any) -> Value:
        if not all(isinstance(operand, Lanes | int | float) for operand in inputs):
            return NotImplemented
        if ufunc is np.power and inputs[1] == 2:
            return self * self
        if ufunc in _COMPOSITE:
            return _COMPOSITE[ufunc](*inputs)
        return self.like(_INSTRUCTIONS[ufunc](self.builder, *codes_of(inputs)))

    def __array_function__(self, function: Callable, kinds: Sequence[type], args: Any, kwargs: Any) -> Value:
        if function is not np.where or any(kind is not Lanes for kind in kinds):
            return NotImplemented
        return self.like(self.builder.select(args[0].code, *codes_of(args[1:])))

    def __bool__(self) -> bool:
        raise TypeError("lanes have no single truth value: use np.where")

    def like(self, code: ir.Value) -> "Lanes":
        return Lanes(self.builder, code)


class Repeated(ir.FormattedConstant):
    """One number in every lane. llvmlite would make, and print, a constant for each."""

    def __init__(self, number: float, kind: ir.VectorType = DOUBLES) -> None:
        self.type = kind
        self.constant = f"splat ({kind.element(float(number))})"


def codes_of(operands: Sequence[Value]) -> list[ir.Value]:
    """A plain number takes the precision of the lanes that it meets."""
    kind = next((operand.code.type for operand in operands if isinstance(operand, Lanes)), DOUBLES)
    return [operand.code if isinstance(operand, Lanes) else Repeated(operand, kind) for operand in operands]


def intrinsic(builder: ir.IRBuilder, name: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    full_name = f"llvm.{name}.v{WIDTH}{operands[0].type.element.intrinsic_name}"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, full_name), operands)


def fit(function: Callable, low: float, high: float, degree: int) -> tuple[float, ...]:
    """Coefficients, lowest first, of the polynomial through `function` at the Chebyshev points of a range."""
    series = Chebyshev.interpolate(function, degree, domain=[low, high]).convert(kind=Polynomial)
    # Rounding drops the last bits, in which one linear-algebra library differs from another.
    return tuple(float(f"{coefficient:.13e}") for coefficient in series.coef)


def polynomial(x: Value, coefficients: Sequence[Value]) -> Value:
    """Evaluate by Estrin's scheme, whose products do not wait for one another as Horner's do."""
    if len(coefficients) == 1:
        return coefficients[0]
    pairs = [low + high * x for low, high in zip(coefficients[::2], coefficients[1::2], strict=False)]
    return polynomial(x * x, pairs + list(coefficients[2 * len(pairs) :]))


_LN2 = float(np.log(2))
_MANTISSA_BITS = WORDS([52] * WIDTH)
_ROUNDER = 1.5 * 2**52  # Adding this rounds a number to an integer, held in the low bits.
_LARGEST_EXPONENT = 700.0  # A float's range ends at about exp(709).
_EXP = fit(np.exp, -_LN2 / 2, _LN2 / 2, 8)
_ATANH = fit(lambda square: 2 * np.arctanh(np.sqrt(square)) / np.sqrt(square), 0, 0.03, 5)  # m gives up to 0.0295.


def _exp(x: Value) -> Lanes:
    """exp(x) = 2^k × exp(x − k ln 2), to a relative 2e-12."""
    builder = x.builder
    bounded = np.minimum(np.maximum(x, -_LARGEST_EXPONENT), _LARGEST_EXPONENT)
    rounded = bounded * (1 / _LN2) + _ROUNDER
    rest = polynomial(bounded - (rounded - _ROUNDER) * _LN2, _EXP)
    exponent = builder.shl(builder.bitcast(rounded.code, WORDS), _MANTISSA_BITS)
    return x.like(builder.bitcast(builder.add(builder.bitcast(rest.code, WORDS), exponent), DOUBLES))


def _log(x: Lanes) -> Lanes:
    """ln(2^k × m) = k ln 2 + 2 atanh((m − 1) / (m + 1)), for positive x, with m within √2 of 1."""
    builder = x.builder
    bits = builder.bitcast(x.code, WORDS)
    root_half = WORDS([int(np.sqrt(0.5).view(np.int64))] * WIDTH)
    exponent = builder.ashr(builder.sub(bits, root_half), _MANTISSA_BITS)
    mantissa = x.like(builder.bitcast(builder.sub(bits, builder.shl(exponent, _MANTISSA_BITS)), DOUBLES))
    ratio = (mantissa - 1) / (mantissa + 1)
    return x.like(builder.sitofp(exponent, DOUBLES)) * _LN2 + ratio * polynomial(ratio * ratio, _ATANH)


def _comparison(symbol: str) -> Callable:
    return lambda builder, a, b: builder.fcmp_ordered(symbol, a, b)


_FUSED = ("contract",)  # Fused multiply-add is the only liberty: nothing is reordered, and NaN stays NaN.
_INSTRUCTIONS: dict[np.ufunc, Callable] = {
    np.add: lambda builder, a, b: builder.fadd(a, b, flags=_FUSED),
    np.subtract: lambda builder, a, b: builder.fsub(a, b, flags=_FUSED),
    np.multiply: lambda builder, a, b: builder.fmul(a, b, flags=_FUSED),
    np.divide: lambda builder, a, b: builder.fdiv(a, b),
    np.negative: lambda builder, a: builder.fneg(a),
    np.sqrt: lambda builder, a: intrinsic(builder, "sqrt", a.type, a),
    np.absolute: lambda builder, a: intrinsic(builder, "fabs", a.type, a),
    np.floor: lambda builder, a: intrinsic(builder, "floor", a.type, a),
    np.less: _comparison("<"),
    np.less_equal: _comparison("<="),
    np.greater: _comparison(">"),
    np.greater_equal: _comparison(">="),
    np.bitwise_and: lambda builder, a, b: builder.and_(a, b),
    np.bitwise_or: lambda builder, a, b: builder.or_(a, b),
    np.invert: lambda builder, a: builder.xor(a, BITS([1] * WIDTH)),
}
_COMPOSITE: dict[np.ufunc, Callable] = {
    np.exp: _exp,
    np.log: _log,
    # One instruction each. A NaN in the first argument passes through.
    np.minimum: lambda a, b: np.where(b < a, b, a),
    np.maximum: lambda a, b: np.where(b > a, b, a),
}
