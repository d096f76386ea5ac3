"""Distributions from measurements, as in the KL guidelines (2013)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.distributions import BY_FAMILY, Distribution, Uniform, as_distribution
from relcore.probability.families import FAMILIES


@dataclass(frozen=True)
class Summary:
    count: int
    mean: float
    std: float
    """Of a sample: over n − 1."""
    population_std: float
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
        return self.statistic < self.critical_value


def _sorted(data: Any) -> Floats:
    values = np.sort(np.asarray(data, dtype=float).ravel())
    if not np.isfinite(values).all():
        raise ValueError("the data hold a value that is NaN or infinite")
    if len(values) < 3 or values[0] == values[-1]:
        raise ValueError("the data need at least three values, and not all the same")
    return values


def summarise(data: Any) -> Summary:
    x = _sorted(data)
    skewness = np.mean((x - x.mean()) ** 3) / x.std() ** 3
    return Summary(len(x), *map(float, (x.mean(), x.std(ddof=1), x.std(), skewness, x[0], x[-1])))


def _most_likely(x: Floats, start: Distribution) -> Distribution:
    if start.family == "uniform":
        return Uniform(lower=x[0], upper=x[-1])

    def made(shifts: Floats) -> Distribution:
        is_positive = FAMILIES[start.family].logarithmic
        mean = start.mean * np.exp(shifts[0] * start.cov) if is_positive else start.mean + shifts[0] * start.std
        return type(start)(mean, start.std * np.exp(shifts[1]))

    def misfit(shifts: Floats) -> float:
        return -float(np.log(np.maximum(made(shifts).pdf(x) * start.std, 1e-300)).mean())

    options = {"initial_simplex": [[0, 0], [0.1, 0], [0, 0.1]], "xatol": 1e-6, "fatol": 1e-10}
    return made(scipy.optimize.minimize(misfit, [0, 0], method="Nelder-Mead", bounds=[(-8, 8)] * 2, options=options).x)


def fit(data: Any, distribution: type[Distribution] | str, *, method: str = "moments") -> Distribution:
    """Fit a class such as `Weibull`, or a job file's name for one, by "moments" or by "likelihood".

    Moments use the population standard deviation, as the guidelines do.
    """
    x, kind = _sorted(data), BY_FAMILY.get(distribution) if isinstance(distribution, str) else distribution
    if kind is None or method not in ("moments", "likelihood"):
        raise ValueError(
            f"choose from {', '.join(BY_FAMILY)}, by moments or likelihood: not {distribution} by {method}"
        )
    if FAMILIES[kind.family].logarithmic and x[0] <= 0:
        raise ValueError(f"{kind.__name__} needs values above zero, and one is {x[0]:g}")
    by_moments = kind(mean=float(x.mean()), std=float(x.std()))
    return by_moments if method == "moments" else _most_likely(x, by_moments)


def kolmogorov_smirnov(data: Any, distribution: Any, *, significance: float = 0.01) -> Fit:
    x, distribution = _sorted(data), as_distribution(distribution, "the distribution")
    below, ranks, law = distribution.cdf(x), np.arange(1, len(x) + 1), scipy.stats.kstwo(len(x))
    statistic = float(np.maximum(ranks / len(x) - below, below - (ranks - 1) / len(x)).max())
    by_rank = float(np.abs(scipy.stats.rankdata(x) / (len(x) + 1) - below).max())
    return Fit(distribution, statistic, by_rank, float(law.isf(significance)), float(law.sf(statistic)))


def compare_fits(data: Any, *, method: str = "moments") -> list[Fit]:
    """Every family that the data allow, best first by the Kolmogorov-Smirnov statistic."""
    x = _sorted(data)
    families = [name for name, family in FAMILIES.items() if x[0] > 0 or not family.logarithmic]
    return sorted(
        (kolmogorov_smirnov(x, fit(x, name, method=method)) for name in families), key=lambda each: each.statistic
    )
