"""What a joint is judged against: target probabilities and ALARP bands."""

from dataclasses import dataclass

import numpy as np

from relcore.arrays import Floats

SAFETY_CLASSES = ("low", "medium", "high", "very-high")
ALARP_BANDS = ("broadly acceptable", "ALARP", "intolerable")
BROADLY_ACCEPTABLE, INTOLERABLE = 1e-6, 1e-3
"""Yearly probabilities that bound the ALARP region (KL guidelines, 2013)."""
LIKELY_TO_FAIL = 1e-2
"""Leak plus burst, in a year. Such a joint goes before any that is only far over a strict target."""
REAL_RATES = {"gas": (2.0e-5, 8.5e-6), "liquid": (7.1e-5, 7.1e-5 * 12 / 257)}
"""Corrosion's reported incidents and its ruptures, for a kilometre and a year, in the United States from 2010 on.

They are computed from PHMSA's records, which leave out small leaks, and they average over lines that are repaired.
"""
NEAR_A_TARGET = 100
"""A joint that comes within this factor of a target, at any time in the plan, is sampled."""


@dataclass(frozen=True)
class TargetPreset:
    """Yearly probabilities, in the order of `SAFETY_CLASSES`. None is for a kilometre, by the formulas below."""

    burst: tuple[float, ...] | None
    leak: tuple[float, ...] | None
    checked: bool
    """Whether the figures were seen in a published source."""


_SERVICEABILITY = (1e-2, 1e-3, 1e-3, 1e-4)
TARGET_PRESETS = {
    # The ultimate and serviceability rows, as Sharifi and Pirali (2020) print them.
    "dnv-os-f101": TargetPreset((1e-4, 1e-5, 1e-6, 1e-7), _SERVICEABILITY, checked=True),
    "dnv-rp-f101": TargetPreset((1e-3, 1e-4, 1e-5, 1e-6), _SERVICEABILITY, checked=False),
    "csa-z662": TargetPreset(None, None, checked=False),
}
CSA_LEAK_TARGET = 1e-3
"""For a kilometre and a year, by CSA Z662 Annex O. It is unchecked against the standard's text."""


def csa_burst_target(diameter: Floats, pressure: Floats, people_per_hectare: Floats) -> Floats:
    """The target for a kilometre and a year, by CSA Z662 Annex O. It is unchecked against the standard's text.

    With D in mm, P in MPa and s = people a hectare × P D³, it is 197 / s^0.66 up to s = 1.16e7, then 49,700 / s up to
    7.1e9, and then 4.05e10 / s^1.6. It is never more lenient than that for unpeopled land, 1650 / (P D³)^0.66.
    """
    size = pressure * diameter**3
    s = np.maximum(people_per_hectare * size, 1e-30)
    peopled = np.select([s <= 1.16e7, s <= 7.1e9], [197 / s**0.66, 49_700 / s], 4.05e10 / s**1.6)
    return np.minimum(peopled, 1650 / size**0.66)


def alarp_band(annual: Floats, broadly_acceptable: float, intolerable: float) -> np.ndarray:
    """Each probability's place in `ALARP_BANDS`. One that is unknown is intolerable.

    >>> alarp_band(np.array([1e-6, 2e-6, 1e-3, np.nan]), BROADLY_ACCEPTABLE, INTOLERABLE).tolist()
    [0, 1, 2, 2]
    """
    return 2 - (annual < intolerable).astype(int) - (annual <= broadly_acceptable)
