"""Targets for a kilometre or a line."""

import itertools

import numpy as np
import pytest

LIKE = [f"{i},{50 * i + 5},9,3.2,{170 + 2 * i},30" for i in range(40)]
"""Twenty joints in each of two kilometres. Each is within a joint's target this year."""
GROWTH = '[model.variables]\ndepth_growth = { mean = "0.1 mm/yr", cov = 0.3 }'


def job(basis, years=3, more=""):
    return f'[assessment]\nhorizon_years = 4\n[targets]\nbasis = "{basis}"\n[plan]\nyears = {years}\n{more}\n{GROWTH}'


def parts_of(ran, years):
    """Probability over target, with a row for each ranked joint, and a column for each mode and year."""
    ranking = ran.table("ranking").set_index("joint")
    curves = ran.table("curves").query("year <= @years").pivot(index="joint", columns="year").loc[ranking.index]
    return ranking, np.c_[curves["annual_leak"] / 1e-3, curves["annual_burst"] / 1e-5].astype(float)


@pytest.mark.parametrize(("basis", "groups"), [("kilometre", 2), ("line", 1)])
def test_every_sum_is_within_target_in_every_year_and_no_dig_is_needless(assess, basis, groups):
    ran = assess(LIKE, job(basis), verify="all")
    ranking, parts = parts_of(ran, 3)
    is_left = ~(ranking[["planned_year"]].to_numpy() <= np.tile(np.arange(4), 2))
    is_dug = ranking["dig"].notna().to_numpy()
    group = (ranking["segment"] % groups).to_numpy()
    for own in (group == each for each in range(groups)):
        assert parts[own].sum(axis=0).max() > 1 >= (parts * is_left)[own].sum(axis=0).max()
        assert ((parts[own & ~is_dug].sum(axis=0) + parts[own & is_dug]).max(axis=1) > 1).all()
    assert is_dug.sum() > len(assess(LIKE, job("joint"), verify="all", out="by-joint").table("digs"))
    assert set(ran.table("dig-reasons")["dig"]) == set(ran.table("digs")["dig"])
    assert ranking["decision"].str.contains(f"its {basis} is over the").any()
    assert "No assessed joint is over target" not in ran.out and "No dig is needed" not in ran.out
    (line,) = ran.table("lines").itertuples()
    worst = max(parts[group == each, 4].sum() for each in range(groups))
    assert (line.target_basis, line.target, line.burst_over_target_by) == (basis, 1e-5, pytest.approx(worst))
    assert line.inspect_years_without_plan < 3 <= line.inspect_years_with_plan


def test_cheap_digs_are_taken_before_dear_ones(assess):
    zone = '[[line.zone]]\nstart = "1700 m"\nend = "2000 m"\ndig_cost = 5\n'
    ran = assess(LIKE[-12:], job("line", 2, "dig_cost = 1"), zone, verify="all")
    ranking, parts = parts_of(ran, 2)
    cost = np.where(ranking["distance_m"] > 1700, 5, 1)
    choices = np.array(list(itertools.product([False, True], repeat=12)))
    meets = (~choices @ parts <= 1).all(axis=1)
    fewest = choices[meets][choices[meets].sum(axis=1).argmin()]
    assert ran.table("digs")["cost"].sum() == (choices[meets] @ cost).min() < fewest @ cost


def test_the_length_of_a_segment_changes_no_dig(assess):
    usual = assess(LIKE, job("kilometre")).table("digs")
    short = assess(LIKE, job("kilometre").replace("[targets]", 'segment_length = "200 m"\n[targets]')).table("digs")
    assert len(usual) and usual["joints"].equals(short["joints"])


@pytest.mark.slow
def test_the_pressure_for_the_wait_brings_the_whole_sum_within_target(assess):
    rows = [f"{i},{50 * i + 5},9,4.2,{200 + 3 * i},30" for i in range(20)]
    ran = assess(rows, job("line", 1), verify="all")
    pressure = ran.table("digs")["interim_pressure_mpa"].min()
    assert ran.table("lines")["annual_burst"].item() > 1e-4
    zone = f'[[line.zone]]\nstart = "0 m"\nend = "1000 m"\nmaop = "{pressure} MPa"\n'
    assert 1e-6 < assess(rows, job("line", 1), zone, verify="all").table("lines")["annual_burst"].item() <= 1e-5


def test_a_preset_for_a_kilometre_gives_each_its_whole_target(assess):
    preset = '[targets]\npreset = "csa-z662"\nbasis = "{}"'
    ranking = assess(LIKE[:3], preset.format("Kilometer"), "people_per_hectare = 3").table("ranking")
    assert ranking["target"].tolist() == pytest.approx([49_700 / (3 * 7 * 610**3)] * 3)
    assert "are for a kilometre" in assess(LIKE[:3], preset.format("line"), "people_per_hectare = 3").err
