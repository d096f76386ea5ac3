"""Sampling methods. Each is seeded, runs in bounded memory, and states its standard error."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import search_widely
from relcore.reliability.problem import Problem
from relcore.reliability.rays import crossings, random_directions

_PLAIN_SHARE = 0.1
_PAIRS_AT_ONCE = 5000


@dataclass(frozen=True)
class Estimate:
    pf: float
    standard_error: float
    samples: int

    @property
    def beta(self) -> float:
        return -float(scipy.special.ndtri(self.pf))

    @property
    def interval(self) -> tuple[float, float]:
        """At 95% confidence."""
        return max(self.pf - 1.96 * self.standard_error, 0.0), min(self.pf + 1.96 * self.standard_error, 1.0)


def normal_samples(problem: Problem, samples: int, random: np.random.Generator) -> Iterator[Floats]:
    if samples < 2 or samples != int(samples):
        raise ValueError(f"samples must be a whole number of at least 2, and is {samples}")
    return (
        random.standard_normal((problem.dimensions, part.stop - part.start)) for part in problem._parts(int(samples))
    )


def counted(failures: int, samples: int) -> Estimate:
    """The error allows for one more failure and one more survival, so that seeing none is not taken for certainty."""
    cautious = (failures + 1) / (samples + 2)
    return Estimate(failures / samples, float(np.sqrt(cautious * (1 - cautious) / samples)), int(samples))


def monte_carlo(problem: Problem, samples: int = 1_000_000, seed: int = 0) -> Estimate:
    """Crude Monte Carlo. An error of 10% takes 100 / pf samples."""
    points = normal_samples(problem, samples, np.random.default_rng(seed))
    return counted(sum(int((problem.margin(u) < 0).sum()) for u in points), samples)


def importance_sampling(problem: Problem, samples: int = 100_000, seed: int = 0) -> Estimate:
    """From a mixture of unit normals at every design point that a wide search finds, and at the origin.

    Failure and survival are both estimated, and the one with the smaller error is used. A region that the search
    misses is sampled only as crude Monte Carlo would, and the error cannot know of it.
    """
    points = [each for each in search_widely(problem, searches=24, seed=0) if each.beta]
    if not points:
        return monte_carlo(problem, samples, seed)
    centres = np.array([np.zeros(problem.dimensions), *(each.u for each in points)])
    shares = scipy.special.softmax([scipy.special.log_ndtr(-abs(each.beta)) / 2 for each in points])
    shares = np.r_[_PLAIN_SHARE, (1 - _PLAIN_SHARE) * np.maximum(shares, 1e-300)]
    offsets, random, sums = np.log(shares) - (centres**2).sum(axis=1) / 2, np.random.default_rng(seed), np.zeros((2, 2))
    for u in normal_samples(problem, samples, random):
        u += centres[random.choice(len(shares), u.shape[1], p=shares)].T
        weights, failed = (
            np.exp(-scipy.special.logsumexp(centres @ u + offsets[:, None], axis=0)),
            problem.margin(u) < 0,
        )
        sums += [[weights[side].sum(), (weights[side] ** 2).sum()] for side in (failed, ~failed)]
    if not sums[:, 0].all():
        return counted(samples * bool(sums[0, 0]), samples)
    means = sums[:, 0] / samples
    errors = np.sqrt(np.maximum(sums[:, 1] / samples - means**2, 0) / (samples - 1))
    return Estimate(
        float(np.clip(means[0] if errors[0] <= errors[1] else 1 - means[1], 0, 1)), float(errors.min()), int(samples)
    )


def directional_simulation(problem: Problem, samples: int = 10_000, seed: int = 0, *, steps: int = 60) -> Estimate:
    """The exact probability along each of `samples` rays, in opposite pairs (Alamilla et al., 2006, Eqs. 6 to 15).

    A ray may cross the system's limit state any number of times, from a safe or a failed origin. It is searched in
    `steps`, out to where 1e-20 of the probability is left.
    """
    if not problem.dimensions or samples < 4:
        return monte_carlo(problem, samples, seed)
    random, radius, pairs = np.random.default_rng(seed), scipy.stats.chi(problem.dimensions), int(samples) // 2
    at_once, by_pair = max(min(_PAIRS_AT_ONCE, 500_000 // problem.dimensions), 1), []
    reach, defined_within = radius.isf([1e-20, 1e-9])
    for first in range(0, pairs, at_once):
        count = min(at_once, pairs - first)
        found = crossings(problem, random_directions(random, problem.dimensions, count), reach, steps, defined_within)
        changes = np.where(found.enters_failure, 1, -1) * radius.sf(found.radius)
        by_pair.append(
            (found.starts_failed + np.bincount(found.ray, changes, 2 * count)).reshape(2, count).mean(axis=0)
        )
    values = np.clip(np.concatenate(by_pair), 0, 1)
    if not values.any():
        return counted(0, 2 * pairs)
    return Estimate(float(values.mean()), float(values.std(ddof=1) / np.sqrt(pairs)), 2 * pairs)
