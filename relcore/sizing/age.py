"""A rate of growth from one inspection and the pipe's age."""

from relcore.arrays import Floats

_ACTIVE_PART = 2 / 3
"""Of the pipe's age. The usual practice divides a depth by the whole age, or by half of it, and this lies between."""
AGE_COV = 0.7
"""An assumption. Four rates in five are then from 0.4 to 2.9 times depth over age: a pit may be young, or dead."""
_YOUNGEST = 1.0
"""In years. Only the year of construction is known."""


def rate_from_age(depth: Floats, age: float) -> Floats:
    """The mean rate, in the depth's unit a year."""
    return depth / (_ACTIVE_PART * max(age, _YOUNGEST))
