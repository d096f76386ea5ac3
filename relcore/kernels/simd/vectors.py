"""What compiled loops do with lanes: read and write arrays, choose, and reduce."""

import functools
import operator
from collections.abc import Sequence

import numpy as np
from llvmlite import ir

from relcore.arrays import Value
from relcore.kernels.simd.lanes import DOUBLE, DOUBLES, SINGLE, WIDTH, Lanes, intrinsic
from relcore.kernels.simd.tracing import Memory, Scalar, map_lanes, traced

_INDEX = ir.IntType(64)
_LANE = ir.IntType(32)
_ELEMENTS = {"float64": DOUBLE, "float32": SINGLE}
_BLOCK_BITS = 128  # Half a register with AVX2, and a whole one on ARM.
_ALIGNMENT = 4  # In bytes. Lanes may start at any item of an array.


def _pointer(array: Memory, indices: tuple, kind: ir.Type) -> ir.Value:
    return array.builder.bitcast(array.address(indices), kind.as_pointer())


def load_lanes(count: int, array: Memory, indices: tuple) -> Lanes:
    kind = ir.VectorType(_ELEMENTS[array.kind.dtype.name], count)
    return Lanes(array.builder, array.builder.load(_pointer(array, indices, kind), align=_ALIGNMENT))


@traced
def load(array: Value, *indices: Value) -> Value:
    """Consecutive numbers along an array's last axis, from `indices` on."""
    return load_lanes(WIDTH, array, indices)


@traced
def store(values: Value, array: Value, *indices: Value) -> None:
    """The reverse of `load`. It writes as many numbers as `values` has lanes, in a short vector or a long one."""
    element = _ELEMENTS[array.kind.dtype.name]
    pointer = _pointer(array, indices, values.vector_of(element))
    array.builder.store(values.rounded_to(element).code, pointer, align=_ALIGNMENT)


@traced
def broadcast(array: Value, *indices: Value) -> Value:
    """One item of an array, in every lane. It is quicker than Numba's indexing, which allows for negative indices."""
    return array.item(*indices)


def _lane_pointers(array: Memory, first_row: Scalar, indices: tuple) -> list[ir.Value]:
    rows = (Scalar(array.builder, array.builder.add(first_row.code, _INDEX(lane))) for lane in range(WIDTH))
    return [_pointer(array, (row, *indices), DOUBLE) for row in rows]


@traced
def scatter(values: Value, array: Value, first_row: Value, *indices: Value) -> None:
    """Write each lane to its own row of an array, from `first_row` on."""
    for lane, pointer in enumerate(_lane_pointers(array, first_row, indices)):
        array.builder.store(array.builder.extract_element(values.code, _LANE(lane)), pointer)


@traced
def gather(array: Value, first_row: Value, *indices: Value) -> Value:
    """The reverse of `scatter`."""
    code = DOUBLES(ir.Undefined)
    for lane, pointer in enumerate(_lane_pointers(array, first_row, indices)):
        code = array.builder.insert_element(code, array.builder.load(pointer), _LANE(lane))
    return Lanes(array.builder, code)


def _shuffled(builder: ir.IRBuilder, a: ir.Value, b: ir.Value, picks: Sequence[int]) -> ir.Value:
    return builder.shuffle_vector(a, b, ir.VectorType(_LANE, len(picks))(list(picks)))


def _joined(builder: ir.IRBuilder, parts: Sequence[ir.Value]) -> ir.Value:
    while len(parts) > 1:
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [_shuffled(builder, a, b, range(2 * a.type.count)) for a, b in pairs]
    return parts[0]


def _transposed(builder: ir.IRBuilder, vectors: Sequence[ir.Value]) -> Sequence[ir.Value]:
    """The vectors with each square block transposed. A shuffle within a block is the processor's quickest."""
    size = len(vectors)
    count = vectors[0].type.count
    for _ in range(size.bit_length() - 1):
        picks = [
            [block + half + i // 2 + i % 2 * count for block in range(0, count, size) for i in range(size)]
            for half in (0, size // 2)
        ]
        pairs = zip(vectors[: size // 2], vectors[size // 2 :], strict=True)
        vectors = [_shuffled(builder, a, b, own) for a, b in pairs for own in picks]
    return vectors


def gather_rows(array: Memory, rows: Lanes, columns: int) -> tuple[Lanes, ...]:
    """Each lane's own row of a table that has so many columns, as one `Lanes` a column.

    Pieces of rows load faster than single numbers.
    """
    builder = array.builder
    words = rows.vector_of(_LANE)
    piece = ir.VectorType(_ELEMENTS[array.kind.dtype.name], _BLOCK_BITS // array.kind.dtype.bitwidth)
    numbers = builder.mul(builder.fptosi(rows.code, words), words([columns] * rows.count))
    starts = [builder.zext(builder.extract_element(numbers, _LANE(lane)), _INDEX) for lane in range(rows.count)]
    table = array.address((0, 0))
    size = piece.count
    result: list[ir.Value] = []
    for column in range(0, columns, size):
        places = (builder.gep(table, [builder.add(start, _INDEX(column))]) for start in starts)
        pieces = [builder.load(builder.bitcast(place, piece.as_pointer()), align=_ALIGNMENT) for place in places]
        result += _transposed(builder, [_joined(builder, pieces[lane::size]) for lane in range(size)])
    return tuple(map(rows.like, result))


@traced
def fill(number: Value) -> Value:
    """A float in every lane."""
    return number


@traced
def single(values: Value) -> Value:
    """Lanes, or tuples of them, rounded to single precision. A plain number fills every lane."""
    return map_lanes(lambda x: x.rounded_to(SINGLE), values)


@traced
def double(values: Value) -> Value:
    """The reverse of `single`."""
    return map_lanes(lambda x: x.like(x.builder.fpext(x.code, x.vector_of(DOUBLE))), values)


@traced
def any_lane(mask: Value) -> Value:
    word = ir.IntType(mask.count)
    return Scalar(mask.builder, mask.builder.icmp_unsigned("!=", mask.builder.bitcast(mask.code, word), word(0)))


@traced
def largest(values: Value) -> Value:
    """The greatest lane, as a float."""
    return Scalar(values.builder, intrinsic(values.builder, "vector.reduce.fmax", ir.DoubleType(), values.code))


@traced
def where(mask: Value, chosen: Value, otherwise: Value) -> Value:
    """`np.where`, also across tuples."""
    return map_lanes(lambda a, b: np.where(mask, a, b), chosen, otherwise)


@traced
def clip(x: Value, low: Value, high: Value) -> Value:
    """x within its bounds. NaN becomes `low`."""
    return np.minimum(np.where(x > low, x, low), high)


@traced
def dot(a: Value, b: Value) -> Value:
    """The scalar product of two points, each a tuple of lanes."""
    products = list(map(operator.mul, a, b))
    # Two sums side by side wait half as long for their additions as one.
    sums = [functools.reduce(operator.add, half) for half in (products[::2], products[1::2]) if half]
    return functools.reduce(operator.add, sums)


@traced
def scale(factor: Value, point: Value) -> Value:
    return map_lanes(lambda x: factor * x, point)


@traced
def blend(weight_a: Value, a: Value, weight_b: Value, b: Value) -> Value:
    """The point weight_a × a + weight_b × b."""
    return map_lanes(lambda x, y: weight_a * x + weight_b * y, a, b)
