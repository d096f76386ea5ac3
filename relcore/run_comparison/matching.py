"""Which defect of the run before each defect is.

Each nearby pair gets log odds from its position, clock, surface and size. How well those agree between two tools is
learnt from the pairs themselves, with offsets for each stretch and joint. The likeliest assignment is then taken.
"""

from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats, Integers
from relcore.probability.student import log_student_t
from relcore.run_comparison.alignment import Alignment
from relcore.run_comparison.assignment import best_pairs, pair_probabilities
from relcore.run_comparison.disagreement import Measure, centred, local_mean, robust_scale
from relcore.run_comparison.inspection_run import (
    SIZING_FLOOR_MM,
    ClockOffset,
    InspectionRun,
    find_clock_offset,
    nearby,
    wrap_degrees,
)
from relcore.run_comparison.links import LinkKind, Links

_CANDIDATES, _REACH_M, _REACH_DEG = 6, 0.8, 70.0
"""A defect is compared with so many of its nearest, within several times the tools' usual error of position."""
_ROUNDS = 3
"""Of learning how the tools disagree from the likely pairs, and weighing the pairs again."""
_CLOSE_M = 0.15
"""A pair's vote for the clock offset falls by a factor of e over this distance."""
_CLOCK_SPAN_DEG = 150.0
"""Corrosion keeps to a part of the circumference, so unrelated defects are assumed to spread over this arc."""

_FIRST_PRIOR_ODDS = 3.0
"""That a defect has a match, until the pairs show how many do."""
_LEAST_UNMATCHED = 0.05
"""Every tool misses some defects, so at least this fraction of either run is expected to have no match."""
_OTHER_SURFACE_LOG_ODDS = -3.0
"""Odds of 20 to 1 against a pair of an internal and an external defect. Tools do sometimes mistake the surface."""
_SHRUNK_LOG_ODDS = -3.0
"""The most that a fall in depth can count against a pair."""

# For each measure: the assumed scatter of true pairs, and the least that is believed.
_PLACE_SCALES_M = (0.1, 0.008)
_CLOCK_SCALES_DEG = (12.0, 1.5)
_LOG_SIZE_SCALES = (0.4, 0.08)
_RELATIVE_DEPTH_SCALES = (0.12, 0.05)
_CENTRE_SHIFT = 0.25
"""If a defect's box changes size, its centre moves by up to half of the change. This is the assumed typical part."""

_JOINTS_IN_A_STRETCH = 20
"""An offset of position or clock is assumed to hold over about 250 m."""
_RIDGE = 0.02
"""Keeps the regression of position on length solvable when all the lengths are alike."""
_MOST_LOCAL_GAIN = 1.2
"""A local mean is shrunk towards zero, so a little more than all of it may be taken off."""

_FAR_LONGER = 1.5
"""A box can hold another run's defects if it is so many times their length."""
_BOX_MARGIN_ALONG, _BOX_MARGIN_ROUND = 1.5, 2
"""How far outside a box its parts may seem to lie, in the learnt scales of position and clock."""
_WIDEST_UNKNOWN_MM = 300
"""A box with no listed width is taken as square, up to this width."""
_LEAST_BOX_ODDS, _MOST_BOX_CONFIDENCE = 4.0, 0.95
"""Lying within a box is assumed to be good evidence of a merge or a split, and never to be proof."""


class Matches(NamedTuple):
    links: Links
    clock_offset: ClockOffset | None
    """None with no clock positions to compare."""


def _crowding(middle: Floats, has_clocks: bool) -> Floats:
    """The density of defects around each: within a metre on either side, for each metre and each degree."""
    count = np.searchsorted(middle, middle + 1) - np.searchsorted(middle, middle - 1)
    return count / 2 / (_CLOCK_SPAN_DEG if has_clocks else 1.0)


