"""Formats, headings, units and numbers: each fixture holds the same two defects."""

import datetime

import numpy as np
import pandas as pd
import pytest

from tasks.common.vocabulary import read_heading

SIZES = ["distance_m", "wall_mm", "depth_mm", "length_mm", "width_mm"]
TWO = np.array([[1.5, 8, 2, 40, 25], [1213.25, 8, 4.4, 120.5, 30]])


def assert_the_two(listing, rows=None, joints=("10", "20")):
    assert listing.defects[SIZES].to_numpy() == pytest.approx(TWO, rel=1e-4)
    assert tuple(listing.defects["joint"]) == joints
    assert rows is None or listing.defects["source_row"].tolist() == rows


PLAIN = "joint,distance_m,wall_mm,depth_mm,length_mm,width_mm\n10,1.5,8,2,40,25\n20,1213.25,8,4.4,120.5,30\n"
TEXTS = {
    "plain": PLAIN,
    "tabs": PLAIN.replace(",", "\t"),
    "bars and spaces": PLAIN.replace(",", " | "),
    "declared separator": "sep=;\n" + PLAIN.replace(",", ";"),
    "old line ends": PLAIN.replace("\n", "\r"),
    "trailing separators": PLAIN.replace("\n", ",,\r\n"),
    "quotes after spaces": PLAIN.replace(",1213.25", ',  "1,213.25"').replace("\n10", '\n "10"'),
    "rows of several widths": PLAIN.replace("width_mm", "width_mm,note,more").replace("30\n", '30,"a\nb"\n'),
    "joints as floats": PLAIN.replace("\n10,", "\n10.0,").replace("\n20,", "\n20.0,"),
    "decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "padded, with thousands": "joint;distance_m;wall_mm;depth_mm;length_mm;width_mm\n10; 1,500 ;8,0;2;40;25\n20;1.213,250;8,0; 4,40;120,5;30",
    "quoted thousands": PLAIN.replace("1213.25", '"1,213.25"'),
    "units in cells": "joint,distance,wall,depth,length,width\n10,1.5 m,8 mm,25%,40 mm,25mm\n20,1213.25 m,8 mm,55 %,12.05 cm,30 mm",
    "units after a comma": 'Joint;Distance, m;Wall, mm;Depth, %;Length, mm;Width, mm\n10;1.5;8;25;40;25\n20;1213.25;8;55;120.5;30',
    "units in words": "Joint,Distance in metres,Wall in mm,Depth in % WT,Length in mm,Width in mm\n10,1.5,8,25,40,25\n20,1213.25,8,55,120.5,30",
    "inches and feet": "Jt #,Odometer (ft),WT (in),Depth (in),Length in,Width (in.)\n10,4.92126,0.31496,0.07874,1.5748,0.98425\n20,3980.479,0.31496,0.17323,4.74409,1.1811",
    "fraction": PLAIN.replace("depth_mm", "depth_fraction").replace(",2,", ",0.25,").replace("4.4", ".55"),
    "remaining wall": PLAIN.replace("depth_mm", "Remaining wall [mm]").replace(",2,", ",6,").replace("4.4", "3.6"),
    "remaining percent": PLAIN.replace("depth_mm", "RWT [%]").replace(",2,", ",75,").replace("4.4", "45"),
    "a depth in either column": "joint,distance_m,wall_mm,depth_mm,depth_pct,length_mm,width_mm\n10,1.5,8,2,,40,25\n20,1213.25,8,,55,120.5,30",
    "columns that only look alike": "joint,distance_m,Length [m],wall_mm,Depth of cover [m],Dent depth [%],Depth + tol [%],Depth [%],Length [mm],Width [mm]\n10,1.5,12,8,1.2,,35,25,40,25\n20,1213.25,12,8,1.1,,65,55,120.5,30",
}  # fmt: skip


@pytest.mark.parametrize("name", TEXTS)
def test_dialects_of_text(read, name):
    assert_the_two(read(TEXTS[name].encode()), rows=[2, 3])


@pytest.mark.parametrize(("separator", "between"), [("§", "§"), (" ", "   ")])
def test_a_stated_separator(read, separator, between):
    assert_the_two(read(PLAIN.replace(",", between), separator=separator), rows=[2, 3])


def test_empty_lines_between_rows_that_all_end_in_a_separator(read):
    heading, *rows = PLAIN.splitlines()
    assert_the_two(read(heading + "".join(f"\n\n\n{row}," for row in rows)), rows=[4, 7])


