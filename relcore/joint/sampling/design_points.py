"""Where joints fail: FORM's design points, for every defect, time and failure region.

These only guide the sampling. One that is poor costs samples, and biases nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats
from relcore.joint import model
from relcore.joint.model import Defects, Method, Uncertain
from relcore.joint.solver import Solver
from relcore.kernels.normal import BETA_LIMIT

LEAKS, BURSTS = [0, 1, 2], [3, 4, 5, 6]
PRE_EMPTED_LEAK, CLEAR_LEAK = 7, 8
"""The failure regions. Each mode has its design point, and those with the rate known and with the depth known. The
others are corners, at the leak depth: a burst just before it, a leak that a burst pre-empts, and one that none does."""

_LOWEST_BETA = -2.5
"""Past β = 0, the joints that fail in a year are the slow ones, and the signed point leads to them, down to this."""
_APART = 1.5
"""A point with one variable known is kept if it is so far from the plain one."""
_UNDERRATED = 2.0
"""A factor on its probability, which lacks that variable's spread."""
_FASTER, _HIGHER = 0.8, 0.3
"""Shifts in standard deviations: a new leak needs some growth, and a new burst needs a record pressure."""
_BEFORE_THE_LEAK, _BLUR = 0.25, 0.25
"""A burst's design point must be about so far short of the leak's plane. Beyond, the corner stands for it."""
_LEAST_BURST_WIDTH = 0.55
"""Bursts lie near their plane, but for the part of the model error that is integrated."""
_USUAL_INTEGRATED_PART = 0.5
_PROBE = 0.002
"""The spread of a corner's depth, in walls. It lets FORM show how fast the burst's probability changes with depth."""
_WIDTH_PER_FADE, _WIDTH_PER_STEP, _CURVED = 1.1, 0.5, 0.5
"""A corner's width, in standard deviations, per unit of: how far bursts reach from the leak's plane, how far a step
moves that plane, and how much depth and rate bend it. Too wide wastes samples, and too narrow misses failures."""
_GUMBEL_TAIL = 2.2
"""A Gumbel variable that is n standard deviations over its mean is at about √(2.2 n) in standard normal space."""
_HIGHEST_PRESSURE = 5.0
"""Beyond this in that space, a burst is too unlikely to matter."""


class Region(NamedTuple):
    """By defect and time. Points and directions are first by variable, in standard normal space."""

    points: Floats
    masses: Floats
    """Rough probabilities."""
    widths: Floats
    """The spread of failures along the direction. A plain draw has 1."""
    directions: Floats
    across: Floats
    """The direction that matters next."""


class _Plane(NamedTuple):
    """By defect and time. α is first by variable, and in single precision, which is ample for a guide."""

    beta: Floats
    alpha: Floats

    @classmethod
    def of(cls, beta: Floats, alpha: Floats) -> "_Plane":
        padded = np.zeros((model.BURST_VARIABLES, *beta.shape), np.float32)
        padded[: alpha.shape[1]] = alpha.swapaxes(0, 1)
        padded[np.isnan(padded)] = 0.0
        return cls(np.where(beta < BETA_LIMIT, beta, BETA_LIMIT), padded)

    def at(self, beta: Floats) -> Floats:
        return beta.astype(np.float32) * self.alpha

    @property
    def mass(self) -> Floats:
        return np.where(self.beta < BETA_LIMIT, special.ndtr(-self.beta), 0.0)


def _planes(defects: Defects, method: Method, years: Floats) -> list[_Plane]:
    """Every defect's limit states for leak and for burst."""
    solver = Solver(defects, method, years)
    at = np.s_[solver.kinds, ..., 1 : len(years) + 1]
    return [_Plane.of(mode.beta[at], mode.alpha[at]) for mode in (solver.leak, solver.burst)]


def _at_leak_depth(defects: Defects, fraction: float) -> Defects:
    wall = defects.variables.wall.known()
    depth = Uncertain("normal", fraction * wall.mean, _PROBE * wall.mean, 0.0)
    return defects.with_variables(wall=wall, depth=depth, depth_growth=Uncertain("normal", wall.std, wall.std, 0.0))


def _step_earlier(values: Floats, first: float) -> Floats:
    return np.c_[np.full(len(values), first), values[:, :-1]]


def _leaking(leak: _Plane) -> Region:
    point = leak.at(np.maximum(leak.beta, _LOWEST_BETA))
    mass = leak.mass
    had_leaked = _step_earlier(mass, 0) / (mass + 1e-300)
    point[model.DEPTH_GROWTH] += _FASTER * had_leaked * (1 - np.abs(leak.alpha[model.DEPTH_GROWTH]))
    across = np.zeros_like(point)
    across[model.DEPTH], across[model.DEPTH_GROWTH] = leak.alpha[model.DEPTH_GROWTH], -leak.alpha[model.DEPTH]
    return Region(point, mass, np.ones_like(mass), leak.alpha, across)


def _if_distinct(plain: Region, other: Region) -> Region:
    """FORM finds only the nearest of a limit state's design points. With one variable known, it may find another."""
    is_apart = ((other.points - plain.points) ** 2).sum(axis=0) > _APART**2
    return other._replace(masses=_UNDERRATED * other.masses * is_apart)


