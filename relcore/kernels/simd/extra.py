import numpy as np

from relcore.arrays import Value
from relcore.kernels.simd.lanes import DOUBLES, intrinsic
from relcore.kernels.simd.tracing import traced
from relcore.kernels.simd.vectors import load, store


@traced
def lower(values: Value, array: Value, *indices: Value) -> None:
    """Store the lesser of the values and what is there. The fence keeps LLVM from a masked store, slow on AMD."""
    least = np.minimum(load(array, *indices), values)
    store(least.like(intrinsic(least.builder, "arithmetic.fence", DOUBLES, least.code)), array, *indices)


@traced
def broadcast(array: Value, *indices: Value) -> Value:
    """One item of an array, in every lane. It is quicker than Numba's indexing, which allows for negative indices."""
    return array.item(*indices)
