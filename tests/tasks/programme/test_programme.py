"""Tiers, the budget, the pressure for a wait, the next inspection, and the pressures that the rules may use."""

import itertools

import numpy as np
import pytest

import relcore as library
from tests.files import PLAIN

GROWTH = '[model.variables]\ndepth_growth = { distribution = "weibull", mean = "0.15 mm/yr", cov = 0.4 }\n'
AS_LISTED = GROWTH + 'depth = { std = "0.7 mm" }\n'
MONEY = "leak_consequence = 1\nburst_consequence = 100\n"


def apart(*sizes):
    """Each depth and length on a joint of its own, too far from the others to share a dig."""
    return [f"{i},{100 * i},9,{depth},{length},30" for i, (depth, length) in enumerate(sizes, 1)]


def test_the_tiers_and_alarps_test(assess):
    rows = apart((7.4, 10), (5.8, 15), (3.2, 250), (2.0, 180), (0.6, 10))
    line = "leak_consequence = 1\nburst_consequence = 1e7\nburst_target = 3e-5"
    digs = assess(rows, f"{AS_LISTED}[plan]\nyears = 3\ndig_cost = 1e-3", line).table("digs").set_index("joints")
    assert digs["tier"][:4].to_dict() == {
        "1": "required by rule",
        "2": "intolerable",
        "3": "over target",
        "4": "worth doing",
    }
    averted = float(digs["averted_loss"]["4"])
    for cost, is_dug in ((2.99 * averted, True), (3.01 * averted, False)):
        ran = assess(rows, f"{AS_LISTED}[plan]\nyears = 3\ndig_cost = {cost}", line)
        assert ("4" in set(ran.table("digs")["joints"])) == is_dug
    curve = ran.table("curves").query("joint == '4'").set_index("year")
    gained = curve.loc[3, ["p_leak", "p_burst"]] - curve.loc[0, ["p_leak", "p_burst"]]
    assert averted == pytest.approx(gained @ [1, 1e7], rel=1e-3)


def test_an_intolerable_joint_is_dug_though_its_target_is_looser(assess):
    ran = assess(
        apart((5.0, 10), (4.2, 10)), f"{AS_LISTED}[plan]\nyears = 4", 'safety_class = "low"\nleak_target = 0.5'
    )
    assert ran.table("digs")[["tier", "year"]].to_numpy().tolist() == [["intolerable", 0], ["intolerable", 3]]
    assert "The ALARP limit calls for 2 digs" in ran.out


def test_ruptures_have_their_own_consequence(assess):
    line = "leak_consequence = 1\nburst_consequence = 10\nrupture_consequence = 1000"
    for verify in ("none", "all"):
        ran = assess(
            apart((5, 60), (4, 175), (3.5, 600)), AS_LISTED + "[assessment]\nhorizon_years = 2", line, verify=verify
        )
        ranking, curves = ran.table("ranking").sort_values("joint"), ran.table("curves")
        assert (ranking["annual_rupture"] / ranking["annual_burst"]).tolist() == pytest.approx([0, 0.5, 1], abs=0.3)
        loss = ranking[["annual_leak", "annual_large_leak", "annual_rupture"]] @ [1, 10, 1000]
        assert ranking["expected_loss"].tolist() == pytest.approx(loss.tolist())
        assert (curves["p_large_leak"] + curves["p_rupture"]).tolist() == pytest.approx(curves["p_burst"].tolist())


def test_the_budget_removes_the_most_loss_soonest_and_says_what_is_late(assess):
    rows = apart((3.0, 400), (3.6, 200), (2.4, 900), (4.0, 130), (3.1, 300))
    ran = assess(rows, f"{AS_LISTED}[plan]\nyears = 6\ndigs_per_year = 1\n[targets]\nintolerable = 0.5", MONEY)
    digs, curves = ran.table("digs"), ran.table("curves").set_index(["joint", "year"])
    loss = (curves["annual_leak"] + 100 * curves["annual_burst"]).unstack().loc[digs["joints"]].to_numpy()
    run = {
        order: sum(loss[dig, :year].sum() for dig, year in enumerate(order))
        for order in itertools.permutations(range(5))
    }
    assert digs["planned_year"].tolist() == [0, 1, 2, 3, 4] and run[0, 1, 2, 3, 4] <= 1.02 * min(run.values())
    assert digs["is_late"].tolist() == (digs["planned_year"] > digs["year"]).tolist()
    assert f"{digs['is_late'].sum()} of the digs are LATE" in ran.out and digs["is_late"].sum() > 1

    late = digs[digs["is_late"]].iloc[-1]
    line = f'[[line.zone]]\nstart = "0 m"\nend = "9 km"\nmaop = "{late["interim_pressure_mpa"]} MPa"'
    again = assess(
        [rows[int(late["joints"]) - 1]], AS_LISTED + "[assessment]\nhorizon_years = 5", line, verify="all", out="again"
    )
    worst = again.table("curves").query("year <= @late.planned_year")["annual_burst"].max()
    assert 1e-7 < worst <= 1e-5


