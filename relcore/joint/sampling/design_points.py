"""Where joints fail: FORM's design points, for every defect, time and way of failing.

These only guide the sampling. One that is poor costs samples, and biases nothing.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats
from relcore.joint.curves import Solver
from relcore.joint.model import (
    BURST_VARIABLES,
    DEPTH,
    DEPTH_GROWTH,
    MODEL_ERROR,
    PRESSURE,
    WALL,
    Defects,
    Method,
    Uncertain,
)
from relcore.kernels.linearised import LinearisedStates
from relcore.kernels.normal import BETA_LIMIT

LEAKS, BURSTS, PRE_EMPTED_LEAK, CLEAR_LEAK = [0, 1, 2], [3, 4, 5, 6], 7, 8
"""The ways of failing. Each mode has its design point, and those with the rate known and with the depth known. The
others are corners, at the leak depth: a burst just before it, a leak that a burst pre-empts, and one that none does."""

_LOWEST_BETA = -2.5
"""Past β = 0, the joints that fail in a year are the slow ones, and the signed point leads to them, down to this."""
_APART, _UNDERRATED = 1.5, 2.0
"""A point with one variable known is kept if it is so far from the plain one. Its probability lacks that doubt."""
_FASTER, _HIGHER = 0.8, 0.3
"""In standard deviations. A new leak needs some growth, and a new burst needs its year's pressure to be a record."""
_BEFORE_THE_LEAK, _BLUR = 0.25, 0.25
"""A burst's design point must be about so far short of the leak's plane. Beyond, the corner stands for it."""
_LEAST_BURST_WIDTH, _INTEGRATED_ERROR = 0.55, 0.5
"""Bursts lie near their plane, but for the part of the model error that is integrated, which is usually a half."""
_PROBE = 0.002
"""Of the wall. A corner's depth is given this slight spread, so that FORM shows how fast its burst fades with depth."""
_WIDTH_PER_FADE, _WIDTH_PER_STEP, _CURVED = 1.1, 0.5, 0.5
"""A corner is as thick as its burst fades, as a step moves the leak's plane, and as depth and rate together bend it."""
_GUMBEL_TAIL = 2.2
"""A Gumbel variable that is n standard deviations over its mean is at about √(2.2 n) in standard normal space."""


class Way(NamedTuple):
    """One way of failing, by defect and time. Points and directions are also by variable, in standard normal space."""

    points: Floats
    masses: Floats
    """Rough probabilities."""
    widths: Floats
    """How thick the failures lie along the direction. A plain draw has 1."""
    directions: Floats


class _Plane(NamedTuple):
    """By defect and time, and then by variable."""

    beta: Floats
    alpha: Floats

    @classmethod
    def of(cls, states: LinearisedStates) -> "_Plane":
        alpha = np.zeros((*states.beta.shape, BURST_VARIABLES))
        alpha[..., : states.alpha.shape[1]] = states.alpha.transpose(0, 2, 1)
        alpha[np.isnan(alpha)] = 0.0
        return cls(np.where(states.beta < BETA_LIMIT, states.beta, BETA_LIMIT), alpha)

    def at(self, beta: Floats) -> Floats:
        return beta[..., None] * self.alpha

    @property
    def mass(self) -> Floats:
        return np.where(self.beta < BETA_LIMIT, special.ndtr(-self.beta), 0.0)


def _planes(defects: Defects, method: Method, years: Floats) -> tuple[_Plane, _Plane]:
    leak, burst = Solver(defects, method, years).linearised()
    return _Plane.of(leak), _Plane.of(burst)


def _known(variable: Uncertain) -> Uncertain:
    return replace(variable, std=0 * variable.std)


def _at_leak_depth(defects: Defects, fraction: float) -> Defects:
    wall = _known(defects.variables.wall)
    depth = Uncertain("normal", fraction * wall.mean, _PROBE * wall.mean, 0.0)
    return defects.with_variables(wall=wall, depth=depth, depth_growth=Uncertain("normal", wall.std, wall.std, 0.0))


def _before(values: Floats, first: float) -> Floats:
    """A step earlier."""
    return np.c_[np.full(len(values), first), values[:, :-1]]


def _leaking(leak: _Plane) -> Way:
    point, mass = leak.at(np.maximum(leak.beta, _LOWEST_BETA)), leak.mass
    point[..., DEPTH_GROWTH] += (
        _FASTER * _before(mass, 0) / (mass + 1e-300) * (1 - np.abs(leak.alpha[..., DEPTH_GROWTH]))
    )
    return Way(point, mass, np.ones_like(mass), leak.alpha)


def _bursting(burst: _Plane, leak: _Plane, corner: _Plane, is_renewed: Flags, is_past_leak: Flags) -> Way:
    point = burst.at(np.maximum(burst.beta, _LOWEST_BETA))
    point[..., PRESSURE] += _HIGHER * is_renewed
    towards_leak = np.einsum("dtv,dtv->dt", leak.alpha, burst.alpha) * np.maximum(burst.beta, 0)
    mass = burst.mass * special.ndtr((leak.beta - towards_leak - _BEFORE_THE_LEAK) / _BLUR)
    # It is no likelier than to be about as deep, and to burst even at the leak depth.
    mass = np.minimum(mass, special.ndtr(1 - towards_leak) * special.ndtr(-corner.beta))
    mass[is_past_leak, 0] = burst.mass[is_past_leak, 0]
    width = np.sqrt(_LEAST_BURST_WIDTH**2 + _INTEGRATED_ERROR * burst.alpha[..., MODEL_ERROR] ** 2)
    return Way(point, mass, np.where(burst.beta > 1, width, 1.0), burst.alpha)


