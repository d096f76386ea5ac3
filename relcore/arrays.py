"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating]
Integers: TypeAlias = NDArray[np.integer]
Flags: TypeAlias = NDArray[np.bool_]

Value: TypeAlias = Any
"""Whatever NumPy's arithmetic works on: a float, an array, or the kernel's lanes and dual numbers."""