def test_a_money_budget_is_kept_with_dearer_digs_in_a_zone(assess):
    line = (
        MONEY
        + '[[line.zone]]\nstart = "0 m"\nend = "250 m"\ndig_cost = 25\n[[line.zone]]\nstart = "650 m"\nend = "750 m"\ndig_cost = 99'
    )
    ran = assess(apart(*[(4, 300)] * 7), f"{AS_LISTED}[plan]\ndig_cost = 10\nbudget_per_year = 45", line)
    spent = ran.table("digs").groupby("planned_year")["cost"].sum()
    assert sorted(spent) == [45, 45, 99] and "costs more than budget_per_year" in ran.warnings


def test_a_likely_leak_is_not_buried_under_unlikely_bursts(assess):
    rows = apart(*[(4.3, 400)] * 12, (6.4, 10))
    ran = assess(
        rows,
        f"{AS_LISTED}[plan]\ndigs_per_year = 1",
        'safety_class = "very high"\nleak_consequence = 1\nburst_consequence = 1e6',
    )
    first, others = ran.table("ranking").iloc[0], ran.table("ranking").iloc[1:]
    assert (others["over_target_by"] > first["over_target_by"]).all() and (others["annual_burst"] < 1e-2).all()
    assert (first["joint"], first["planned_year"]) == ("13", 0) and first["annual_leak"] > 0.01


def test_a_rules_deadline_comes_before_risk_and_a_missed_one_has_a_pressure(assess):
    rows = [f"{row},Corrosion,180," for row in apart((4.4, 130), (4.5, 130))]
    rows += [f"{joint},{100 * joint},9,,100,50,Dent,0,7" for joint in (3, 4, 5)]
    line = 'rules = "49-cfr-192"\nclass_location = 1\nhigh_consequence_area = true'
    ran = assess(
        rows, f"{AS_LISTED}[plan]\ndigs_per_year = 2\nyears = 1", line, heading=f"{PLAIN},type,clock_deg,Dent depth [%]"
    )
    digs = ran.table("digs")
    assert digs["tier"][:2].tolist() == ["required by rule"] * 2 and "1 of them past a rule's deadline" in ran.out
    (missed,) = digs[digs["misses_rule"]].itertuples()
    assert (missed.planned_year, str(missed.rule_date), missed.rule_limit_mpa) == (
        1,
        "2021-01-01",
        pytest.approx(0.8 * 7),
    )


@pytest.mark.parametrize(("line", "years"), [("", 10), ('rules = "49-cfr-195"', 5), ('rules = "49-cfr-192"', 7)])
def test_a_sound_line_is_inspected_at_the_cap(assess, line, years):
    ran = assess(apart((1, 10), (1.2, 20)), '[model.variables]\ndepth_growth = "0.02 mm/yr"', line)
    (found,) = ran.table("lines").itertuples()
    assert (found.plan_years, found.inspect_years_with_plan, ran.manifest["settings"]["plan"]["years"]) == (years,) * 3
    assert ran.table("intervals").query("is_recommended")["interval_years"].tolist() == [years] and not found.digs


def test_the_interval_weighs_the_inspection_against_the_digs(assess):
    rows = apart(*[(depth, 10) for depth in np.linspace(2, 4, 40).round(2)])
    chosen = []
    for cost in (1, 1000):
        ran = assess(rows, f"{AS_LISTED}[plan]\ndig_cost = 1\ninspection_cost = {cost}")
        intervals, (line,) = ran.table("intervals"), ran.table("lines").itertuples()
        (best,) = intervals.query("is_recommended").itertuples()
        assert intervals["digs"].is_monotonic_increasing and (best.digs, best.date) == (line.digs, line.next_inspection)
        assert (ran.table("ranking")["years_to_target"] <= line.plan_years).sum() == line.digs
        chosen.append(best.interval_years)
    assert 3 <= chosen[0] < chosen[1] == 10


@pytest.mark.parametrize(("cost", "is_short"), [(0.1, True), (30, False)])
def test_a_cheap_inspection_may_come_within_three_years(assess, cost, is_short):
    rows = apart(*[(depth, 10) for depth in np.linspace(2, 4.4, 40).round(2)])
    ran = assess(rows, f"{AS_LISTED}[plan]\ndig_cost = 1\ninspection_cost = {cost}")
    assert (ran.table("lines")["years_to_inspection"].item() < 3) == is_short