SPANISH = """\
    N° junta;Distancia odométrica (m);Espesor (mm);Profundidad máx. (%);Largo (mm);Ancho (mm);Descripción
    Ñ10;1,5;8;25;40;25;Corrosión externa
    Ñ20;1213,25;8;55;120,5;30;Pérdida de metal
    """


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_spanish_in_a_detected_encoding(read, encoding):
    assert_the_two(read(SPANISH, encoding), joints=("Ñ10", "Ñ20"))


@pytest.mark.parametrize("encoding", ["cp850", "mac-roman"])
def test_spanish_in_a_stated_encoding(read, encoding):
    assert_the_two(read(SPANISH, encoding, encoding=encoding), joints=("Ñ10", "Ñ20"))


def test_abbreviated_portuguese(read):
    text = """\
        Solda;Dist. abs. (m);Compr. tubo (m);Esp. (mm);Tipo;Prof. (%);Compr. (mm);Larg. (mm);Posição horária
        10;1,5;12;8;Corrosão;25;40;25;9:36
        20;1213,25;12;8;Perda de espessura;55;120,5;30;12:00
        """
    listing = read(text, "cp1252")
    assert_the_two(listing)
    assert listing.defects["clock_deg"].tolist() == [288, 0]


def test_cyrillic_joint_names(read):
    text = PLAIN.replace("\n10", "\nСварной шов номер один").replace("\n20", "\nСварной шов номер два")
    assert_the_two(read(text, "cp1251", encoding="cp1251"), joints=("Сварной шов номер один", "Сварной шов номер два"))


TITLE = [
    ["Final report"],
    [],
    ["Client", "Someone"],
    ["Diameter", "24 in"],
    ["Wall thickness", 8],
    ["Length", 1300],
    [],
    [],
]
NAMES = ["Joint", "Log distance", "Wall thickness", "Depth", "Length", "Width", "Clock"]
UNITS = [None, "[m]", "mm", "(%)", "mm", "mm", "hh:mm"]
ROWS = [[10, 1.5, 8, 25, 40, 25, datetime.time(9, 36)], [], [20, 1213.25, 8, 55, "120,5", 30, datetime.time(12, 30)]]


@pytest.mark.parametrize("name", ["a.xlsx", "a.xlsm", "a.xls", "a.ods", "misnamed.csv"])
def test_workbook_with_a_title_block_a_units_row_and_other_sheets(read, name):
    listing = read({"Cover": TITLE, "Features": [*TITLE, NAMES, UNITS, *ROWS, [], ["End of listing"]]}, name=name)
    assert_the_two(listing, rows=[11, 13])
    assert listing.defects["clock_deg"].tolist() == [288, 15]
    assert listing.account.rows == {"corrosion": 2, "heading and title": 10, "empty": 2, "note": 1}


def test_a_units_row_that_repeats_the_headings_units(read):
    assert_the_two(read(PLAIN.replace("\n", "\n-,m,mm,mm,mm,mm\n", 1)), rows=[3, 4])


def test_the_same_as_text_keeps_the_spreadsheets_row_numbers(read):
    rows = [*TITLE, ["Notes", '"two\nlines"'], [], NAMES, UNITS, *ROWS, NAMES, UNITS]
    listing = read(
        "\n".join(";".join("" if cell is None else str(cell) for cell in row) for row in rows).replace(".", ",")
    )
    assert_the_two(listing, rows=[13, 15])


@pytest.mark.parametrize(
    "heading",
    [
        [["Joint", "Log", "Wall", "Peak", "Axial", "Circ.", "Dent"], ["No.", "distance [m]", "thickness [mm]", "depth [%]", "length [mm]", "width [mm]", "depth [%]"]],
        [["Pipe", None, None, "Metal loss", None, None, "Dent"], ["Joint", "Distance [m]", "WT [mm]", "Depth [%]", "Length [mm]", "Width [mm]", "Depth [%]"]],
        [["Joint", "Where it is", "WT", "Sizes as measured", None, None, "Dent"], [None, "Distance", None, "Depth", "Length", "Width", "Depth"], [None, "m", "mm", "%", "mm", "mm", "%"]],
    ],
)  # fmt: skip
def test_headings_over_several_rows(read, heading):
    assert_the_two(read({"S": [*heading, [10, 1.5, 8, 25, 40, 25, 1.2], [20, 1213.25, 8, 55, 120.5, 30, 0.9]]}))