class _Bursts(NamedTuple):
    """The failure regions that involve a burst."""

    defects: Defects
    leak: _Plane
    corner: _Plane
    """The limit state of a burst at the leak depth."""
    corner_mass: Floats
    is_renewed: Flags
    """By time: whether the pressure has had a new maximum since the inspection."""

    def before_the_leak(self, burst: _Plane) -> Region:
        defects = self.defects
        point = burst.at(np.maximum(burst.beta, _LOWEST_BETA))
        point[model.PRESSURE] += _HIGHER * self.is_renewed
        towards_leak = (self.leak.alpha * burst.alpha)[: model.LEAK_VARIABLES].sum(axis=0) * np.maximum(burst.beta, 0)
        mass = burst.mass * special.ndtr((self.leak.beta - towards_leak - _BEFORE_THE_LEAK) / _BLUR)
        # It is no likelier than to be about as deep, and to burst even at the leak depth.
        mass = np.minimum(mass, special.ndtr(1 - towards_leak) * self.corner_mass)
        goes_deeper = defects.each(defects.is_past_leak)[:, None] & ~defects.can_leak[:, None].repeat(mass.shape[1], 1)
        goes_deeper[:, 0] = defects.is_past_leak
        width = np.sqrt(_LEAST_BURST_WIDTH**2 + _USUAL_INTEGRATED_PART * burst.alpha[model.MODEL_ERROR] ** 2)
        width = np.where(burst.beta > 1, width, 1.0)
        return Region(point, np.where(goes_deeper, burst.mass, mass), width, burst.alpha, self.leak.alpha)

    def _fade(self) -> Floats:
        """How far short of the leak's plane the bursts reach, in standard deviations."""
        x = self.defects.variables
        leak = self.leak
        of_sizes = np.hypot(leak.alpha[model.WALL], leak.alpha[model.DEPTH])
        mm_per_unit = np.hypot(x.wall.std, x.depth.std)[:, None] / (of_sizes + 1e-9)
        per_mm = np.maximum(self.corner.beta, 0.5) * self.corner.alpha[model.DEPTH] / (_PROBE * x.wall.mean[:, None])
        return 1 / np.maximum(per_mm * mm_per_unit - leak.beta, 1)

    def at_the_leak(self, leaking: Region) -> list[Region]:
        """A mode that the other nearly always pre-empts happens at the leak depth, and not at its own design point."""
        leak, corner = self.leak, self.corner
        fade = self._fade()
        step = np.clip(_step_earlier(leak.beta, BETA_LIMIT) - leak.beta, 0, 1)
        thick = np.hypot(_WIDTH_PER_STEP * step, _CURVED * leak.alpha[model.DEPTH] * leak.alpha[model.DEPTH_GROWTH])
        thick[:, 0] = 1.0
        middle = leaking.points + leak.at(step / (2 + np.maximum(leak.beta, 0) * step))
        weak, strong = middle + corner.at(np.maximum(corner.beta, 0)), middle + corner.at(np.minimum(corner.beta, 0))
        weak[model.PRESSURE] += _HIGHER * self.is_renewed
        near = leaking.masses + np.exp(-(leak.beta**2) / 2) / np.sqrt(2 * np.pi) * fade * (leaking.masses > 0)
        width = np.where(self.defects.can_leak[:, None], np.hypot(thick, _WIDTH_PER_FADE * fade), 1.0)
        return [
            Region(weak - leak.at(fade / 2), near * self.corner_mass, width, leak.alpha, corner.alpha),
            Region(weak, leaking.masses * self.corner_mass, thick, leak.alpha, corner.alpha),
            Region(strong, leaking.masses * special.ndtr(corner.beta), thick, leak.alpha, corner.alpha),
        ]

    def allow_for_a_proof(self, plain: Region, by_pressure: Region, by_growth: Region) -> None:
        """A defect that has held a higher pressure bursts only if the pressure beats that, or if it grows fast."""
        pressure = self.defects.variables.pressure
        held = np.max([0 * pressure.mean, *self.defects.tested], axis=0) / pressure.mean
        proved = np.flatnonzero((held > 1) & (pressure.std > 0))
        to_beat = (held - 1)[proved] * pressure.mean[proved] / pressure.std[proved]
        points = plain.points[:, proved, 1:]
        beaten = np.sqrt(_GUMBEL_TAIL * to_beat).clip(max=_HIGHEST_PRESSURE)
        points[model.PRESSURE] = np.maximum(points[model.PRESSURE], beaten[:, None])
        by_pressure.points[:, proved, 1:] = points
        by_pressure.masses[proved, 1:] = plain.masses[proved, 1:] * self.is_renewed[1:]
        by_growth.masses[proved, 1:] = np.maximum(by_growth.masses[proved, 1:], plain.masses[proved, 1:])
        by_pressure.widths[proved] = by_growth.widths[proved] = 1.0


def failure_regions(defects: Defects, method: Method, years: Floats) -> list[Region]:
    """The regions, in the order of `LEAKS` and the rest."""
    x = defects.variables
    as_leaking = replace(defects, can_leak=np.ones_like(defects.can_leak))
    variants = [{}, {"depth_growth": x.depth_growth.known()}, {"depth": x.depth.known()}]
    # Even a cluster, which cannot leak, weakens only down to the leak depth.
    planes = [_planes(as_leaking.with_variables(**each), method, years) for each in variants]
    leak_planes, burst_planes = zip(*planes, strict=True)
    _, corner = _planes(_at_leak_depth(as_leaking, method.leak_depth_fraction), method, years)
    is_renewed = np.logical_or.accumulate(method.pressure.renews(years))
    bursts = _Bursts(defects, leak_planes[0], corner, special.ndtr(-corner.beta), is_renewed)
    regions = []
    for plain, *others in map(_leaking, leak_planes), map(bursts.before_the_leak, burst_planes):
        regions += [plain, *(_if_distinct(plain, other) for other in others)]
    regions += bursts.at_the_leak(regions[LEAKS[0]])
    bursts.allow_for_a_proof(*(regions[place] for place in BURSTS[:3]))
    for place in (*LEAKS, PRE_EMPTED_LEAK, CLEAR_LEAK):
        regions[place].masses[~defects.can_leak] = 0.0
    return regions
