"""The network's years, segments and lines, against the curves and the digs that they sum."""

import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest

from tasks.tools.read_results import read_tables
from tests.networks import MONEY, assess_network

GAS = 'product = "gas"\npeople_per_hectare = {}\n'


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return assess_network(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="module")
def tables(folder):
    return read_tables(folder)


def curves_of(tables):
    return tables["curves"].merge(tables["ranking"][["line", "joint", "segment", "planned_year"]])


def test_each_year_is_the_sum_of_the_curves_that_are_not_yet_dug(tables):
    curves = curves_of(tables)
    years = tables["years"]
    assert years["year"].max() == tables["digs"]["planned_year"].max() >= 3 and tables["digs"]["is_late"].any()
    for row in years.itertuples():
        own = curves[(curves["line"] == row.line) & (curves["year"] == row.year)]
        left = own[~(own["planned_year"] <= row.year)]
        expected = [each[f"annual_{mode}"].sum() for each in (left, own) for mode in ("leak", "burst")]
        found = [row.leaks_with_plan, row.bursts_with_plan, row.leaks_without_plan, row.bursts_without_plan]
        assert found == pytest.approx(expected, rel=1e-5, abs=0)
        assert row.start_date == datetime.date(2021 + row.year, 3, 1)


def test_the_digs_and_their_cost_add_up_by_segment_line_and_year(tables):
    digs = tables["digs"].assign(digs=1, year=lambda table: table["planned_year"].astype(int))
    digs["segment"] = (digs["start_m"] - 5) // 1000 + 1
    for name, keys in (("segments", ["line", "segment"]), ("lines", ["line"]), ("years", ["line", "year"])):
        table = tables[name].set_index(keys)[["digs", "cost"]]
        expected = digs.groupby(keys)[["digs", "cost"]].sum().reindex(table.index, fill_value=0)
        assert (table == expected).all(axis=None) and table["digs"].sum() == len(digs)
    assert tables["years"].groupby("year")["cost"].sum().max() <= 600_000


def test_segments_and_lines_are_ranked_by_loss_and_give_what_the_plan_leaves(tables):
    curves = curves_of(tables)
    curves["loss"] = 2e5 * curves["annual_leak"] + 4e6 * curves["annual_burst"]
    for name, keys in (("segments", ["line", "segment"]), ("lines", ["line"])):
        table = tables[name].set_index(keys).sort_values("risk_rank")
        now = curves[curves["year"] == 0].groupby(keys)["loss"].sum().sort_values(ascending=False)
        assert table.index.equals(now.index) and table["risk_rank"].tolist() == list(range(1, len(table) + 1))
        assert table["risk"].tolist() == pytest.approx(now.tolist(), rel=1e-6)
        last = curves.join(table["last_year"], on=keys).query("year == last_year")
        left = last[last["planned_year"].isna()].groupby(keys)["loss"].sum().reindex(table.index, fill_value=0)
        assert table["risk_with_plan"].tolist() == pytest.approx(left.tolist(), rel=1e-5)
        assert (table["risk_with_plan"] < table["risk_without_plan"]).tolist() == (table["digs"] > 0).tolist()


def test_a_band_agrees_with_the_plan(tables):
    segments = tables["segments"].set_index(["line", "segment"])
    assert (segments["alarp_band"][segments["digs"] > 0] != "broadly acceptable").all()
    assert (segments["digs"][segments["alarp_band"] == "intolerable"] > 0).all()
    lines = tables["lines"]
    assert lines["band_until"].tolist() == lines["next_inspection"].tolist()


def test_a_late_dig_does_not_improve_a_band(assess):
    ran = assess([f"{i},{1100 * i},9,6.5,200,30" for i in range(2)], "[plan]\ndigs_per_year = 1\nyears = 1")
    bands = ran.table("ranking").merge(ran.table("segments")[["segment", "alarp_band_with_plan"]])
    assert bands.sort_values("planned_year")["alarp_band_with_plan"].tolist() == ["broadly acceptable", "intolerable"]


def test_digs_beyond_the_horizon_are_counted_and_have_no_risk(assess):
    rows = [f"{i},{100 * i},9,6.5,200,30" for i in range(5)]
    years = assess(rows, "[assessment]\nhorizon_years = 2\n[plan]\ndigs_per_year = 1").table("years")
    assert years["digs"].tolist() == [1] * 5 and years["leaks_with_plan"].isna().tolist() == [False] * 3 + [True] * 2


def test_a_segment_that_is_acceptable_today_and_is_dug_later_is_not_called_acceptable(assess):
    ran = assess(
        ["1,5,9,0.9,20,20"], "[plan]\nyears = 15\n[model.variables]\ndepth_growth = { mean = '0.4 mm/yr', cov = 0.2 }"
    )
    (joint,), (segment,) = (ran.table(name).itertuples() for name in ("ranking", "segments"))
    assert (joint.alarp_band, segment.alarp_band, segment.digs) == ("broadly acceptable", "intolerable", 1)


