"""The pressure through time: what has been held so far, and a new maximum each year."""

from dataclasses import dataclass

import numpy as np

from relcore.arrays import Flags, Floats, Integers

SAME_TIME, _NEARLY_A_YEAR = 1e-5, 0.01
"""Tolerances in years: times are rounded to a millionth, and calendar years fall a day or two short."""


@dataclass(frozen=True)
class PressureHistory:
    """A renewed pressure has an independent maximum in each year, counted both ways from `as_of`.

    That maximum meets the defects as they are at each time in its year. The year up to the inspection is one of them.
    """

    is_renewed: bool
    held_years: float
    """The years from the inspection to `as_of`."""
    test_years: tuple[float, ...] = ()
    """When each pressure test was held, from the inspection up to `as_of`."""

    def is_past(self, times: Floats) -> Flags:
        return times < self.held_years + SAME_TIME

    def renews(self, times: Floats) -> Flags:
        """Which of these times since the inspection have another maximum than the one before."""
        year = np.ceil(times - self.held_years - np.where(self.is_past(times), _NEARLY_A_YEAR, SAME_TIME))
        return (np.diff(year, prepend=year[0]) > 0) & self.is_renewed

    def test_steps(self, times: Floats) -> Integers:
        """For each test, the first of these times that is not before it."""
        return np.searchsorted(times, np.array(self.test_years, dtype=float) - SAME_TIME).astype(np.int64)


ONE_PRESSURE = PressureHistory(is_renewed=False, held_years=0.0)
"""One uncertain pressure for all time, as Gong and Zhou (2017) have it."""
