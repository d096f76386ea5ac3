"""The search for the weakest span finds what trying them all finds, with far fewer tries."""

import numpy as np
import pytest

import relcore
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.effective_area import Span, spans_of_clusters, strength_left
from relcore.pipe.interaction import Combinations, Patches, Steel

DIAMETER = 610.0


def pits(seed, count):
    """Whole millimetres, so that a profile fits a grid. Some seeds have a change of wall, equal pits or a hole."""
    random = np.random.default_rng(seed)
    start = np.sort(random.integers(0, random.choice([1500, 12_000]), count)).astype(float)
    length = np.ceil(random.lognormal(np.log(20), 0.8, count))
    wall = np.where(start < 900, 9.5, 7.1 if seed % 2 else 9.5)
    depth = wall * (0.3 if seed % 5 == 0 else 0.05 + 0.9 * random.beta(1, random.uniform(2, 12), count))
    depth[count // 2] = wall[count // 2] if seed == 4 else depth[count // 2]
    return Patches(start, length, 0 * start, length, depth, wall, 0 * start + DIAMETER)


def areas_on_a_grid(group):
    profile = np.zeros(int((group.start + group.length).max()))
    for start, length, depth in zip(
        group.start.astype(int), group.length.astype(int), group.depth / group.wall, strict=True
    ):
        profile[start : start + length] = np.maximum(profile[start : start + length], depth)
    return np.r_[0, np.cumsum(profile)]


@pytest.mark.parametrize("model", BURST_MODELS)
@pytest.mark.parametrize("seed", range(6))
def test_the_weakest_run_is_that_of_a_plain_search(model, seed):
    group, formula = pits(seed, 700), BURST_MODELS[model].formula
    within, touching = (range(700), range(700)) if seed < 3 else (range(40, 650), range(300, 420))
    area, factors = areas_on_a_grid(group), []
    for first in range(within.start, touching.stop - (touching.stop == within.stop)):
        members = slice(first, within.stop)
        end = np.maximum.accumulate((group.start + group.length)[members]).astype(int)
        wall, length = np.minimum.accumulate(group.wall[members]), end - group.start[first]
        depth = (area[end] - area[int(group.start[first])]) / length * wall
        factors.append(formula(DIAMETER, wall, 450.0, depth, length)[max(touching.start - first, 1) :].min() / 7)
    runs = Combinations(group, Steel(np.full(700, 450.0), np.full(700, 7.0)), formula)
    assert runs.weakest(within, touching, if_deeper=False).safety_factor == pytest.approx(min(factors), rel=1e-9)


@pytest.mark.parametrize("seed", range(0, 12, 2))
def test_a_large_clusters_weakest_span_is_that_of_a_plain_search(seed):
    group = pits(seed, 400)
    area, edges = areas_on_a_grid(group), np.unique(np.r_[group.start, group.start + group.length]).astype(int)
    first, last = edges[np.array(np.triu_indices(len(edges), 1))]
    every = strength_left(DIAMETER, 9.5, Span((area[last] - area[first]) / (last - first), last - first))
    pipe = np.array([DIAMETER]), np.array([9.5])
    weakest, _ = spans_of_clusters(group.start, group.length, group.depth / 9.5, np.array([0]), *pipe)
    assert strength_left(DIAMETER, 9.5, weakest)[0] == pytest.approx(every.min(), rel=1e-9)


@pytest.mark.parametrize("seed", [1, 2, 5])
def test_of_the_runs_among_15_000_pits_under_one_in_a_hundred_is_tried(seed):
    count, tries = 15_000, []

    def counting(*arguments):
        tries.append(len(arguments[-1]))
        return relcore.dnv_rp_f101(*arguments)

    steel = Steel(np.full(count, 450.0), np.full(count, 7.0))
    Combinations(pits(seed, count), steel, counting).weakest(range(count), range(count), if_deeper=False)
    assert sum(tries) < count**2 / 2 / 100