def _beside(plain: Way, other: Way) -> Way:
    """FORM finds only the nearest of a limit state's design points. With one variable known, it may find another."""
    gap = other.points - plain.points
    return other._replace(masses=_UNDERRATED * other.masses * (np.einsum("dtv,dtv->dt", gap, gap) > _APART**2))


def _corners(defects: Defects, leaking: Way, leak: _Plane, corner: _Plane, is_renewed: Flags) -> list[Way]:
    """A mode that the other nearly always pre-empts happens at the leak depth, and not at its own design point."""
    x = defects.variables
    mm_per_unit = np.hypot(x.depth.std, x.wall.std)[:, None] / (np.hypot(*leak.alpha[..., [WALL, DEPTH]].T).T + 1e-9)
    per_mm = np.maximum(corner.beta, 0.5) * corner.alpha[..., DEPTH] / (_PROBE * x.wall.mean[:, None])
    fade = 1 / np.maximum(per_mm * mm_per_unit - leak.beta, 1)
    step = np.clip(_before(leak.beta, BETA_LIMIT) - leak.beta, 0, 1)
    thick = np.hypot(_WIDTH_PER_STEP * step, _CURVED * leak.alpha[..., DEPTH] * leak.alpha[..., DEPTH_GROWTH])
    thick[:, 0] = 1.0
    middle = leaking.points + leak.at(step / (2 + np.maximum(leak.beta, 0) * step))
    weak, strong = middle + corner.at(np.maximum(corner.beta, 0)), middle + corner.at(np.minimum(corner.beta, 0))
    weak[..., PRESSURE] += _HIGHER * is_renewed
    bursts, edge = (
        special.ndtr(-corner.beta),
        np.exp(-(leak.beta**2) / 2) / np.sqrt(2 * np.pi) * fade * (leaking.masses > 0),
    )
    return [
        Way(
            weak - leak.at(fade / 2),
            (leaking.masses + edge) * bursts,
            np.hypot(thick, _WIDTH_PER_FADE * fade),
            leak.alpha,
        ),
        Way(weak, leaking.masses * bursts, thick, leak.alpha),
        Way(strong, leaking.masses * special.ndtr(corner.beta), thick, leak.alpha),
    ]


def _allow_for_a_proof(ways: list[Way], defects: Defects, is_renewed: Flags) -> None:
    """A defect that has held a higher pressure bursts only if the pressure beats that, or if it grows fast."""
    pressure, held = defects.variables.pressure, defects.each(defects.held)
    if (proved := np.flatnonzero((held > 1) & (pressure.std > 0))).size:
        plain, by_pressure, by_growth = (ways[place] for place in BURSTS[:3])
        beaten = np.minimum(
            np.sqrt(_GUMBEL_TAIL * (held - 1) * pressure.mean / (pressure.std + 1e-300)), -2 * _LOWEST_BETA
        )
        by_pressure.points[proved, 1:] = plain.points[proved, 1:]
        by_pressure.points[proved, 1:, PRESSURE] = np.maximum(plain.points[proved, 1:, PRESSURE], beaten[proved, None])
        by_pressure.masses[proved, 1:] = plain.masses[proved, 1:] * is_renewed[1:]
        by_growth.masses[proved, 1:] = np.maximum(by_growth.masses, plain.masses)[proved, 1:]
        by_pressure.widths[proved] = by_growth.widths[proved] = 1.0


def ways_of_failing(defects: Defects, method: Method, years: Floats) -> list[Way]:
    """In the order of `LEAKS` and the rest."""
    x, is_renewed = defects.variables, np.logical_or.accumulate(method.pressure.renews(years))
    can_leak, is_past_leak = defects.can_leak[:, None], defects.each(defects.is_past_leak)
    defects = replace(defects, can_leak=np.ones_like(defects.can_leak))  # Even a cluster weakens only to that depth.
    variants = (
        defects.with_variables(depth_growth=_known(x.depth_growth)),
        defects.with_variables(depth=_known(x.depth)),
    )
    (leak, burst), *others = (_planes(each, method, years) for each in (defects, *variants))
    _, corner = _planes(_at_leak_depth(defects, method.leak_depth_fraction), method, years)
    leaking, bursting = _leaking(leak), _bursting(burst, leak, corner, is_renewed, is_past_leak)
    ways = [
        leaking,
        *(_beside(leaking, _leaking(other)) for other, _ in others),
        bursting,
        *(_beside(bursting, _bursting(other, leak, corner, is_renewed, is_past_leak)) for _, other in others),
        *_corners(defects, leaking, leak, corner, is_renewed),
    ]
    _allow_for_a_proof(ways, defects, is_renewed)
    for place, way in enumerate(ways):
        if place in BURSTS:
            ways[place] = way._replace(widths=np.where(can_leak | (place != BURSTS[-1]), way.widths, 1.0))
        else:
            ways[place] = way._replace(masses=way.masses * can_leak)
    return ways
