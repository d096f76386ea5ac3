"""The library's methods against closed forms and SciPy, and the faults that users have met in other libraries."""

from functools import partial

import numpy as np
import pytest
from scipy import integrate, special, stats

import relcore
from relcore import LogNormal, Normal, Parallel, Problem, Repeated, Series, Uniform, form, sorm
from relcore.probability.distributions import BY_FAMILY
from tests.simulation import frozen

STANDARD = {"x": Normal(0, 1), "y": Normal(0, 1)}
SAMPLERS = [
    relcore.monte_carlo,
    relcore.importance_sampling,
    relcore.directional_simulation,
    relcore.enhanced_monte_carlo,
]
LINEARISING = [form, partial(form, method="minimisation"), relcore.fosm, relcore.hasofer_lind, relcore.system_form]
ANALYTIC = [*LINEARISING, sorm, partial(sorm, method="tvedt")]


@pytest.mark.parametrize("family", BY_FAMILY)
def test_distributions_far_into_both_tails(family):
    ours, theirs = BY_FAMILY[family](mean=10, cov=0.3), frozen(family, 10, 3)
    tails = 10.0 ** -np.array([0.5, 3, 8] if family == "uniform" else [0.5, 3, 12, 30, 100])
    for x, side in ((theirs.ppf(tails), "cdf"), (theirs.isf(tails), "sf")):
        assert (ours.ppf if side == "cdf" else ours.isf)(tails) == pytest.approx(x, rel=1e-7, abs=0)
        assert getattr(ours, side)(x) == pytest.approx(tails, rel=1e-5, abs=0)
        assert ours.pdf(x) == pytest.approx(theirs.pdf(x), rel=1e-5, abs=0)


def test_a_scipy_distribution_holds_in_its_upper_tail():
    assert form(Problem(lambda x: 50 - x, {"x": stats.expon()})).pf == pytest.approx(np.exp(-50), rel=1e-4, abs=0)


@pytest.mark.parametrize("method", ANALYTIC)
def test_unused_variables_and_constants_change_nothing(method):
    variables = {
        "spare": LogNormal(5, 1),
        "wall": Normal(0.156, 0.003666),
        "k": 1,
        "idle": Normal(3, 1),
        "depth": Normal(0.063, 0.0276486),
    }
    result = method(Problem(lambda wall, depth, k, idle: k * wall - depth, variables))
    assert result.pf == pytest.approx(4.2733e-4, rel=2e-5)
    first = getattr(result, "form", result)
    assert [(first.alpha[name], first.gamma[name]) for name in ("spare", "k", "idle")] == [(0, 0)] * 3


@pytest.mark.parametrize("method", SAMPLERS)
def test_sampling_is_seeded_and_blind_to_unused_variables(method):
    plain, padded = (
        Problem(lambda x, y: 2 - x - y, extra | STANDARD) for extra in ({}, {"spare": Normal(0, 1), "k": 2})
    )
    assert (
        method(plain, samples=2000, seed=1)
        == method(padded, samples=2000, seed=1)
        != method(plain, samples=2000, seed=2)
    )


@pytest.mark.parametrize("method", [form, partial(form, method="minimisation"), sorm])
def test_beta_is_signed(method):
    assert method(Problem(lambda x: x - 0.9, {"x": Uniform(lower=0, upper=1)})).beta == pytest.approx(
        -1.28155, abs=1e-5
    )


@pytest.mark.parametrize("method", ANALYTIC + SAMPLERS)
@pytest.mark.parametrize("beta", [2, 0, -2])
def test_the_origin_may_be_safe_failed_or_on_the_surface(method, beta):
    result = method(Problem(lambda x, y: beta - 0.6 * x - 0.8 * y, STANDARD))
    assert result.pf == pytest.approx(special.ndtr(-beta), abs=4 * getattr(result, "standard_error", 0) + 1e-6)


def test_directional_simulation_through_the_origin_and_across_several_roots():
    assert relcore.directional_simulation(Problem(lambda x, y: x, STANDARD), samples=100).pf == 0.5
    rings = Problem(lambda x, y: -np.cos(np.pi * np.hypot(x, y)), STANDARD)
    edges = np.r_[0, np.arange(0.5, 11)]
    exact = np.sum(np.exp(-(edges**2) / 2) * (-1.0) ** np.arange(len(edges)))
    assert relcore.directional_simulation(rings, samples=20).pf == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize("method", [form, sorm, *SAMPLERS])
