"""The bridge from Numba's loops to plain NumPy formulas on lanes.

- `@traced` marks straight-line arithmetic. It stays an ordinary function, and compiled code that calls it gets its
  vector instructions in place.
- `@inlined` and `@compiled` mark Numba functions with loops and branches, which hold lanes in their variables.
"""

import functools
import operator
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import models, register_model

from relcore.arrays import Value
from relcore.kernels.simd.compiling import ANY_ARGUMENTS, Function, as_part, register
from relcore.kernels.simd.lanes import BIT, DOUBLE, DOUBLES, ROW, SINGLE, WIDTH, InEveryLane, Lanes


class _VectorType(types.Type):
    def __init__(self, name: str, layout: ir.Type) -> None:
        super().__init__(name)
        self.layout = layout


@register_model(_VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _VectorType) -> None:
        super().__init__(manager, kind, kind.layout)


_VECTORS = [ir.VectorType(element, count) for element in (DOUBLE, SINGLE, BIT) for count in (WIDTH, ROW)]
_SCALAR_TYPES = {ir.IntType(1): types.boolean, ir.IntType(64): types.int64, ir.DoubleType(): types.float64}
_NUMBA_TYPES = {
    layout: _VectorType(f"{layout.count} lanes of {layout.element}", layout) for layout in _VECTORS
} | _SCALAR_TYPES


@dataclass(frozen=True)
class Scalar:
    """One integer, truth value or number of the compiled code, the same for all lanes."""

    builder: ir.IRBuilder
    code: ir.Value


@dataclass(frozen=True)
class Memory:
    """An array of the compiled code."""

    context: Any
    builder: ir.IRBuilder
    kind: types.Array
    code: ir.Value

    def item(self, *indices: Value) -> Value:
        """One item. A float fills every lane."""
        return _wrap(self.context, self.builder, self.kind.dtype, self.builder.load(self.address(indices)))

    def address(self, chosen: Sequence[Scalar | int]) -> ir.Value:
        """An item's address, by one index for each axis. None may be negative."""
        indices = [ir.IntType(64)(i) if isinstance(i, int) else i.code for i in chosen]
        builder = self.builder
        place = self.context.data_model_manager[self.kind].get_field_position
        data = builder.extract_value(self.code, place("data"))
        if self.kind.layout != "C" or len(indices) != self.kind.ndim:
            raise TypeError("lanes need an array in C's order, and an index for each of its axes")
        offset = indices[0]
        for axis, index in enumerate(indices[1:], 1):
            offset = builder.add(builder.mul(offset, builder.extract_value(self.code, [place("shape"), axis])), index)
        return builder.gep(data, [offset])


def _wrap(context: Any, builder: ir.IRBuilder, kind: types.Type, code: ir.Value) -> Value:
    """A Numba value as a traced function sees it. A float fills every lane."""
    if isinstance(kind, types.BaseTuple):
        items = [_wrap(context, builder, item_kind, builder.extract_value(code, i)) for i, item_kind in enumerate(kind)]
        return kind.instance_class(*items) if isinstance(kind, types.BaseNamedTuple) else tuple(items)
    if isinstance(kind, types.Array):
        return Memory(context, builder, kind, code)
    if isinstance(kind, types.Float):
        first = builder.insert_element(ir.VectorType(code.type, WIDTH)(ir.Undefined), code, ir.IntType(32)(0))
        return Lanes(builder, builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None)))
    return Lanes(builder, code) if isinstance(kind, _VectorType) else Scalar(builder, code)


def _unwrap(context: Any, builder: ir.IRBuilder, result: Value) -> tuple[types.Type, ir.Value]:
    """A traced function's result as a Numba type and value."""
    if result is None:
        return types.none, context.get_dummy_value()
    if isinstance(result, tuple):
        kinds, codes = zip(*(_unwrap(context, builder, item) for item in result), strict=True)
        kind = types.BaseTuple.from_types(kinds, type(result))
        return kind, context.make_tuple(builder, kind, codes)
    code = _code(result)
    return _NUMBA_TYPES[code.type], code