def test_more_money_leaves_less_risk(tables):
    budgets = tables["budgets"]
    years = tables["years"].query("not is_beyond_the_plan")
    (own,) = budgets[budgets["is_the_plan"]].itertuples()
    others = budgets[~budgets["is_the_plan"]]
    assert (own.budget_per_year, own.leaks) == pytest.approx((600_000, years["leaks_with_plan"].sum()))
    assert others["bursts"].iloc[0] == pytest.approx(years["bursts_without_plan"].sum())
    assert others["budget_per_year"].is_monotonic_increasing and others["leaks"].is_monotonic_decreasing
    assert others["leaks"].iloc[0] > own.leaks > others["leaks"].iloc[-1] and others["years_of_work"].iloc[-1] == 1


def test_each_decision_says_why_and_when(tables):
    for joint in tables["ranking"].itertuples():
        if pd.isna(joint.dig):
            assert joint.decision.startswith("Not dug: ")
            assert ("falls due on 20" in joint.decision) == (joint.years_to_target > 0)
        else:
            dig = tables["digs"].iloc[joint.dig - 1]
            when = "at once" if dig["planned_by"] == joint.as_of else f"by {dig['planned_by']}"
            assert joint.decision.startswith("Dug: ") and f"Planned {when}" in joint.decision
            assert joint.decision.endswith("late") == dig["is_late"] and joint.planned_by == dig["planned_by"]


def test_the_csv_files_and_the_workbook_give_a_manager_the_same(folder, tables):
    for name in ("ranking", "segments", "lines", "years"):
        table = pd.read_csv(folder / f"{name}.csv")
        assert list(table) == list(tables[name]) and table["as_of"].tolist() == ["2021-03-01"] * len(tables[name])
    book = openpyxl.load_workbook(folder / "ranking.xlsx")
    contract = "rank line joint distance_m annual_leak annual_burst alarp_band target years_to_target governing_row"
    assert {*contract.split(), "method", "decision"} < set(next(book.active.values)) and book.active.max_column <= 14
    this_year = tables["digs"].query("planned_year == 0")
    _, *digs, _, (total, *_) = book["This year"].values
    assert [row[0] for row in digs] == this_year["dig"].tolist() and f"{this_year['cost'].sum():,.0f} USD" in total
    worst = tables["segments"].sort_values("risk_rank")[["risk_rank", "line", "segment"]].head(10)
    assert [row[:3] for row in book["Worst segments"].values][1:11] == list(worst.itertuples(index=False, name=None))


def test_people_rank_a_gas_network_that_has_no_consequences(tmp_path):
    town = "[[line.zone]]\nstart = '2000 m'\nend = '3000 m'\npeople_per_hectare = 100\n"
    tables = read_tables(assess_network(tmp_path, plan="", lines=(GAS.format(0.04), GAS.format(3.3) + town)))
    ranking, segments = tables["ranking"], tables["segments"].sort_values("risk_rank")
    people = np.select([ranking["line"] == "a", ranking["distance_m"].between(2000, 3000)], [0.04, 100], 3.3)
    ignition = 0.0555 + 0.0137 * 70 * 0.61**2
    deaths = ranking["annual_rupture"] * ignition * people * np.pi * (0.0997 * 610 * 7**0.5) ** 2 / 1e4 * 0.26
    assert ranking["expected_deaths"].tolist() == pytest.approx(deaths.tolist(), rel=1e-3, abs=0)
    assert segments["expected_deaths"].is_monotonic_decreasing and set(segments["risk_measure"]) == {"expected deaths"}
    assert ranking.sort_values("loss_rank")["expected_deaths"].is_monotonic_decreasing
    assert ranking["expected_loss"].isna().all()
    ruptures = ranking.groupby(["line", "segment"])["annual_rupture"].max()
    least = segments.join(ruptures, on=["line", "segment"])["annual_rupture"] * ignition
    assert (segments["individual_risk"] >= least * (1 - 1e-9)).all()
    assert "are no forecast" in (tmp_path / "out" / "report.html").read_text()


def test_a_constant_of_the_fire_can_be_changed_and_is_labelled(assess):
    doubled = assess(["1,5,9,5,400,30"], "[fire]\npresence = 0.8", GAS.format(3.3))
    assert "default, from memory" in (doubled.folder / "report.html").read_text()
    deaths = doubled.table("segments")["expected_deaths"].item()
    usual = assess(["1,5,9,5,400,30"], "", GAS.format(3.3))
    assert deaths == pytest.approx(2 * usual.table("segments")["expected_deaths"].item(), abs=0) and deaths > 0


def test_a_line_with_no_consequences_is_not_ranked_last_for_that(tmp_path):
    segments = read_tables(assess_network(tmp_path, plan="", lines=("", MONEY + GAS.format(3))))["segments"]
    over = segments["annual_leak"] / 1e-3 + segments["annual_burst"] / 1e-5
    assert segments["risk"].tolist() == pytest.approx(over.tolist(), rel=0.02)
    assert segments["individual_risk"].isna().tolist() == (segments["line"] == "a").tolist()


def test_a_crack_that_needs_repair_puts_its_segment_first(assess):
    heading = "joint,distance_m,wall_mm,depth_mm,length_mm,type"
    ran = assess(["1,5,9,4,200,Corrosion", "2,1500,9,6.3,400,Crack"], heading=heading)
    corroded, cracked = ran.table("segments").itertuples()
    assert (cracked.risk_rank, corroded.risk_rank, cracked.alarp_band, cracked.digs) == (1, 2, "intolerable", 1)
