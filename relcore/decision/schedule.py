"""Which year of a programme each dig gets, when a year has room for only so many.

Deadlines come first, one kind after another: the years by which digs are late are made as few as they can be. Within
that, the risk that is run while digs wait is made least. A small programme is solved by integer programming, and a
large one by a priority list.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats, Integers

_FULL = 1 + 1e-9
"""A year's room, with a margin for rounding."""
_MOST_CHOICES = 2000
"""Digs times years. Integer programming settles so many in about a second."""
_SOLVER = {"mip_rel_gap": 0.002, "node_limit": 300}
"""A limit on nodes, and not on time, gives the same answer on any machine."""
_TIE_BREAK = 0.2
"""The listed schedule's whole risk weighs as much as this many years of lateness, so it is never worth one."""
_WORTH_A_SWAP = 1 - 1e-9
"""A swap must save more than rounding does."""
_MOST_MISFITS = 200
"""A year is closed once so many digs have been too dear for what is left of it."""


class Backlog(NamedTuple):
    risk: Floats
    """By dig and year: what is lost in that year if the dig still waits. The last year's goes on for ever."""
    last_years: Floats
    """By kind of deadline, the gravest first, and by dig: the last year that is on time. Infinite for none."""
    shares: Floats
    """By dig: the fractions of a year's digs and of a year's money that it takes. Neither is over 1."""

    def risk_before(self, years: Integers) -> Floats:
        """The risk that each dig runs before `years`, which are by dig, or by dig and choice."""
        so_far = np.pad(np.cumsum(self.risk, axis=1, dtype=float), [(0, 0), (1, 0)])
        known = self.risk.shape[1]
        rows = np.arange(len(years)).reshape(-1, *[1] * (years.ndim - 1))
        return so_far[rows, np.minimum(years, known)] + np.maximum(years - known, 0) * self.risk[rows, -1]

    def worth(self, year: int) -> Floats:
        """Each dig's risk in a year, divided by its share of the tighter limit."""
        return self.risk[:, min(year, self.risk.shape[1] - 1)] / self.shares[:, self.shares.sum(axis=0).argmax()]


class _Calendar:
    """How much of each year is taken."""

    def __init__(self, shares: Floats, taken: Floats) -> None:
        self._shares = shares.tolist()
        self._taken = dict(enumerate(taken.tolist()))

    def take(self, dig: int, year: int) -> bool:
        """Put the dig in that year, if it fits."""
        digs, money = self._taken.get(year, (0.0, 0.0))
        own_digs, own_money = self._shares[dig]
        if fits := digs + own_digs <= _FULL and money + own_money <= _FULL:
            self._taken[year] = digs + own_digs, money + own_money
        return fits

    def release(self, dig: int, year: int) -> None:
        self._taken[year] = [used - own for used, own in zip(self._taken[year], self._shares[dig], strict=True)]


def _reservations(backlog: Backlog, taken: Floats) -> Floats:
    """For each dig with a deadline, the last year with room that is on time, or else the first after it."""
    calendar = _Calendar(backlog.shares, taken)
    reserved = [np.inf] * len(backlog.risk)
    for last_years in backlog.last_years:
        order = np.lexsort((-backlog.worth(0), last_years))[: np.isfinite(last_years).sum()]
        first_open = 0
        for dig, last in zip(order.tolist(), last_years[order].astype(int).tolist(), strict=True):
            if (held := reserved[dig]) <= last:
                continue
            year = next((year for year in range(last, -1, -1) if calendar.take(dig, year)), None)
            if year is None:
                year = max(first_open, last + 1)
                while year < held and not calendar.take(dig, year):
                    year += 1
                first_open = year
            if year < held:
                reserved[dig] = year
                if held < np.inf:
                    calendar.release(dig, int(held))
    return np.array(reserved, dtype=float)


def _forwards(backlog: Backlog, taken: Floats, reserved: Floats) -> Integers:
    """Fill each year: with what is reserved for it, then with what is overdue, and then with what is worth most."""
    calendar = _Calendar(backlog.shares, taken)
    years = np.full(len(reserved), -1)
    for year in range(known := backlog.risk.shape[1]):
        left = np.flatnonzero(years < 0)
        is_on_time = backlog.last_years[::-1, left] > year
        misfits = 0
        for dig in left[np.lexsort((-backlog.worth(year)[left], *is_on_time, reserved[left] > year))].tolist():
            if calendar.take(dig, year):
                years[dig] = year
            elif (misfits := misfits + 1) > _MOST_MISFITS:
                break
    left = np.flatnonzero(years < 0)
    year = known
    for dig in left[np.lexsort((-backlog.worth(known)[left], reserved[left]))].tolist():
        while not calendar.take(dig, year):
            year += 1
        years[dig] = year
    return years