def _code(value: Value) -> ir.Value:
    return value.code if isinstance(value, Lanes | Scalar) else InEveryLane(value)


def _register(key: Callable, function: Callable, patterns: list[tuple], accepts: Callable[[tuple], bool]) -> None:
    def trace(context: Any, builder: ir.IRBuilder, kinds: Sequence, codes: Sequence) -> tuple[types.Type, ir.Value]:
        arguments = [_wrap(context, builder, kind, code) for kind, code in zip(kinds, codes, strict=True)]
        return _unwrap(context, builder, function(*arguments))

    @functools.cache
    def result_type(kinds: tuple) -> types.Type:
        """Find the type by tracing into a function that is thrown away."""
        context = cpu_target.target_context
        shape = ir.FunctionType(ir.VoidType(), [context.get_value_type(kind) for kind in kinds])
        scratch = ir.Function(ir.Module(), shape, "scratch")
        return trace(context, ir.IRBuilder(scratch.append_basic_block()), kinds, scratch.args)[0]

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, codes: Sequence) -> ir.Value:
        return trace(context, builder, signature.args, codes)[1]

    register(key, lambda kinds: result_type(kinds)(*kinds) if accepts(kinds) else None, lower, patterns)


def traced(function: Function) -> Function:
    """Let compiled code call a function of lanes, floats, integers, arrays and tuples of them."""
    _register(function, function, ANY_ARGUMENTS, lambda kinds: True)
    return function


def _has_vector(kinds: tuple) -> bool:
    return any(isinstance(kind, _VectorType) for kind in kinds)


_PAIRS = [(_VectorType, _VectorType), (_VectorType, types.Float), (types.Float, _VectorType)]
_OPERATORS = "add", "sub", "mul", "truediv", "lt", "le", "gt", "ge", "and_", "or_"
for _binary in (*(getattr(operator, name) for name in _OPERATORS), np.minimum, np.maximum):
    _register(_binary, _binary, _PAIRS, _has_vector)
for _name in ("add", "sub", "mul"):
    _register(getattr(operator, f"i{_name}"), getattr(operator, _name), _PAIRS, _has_vector)
for _unary in (operator.neg, operator.invert, abs, np.sqrt, np.exp, np.log, np.floor):
    _register(_unary, _unary, [(_VectorType,)], _has_vector)


def map_lanes(function: Callable, *trees: Value) -> Value:
    """Apply a function across nested tuples of one shape."""
    if not isinstance(trees[0], tuple):
        return function(*trees)
    branches = [map_lanes(function, *each) for each in zip(*trees, strict=True)]
    return getattr(trees[0], "_make", tuple)(branches)


def switch(index: Scalar, options: Sequence[Callable[[], Value]]) -> Value:
    """In a traced function, run only `options[index]`. Each gives nested tuples of the same shape."""
    builder = index.builder
    blocks = [builder.append_basic_block() for _ in options]
    merge = builder.append_basic_block()
    jump = builder.switch(index.code, blocks[0])
    results, exits = [], []
    for number, (block, option) in enumerate(zip(blocks, options, strict=True)):
        jump.add_case(index.code.type(number), block)
        builder.position_at_end(block)
        results.append(option())
        exits.append(builder.block)
        builder.branch(merge)
    builder.position_at_end(merge)

    def join(*values: Value) -> Lanes:
        phi = builder.phi(DOUBLES)
        for value, block in zip(values, exits, strict=True):
            phi.add_incoming(_code(value), block)
        return Lanes(builder, phi)

    return map_lanes(join, *results)


def compiled(function: Function) -> Function:
    """A Numba function that only other compiled code calls. It allocates nothing."""
    return as_part(function, is_inlined=False)


def inlined(function: Function) -> Function:
    """As `compiled`, but copied into its callers, so that its lanes stay in registers."""
    return as_part(function, is_inlined=True)
