"""The real listings, against their vendors' own figures. These skip where the files are absent."""

import numpy as np
import pandas as pd
import pytest

import relcore as library
from tests.files import REAL_PIPE

PSI = 0.006894757


def sheet_column(listings, sheet, heading, defects):
    column = pd.read_excel(listings / "three-runs.xlsx", sheet, engine="calamine")[heading]
    return column.iloc[defects["source_row"] - 2].to_numpy()


@pytest.mark.parametrize(
    ("sheet", "corrosion", "clusters", "mill"), [("2007", 623, 387, 88), ("2015", 1747, 122, 21), ("2022", 2624, 0, 12)]
)
def test_counts(relcore, listings, tmp_path, sheet, corrosion, clusters, mill):
    ran = relcore("ingest", listings / "three-runs.xlsx", "--sheet", sheet, "--out", tmp_path)
    kinds = ran.table("defects")["kind"].value_counts()
    assert (kinds["corrosion"] + clusters, kinds.get("corrosion cluster", 0), kinds["manufacturing"]) == (
        corrosion,
        clusters,
        mill,
    )
    assert "member" not in set(ran.table("defects")["status"])


@pytest.mark.parametrize(
    ("sheet", "heading", "formula", "unit", "tolerance"),
    [
        ("2007", "P2 Burst / MOP", library.modified_b31g, 1140 * PSI, {"abs": 0.0065}),
        ("2015", "B31G Pburst [PSI]", library.original_b31g, PSI, {"rel": 0.0013}),
        ("2015", "Mod B31G Pburst [PSI]", library.modified_b31g, PSI, {"rel": 0.0016}),
    ],
)
def test_older_vendors_pressures(relcore, listings, tmp_path, sheet, heading, formula, unit, tolerance):
    defects = relcore("ingest", listings / "three-runs.xlsx", "--sheet", sheet, "--out", tmp_path).table("defects")
    smys = defects["smys_mpa"].fillna(defects["wall_mm"].map(lambda wall: (65_000 if wall < 10 else 60_000) * PSI))
    ours = formula(609.6, defects["wall_mm"], smys, defects["depth_mm"], defects["length_mm"]) / unit
    theirs = sheet_column(listings, sheet, heading, defects)
    assert (theirs > 0).sum() > 100
    assert np.asarray(ours)[theirs > 0] == pytest.approx(theirs[theirs > 0], **tolerance)


def test_the_2022_run(relcore, listings, tmp_path):
    ran = relcore(
        "run",
        listings / "three-runs.xlsx",
        "--sheet",
        "2022",
        *REAL_PIPE,
        "--out",
        tmp_path,
        "--direct",
        "--verify",
        "none",
    )
    defects, ranking = ran.table("defects").query("kind == 'corrosion'"), ran.table("ranking")
    theirs = sheet_column(listings, "2022", "Mod B31G Pburst [PSI]", defects) * PSI
    assert len(defects) == 2624 and defects["burst_pressure_mpa"].to_numpy() == pytest.approx(theirs, rel=0.01)
    assert defects["joint"].nunique() == 460 and len(ran.table("joints")) == 1619
    unacceptable = defects.query("erf > 1 and status == 'active'")["joint"]
    assert ranking.set_index("joint")["rank"][unacceptable].max() <= 25
    assert ranking["converged"].all()


def test_a_wrong_diameter_shows_against_the_vendors_pressures(relcore, listings, tmp_path):
    def warnings(diameter):
        pipe = "--diameter", diameter, "--grade", "X65", "--maop", "1140 psi"
        return relcore("ingest", listings / "three-runs.xlsx", "--sheet", "2015", *pipe, "--out", tmp_path).warnings

    assert "Our burst pressure" in warnings("20 in") and "Our burst pressure" not in warnings("24 in")


@pytest.mark.parametrize(("year", "rows"), [(1, 7880), (3, 9237), (5, 7260), (7, 8229)])
def test_each_of_four_runs(relcore, listings, tmp_path, year, rows):
    ran = relcore("ingest", listings / "four-runs.parquet", "--select", f"InspectionYear={year}", "--out", tmp_path)
    theirs = pd.read_parquet(listings / "four-runs.parquet").query("InspectionYear == @year")
    assert len(theirs) == rows and ran.table("defects")["depth_mm"].tolist() == theirs["MaxDepth_mm"].tolist()


def test_the_coded_listing_says_what_is_missing(relcore, listings, tmp_path):
    ran = relcore("ingest", listings / "coded-cp1251.csv", "--out", tmp_path)
    assert ran.status == 2 and "missing, or have headings that are not known: joint, distance, wall" in ran.err
