"""Random variables, on the same curves as the main job's."""

import math
from typing import Any, ClassVar

import numpy as np
import scipy

from relcore.arrays import Value
from relcore.probability.families import FAMILIES, from_tails, standard_curve, standard_inverse

_FARTHEST = 37.0  # Beyond it, Φ(−u) is below the smallest float.
_NARROW = 1e-5  # The square of a smaller scale is lost beside 1.
_CURVE_STDS = dict.fromkeys(("weibull", "frechet"), math.pi / math.sqrt(6))


class Distribution:
    """A random variable, given by its `mean` and either its `std` or its `cov` (std / |mean|), in any one unit.

    Its methods take arrays, and keep their relative accuracy in both tails. `parameters` gives the textbook ones.
    """

    family: ClassVar[str]

    def __init__(self, mean: float, std: float | None = None, *, cov: float | None = None) -> None:
        name = type(self).__name__
        spread, given = ("std", std) if cov is None else ("cov", cov)
        if given is None or (std is not None and cov is not None):
            raise TypeError(f"{name} needs either std or cov")
        if not (math.isfinite(given) and given >= 0):
            raise ValueError(f"{name}'s {spread} must be finite and not negative, and is {given}")
        self._logarithmic = FAMILIES[self.family].logarithmic
        if not math.isfinite(mean) or (self._logarithmic and mean <= 0):
            raise ValueError(f"{name}'s mean must be finite{' and above zero' * self._logarithmic}, and is {mean}")
        self.mean, self.std = float(mean), float(given if cov is None else given * abs(mean))
        location, scale = FAMILIES[self.family].parameters(np.array([self.mean]), np.array([self.std]))
        self._location, self._scale = float(location[0]), float(scale[0])

    @classmethod
    def _on_its_curve(cls, location: float, scale: float) -> "Distribution":
        """By its location and scale, for any family but the gamma. The moments of a Fréchet may then be infinite."""
        made = cls(mean=1.0, std=1.0)
        if cls.family in ("weibull", "frechet"):
            orders = 1 + (scale if cls.family == "weibull" else -scale) * np.array([1, 2])
            first, second = np.where(orders > 0, scipy.special.gammaln(orders), np.inf)
            log_mean, spread = location + first, np.inf if np.isinf(second) else second - 2 * first
        else:
            log_mean, spread = location + scale**2 / 2, scale**2
        if made._logarithmic:
            with np.errstate(over="ignore"):
                # Where the difference of logarithms has lost its digits, the logarithm's own spread is the CoV.
                cov = np.sqrt(np.expm1(spread)) if scale > _NARROW else scale * _CURVE_STDS.get(cls.family, 1)
                made.mean, made.std = float(np.exp(log_mean)), float(np.exp(log_mean) * cov)
        else:
            made.std = scale / made._scale
            made.mean = location + made.std * (1 - made._location)
        made._location, made._scale = location, scale
        return made

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mean={self.mean:.6g}, std={self.std:.6g})"

    @property
    def cov(self) -> float:
        """The coefficient of variation, std / |mean|."""
        return self.std / abs(self.mean) if self.mean else math.inf

    @property
    def parameters(self) -> dict[str, float]:
        """The textbook ones: a location and a scale (of the logarithm, for a lognormal), or a shape and a scale."""
        if self.family == "gamma":
            return {"shape": self.cov**-2, "scale": self.std**2 / self.mean}
        if self.family in ("weibull", "frechet"):
            return {"shape": 1 / self._scale, "scale": math.exp(self._location)}
        return {"location": self._location, "scale": self._scale}

    def from_normal(self, u: Value) -> Value:
        """The value that has the same probability below it as a standard normal u."""
        u = np.clip(u, -_FARTHEST, _FARTHEST)
        if not self.std:
            return self.mean + 0.0 * u
        value = self._location + self._scale * standard_curve(self.family, self.cov)(np.asarray(u))[0]
        return np.exp(np.minimum(value, 700)) if self._logarithmic else value

    def to_normal(self, x: Value) -> Value:
        """The standard normal u that has the same probability below it as x: Φ⁻¹(F(x))."""
        x = np.asarray(x, dtype=float)
        if not self.std:
            return np.where(x >= self.mean, np.inf, -np.inf)[()]
        with np.errstate(divide="ignore", over="ignore"):
            value = np.log(np.maximum(x, 0)) if self._logarithmic else x
            return standard_inverse(self.family, self.cov, (value - self._location) / self._scale)[()]

    def cdf(self, x: Value) -> Value:
        """F(x), the probability of a value up to x."""
        return scipy.special.ndtr(self.to_normal(x))

    def sf(self, x: Value) -> Value:
        """1 − F(x), the probability of a value over x."""
        return scipy.special.ndtr(-self.to_normal(x))

    def ppf(self, probability: Value) -> Value:
        """The value that has this probability below it."""
        return self.from_normal(scipy.special.ndtri(probability))

    def isf(self, probability: Value) -> Value:
        """The value that has this probability above it."""
        return self.from_normal(-scipy.special.ndtri(probability))

    def pdf(self, x: Value) -> Value:
        """The probability density at x."""
        u = self.to_normal(x)
        inside = np.abs(u) < _FARTHEST
        u = np.where(inside, u, 0.0)
        curve_slope = standard_curve(self.family, self.cov)(u)[1]
        slope = self._scale * curve_slope * (self.from_normal(u) if self._logarithmic else 1)
        return inside * np.exp(-u * u / 2) / math.sqrt(2 * math.pi) / slope


