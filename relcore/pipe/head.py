"""The pressure across a pipe's wall, where the line climbs, falls or lies under the sea."""

import numpy as np

from relcore.arrays import Value

_MPA_PER_KG_M2 = 9.80665e-6
"""Standard gravity, in the units here."""
SEA_DENSITY = 1025.0
"""In kg/m³."""
_LEAST_PART = 0.01
"""Where the sea outweighs the product, a pipe is still given this part of its MAOP, so that every ratio is finite."""


def head(product_density: Value, below_reference: Value, water_depth: Value) -> Value:
    """What the product's weight adds to the pressure across the wall, less the sea's, in MPa. Heights are in m.

    >>> print(round(head(850, 600, 600), 3))
    -1.03
    """
    return _MPA_PER_KG_M2 * (product_density * below_reference - SEA_DENSITY * water_depth)


def with_head(pressure: Value, head: Value) -> Value:
    """The pressure across the wall, from one that holds at the reference height."""
    return np.maximum(pressure + head, _LEAST_PART * pressure)
