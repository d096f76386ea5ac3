"""The allowable pressure of a corroded pipe by DNV-RP-F101 Part A, with its partial safety factors."""

import numpy as np

from relcore.arrays import Value
from relcore.decision.targets import SAFETY_CLASSES
from relcore.pipe.burst import dnv_rp_f101

LARGEST_DEPTH_STD = 0.16  # The factors are calibrated up to this fraction of the wall.
STRENGTH_FACTOR = 0.96
"""The tensile strength that Part A takes is this fraction of the SMTS."""
INCIDENTAL_RATIO = 1.1
"""Part A's pressure is set against the incidental pressure, which is usually so many times the MAOP."""
_MODEL_FACTORS = np.array([[0.90, 0.85, 0.80, 0.76], [0.94, 0.88, 0.82, 0.77]])
"""γm, for relative and then absolute sizing, by safety class. Those of the very high class are from one source."""


def allowable_by_class(
    pipe: tuple[Value, Value, Value], depth: Value, length: Value, std: Value, safety_class: Value, is_absolute: Value
) -> Value:
    """`pipe` is the diameter, wall and tensile strength, and `safety_class` a place in `SAFETY_CLASSES`."""
    diameter, wall, strength = pipe
    by_class = [
        np.select([std < 0.04, std < 0.08], [1 + 4 * std, 1 + 5.5 * std - 37.5 * std**2], 1.2),
        1 + 4.6 * std - 13.9 * std**2,
        1 + 4.3 * std - 4.1 * std**2,
        np.where(std < 0.03, 1 + 4 * std, 0.92 + 7.1 * std - 8.3 * std**2),
    ]
    fractile = np.where(std <= 0.04, 0.0, -1.33 + 37.5 * std - 104.2 * std**2)
    factored = np.choose(safety_class, by_class) * (depth / wall + fractile * std)
    with np.errstate(invalid="ignore"):
        capacity = dnv_rp_f101(diameter, wall, strength, np.minimum(factored, 1) * wall, length)
    capacity = np.where(factored >= 1, 0.0, capacity)
    model_factor = _MODEL_FACTORS[np.asarray(is_absolute, dtype=int), safety_class]
    return np.where(std <= LARGEST_DEPTH_STD * (1 + 1e-9), model_factor * capacity, np.nan)


def dnv_allowable_pressure(
    diameter: Value,
    wall: Value,
    tensile_strength: Value,
    depth: Value,
    length: Value,
    depth_std: Value = 0.08,
    safety_class: str = "medium",
    is_absolute: bool = False,
) -> Value:
    """The allowable pressure of a single defect by DNV-RP-F101 Part A.

        p = γm · 2 t σu / (D − t) · (1 − γd x) / (1 − γd x / Q),    x = d/t + εd s,    Q = √(1 + 0.31 L² / (D t))

    It is zero from γd x = 1 on. γm, γd and εd follow from the safety class and s.

    Parameters
    ----------
    diameter, wall, depth, length
        Outside diameter D, wall thickness t, and the defect's listed depth d and axial length L, in mm.
    tensile_strength
        σu, in MPa.
    depth_std
        s, the standard deviation of d/t, up to 0.16. The default is about ±10% of the wall at 80% certainty.
    safety_class
        "low", "medium", "high" or "very-high".
    is_absolute
        Whether the depth was measured in mm, as by ultrasound, and not as a share of the wall, as by magnetic flux.

    Returns
    -------
    The pressure, in MPa.

    References
    ----------
    DNV-RP-F101. Another set of γm, probably of older editions, is 14% lower. Do not mix them.

    Examples
    --------
    >>> print(round(dnv_allowable_pressure(812.8, 19.1, 495.26, 0.25 * 19.1, 200), 2))
    17.08
    """
    if safety_class not in SAFETY_CLASSES:
        raise ValueError(f"safety_class is one of {', '.join(SAFETY_CLASSES)}")
    diameter, wall, strength, depth, length, std = (
        np.asarray(value, dtype=float) for value in (diameter, wall, tensile_strength, depth, length, depth_std)
    )
    if np.any((std < 0) | (std > LARGEST_DEPTH_STD)):
        raise ValueError(f"depth_std is a fraction of the wall, from 0 to {LARGEST_DEPTH_STD}")
    if np.any((wall <= 0) | (diameter <= 2 * wall) | (depth < 0)):
        raise ValueError("the wall must be between zero and the radius, and no depth negative")
    place = SAFETY_CLASSES.index(safety_class)
    return 1.0 * allowable_by_class((diameter, wall, strength), depth, length, std, place, is_absolute)
