"""docs/tutorial.md: its commands, what it says that they give, and the joint that it works by hand."""

import contextlib
import math
import re
import shutil
from statistics import NormalDist

import pandas as pd
import pytest

from tests.manual.tutorial import (
    AFTER_THE_DIGS,
    BEFORE_THE_DIGS,
    PAGE,
    THE_SECOND_YEAR,
    fill_in_the_dig_results,
    follow,
    table_rows,
)

WORKED = {step: row for step, *row in table_rows(PAGE.split("## 6.")[1].split("## 7.")[0]) if step != "Step"}
"""By step: the working and the result, as they are printed."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """At the end of the tutorial, with a copy of the first results in `first`."""
    folder = tmp_path_factory.mktemp("tutorial")
    with contextlib.chdir(folder):
        follow(BEFORE_THE_DIGS)
        shutil.copytree("results", "first")
        fill_in_the_dig_results()
        follow(AFTER_THE_DIGS)
        follow(THE_SECOND_YEAR)
    return folder


def by_joint(file):
    return pd.read_parquet(file).set_index("joint")


def as_printed(result):
    """Equal to what rounds to this text."""
    return pytest.approx(float(result), abs=0.501 * 10 ** -len(result.partition(".")[2]))


def test_each_line_of_the_working_gives_its_result():
    assert len(WORKED) > 10
    as_python = str.maketrans({"×": "*", "−": "-", "²": "**2", "√": "sqrt", "Φ": "cdf"})
    for step, (working, result) in WORKED.items():
        value = eval(working.translate(as_python), {"sqrt": math.sqrt, "cdf": NormalDist().cdf})
        assert value == as_printed(result), step


@pytest.mark.slow
def test_the_tutorial_leads_where_it_says(folder):
    """One test, so that the tutorial is followed once however the tests are shared among processes."""
    for name in re.findall(r"`results/([\w.-]+)`", PAGE):
        assert (folder / "first" / name).is_file()
    check_the_programme(folder / "first")
    check_the_worked_joint(folder / "first")
    check_the_repairs(folder / "results")
    check_the_second_year(folder)


def check_the_programme(results):
    ranking, conditions = by_joint(results / "ranking.parquet"), by_joint(results / "conditions.parquet")
    assert conditions["response"].to_dict() == {"30": "immediate", "60": "scheduled"}
    assert ranking["dig"].notna().to_dict() == {"30": True, "60": True, "90": True, "20": False}
    assert ranking.loc["60", "annual_burst"] > ranking.loc["60", "target"] == 1e-5
    assert (ranking.loc["90", "governing_mode"], round(ranking.loc["90", "years_to_target"])) == ("leak", 3)
    assert "AGM 1" in (results / "dig-sheets.html").read_text(encoding="utf-8")


def check_the_worked_joint(results):
    joint, condition = (by_joint(results / f"{name}.parquet").loc["30"] for name in ("ranking", "conditions"))
    exact = {
        "Failure pressure, MPa": joint["burst_pressure_mpa"],
        "ERF": joint["erf"],
        "Depth with tolerance, %": condition["depth_percent"],
        "FPR": condition["fpr"],
        "Standard deviation of the depth, mm": by_joint(results / "defects.parquet").loc["30", "assessed_depth_std_mm"],
    }
    for step, value in exact.items():
        assert value == as_printed(WORKED[step][1]), step

    curve = by_joint(results / "curves.parquet").loc["30"].set_index("year")
    probabilities = {
        "Leak by the inspection": (0, "p_leak"),
        "Leak by a year later": (1, "p_leak"),
        "Leak in that year, if none before": (0, "annual_leak"),
    }
    for step, (year, column) in probabilities.items():
        by_hand = float(WORKED[step][1])
        assert curve.loc[year, f"{column}_form"] == pytest.approx(by_hand, rel=0.01), step
        assert curve.loc[year, column] == pytest.approx(by_hand, rel=0.1), step


def check_the_repairs(results):
    defects = pd.read_parquet(results / "defects.parquet").set_index("source_row")
    assert defects.index[defects["status"] == "repaired"].tolist() == [7, 11]
    assert defects.loc[12, "growth_mm_per_yr"] == 0
    assert defects.loc[17, "assessed_depth_mm"] == pytest.approx(defects.loc[17, "depth_mm"], abs=0.2)
    assert by_joint(results / "ranking.parquet")["dig"].dropna().index.tolist() == ["90"]


def check_the_second_year(folder):
    defects, digs = (pd.read_parquet(folder / "results-2026" / f"{name}.parquet") for name in ("defects", "digs"))
    assert defects.dropna(subset="repair")["joint"].tolist() == ["3", "6", "6"]
    assert digs[["joints", "dig_id"]].values.tolist() == [["9", "north/90"]]
    assert "9 (was 90)" in (folder / "comparison" / "comparison.html").read_text(encoding="utf-8")