def test_parquet_with_other_types(read):
    table = pd.DataFrame(TWO, columns=SIZES).astype({"depth_mm": "float32", "width_mm": "int16", "wall_mm": "str"})
    table = table.assign(
        joint=pd.Categorical(["10", "20"]), clock=[datetime.time(3), datetime.time(6)], other=[[1], []]
    )
    listing = read(table.to_parquet())
    assert_the_two(listing, rows=[2, 3])
    assert listing.defects[["depth_mm", "clock_deg"]].to_numpy().tolist() == [[2, 90], [4.4, 180]]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Clock", ["9:36", "12:30", "03:00:00"]),
        ("O'clock", ["9:36 AM", "12:30:00 PM", "3h00"]),
        ("Clock [hh:mm]", ["0.4", "0.520833333", "0.125"]),
        ("Clock [hh:mm]", ["936", "1230", "300"]),
        ("Clock [hh:mm]", ["9.36", "12.30", "3.00"]),
        ("Clock position", ["9.6", "12.5", "3"]),
        ("Clock [h]", ["9.6", "0.5", "3"]),
        ("Orientation", ["288", "15", "90"]),
        ("Orientation [°]", ["-72", "15", "90"]),
    ],
)
def test_forms_of_the_clock(read, heading, cells):
    text = f"joint,distance_m,wall_mm,depth_mm,length_mm,{heading}\n" + "".join(f"1,1,8,2,9,{cell}\n" for cell in cells)
    assert read(text).defects["clock_deg"].tolist() == pytest.approx([288, 15, 90], abs=1e-4)


def test_a_clock_that_cannot_be_read_is_unknown_and_warned_of(read):
    rows = ["1,1,8,2,9,3:00", "1,2,8,2,9,noon", "1,3,8,2,9,", "2,13,8,,,UNKN"]
    listing = read("joint,distance_m,wall_mm,depth_mm,length_mm,clock\n" + "\n".join(rows))
    assert listing.defects["clock_deg"].tolist() == pytest.approx([90, np.nan, np.nan], nan_ok=True)
    assert (
        len(listing.place.warnings) == 1
        and '"noon"' in listing.place.warnings[0]
        and "(row 3)" in listing.place.warnings[0]
    )


def test_columns_by_hand(read):
    columns = {
        "joint": "A",
        "distance": {"column": "pos x", "unit": "m"},
        "depth": {"unit": "%"},
        "length": "Extent (mm)",
        "width": {"column": "F", "unit": "mm"},
        "smys": False,
    }
    text = "No,Pos X,SMYS,Depth,Extent (mm),\n10,1.5,?,25,40,25\n20,1213.25,?,55,120.5,30\n"
    assert_the_two(read(text, columns=columns, wall="8 mm"))


@pytest.mark.parametrize(
    "heading",
    [
        *(
            "Prev_MaxDepth_mm",
            "Depth [m]",
            "Depth_min",
            "Depth 2015 [%]",
            "Crack depth [mm]",
        ),
        *("Depth incl. tolerance [%]", "Distance to D/S GW [ft]", "Distance to seam weld [in]", "Longitud [°]"),
        *(
            "Inner diameter [mm]",
            "Design pressure [psi]",
            "Mod B31G Psafe [psi]",
            "Area [mm2]",
        ),
    ],
)
def test_headings_that_are_something_else(heading):
    assert read_heading(heading) is None


@pytest.mark.parametrize(
    ("heading", "field"),
    [
        ("Dent Depth [%]", "dent_depth"),
        ("Depth [% OD]", "dent_depth"),
        ("Depth, %WT/OD", "depth"),
        ("Seam position [hh:mm]", "seam_clock"),
        ("Joint #", "joint"),
        ("Feature Type Description", "feature"),
        ("Wall Thick (mm)", "wall"),
        ("nominalwt_in", "wall"),
        ("anom_lngth", "length"),
        ("Eff Area Burst Pressure (kPa)", "vendor_effective_area"),
        ("Burst Pressure (MB31G) (kPa)", "vendor_modified_b31g"),
    ],
)
def test_a_heading_is_known_by_its_words(heading, field):
    assert read_heading(heading).field == field


def test_a_plain_heading_beats_a_qualified_one_which_then_gets_a_warning(read):
    listing = read("joint,distance_m,wall_mm,estimated_depth_mm,depth_mm,length_mm\n1,1,8,1,3,40\n")
    assert listing.defects["depth_mm"].tolist() == [3] and "estimated_depth_mm" in listing.place.warnings[0]
    assert read("joint,distance_m,wall_mm,estimated_depth_mm,length_mm\n1,1,8,1,40\n").defects["depth_mm"][0] == 1
