"""The standard normal distribution on lanes, with relative accuracy in both tails.

The polynomials are fitted to SciPy's functions at import.
"""

import numpy as np
from scipy import special

from relcore.arrays import Value
from relcore.kernels.simd.lanes import fit, polynomial
from relcore.kernels.simd.tracing import traced
from relcore.kernels.simd.vectors import double, single

BETA_LIMIT = 9.0
"""Reliability indices are held within ± this. Φ(−9) is 1e-19, and a mode that is as safe as that counts as zero."""

_KNEE = 4.0
"""Mills's ratio is nearly a polynomial in 4 / (4 + z), which maps all z ≥ 0 on to 0 to 1."""
_SMALLEST = 1e-22
"""A probability whose β is past `BETA_LIMIT`, and still within the quantile's polynomial."""
_QUANTILE_MIDDLE = 2.1
"""The quantile is nearly a polynomial in (−2 ln p)^¼. This is the middle of that variable's range."""
_SINGLE_REACH = 12.0
"""Beyond this, a tail is under 2e-33 and counts as zero. By 13 it would be a slow subnormal single."""


def _scaled_mills(x: Value) -> Value:
    t = (x + 1) / 2
    return np.sqrt(np.pi / 2) * special.erfcx(_KNEE * (1 / t - 1) / np.sqrt(2)) / t


# Each range covers all that the function below is given. Each degree keeps the relative error far under FORM's own.
_MILLS = fit(_scaled_mills, -0.9, 1, 11)
_QUANTILE = fit(lambda x: -special.ndtri_exp(-((x + _QUANTILE_MIDDLE) ** 4) / 2), -1.02, 1.08, 15)


@traced
def density(z: Value) -> Value:
    """φ(z), held above 1e-100 so that products of it stay clear of slow subnormal numbers."""
    return np.exp(np.maximum(-0.5 * z * z, -230.0)) * (1 / np.sqrt(2 * np.pi))


@traced
def mills(z: Value) -> Value:
    """Mills's ratio Φ(−z) / φ(z), for z ≥ 0."""
    t = _KNEE / (_KNEE + z)
    return t * polynomial(2 * t - 1, _MILLS)


@traced
def tails(z: Value) -> tuple[Value, Value, Value]:
    """Φ(z), Φ(−z) and φ(z)."""
    height = density(z)
    small = height * mills(np.abs(z))
    return np.where(z > 0, 1 - small, small), np.where(z > 0, small, 1 - small), height


@traced
def quick_tails(z: Value) -> tuple[Value, Value, Value]:
    """As `tails`, in half the time. It is worked out in single precision, and so is good to a relative 2e-5."""
    size = np.minimum(np.abs(single(z)), _SINGLE_REACH)
    height = np.where(size < _SINGLE_REACH, np.exp(-0.5 * size * size) * (1 / np.sqrt(2 * np.pi)), 0.0)
    small, height = double((height * mills(size), height))
    return np.where(z > 0, 1 - small, small), np.where(z > 0, small, 1 - small), height


@traced
def cdf(z: Value) -> Value:
    return tails(z)[0]


@traced
def mass(low: Value, high: Value) -> Value:
    """Φ(high) − Φ(low), from whichever tail keeps the digits. Zero if high ≤ low."""
    upper = low > 0
    difference = cdf(np.where(upper, -low, high)) - cdf(np.where(upper, -high, low))
    return np.where(high > low, np.maximum(difference, 0.0), 0.0)


@traced
def reliability_index(failure: Value, survival: Value) -> Value:
    """β = −Φ⁻¹(failure), from the smaller of a probability and its complement."""
    smaller = np.minimum(np.maximum(np.minimum(failure, survival), _SMALLEST), 0.5)
    size = np.minimum(polynomial(np.sqrt(np.sqrt(-2 * np.log(smaller))) - _QUANTILE_MIDDLE, _QUANTILE), BETA_LIMIT)
    return np.where(failure < survival, size, -size)


@traced
def complement(r: Value) -> Value:
    """√(1 − r²), kept clear of zero."""
    return np.sqrt(np.maximum(1 - r * r, 1e-12))