@pytest.mark.parametrize(
    ("limit_state", "variable"),
    [
        (lambda x: -1, Normal(0, 1)),
        (lambda x: -1 - x**2, Normal(0, 1)),
        (lambda x: x - 2, Uniform(lower=0, upper=1)),
        (lambda x: x, -3),
    ],
)
def test_certain_failure_and_certain_survival(method, limit_state, variable):
    assert method(Problem(limit_state, {"x": variable})).pf == 1
    assert method(Problem(lambda x: -limit_state(x), {"x": variable})).pf == 0


def test_a_form_that_is_cut_off_says_so_and_sorm_refuses_it():
    problem = Problem(lambda fy, z: fy * z - 1140, {"fy": LogNormal(38, 3.8), "z": Normal(54, 2.7)})
    with pytest.warns(relcore.ConvergenceWarning):
        cut_off = form(problem, max_iterations=1)
    assert not cut_off.converged
    with pytest.raises(ValueError, match="did not converge"):
        sorm(cut_off)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_on_a_paraboloid_from_either_side(sign):
    problem = Problem(lambda x, y: sign * (3 - x + 0.1 * y**2), STANDARD)
    exact = integrate.quad(lambda y: stats.norm.pdf(y) * special.ndtr(-3 - 0.1 * y**2), -9, 9)[0]
    breitung, tvedt = (special.ndtr(-sign * sorm(problem, method=formula).beta) for formula in ("breitung", "tvedt"))
    assert breitung == pytest.approx(special.ndtr(-3) / 1.6**0.5, rel=1e-4) and tvedt == pytest.approx(exact, rel=2e-3)


def test_sorm_refuses_a_point_that_is_not_the_nearest():
    with pytest.raises(ValueError, match="too sharp"):
        sorm(Problem(lambda x, y: 3 - x - 0.3 * y**2, STANDARD))


def test_several_design_points_and_no_gradient_at_the_origin():
    problem = Problem(lambda x, y: 12.5 - np.abs(x * y), STANDARD)
    assert form(problem).beta == pytest.approx(5, abs=1e-5)
    corners = sorted(np.round(point.u / 12.5**0.5, 3).tolist() for point in relcore.design_points(problem))
    assert corners == [[-1, -1], [-1, 1], [1, -1], [1, 1]]


def test_fosm_depends_on_the_form_of_the_limit_state_and_hasofer_lind_does_not():
    variables = {"r": LogNormal(22, 2.2), "s": LogNormal(10, 3)}
    difference, ratio = Problem(lambda r, s: r - s, variables), Problem(lambda r, s: r / s - 1, variables)
    assert relcore.fosm(ratio).beta == pytest.approx(1.2 / (2.2 * np.hypot(0.1, 0.3)), rel=1e-6)
    assert [relcore.hasofer_lind(problem).beta for problem in (difference, ratio)] == pytest.approx(
        [12 / np.hypot(2.2, 3)] * 2
    )


def test_nataf_against_the_closed_form_for_lognormals():
    variables = {"r": LogNormal(20, cov=0.4), "k": 1.0, "s": LogNormal(5, cov=0.8)}
    a, b, covariance = np.log1p([0.16, 0.64, -0.5 * 0.4 * 0.8])
    exact = (np.log(4) - a / 2 + b / 2) / np.sqrt(a + b - 2 * covariance)
    for correlation in ([[1, -0.5], [-0.5, 1]], [[1, 0, -0.5], [0, 1, 0], [-0.5, 0, 1]], {("s", "r"): -0.5}):
        assert form(Problem(lambda r, s: r - s, variables, correlation)).beta == pytest.approx(exact, rel=1e-6)


def test_gamma_does_not_depend_on_the_variables_order():
    variables = {"r": Normal(10, 3), "s": Normal(2, 4)}
    for order in (variables, dict(reversed(variables.items()))):
        assert form(Problem(lambda r, s: r - s, order, {("r", "s"): 0.6})).gamma == pytest.approx({"r": -0.6, "s": 0.8})


