"""Gong and Zhou's method, against OpenTURNS, closed forms and plain simulation."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, special

from relcore.decision.annual import Timeline
from relcore.joint.curves import joint_curves
from relcore.joint.derating import at_pressure, derating_factor
from relcore.joint.model import Variables
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import Aim
from relcore.joint.sampling.estimate import sample_joints
from relcore.joint.sensitivity import defect_contributions, variable_importance
from relcore.pipe.burst import BURST_MODELS, modified_b31g
from relcore.pipe.growth import GammaProcess, Linear, Power, TwoPhase
from relcore.probability.families import FAMILIES
from tests.joints import OTHER_MODELS, field, method, paper, random_field
from tests.openturns_form import burst_margin, follow, solver_for
from tests.simulation import from_normal, frozen, simulate

YEARS = np.arange(16.0)
LAWS = [Linear(), Power(0.5), TwoPhase(), GammaProcess()]
RENEWED = replace(method(), pressure=PressureHistory(is_renewed=True, held_years=0.0))


def constants(**means):
    return {name: ("normal", mean, 0.0, 0.0) for name, mean in means.items()}


def test_beta_matches_openturns():
    # With the leak this deep, no design point is on the tangent that continues the formula past it.
    years, defects = np.arange(21.0), paper()
    theirs = follow([solver_for(burst_margin(defects, 5, year)) for year in years])
    assert joint_curves(defects, method(leak_at=0.95), years).burst.beta[5] == pytest.approx(theirs, abs=5e-4)


@pytest.mark.parametrize("family", FAMILIES)
def test_leak_by_one_random_variable_is_its_distributions_tail(family):
    defects = field(0.4, 30, depth_growth=(family, 0.3, 0.06, 0.5), **constants(wall=8.74, depth=3.0))
    years = np.arange(0.0, 40)
    exact = frozen(family, 0.3, 0.06).sf((0.8 * 8.74 - 3) / years[1:])
    known = (exact > 1e-17) & (exact < 1 - 1e-9)
    beta = joint_curves(defects, method(), years).leak.beta[0, 1:]
    assert beta[known] == pytest.approx(-special.ndtri(exact[known]), abs=2e-3)
    assert beta[known].min() < -0.5 and beta[known].max() > 0.5


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_each_growth_law_against_its_closed_form(law):
    defects = field(0.4, 30, depth_growth=("gamma", 0.5, 0.25, 0), **constants(wall=10, depth=6))
    t = YEARS[1:]
    first_years = {Power: np.sqrt(t), TwoPhase: (0.3 * t + 6.27 * (1 - np.exp(-0.14 * t))) / 1.119144}.get(type(law), t)
    exact = special.gammaincc(4 * t, 16) if law.independent_increments else special.gammaincc(4, 16 / first_years)
    assert joint_curves(defects, method(growth=law), YEARS).leak.alone()[0, 1:] == pytest.approx(exact, rel=2e-3, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize("name", BURST_MODELS)
@pytest.mark.parametrize("length", [40, 300, 900])
def test_burst_by_model_error_alone_is_its_distribution(name, length):
    fixed = constants(wall=9, depth=4, depth_growth=0, length=length, length_growth=0, strength=450, pressure=8)
    fixed |= constants(profile=1 / 0.85 - 1 if name == "modified-b31g" else 0)
    curves = joint_curves(field(0, 0, **fixed), method(name), YEARS[:2])
    exact = frozen("gumbel", 1.297, 0.335).cdf(8 / BURST_MODELS[name].formula(610, 9, 450, 4, length))
    assert curves.burst.probability[0] == pytest.approx([exact] * 2, rel=2e-3, abs=0)


def test_the_nearer_of_two_design_points_is_found():
    defects = field(0.15, 150, depth_growth=("lognormal", 0.1, 0.1, 0), **constants(length_growth=0))
    to_physical = [from_normal(variable, 0) for variable in defects.variables]

    def margin(u, year):
        x = Variables(*(float(transform(value)) for transform, value in zip(to_physical, [*u, 0], strict=True)))
        capacity = modified_b31g(610, x.wall, x.strength, min(x.depth + x.depth_growth * year, x.wall), x.length)
        return np.log(x.model_error * capacity / x.pressure)

    def from_start(start, year):
        constraint = {"type": "eq", "fun": margin, "args": (year,)}
        return optimize.minimize(lambda u: u @ u, start, constraints=constraint, bounds=[(-7, 7)] * 8).fun ** 0.5

    beta = joint_curves(defects, method(leak_at=0.95), YEARS).burst.beta[0, 4]
    by_error, by_growth = from_start(-4 * np.eye(8)[7], 4), from_start(3.5 * np.eye(8)[2], 4)
    assert by_growth < by_error - 0.2
    assert beta == pytest.approx(by_growth, abs=0.02)


@pytest.mark.parametrize("name", OTHER_MODELS)
@pytest.mark.parametrize(
    ("depth", "length"), [(0.3, 215), (0.5, 409), (0.4, 325), (0.72, 34), ([0.2, 0.45, 0.35], [180, 20, 170])]
)
def test_total_is_near_a_plain_simulation_for_the_other_models(name, depth, length):
    joint, years = field(depth, length, **OTHER_MODELS[name]), [0, 2, 5, 9, 15]
    truth, error = (outcome.sum(axis=0) for outcome in simulate(joint, method(name), years, 40_000, widen=1.2))
    curves, known = joint_curves(joint, method(name), YEARS), (error < 0.04 * truth) & (truth > 1e-5)
    ratio = (curves.leak.probability + curves.burst.probability)[0, years][known] / truth[known]
    assert known.sum() >= 2
    assert ((ratio > 0.7) & (ratio < 1.3)).all(), ratio


@pytest.mark.parametrize("seed", range(36))
def test_curves_are_finite_never_fall_and_sum_to_at_most_one(seed):
    random = np.random.default_rng(seed)
    count = [1, 2, 7, 60, 2000, 3][seed // 6]
    depth = np.clip(random.uniform(-0.1, random.choice([0.3, 0.7, 1.2]), 2000), 0, 1)
    plain, changes = field(depth, random.lognormal(4, 1.5, 2000)), {}
    for name, variable in plain.variables._asdict().items():
        family = "gamma" if name == "depth_growth" and seed % 4 == 3 else random.choice(list(FAMILIES))
        cov = random.choice([0, 0.03, 0.1 if name in ("wall", "strength") else 0.4])
        changes[name] = (family, variable.mean, cov * variable.mean, random.choice([0, 0.5, 0.95, 1]))
    how = method(
        list(BURST_MODELS)[seed % 6], LAWS[seed % 4], random.choice([0.8, 1]), "eq11" if seed % 5 == 0 else "eq12"
    )
    curves = joint_curves(field(depth, 0, count, **changes), how, np.r_[0, np.cumsum(random.uniform(0.1, 1, 18))])
    both = np.stack([curves.leak.probability, curves.burst.probability])
    assert np.isfinite(both).all() and (both >= 0).all()
    assert (np.diff(both) >= 0).all()
    assert (both.sum(axis=0) <= 1).all()
    # Whichever comes first, a joint is no safer than by its likelier mode alone.
    assert (both.sum(axis=0) >= 0.9 * np.maximum(curves.leak.alone(), curves.burst.alone()) - 1e-15).all()


@pytest.mark.parametrize("name", BURST_MODELS)
def test_every_solve_converges_on_field_defects(name):
    curves = joint_curves(random_field(5000, 5, **OTHER_MODELS.get(name, {})), method(name), YEARS)
    assert np.isinf(curves.unconverged_from).all()


def test_a_solve_that_cannot_converge_is_flagged():
    defects = field([0.3, 0.3], [50, 50], 1, strength=("normal", np.array([490, np.nan]), 10, 1))
    assert joint_curves(defects, method(), YEARS).unconverged_from.tolist() == [np.inf, 0]


@pytest.mark.parametrize("how", [method(), method("original-b31g"), method(stepping="eq11"), RENEWED])
def test_a_joints_result_does_not_depend_on_its_batch(how):
    defects, chosen = random_field(3000, 7, profile=("weibull", 1.02, 0.9, 0.5)), np.arange(3, 428, 9)
    together, apart = joint_curves(defects, how, YEARS), joint_curves(defects.joints(chosen), how, YEARS)
    assert np.array_equal(together.burst.probability[chosen], apart.burst.probability)
    assert np.array_equal(together.leak.probability[chosen], apart.leak.probability)
    assert np.array_equal(together.rupture[chosen], apart.rupture)


def test_leaving_out_the_ruptures_changes_nothing_else():
    whole, part = (joint_curves(random_field(50, 5), RENEWED, YEARS, with_ruptures=wanted) for wanted in (True, False))
    assert np.array_equal(whole.burst.probability, part.burst.probability)
    assert np.isnan(part.rupture).all() and whole.rupture.max() > 0


def test_a_wall_with_a_long_lower_tail_does_not_make_a_slight_defect_burst_surely():
    """Near the leak's design point such a wall has nearly gone, and the tangent there points the wrong way."""
    changes = {"wall": ("gumbel-min", 8.74, 0.874, 1.0), "model_error": ("lognormal", 1.3, 0.04, 0.0)}
    beta = joint_curves(field(np.linspace(0.02, 0.25, 16), 10, 1, **changes), method(), YEARS[:4]).burst.beta
    assert (beta > 2).all()


