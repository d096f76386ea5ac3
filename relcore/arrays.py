"""The types of arrays, and how to find the groups in one."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]

Value: TypeAlias = Any
"""Whatever NumPy's arithmetic works on: a float, an array, or the kernel's lanes and dual numbers."""


def group_starts(keys: Integers) -> Integers:
    """Where each group of equal neighbouring keys starts.

    >>> group_starts(np.array([4, 4, 7, 9, 9])).tolist()
    [0, 2, 3]
    """
    return np.flatnonzero(np.diff(keys, prepend=keys[:1] - 1))