def equicorrelated(count, beta, rho):
    """The exact probabilities of any and of all, by one integral."""
    w = np.linspace(-15, 15, 6001)
    z, weights = (np.sqrt(rho) * w - beta) / np.sqrt(1 - rho), stats.norm.pdf(w) * 0.005
    return weights @ -np.expm1(count * special.log_ndtr(-z)), weights @ special.ndtr(z) ** count


@pytest.mark.parametrize("beta", [-1, 2, 5, 8])
@pytest.mark.parametrize("rho", [0, 0.5, 0.95])
def test_multinormal_probabilities_hold_in_the_tails(beta, rho):
    matrix = rho + (1 - rho) * np.eye(5)
    ours = relcore.series_probability([beta] * 5, matrix), relcore.parallel_probability([beta] * 5, matrix)
    assert ours == pytest.approx(equicorrelated(5, beta, rho), rel=0.01, abs=0)


def test_more_planes_than_dimensions():
    r = [[1, -1, 1], [-1, 1, -1], [1, -1, 1]]
    assert relcore.series_probability([3, 4, 3.5], r) == pytest.approx(special.ndtr([-3, -4]).sum(), rel=1e-9)
    assert relcore.parallel_probability([1, -2, 0], r) == pytest.approx(special.ndtr(2) - special.ndtr(1), rel=1e-9)


def test_a_system_of_repeated_components_by_every_method():
    problem, exact = (
        Problem(lambda x: 3.2 - x, {"x": Repeated(Normal(0, 1), 6, correlation=0.6)}),
        equicorrelated(6, 3.2, 0.6)[0],
    )
    system = relcore.system_form(problem)
    low, high = relcore.ditlevsen_bounds(system.components)
    assert system.pf == pytest.approx(exact, rel=2e-3) and 0.9 * exact < low < exact < high < 1.15 * exact
    assert system.alpha["x"] == pytest.approx([6**-0.5] * 6, rel=0.01)
    assert [sampler(problem).pf for sampler in SAMPLERS] == pytest.approx([exact] * 4, rel=0.12)


def test_series_of_parallel():
    system = Series(Parallel(lambda x: 1.5 - x, lambda y: 2 - y), lambda z: 3 - z)
    problem, pair = Problem(system, STANDARD | {"z": Normal(0, 1)}), special.ndtr([-1.5, -2]).prod()
    exact = 1 - (1 - pair) * special.ndtr(3)
    assert relcore.system_form(problem).pf == pytest.approx(exact, rel=1e-3)
    assert [sampler(problem).pf for sampler in SAMPLERS] == pytest.approx([exact] * 4, rel=0.1)


def test_the_equivalent_alpha_is_the_gradient_of_the_systems_beta():
    def beta(x_shift=0, y_shift=0):
        planes = (lambda x, y: 2.5 - x, lambda x, y: 3 - 0.6 * x - 0.8 * y)
        return relcore.system_form(Problem(Series(*planes), {"x": Normal(x_shift, 1), "y": Normal(y_shift, 1)}))

    slopes = np.array([beta().beta - beta(x_shift=1e-4).beta, beta().beta - beta(y_shift=1e-4).beta])
    assert beta().direction == pytest.approx(slopes / np.linalg.norm(slopes), abs=2e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("method", "samples"), list(zip(SAMPLERS, (50_000, 2000, 200, 20_000), strict=True)))
