"""Laws of depth growth.

Each is scaled so that the depth gained after t years is `depth_growth × factor(t)`, with factor(1) = 1.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from relcore.arrays import Floats


@dataclass(frozen=True)
class Linear:
    """A constant, uncertain rate: factor(t) = t (Gong and Zhou, 2017, Eq. 15). The other laws extend it."""

    independent_increments: ClassVar[bool] = False

    def factor(self, years: Floats) -> Floats:
        return years


@dataclass(frozen=True)
class Power(Linear):
    """factor(t) = t^exponent, with t in years since the inspection (Gong and Zhou, 2017, Eq. 16)."""

    exponent: float

    def factor(self, years: Floats) -> Floats:
        return years**self.exponent


@dataclass(frozen=True)
class TwoPhase(Linear):
    """A pit of age T is a T + b (1 − exp(−c T)) deep (Sharifi and Pirali, 2020, Eq. 2, whose values are the defaults).

    a is `final_rate` in mm a year, b is `depth_scale` in mm, c is `decay` a year, and T is in years.
    The curve is followed from the pit's age at the inspection on. With `first_years_gain` as the depth growth, the
    depth gained is the curve's own.

    >>> round(TwoPhase().first_years_gain, 3)
    1.119
    """

    final_rate: float = 0.3
    depth_scale: float = 6.27
    decay: float = 0.14
    pit_age: float = 0.0

    def gain(self, years: Floats) -> Floats:
        """The depth gained in so many years after the inspection, in mm."""
        transient = self.depth_scale * np.exp(-self.decay * self.pit_age)
        return self.final_rate * years - transient * np.expm1(-self.decay * years)

    @property
    def first_years_gain(self) -> float:
        return float(self.gain(np.array(1.0)))

    def factor(self, years: Floats) -> Floats:
        return self.gain(years) / self.first_years_gain


@dataclass(frozen=True)
class GammaProcess(Linear):
    """Independent gamma increments (Gong and Zhou, 2017, Eqs. 17 and 18): the shape grows in step with time."""

    independent_increments: ClassVar[bool] = True


GROWTH_LAWS = {"linear": Linear, "power": Power, "two-phase": TwoPhase, "gamma-process": GammaProcess}