def test_an_overdue_inspection_and_a_plan_past_the_cap_are_said(assess):
    overdue = assess(apart((1, 10)), "[assessment]\nas_of = 2026-01-01", 'rules = "49-cfr-195"')
    assert "Inspect again at once" in overdue.out and overdue.table("lines")["plan_years"].tolist() == [1]
    long = assess(apart((1, 10)), "[plan]\nyears = 8", 'rules = "49-cfr-195"')
    assert "plan.years runs past" in long.warnings and str(long.table("lines")["next_inspection"][0]) == "2024-12-31"


def test_new_defects_limit_the_interval_when_growth_is_fast(assess):
    """At a known 1 mm a year, a defect that is 30% deep leaks after 4.5 years, and one at the threshold after 6.3."""
    ran = assess(
        apart(*[(0.9, 10)] * 20),
        '[model.variables]\ndepth_growth = "1 mm/yr"\n[plan]\ndig_cost = 1\ninspection_cost = 1e6',
    )
    (line,) = ran.table("lines").itertuples()
    assert (line.missed_defects, line.new_defects_per_year) == pytest.approx((20 / 9, 1))
    assert 4 < line.plan_years < 6.3 and "missed and new defects" in line.inspection_reason
    by_ten = ran.table("intervals").set_index("interval_years")["unseen_failures"][10]
    assert by_ten == pytest.approx(20 / 9 + (10 - 6.3) * 1, rel=0.05)


CLUSTER = ["1,1,9,2,100,20,", "1,1.12,9,5,30,20,", "1,1.17,9,2,100,20,", "2,20,9,4,200,20,13"]


@pytest.mark.slow
@pytest.mark.parametrize("choice", ["modified-b31g", "effective-area", "vendor-effective-area", "dnv-part-a"])
def test_the_job_chooses_the_pressure_that_the_rules_use(assess, choice):
    heading = f"{PLAIN},Effective area burst pressure [MPa]"
    line = 'rules = "49-cfr-192"\nclass_location = 1'
    ran = assess(CLUSTER, f'[assessment]\nrule_pressure = "{choice}"', line, heading=heading)
    table = ran.table("pressures")
    cluster, single = table.query("members == 3").iloc[0], table.iloc[-1]

    def by_area(more):
        depths = np.repeat([2 + more, 0, 5 + more, 0, 2 + more], 2)
        return library.effective_area(610, 9, 450, depths, [0, 100, 100, 120, 120, 150, 150, 170, 170, 270])

    def allowable(depth, length):
        return library.dnv_allowable_pressure(610, 9, 0.96 * 535, depth, length, 0.1 / 1.28155)

    assert cluster[["modified_b31g_mpa", "effective_area_mpa", "dnv_allowable_mpa"]].tolist() == pytest.approx(
        [library.modified_b31g(610, 9, 450, 5, 270), by_area(0), allowable(5, 270) / 1.1], rel=1e-4
    )
    flat = library.effective_area(610, 9, 450, [4.9, 4.9], [0, 200])
    expected = {
        "modified-b31g": [library.modified_b31g(610, 9, 450, *size) for size in ((5.9, 270), (4.9, 200))],
        "effective-area": [by_area(0.9), flat],
        "dnv-part-a": [allowable(5, 270), allowable(4, 200)],
    }
    found = [cluster["rule_pressure_mpa"], single["rule_pressure_mpa"]]
    if choice == "vendor-effective-area":
        assert found[0] == pytest.approx(by_area(0.9)) and flat < found[1] < single["vendor_effective_area_mpa"] == 13
    else:
        assert found == pytest.approx(expected[choice], rel=1e-4)


@pytest.mark.parametrize(("members", "profile"), [(slice(3), "members"), (slice(2), "flat")])
def test_a_listed_cluster_has_its_members_profile_only_if_they_make_it_up(assess, members, profile):
    rows = ["1,1,9,5,270,20,Cluster", *(f"{row}Corrosion" for row in CLUSTER[members])]
    (found,) = assess(rows, heading=f"{PLAIN},type").table("pressures").itertuples()
    flat = library.effective_area(610, 9, 450, [5, 5], [0, 270])
    assert found.effective_area_profile == profile and (found.effective_area_mpa > 1.2 * flat) == (profile == "members")


def test_a_defect_that_has_grown_to_an_immediate_condition_by_as_of_is_dug_at_once(assess):
    job = '[assessment]\nas_of = 2023-01-01\n[model.variables]\ndepth_growth = "0.3 mm/yr"'
    (dig,) = assess(apart((5.7, 10)), job, 'rules = "49-cfr-195"').table("digs").itertuples()
    assert (dig.tier, str(dig.due_date), dig.rule_limit_mpa) == ("required by rule", "2023-01-01", pytest.approx(5.6))
    assert str(dig.rule_date) == "2021-12-31"
