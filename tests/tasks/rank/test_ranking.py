"""From a listing to the ranking and the dig plan."""

import json

import numpy as np
import pandas as pd
import pytest

import relcore as library
from relcore.joint.curves import joint_curves
from relcore.joint.solver import Solver
from tests.files import GUMBEL, PLAIN, with_preset

SLOW = '[model.variables]\ndepth_growth = { mean = "0.1 mm/yr", cov = 0.5 }\n' + GUMBEL
ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40", "20,15,9,1,20,20", "30,25,9,6.5,15,15", "40,1500,9,3,110,30"]


def test_the_ranking_follows_from_the_curves(assess):
    ran = assess(ROWS, SLOW, verify="all")
    ranking, curves = ran.table("ranking").set_index("joint"), ran.table("curves")
    assert ranking.index.tolist() == ["30", "20", "40", "10"]
    assert ranking[["governing_mode", "governing_row"]][:2].to_numpy().tolist() == [["leak", 5], ["burst", 3]]
    assert ranking["alarp_band"].tolist() == ["intolerable", "intolerable", "ALARP", "broadly acceptable"]
    joint = curves.query("joint == '40'").set_index("year")
    by_formula = joint["p_burst"].diff().shift(-1) / (1 - joint["p_leak"] - joint["p_burst"])
    assert joint["annual_burst"][:-1].to_numpy() == pytest.approx(by_formula[:-1].to_numpy(), rel=1e-9)
    first_over = joint.query("annual_burst > 1e-5 or annual_leak > 1e-3").index[0]
    assert first_over - 1 < ranking.loc["40", "years_to_target"] <= first_over
    first_segment = 1 - (1 - ranking["annual_burst"].drop("40")).prod()
    assert ran.table("segments")["annual_burst"].tolist() == pytest.approx(
        [first_segment, ranking.loc["40", "annual_burst"]]
    )
    assert ran.table("lines")["annual_leak"][0] == pytest.approx(1 - (1 - ranking["annual_leak"]).prod())


def test_of_the_joints_due_now_the_intolerable_come_first(assess):
    ranking = assess(["1,1,9,3.2,300,40", "2,13,9,5.6,15,15"], SLOW).table("ranking")
    assert (
        ranking["alarp_band"].tolist() == ["intolerable", "ALARP"] and ranking["over_target_by"].is_monotonic_increasing
    )


def test_the_annual_maximum_basis_is_next_years_cumulative(assess):
    curves = assess(ROWS[1:2], '[assessment]\nannual_basis = "annual-maximum"').table("curves")
    assert curves["annual_burst"][:-1].tolist() == curves["p_burst"][1:].tolist()


@pytest.mark.slow
def test_an_older_inspection_has_grown_by_as_of(assess):
    now, later = assess(ROWS).table("curves"), assess(ROWS, "[assessment]\nas_of = 2024-01-01").table("curves")
    assert later.query("year == 0")["p_burst"].tolist() == pytest.approx(
        now.query("year == 4")["p_burst"].tolist(), rel=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "job",
    [
        "",
        '[model.variables]\ndepth_growth = "0 mm/yr"',
        '[model.variables]\ndepth_growth = "1e-6 mm/yr"',
        "[targets]\nburst = 0.999\nleak = 0.999",
    ],
)
@pytest.mark.parametrize("verify", ["none", "all"])
def test_a_condemned_joint_is_never_shown_as_safe(assess, job, verify):
    ranking = assess(
        ["1,1,9,1,20,20", "2,13,9,7.3,5,5", "3,25,9,9,30,30", "4,37,9,6.5,2000,50"], job, verify=verify
    ).table("ranking")
    assert set(ranking["joint"][:3]) == {"2", "3", "4"} and ranking["immediate_repair"].tolist() == [True] * 3 + [False]
    assert (ranking["years_to_target"][:3] == 0).all() and (ranking["alarp_band"][:3] == "intolerable").all()


def test_manufacturing_loss_is_assessed_but_does_not_grow(assess):
    ran = assess(["1,1,9,5,300,20,Mill anomaly", "2,13,9,5,300,20,Corrosion"], with_preset(""), heading=f"{PLAIN},type")
    mill, corrosion = (ran.table("curves").query("joint == @name")["p_burst"].to_numpy() for name in "12")
    assert mill == pytest.approx(corrosion[0], rel=1e-3) and corrosion[-1] > 5 * corrosion[0]
    assert ran.table("ranking").query("joint == '1'")[["basis", "years_to_target"]].to_numpy().tolist() == [
        ["standing", 0]
    ]


def test_an_unconverged_joint_is_flagged_and_ranked_as_over_target(assess, monkeypatch):
    def failing(solver):
        times = unconverged_from(solver)
        times[0] = 3.0
        return times

    unconverged_from = Solver.unconverged_from
    monkeypatch.setattr(Solver, "unconverged_from", failing)
    ran = assess([ROWS[0], ROWS[-1]], SLOW)
    first = ran.table("ranking").iloc[0]
    assert (first["joint"], first["converged"], first["years_to_target"], first["alarp_band"]) == (
        "10",
        False,
        0,
        "intolerable",
    )
    assert "did not converge" in first["notes"] and "did not converge on 1 joint" in ran.out