def test_the_stated_error_is_honest_over_40_seeds(method, samples):
    problem = Problem(lambda x, y: 3.2 - x + 0.1 * y**2, STANDARD)
    exact = integrate.quad(lambda y: stats.norm.pdf(y) * special.ndtr(-3.2 - 0.1 * y**2), -9, 9)[0]
    results = [method(problem, samples=samples, seed=seed) for seed in range(40)]
    assert (
        0.65 < np.std([result.pf for result in results]) / np.mean([result.standard_error for result in results]) < 1.35
    )
    assert sum(result.interval[0] < exact < result.interval[1] for result in results) >= 34


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Normal(1, -1), "std must be finite and not negative"),
        (lambda: LogNormal(-1, 1), "mean must be finite and above zero"),
        (lambda: Problem(lambda x: x, {"x": stats.norm(0, -1)}), "negative scale"),
        (lambda: Problem(lambda x, z: x, STANDARD), "takes z"),
        (lambda: Problem(lambda x: x, STANDARD, [[1, 1.2], [1.2, 1]]), "not positive definite"),
        (
            lambda: Problem(lambda x, y: x, {"x": LogNormal(1, 2), "y": LogNormal(1, 2)}, {("x", "y"): -0.9}),
            "x and y: their",
        ),
        (lambda: relcore.series_probability([1, 1], [[1, 2], [2, 1]]), "not positive definite"),
        (lambda: form(Problem(lambda x: np.log(x - 1), STANDARD)), "gave NaN at x=0"),
        *((partial(sampler, Problem(lambda x: np.sqrt(x + 1), STANDARD)), "gave NaN at x=-") for sampler in SAMPLERS),
        (lambda: relcore.fit([1, -2, 3], "weibull"), "above zero"),
        (lambda: relcore.summarise([1, np.nan, 3]), "NaN"),
    ],
)
def test_a_mistake_is_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize("family", BY_FAMILY)
def test_the_best_fit_is_the_true_family_and_likelihood_matches_scipy(family):
    law = frozen(family, 10, 4)
    data = law.rvs(6000, random_state=0)
    assert relcore.compare_fits(data, method="likelihood")[0].distribution.family == family
    fixed = {"floc": 0} if law.dist.shapes else {}
    theirs, ours = law.dist(*law.dist.fit(data, **fixed)), relcore.fit(data, family, method="likelihood")
    assert (ours.mean, ours.std) == pytest.approx((theirs.mean(), theirs.std()), rel=1e-3)
    assert relcore.kolmogorov_smirnov(data, ours).statistic == pytest.approx(
        stats.kstest(data, theirs.cdf).statistic, abs=2e-4
    )


@pytest.mark.parametrize(
    "limit_state",
    [
        Parallel(lambda x, y: 3 - x + 0.2 * y, lambda x, y: 3 - x - 0.2 * y),
        lambda x, y: 3 - x + 0.2 * np.abs(y),
        lambda x, y: np.maximum(3 - x + 0.5 * y, 3.1 - x - 0.1 * y),
    ],
)
def test_sorm_refuses_a_corner(limit_state):
    with pytest.raises(ValueError, match=r"corner|did not converge"):
        sorm(Problem(limit_state, STANDARD))


def test_sorm_warns_of_a_corner_beside_the_design_point():
    with pytest.warns(UserWarning, match="SORM is rough"):
        sorm(Problem(lambda x, y: np.maximum(3 - x + 0.5 * y, 3.2 - x - 0.1 * y), STANDARD))


def test_sorm_says_that_it_sees_one_component_of_a_series_system():
    with pytest.warns(UserWarning, match="only one component"):
        sorm(Problem(Series(lambda x, y: 3 - x, lambda x, y: 3.1 - y), STANDARD))


@pytest.mark.slow
@pytest.mark.parametrize("samples", [1000, 10_000])
def test_directional_simulations_interval_holds_a_narrow_region_19_times_in_20(samples):
    problem = Problem(lambda a, b, c, d, e: 3.5 - a + b**2 + c**2 + d**2 + e**2, dict.fromkeys("abcde", Normal(0, 1)))
    exact = integrate.quad(lambda squares: stats.chi2.pdf(squares, 4) * special.ndtr(-3.5 - squares), 0, 9)[0]
    intervals = np.array([relcore.directional_simulation(problem, samples, seed).interval for seed in range(60)])
    # True 95% intervals would hold it under 54 times in one such trial of thirty.
    assert ((intervals[:, 0] < exact) & (exact < intervals[:, 1])).sum() >= 54


@pytest.mark.parametrize("method", ["hl-rf", "minimisation"])
@pytest.mark.parametrize("limit_state", [lambda r: np.log(r), lambda r: np.sqrt(r) - 1])
def test_form_steps_back_from_where_the_limit_state_is_undefined(method, limit_state):
    assert form(Problem(limit_state, {"r": Normal(10, 2)}), method=method).beta == pytest.approx(4.5, abs=1e-4)
