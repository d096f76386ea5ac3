"""The jobs of data/faults/jobs, in which more damage could look safer. The right values are an independent simulation's."""

import re
import shutil

import pytest

from tests.files import FAULTS, GUMBEL, with_preset


@pytest.fixture
def run(relcore, tmp_path):
    """Run a copy of a job, with the preset unless the right value is for a new pressure each year."""

    def run(name, preset=True, job="job.toml", edit=str, verify="auto"):
        job = shutil.copytree(FAULTS / "jobs" / name, tmp_path / "job", dirs_exist_ok=True) / job
        job.write_text(edit(with_preset(job.read_text()) if preset else job.read_text()))
        return relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", verify)

    return run


def ranking_of(ran):
    return ran.table("ranking").set_index(["line", "joint"]).sort_index()


@pytest.mark.slow
@pytest.mark.parametrize("preset", [True, False])
def test_a_tiny_pit_lends_a_cluster_no_better_pipe_or_class(run, preset):
    ranking = ranking_of(run("cluster-takes-deepest-rows-pipe", preset)).droplevel("joint")
    for name in ("thin", "class", "grade"):
        plain, plus = ranking.loc[name], ranking.loc[f"{name}_plus"]
        assert plus["annual_burst"] >= plain["annual_burst"] and plus["target"] <= plain["target"]
        assert plus["years_to_target"] <= plain["years_to_target"]
    assert not preset or ranking.loc["thin", "annual_burst"] == pytest.approx(6.1e-3, rel=0.1)


@pytest.mark.slow
def test_a_joint_keeps_its_dnv_run_beside_a_worse_neighbour(run):
    ranking = ranking_of(run("dnv-run-lost-across-weld"))
    second = ranking.xs("2", level="joint")
    alone, beside = second.loc[["after-the-dig", "as-listed"], "annual_burst"]
    assert alone == pytest.approx(8.2e-5, rel=0.1)
    # Its run reaches across the weld, to a defect that it sees as no deeper than its own. The rest is the neighbour's.
    assert alone <= beside < ranking.loc[("as-listed", "1"), "annual_burst"] / 10
    assert (second["years_to_target"] == 0).all() and second["dig"].notna().all()


@pytest.mark.slow
def test_every_pit_of_a_cluster_can_leak(run):
    leak = ranking_of(run("box-cluster-leaks-as-one-pit"))["annual_leak"].droplevel("joint")
    assert leak.tolist() == pytest.approx([6.05e-4] * 2, rel=0.1)


def test_a_defect_past_the_leak_depth_bursts_at_its_own_depth(run):
    ran = run("burst-depth-capped-at-80")
    ranking, now = ranking_of(ran).loc["L"], ran.table("curves").query("year == 0").set_index("joint")
    assert now.loc["long95", "p_burst"] == pytest.approx(0.436, rel=0.1)
    assert ranking.loc["long95", "rank"] == 1
    assert ranking.loc[["long70", "long85", "long95"], "annual_burst"].is_monotonic_increasing


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "line", "right"), [("safe-pressure-maop-zone", "zoned", 3.11), ("safe-pressure-misses-target", "L", 3.46)]
)
def test_a_safe_pressure_meets_the_target(run, name, line, right):
    pressure = ranking_of(run(name)).loc[line, "safe_pressure_mpa"].item()
    assert pressure == pytest.approx(right, rel=0.02)
    again = ranking_of(run(name, edit=lambda text: re.sub('maop = ".*"', f'maop = "{pressure} MPa"', text)))
    assert again.loc[line, "annual_burst"].item() < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(("job", "years", "right"), [("job.toml", 10, 23), ("mill.toml", 0, 27)])
def test_the_plan_beyond_the_sampling_budget_leaves_no_joint_out(run, job, years, right):
    def due(ran):
        ranking = ran.table("ranking")
        return set(ranking["joint"][ranking["years_to_target"] <= years])

    whole = run("budget-leaves-joints-out", job=job, verify="all")
    # In mill.toml, joints lie 2% apart on either side of the target, and one is on it.
    truly_due, too_near = due(whole), whole.table("ranking")["over_target_by"].between(0.98, 1.02).sum()
    ran = run("budget-leaves-joints-out", job=job)
    assert abs(len(truly_due) - right) <= min(too_near, 1) and due(ran) >= truly_due
    assert "would keep every" not in ran.out and "not sampled" in " ".join(ran.out.split())


def test_slow_growth_is_no_safer_than_none(run):
    def at_the_smts(job):
        return job.replace("[model.variables]", "[model.variables]\ntensile_strength = { bias = 1, cov = 0 }")

    burst = ranking_of(run("conditional-slow-growth", preset=False, edit=at_the_smts))["annual_burst"]
    for line in ("mill", "g0"):
        assert burst[line].tolist() == pytest.approx([3.9e-5, 3.04e-4], rel=0.1)
    assert (burst["g0.01"] > 0.95 * burst["g0"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("preset", [True, False])
def test_survival_is_credited_only_at_the_old_maop(run, preset):
    ran = run("maop-raised", preset, edit=lambda text: f"{text}\n[model.variables]\n{GUMBEL}")
    assert ranking_of(ran).loc[("slow", "a"), "annual_burst"] == pytest.approx(5.06e-4, rel=0.1)


@pytest.mark.slow
def test_measured_growth_beats_a_manufacturing_label(run):
    ran = run("manufacturing-that-grew")
    worst = ran.table("ranking").drop_duplicates("line").set_index("line")
    assert worst.loc[["corrosion", "relabelled"], "annual_leak"].tolist() == pytest.approx([0.14] * 2, rel=0.1)
    assert worst.loc["relabelled", "years_to_target"] == 0
    assert re.findall(r'Line "(\w+)": Metal loss that a run calls manufacturing has grown', ran.warnings) == [
        "relabelled"
    ]
    rates = ran.table("defects").groupby("line")["growth_mm_per_yr"].median()
    assert rates["relabelled"] == pytest.approx(rates["corrosion"], rel=0.02)


@pytest.mark.slow
def test_runs_that_look_swapped_are_refused(run):
    ran = run("swapped-dates")
    assert ran.status == 2 and "Are the dates right" in " ".join(ran.err.split())
    right = run("swapped-dates", edit=lambda text: text.rpartition("[[line]]")[0])
    assert right.table("ranking")["dig"].count() > 30


@pytest.mark.slow
def test_a_wall_that_differs_between_runs_takes_the_safer_reading(run):
    ran = run("wall-differs-between-runs")
    rates = ran.table("defects").groupby("line")["growth_mm_per_yr"].mean()
    assert rates["older-says-6.4"] == pytest.approx(rates["same"], rel=0.05)
    assert re.findall(r'Line "(.*?)": The wall differs', ran.warnings) == ["older-says-6.4"]