def test_importance_of_equal_defects_against_the_closed_form():
    """With two equal defects, the wall that they share adds up, and their own sizing errors add in squares."""
    fixed = constants(depth_growth=0) | {"wall": ("normal", 10, 0.5, 1.0), "depth": ("normal", 6, 0.3, 0.0)}
    leak, _ = variable_importance(field([0, 0], 30, **fixed), method(), YEARS[:1])
    assert leak.alpha[0, :, 0] == pytest.approx(np.array([-0.8, 0.3 * 2**0.5, 0]) / 0.82**0.5, abs=1e-6)
    assert leak.gamma[0, :, 0] == pytest.approx([-0.8, 0.6, 0], abs=1e-6)


def test_shares_are_each_defects_part_of_its_joints_probability():
    beta = -special.ndtri(np.array([3e-4, 1e-4, 0.2, 0]))
    assert defect_contributions(beta, np.array([0, 2, 3, 4])) == pytest.approx([0.75, 0.25, 1, np.nan], nan_ok=True)


def test_the_derated_pressure_just_meets_the_target_by_sampling_with_other_seeds():
    defects, targets = random_field(120, 3), np.full(40, 1e-5)
    aim = Aim(Timeline.of(0, 1, 1), "annual-maximum", np.tile(targets, (2, 1)), for_derating=True)
    shares = derating_factor(defects, method(), aim, targets, 0, range(40))
    sampled = sample_joints(at_pressure(defects, shares.repeat(3)), range(40, 80), method(), aim)
    burst = sampled.cumulative[1][:, 1]
    assert (burst <= 1e-5).all() and 4 < (shares < 1).sum() < 40
    assert (burst[shares < 1] > 0.75e-5).all()