def test_a_figure_that_is_not_a_number_makes_its_joint_due(assess, monkeypatch):
    def spoiled(*arguments):
        curves = joint_curves(*arguments)
        curves.burst.probability[0, 5:] = np.nan
        return curves

    monkeypatch.setattr("tasks.assess.probabilities.joint_curves", spoiled)
    first = assess([ROWS[0], ROWS[-1]], SLOW).table("ranking").iloc[0]
    assert (first["joint"], first["converged"], first["years_to_target"], first["dig"]) == ("10", False, 0, 1)


def test_a_joint_that_is_not_sampled_is_due_no_later_than_if_it_were(assess):
    rows = [f"{i},{12 * i},9,{2 + i / 10},{140 - 5 * i},30" for i in range(16)]
    by_form, sampled = (
        assess(rows, SLOW, verify=verify).table("ranking").set_index("joint").sort_index() for verify in ("none", "all")
    )
    true_years = sampled["years_to_target"].dropna()
    assert (true_years > 0).sum() > 8 and (by_form["years_to_target"][true_years.index] <= true_years).all()
    assert sampled["years_without_allowance"].equals(sampled["years_to_target"])


def test_zones_set_pipe_targets_and_consequences(assess):
    line = """product = "gas"\nleak_consequence = 1\nburst_consequence = 10
        [[line.zone]]\nstart = "10 m"\nend = "20 m"\ngrade = "X42"\ndiameter = "20 in"\nmaop = "5 MPa"
        [[line.zone]]\nstart = "10 m"\nend = "30 m"\nsafety_class = "very high"\nburst_consequence = 1e5
        [[line.zone]]\nstart = "20 m"\nend = "30 m"\nleak_target = 1e-6"""
    ran = assess([f"{i},{12 * i + 1},9,3,100,20" for i in range(4)], line=line)
    ranking = ran.table("ranking").set_index("joint").sort_index()
    assert ranking["burst_pressure_mpa"].iloc[:2].tolist() == pytest.approx(
        [library.modified_b31g(*pipe, 3, 100) for pipe in ((610, 9, 450), (508, 9, 290))]
    )
    assert ranking["target"].tolist() == [1e-5, 1e-7, 1e-7, 1e-5] and ranking["leak_target"].tolist() == [
        1e-3,
        1e-4,
        1e-6,
        1e-3,
    ]
    loss = ranking["annual_leak"] + ranking["annual_burst"] * [10, 1e5, 1e5, 10]
    assert (
        ranking["expected_loss"].tolist() == pytest.approx(loss.tolist()) and ranking["loss_rank"][loss.idxmax()] == 1
    )
    assert ranking["impact_radius_m"].iloc[1] == pytest.approx(0.0997 * 508 * 5**0.5)


def test_a_target_for_a_kilometre_is_shared_among_its_corroded_joints(assess):
    ranking = assess(ROWS, '[targets]\npreset = "csa-z662"', "people_per_hectare = 3").table("ranking")
    by_km = 49_700 / (3 * 7 * 610**3)
    assert ranking.groupby("segment")["target"].sum().tolist() == pytest.approx([by_km, by_km])


def test_a_rows_own_tolerance_is_its_sizing_error(assess):
    from_row = assess(["1,1,10,6,30,20,20"], heading=f"{PLAIN},Depth tolerance [%]").table("curves")
    from_job = assess(["1,1,10,6,30,20"], '[model.variables]\ndepth = { std = "1.5606 mm" }').table("curves")
    assert from_row["p_leak"].tolist() == pytest.approx(from_job["p_leak"].tolist(), rel=1e-3)


def test_a_wall_of_half_the_diameter_is_refused(assess):
    ran = assess(
        ["1,1,9,1,20,20", "1,2,50,1,20,20"], line='[[line.zone]]\nstart = "1.5 m"\nend = "3 m"\ndiameter = "100 mm"'
    )
    assert ran.status == 2 and 'row 3: "50" under "wall_mm" gives a wall of over a quarter of the diameter' in ran.err


def test_sampled_figures_rank_and_forms_stand_beside_them(assess):
    by_form, ran = (
        assess(ROWS, SLOW).table("curves"),
        assess(ROWS, SLOW + "[assessment]\nsampling_budget = 3", verify="auto"),
    )
    curves, ranking = ran.table("curves"), ran.table("ranking").set_index("joint")
    sampled = curves.query("method == 'sampled'")
    assert 0 < sampled["joint"].nunique() < 4 and curves["p_burst_form"].tolist() == by_form["p_burst"].tolist()
    assert (sampled["p_burst_se"] / sampled["p_burst"]).between(1e-5, 0.03).all() and (
        sampled["p_burst"] != sampled["p_burst_form"]
    ).all()
    now = curves.query("year == 0").set_index("joint").loc[ranking.index]
    pd.testing.assert_frame_equal(
        ranking[["annual_burst", "annual_leak_se", "method"]], now[["annual_burst", "annual_leak_se", "method"]]
    )


