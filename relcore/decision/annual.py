"""From cumulative probabilities to yearly ones, and to the time at which a target is crossed."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from relcore.arrays import Flags, Floats, Integers

Basis: TypeAlias = Literal["conditional", "standing", "annual-maximum"]
BASES = get_args(Basis)
"""`standing` is the conditional figure, but at least `no_growth_floor`."""
FORM_ALLOWANCE = np.array([1.5, 2.5])
"""The true yearly leak and burst are seldom over so many times FORM's (see docs/numerics.md)."""

_ALMOST_FAILED = 1e-6
"""Below this survival the conditional figure is rounding error over rounding error."""
_FLOOR_FRACTION, _FLOOR_FADING = 0.01, 10
"""The floor is P(0) × min(0.01, 10 P(0)). It is relcore's own convention."""
_NEGLIGIBLE_FLOOR = 1e-3
"""A floor that is this small a part of the yearly figure does not count as its basis."""


@dataclass(frozen=True)
class Timeline:
    """The times at which a line is solved, and the years for which it gets a yearly figure."""

    times: Floats
    """Years since the inspection, from 0, and never more than a year apart."""
    years: Floats
    """Years since `as_of`: every step, and every whole year."""
    now: Integers
    """The index in `times` of each of `years`."""
    next_year: Integers
    reported: Integers
    """The index in `years` of each step."""

    @classmethod
    def of(cls, elapsed: float, horizon: float, step: float) -> "Timeline":
        """The timeline of a line that was inspected `elapsed` years before `as_of`.

        >>> Timeline.of(1.5, 2, 2).times.tolist()
        [0.0, 0.75, 1.5, 2.5, 3.5, 4.5]
        """
        steps = np.unique(np.round(np.r_[np.arange(0, horizon, step), horizon], 6)).astype(float)
        years = np.union1d(steps, np.arange(0.0, horizon))
        now, next_year = elapsed + years, elapsed + np.round(years + 1, 6)
        times = np.unique(np.r_[np.linspace(0, elapsed, int(np.ceil(elapsed)) + 1), now, next_year])
        return cls(
            times, years, np.searchsorted(times, now), np.searchsorted(times, next_year), np.searchsorted(years, steps)
        )

    def until(self, last_year: float) -> "Timeline":
        kept = self.years <= last_year
        years = self.years[kept]
        next_year = self.next_year[kept]
        reported = self.reported[self.reported < len(years)]
        return Timeline(self.times[: next_year[-1] + 1], years, self.now[kept], next_year, reported)

    def first_year(self) -> "Timeline":
        return self.until(0)


class Annual(NamedTuple):
    """By joint, and by year of a timeline."""

    leak: Floats
    burst: Floats
    basis: Integers
    """An index in `BASES`."""


def no_growth_floor(at_inspection: Floats) -> Floats:
    """The least conditional figure for a joint that may already be unfit at its inspection.

    With one pressure for all time, that figure counts only what growth adds, and is zero for the worst defect if it
    does not grow. The floor is 1% of the probability at the inspection, and fades out below 1e-3, where sound pipe is.
    """
    return at_inspection * np.minimum(_FLOOR_FRACTION, _FLOOR_FADING * at_inspection)


def annual_probabilities(
    p_leak: Floats, p_burst: Floats, timeline: Timeline, basis: Basis, has_leaked: Flags | bool = False
) -> Annual:
    """The probabilities of each mode in the year that starts at each of `timeline.years`.

    `conditional` is (P(t + 1) − P(t)) / (1 − P_leak(t) − P_burst(t)), and `annual-maximum` is P(t + 1). A joint that
    has almost surely failed gets the latter, for the former is 0 / 0. So does one that `has_leaked` by its listing:
    to credit its survival would be to say that the listing is wrong.
    """
    cumulative = np.stack([p_leak, p_burst])
    now, next_year = cumulative[..., timeline.now], cumulative[..., timeline.next_year]
    survival = 1 - now.sum(axis=0)
    conditional = np.clip((next_year - now) / np.maximum(survival, _ALMOST_FAILED), 0, 1)
    floor = no_growth_floor(cumulative[..., :1]) * (basis == "standing")
    use_maximum = (survival < _ALMOST_FAILED) | (basis == "annual-maximum") | np.asarray(has_leaked)[..., None]
    leak, burst = np.where(use_maximum, next_year, np.maximum(conditional, floor))
    on_floor = (floor > conditional).any(axis=0) & (floor.sum(axis=0) > _NEGLIGIBLE_FLOOR * conditional.sum(axis=0))
    return Annual(leak, burst, np.where(use_maximum, BASES.index("annual-maximum"), on_floor.astype(int)))


def yearly_part(part: Floats, p_burst: Floats, annual: Annual, timeline: Timeline) -> Floats:
    """The yearly figure of a part of the cumulative burst, such as the ruptures, on the burst's own basis."""
    is_conditional = annual.basis == BASES.index("conditional")
    own, whole = (p[..., timeline.next_year] - is_conditional * p[..., timeline.now] for p in (part, p_burst))
    return annual.burst * np.clip(own / np.maximum(whole, 1e-300), 0, 1)


def years_to_target(annual: Floats, target: Floats, years: Floats) -> Floats:
    """When each joint's yearly figure first passes its target, by interpolation of the logarithm. Infinite if never.

    A figure that is not a number is past any target, from the year before it.

    >>> years_to_target(np.array([[1e-6, 1e-4], [0, 1e-6]]), np.array([1e-5, 1e-5]), np.array([0.0, 1.0])).round(9)
    array([0.5, inf])
    """
    over = ~(annual <= target[:, None])
    after = over.argmax(axis=1)
    before = np.maximum(after - 1, 0)
    joints = np.arange(len(annual))
    around = np.nan_to_num([annual[joints, before], annual[joints, after]], nan=np.inf, posinf=np.inf)
    low, high = np.log(np.maximum(around, 1e-300) / target)
    low = np.where(after > 0, low, 0.0)
    fraction = -low / np.where(high > low, high - low, np.inf)
    return np.where(over[joints, after], years[before] + fraction * (years[after] - years[before]), np.inf)


def hazard(probability: Floats) -> Floats:
    """−ln(1 − p), which adds up over independent joints."""
    return -np.log1p(-np.minimum(probability, 1 - 1e-16))


def any_of(annual: Floats, groups: Integers, count: int) -> Floats:
    """The probability that at least one joint of each group fails, if they fail independently.

    Joints are positively correlated, so this errs on the safe side.
    """
    return -np.expm1(-np.bincount(groups, hazard(annual), minlength=count))
