"""Which of a joint's figures a decision hangs on, and so how precise each must be."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import Annual, Basis, Timeline, annual_probabilities

RELATIVE_ERROR = 0.03
"""The standard error that is aimed at. It is far below the uncertainty of the growth rate and the model error."""
ROUGH_ERROR = 0.1
"""The most that is aimed at for a figure that decides, however far it is from its target."""
SMOOTH_ERROR = 0.15
"""The largest error with which a curve looks smooth on a logarithmic axis."""
SMALLEST_CONTROLLED = 1e-9
"""Smaller figures get an error, but sampling does not go on for them. This is 1% of the strictest target."""

_LEAST_SURVIVAL, _LEAST_SURVIVAL_NOW = 0.1, 0.01
"""A yearly figure is not controlled once survival is lower: in later years, and in the coming one."""
_LEAST_YEARLY_PART = 1e-3
"""Nor is one that is under this fraction of its cumulative figure, and under the strictest target."""
_STRICTEST_TARGET = 1e-7
_MAY_BE_OVER = 2.0
"""A figure that is within so many standard errors of its target may be the one that crosses it."""
_LONG_OVERDUE = 3.0  # As a multiple of a target.
_JUST_WITHIN = 0.2
"""A search for a safe pressure ends within 20% of its target."""
_CLEARLY_OFF = 5.0  # In standard errors.
_CERTAIN = 3.0
"""A figure that is so many standard errors from its target is on the other side about once in 700 times."""


class Aim(NamedTuple):
    """The figures that joints are sampled for."""

    timeline: Timeline
    basis: Basis
    targets: Floats = np.zeros((2, 0))
    """By mode and joint. Only sampling needs them."""
    has_leaked: Flags | bool = False
    """By joint, as listed."""
    for_derating: bool = False
    """Only burst matters, and the coming year's figure is at least the annual maximum."""
    every_year: bool = False
    """The figures that decide nothing are wanted too."""
    certain_until: float | None = None
    """If given, a figure is precise only if it may lie on the other side of its target, within so many years."""

    def of(self, joints: Integers) -> "Aim":
        has_leaked = self.has_leaked[joints] if isinstance(self.has_leaked, np.ndarray) else self.has_leaked
        return self._replace(targets=self.targets[:, joints], has_leaked=has_leaked)

    def yearly(self, p_leak: Floats, p_burst: Floats) -> Annual:
        annual = annual_probabilities(p_leak, p_burst, self.timeline, self.basis, self.has_leaked)
        if self.for_derating:
            coming_year = p_burst[..., self.timeline.next_year] * (self.timeline.years == 0)
            return annual._replace(burst=np.maximum(annual.burst, coming_year))
        return annual


def _crossings(is_over: Flags) -> Flags:
    """The year in which each first passes its target, and the year before."""
    crosses = np.diff(np.logical_or.accumulate(is_over, axis=-1), prepend=False)
    crosses[..., :-1] |= crosses[..., 1:]
    return crosses


def _deciding(annual: Floats, errors: Floats, targets: Floats) -> Flags:
    """The coming year, the two about each target's crossing, and any before both that may be over one.

    A joint that crosses neither target is ranked by the figure that comes nearest.
    """
    excess = annual / targets[..., None]
    is_within = np.logical_and.accumulate((excess <= 1).all(axis=0), axis=-1)
    deciding = _crossings(excess > 1) | (is_within & (annual + _MAY_BE_OVER * errors > targets[..., None]))
    deciding[..., 0] = True
    nearest = excess.max(axis=(0, 2), keepdims=True)
    return deciding | ((excess == nearest) & (nearest <= 1))


def _may_meet(burst: Floats, errors: Floats, targets: Floats) -> Flags:
    """A figure that is clearly off its target only points a search to the next pressure."""
    burst = np.maximum(burst, 1e-300)
    return np.abs(np.log(burst / targets[:, None])) < _JUST_WITHIN + _CLEARLY_OFF * errors / burst


class WantedFigures(NamedTuple):
    """Which figures are to be precise: by figure (leak and burst so far, then yearly), joint and year."""

    deciding: Flags
    """The figures that are made precise at any cost. The rest get a limited effort."""
    overdue: Flags
    """Where one target is crossed long after the other. That no longer sets the joint's date."""
    if_due: Flags
    """The years over target of a joint that is due, whose curves are the ones that people read. To `SMOOTH_ERROR`."""
    others: Flags


def wanted_figures(figures: Floats, errors: Floats, aim: Aim) -> WantedFigures:
    cumulative, annual = figures[:2], figures[2:]
    deciding, overdue, if_due, others = masks = np.zeros((len(WantedFigures._fields), *figures.shape), dtype=bool)
    if aim.for_derating:
        deciding[-1] = _may_meet(annual[1], errors[-1], aim.targets[1])
    else:
        is_later = aim.timeline.years > 0
        matters = 1 - cumulative.sum(axis=0) > np.where(is_later, _LEAST_SURVIVAL, _LEAST_SURVIVAL_NOW)
        matters = matters & (annual > np.minimum(_LEAST_YEARLY_PART * cumulative, _STRICTEST_TARGET))
        is_overdue = np.logical_or.accumulate(annual > _LONG_OVERDUE * aim.targets[..., None], axis=-1)[::-1] & is_later
        at_a_target = matters & _deciding(annual, errors[2:], aim.targets)
        deciding[2:], overdue[2:] = at_a_target & ~is_overdue, at_a_target & is_overdue
        is_over = annual > aim.targets[..., None]
        if_due[2:] = matters & is_over & is_over[..., :1].any(axis=0)
        others[:2] = True
        others[2:] = matters & aim.every_year
    return WantedFigures(*(masks & (figures >= SMALLEST_CONTROLLED)))


def aimed_errors(annual: Floats, aim: Aim) -> Floats | float:
    """For the yearly figures that decide, by mode, joint and year. A due joint's coming year is always precise."""
    if aim.certain_until is None:
        return RELATIVE_ERROR
    excess = np.log(np.maximum(annual, 1e-300) / aim.targets[..., None])
    errors = np.clip(np.abs(excess) / _CERTAIN, RELATIVE_ERROR, ROUGH_ERROR)
    errors[..., aim.timeline.years > aim.certain_until] = ROUGH_ERROR
    errors[:, (excess[..., 0] > 0).any(axis=0), 0] = RELATIVE_ERROR
    return errors
