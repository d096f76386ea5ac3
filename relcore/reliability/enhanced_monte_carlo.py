"""Enhanced Monte Carlo (Leira and Naess): count the failures of weaker systems, and extrapolate to the real one."""

from dataclasses import dataclass, field

import numpy as np

from relcore.arrays import Floats
from relcore.reliability.problem import Problem
from relcore.reliability.simulation import Z_95, Estimate, counted, normal_samples

_LEVELS = np.linspace(0, 1, 1001)
"""The values of λ. At 0 every margin has a mean of zero, and 1 is the real system."""
_PILOT_SAMPLES = 20_000  # Gives the margins' means to under 1% of a standard deviation.
_ENOUGH_FAILURES = 400  # Gives an error of 5% by counting alone.
_FEWEST_IN_A_FIT = 10  # A level with fewer failures is too noisy to fit.
_FEWEST_LEVELS, _MOST_LEVELS = 8, 40  # For a fit of four parameters.
_LEAST_FALL = 5  # The probability must fall by this factor over those levels.
_B_OFFSETS = np.geomspace(0.005, 2, 30)  # The grid of b, below the first level.
_C_VALUES = np.linspace(0.6, 4, 52)  # A normal tail has c = 2, and an exponential one c = 1.
_RESAMPLES = 120  # Gives the fit's standard deviation to about 7%.
_TAIL_STARTS = (0.3, 0.1, 0.03)
"""Where the tail is taken to start, as a fraction of the probability at λ = 0."""


@dataclass(frozen=True)
class Extrapolation(Estimate):
    """`tail` is q, a, b and c of p(λ) = q exp(−a (λ − b)^c), or None if failures were common enough to count."""

    bounds: tuple[float, float]
    tail: tuple[float, float, float, float] | None
    levels: Floats = field(repr=False, compare=False)
    probabilities: Floats = field(repr=False, compare=False)

    @property
    def interval(self) -> tuple[float, float]:
        """At 95% confidence. It is lopsided, as the error of an extrapolation is."""
        return self.bounds


def _failures_by_level(problem: Problem, samples: int, random: np.random.Generator) -> Floats:
    """How many samples fail last at each λ, where a margin M becomes M − (1 − λ) E[M] (Eq. 1)."""
    pilot = min(samples, _PILOT_SAMPLES)
    sums = [
        [margins.sum(axis=1, keepdims=True) for margins in problem._components(u)]
        for u in normal_samples(problem, pilot, random)
    ]
    means = [sum(totals) / pilot for totals in zip(*sums, strict=True)]
    counts = np.zeros(len(_LEVELS))
    for u in normal_samples(problem, samples, random):
        # A component that fails on average is not weakened further.
        scaled = [
            np.where(mean > 0, margins / np.where(mean > 0, mean, 1), np.where(margins < 0, -1, 2))
            for margins, mean in zip(problem._components(u), means, strict=True)
        ]
        levels = np.searchsorted(_LEVELS, 1 - problem._combine(scaled)) - 1
        counts += np.bincount(levels[levels >= 0], minlength=len(_LEVELS))
    return counts


def _fit(counts: Floats, samples: int, tail_start: float) -> tuple[float, tuple[float, float, float, float]] | None:
    """ln p(1) and the tail, by Eq. 9. For each b and c on a grid, ln q and a come from weighted linear regression."""
    failures = np.cumsum(counts[::-1])[::-1]
    usable = np.flatnonzero((failures <= tail_start * failures[0]) & (failures >= _FEWEST_IN_A_FIT))
    if len(usable) < _FEWEST_LEVELS or failures[usable[0]] < _LEAST_FALL * failures[usable[-1]]:
        return None
    usable = usable[np.unique(np.linspace(0, len(usable) - 1, _MOST_LEVELS).astype(int))]
    levels = _LEVELS[usable]
    y = np.log(failures[usable] / samples)
    weights = np.sqrt(failures[usable])
    weights /= weights.sum()
    b, c = (grid.ravel() for grid in np.meshgrid(levels[0] - _B_OFFSETS, _C_VALUES))
    x = (levels - b[:, None]) ** c[:, None]
    mean_x, mean_y = x @ weights, y @ weights
    dx, dy = x - mean_x[:, None], y - mean_y
    a = -((dx * dy) @ weights) / (dx**2 @ weights)
    best = ((dy + a[:, None] * dx) ** 2 @ weights).argmin()
    log_q = mean_y + a[best] * mean_x[best]
    tail = float(np.exp(min(log_q, 700))), float(a[best]), float(b[best]), float(c[best])
    return float(min(log_q - a[best] * (1 - b[best]) ** c[best], 0)), tail


def enhanced_monte_carlo(problem: Problem, samples: int = 1_000_000, seed: int = 0) -> Extrapolation:
    """Enhanced Monte Carlo (Leira and Naess), for any system, in memory that does not grow with the samples.

    Each margin M is weakened to M − (1 − λ) E[M]. Failures are counted for λ under 1, where they are common, and
    p(λ) = q exp(−a (λ − b)^c) is fitted to them. Then pf = p(1).

    The interval comes from fitting again to resampled counts, with the tail's start varied. It cannot show that the
    curve changes its shape beyond the last failures that were seen.
    """
    random = np.random.default_rng(seed)
    counts = _failures_by_level(problem, samples, random)
    curve = _LEVELS, np.cumsum(counts[::-1])[::-1] / samples
    fits = [fit for start in _TAIL_STARTS if counts[-1] < _ENOUGH_FAILURES and (fit := _fit(counts, samples, start))]
    if not fits:
        plain = counted(int(counts[-1]), samples)
        return Extrapolation(plain.pf, plain.standard_error, plain.samples, plain.interval, None, *curve)
    log_pf, tail = sorted(fits)[len(fits) // 2]
    again = (_fit(random.poisson(counts).astype(float), samples, _TAIL_STARTS[i % 3]) for i in range(_RESAMPLES))
    spread = np.std([fitted[0] for fitted in again if fitted] + [fitted[0] for fitted in fits])
    pf = float(np.exp(log_pf))
    low, high = np.exp(np.minimum(log_pf + Z_95 * spread * np.array([-1, 1]), 0)).tolist()
    return Extrapolation(pf, (high - low) / (2 * Z_95), int(samples), (low, high), tail, *curve)
