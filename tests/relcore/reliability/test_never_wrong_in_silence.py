"""Fits, tests of fit, two-sided systems and rounded models: the answer is right, or an error names the cause."""

import numpy as np
import pytest
from scipy import stats

from relcore import (
    Frechet,
    Gumbel,
    LogNormal,
    Normal,
    Parallel,
    Problem,
    Series,
    fit,
    form,
    fosm,
    importance_sampling,
    kolmogorov_smirnov,
    sorm,
    system_form,
)
from relcore.probability.distributions import BY_FAMILY

UNIT = Normal(mean=0, std=1)
LOAD_AND_STRENGTH = {"r": LogNormal(12.37, cov=0.083), "s": Gumbel(7.13, cov=0.113)}
TAIL = stats.norm.sf


def evenly(law, count):
    return law.ppf((np.arange(count) + 0.5) / count)


def test_a_lognormal_that_is_fitted_to_other_data_fails():
    x = evenly(stats.weibull_min(0.9, scale=3), 150)
    x[:6] *= 0.05
    test = kolmogorov_smirnov(x, fit(x, LogNormal, method="likelihood"))
    assert not test.passes and test.p_value <= 3e-4


@pytest.mark.parametrize("count", [20, 400])
def test_the_critical_value_of_a_fitted_normal_is_scipys(count):
    x = np.random.default_rng(1).normal(5, 2, count)
    theirs = stats.goodness_of_fit(stats.norm, x, statistic="ks", n_mc_samples=9999, rng=0)
    ours = kolmogorov_smirnov(x, Normal(x.mean(), x.std(ddof=1)), significance=0.05)
    assert ours.critical_value == pytest.approx(np.quantile(theirs.null_distribution, 0.95), rel=0.03)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["moments", "likelihood"])
@pytest.mark.parametrize("family", BY_FAMILY)
def test_one_sample_in_five_of_the_right_family_fails_at_20_percent(family, method):
    samples = BY_FAMILY[family](mean=10, cov=0.2).from_normal(np.random.default_rng(2).standard_normal((300, 30)))
    fails = [not kolmogorov_smirnov(x, fit(x, family, method=method), significance=0.2).passes for x in samples]
    assert 0.13 < np.mean(fails) < 0.27


def test_a_distribution_that_is_known_beforehand_has_the_exact_test():
    x = np.random.default_rng(3).normal(0.2, 1, 80)
    assert kolmogorov_smirnov(x, UNIT).p_value == pytest.approx(stats.ks_1samp(x, stats.norm.cdf).pvalue)


@pytest.mark.parametrize("shape", [0.7, 1.2, 2.5])
def test_a_heavy_tail_gets_the_likelihoods_own_shape(shape):
    x = evenly(stats.invweibull(shape, scale=0.1), 200)
    right, _, scale = stats.invweibull.fit(x, floc=0)
    made = fit(x, Frechet, method="likelihood")
    assert made.parameters["shape"] == pytest.approx(right, rel=1e-3)
    assert made.isf(1e-3) == pytest.approx(stats.invweibull(right, scale=scale).isf(1e-3), rel=0.01)
    assert (np.isinf(made.mean), np.isinf(made.std)) == (shape < 1, shape < 2)


def test_a_weibull_that_spans_many_decades_is_not_held_at_a_bound():
    made = fit(evenly(stats.weibull_min(0.04), 400), "weibull", method="likelihood")
    assert made.parameters["shape"] == pytest.approx(0.04, rel=0.01)


@pytest.mark.parametrize(
    ("system", "exact"),
    [
        (Series(lambda a: 9 - a**2, lambda b: 12 - b**2), 1 - (1 - 2 * TAIL(3)) * (1 - 2 * TAIL(12**0.5))),
        (Series(lambda a: (3 - a) * (a + 3.4), lambda a: 3.2 + a), TAIL(3) + TAIL(3.2)),
        (Series(Series(lambda a: 3 - a, lambda a: 3 + a), lambda a: 2.9 - a), TAIL(2.9) + TAIL(3)),
        (lambda a, b: 3 - np.abs(a + b) / 2**0.5, 2 * TAIL(3)),
        (lambda a: (a - 1) * (a + 1.5), 1 - TAIL(1) - TAIL(1.5)),
    ],
)
def test_a_system_counts_every_side_on_which_it_fails(system, exact):
    assert system_form(Problem(system, {"a": UNIT, "b": UNIT})).pf == pytest.approx(exact, rel=0.005)


@pytest.mark.parametrize("both_ways", [lambda a: 4 - a**2, Series(lambda a: 2 - a, lambda a: 2 + a)])
def test_a_two_sided_part_of_a_parallel_system_is_refused(both_ways):
    with pytest.raises(ValueError, match="two sides"):
        system_form(Problem(Parallel(both_ways, lambda a, b: 2 - a - b), {"a": UNIT, "b": UNIT}))


ROUNDINGS = {
    **{f"{places} decimals": lambda r, s, places=places: np.round(r - s, places) for places in range(12)},
    "single precision": lambda r, s: (r.astype("float32") - s.astype("float32")).astype(float),
    "one input": lambda r, s: np.round(r, 4) - s,
    "five digits": lambda r, s: np.array([float(f"{each:.5g}") for each in r]) - s,
}


@pytest.mark.parametrize("method", [fosm, form, sorm, system_form])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_a_rounded_model_gives_the_unrounded_answer_or_names_the_rounding(method, rounding):
    right = method(Problem(lambda r, s: r - s, LOAD_AND_STRENGTH)).pf
    problem = Problem(ROUNDINGS[rounding], LOAD_AND_STRENGTH)
    coarsest = {sorm: 6, fosm: 4}.get(method, 2)
    try:
        assert method(problem).pf == pytest.approx(right, rel=0.03)
    except ValueError as error:
        assert "is rounded" in str(error)
        assert int(rounding.split()[0]) <= coarsest if "decimals" in rounding else method in (sorm, fosm)


def test_sampling_takes_a_model_that_is_too_coarse_for_form():
    right = importance_sampling(Problem(lambda r, s: r - s + 0.05, LOAD_AND_STRENGTH)).pf
    coarse = importance_sampling(Problem(lambda r, s: np.round(r - s, 1), LOAD_AND_STRENGTH))
    assert coarse.pf == pytest.approx(right, rel=0.05)