def _after_swaps(backlog: Backlog, taken: Floats, years: Integers) -> Integers:
    """The years after every swap of two digs that lowers the risk, fits both years and adds to no kind of lateness."""
    years = years.copy()
    digs = np.arange(len(years))
    choices = np.tile(np.arange(years.max() + 1), (len(years), 1))
    risk = backlog.risk_before(choices)
    lateness = np.maximum(choices - backlog.last_years[..., None], 0)
    room = _FULL - np.pad(taken, [(0, choices.shape[1]), (0, 0)])[: choices.shape[1]] - shares_taken(backlog, years)
    has_swapped = True
    while has_swapped:
        has_swapped = False
        for dig in digs:
            year = years[dig]
            more = backlog.shares - backlog.shares[dig]
            later = (
                lateness[:, dig, years] + lateness[:, digs, year] - lateness[:, [dig], year] - lateness[:, digs, years]
            )
            is_allowed = (later <= 0).all(axis=0) & ((more <= room[year]) & (-more <= room[years])).all(axis=1)
            before = risk[dig, year] + risk[digs, years]
            saved = (before * _WORTH_A_SWAP - risk[dig, years] - risk[digs, year]) * is_allowed
            if saved[other := saved.argmax()] > 0:
                room[year] -= more[other]
                room[years[other]] += more[other]
                years[dig], years[other] = years[other], year
                has_swapped = True
    return years


def _best(backlog: Backlog, taken: Floats, listed: Integers) -> Integers:
    """Each dig's year, never worse than `listed`: one integer programme per kind of deadline, and one for risk.

    The solver may stop at its limit with nothing better. So risk already breaks the ties of each deadline's programme.
    """
    count = len(listed)
    span = int(listed.max()) + 2
    choices = np.tile(np.arange(span), (count, 1))
    digs = np.arange(count)
    room = _FULL - np.pad(taken, [(0, span), (0, 0)])[:span]
    limits = [
        scipy.optimize.LinearConstraint(scipy.sparse.kron(scipy.sparse.eye(count), np.ones(span)), 1, 1),
        scipy.optimize.LinearConstraint(scipy.sparse.kron(backlog.shares.T, scipy.sparse.eye(span)), ub=room.T.ravel()),
    ]
    lateness = [np.maximum(choices - last_years[:, None], 0) for last_years in backlog.last_years]
    best = listed
    risk = backlog.risk_before(choices)
    tie_break = _TIE_BREAK * np.minimum(risk / max(risk[digs, listed].sum(), np.finfo(float).tiny), 1)
    for cost in (*lateness, risk):
        if (so_far := cost[digs, best].sum()) > 0:
            # A choice that alone costs more than the best so far is ruled out, which keeps the numbers in range.
            scaled = 1e3 * np.minimum((cost + tie_break * (cost is not risk)) / so_far, 2).ravel()
            bounds = scipy.optimize.Bounds(0, (cost <= so_far).ravel())
            found = scipy.optimize.milp(scaled, constraints=limits, integrality=1, bounds=bounds, options=dict(_SOLVER))
            if found.x is not None and cost[digs, years := found.x.reshape(count, span).argmax(axis=1)].sum() < so_far:
                best = _after_swaps(backlog, taken, years)
        limits.append(scipy.optimize.LinearConstraint(cost.ravel(), ub=cost[digs, best].sum() + 0.5))
    return best


def schedule(backlog: Backlog, taken: Floats | None = None) -> Integers:
    """Each dig's year, from 0. `taken` has the shares of each year that other digs already have.

    >>> risk, no_deadlines = np.array([[1.0], [3.0], [2.0]]), np.full((1, 3), np.inf)
    >>> schedule(Backlog(risk, no_deadlines, np.full((3, 2), [0.5, 0.0]))).tolist()
    [1, 0, 0]
    """
    taken = np.zeros((0, 2)) if taken is None else taken
    if not len(backlog.risk):
        return np.zeros(0, dtype=np.int64)
    years = _forwards(backlog, taken, _reservations(backlog, taken))
    if years.max() and len(years) * (years.max() + 2) <= _MOST_CHOICES:
        years = _forwards(backlog, taken, _best(backlog, taken, _after_swaps(backlog, taken, years)).astype(float))
    return years


def shares_taken(backlog: Backlog, years: Integers) -> Floats:
    return np.stack([np.bincount(years, share) for share in backlog.shares.T], axis=1)
