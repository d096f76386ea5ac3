"""The pressure through time: what has been held so far, and a new maximum each year."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats

SAME_TIME, _NEARLY_A_YEAR = 1e-5, 0.01
"""In years. Times are rounded to a millionth, and calendar years fall a day or two short of whole ones."""
_LEAST_EXPONENT = 1e-3
"""With a smaller one the pressure does not matter, and the worst year so far stands for all."""


@dataclass(frozen=True)
class PressureHistory:
    """A renewed pressure has an independent maximum in each year, counted both ways from `as_of`.

    That maximum meets the defects as they are at each time in its year. The year up to the inspection is one of them.
    """

    is_renewed: bool
    held_years: float
    """From the inspection to `as_of`."""

    def is_past(self, times: Floats) -> Flags:
        return times < self.held_years + SAME_TIME

    def renews(self, times: Floats) -> Flags:
        """Which of these times since the inspection have another maximum than the one before."""
        year = np.ceil(times - self.held_years - np.where(self.is_past(times), _NEARLY_A_YEAR, SAME_TIME))
        return (np.diff(year, prepend=year[0]) > 0) & self.is_renewed

    def phases(self, times: Floats) -> Floats:
        """By time, the two weights that `state.load_factor` takes."""
        return np.stack([times == 0, self.is_past(times)], axis=1).astype(float)


ONE_PRESSURE = PressureHistory(is_renewed=False, held_years=0.0)
"""One uncertain pressure for all time, as Gong and Zhou (2017) have it."""


def _log_hazard(beta: Floats) -> tuple[Floats, Floats]:
    """ln H, with H = −ln Φ(β), and how fast it falls with β."""
    log_survival = special.log_ndtr(beta)
    log_hazard = np.log(-log_survival)
    return log_hazard, np.exp(-0.5 * (beta * beta + np.log(2 * np.pi)) - log_survival - log_hazard)


def under_renewed_pressure(beta: Floats, alpha: Floats, renews: Flags) -> Floats:
    """From each time's β against one maximum, by joint and time, to the β of a burst in any year so far.

    `alpha` is the pressure's part of the limit state's direction. Near the design point, the joint's hazard H goes as
    the power g of the pressure's own. The years' maxima are independent, so their own hazards add up, and the joint's
    add up as (Σ H^(1/g))^g. That is a plain sum if only the pressure is uncertain, and the largest term if it is known.
    """
    log_hazard, slope = _log_hazard(beta)
    exponent = np.clip(alpha * slope / _log_hazard(alpha * beta)[1], _LEAST_EXPONENT, 1.0)
    starts = np.flatnonzero(renews).tolist()
    for start, stop in zip(starts, [*starts[1:], len(renews)], strict=False):
        before, power = log_hazard[:, start - 1 : start], exponent[:, start:stop]
        log_hazard[:, start:stop] = power * np.logaddexp(before / power, log_hazard[:, start:stop] / power)
    return special.ndtri_exp(-np.exp(log_hazard))
