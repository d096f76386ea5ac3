"""Sampling methods. Each is seeded, runs in bounded memory, and states its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import FormResult, search_widely
from relcore.reliability.problem import Problem
from relcore.reliability.ray_density import leaning_rays
from relcore.reliability.rays import crossings

Z_95 = 1.96
"""Standard deviations on each side of a 95% interval."""
_PLAIN_FRACTION = 0.1
"""The fraction of samples that are drawn about the origin. No weight is then over 10."""
_SEARCHES = 24
"""The searches for design points to sample around: as many as `design_points` makes."""
_PAIRS_AT_ONCE = 5000
_NUMBERS_AT_ONCE = 500_000
"""These bound the memory of directional simulation."""


@dataclass(frozen=True)
class Estimate:
    """A sampled probability of failure, its standard error, and the number of samples behind it."""

    pf: float
    standard_error: float
    samples: int

    @property
    def beta(self) -> float:
        """The generalised reliability index, −Φ⁻¹(pf)."""
        return -float(scipy.special.ndtri(self.pf))

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% confidence interval."""
        return max(self.pf - Z_95 * self.standard_error, 0.0), min(self.pf + Z_95 * self.standard_error, 1.0)


def normal_samples(problem: Problem, samples: int, random: np.random.Generator) -> Iterator[Floats]:
    if samples < 2 or samples != int(samples):
        raise ValueError(f"samples must be a whole number of at least 2, and is {samples}")
    parts = problem._parts(int(samples))
    return (random.standard_normal((problem.dimensions, part.stop - part.start)) for part in parts)


def counted(failures: int, samples: int) -> Estimate:
    """The error allows for one more failure and one more survival, so that seeing none is not taken for certainty."""
    cautious = (failures + 1) / (samples + 2)
    return Estimate(failures / samples, float(np.sqrt(cautious * (1 - cautious) / samples)), int(samples))


def monte_carlo(problem: Problem, samples: int = 1_000_000, seed: int = 0) -> Estimate:
    """Crude Monte Carlo: pf is the fraction of the samples that fail.

    Its standard error is √(pf (1 − pf) / samples), so an error of 10% takes 100 / pf samples.
    """
    points = normal_samples(problem, samples, np.random.default_rng(seed))
    return counted(sum(int((problem.margin(u) < 0).sum()) for u in points), samples)


def _points_to_sample_around(problem: Problem) -> list[FormResult]:
    return [point for point in search_widely(problem, _SEARCHES, seed=0) if point.beta]


def importance_sampling(problem: Problem, samples: int = 100_000, seed: int = 0) -> Estimate:
    """Importance sampling: pf is the mean of φ(u) / h(u) over the samples that fail, counting the others as zero.

    The samples are drawn from h, a mixture of unit normals at the origin and at every design point that is found.
    Failure and survival are both estimated, and the one with the smaller error is used. A region that the search
    misses is sampled only as crude Monte Carlo would, and the error cannot know of it.
    """
    points = _points_to_sample_around(problem)
    if not points:
        return monte_carlo(problem, samples, seed)
    centres = np.array([np.zeros(problem.dimensions), *(point.u for point in points)])
    fractions = scipy.special.softmax([scipy.special.log_ndtr(-abs(point.beta)) / 2 for point in points])
    fractions = np.r_[_PLAIN_FRACTION, (1 - _PLAIN_FRACTION) * np.maximum(fractions, 1e-300)]
    offsets = np.log(fractions) - (centres**2).sum(axis=1) / 2
    random = np.random.default_rng(seed)
    sums = np.zeros((2, 2))
    for u in normal_samples(problem, samples, random):
        u += centres[random.choice(len(fractions), u.shape[1], p=fractions)].T
        weights = np.exp(-scipy.special.logsumexp(centres @ u + offsets[:, None], axis=0))
        failed = problem.margin(u) < 0
        sums += [[weights[side].sum(), (weights[side] ** 2).sum()] for side in (failed, ~failed)]
    if not sums[:, 0].all():
        return counted(samples * bool(sums[0, 0]), samples)
    means = sums[:, 0] / samples
    errors = np.sqrt(np.maximum(sums[:, 1] / samples - means**2, 0) / (samples - 1))
    pf = means[0] if errors[0] <= errors[1] else 1 - means[1]
    return Estimate(float(np.clip(pf, 0, 1)), float(errors.min()), int(samples))


def directional_simulation(problem: Problem, samples: int = 10_000, seed: int = 0, *, steps: int = 60) -> Estimate:
    """Directional simulation: pf is the mean, over random rays, of the exact probability of failure along each.

    A stretch of failure from radius r₁ to r₂ has probability χ²ₙ(r₂²) − χ²ₙ(r₁²) in n dimensions (Alamilla et al.,
    2006, Eqs. 6 to 15). There are `samples` rays, in opposite pairs.

    Half of them lean towards the design points, and each is weighted to make up for that. With uniform rays alone, a
    few rare ones carry most of the probability, and a sample that lacks them has too low a pf and too small an error.

    A ray may cross the system's limit state any number of times, from a safe or a failed origin. It is searched in
    `steps`, out to where 1e-20 of the probability is left.
    """
    if not problem.dimensions or samples < 4:
        return monte_carlo(problem, samples, seed)
    random = np.random.default_rng(seed)
    radius = scipy.stats.chi(problem.dimensions)
    pairs = int(samples) // 2
    at_once = max(min(_PAIRS_AT_ONCE, _NUMBERS_AT_ONCE // problem.dimensions), 1)
    parts = []
    reach, defined_within = radius.isf([1e-20, 1e-9])
    points = _points_to_sample_around(problem)
    for first in range(0, pairs, at_once):
        count = min(at_once, pairs - first)
        rays, weights = leaning_rays(points, problem.dimensions, count, random)
        found = crossings(problem, np.c_[rays, -rays], reach, steps, defined_within)
        changes = np.where(found.enters_failure, 1, -1) * radius.sf(found.radius)
        by_ray = found.starts_failed + np.bincount(found.ray, changes, 2 * count)
        parts.append([np.clip(by_ray.reshape(2, count).mean(axis=0), 0, 1), weights])
    values, weights = np.concatenate(parts, axis=1)
    if not values.any():
        return counted(0, 2 * pairs)
    pf = float(np.average(values, weights=weights))
    error = np.linalg.norm(weights * (values - pf)) / weights.sum() * np.sqrt(pairs / (pairs - 1))
    return Estimate(pf, float(error), 2 * pairs)