@pytest.mark.slow
def test_a_joints_samples_do_not_depend_on_the_others(assess):
    job = '[model.variables]\ndepth_growth = { mean = "0.1 mm/yr" }'  # By default the others' depths bear on its rate.
    alone, among = (
        assess(rows, job, verify="all").table("curves").query("joint == '40'") for rows in (ROWS[-1:], ROWS)
    )
    assert alone["p_burst"].tolist() == among["p_burst"].tolist()


def test_shares_and_sensitivities_explain_each_joint(assess):
    ran = assess(ROWS)
    shares, sensitivities = ran.table("shares"), ran.table("sensitivities")
    assert shares.groupby("joint")["burst_share"].sum().tolist() == pytest.approx([1] * 4)
    assert shares.set_index("source_row")["burst_share"][3] > 0.99
    squares = (
        (sensitivities.set_index(["joint", "year", "mode"])[["alpha", "gamma"]] ** 2).groupby(level=[0, 1, 2]).sum()
    )
    assert squares.to_numpy() == pytest.approx(1)
    growth = sensitivities.query("joint == '40' and mode == 'leak' and variable == 'depth_growth'")["alpha"]
    assert growth.iloc[0] == 0 and growth.iloc[-1] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize(("verify", "defects"), [("none", 600), ("all", 60)])
def test_with_the_plans_joints_repaired_the_targets_are_met(relcore, tmp_path, verify, defects):
    relcore("example", tmp_path, "--defects", defects, "--seed", 3)
    job = tmp_path / "job.toml"
    before = relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", verify)
    ranking, digs, lines = (before.table(name) for name in ("ranking", "digs", "lines"))
    assert (ranking["years_to_target"] <= 7).any() and ranking["dig"].isna().any()
    assert (ranking.groupby("dig")["years_to_target"].min() >= digs.set_index("dig")["year"]).all()
    assert digs["remaining_burst"].is_monotonic_decreasing

    for name, of_line in digs.groupby("line"):
        joints = json.dumps(", ".join(of_line["joints"]).split(", "))
        job.write_text(job.read_text().replace(f'name = "{name}"', f'name = "{name}"\nrepaired_joints = {joints}'))
    after = relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", verify)
    curves = (
        after.table("curves")
        .query("year <= 7")
        .merge(after.table("ranking")[["line", "joint", "target", "leak_target"]])
    )
    assert (curves["annual_burst"] <= curves["target"]).all() and (curves["annual_leak"] <= curves["leak_target"]).all()
    assert after.table("digs").empty
    assert 1 - (1 - after.table("lines")["annual_burst"]).prod() == pytest.approx(
        digs["remaining_burst"].iloc[-1], rel=1e-3
    )
    assert after.table("lines")["inspect_by_without_plan"].tolist() == lines["inspect_by_with_plan"].tolist()


def test_a_dig_is_located_by_weld_offset_and_clock(assess):
    rows = [
        "10,100,9,,,,Weld,",
        ",103,,2,50,20,ML,3:00",
        "20,112,9,,,,Weld,",
        ",113.5,,5,300,20,ML,9:00",
        "30,124,9,,,,Weld,",
    ]
    job = '[model.variables]\ndepth_growth = { mean = "0.2 mm/yr" }\n[plan]\nyears = 10'
    (dig,) = assess(rows, job, heading=f"{PLAIN},type,clock").table("digs").itertuples()
    assert (dig.joints, dig.reference_weld, dig.start_offset_m, dig.length_m) == (
        "10, 20",
        "10",
        3,
        pytest.approx(10.8),
    )
    assert (dig.worst_joint, dig.offset_m, dig.clock_deg, str(dig.due_date)) == ("20", 1.5, 270, "2020-01-01")


def test_a_line_with_nothing_to_assess(assess):
    ran = assess(["1,0,9,,,,Weld", "1,3,9,4,50,20,Corrosion (repaired)"], heading=f"{PLAIN},type", verify="all")
    assert (
        ran.table("ranking").empty
        and ran.table("curves").empty
        and ran.table("defects")["status"].tolist() == ["repaired"]
    )
    assert ran.table("segments")["annual_burst"].tolist() == [0] and "No metal loss is left" in ran.out
    assert assess(["1,0,9,,,,Weld"], heading=f"{PLAIN},type").table("defects").empty


def test_only_a_changed_input_is_computed_again(assess, monkeypatch):
    first = assess(ROWS).table("ranking")
    with monkeypatch.context() as patch:
        patch.delattr("tasks.assess.probabilities.joint_curves")
        pd.testing.assert_frame_equal(assess(ROWS).table("ranking"), first)
    assert assess([row.replace("4.5", "4.6") for row in ROWS]).table("ranking")["erf"].max() > first["erf"].max()