class _Pairs:
    """The candidate pairs of two runs."""

    def __init__(self, old: InspectionRun, new: InspectionRun, alignment: Alignment) -> None:
        self.old, self.new, self.place = old, new, alignment.to_old(new.middle)
        rows, found = nearby(old.middle, self.place, 2, _REACH_M)
        closeness = np.exp(-np.abs(old.middle[found] - self.place[rows]) / _CLOSE_M)
        self.has_clocks = bool(np.isfinite(old.clock[found] + new.clock[rows]).sum() > len(rows) / 2)
        self.clock_offset = find_clock_offset(old.clock[found], new.clock[rows], closeness, alignment.sign)
        self.clock = self.clock_offset.apply(new.clock)
        self.rows, self.found = self._candidates()
        self.scales: dict[str, float] = {}
        self.prior, self.clock_shift = float(np.log(_FIRST_PRIOR_ODDS)), 0.0

    def _candidates(self) -> tuple[Integers, Integers]:
        """Each new defect's nearest old ones, on a cylinder whose unit is the reach."""

        def points(place: Floats, clock: Floats) -> Floats:
            angle, radius = np.radians(np.nan_to_num(clock)), self.has_clocks / np.radians(_REACH_DEG)
            radius = np.where(np.isnan(clock), 0.0, radius)  # The axis is about as near to every position.
            return np.c_[place / _REACH_M, radius * np.cos(angle), radius * np.sin(angle)]

        tree = scipy.spatial.KDTree(points(self.old.middle, self.old.clock), balanced_tree=False, compact_nodes=False)
        distance, found = tree.query(points(self.place, self.clock), k=_CANDIDATES, distance_upper_bound=1.0)
        return np.nonzero(np.isfinite(distance))[0], found[np.isfinite(distance)]

    def _measures(self) -> dict[str, Measure]:
        old, new, rows, found = self.old, self.new, self.rows, self.found
        longer = (new.length[rows] - old.length[found]) / 1000
        wider = np.nan_to_num(new.width[rows] - old.width[found]) * 360 / (np.pi * new.diameter)
        clocks = wrap_degrees(old.clock[found] - self.clock[rows]) if self.has_clocks else np.full(len(rows), np.nan)
        lengths, widths = (
            np.log((now[rows] + SIZING_FLOOR_MM) / (before[found] + SIZING_FLOOR_MM))
            for now, before in ((new.length, old.length), (new.width, old.width))
        )
        return {
            "place": Measure(old.middle[found] - self.place[rows], *_PLACE_SCALES_M, (_CENTRE_SHIFT * longer) ** 2),
            "clock": Measure(clocks, *_CLOCK_SCALES_DEG, (_CENTRE_SHIFT * wider) ** 2),
            "length": Measure(lengths, *_LOG_SIZE_SCALES),
            "width": Measure(widths, *_LOG_SIZE_SCALES),
            "relative_depth": Measure(new.relative_depth[rows] - old.relative_depth[found], *_RELATIVE_DEPTH_SCALES),
        }

    def _without_offsets(self, name: str, residual: Floats, weights: Floats) -> Floats:
        """Take the tools' offsets off the residuals of position or clock.

        Vendors differ in which point of a defect they locate, and a tool errs alike over a stretch and over a joint.
        """
        rows, joint = self.rows, self.new.joint[self.rows]
        if name == "place":
            lengths = np.c_[np.ones(len(rows)), self.new.length[rows] / 1000, self.old.length[self.found] / 1000]
            weighted = lengths.T * weights
            residual = residual - lengths @ np.linalg.solve(
                weighted @ lengths + _RIDGE * np.eye(3), weighted @ residual
            )
        for group in (joint // _JOINTS_IN_A_STRETCH, joint):
            local = local_mean(residual, weights, group, rows)
            gain = (weights * local) @ residual / ((weights * local) @ local + 1e-12)
            residual = residual - np.clip(gain, 0, _MOST_LOCAL_GAIN) * local
        return residual

    def _log_ratio(self, name: str, residual: Floats, spread: Floats | float) -> Floats:
        """The log likelihood ratio of one measure: a true pair against two unrelated defects."""
        likely = log_student_t(residual, spread)
        if name in ("place", "clock"):
            return likely
        sizes = [getattr(run, name) for run in (self.old, self.new)]
        variances = [
            np.ma.masked_invalid(size if name == "relative_depth" else np.log(size + SIZING_FLOOR_MM)).var()
            for size in sizes
        ]
        ratio = likely - log_student_t(
            residual, max(float(np.ma.filled(sum(variances), 0.0)) ** 0.5, self.scales[name])
        )
        # A gain in depth never counts against a pair: a fast defect is the one whose match matters most.
        return np.maximum(ratio, np.where(residual > 0, 0.0, _SHRUNK_LOG_ODDS)) if name == "relative_depth" else ratio

    def score(self) -> tuple[Floats, Floats]:
        """Each pair's log odds and probability."""
        old, new, rows, found, measures = self.old, self.new, self.rows, self.found, self._measures()
        self.scales = {name: measure.scale for name, measure in measures.items()}
        residuals = {name: np.nan_to_num(measure.difference) for name, measure in measures.items()}
        is_other_side = (new.surface[rows] >= 0) & (old.surface[found] >= 0) & (new.surface[rows] != old.surface[found])
        base = _OTHER_SURFACE_LOG_ODDS * is_other_side - np.log(_crowding(new.middle, self.has_clocks))[rows]
        base -= np.log(_CLOCK_SPAN_DEG) * (self.has_clocks & np.isnan(measures["clock"].difference))
        for round_number in range(_ROUNDS + 1):
            log_odds = base + self.prior
            for name, measure in measures.items():
                if round_number or name in ("place", "clock", "length"):
                    ratio = self._log_ratio(name, residuals[name], np.sqrt(self.scales[name] ** 2 + measure.slack))
                    log_odds = log_odds + np.where(np.isnan(measure.difference), 0.0, ratio)
            probability = pair_probabilities(rows, found, log_odds)
            if round_number == _ROUNDS:
                break
            seen_again, not_new = ((probability.sum() + 1) / (len(run.middle) + 2) for run in (old, new))
            self.prior = np.log(seen_again / max(1 - seen_again, _LEAST_UNMATCHED) / max(1 - not_new, _LEAST_UNMATCHED))
            for name, measure in measures.items():
                residual, weights = centred(measure, self.scales[name], probability)
                if name == "clock":
                    self.clock_shift = float(weights @ np.nan_to_num(measure.difference) / (weights.sum() + 1e-9))
                residuals[name] = (
                    self._without_offsets(name, residual, weights) if name in ("place", "clock") else residual
                )
                self.scales[name] = robust_scale(measure, residuals[name], self.scales[name], probability)
        return log_odds, probability

    def within(self, of_old: bool, loose: Integers, partner_length: Floats) -> Links:
        """Link each of the `loose` defects of one run to a far longer one of the other, in whose box it lies."""
        sides = [(self.old, self.old.middle, self.old.clock), (self.new, self.place, self.clock)]
        (small, small_place, small_clock), (large, place, clock) = sides if of_old else sides[::-1]
        loose, boxes = (
            loose[np.argsort(small_place[loose])],
            np.flatnonzero(large.length > _FAR_LONGER * partner_length),
        )
        reach = large.length[boxes] / 2000 + _BOX_MARGIN_ALONG * self.scales["place"]
        first, last = (np.searchsorted(small_place[loose], place[boxes] + side * reach) for side in (-1, 1))
        count = last - first
        box, reach = np.repeat(boxes, count), np.repeat(reach, count)
        item = loose[np.arange(count.sum()) + np.repeat(first - np.cumsum(count) + count, count)]
        width = np.where(
            np.isnan(large.width[box]), np.minimum(large.length[box], _WIDEST_UNKNOWN_MM), large.width[box]
        )
        arc = width * 180 / (np.pi * self.new.diameter) + _BOX_MARGIN_ROUND * self.scales["clock"]
        is_beside = self.has_clocks & (np.abs(wrap_degrees(small_clock[item] - clock[box])) > arc)
        area = 2 * reach * (np.minimum(2 * arc, _CLOCK_SPAN_DEG) if self.has_clocks else 1.0)
        odds = max(np.exp(self.prior), _LEAST_BOX_ODDS) / (area * _crowding(large.middle, self.has_clocks)[box])
        is_other_side = (
            (small.surface[item] >= 0) & (large.surface[box] >= 0) & (small.surface[item] != large.surface[box])
        )
        fits = np.flatnonzero(
            ~is_beside & ~is_other_side & (large.length[box] > _FAR_LONGER * small.length[item]) & (odds > 1)
        )
        fits = fits[np.argsort(-odds[fits], kind="stable")]
        fits = fits[np.unique(item[fits], return_index=True)[1]]
        confidence = np.minimum(odds[fits] / (1 + odds[fits]), _MOST_BOX_CONFIDENCE)
        new, old = (box, item) if of_old else (item, box)
        return Links(
            new[fits], old[fits], confidence, np.full(len(fits), LinkKind.MERGED if of_old else LinkKind.SPLIT)
        )


def match(old: InspectionRun, new: InspectionRun, alignment: Alignment) -> Matches:
    """Match the defects one to one. Then link those that are left to any box that they merged into or split from."""
    nothing = np.zeros(0, dtype=np.int64)
    if not len(old.middle) or not len(new.middle):
        return Matches(Links(nothing, nothing, np.zeros(0), nothing), None)
    pairs = _Pairs(old, new, alignment)
    log_odds, probability = pairs.score()
    chosen = best_pairs(pairs.rows, pairs.found, log_odds)
    links = Links(
        pairs.rows[chosen], pairs.found[chosen], probability[chosen], np.full(len(chosen), LinkKind.ONE_TO_ONE)
    )
    for of_old, small, large in ((True, old, new), (False, new, old)):
        items, boxes = (links.old, links.new) if of_old else (links.new, links.old)
        loose = np.flatnonzero(np.bincount(items, minlength=len(small.middle)) == 0)
        partner_length = np.zeros(len(large.middle))
        np.maximum.at(partner_length, boxes, small.length[items])
        links = links.joined(pairs.within(of_old, loose, partner_length))
    offset = pairs.clock_offset._replace(
        offset=float(wrap_degrees(np.array(pairs.clock_offset.offset + pairs.clock_shift)))
    )
    return Matches(links.take(np.lexsort((links.old, links.new))), offset if pairs.has_clocks else None)
