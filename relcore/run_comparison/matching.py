"""Which defect of the run before each defect is.

Each nearby pair gets log odds from its position, clock, surface and size. How well those agree between two tools is
learnt from the pairs themselves, with offsets for each stretch and joint. The likeliest assignment is then taken.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from relcore.arrays import Floats, Integers
from relcore.run_comparison.alignment import Alignment
from relcore.run_comparison.assignment import best_pairs, pair_probabilities
from relcore.run_comparison.inspection_run import Survey, Turn, clock_turn, log_t, nearby, wrapped

ONE_TO_ONE, MERGED, SPLIT, BY_HAND = range(4)
_CANDIDATES, _ROUNDS = 6, 3
_REACH_M, _REACH_DEG = 0.8, 70.0
_JOINTS_IN_A_STRETCH = 20
_CLOCK_SPAN_DEG = 150.0
"""Corrosion keeps to a part of the circumference."""


class Links(NamedTuple):
    new: Integers
    old: Integers
    confidence: Floats
    kind: Integers

    def take(self, rows: np.ndarray) -> "Links":
        return Links(*(each[rows] for each in self))

    def joined(self, other: "Links") -> "Links":
        return Links._make(map(np.concatenate, zip(self, other, strict=True)))


class Matches(NamedTuple):
    links: Links
    turn: Turn | None
    """None with no clock positions to compare."""


class _Measure(NamedTuple):
    """How one measure differs over the candidate pairs, and what is assumed of it until the pairs show otherwise."""

    difference: Floats
    scale: float
    least_scale: float
    slack: Floats | float = 0.0
    """The variance that a change of size adds."""


def _local_mean(values: Floats, weights: Floats, group: Integers, item: Integers, prior: float) -> Floats:
    """Over the group's other items, and shrunk towards zero as if `prior` more had shown that."""
    total, count = (
        np.bincount(group, each)[group] - np.bincount(item, each)[item] for each in (weights * values, weights)
    )
    return total / (count + prior)


def _centred(measure: _Measure, scale: float, weights: Floats) -> tuple[Floats, Floats]:
    """The differences about their robust mean, and the robust weights."""
    values = np.nan_to_num(measure.difference)
    weights = weights * np.isfinite(measure.difference)
    mean = weights @ values / (weights.sum() + 2)
    weights = weights * 1.25 / (1 + (values - mean) ** 2 / (4 * (scale**2 + measure.slack)))
    return values - weights @ values / (weights.sum() + 2), weights


