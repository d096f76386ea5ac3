"""What a joint is judged against: target probabilities and ALARP bands."""

from dataclasses import dataclass

import numpy as np

from relcore.arrays import Floats, Value

SAFETY_CLASSES = ("low", "medium", "high", "very-high")
ALARP_BANDS = ("broadly acceptable", "ALARP", "intolerable")
BROADLY_ACCEPTABLE, INTOLERABLE = 1e-6, 1e-3
"""Yearly probabilities that bound the ALARP region (KL guidelines, 2013)."""
LIKELY_TO_FAIL = 1e-2
"""Leak plus burst, in a year. Such a joint goes before any that is only far over a strict target."""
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


def impact_radius(diameter: Value, pressure: Value) -> Value:
    """The potential impact radius of natural gas in m: 0.0997 D √P, with D in mm and P in MPa (49 CFR 192.903).

    >>> print(round(impact_radius(609.6, 7.067)))
    162
    """
    return 0.0997 * diameter * np.sqrt(pressure)


def alarp_band(annual: Floats, broadly_acceptable: float, intolerable: float) -> np.ndarray:
    """Each probability's place in `ALARP_BANDS`. One that is unknown is intolerable.

    >>> alarp_band(np.array([1e-6, 2e-6, 1e-3, np.nan]), BROADLY_ACCEPTABLE, INTOLERABLE).tolist()
    [0, 1, 2, 2]
    """
    return 2 - (annual < intolerable).astype(int) - (annual <= broadly_acceptable)
