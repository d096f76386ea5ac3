"""The logic of response criteria. A fact may be known only within bounds, so a condition is met, unmet or undecided."""

import operator
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from relcore.arrays import Flags, Floats

COMPARISONS = {"<=": operator.le, ">=": operator.ge, "<": operator.lt, ">": operator.gt, "=": operator.eq}
_DIGITS = 8
"""Facts are rounded, so that 70% and a tolerance of 10% are exactly 80%."""


class Bounds(NamedTuple):
    """By anomaly. They are equal where the fact is known."""

    low: Floats
    high: Floats

    @classmethod
    def of(cls, values: Floats, least: float, most: float) -> "Bounds":
        """NaN is unknown, and may be anything from `least` to `most`."""
        values = np.round(values, _DIGITS)
        return cls(np.where(np.isnan(values), least, values), np.where(np.isnan(values), most, values))


class Test(NamedTuple):
    fact: str
    comparison: str
    threshold: float

    def on(self, bounds: Bounds) -> tuple[Flags, Flags]:
        """Where it surely holds, and where it may."""
        low, high = (COMPARISONS[self.comparison](bound, self.threshold) for bound in bounds)
        return low & high, low | high | ((bounds.low < self.threshold) & (self.threshold < bounds.high))


Facts: TypeAlias = Mapping[str, Bounds]


class Judgement(NamedTuple):
    is_met: Flags
    hangs_on: dict[str, Flags]
    """By fact: the anomalies whose outcome cannot be told without it."""


def judge(alternatives: Sequence[Sequence[Test]], facts: Facts, assumed: Collection[str] = ()) -> Judgement:
    """A condition is met if all the tests of any one alternative hold. An `assumed` fact holds wherever it may.

    >>> facts = {"depth": Bounds.of(np.array([90.0, 80.0, np.nan]), 0, 100)}
    >>> found = judge([[Test("depth", ">", 80)]], facts)
    >>> found.is_met.tolist(), found.hangs_on["depth"].tolist()
    ([True, False, False], [False, False, True])
    """
    is_met = is_sure = np.zeros(len(next(iter(facts.values())).low), dtype=bool)
    hangs_on: dict[str, Flags] = {}
    for tests in alternatives:
        surely, maybe = np.array([test.on(facts[test.fact]) for test in tests]).transpose(1, 0, 2)
        is_assumed = np.array([test.fact in assumed for test in tests])[:, None]
        is_met, is_sure = is_met | (surely | (maybe & is_assumed)).all(axis=0), is_sure | surely.all(axis=0)
        for test, own in zip(tests, ~surely & maybe.all(axis=0), strict=True):
            hangs_on[test.fact] = own | hangs_on.get(test.fact, False)
    return Judgement(is_met, {fact: rows & ~is_sure for fact, rows in hangs_on.items()})
