"""changes.csv follows a joint through every inspection's numbering, however the inspections arrive."""

import numpy as np
import pandas as pd
import pytest

from tests.files import LINE, at_inspection

JOINTS = 16
YEARS = (2014, 2018, 2022)


def inspection(year):
    """The same pipe, whose joints each inspection numbers from another start. One joint is the worst in each."""
    random, place, number = np.random.default_rng(1), np.arange(JOINTS), YEARS.index(year)
    lengths = random.uniform(9, 13, JOINTS)
    welds = lengths.cumsum() - lengths
    depths = random.uniform(1, 2.5, JOINTS) + 0.2 * number + 1.5 * (place == 5 + number)
    columns = {"joint": place + 1 + 3 * number, "distance_m": welds + random.uniform(1, 8, JOINTS), "wall_mm": 9}
    return pd.DataFrame(columns | {"depth_mm": depths, "length_mm": random.uniform(30, 90, JOINTS), "width_mm": 30})


def as_sheets(folder, years):
    """The workbook is written again only if it lacks a sheet."""
    file = folder / "runs.xlsx"
    if not file.exists() or len(years) > len(pd.read_excel(file, None, engine="calamine")):
        with pd.ExcelWriter(file) as book:
            for year in years:
                inspection(year).to_excel(book, sheet_name=str(year), index=False)
    return [f'file = "runs.xlsx"\nsheet = "{year}"' for year in years]


def as_files(folder, years):
    for year in years:
        inspection(year).to_csv(folder / f"{year}.csv", index=False)
    return [f'file = "{year}.csv"' for year in years]


def as_rows(folder, years):
    pd.concat(inspection(year).assign(survey=year) for year in YEARS).to_csv(folder / "runs.csv", index=False)
    return [f'file = "runs.csv"\nselect = {{ survey = {year} }}' for year in years]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("written", "at_first", "runs_now"),
    [(as_sheets, 2, 2), (as_sheets, 1, 2), (as_rows, 2, 2), (as_files, 1, 3)],
    ids=["another sheet", "a sheet is added", "other rows", "two runs at once"],
)
def test_a_joint_is_compared_with_itself(relcore, tmp_path, written, at_first, runs_now):
    def tick(years):
        tables = zip(written(tmp_path, years), years, strict=True)
        runs = "".join(f"[[line.run]]\n{keys}\ndate = {year}-06-01\n" for keys, year in tables)
        (tmp_path / "job.toml").write_text(at_inspection(LINE + runs))
        options = "--once", "--direct", "--verify", "none", "--settle", 0
        return relcore("schedule", tmp_path / "job.toml", "--out", tmp_path / "out", *options)

    written(tmp_path, YEARS[:at_first])
    ranks = tick(YEARS[:1]).table("ranking").set_index("joint")["rank"]
    changes = tick(YEARS[:runs_now]).table("changes")
    assert len(changes) > 1 and not {"new", "gone"} & set(changes["change"])
    assert set(changes["joint"].astype(int) - changes["previous_joint"].astype(int)) == {3 * (runs_now - 1)}
    assert changes["previous_rank"].tolist() == ranks[changes["previous_joint"]].tolist()
