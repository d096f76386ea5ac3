"""From sums of samples to joints' curves and their standard errors."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import BASES, Annual, yearly_part
from relcore.joint.sampling.aims import Aim
from relcore.kernels.jackknife import GROUPS, fill_cases, fill_variances
from relcore.kernels.outcomes import PURPOSE_OF, PURPOSES, Outcome

_MOSTLY_PRE_EMPTED = 0.5
"""Where a burst comes before more of the leaks than this, their difference is less precise than a direct count."""
_MOSTLY_FAILED = 0.6
"""From here on, 1 − the failures so far is less precise than the samples' own survival."""
_FEW_SURVIVORS = 0.25
"""A survival with a larger relative error rests on a dozen samples or so."""
_NO_SURVIVOR = 1e-12  # Lost in rounding.
_BELOW_ONE = 1 - 1e-12  # Keeps rounding from taking leak plus burst past 1.


class Tally(NamedTuple):
    sums: Floats
    """By joint, outcome, step and group."""
    weights: Floats
    """Each group's weight, by purpose, joint and step."""

    @classmethod
    def empty(cls, joints: int, steps: int) -> "Tally":
        return cls(np.zeros((joints, len(Outcome), steps, GROUPS)), np.zeros((len(PURPOSES), joints, steps)))

    def cases(self, joints: Integers) -> Floats:
        """The jackknife's means, by outcome, case, joint and step."""
        cases = np.empty((len(Outcome), GROUPS + 1, len(joints), self.weights.shape[-1]))
        fill_cases(self.sums, self.weights.take(joints, axis=1).take(PURPOSE_OF, axis=0), joints, cases)
        return cases


def variance(cases: Floats) -> Floats:
    """The jackknife variance, from cases on the second axis."""
    variances = np.empty((len(cases), cases[0, 0].size))
    fill_variances(np.ascontiguousarray(cases).reshape(*cases.shape[:2], -1), variances)
    return variances.reshape(len(cases), *cases.shape[2:])


class Estimates:
    """What some joints' samples show so far."""

    def __init__(self, cases: Floats, aim: Aim) -> None:
        self._cases = cases
        self._aim = aim
        pre_empted, alone = cases[Outcome.PRE_EMPTED], cases[Outcome.LEAK_ALONE]
        self.is_direct: Flags = pre_empted[0] > _MOSTLY_PRE_EMPTED * alone[0]
        """By joint and step: whether its leaks are counted, and not those alone less the pre-empted."""
        leaks = np.where(self.is_direct, cases[Outcome.LEAK], np.maximum(alone - pre_empted, 0))
        self._curves = np.cumsum([leaks, cases[Outcome.BURST]], axis=-1)
        """By mode, case, joint and time."""
        failed = self._curves.sum(axis=0)
        self.is_late: Flags = (failed[0] > _MOSTLY_FAILED) | (failed.max(axis=0) > _BELOW_ONE)
        """By joint and step: whether its failures are taken as fractions of the samples that are still at risk."""
        if self.is_late.any():
            self._redo_late_steps(leaks)
        self.cumulative = self._curves[:, 0]
        """By mode, joint and time."""
        self._annual = aim.yearly(*self._curves)
        self.is_conditional: Flags = (self._annual.basis[0] == BASES.index("conditional")) & (not aim.for_derating)
        """By joint and year: whether the yearly figures are what that year adds, and not what the earlier ones have."""
        figures = np.stack([*self._curves[..., aim.timeline.now], self._annual.leak, self._annual.burst])
        self.figures, self.errors = figures[:, 0], np.sqrt(variance(figures))
        """Cumulative leak and burst and then yearly leak and burst, by joint and year."""
        self.relative_errors = self.errors / np.maximum(self.figures, 1e-300)

    def _redo_late_steps(self, leaks: Floats) -> None:
        """Estimate late steps from the samples at risk, and mark as direct those whose leaks are better counted."""
        cases = self._cases
        curves = self._curves
        # Those that have not leaked are at risk, but for the ones that have burst.
        only_burst = cases[Outcome.BURST] - cases[Outcome.PRE_EMPTED]
        standing = cases[Outcome.AT_RISK_ALONE] - (np.cumsum(only_burst, axis=-1) - only_burst)
        is_unclear = variance(standing[None])[0] > variance(cases[None, Outcome.AT_RISK_OF_LEAK])[0]
        most_have_burst = standing[0] < _MOSTLY_PRE_EMPTED * cases[Outcome.AT_RISK_ALONE, 0]
        self.is_direct |= self.is_late & (is_unclear | most_have_burst)
        for step in np.flatnonzero(self.is_late.any(axis=0)):
            joints = self.is_late[:, step]
            now = cases[..., step][..., joints]
            is_direct = self.is_direct[joints, step]
            leaked = np.where(is_direct, now[Outcome.LEAK], leaks[..., step][:, joints])
            for_leaks = np.where(is_direct, now[Outcome.AT_RISK_OF_LEAK], standing[..., step][:, joints])
            at_risk = np.stack([for_leaks, now[Outcome.AT_RISK_OF_BURST]])
            before = curves[..., step - 1][..., joints] * (step > 0)
            fractions = np.stack([leaked, now[Outcome.BURST]]) / np.maximum(at_risk, _NO_SURVIVOR)
            # A few survivors may all be spared by chance. So the rest are taken to fail at least as in the step before.
            is_thin = (variance(at_risk) > (_FEW_SURVIVORS * at_risk[:, 0]) ** 2) | (at_risk[:, 0] < _NO_SURVIVOR)
            if step and is_thin.any():
                earlier = curves[..., step - 2][..., joints] * (step > 1)
                last = (before - earlier) / np.maximum(1 - earlier.sum(axis=0), _NO_SURVIVOR)
                fractions = np.maximum(fractions, last * is_thin[:, None])
            fractions /= np.maximum(fractions.sum(axis=0), 1)
            left = np.maximum(_BELOW_ONE - before.sum(axis=0), 0)
            curves[..., step][..., joints] = before + left * fractions

    def step_variances(self) -> Floats:
        """By purpose, joint and step."""
        outcomes = [Outcome.LEAK, Outcome.BURST, Outcome.PRE_EMPTED, Outcome.LEAK_ALONE]
        leaks, bursts, pre_empted, alone = variance(self._cases[outcomes])
        # Late, more samples of the first kind are always of use, for they also count those at risk.
        counted = np.where(self.is_direct, leaks, np.maximum(pre_empted, alone * self.is_late))
        return np.stack([counted, bursts, alone * ~self.is_direct])

    def ruptures(self, joints: Flags) -> tuple[Floats, Floats]:
        """The part of these joints' cumulative burst that is a rupture, and the standard error of the coming year's."""
        burst = self._curves[1][:, joints]
        bursts, ruptures = self._cases[[Outcome.BURST, Outcome.RUPTURE]][:, :, joints]
        rupture = np.cumsum(np.diff(burst, prepend=0) * np.clip(ruptures / np.maximum(bursts, 1e-300), 0, 1), axis=-1)
        annual = Annual._make(np.asarray(figures)[:, joints, :1] for figures in self._annual)
        coming = yearly_part(rupture, burst, annual, self._aim.timeline.first_year())
        return np.minimum(rupture[0], burst[0]), np.sqrt(variance(coming[None])[0, :, 0])
