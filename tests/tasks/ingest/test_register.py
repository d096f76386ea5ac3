"""A line's register, as people keep one: what it is read as, and what is refused."""

import pandas as pd
import pytest

from tests.files import LINE, at_inspection

HEADING = "joint,type,distance_m,wall_mm,depth_mm,length_mm,width_mm,surface"
ROWS = [
    row
    for joint in range(1, 6)
    for row in (f"{joint},weld,{12 * joint},9,,,,", f"{joint},corrosion,{12 * joint + 5},9,5,60,20,external")
]
"""Joint n has the listing's row 2n + 1."""
COLUMNS = "date,inspection,joint,source_row,depth_mm,repair,start_m,end_m,decision,until,reason"


@pytest.fixture
def with_register(assess, tmp_path):
    def run(text, job=""):
        (tmp_path / "register.csv").write_text(text, encoding="utf-8")
        ran = assess(ROWS, job, 'register = "register.csv"', heading=HEADING)
        assert (tmp_path / "register.csv").read_text(encoding="utf-8") == text
        return ran

    return run


def repaired(ran):
    return ran.table("defects").query("status == 'repaired'")["joint"].tolist()


@pytest.mark.parametrize(
    "text",
    [
        f"{COLUMNS}\n2020-05-14,,2,5,,sleeve,,,,,\n2020-05-15,,4,,,replaced,,,,,\n",
        f'{COLUMNS}\n2020-05-14,,"2, 4",,,Welded Sleeve,,,,,\n',
        f"{COLUMNS}\n2020-05-14,,,,,sleeve,28.5,30,,,\n2020-05-15,,,,,cut out,48,60,,,\n",
        "Dig register\n\nDate;Joint;Repair\n14.05.2020;2;SLEEVE\n;;\n15.05.2020;4;Replaced\n",
        "Date\tJoint\tRepair\n14 May 2020\t2\tsleeve\nMay 15, 2020\t4\treplaced\n",
        "Date,Repair,From,To\n,,m,m\n2020-05-14,sleeve,28.5,30\n2020-05-14,sleeve,52.5,54\n",
        "date,repair,start_m,end_m\n,,m,m\n2020-05-14,sleeve,28.5,30\n2020-05-14,sleeve,52.5,54\n",
        "date,repair,Sleeve start (ft),Sleeve end (ft)\n2020-05-14,sleeve,93,98\n2020-05-14,sleeve,172,177\n",
        "line,date,joint,repair\na,5/14/2020,2,sleeve\na,5/15/2020,4,sleeve\n",
    ],
)
def test_each_way_of_writing_two_repairs_gives_them_and_no_others(with_register, text):
    assert repaired(with_register(text)) == ["2", "4"]


@pytest.mark.parametrize("heading", ["Offset (m)", "Sleeve length (mm)", "Chainage", "Distance (m)", "Anomaly"])
def test_a_joint_is_not_repaired_whole_where_an_unread_column_may_mean_a_part_of_it(with_register, heading):
    ran = with_register(f"date,joint,repair,{heading},cost\n2020-05-14,2,sleeve,,9000\n2020-05-14,4,sleeve,7,9000\n")
    assert ran.status == 2 and "row 3" in ran.err and heading in " ".join(ran.err.split())


def test_a_stretch_repairs_only_what_it_covers_whole(with_register):
    assert repaired(with_register(f"{COLUMNS}\n2020-05-14,,,,,sleeve,28,29.03,,,\n")) == []


@pytest.mark.parametrize(
    ("entry", "cause"),
    [
        (",,2,5,,sleeve,,,,,", "needs its date"),
        ("soon,,2,5,,sleeve,,,,,", "date"),
        ("3/4/2020,,2,5,,sleeve,,,,,", "date"),
        ("2999-01-01,,2,5,,sleeve,,,,,", "yet to come"),
        ("2019-05-14,,2,5,,sleeve,,,,,", "before the first run"),
        ("2020-05-14,2018-01-01,2,5,,sleeve,,,,,", "no run's"),
        ("2020-05-14,,9,,,sleeve,,,,,", "joint is not in"),
        ("2020-05-14,,3,5,,sleeve,,,,,", "joint"),
        ("2020-05-14,,,99,,sleeve,,,,,", "row"),
        ("2020-05-14,,,,,sleeve,,,,,", "names no joint"),
        ("2020-05-14,,2,5,,painted,,,,,", "not a repair"),
        ("2020-05-14,,,,,sleeve,900,901,,,", "none of the listed pipe"),
        ("2020-05-14,,2,,,sleeve,48,50,,,", "not on its joint"),
        ("2020-05-14,,2,,4,,,,,,", "needs the source_row"),
        ("2020-05-14,,2,,,,,,dig,,", "needs its reason"),
        ("2020-05-14,,2,,,,,,defer,,Flood", "under until"),
        ("2020-05-14,,2,,,,,,defer,2020-01-01,Flood", "before its date"),
        ("2020-05-14,,2,,,,,,ignore,,Flood", "not a decision"),
    ],
)
def test_an_entry_that_is_not_certain_is_an_error_that_names_its_row(with_register, entry, cause):
    ran = with_register(f"{COLUMNS}\n2020-05-13,,1,,,sleeve,,,,,\n{entry}\n")
    said = " ".join(ran.err.split())
    assert ran.status == 2 and "row 3" in said and cause in said, said
    assert not (ran.folder / "ranking.parquet").exists()


def test_the_blank_results_are_filled_in_and_pasted(assess, with_register, tmp_path):
    blank = pd.read_csv(assess(ROWS, heading=HEADING, out="first").folder / "dig-results-blank.csv", dtype=str)
    blank.loc[blank["joint"] == "2", ["depth_mm", "repair", "date"]] = "5.2", "sleeve", "2020-03-01"
    blank.loc[blank["joint"] == "3", ["depth_mm", "date"]] = "2.1", "2020-03-02"
    ran = with_register(blank.to_csv(index=False))
    assert repaired(ran) == ["2"]
    assert ran.table("defects").set_index("joint")["field_depth_mm"]["3"] == 2.1


def test_a_measurement_counts_at_its_own_date(relcore, tmp_path):
    """A depth that is measured in 2023 gives, in 2024, what it gives a year after a run that it was measured at."""
    growth = '[model.variables]\ndepth_growth = { distribution = "normal", mean = "0.4 mm/yr", cov = 0.1 }\n'
    (tmp_path / "a.csv").write_text("\n".join([HEADING, *ROWS]))

    def leak(inspected, measured):
        (tmp_path / "register.csv").write_text(f"date,source_row,depth_mm\n{measured}-01-01,5,5.8\n")
        run = f'register = "register.csv"\n[[line.run]]\nfile = "a.csv"\ndate = {inspected}-01-01\n'
        (tmp_path / "job.toml").write_text(at_inspection(f"[assessment]\nas_of = 2024-01-01\n{growth}{LINE}{run}"))
        ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct", "--verify", "none")
        return ran.table("ranking").set_index("joint")["annual_leak"]["2"]

    assert leak(2020, 2023) == pytest.approx(leak(2023, 2023), rel=0.05)
    assert leak(2020, 2020) > 10 * leak(2020, 2023)
