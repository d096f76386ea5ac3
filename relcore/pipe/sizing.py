"""How well an inspection tool sizes a defect."""

from statistics import NormalDist

from relcore.arrays import Value

DEPTH_TOLERANCE = 0.10
"""As a fraction of the wall, at 80% certainty: the usual specification for general corrosion."""
NARROW_TOLERANCES = {
    "circumferential grooving": 0.15,
    "circumferential slotting": 0.20,
    "axial grooving": 0.15,
    "pinhole": 0.20,
    "axial slotting": 0.20,
}
"""The same for the narrow classes. Specifications give them 0.15 to 0.20, and the narrowest get the upper figure."""
DIMENSION_CLASSES = ("general", "pitting", *NARROW_TOLERANCES)
"""The Pipeline Operators Forum's classes of a defect's length and width, from the mildest to the most severe."""
CERTAINTY = 0.8
"""The probability with which a tool's specification usually states its tolerances."""
LENGTH_TOLERANCE = 20.0
"""In mm, at 80% certainty. Specifications run from 10 to 30."""
FIELD_TOLERANCE_MM = 0.2
"""The tolerance of a depth measured in the ditch by laser or micrometer, at 80% certainty."""


def sizing_std(tolerance: Value, certainty: float = CERTAINTY) -> Value:
    """The standard deviation of a normal error that lies within ± tolerance with this certainty.

    >>> round(sizing_std(0.10), 3)
    0.078
    """
    return tolerance / NormalDist().inv_cdf((1 + certainty) / 2)
