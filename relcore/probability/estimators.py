"""Each family's parameters from measurements, for many samples at once. A sample is a row."""

from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.families import FAMILIES, standard_inverse

METHODS = ("moments", "likelihood")
_MOST_STEPS = 500
_TOLERANCE = 1e-10
"""Of a search's last step, in standard deviations of the sample. Most end within ten steps."""


class CurveParameters(NamedTuple):
    """A column of each. The first two are on the family's curve, and only the gamma's curve depends on `cov`."""

    location: Floats
    scale: Floats
    cov: Floats

    def cdf(self, family: str, x: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            value = ((np.log(x) if FAMILIES[family].logarithmic else x) - self.location) / self.scale
            return scipy.special.ndtr(standard_inverse(family, self.cov, value))


def _mean(x: Floats) -> Floats:
    return x.mean(axis=1, keepdims=True)


def _gumbel(z: Floats) -> tuple[Floats, Floats]:
    """Newton's method on s = −Σ z w, where the weights w are in proportion to exp(−z / s)."""
    least = z.min(axis=1, keepdims=True)
    scale = np.minimum(np.sqrt(6) / np.pi, -least)
    for _ in range(_MOST_STEPS):
        weights = np.exp((least - z) / scale)
        weights /= _mean(weights)
        centre = _mean(weights * z)
        step = (scale + centre) / (1 + _mean(weights * (z - centre) ** 2) / scale**2)
        scale = np.maximum(scale - step, scale / 2)
        if np.abs(step).max() < _TOLERANCE:
            break
    return least - scale * np.log(_mean(np.exp((least - z) / scale))), scale


def _logistic(z: Floats) -> tuple[Floats, Floats]:
    """Least squares, weighted again at each step. Every step raises the likelihood."""
    location, scale = 0 * _mean(z), np.full((len(z), 1), np.sqrt(3) / np.pi)
    for _ in range(_MOST_STEPS):
        reduced = np.maximum(np.abs(z - location) / scale, _TOLERANCE)
        weights = np.tanh(reduced / 2) / reduced
        before = np.r_[location, scale]
        location = _mean(weights * z) / _mean(weights)
        scale = np.sqrt(_mean(weights * (z - location) ** 2))
        if np.abs(np.r_[location, scale] - before).max() < _TOLERANCE:
            break
    return location, scale


def _gamma_shape(x: Floats) -> Floats:
    """Newton's method on ln k − ψ(k) = ln(mean x) − mean(ln x), from an approximation that is exact for a large k."""
    relative = x / _mean(x)
    gap = _mean(relative - 1 - np.log(relative))
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    can_gain = gap > np.sqrt(_TOLERANCE)
    for _ in range(_MOST_STEPS):
        k = shape[can_gain]
        step = (np.log(k) - scipy.special.digamma(k) - gap[can_gain]) / (1 - k * scipy.special.polygamma(1, k))
        shape[can_gain] = k * np.exp(-step)
        if np.abs(step).max(initial=0) < np.sqrt(_TOLERANCE) / 100:
            break
    return shape


def _likeliest(x: Floats, family: str) -> tuple[Floats, Floats]:
    """The logarithm of a lognormal, Weibull or Fréchet variable is a normal or a Gumbel one. None has a bound."""
    x = np.log(x) if FAMILIES[family].logarithmic else x
    mean, std = _mean(x), x.std(axis=1, keepdims=True)
    if family in ("normal", "lognormal"):
        return mean, std
    if family == "uniform":
        return x.min(axis=1, keepdims=True), np.ptp(x, axis=1, keepdims=True)
    sign = -1 if family in ("weibull", "gumbel-min") else 1
    location, scale = (_logistic if family == "logistic" else _gumbel)(sign * (x - mean) / std)
    return mean + sign * std * location, std * scale


def estimates(x: Floats, family: str, method: str) -> CurveParameters:
    """Moments use the population standard deviation. A family of positive values starts at zero."""
    mean, std = _mean(x), x.std(axis=1, keepdims=True)
    if method == "likelihood" and family != "gamma":
        return CurveParameters(*_likeliest(x, family), np.ones_like(mean))
    std = std if method == "moments" else mean / np.sqrt(_gamma_shape(x))
    location, scale = FAMILIES[family].parameters(mean.ravel(), std.ravel())
    return CurveParameters(
        location[:, None], scale[:, None], std / mean if FAMILIES[family].shaped else np.ones_like(mean)
    )
