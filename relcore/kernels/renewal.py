"""From a joint's β at each time to that of its failure at any time so far. The lanes run over joints.

A renewed pressure has an independent maximum in each year. Near the design point, the joint's hazard H = −ln Φ(β) goes
as the power g of the pressure's own. The years' own hazards add up, so the joint's add up as (Σ H^(1/g))^g. That is a
plain sum if only the pressure is uncertain, and the largest term if it is known.
"""

import numpy as np

from relcore.arrays import Flags, Floats, Value
from relcore.kernels.cache import kernel
from relcore.kernels.normal import BETA_LIMIT, reliability_index, tails
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import traced
from relcore.kernels.simd.vectors import fill, gather, scatter, where

_LEAST_EXPONENT = 1e-3
"""With a smaller power g the pressure does not matter, and the worst year so far stands for all."""
_SMALL = 1e-3
"""Under this, three terms of a series give ln(1 − x) and 1 − exp(−x) to nine digits, which subtraction would lose."""


@traced
def _log_hazard(beta: Value) -> tuple[Value, Value]:
    """ln H, and how fast it falls with β."""
    survival, failure, height = tails(beta)
    hazard = np.where(failure < _SMALL, failure * (1 + failure * (1 / 2 + failure * (1 / 3))), -np.log(survival))
    return np.log(hazard), height / (survival * hazard)


@traced
def _with_earlier_years(beta: Value, pressure_share: Value, earlier: Value) -> Value:
    """ln H of a burst in any year so far, from this year's β and the ln H of the years before it."""
    alpha = np.sqrt(pressure_share)
    this_year, slope = _log_hazard(beta)
    power = np.minimum(np.maximum(alpha * slope / _log_hazard(alpha * beta)[1], _LEAST_EXPONENT), 1.0)
    return np.maximum(this_year, earlier) + power * np.log(1 + np.exp(-np.abs(this_year - earlier) / power))


@traced
def _beta_of(log_hazard: Value) -> Value:
    hazard = np.exp(log_hazard)
    survival = np.exp(-hazard)
    failure = np.where(hazard < _SMALL, hazard * (1 - hazard * (1 / 2 - hazard * (1 / 6))), 1 - survival)
    return reliability_index(failure, survival)


@kernel
def failure_so_far(beta: Floats, pressure_share: Floats, renews: Flags, joints: int) -> None:
    """Overwrite `beta`, which is by joint and column. It then never rises, and what is out of reach stays so.

    `renews` says which steps have a new maximum. If any has, `pressure_share` is the square of the pressure's α.
    """
    for first in range(0, joints, WIDTH):
        lowest = fill(BETA_LIMIT)
        so_far = earlier = fill(0.0)
        is_renewed = False
        for step in range(len(renews)):
            now = gather(beta, first, step + 1)
            if renews[step]:
                earlier = so_far if is_renewed else _log_hazard(gather(beta, first, step))[0]
                is_renewed = True
            if is_renewed:
                so_far = _with_earlier_years(now, gather(pressure_share, first, step + 1), earlier)
                now = where(now < BETA_LIMIT, _beta_of(so_far), now)
            lowest = np.minimum(now, lowest)
            scatter(lowest, beta, first, step + 1)
