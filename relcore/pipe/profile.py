"""A burst formula's default error, as two things that are unknown: the pipe's own strength, and a defect's profile.

For modified B31G:

    true pressure = model error × (2 t / D) · (σy + 68.95 MPa) · (1 − A d/t) / (1 − A (d/t) / M)

A is the area of metal that is lost, over depth × length. The formula takes 0.85, a flat defect has 1, and natural
corrosion has about a half. So a slight defect has sound pipe's error, the spread widens with the damage, and no defect
is weaker than a flat one. The variable is `profile` = (1 − A) / A: the metal left in that box over the metal lost.

`python -m tests.validation.model_error` fits the constants to full-scale tests.
"""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.pipe.burst import Formula, folias, modified_b31g, normalised_length, remaining_strength, sound_pressure


class Moments(NamedTuple):
    mean: float
    cov: float


SOUND_PIPE_ERROR = Moments(1.153, 0.112)
"""Lognormal: tested over predicted pressure, where the profile is known. It includes a small sample's uncertainty."""
UNKNOWN_PROFILE = Moments(1.02, 0.89)
"""Weibull: the profile of natural corrosion, with one defect in ten taken to be flat."""
GROOVE_PROFILE = Moments(0.068, UNKNOWN_PROFILE.cov)
"""Weibull: the profile of an axial groove or slot. Its twelve tests are all machined, and too few to show the CoV."""
DEFAULT_ERRORS = {
    "modified-b31g": (SOUND_PIPE_ERROR, UNKNOWN_PROFILE),
    "original-b31g": (Moments(1.263, 0.158), Moments(0.733, 0.916)),
    "dnv-rp-f101": (Moments(1.02, 0.089), Moments(0.386, 0.848)),
    "pcorrc": (Moments(1.082, 0.104), Moments(0.276, 0.916)),
    "shell-92": (Moments(1.255, 0.103), Moments(0.266, 0.802)),
}
"""The same two parts for each formula. Simplified RSTRENG's pressure rises with a defect's length, so it has none."""
TENSILE_STRENGTH = Moments(1.13, 0.079)
"""Measured over specified, in the 32 steels of a known grade that Cai et al. (2022) compile."""
FORMULAS_PROFILE = 1 / 0.85 - 1
"""What modified B31G itself assumes."""

_VENDORS_SPREAD = 0.35
"""The assumed standard deviation of ln(profile): a tool's boxes give the lost area to about a fifth."""
_PRESSURE_ROUNDING = 0.01
"""Rounded sizes move a listed pressure by about this fraction, so a slight defect's pressure says little."""
_AREAS = (0.05, 0.98)
"""A vendor's profile is kept within these values of A, where its logarithm is finite."""
_BELOW_FLAT, _ABOVE_SOUND = 0.97, 1.02
"""A listed pressure that is further outside the physical range is for another pipe, or has a safety factor in it."""


def own_profile(formula: Formula) -> float:
    """The profile that leaves a formula as it is. All but modified B31G are taken as for a flat defect."""
    return FORMULAS_PROFILE if formula is modified_b31g else 0.0


def equivalent_depth(depth: Value, profile: Value, formula: Formula = modified_b31g) -> Value:
    """The depth at which the formula's own profile loses as much area."""
    return depth * ((1 + own_profile(formula)) / (1 + profile))


class ListedSizes(NamedTuple):
    """Defects as they are listed, in mm and MPa, in the order of a burst formula's arguments."""

    diameter: Floats
    wall: Floats
    yield_strength: Floats
    depth: Floats
    length: Floats

    @property
    def sound_pressure(self) -> Floats:
        return np.asarray(sound_pressure(self.diameter, self.wall, self.yield_strength))

    @property
    def bulging(self) -> Floats:
        return np.asarray(folias(normalised_length(self.diameter, self.wall, self.length)))


def is_possible(sizes: ListedSizes, pressure: Floats) -> Flags:
    """Whether some profile gives this effective-area pressure: it lies between a flat defect's and sound pipe's."""
    flat = remaining_strength(sizes.depth / sizes.wall, sizes.bulging)
    share = pressure / sizes.sound_pressure
    return (share >= _BELOW_FLAT * flat) & (share <= _ABOVE_SOUND)


def profile_given(sizes: ListedSizes, pressure: Floats, usual: Value = UNKNOWN_PROFILE.mean) -> tuple[Floats, Floats]:
    """The profile's mean and CoV, given the vendor's effective-area pressure, and the `usual` mean for such defects.

    The pressure is solved for A. That and the usual are each taken as normal in ln(profile), and weighed together.
    """
    bulging = sizes.bulging
    relative_depth = np.maximum(sizes.depth / sizes.wall, 1e-6)
    share = np.minimum(pressure / sizes.sound_pressure, 1 - 1e-9)
    area = np.clip((1 - share) / (1 - share / bulging) / relative_depth, *_AREAS)
    # How fast the pressure changes with ln(profile), at its fastest, which is where A is a half.
    slope = relative_depth / 4 * (1 - 1 / bulging) / (1 - relative_depth / 2 / bulging) ** 2
    weight = 1 / (_VENDORS_SPREAD**2 + (_PRESSURE_ROUNDING / (slope + 1e-12)) ** 2)
    before = np.log1p(UNKNOWN_PROFILE.cov**2)
    variance = 1 / (1 / before + weight)
    middle = (np.log(usual) - before / 2) / before + weight * np.log(1 / area - 1)
    return np.exp(variance * (middle + 0.5)), np.sqrt(np.expm1(variance))
