"""The kernel's building blocks, against SciPy."""

import numpy as np
import pytest
from numba import njit
from scipy import integrate, special, stats

from relcore.kernels.draws import normal_pool
from relcore.kernels.jackknife import GROUPS, fill_cases, fill_variances
from relcore.kernels.multinormal import FAR, bivariate_probability, trivariate_probability
from relcore.kernels.normal import quick_tails, reliability_index, tails
from relcore.kernels.renewal import failure_so_far
from relcore.kernels.simd.compiling import KernelCompiler
from relcore.kernels.simd.lanes import ROW, WIDTH
from relcore.kernels.simd.tracing import compiled
from relcore.kernels.simd.vectors import load, store
from relcore.kernels.system import combine_defects, empty_system, empty_terms


@njit
def functions(x, out):
    for i in range(0, x.shape[1], WIDTH):
        a, b, c, d, e, f = load(x, 0, i), load(x, 1, i), load(x, 2, i), load(x, 3, i), load(x, 4, i), load(x, 5, i)
        below, above, _ = tails(a)
        results = (
            np.exp(a),
            np.log(np.exp(a)),
            above,
            reliability_index(above, below),
            bivariate_probability(a, b, c, d),
            trivariate_probability(b, a, c, d, e, f),
        )
        for k in range(6):
            store(results[k], out, k, i)


def evaluate(*arguments):
    x = np.array(np.broadcast_arrays(*arguments, *[0.0] * (6 - len(arguments))))
    out = np.empty_like(x)
    functions(x, out)
    return dict(
        zip(("exp", "log", "tail", "beta", "bivariate_probability", "trivariate_probability"), out, strict=True)
    )


def test_elementary_functions_hold_in_both_tails():
    x = np.linspace(-8.9, 8.9, 400)
    results = evaluate(x)
    assert results["exp"] == pytest.approx(np.exp(x), rel=1e-11)
    assert results["log"] == pytest.approx(x, abs=1e-10)
    assert results["tail"] == pytest.approx(special.ndtr(-x), rel=1e-8, abs=0)
    assert results["beta"] == pytest.approx(x, abs=1e-6)


@njit
def quickly(x, out):
    for i in range(0, len(x), WIDTH):
        results = quick_tails(load(x, i))
        for k in range(3):
            store(results[k], out, k, i)


def test_the_quick_tails_hold_in_both_tails_and_end_in_zero():
    x = np.r_[np.linspace(-11.99, 11.99, 3996), 12, 1e9, -1e9, np.nan]
    quickly(x, out := np.empty((3, len(x))))
    exact = np.array([special.ndtr(x), special.ndtr(-x), stats.norm.pdf(x)])
    assert out[:, :-4] == pytest.approx(exact[:, :-4], rel=2e-5, abs=0)
    assert out[:2, -4:-1].tolist() == [[1, 1, 0], [0, 0, 1]] and np.isnan(out[:2, -1]).all()


@njit
def in_single_precision(x, out):
    for i in range(0, len(x), WIDTH):
        a = load(x, i)
        store(np.exp(8.0 * a), out, 0, i)
        store(np.log(np.exp(a)), out, 1, i)
        store(tails(a)[1], out, 2, i)


def test_they_hold_to_five_digits_in_single_precision():
    x, out = np.linspace(-8.9, 8.9, 400, dtype=np.float32), np.empty((3, 400), np.float32)
    in_single_precision(x, out)
    exact = x.astype(float)
    assert out[0] == pytest.approx(np.exp(8 * exact), rel=1e-5, abs=0)
    assert out[1] == pytest.approx(exact, abs=1e-5)
    assert out[2] == pytest.approx(special.ndtr(-exact), rel=1e-5, abs=0)


def test_the_pool_of_draws_is_normal_and_its_neighbours_are_unrelated():
    pool = normal_pool()[:-ROW].astype(float)
    assert [pool.mean(), pool.var(), (pool**4).mean() / 3] == pytest.approx([0, 1, 1], abs=1e-3)
    assert np.exp(2 * pool).mean() == pytest.approx(np.exp(2), rel=0.005)
    assert max(abs(np.mean(pool * np.roll(pool, lag))) for lag in range(1, ROW)) < 4 / np.sqrt(len(pool))


def test_the_jackknife_of_a_mean_is_its_standard_error():
    sums = 1e-12 * (1 + np.random.default_rng(0).random((4, 2, 3, GROUPS)))
    cases, variances = np.empty((2, GROUPS + 1, 2, 3)), np.empty((2, 6))
    fill_cases(sums, np.full((2, 2, 3), 5.0), np.array([3, 1]), cases)
    fill_variances(cases.reshape(2, -1, 6), variances)
    means = sums[[3, 1]].swapaxes(0, 1) / 5
    assert cases[:, 0] == pytest.approx(means.mean(axis=-1), rel=1e-12, abs=0)
    assert variances == pytest.approx(stats.sem(means, axis=-1).reshape(2, 6) ** 2, rel=1e-9, abs=0)


def test_a_part_that_a_kernel_has_optimised_is_whole_for_other_compiled_code():
    """In the kernel, the part's second argument is a constant, and the optimiser drops it."""

    @compiled
    def repeated(x, times):
        for _ in range(times):
            x = np.log(np.exp(np.log(np.exp(np.log(np.exp(np.log(np.exp(x)))))))) + tails(x)[0] + tails(-x)[0]
        return x

    @njit(pipeline_class=KernelCompiler)
    def in_a_kernel(x):
        store(repeated(repeated(load(x, 0), 3), 3), x, 0)

    @njit
    def elsewhere(x, times):
        store(repeated(repeated(load(x, 0), times), times), x, 0)

    x = np.zeros(WIDTH)
    in_a_kernel(x)
    elsewhere(x, 1)
    assert x == pytest.approx(8)


