"""Line-pipe grades."""

import re
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats


class Grade(NamedTuple):
    """API 5L's specified minimum yield and tensile strengths, in MPa."""

    smys: float
    smts: float


_API_5L = {
    "B": Grade(245, 415),
    "X42": Grade(290, 415),
    "X46": Grade(320, 435),
    "X52": Grade(360, 460),
    "X56": Grade(390, 490),
    "X60": Grade(415, 520),
    "X65": Grade(450, 535),
    "X70": Grade(485, 570),
    "X80": Grade(555, 625),
}
GRADES = _API_5L | {f"L{grade.smys}": grade for grade in _API_5L.values()}

SAME_GRADE = 0.02
"""Editions differ by up to this fraction: X65 is 450 MPa in one and 65,000 psi in another."""


def grade_named(text: str) -> str:
    """A grade's name as `GRADES` spells it.

    >>> grade_named("API 5L Gr. X-65")
    'X65'
    """
    return re.sub(r"API|5L|GRADE|GR\b|[\s.-]", "", text.upper())


def tensile_for(smys: Floats) -> Floats:
    """The SMTS of the highest grade that a yield strength meets. NaN below grade B.

    >>> tensile_for(np.array([413.7, 430.0, 207.0])).tolist()
    [520.0, 520.0, nan]
    """
    yields, tensiles = np.array(list(_API_5L.values()), dtype=float).T
    place = np.searchsorted(yields, smys * (1 + SAME_GRADE), side="right")
    return np.where(np.isnan(smys), np.nan, np.r_[np.nan, tensiles][place])
