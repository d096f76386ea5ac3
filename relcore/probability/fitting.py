"""Distributions from measurements, as in the KL guidelines (2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.distributions import BY_FAMILY, Distribution, as_distribution
from relcore.probability.families import FAMILIES

_SCIPY_LAWS = {"normal": "norm", "gumbel": "gumbel_r", "gumbel-min": "gumbel_l", "logistic": "logistic"}
_LEAST_FRECHET_SHAPE = 2 + 1e-6
"""A distribution here is given by its standard deviation, and a Fréchet has one only with a shape over 2."""


@dataclass(frozen=True)
class Summary:
    """The statistics of a sample, in its own unit."""

    count: int
    mean: float
    std: float
    """√(Σ (x − mean)² / (n − 1))."""
    population_std: float
    """The same with n for n − 1."""
    skewness: float
    minimum: float
    maximum: float


@dataclass(frozen=True)
class Fit:
    """A distribution, and its Kolmogorov-Smirnov test. The test is lenient to one that was fitted to the same data."""

    distribution: Distribution
    statistic: float
    rank_distance: float
    """The greatest distance from rank / (n + 1), which the guidelines use. Ties share their mean rank."""
    critical_value: float
    p_value: float

    @property
    def passes(self) -> bool:
        """Whether the statistic is under its critical value."""
        return self.statistic < self.critical_value


def _sorted(data: Any) -> Floats:
    values = np.sort(np.asarray(data, dtype=float).ravel())
    if not np.isfinite(values).all():
        raise ValueError("the data hold a value that is NaN or infinite")
    if len(values) < 3 or values[0] == values[-1]:
        raise ValueError("the data need at least three values, and not all the same")
    return values


def summarise(data: Any) -> Summary:
    """The count, mean, both standard deviations, skewness and range of at least three measurements."""
    x = _sorted(data)
    skewness = scipy.stats.skew(x - x.mean())
    return Summary(len(x), *map(float, (x.mean(), x.std(ddof=1), x.std(), skewness, x[0], x[-1])))


def _location_and_scale(x: Floats, family: str) -> tuple[float, float]:
    """SciPy's searches are given values with a mean and a spread of 1, whatever the data's unit.

    Their tolerances are absolute, and their first step is in proportion to the start, which must not be near zero.
    """
    location, scale = getattr(scipy.stats, _SCIPY_LAWS[family]).fit((x - x.mean()) / x.std() + 1)
    return x.mean() + x.std() * (location - 1), x.std() * scale


def _most_likely(x: Floats, family: str) -> Any:
    """SciPy's frozen distribution of the greatest likelihood. A family of positive values starts at zero.

    The logarithm of a Weibull or Fréchet variable is a Gumbel one, whose fit is exact where theirs may overflow.
    """
    stats = scipy.stats
    if family in _SCIPY_LAWS:
        return getattr(stats, _SCIPY_LAWS[family])(*_location_and_scale(x, family))
    if family == "weibull":
        location, scale = _location_and_scale(np.log(x), "gumbel-min")
        return stats.weibull_min(1 / scale, scale=np.exp(location))
    if family == "frechet":
        location, scale = _location_and_scale(np.log(x), "gumbel")
        if scale > 1 / _LEAST_FRECHET_SHAPE:
            location, scale = stats.gumbel_r.fit(np.log(x), fscale=1 / _LEAST_FRECHET_SHAPE)
        return stats.invweibull(1 / scale, scale=np.exp(location))
    law = {"lognormal": stats.lognorm, "gamma": stats.gamma, "uniform": stats.uniform}[family]
    return law(*law.fit(x, **({"floc": 0} if FAMILIES[family].logarithmic else {})))


def fit(data: Any, distribution: type[Distribution] | str, *, method: str = "moments") -> Distribution:
    """Fit a class such as `Weibull`, or a job file's name for one, by "moments" or by "likelihood".

    Moments use the population standard deviation, as the guidelines do.
    """
    x = _sorted(data)
    kind = BY_FAMILY.get(distribution) if isinstance(distribution, str) else distribution
    if kind is None or method not in ("moments", "likelihood"):
        raise ValueError(
            f"choose from {', '.join(BY_FAMILY)}, by moments or likelihood: not {distribution} by {method}"
        )
    if FAMILIES[kind.family].logarithmic and x[0] <= 0:
        raise ValueError(f"{kind.__name__} needs values above zero, and one is {x[0]:g}")
    if method == "moments":
        return kind(mean=float(x.mean()), std=float(x.std()))
    fitted = _most_likely(x, kind.family)
    return kind(mean=float(fitted.mean()), std=float(fitted.std()))


def kolmogorov_smirnov(data: Any, distribution: Any, *, significance: float = 0.01) -> Fit:
    """Test measurements against a distribution by D = max |Fₙ(x) − F(x)|, where Fₙ is their own distribution function.

    The distribution passes if D is under its exact critical value at this `significance` (KL guidelines, 2013).
    """
    x = _sorted(data)
    distribution = as_distribution(distribution, "the distribution")
    test = scipy.stats.ks_1samp(x, distribution.cdf, method="exact")
    by_rank = np.abs(scipy.stats.rankdata(x) / (len(x) + 1) - distribution.cdf(x)).max()
    critical_value = scipy.stats.kstwo.isf(significance, len(x))
    return Fit(distribution, *map(float, (test.statistic, by_rank, critical_value, test.pvalue)))


def compare_fits(data: Any, *, method: str = "moments") -> list[Fit]:
    """Every family that the data allow, best first by the Kolmogorov-Smirnov statistic."""
    x = _sorted(data)
    families = [name for name, family in FAMILIES.items() if x[0] > 0 or not family.logarithmic]
    fits = [kolmogorov_smirnov(x, fit(x, name, method=method)) for name in families]
    return sorted(fits, key=lambda each: each.statistic)
