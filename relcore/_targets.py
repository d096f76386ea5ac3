"""What a joint is judged against: target probabilities, ALARP bands and the immediate-repair rule."""

from dataclasses import dataclass

import numpy as np

from relcore._types import Flags, Floats

SAFETY_CLASSES = ("low", "medium", "high", "very-high")
ALARP_BANDS = ("broadly acceptable", "ALARP", "intolerable")
BROADLY_ACCEPTABLE, INTOLERABLE = 1e-6, 1e-3
"""Yearly probabilities that bound the ALARP region."""


@dataclass(frozen=True)
class TargetPreset:
    """Yearly probabilities, in the order of `SAFETY_CLASSES`."""

    burst: tuple[float, ...]
    leak: tuple[float, ...]
    checked: bool
    """Whether the figures were seen in a published source."""


_SERVICEABILITY = (1e-2, 1e-3, 1e-3, 1e-4)
TARGET_PRESETS = {
    # The ultimate and serviceability rows, as Sharifi and Pirali (2020) print them.
    "dnv-os-f101": TargetPreset((1e-4, 1e-5, 1e-6, 1e-7), _SERVICEABILITY, checked=True),
    "dnv-rp-f101": TargetPreset((1e-3, 1e-4, 1e-5, 1e-6), _SERVICEABILITY, checked=False),
}


def alarp_band(annual: Floats, broadly_acceptable: float, intolerable: float) -> np.ndarray:
    """Each probability's place in `ALARP_BANDS`. One that is unknown is intolerable.

    >>> alarp_band(np.array([1e-6, 2e-6, 1e-3, np.nan]), BROADLY_ACCEPTABLE, INTOLERABLE).tolist()
    [0, 1, 2, 2]
    """
    return 2 - (annual < intolerable).astype(int) - (annual <= broadly_acceptable)


def needs_immediate_repair(depth: Floats, wall: Floats, failure_pressure: Floats, maop: Floats) -> Flags:
    """Deeper than 80% of the wall, or a failure pressure of at most 1.1 × MAOP (49 CFR 192.714 of 2024)."""
    return (depth > 0.8 * wall * (1 + 1e-9)) | (failure_pressure <= 1.1 * maop)
