"""A line's sums against their targets, where a target is for a kilometre or for the whole line."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import years_to_target
from relcore.decision.totals import cheapest_digs, without_needless, years_to_dig
from tasks.programme.yearly_risk import YearlyRisk, at_years
from tasks.rank.joints import allowance_for

_NEARLY_FREE = 1e-6
"""The cost of a joint in an excavation that is made anyway, as a part of that excavation's."""


class Totals:
    """A row is a place in the line's ranked joints. Joints of one `target_group` share their targets."""

    def __init__(self, ranked: pd.DataFrame, risk: YearlyRisk) -> None:
        places = ranked.index.to_numpy()
        weights = allowance_for(ranked) / ranked[["leak_target", "target"]].to_numpy().T
        self._parts = (np.array([risk.leak[places], risk.burst[places]]) * weights[..., None]).swapaxes(0, 1)
        """Probability over target, by row, mode and whole year."""
        self._years = np.arange(self._parts.shape[2], dtype=float)
        self._groups = pd.factorize(ranked["target_group"])[0]
        self._rows = pd.Series(self._groups).groupby(self._groups).indices
        self._without_digs = self._sums(np.ones(len(ranked), dtype=bool))

    def _sums(self, is_left: Flags) -> Floats:
        sums = np.zeros((len(self._rows), *self._parts.shape[1:]))
        np.add.at(sums, self._groups[is_left], self._parts[is_left])
        return sums

    def first_over(self, is_left: Flags) -> float:
        """When the first sum of these rows passes its target."""
        sums = self._sums(is_left).reshape(-1, len(self._years))
        return float(years_to_target(sums, np.ones(len(sums)), self._years).min(initial=np.inf))

    def shares(self, rows: Integers, last_years: Integers) -> Floats:
        """By row and mode: its share of its sum, or 1 if that sum is within target. A sum's shares add up to 1.

        It is the least in any year up to the row's last, with no digs.
        """
        is_waiting = self._years <= last_years[:, None, None]
        sums = self._without_digs[self._groups[rows]]
        shares = np.where(is_waiting & (sums > 1), self._parts[rows] / np.maximum(sums, 1), np.nan)
        return np.fmin.reduce(shares, axis=2, initial=1.0)

    def due(self, years: float, is_dug: Flags, sites: Integers, costs: Floats) -> Floats:
        """By row and mode: when it must be dug for its sum to stay within target for so many years, or infinite.

        Rows that are marked as `is_dug` are so anyway. Those of one site share an excavation, whose cost each has.
        """
        times = np.unique(np.r_[self._years[self._years < years], years])
        due = np.full((len(is_dug), 2), np.inf)
        for group in np.flatnonzero((self._without_digs[..., : int(np.ceil(years)) + 1] > 1).any(axis=(1, 2))):
            rows = self._rows[group]
            parts = at_years(self._parts[rows], self._years, times)
            chosen = _cheapest_joints(parts.reshape(len(rows), -1), is_dug[rows], sites[rows], costs[rows])
            for mode in (0, 1):
                due[rows, mode] = years_to_dig(parts[:, mode], chosen, times)
        return due


def _cheapest_joints(parts: Floats, is_dug: Flags, sites: Integers, costs: Floats) -> Flags:
    """The joints that are dug anyway, and those that the sums need at the cheapest sites."""
    parts = np.where(is_dug[:, None], 0, parts)
    _, first, sites = np.unique(sites, return_index=True, return_inverse=True)
    by_site = np.zeros((len(first), parts.shape[1]))
    np.add.at(by_site, sites, parts)
    is_open = np.bincount(sites, is_dug) > 0
    chosen = cheapest_digs(by_site, costs[first] * np.where(is_open, _NEARLY_FREE, 1))[sites]
    return is_dug | without_needless(parts, chosen, np.ones(len(parts)))
