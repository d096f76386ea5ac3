"""Dig results are read as they come, and never misread."""

import openpyxl
import pytest

from tests.files import PLAIN

ROWS = [f"{i},{20 * i},10,3,100,30,F{i}" for i in range(1, 7)]


@pytest.fixture
def dug(assess, tmp_path):
    def run(text, name="digs.csv", encoding="utf-8", **settings):
        if text:
            (tmp_path / name).write_text(text, encoding=encoding)
        return assess(ROWS, run=f'field_measurements = "{name}"', heading=PLAIN + ",Feature number", **settings)

    return run


@pytest.mark.slow
@pytest.mark.parametrize(
    "text",
    [
        "source_row,depth_mm\n2,4.5\n4,2.5\n",
        "Dig results, spring\n\nSource row;Field depth (mm);Notes\n2;4,5;wet\n4;2,5;\n",
        "source_row,ILI depth [%],Measured depth [%]\n2,30,45\n4,30,25\n",
        "source_row,depth_mm,In-ditch depth (mm)\n2,3,4.5\n4,3,2.5\n5,3,\n",
        "Dig No.,Item,Feature No.,Remaining wall [mm]\n1,1,F1,5.5\n2,2,F3,7.5\n",
        "row\tdepth\n\tmm\n2\t4.5\n4\t2.5\n",
        "line,joint,source_row,depth\na,1,2.0,45%\na,3,4,2.5 mm\n,,,\n",
        "source_row,depth [in]\n2,0.1772\n4,0.0984\n2,0.15\n",
        "source_row;Profundidad medida (%)\n2;45\n4;25\n",
    ],
)
def test_dig_sheets_as_people_write_them(dug, text):
    defects = dug(text, encoding="utf-16").table("defects").set_index("source_row")
    assert defects["field_depth_mm"].dropna().to_dict() == pytest.approx({2: 4.5, 4: 2.5}, abs=0.01)
    assert defects.loc[[2, 4], "assessed_depth_mm"].tolist() == pytest.approx([4.5, 2.5], abs=0.01)
    assert (defects["depth_mm"] == 3).all()


def test_a_workbooks_percent_cells(dug, tmp_path):
    book = openpyxl.Workbook()
    for row in (("source_row", "NDE depth"), (2, 0.45)):
        book.active.append(row)
    book.active["B2"].number_format = "0%"
    book.save(tmp_path / "digs.xlsx")
    assert dug(None, "digs.xlsx").table("defects")["field_depth_mm"].max() == pytest.approx(4.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("source_row,depth\n2,4.5\n", "has no unit"),
        ("source_row,depth [%]\n2,0.45\n", "never over 1%"),
        ("source_row,depth_mm\n2,45\n", "outside the wall"),
        ("source_row,depth_mm\n2,deep\n", "is not a size"),
        ("source_row,depth_mm\n2,-1\n", "is not a size"),
        ("source_row,depth_mm\n2,>4\n", "is not a size"),
        ("source_row,depth_mm\n2,4,5\n3,2.5\n", "3 fields under a heading of 2"),
        ("source_row,depth_mm\n99,4.5\n", "is not the source_row"),
        ("source_row,depth_mm\n2,4.5\n,8.5\n", "names no defect"),
        ("joint,source_row,depth_mm\n2,2,4.5\n", "on another joint"),
        ("row,Anomaly ID,depth_mm\n2,F5,4.5\n", "under another feature number"),
        ("line,source_row,depth_mm\nb,2,4.5\n", "has no line"),
        ("source_row,depth_mm,depth [%]\n2,4.5,30\n", "disagree"),
        ("source_row,ILI depth [%]\n2,30\n", "a column of the measured depth"),
        ("source_row,depth_mm\n" + "".join(f"{row},3\n" for row in range(2, 8)), "the listing's own"),
    ],
)
def test_what_would_be_a_guess_is_refused(dug, text, cause):
    ran = dug(text)
    assert ran.status == 2 and cause in " ".join(ran.err.split())


@pytest.mark.parametrize("job", ["", '[model]\npreset = "gong-zhou-2017"'])
def test_a_measured_defect_is_checked_and_assessed_at_its_measured_size(dug, job):
    ran = dug("source_row,depth_mm,length_mm\n5,8.4,250\n2,2.9,\n", job=job)
    worst = ran.table("ranking").iloc[0]
    assert (worst["joint"], worst["depth_percent"], worst["length_mm"], worst["immediate_repair"]) == (
        "4",
        84,
        250,
        True,
    )
    assert ran.table("defects")["assessed_depth_std_mm"].min() < 0.2


def test_digs_that_disagree_reject_the_specification_and_deepen_the_other_defects(dug):
    ran = dug("source_row,depth_mm\n2,4.6\n3,4.4\n4,4.9\n5,4.5\n6,3.4\n")
    (check,) = ran.manifest["dig_checks"]
    assert (check["agreeing"], check["verdict"]) == (1, "rejected") and check["bias"] == pytest.approx(-0.12, abs=0.02)
    assert ran.table("defects")["assessed_depth_mm"].iloc[-1] == pytest.approx(3 - 10 * check["bias"], abs=0.01)
    assert "reject the tool's specification" in " ".join(ran.out.split())


@pytest.mark.parametrize("table", ["joint,source_row,depth_mm\n10,2,4.5\n", "Feature No.,depth_mm\n7,4.5\n"])
def test_names_that_have_lost_their_zeros_in_a_spreadsheet_are_the_same(assess, tmp_path, table):
    (tmp_path / "digs.csv").write_text(table)
    rows = ["0010,20,10,3,100,30,007", "0100,40,10,3,100,30,070"]
    ran = assess(rows, run='field_measurements = "digs.csv"', heading=PLAIN + ",Feature number")
    assert ran.table("defects").set_index("joint")["field_depth_mm"].dropna().to_dict() == {"0010": 4.5}


def test_a_name_that_could_have_lost_either_of_two_numbers_of_zeros_is_refused(assess, tmp_path):
    (tmp_path / "digs.csv").write_text("Feature No.,depth_mm\n7,4.5\n")
    rows = ["1,20,10,3,100,30,007", "2,40,10,3,100,30,07"]
    assert (
        "is not the feature_id"
        in assess(rows, run='field_measurements = "digs.csv"', heading=PLAIN + ",Feature number").err
    )


def test_a_name_whose_control_character_was_replaced_in_the_blank_table_is_the_same(assess, tmp_path):
    (tmp_path / "digs.csv").write_text("joint,source_row,depth_mm\nA\ufffd1,2,4.5\n", encoding="utf-8")
    ran = assess(["A\x1b1,20,10,3,100,30"], run='field_measurements = "digs.csv"')
    assert ran.table("defects")["field_depth_mm"].tolist() == [4.5]
