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
    "A25": Grade(175, 310),
    "A": Grade(210, 335),
    "B": Grade(245, 415),
    "X42": Grade(290, 415),
    "X46": Grade(320, 435),
    "X52": Grade(360, 460),
    "X56": Grade(390, 490),
    "X60": Grade(415, 520),
    "X65": Grade(450, 535),
    "X70": Grade(485, 570),
    "X80": Grade(555, 625),
    "X90": Grade(625, 695),
    "X100": Grade(690, 760),
    "X120": Grade(830, 915),
}
GRADES = _API_5L | {f"L{grade.smys}": grade for grade in _API_5L.values()}
WEAKEST_GRADE = "A25"

SAME_GRADE = 0.02
"""Editions differ by up to this fraction: X65 is 450 MPa in one and 65,000 psi in another."""

_MPA_PER_PSI = 0.006894757
_NOT_THE_GRADE = re.compile(
    r"API|SPEC|(?<!\d)5L|ISO ?3183|EN ?10208(?:-[12])?|CSA|Z245\.1|GRADE|GRADO|GRAU|\bGR|PSL[ -]?[12]|CAT\.? ?I{1,3}\b"
    r"|\b(?:SMLS|SEAMLESS|ERW|HFW|[DHLS]?SAW[HL]?)\b|(?<=\d)\.0+\b"
)
"""The standard, the specification level and the way in which the pipe was made."""
_ONE_GRADE = re.compile(r"(A25|[AB]|[XL]?\d{2,6})(?:[RNQM][BESO]?|GA|P)?")
"""A suffix gives the delivery condition and the service, and does not change the strength."""


def _of_a_number(number: int) -> str:
    """An X grade, or else the grade with this yield strength in MPa or psi, as CSA Z245.1 and some vendors name it."""
    strengths = number, number * _MPA_PER_PSI
    alike = (name for name, grade in _API_5L.items() for each in strengths if abs(each / grade.smys - 1) <= SAME_GRADE)
    return next(alike, f"X{number}")


def grade_named(text: str) -> str:
    """A grade's name as `GRADES` spells it, or the weakest of several. Text that is not understood comes back as it is.

    >>> [grade_named(text) for text in ("API 5L Gr. X-65", "L290NB", "X52M/L360M PSL2", "B/X42", "359", "St 52")]
    ['X65', 'L290', 'X52', 'B', 'X52', 'St 52']
    """
    bare = re.sub(r"(?<![A-Z])([AXL])[\s-]+(?=\d)", r"\1", _NOT_THE_GRADE.sub(" ", text.upper()))
    joined = re.sub(r"(?<=[\dB])[\s-]+(?=[RNQMP])", "", bare)
    parts = [_ONE_GRADE.fullmatch(part) for part in re.findall(r"[^\s/,;().-]+", joined) if part != "OR"]
    names = [_of_a_number(int(part[1])) if part[1].isdigit() else part[1] for part in parts if part]
    is_understood = names and len(names) == len(parts) and all(name in GRADES for name in names)
    return min(names, key=GRADES.__getitem__) if is_understood else text


def tensile_for(smys: Floats) -> Floats:
    """The SMTS of the highest grade that a yield strength meets. Below every grade, it is the yield strength itself.

    >>> tensile_for(np.array([413.7, 430.0, 150.0])).tolist()
    [520.0, 520.0, 150.0]
    """
    yields, tensiles = np.array(list(_API_5L.values()), dtype=float).T
    place = np.searchsorted(yields, smys * (1 + SAME_GRADE), side="right")
    return np.maximum(smys, np.r_[0, tensiles][place])
