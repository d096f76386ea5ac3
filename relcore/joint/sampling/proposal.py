"""The density that a task's samples are drawn from: plain draws, and normal densities at the design points."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.model import Defects, Method
from relcore.joint.sampling.competing import CompetingDefects
from relcore.joint.sampling.design_points import BURSTS, CLEAR_LEAK, LEAKS, PRE_EMPTED_LEAK, failure_regions
from relcore.joint.sampling.space import Space
from relcore.kernels.draws import ALONG, Mixture
from relcore.kernels.outcomes import FOR_BURSTS, FOR_LEAKS, FOR_LEAKS_ALONE

_PLAIN = 0.08
"""The fraction of plain samples. It holds every weight under 1 / 0.08, whatever the centres miss."""
_FOR_EACH_REGION, _IN_FULL_FROM = 0.15, 0.01
"""FORM's probabilities are rough, so a region with 1% of its mode's probability gets this much more."""
_WITHOUT_A_CENTRE = 0.005
"""The defects that get no centre for one region have at most this fraction of a step's samples."""
_FOR_COMPETITION = 3.0
"""The first task gives leaks so many times the chance that a burst comes first, and at most as much as bursts."""
_SPACING = 1.3
"""Design points within this many standard deviations, along a defect's path through time, get one centre."""
_REUSE_POWER = 0.5
"""A centre that serves n steps needs fewer samples than n that serve one each. Its fraction is divided by √n."""
_WIDTH_PER_SPREAD = 0.5
"""A centre is widened by this much of the distance between the points that it stands for."""
_NARROWEST = 0.15  # Guards against a wrong width.
_WORTH_NARROWING = 0.85  # Narrowing a wider centre gains less than it costs.
_LEAST_PART = 0.05
"""A part of a variable with less of its variance could not take on the other part's shift."""
_EVENING_POWER, _NARROWEST_IF_MISLED = 0.5, 0.7
"""Where FORM has misled the sampling, failures lie at centres that it rates low, or beside those that it makes thin."""
_NO_LENGTH = 1e-6
"""Directions are of length 1 or so, in single precision."""
_UNIT = 2**30
"""Running sums over many joints are in integers, with so many to 1. Then no joint's rounding depends on another's."""


def _running_sums(values: Floats, is_first: Flags) -> tuple[Floats, Floats]:
    """The sums up to the start and up to the end of each value, within its run."""
    parts = np.ceil(values * _UNIT).astype(np.int64)
    before = np.cumsum(parts) - parts
    before -= np.maximum.accumulate(before * is_first)
    return before / _UNIT, (before + parts) / _UNIT


def _dot(a: Floats, b: Floats) -> Floats:
    return (a * b).sum(axis=-1)


def _unit(directions: Floats, variances: Floats) -> Floats:
    """The directions, scaled so that a plain draw is standard normal along each. One lost in rounding is zero."""
    lengths = np.sqrt(_dot(directions**2, variances))
    return directions / np.where(lengths > _NO_LENGTH, lengths, np.inf)[:, None]


class _Centres(NamedTuple):
    task: Integers
    at: tuple[Integers, Integers, Integers]
    """The defect, the region and the step."""
    amounts: Floats
    points: Floats
    spreads: Floats
    """The distance between the first and the last design point that each stands for."""