class Normal(Distribution):
    """F(x) = Φ((x − mean) / std)."""

    family = "normal"


class LogNormal(Distribution):
    """F(x) = Φ((ln x − location) / scale), with scale² = ln(1 + CoV²) and location = ln(mean) − scale² / 2."""

    family = "lognormal"


class Gumbel(Distribution):
    """For largest values: F(x) = exp(−exp(−(x − location) / scale)), with scale = std √6 / π."""

    family = "gumbel"


class GumbelMin(Distribution):
    """For smallest values: F(x) = 1 − exp(−exp((x − location) / scale)), with scale = std √6 / π."""

    family = "gumbel-min"


class Weibull(Distribution):
    """F(x) = 1 − exp(−(x / scale)^shape), for x over zero."""

    family = "weibull"


class Frechet(Distribution):
    """F(x) = exp(−(x / scale)^−shape), for x over zero."""

    family = "frechet"


class Logistic(Distribution):
    """F(x) = 1 / (1 + exp(−(x − mean) / scale)), with scale = std √3 / π."""

    family = "logistic"


class Gamma(Distribution):
    """The density is in proportion to x^(shape − 1) exp(−x / scale), with shape = 1 / CoV² and scale = std² / mean.

    With a `cov` of 1, it is exponential.
    """

    family = "gamma"


class Uniform(Distribution):
    """Equally likely from `lower` to `upper`, which are mean ∓ √3 std.

    Give those ends, or the mean and spread. Two bare numbers could be either, so name them.
    """

    family = "uniform"

    def __init__(
        self,
        *,
        mean: float | None = None,
        std: float | None = None,
        cov: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
    ) -> None:
        if lower is not None and upper is not None and (mean, std, cov) == (None, None, None):
            if not lower <= upper:
                raise ValueError(f"Uniform's lower, {lower}, must not be above its upper, {upper}")
            mean, std = (lower + upper) / 2, (upper - lower) / math.sqrt(12)
        elif mean is None or (lower, upper) != (None, None):
            raise TypeError("Uniform needs either lower and upper, or a mean and a std or cov")
        super().__init__(mean, std, cov=cov)


BY_FAMILY: dict[str, type[Distribution]] = {kind.family: kind for kind in Distribution.__subclasses__()}


class _FromSciPy(Distribution):
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self.mean, self.std = float(frozen.mean()), float(frozen.std())

    def from_normal(self, u: Value) -> Value:
        tail = scipy.special.ndtr(-np.minimum(np.abs(u), _FARTHEST))
        return np.where(np.asarray(u) > 0, self._frozen.isf(tail), self._frozen.ppf(tail))[()]

    def to_normal(self, x: Value) -> Value:
        return from_tails(self._frozen.cdf(x), self._frozen.sf(x))[()]

    def pdf(self, x: Value) -> Value:
        return self._frozen.pdf(x)


def as_distribution(given: Any, name: str) -> Distribution:
    """A `Distribution` from another, from a frozen SciPy distribution, or from a constant."""
    if isinstance(given, Distribution):
        return given
    if hasattr(given, "dist") and hasattr(given, "isf"):
        if np.isnan(given.median()):
            raise ValueError(f"{name} is a SciPy distribution whose parameters are not valid, such as a negative scale")
        return _FromSciPy(given)
    if isinstance(given, int | float | np.number) and math.isfinite(given):
        return Normal(float(given), 0)
    raise TypeError(f"{name} must be a distribution, a frozen SciPy distribution or a finite number, and is {given!r}")
