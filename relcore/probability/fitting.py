"""Distributions from measurements, as in the KL guidelines (2013)."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.distributions import BY_FAMILY, Distribution, as_distribution
from relcore.probability.estimators import METHODS, estimates
from relcore.probability.families import FAMILIES

_RESAMPLES = 9999
"""The least p-value of a fitted distribution is one over one more than this."""
_LARGEST_RESAMPLE = 100
"""From this size on, the statistic's distribution only shrinks, as `_shrinking` says."""
_ANY_COV = 0.05
"""For a family whose test does not depend on its spread. No value of so narrow a one is below zero."""
_AS_IF_FITTED = 0.03
"""A distribution that is within this many times 1 / √n of a fit is nearer to it than a true one would be by chance."""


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
    """A distribution, and its Kolmogorov-Smirnov test."""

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


def fit(data: Any, distribution: type[Distribution] | str, *, method: str = "moments") -> Distribution:
    """Fit a class such as `Weibull`, or a job file's name for one, by "moments" or by "likelihood".

    Moments use the population standard deviation, as the guidelines do. By likelihood, a Fréchet with a shape
    under 2 has an infinite `std`.
    """
    x = _sorted(data)
    kind = BY_FAMILY.get(distribution) if isinstance(distribution, str) else distribution
    if kind is None or method not in METHODS:
        raise ValueError(
            f"choose from {', '.join(BY_FAMILY)}, by moments or likelihood: not {distribution} by {method}"
        )
    if FAMILIES[kind.family].logarithmic and x[0] <= 0:
        raise ValueError(f"{kind.__name__} needs values above zero, and one is {x[0]:g}")
    if method == "moments":
        return kind(mean=float(x.mean()), std=float(x.std()))
    location, scale, cov = (column.item() for column in estimates(x[None], kind.family, method))
    return kind(mean=float(x.mean()), cov=cov) if kind.family == "gamma" else kind._on_its_curve(location, scale)


def _shrinking(count: int) -> float:
    """The statistic times this hardly depends on the count."""
    return float(np.sqrt(count) + 1 / (6 * np.sqrt(count)))


@functools.lru_cache
def _statistics_of_fits(family: str, method: str, count: int, cov: float) -> Floats:
    """In order: the statistics of samples that are of this family, each against its own fit, times `_shrinking`."""
    u = np.sort(np.random.default_rng(0).standard_normal((_RESAMPLES, count)))
    x = np.maximum(BY_FAMILY[family](mean=1, cov=cov).from_normal(u), np.finfo(float).tiny)
    middles = (np.arange(count) + 0.5) / count
    statistics = np.abs(estimates(x, family, method).cdf(family, x) - middles).max(axis=1) + 0.5 / count
    return np.sort(statistics) * _shrinking(count)


def _how_fitted(x: Floats, distribution: Distribution) -> str | None:
    """The method that gives this distribution from these data, if one does. It may have n − 1 for n."""
    family = getattr(distribution, "family", None)
    if family is None or (FAMILIES[family].logarithmic and x[0] <= 0):
        return None
    gaps = {name: np.abs(fit(x, family, method=name).cdf(x) - distribution.cdf(x)).max() for name in METHODS}
    method = min(gaps, key=gaps.__getitem__)
    return method if gaps[method] < _AS_IF_FITTED / np.sqrt(len(x)) + 0.2 / len(x) else None


def kolmogorov_smirnov(data: Any, distribution: Any, *, significance: float = 0.01, allow_for_fit: bool = True) -> Fit:
    """Test measurements against a distribution by D = max |Fₙ(x) − F(x)|, where Fₙ is their own distribution function.

    The distribution passes if D is under its critical value at this `significance`. That is exact for one that is
    known beforehand. One that is the fit to these same data lies nearer to them by chance. It is recognised, and its
    critical value and p-value come from 9,999 simulated samples that are each fitted in the same way.
    `allow_for_fit=False` gives the tables' value for it too, as the KL guidelines (2013) take it.
    """
    x = _sorted(data)
    distribution = as_distribution(distribution, "the distribution")
    statistic, p_value = scipy.stats.ks_1samp(x, distribution.cdf, method="exact")
    by_rank = np.abs(scipy.stats.rankdata(x) / (len(x) + 1) - distribution.cdf(x)).max()
    critical_value = scipy.stats.kstwo.isf(significance, len(x))
    if allow_for_fit and (method := _how_fitted(x, distribution)):
        family = FAMILIES[distribution.family]
        has_a_shape = family.shaped or (family.logarithmic and method == "moments")
        cov = max(float(f"{distribution.cov:.2g}"), _ANY_COV / 10) if has_a_shape else _ANY_COV
        simulated = _statistics_of_fits(distribution.family, method, min(len(x), _LARGEST_RESAMPLE), cov)
        simulated = simulated / _shrinking(len(x))
        critical_value = np.quantile(simulated, 1 - significance)
        p_value = (1 + np.sum(simulated >= statistic)) / (1 + _RESAMPLES)
    return Fit(distribution, *map(float, (statistic, by_rank, critical_value, p_value)))


def compare_fits(data: Any, *, method: str = "moments") -> list[Fit]:
    """Every family that the data allow, best first by the Kolmogorov-Smirnov statistic."""
    x = _sorted(data)
    families = [name for name, family in FAMILIES.items() if x[0] > 0 or not family.logarithmic]
    fits = [kolmogorov_smirnov(x, fit(x, name, method=method)) for name in families]
    return sorted(fits, key=lambda each: each.statistic)