def _merged(centres: _Centres, space: Space, variances: Floats) -> _Centres:
    """Points that are near in time and place become one. The `variances` of what is drawn are by task and slot."""
    task, (defect, region, step), amounts, points, _ = centres
    is_first = np.count_nonzero(np.diff([task, defect, region], prepend=-1), axis=0) > 0
    places = space.in_slots(points, step)  # A gamma process's are further apart than FORM's own points.
    moves = np.sqrt(_dot(np.diff(places, axis=0, prepend=places[:1]) ** 2, variances[task]))
    _, travelled = _running_sums(moves * ~is_first, is_first)
    firsts = np.flatnonzero(is_first | (np.diff(travelled // _SPACING, prepend=0) > 0))
    counts = np.diff(firsts, append=len(step))
    sums = np.add.reduceat(amounts, firsts)
    return _Centres(
        task[firsts],
        (defect[firsts], region[firsts], step[firsts + counts // 2]),
        sums / counts**_REUSE_POWER,
        np.add.reduceat(points * amounts[:, None], firsts) / sums[:, None],
        travelled[firsts + counts - 1] - travelled[firsts],
    )


class Proposal:
    def __init__(self, defects: Defects, method: Method, space: Space) -> None:
        self._space = space
        regions = failure_regions(defects, method, space.years)
        self._others = CompetingDefects(defects, regions)
        self._points, _, self._widths, self._directions, self._across = map(np.stack, zip(*regions, strict=True))
        self._masses = np.stack([each.masses * self._others.survival(each.points) for each in regions], axis=1)
        """By defect, region and time."""
        self._totals = np.add.reduceat(self._masses, space.starts[:-1])

    def _shares(self, joints: Integers, purposes: Sequence[int]) -> Floats:
        """The shares of a step's samples, by joint, region and step."""
        totals = self._totals[joints]
        shares = np.zeros_like(totals)
        for purpose, regions in ((FOR_LEAKS_ALONE, LEAKS), (FOR_BURSTS, BURSTS)):
            if purpose in purposes:
                own = totals[:, regions] / (totals[:, regions].sum(axis=1, keepdims=True) + 1e-300)
                shares[:, regions] = own + _FOR_EACH_REGION * np.minimum(own / _IN_FULL_FROM, 1)
        if FOR_LEAKS in purposes:
            leaks = totals[:, LEAKS[0]]
            bursts = np.maximum.accumulate(totals[:, BURSTS[0]], axis=1)
            # Where most joints have leaked, these samples count the leaks too.
            chance = np.max([totals[:, PRE_EMPTED_LEAK] / (leaks + 1e-300), bursts, leaks > 0.5], axis=0)
            share = np.minimum(_FOR_COMPETITION * chance, 1) if FOR_BURSTS in purposes else 1.0
            shares[:, PRE_EMPTED_LEAK] = shares[:, CLEAR_LEAK] = share / 2
        return shares

    def _chosen(self, joints: Integers, steps: Flags, purposes: Sequence[int]) -> _Centres:
        """Every design point that matters to a task, in the order of task, defect, region and step."""
        sizes = self._space.sizes[joints]
        tasks = np.repeat(np.arange(len(joints)), sizes)
        defects = np.arange(len(tasks)) + (self._space.starts[joints + 1] - np.cumsum(sizes))[tasks]
        per_mass = self._shares(joints, purposes) * steps[:, None] / np.maximum(self._totals[joints], 1e-300)
        (regions,) = np.nonzero(per_mass.any(axis=(0, 2)))
        amounts = self._masses[defects[:, None], regions] * per_mass[tasks[:, None], regions]
        row, region, step = kept = np.nonzero(amounts > _WITHOUT_A_CENTRE / sizes[tasks, None, None])
        defects = defects[row]
        region = regions[region]
        points = self._points[region, :, defects, step].astype(float)
        return _Centres(tasks[row], (defects, region, step), amounts[kept], points, np.zeros(len(row)))

    def _axes(self, at: tuple[Integers, Integers, Integers], variances: Floats) -> Floats:
        """Each centre's two directions, at right angles among what is drawn."""
        defects, region, step = at
        picked = (each[region, :, defects, step].astype(float) for each in (self._directions, self._across))
        along, across = (self._space.in_slots(each, step) for each in picked)
        along = _unit(along, variances)
        return np.stack([along, _unit(across - _dot(across * along, variances)[:, None] * along, variances)], axis=1)

    def mixture(
        self, joints: Integers, steps: Flags, purposes: Sequence[int], is_misled: Flags
    ) -> tuple[Mixture, Integers]:
        """The mixture for a task on each joint, at its `steps`, and where each task's centres start.

        A task `is_misled` if these centres have served its steps poorly so far.
        """
        in_slots = self._space.in_slots
        chosen = self._chosen(joints, steps, purposes)
        parts = self._space.loadings[FOR_LEAKS_ALONE in purposes][joints].transpose(0, 2, 1) ** 2
        task, at, amounts, points, spreads = _merged(chosen, self._space, parts.sum(axis=1))
        defects, region, step = at
        parts = parts[task]

        handed = in_slots(self._others.handed_over(points, defects, step), step) * (parts > _LEAST_PART).all(axis=1)
        shifts = in_slots(points, step)[:, None] + handed[:, None] * [[-1], [1]] / np.maximum(parts, _LEAST_PART)
        means = shifts * parts
        axes = self._axes(at, parts.sum(axis=1))

        widths = np.hypot(self._widths[region, defects, step], _WIDTH_PER_SPREAD * spreads)
        narrowest = np.where(is_misled[task], _NARROWEST_IF_MISLED, _NARROWEST)
        widths = np.where((widths < _WORTH_NARROWING) & axes[:, ALONG].any(axis=1), np.maximum(widths, narrowest), 1.0)

        amounts = np.where(is_misled[task], amounts**_EVENING_POWER, amounts)
        fractions = (1 - _PLAIN) * amounts / np.bincount(task, amounts)[task]
        low, high = _running_sums(fractions, np.diff(task, prepend=-1) > 0)
        offsets = np.log((high - low) / widths) - _dot(shifts, means).sum(axis=1) / 2
        numbers = shifts, offsets, widths, _dot(axes[:, ALONG], means.sum(axis=1)), axes, (widths**-2 - 1) / 2
        mixture = Mixture(defects, np.c_[low, high], *(each.astype(np.float32, order="C") for each in numbers))
        return mixture, np.searchsorted(task, np.arange(len(joints) + 1))
