"""Student's t with four degrees of freedom. Inspection errors have outliers, which a normal error would not forgive."""

import numpy as np

from relcore.arrays import Floats

DEGREES_OF_FREEDOM = 4
PEAK_DENSITY = 0.375
"""Γ(5/2) / (√(4π) Γ(2)): the density at zero."""


def log_student_t(residual: Floats, scale: Floats | float) -> Floats:
    """The log density of a residual: ln(0.375 / scale) − 2.5 ln(1 + (residual / scale)² / 4)."""
    tail = (DEGREES_OF_FREEDOM + 1) / 2 * np.log1p((residual / scale) ** 2 / DEGREES_OF_FREEDOM)
    return np.log(PEAK_DENSITY / scale) - tail