def _scale(measure: _Measure, residual: Floats, scale: float, weights: Floats) -> float:
    weights = weights * np.isfinite(measure.difference)
    rows = slice(None, None, len(weights) // 20_000 + 1)
    squares, weights, slack = residual[rows] ** 2, weights[rows], np.broadcast_to(measure.slack, residual.shape)[rows]
    for _ in range(4):
        ratios = squares / (scale**2 + slack)
        variance = scale**2 * (weights @ (5 * ratios / (4 + ratios)))
        scale = max(np.sqrt((variance + 2 * measure.scale**2) / (weights.sum() + 2)), measure.least_scale)
    return scale


def _crowding(middle: Floats, has_clocks: bool) -> Floats:
    """Defects to a metre, and to a degree, around each."""
    count = np.searchsorted(middle, middle + 1) - np.searchsorted(middle, middle - 1)
    return count / 2 / (_CLOCK_SPAN_DEG if has_clocks else 1.0)


class _Pairs:
    """The candidate pairs of two runs."""

    def __init__(self, old: Survey, new: Survey, alignment: Alignment) -> None:
        self.old, self.new, self.place = old, new, alignment.to_old(new.middle)
        rows, found = nearby(old.middle, self.place, 2, _REACH_M)
        closeness = np.exp(-np.abs(old.middle[found] - self.place[rows]) / 0.15)
        self.has_clocks = bool(np.isfinite(old.clock[found] + new.clock[rows]).sum() > len(rows) / 2)
        self.turn = clock_turn(old.clock[found], new.clock[rows], closeness, alignment.sign)
        self.clock = self.turn.apply(new.clock)
        self.rows, self.found = self._candidates()
        self.scales: dict[str, float] = {}
        self.prior, self.clock_shift = float(np.log(3.0)), 0.0

    def _candidates(self) -> tuple[Integers, Integers]:
        def points(place: Floats, clock: Floats) -> Floats:
            angle, radius = np.radians(np.nan_to_num(clock)), self.has_clocks / np.radians(_REACH_DEG)
            radius = np.where(np.isnan(clock), 0.0, radius)  # The axis is about as near to every position.
            return np.c_[place / _REACH_M, radius * np.cos(angle), radius * np.sin(angle)]

        tree = KDTree(points(self.old.middle, self.old.clock), balanced_tree=False, compact_nodes=False)
        distance, found = tree.query(points(self.place, self.clock), k=_CANDIDATES, distance_upper_bound=1.0)
        return np.nonzero(np.isfinite(distance))[0], found[np.isfinite(distance)]

    def _measures(self) -> dict[str, _Measure]:
        old, new, rows, found = self.old, self.new, self.rows, self.found
        longer = (new.length[rows] - old.length[found]) / 1000
        wider = np.nan_to_num(new.width[rows] - old.width[found]) * 360 / (np.pi * new.diameter)
        clocks = wrapped(old.clock[found] - self.clock[rows]) if self.has_clocks else np.full(len(rows), np.nan)
        return {
            "place": _Measure(old.middle[found] - self.place[rows], 0.1, 0.008, (0.25 * longer) ** 2),
            "clock": _Measure(clocks, 12.0, 1.5, (0.25 * wider) ** 2),
            "length": _Measure(np.log((new.length[rows] + 20) / (old.length[found] + 20)), 0.4, 0.08),
            "width": _Measure(np.log((new.width[rows] + 20) / (old.width[found] + 20)), 0.4, 0.08),
            "loss": _Measure(new.loss[rows] - old.loss[found], 0.12, 0.05),
        }

    def _without_offsets(self, name: str, residual: Floats, weights: Floats) -> Floats:
        """Vendors differ in which point of a defect they locate, and each tool errs alike over a joint."""
        rows, joint = self.rows, self.new.joint[self.rows]
        if name == "place":
            lengths = np.c_[np.ones(len(rows)), self.new.length[rows] / 1000, self.old.length[self.found] / 1000]
            weighted = lengths.T * weights
            residual = residual - lengths @ np.linalg.solve(weighted @ lengths + 0.02 * np.eye(3), weighted @ residual)
        for group in (joint // _JOINTS_IN_A_STRETCH, joint):
            local = _local_mean(residual, weights, group, rows, 1.0)
            share = (weights * local) @ residual / ((weights * local) @ local + 1e-12)
            residual = residual - np.clip(share, 0, 1.2) * local
        return residual

    def _log_ratio(self, name: str, residual: Floats, spread: Floats | float) -> Floats:
        """Against two defects that have nothing to do with each other."""
        likely = log_t(residual, spread)
        if name in ("place", "clock"):
            return likely
        sizes = [getattr(each, name) for each in (self.old, self.new)]
        variances = [np.ma.masked_invalid(each if name == "loss" else np.log(each + 20)).var() for each in sizes]
        ratio = likely - log_t(residual, max(float(np.ma.filled(sum(variances), 0.0)) ** 0.5, self.scales[name]))
        # A defect that has grown fast is the one that most needs its match.
        return np.maximum(ratio, np.where(residual > 0, 0.0, -3.0)) if name == "loss" else ratio

    def score(self) -> tuple[Floats, Floats]:
        """Each pair's log odds and probability."""
        old, new, rows, found, measures = self.old, self.new, self.rows, self.found, self._measures()
        self.scales = {name: each.scale for name, each in measures.items()}
        residuals = {name: np.nan_to_num(each.difference) for name, each in measures.items()}
        is_other_side = (new.surface[rows] >= 0) & (old.surface[found] >= 0) & (new.surface[rows] != old.surface[found])
        base = -3.0 * is_other_side - np.log(_crowding(new.middle, self.has_clocks))[rows]
        base -= np.log(_CLOCK_SPAN_DEG) * (self.has_clocks & np.isnan(measures["clock"].difference))
        for turn in range(_ROUNDS + 1):
            log_odds = base + self.prior
            for name, each in measures.items():
                if turn or name in ("place", "clock", "length"):
                    ratio = self._log_ratio(name, residuals[name], np.sqrt(self.scales[name] ** 2 + each.slack))
                    log_odds = log_odds + np.where(np.isnan(each.difference), 0.0, ratio)
            probability = pair_probabilities(rows, found, log_odds)
            if turn == _ROUNDS:
                break
            seen_again, not_new = ((probability.sum() + 1) / (len(each.middle) + 2) for each in (old, new))
            self.prior = np.log(seen_again / max(1 - seen_again, 0.05) / max(1 - not_new, 0.05))
            for name, each in measures.items():
                residual, weights = _centred(each, self.scales[name], probability)
                if name == "clock":
                    self.clock_shift = float(weights @ np.nan_to_num(each.difference) / (weights.sum() + 1e-9))
                residuals[name] = (
                    self._without_offsets(name, residual, weights) if name in ("place", "clock") else residual
                )
                self.scales[name] = _scale(each, residuals[name], self.scales[name], probability)
        return log_odds, probability

    def within(self, of_old: bool, loose: Integers, partner_length: Floats) -> Links:
        """Link each of the `loose` defects of one run to a far longer one of the other, in whose box it lies."""
        sides = [(self.old, self.old.middle, self.old.clock), (self.new, self.place, self.clock)]
        (small, small_place, small_clock), (large, place, clock) = sides if of_old else sides[::-1]
        loose, boxes = loose[np.argsort(small_place[loose])], np.flatnonzero(large.length > 1.5 * partner_length)
        reach = large.length[boxes] / 2000 + 1.5 * self.scales["place"]
        first, last = (np.searchsorted(small_place[loose], place[boxes] + side * reach) for side in (-1, 1))
        count = last - first
        box, reach = np.repeat(boxes, count), np.repeat(reach, count)
        item = loose[np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)]
        width = np.where(np.isnan(large.width[box]), np.minimum(large.length[box], 300), large.width[box])
        arc = width * 180 / (np.pi * self.new.diameter) + 2 * self.scales["clock"]
        is_beside = self.has_clocks & (np.abs(wrapped(small_clock[item] - clock[box])) > arc)
        area = 2 * reach * (np.minimum(2 * arc, _CLOCK_SPAN_DEG) if self.has_clocks else 1.0)
        odds = max(np.exp(self.prior), 4.0) / (area * _crowding(large.middle, self.has_clocks)[box])
        is_other_side = (
            (small.surface[item] >= 0) & (large.surface[box] >= 0) & (small.surface[item] != large.surface[box])
        )
        fits = np.flatnonzero(~is_beside & ~is_other_side & (large.length[box] > 1.5 * small.length[item]) & (odds > 1))
        fits = fits[np.argsort(-odds[fits], kind="stable")]
        fits = fits[np.unique(item[fits], return_index=True)[1]]
        confidence = np.minimum(odds[fits] / (1 + odds[fits]), 0.95)
        new, old = (box, item) if of_old else (item, box)
        return Links(new[fits], old[fits], confidence, np.full(len(fits), MERGED if of_old else SPLIT))


def match(old: Survey, new: Survey, alignment: Alignment) -> Matches:
    nothing = np.zeros(0, dtype=np.int64)
    if not len(old.middle) or not len(new.middle):
        return Matches(Links(nothing, nothing, np.zeros(0), nothing), None)
    pairs = _Pairs(old, new, alignment)
    log_odds, probability = pairs.score()
    chosen = best_pairs(pairs.rows, pairs.found, log_odds)
    links = Links(pairs.rows[chosen], pairs.found[chosen], probability[chosen], np.full(len(chosen), ONE_TO_ONE))
    for of_old, small, large in ((True, old, new), (False, new, old)):
        items, boxes = (links.old, links.new) if of_old else (links.new, links.old)
        loose = np.flatnonzero(np.bincount(items, minlength=len(small.middle)) == 0)
        partner_length = np.zeros(len(large.middle))
        np.maximum.at(partner_length, boxes, small.length[items])
        links = links.joined(pairs.within(of_old, loose, partner_length))
    turn = pairs.turn._replace(offset=float(wrapped(np.array(pairs.turn.offset + pairs.clock_shift))))
    return Matches(links.take(np.lexsort((links.old, links.new))), turn if pairs.has_clocks else None)


def deepest_links(links: Links, old: Survey, new: Survey) -> tuple[Integers, np.ndarray]:
    """For each new defect, its link to its deepest old one, or −1, and whether their depths may be compared.

    A listed depth is the greatest within its box. So where a defect has split, only its deepest part compares with it.
    """
    link = np.full(len(new.middle), -1)
    order = np.argsort(old.loss[links.old], kind="stable")
    link[links.new[order]] = order
    linked = np.flatnonzero(link >= 0)
    linked = linked[np.argsort(new.loss[linked], kind="stable")]
    heir = np.full(len(old.middle), -1)
    heir[links.old[link[linked]]] = linked
    compares = np.zeros(len(link), dtype=bool)
    compares[heir[heir >= 0]] = True
    return link, compares
