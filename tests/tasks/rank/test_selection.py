"""Which joints are sampled."""

from itertools import product

import numpy as np
import pandas as pd
import pytest

from tasks.rank.selection import within_budget


def test_the_budget_goes_to_the_top_and_then_where_sampling_may_spare_a_dig():
    allowed, plain = [0, 0, 0, 0, 1, 4, 6, np.nan], [0, 0, 0, 2, 3, 7, 9, np.nan]
    ranked = pd.DataFrame({"years_to_target": allowed, "years_without_allowance": plain, "rows": 1})
    ranked = ranked.assign(annual_burst=10.0 ** -np.arange(8), annual_leak=0, target=2e-3, leak_target=1)
    assert within_budget(ranked, 4, plan_years=5).index.tolist() == [0, 5, 3, 4]


JOINTS = [
    f"{i},{12 * i},9,{depth},{length},20"
    for i, (depth, length) in enumerate(product(np.arange(0.5, 5, 0.25), (20, 400)))
]
NARROW_GROWTH = '[model.variables]\ndepth_growth = { distribution = "weibull", mean = "0.1 mm/yr", cov = 0.4 }\n'


@pytest.mark.slow
@pytest.mark.parametrize("years", [3, 12])
def test_auto_samples_every_joint_within_a_factor_of_100_of_a_target_in_the_plan(assess, monkeypatch, years):
    monkeypatch.setattr("tasks.rank.selection.ALWAYS_SAMPLED", 0)
    job = f"[plan]\nyears = {years}\n{NARROW_GROWTH}"
    whole, ran = assess(JOINTS, job, verify="all", out="all"), assess(JOINTS, job, verify="auto")
    worst = whole.table("curves").query("year <= @years").groupby("joint")[["annual_leak", "annual_burst"]].max()
    ranking = ran.table("ranking").set_index("joint").loc[worst.index]
    excess = (worst / ranking[["leak_target", "target"]].to_numpy()).max(axis=1)
    is_sampled = ranking["method"] == "sampled"
    assert is_sampled[excess > 0.01].all() and (excess > 0.01).sum() > 5
    assert not is_sampled[excess < 1e-4].any() and (excess < 1e-4).any()
    said = (ran.folder / "report.html").read_text(encoding="utf-8")
    assert "over 100 times below their targets" in said and "not checked" not in said
    assert (
        ran.table("curves").query("method == 'sampled'").merge(whole.table("curves")).shape[0] == 21 * is_sampled.sum()
    )


def test_a_joint_that_is_too_large_to_sample_is_said_to_be_unchecked(assess, monkeypatch):
    monkeypatch.setattr("relcore.joint.sampling.estimate.MOST_DEFECT_STEPS", 30)
    ran = assess(["1,1,9,5,300,20", "1,8,9,5,300,20", "2,15,9,1,30,20"], verify="auto")
    said = " ".join(ran.out.split())
    assert "1 joint is not sampled, so the plan is not checked there" in said and "times below" not in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("setting", "small", "is_precise"),
    [("auto", 4, True), ("auto", 3, False), ("all", 3, True), ("deciding", 4, False)],
)
def test_every_year_is_precise_on_a_small_line_or_where_the_job_asks(assess, monkeypatch, setting, small, is_precise):
    monkeypatch.setattr("tasks.rank.selection.SMALL_LINE", small)
    ran = assess(JOINTS[16:20], f'[assessment]\nprecise_years = "{setting}"', verify="auto")
    curves = ran.table("curves").query(
        "annual_leak > 1e-8"
    )  # Sampling controls the part from listed defects, from 1e-9.
    assert ((curves["annual_leak_se"] / curves["annual_leak"]).max() <= 0.03) == is_precise


@pytest.mark.slow
def test_a_long_line_is_sampled_only_until_each_joints_year_is_certain(assess, monkeypatch):
    job = "[plan]\nyears = 7\n" + NARROW_GROWTH
    precise = assess(JOINTS, f'[assessment]\nprecise_years = "all"\n{job}', verify="all", out="precise")
    monkeypatch.setattr("tasks.rank.selection.SMALL_LINE", 0)
    usual = assess(JOINTS, job, verify="all", out="usual")
    monkeypatch.setattr("tasks.rank.selection.LONG_LINE", 0)
    long = assess(JOINTS, job, verify="all")
    truth, before, found = (ran.table("ranking").set_index("joint").sort_index() for ran in (precise, usual, long))
    assert found["samples"].sum() < 0.7 * before["samples"].sum()
    in_the_plan = truth["years_to_target"] < 7
    assert (truth["years_to_target"][in_the_plan] > 0).sum() >= 5
    assert (found["years_to_target"] - truth["years_to_target"])[in_the_plan].abs().max() < 0.25
    assert found["sampling_error"].max() <= 0.1 and "reached its limit" not in long.out

    curves = long.table("curves").query("year <= 7").join(found[["leak_target", "target"]], on="joint")
    curves = curves[curves["year"] <= np.ceil(curves["joint"].map(found["years_to_target"]).fillna(7))]
    for figure, target in (("annual_leak", "leak_target"), ("annual_burst", "target")):
        error = curves[f"{figure}_se"] / curves[figure]
        is_certain = (curves[figure] - curves[target]).abs() > 2 * curves[f"{figure}_se"]
        assert (is_certain | (error <= 0.03)).all()
        assert (error[(curves["year"] == 0) & (curves[figure] > curves[target])] <= 0.03).all()
