"""Distributions, given by mean and standard deviation, as maps from a standard normal variable u.

Every family is x = location + scale × T(u), or the exponential of that, for one of a few standard curves T.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy  # Its submodules load on first use, and reading a job needs only the names below.

from relcore.arrays import Floats, Value

Curve = Callable[[Floats], tuple[Floats, Floats]]
"""T(u) and its slope."""
Parameters = Callable[[Floats, Floats], tuple[Floats, Floats]]
"""From a mean and a standard deviation to a location and a scale."""
_HALVINGS = 50  # A float has 52 bits.
_REMEMBERED_SHAPES = 64
"""How many lists of CoVs are cached. Every batch, and every step of a pressure search, asks for the same few."""
_WIDEST_WEIBULL, _WIDEST_FRECHET = 16.0, 0.5
"""The largest 1 / shape. Weibull's covers any CoV that a job may give, and at Fréchet's the variance is infinite."""


def _log_density(u: Floats) -> Floats:
    return -0.5 * u * u - 0.5 * np.log(2 * np.pi)


def gumbel_curve(u: Floats) -> tuple[Floats, Floats]:
    """The standard largest-value Gumbel. ln Φ(u) keeps its digits where Φ(u) rounds to 1."""
    log_cdf = scipy.special.log_ndtr(u)
    return -np.log(-log_cdf), np.exp(_log_density(u) - log_cdf) / -log_cdf


def gumbel_min_curve(u: Floats) -> tuple[Floats, Floats]:
    value, slope = gumbel_curve(-u)
    return -value, slope


def logistic_curve(u: Floats) -> tuple[Floats, Floats]:
    below, above = scipy.special.log_ndtr(u), scipy.special.log_ndtr(-u)
    return below - above, np.exp(_log_density(u) - below - above)


def uniform_curve(u: Floats) -> tuple[Floats, Floats]:
    return scipy.special.ndtr(u), np.exp(_log_density(u))


def log_gamma_curve(u: Floats, shape: Floats) -> tuple[Floats, Floats]:
    """The logarithm of a gamma variable of unit mean."""
    shape, u = np.broadcast_arrays(shape, u)
    x = np.empty(u.shape)
    upper = u > 0
    x[upper] = scipy.special.gammainccinv(shape[upper], scipy.special.ndtr(-u[upper]))
    x[~upper] = scipy.special.gammaincinv(shape[~upper], scipy.special.ndtr(u[~upper]))
    # A small shape underflows in the lower tail, where the distribution function is x^k / Γ(k + 1).
    near_zero = (scipy.special.log_ndtr(u) + scipy.special.gammaln(shape + 1)) / shape
    log_x = np.where(x > 1e-30, np.log(np.maximum(x, 1e-30)), near_zero)
    return log_x - np.log(shape), np.exp(_log_density(u) - shape * log_x + x + scipy.special.gammaln(shape))


def _gumbel_inverse(value: Floats) -> Floats:
    return scipy.special.ndtri_exp(-np.exp(-value))


def _gumbel_min_inverse(value: Floats) -> Floats:
    return -_gumbel_inverse(-value)


def _logistic_inverse(value: Floats) -> Floats:
    return -np.sign(value) * scipy.special.ndtri_exp(scipy.special.log_expit(-np.abs(value)))


def _uniform_inverse(value: Floats) -> Floats:
    return scipy.special.ndtri(np.clip(value, 0, 1))


def from_tails(below: Floats, above: Floats) -> Floats:
    """u, from whichever of Φ(u) and Φ(−u) keeps its digits."""
    return np.where(below < above, scipy.special.ndtri(below), -scipy.special.ndtri(above))


def _shifted(curve_mean: float, curve_std: float) -> Parameters:
    return lambda mean, std: (mean - curve_mean * std / curve_std, std / curve_std)


def _lognormal(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
    variance = np.log1p((std / mean) ** 2)
    return np.log(mean) - variance / 2, np.sqrt(variance)


def _log_gumbel(sign: int, largest_scale: float) -> Parameters:
    """Weibull (+1) or Fréchet (−1). With s = 1 / shape, the nth moment is Γ(1 ± n s) × exp(n × location)."""

    @functools.lru_cache(_REMEMBERED_SHAPES)
    def scales(packed: bytes) -> Floats:
        wanted = np.frombuffer(packed)
        log_gamma = scipy.special.gammaln
        low, high = np.zeros_like(wanted), np.full_like(wanted, largest_scale)
        # Plain halving, to the last bits. Every default result rests on them, and a library's solver may change.
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            too_wide = log_gamma(1 + 2 * sign * middle) - 2 * log_gamma(1 + sign * middle) >= wanted
            low, high = np.where(too_wide, low, middle), np.where(too_wide, middle, high)
        return np.where(wanted > 0, low, 0.0)

    def parameters(mean: Floats, std: Floats) -> tuple[Floats, Floats]:
        wanted, place = np.unique(np.log1p((std / mean) ** 2), return_inverse=True)
        scale = scales(wanted.astype(float).tobytes())[place]
        return np.log(mean) - scipy.special.gammaln(1 + sign * scale), scale

    return parameters


@dataclass(frozen=True)
class Family:
    """How a mean and a standard deviation become a location and a scale on a curve."""

    parameters: Parameters
    curve: Curve | None = None
    """None is T(u) = u."""
    inverse: Callable[[Floats], Floats] = lambda value: value
    """u from T(u). A family that has a `curve` must give it."""
    logarithmic: bool = False
    shaped: bool = False
    """The curve is `log_gamma_curve`, of shape 1 / CoV²."""


_GUMBEL_STD = np.pi / np.sqrt(6)

FAMILIES = {
    "normal": Family(_shifted(0, 1)),
    "lognormal": Family(_lognormal, logarithmic=True),
    "gumbel": Family(_shifted(np.euler_gamma, _GUMBEL_STD), gumbel_curve, _gumbel_inverse),
    "gumbel-min": Family(_shifted(-np.euler_gamma, _GUMBEL_STD), gumbel_min_curve, _gumbel_min_inverse),
    "weibull": Family(_log_gumbel(+1, _WIDEST_WEIBULL), gumbel_min_curve, _gumbel_min_inverse, logarithmic=True),
    "frechet": Family(_log_gumbel(-1, _WIDEST_FRECHET), gumbel_curve, _gumbel_inverse, logarithmic=True),
    "logistic": Family(_shifted(0, np.pi / np.sqrt(3)), logistic_curve, _logistic_inverse),
    "uniform": Family(_shifted(0.5, 1 / np.sqrt(12)), uniform_curve, _uniform_inverse),
    "gamma": Family(lambda mean, std: (np.log(mean), 1.0 * (std > 0)), logarithmic=True, shaped=True),
}


def standard_curve(family: str, cov: float) -> Curve:
    """A family's T(u) at one coefficient of variation."""
    if FAMILIES[family].shaped:
        return lambda u: log_gamma_curve(u, np.array(cov**-2))
    return FAMILIES[family].curve or (lambda u: (u, np.ones_like(u)))


def standard_inverse(family: str, cov: Value, value: Floats) -> Floats:
    """The u at which `standard_curve` has this value."""
    if not FAMILIES[family].shaped:
        return FAMILIES[family].inverse(value)
    shape = cov**-2
    x = shape * np.exp(value)
    return from_tails(scipy.special.gammainc(shape, x), scipy.special.gammaincc(shape, x))