def exact_slab(low, high, bound, r):
    def integrand(x):
        return np.exp(-x * x / 2) / np.sqrt(2 * np.pi) * special.ndtr((bound - r * x) / np.sqrt(1 - r * r))

    points = [point for point in (bound / r, r * bound, 0) if low < point < high]
    return integrate.quad(integrand, low, high, points=points or None, epsabs=0, epsrel=1e-8, limit=300)[0]


def test_the_bivariate_probability_keeps_its_relative_accuracy():
    random = np.random.default_rng(1)
    high, bound = random.uniform(-4, 8, (2, 400))
    low = np.maximum(high - random.choice([0.01, 0.5, 30], 400), -FAR)
    r = random.choice([-0.99, -0.4, 0.01, 0.5, 0.9, 0.999], 400)
    exact = np.array([exact_slab(*case) for case in zip(low, high, bound, r, strict=True)])
    matters = exact > 1e-25
    assert matters.sum() > 300
    assert evaluate(low, high, bound, r)["bivariate_probability"][matters] == pytest.approx(
        exact[matters], rel=2e-4, abs=0
    )


@pytest.mark.slow
def test_the_trivariate_probability_matches_scipys():
    random = np.random.default_rng(2)
    before, bound = random.uniform(0, 2.5, (2, 8))
    after, base = before - random.uniform(0.1, 0.8, 8), random.uniform(0, 1, (8, 3, 3))
    base[:, 1] = base[:, 0] + 0.3 * base[:, 1]
    base /= np.linalg.norm(base, axis=2, keepdims=True)
    r = base @ base.transpose(0, 2, 1)
    flip = np.outer([1, -1, 1], [1, -1, 1])
    exact = [
        stats.multivariate_normal(cov=matrix * flip, abseps=1e-7, seed=0).cdf([a, -b, c])
        for matrix, a, b, c in zip(r, before, after, bound, strict=True)
    ]
    ours = evaluate(after, before, bound, r[:, 0, 1], r[:, 0, 2], r[:, 1, 2])["trivariate_probability"]
    assert ours == pytest.approx(exact, rel=0.01, abs=3e-7)


@pytest.mark.parametrize(("pressure_share", "years_that_count"), [(1.0, [1, 1, 2, 3]), (0.0, [1, 1, 1, 1])])
def test_renewed_years_are_independent_if_only_the_pressure_is_uncertain(pressure_share, years_that_count):
    first = np.linspace(-2, 8.5, 2 * WIDTH)[:, None]
    beta = np.repeat(first, 5, axis=1)
    failure_so_far(beta, np.full_like(beta, pressure_share), np.array([False, False, True, True]), len(beta))
    exact = -np.expm1(special.log_ndtr(first) * years_that_count)
    assert special.ndtr(-beta[:, 1:]) == pytest.approx(exact, rel=1e-5 if pressure_share else 2e-3, abs=0)


@pytest.mark.parametrize("count", [2, 30, 2000])
@pytest.mark.parametrize("rho", [0.0, 0.2, 0.8, 0.99, 1.0])
def test_equicorrelated_system_matches_a_dense_quadrature(count, rho):
    lowest = np.array([7.5, 6, 4.5, 3, 2, 1, 0, -1])
    beta = lowest + np.linspace(0, 1, count)[:, None]
    system = empty_system(count, 1, np.array([rho]), len(lowest))
    system.defects.beta[:count, 1:], system.defects.alpha[:count] = beta, 1
    combine_defects(system, empty_terms(count), np.array([0, count]))
    exact = special.ndtr(-lowest)
    if rho < 1:
        w = np.linspace(-10, 12, 551)[:, None, None]
        failed = -np.expm1(special.log_ndtr((beta - np.sqrt(rho) * w) / np.sqrt(1 - rho)).sum(axis=1))
        exact = (failed * stats.norm.pdf(w[:, 0])).sum(axis=0) * 0.04
    assert special.ndtr(-system.joints.beta[0, 1:]) == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.parametrize("first", [6.0, 4.0, 2.0, 0.0])
def test_rounding_does_not_swamp_the_yearly_steps_of_a_joint_that_barely_grows(first):
    """Its probability rises by a thousandth of itself in a year, or less. With no growth it must not move at all."""
    count, rho, steps = 6, 0.8, 24
    beta = first + np.linspace(0, 0.5, count)[:, None] - np.arange(steps) * 1e-3 / (first + 1)

    def probability(beta):
        system = empty_system(count, 1, np.array([rho]), steps)
        system.defects.beta[:count, 1:], system.defects.alpha[:count] = beta, 1
        combine_defects(system, empty_terms(count), np.array([0, count]))
        return special.ndtr(-system.joints.beta[0, 1:])

    w = np.linspace(-10, 12, 551)[:, None, None]
    failed = -np.expm1(special.log_ndtr((beta - np.sqrt(rho) * w) / np.sqrt(1 - rho)).sum(axis=1))
    exact = (failed * stats.norm.pdf(w[:, 0])).sum(axis=0) * 0.04
    assert np.diff(probability(beta)) == pytest.approx(np.diff(exact), rel=0.01, abs=0)
    assert not np.diff(probability(beta[:, :1])).any()
