"""Checking a tool against digs, at Level 2 of API 1163."""

from typing import Literal, TypeAlias

_ONE_SIDED_95 = 1.645

Verdict: TypeAlias = Literal["confirmed", "rejected", "undecided"]


def agreement_bounds(agreeing: int, digs: int) -> tuple[float, float]:
    """Level 2: the bounds of Agresti and Coull on the fraction of readings within tolerance, each at 95%.

    >>> [round(bound, 3) for bound in agreement_bounds(18, 25)]
    [0.555, 0.842]
    """
    count = digs + _ONE_SIDED_95**2
    middle = (agreeing + _ONE_SIDED_95**2 / 2) / count
    reach = _ONE_SIDED_95 * (middle * (1 - middle) / count) ** 0.5
    return max(middle - reach, 0.0), min(middle + reach, 1.0)


def level_2_verdict(bounds: tuple[float, float], certainty: float) -> Verdict:
    return "rejected" if bounds[1] < certainty else "confirmed" if bounds[0] >= certainty else "undecided"
