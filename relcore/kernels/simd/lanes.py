"""Numbers side by side in vector registers, with NumPy's arithmetic.

A `Lanes` exists only while Numba compiles. Arithmetic on it writes LLVM vector instructions, so running a plain NumPy
formula on lanes compiles that formula. LLVM splits the vectors to fit the processor. No lane ever affects another,
which is why a defect's result does not depend on what it is batched with.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.polynomial import Chebyshev, Polynomial

from relcore.arrays import Value

WIDTH = 8  # One register with AVX-512, and two with AVX2.
ROW = 4 * WIDTH
"""The lanes of a long vector. Its registers do not wait for one another, and share the cost of the loop around them."""
DOUBLE = ir.DoubleType()
SINGLE = ir.FloatType()  # Seven digits, in half the room and half the time.
BIT = ir.IntType(1)
DOUBLES = ir.VectorType(DOUBLE, WIDTH)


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
        count = max(each.count for each in args if isinstance(each, Lanes))
        return self.like(self.builder.select(args[0].repeated_to(count).code, *codes_of(args[1:], count)))

    def __bool__(self) -> bool:
        raise TypeError("lanes have no single truth value: use np.where")

    def like(self, code: ir.Value) -> "Lanes":
        return Lanes(self.builder, code)

    @property
    def count(self) -> int:
        return int(self.code.type.count)

    @property
    def element(self) -> ir.Type:
        return self.code.type.element

    def vector_of(self, element: ir.Type) -> ir.VectorType:
        return ir.VectorType(element, self.count)

    def rounded_to(self, element: ir.Type) -> "Lanes":
        if (self.element, element) == (DOUBLE, SINGLE):
            return self.like(self.builder.fptrunc(self.code, self.vector_of(SINGLE)))
        return self

    def repeated_to(self, count: int) -> "Lanes":
        if count == self.count:
            return self
        picks = ir.VectorType(ir.IntType(32), count)([lane % self.count for lane in range(count)])
        return self.like(self.builder.shuffle_vector(self.code, self.code, picks))


class InEveryLane(ir.FormattedConstant):
    """One number in every lane. llvmlite would make, and print, a constant for each."""

    def __init__(self, number: float, kind: ir.VectorType = DOUBLES) -> None:
        self.type = kind
        self.constant = f"splat ({kind.element(float(number))})"


def codes_of(operands: Sequence[Value], count: int = WIDTH) -> list[ir.Value]:
    """The operands' LLVM values, in the lowest precision among them, and as long as the longest."""
    lanes = [each for each in operands if isinstance(each, Lanes)]
    element = SINGLE if any(each.element == SINGLE for each in lanes) else DOUBLE
    kind = ir.VectorType(element, max([count, *(each.count for each in lanes)]))
    return [
        each.rounded_to(element).repeated_to(kind.count).code if isinstance(each, Lanes) else InEveryLane(each, kind)
        for each in operands
    ]


def intrinsic(builder: ir.IRBuilder, name: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
    kind = ir.FunctionType(result, [operand.type for operand in operands])
    full_name = f"llvm.{name}.v{operands[0].type.count}{operands[0].type.element.intrinsic_name}"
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


class _Format(NamedTuple):
    """What `exp` and `log` need to know of a precision."""

    word: ir.IntType
    mantissa_bits: int
    root_half: int
    """The bits of √½."""
    largest_exponent: float
    exp: tuple[float, ...]
    atanh: tuple[float, ...]


def _format(kind: type[np.floating], largest_exponent: float, exp_degree: int, atanh_degree: int) -> _Format:
    bits = np.finfo(kind).bits
    return _Format(
        ir.IntType(bits),
        np.finfo(kind).nmant,
        int(np.array(np.sqrt(0.5), kind).view(f"int{bits}")),
        largest_exponent,
        fit(np.exp, -_LN2 / 2, _LN2 / 2, exp_degree),
        fit(lambda square: 2 * np.arctanh(np.sqrt(square)) / np.sqrt(square), 0, 0.03, atanh_degree),  # Up to 0.0295.
    )


# Their ranges end at about exp(709) and exp(88). Their polynomials are good to a relative 2e-12 and 1e-7.
_FORMATS = {DOUBLE: _format(np.float64, 700.0, 8, 5), SINGLE: _format(np.float32, 85.0, 5, 2)}


def _exp(x: Value) -> Lanes:
    """exp(x) = 2^k × exp(x − k ln 2)."""
    builder = x.builder
    own = _FORMATS[x.element]
    words = x.vector_of(own.word)
    bounded = np.minimum(np.maximum(x, -own.largest_exponent), own.largest_exponent)
    rounder = 1.5 * 2**own.mantissa_bits  # Adding this rounds a number to an integer, held in the low bits.
    rounded = bounded * (1 / _LN2) + rounder
    rest = polynomial(bounded - (rounded - rounder) * _LN2, own.exp)
    exponent = builder.shl(builder.bitcast(rounded.code, words), words([own.mantissa_bits] * x.count))
    return x.like(builder.bitcast(builder.add(builder.bitcast(rest.code, words), exponent), x.code.type))


def _log(x: Lanes) -> Lanes:
    """ln(2^k × m) = k ln 2 + 2 atanh((m − 1) / (m + 1)), for positive x, with m within √2 of 1."""
    builder = x.builder
    own = _FORMATS[x.element]
    words = x.vector_of(own.word)
    bits = builder.bitcast(x.code, words)
    places = words([own.mantissa_bits] * x.count)
    exponent = builder.ashr(builder.sub(bits, words([own.root_half] * x.count)), places)
    mantissa = x.like(builder.bitcast(builder.sub(bits, builder.shl(exponent, places)), x.code.type))
    ratio = (mantissa - 1) / (mantissa + 1)
    return x.like(builder.sitofp(exponent, x.code.type)) * _LN2 + ratio * polynomial(ratio * ratio, own.atanh)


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
    np.less: lambda builder, a, b: builder.fcmp_ordered("<", a, b),
    np.less_equal: lambda builder, a, b: builder.fcmp_ordered("<=", a, b),
    np.greater: lambda builder, a, b: builder.fcmp_ordered(">", a, b),
    np.greater_equal: lambda builder, a, b: builder.fcmp_ordered(">=", a, b),
    np.bitwise_and: lambda builder, a, b: builder.and_(a, b),
    np.bitwise_or: lambda builder, a, b: builder.or_(a, b),
    np.invert: lambda builder, a: builder.xor(a, a.type([1] * a.type.count)),
}
_COMPOSITE: dict[np.ufunc, Callable] = {
    np.exp: _exp,
    np.log: _log,
    # One instruction each. A NaN in the first argument passes through.
    np.minimum: lambda a, b: np.where(b < a, b, a),
    np.maximum: lambda a, b: np.where(b > a, b, a),
}
