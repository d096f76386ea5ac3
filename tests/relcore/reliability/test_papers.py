"""The papers' values, the benchmark problems, and the manual's examples."""

import doctest
import tracemalloc

import numpy as np
import pytest
from scipy import integrate, special, stats

import relcore
from relcore.pipe.growth import TwoPhase
from tests.files import ROOT
from tests.paper_values import GUIDELINES, LEIRA, MODULI, alamilla_problem
from tests.reliability_problems import METHODS, PROBLEMS, problem_of
from tests.simulation import frozen


@pytest.mark.slow
@pytest.mark.parametrize("value", GUIDELINES + LEIRA, ids=lambda value: value.name)
def test_paper_value(value):
    assert value.ours() == pytest.approx(value.truth, rel=value.tolerance, abs=0)


@pytest.mark.parametrize("kind", [relcore.Gumbel, relcore.GumbelMin])
def test_both_gumbels_pass_when_fitted_consistently(kind):
    assert relcore.kolmogorov_smirnov(MODULI, relcore.fit(MODULI, kind), allow_for_fit=False).passes


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBLEMS)
def test_benchmark_problem(name):
    # That one has no design point to sample around: its failures are a shell in 100 dimensions.
    result = METHODS["Crude" if name == "RP63" else "Importance"](problem_of(PROBLEMS[name]))
    assert result.pf == pytest.approx(PROBLEMS[name]["pf"], rel=0.05, abs=0)


@pytest.mark.slow
def test_enhanced_monte_carlo_over_a_thousand_defects_in_bounded_memory():
    tracemalloc.start()
    result = relcore.enhanced_monte_carlo(relcore.leira_problem(7, 1000), samples=15_000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6  # All the samples at once would be 720 MB.
    assert result.tail and result.interval[0] < 5.4e-3 < result.interval[1] < 2 * result.interval[0]


def alamilla_beta(depth):
    """Both variables are lognormal, so β has a closed form."""
    variance, share = np.log1p(0.12) + np.log1p(0.08**2), 1 - 0.9 * min(depth / 8.38, 1)
    return (np.log(np.exp(-0.21 + 0.34 * 0.6) * 18 * share / 4.4) - variance / 2) / np.sqrt(variance)


@pytest.mark.parametrize("years", [1, 5, 30])
def test_alamillas_equations_17_to_20_against_direct_integration(years):
    reliability = relcore.reliability_function(alamilla_problem, np.linspace(0, 8.38, 41))
    law, depth = frozen("frechet", years**0.5, years / 2), relcore.alamilla_depth(years)
    by_17 = integrate.quad(lambda d: special.ndtr(-alamilla_beta(d)) * law.pdf(d), 0, 8.38, epsabs=0)[0]
    by_17 += special.ndtr(-alamilla_beta(8.38)) * law.sf(8.38)
    assert reliability.betas[-1] < -1 and reliability.failure_probability(depth) == pytest.approx(by_17, rel=1e-3)

    depths = np.linspace(8.38, 0, 4001)
    betas = [alamilla_beta(depth) for depth in depths]
    by_18 = (
        1
        - integrate.quad(lambda y: law.cdf(np.interp(-y, betas, depths)) * stats.norm.pdf(y), -betas[-1], -betas[0])[0]
    )
    assert by_18 - special.ndtr(betas[0]) == pytest.approx(by_17, rel=2e-3)
    by_20 = 1 - law.cdf(np.interp([-1, 1], betas, depths)).mean()
    assert reliability.failure_probability(depth, method="point-estimates") == pytest.approx(by_20, rel=1e-3)


def test_sharifis_laws_and_comparison():
    depths = {
        law: relcore.sharifi_problem(10, pitting=law).variables["depth"].mean
        for law in ("linear", "power", "two-phase")
    }
    assert depths == pytest.approx({"linear": 3, "power": 2 * 10**0.3, "two-phase": 3 + 6.27 * (1 - np.exp(-1.4))})
    assert TwoPhase() == TwoPhase(0.3, 6.27, 0.14)
    base, thicker, stronger = (
        relcore.form(relcore.sharifi_problem(25, **change)).pf for change in ({}, {"wall": 25.4}, {"grade": "X70"})
    )
    assert thicker < base and stronger < base


@pytest.mark.slow
def test_the_manuals_examples_run_and_it_names_every_public_name(monkeypatch):
    monkeypatch.chdir(ROOT)
    text = (ROOT / "docs" / "library.md").read_text(encoding="utf-8")
    examples = doctest.DocTestParser().get_doctest(text.replace("```", ""), {}, "library.md", None, 0)
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 15 and not failed
    assert [name for name in relcore.__all__ if f"`{name}" not in text] == []
