"""Fits by likelihood, against closed forms and against the definition."""

import numpy as np
import pytest

import relcore

RANDOM = np.random.default_rng(0)
SAMPLES = {
    "narrow": RANDOM.normal(450, 0.5, 200),
    "tiny": RANDOM.weibull(2, 300) * 1e-6,
    "tied": RANDOM.integers(1, 4, 500) * 1.0,
}


def test_an_outlier_counts_in_the_likelihood():
    values = np.r_[np.linspace(9.8, 10.2, 99), 1e-3]
    fitted = relcore.fit(values, "lognormal", method="likelihood").parameters
    assert (fitted["location"], fitted["scale"]) == pytest.approx((np.log(values).mean(), np.log(values).std()))


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("family", ["normal", "lognormal", "gumbel", "gumbel-min", "weibull", "logistic", "gamma"])
def test_no_nearby_distribution_is_likelier(sample, family):
    values = SAMPLES[sample]
    best = relcore.fit(values, family, method="likelihood")
    for shift, stretch in ((0.005, 1), (-0.005, 1), (0, 1.005), (0, 0.995)):
        other = type(best)(best.mean + shift * best.std, stretch * best.std)
        assert np.log(other.pdf(values)).sum() < np.log(best.pdf(values)).sum()


def test_a_frechet_fit_recovers_its_shape():
    ranks = (np.arange(2000) + 0.5) / 2000
    fitted = relcore.fit((-np.log(ranks)) ** (-1 / 5), "frechet", method="likelihood")
    assert fitted.parameters == pytest.approx({"shape": 5, "scale": 1}, rel=0.002)
