"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]

Value: TypeAlias = Any
"""Whatever NumPy's arithmetic works on: a float, an array, or the kernel's lanes and dual numbers."""
