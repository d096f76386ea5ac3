"""Vectors of `ROW` lanes, for loops in which every lane does the same work.

Their arithmetic and `store` are those of short vectors. A float, or an item of an array, stands in every lane.
"""

import numpy as np

from relcore.arrays import Value
from relcore.kernels.simd.lanes import ROW, intrinsic
from relcore.kernels.simd.tracing import traced
from relcore.kernels.simd.vectors import load_lanes, single, store


@traced
def load(array: Value, *indices: Value) -> Value:
    """Consecutive numbers along an array's last axis, from `indices` on."""
    return load_lanes(ROW, array, indices)


@traced
def store_if_lower(values: Value, array: Value, *indices: Value) -> None:
    """Keep the lower values. The fence prevents a masked store, which takes AMD's processors several times as long."""
    least = np.minimum(load(array, *indices), values)
    store(least.like(intrinsic(least.builder, "arithmetic.fence", least.code.type, least.code)), array, *indices)


@traced
def fill(number: Value) -> Value:
    """A float in every lane, in single precision."""
    return single(number).repeated_to(ROW)
