"""What is ambiguous, implausible or too large stops with its cause, and the printed lines settle it."""

import io
import re
import zipfile

import numpy as np
import pandas as pd
import pytest

from tasks.common import limits
from tasks.common.errors import InputError
from tests.cures import cures_in
from tests.files import PLAIN
from tests.workbooks import write_workbook

GOOD = "1,1.5,8,2,40,25\n"
SHEET = [PLAIN.split(","), [1, 1.5, 8, 2, 40, 25]]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("joint,distance,wall,depth,length\n1,1.5,8,25,40\n", 'no unit is given for "distance"'),
        ("joint,distance_m,wall_mm,depth_mm,Depth [%],length_mm\n1,1.5,8,2,10,40\n", "two columns give the depth"),
        ("joint,distance_m,wall_mm,depth_mm,rwt_mm,length_mm\n1,1.5,8,2,7,40\n", "two columns give the depth"),
        ("joint,distance_m,wall_mm,Depth [%],length_mm\n1,1.5,8,0.25,40\n", "no value is over 1"),
        ('joint,distance_m,wall_mm,depth_mm,length_mm\n1,1.5,8,2,"1,040"\n', "could be 1040 or 1.04"),
        ("joint;distance_m;wall_mm;depth_mm;length_mm\n1;1,5;8;2;1.040\n", "could be 1.04 or 1040"),
        (f"{PLAIN},run\n1,1.5,8,1,40,25,2015\n1,1.5,8,2,40,25,2022\n", "several runs"),
        (f"{PLAIN},line\n1,1.5,8,2,40,25,a\n1,1.5,8,1,40,25,b\n", "several lines"),
        (f"{PLAIN},type\n1,1.5,8,2,40,25,XYZ 7\n", '"XYZ 7" may or may not be metal loss'),
        ({"2015": [SHEET[0], [1, 1.5, 8, 1, 40, 25]], "2022": SHEET}, "several sheets could be the listing"),
    ],
)
def test_the_printed_lines_settle_an_ambiguous_file(read, content, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as error:
        read(content)
    assert read(content, **cures_in(str(error.value))[0]).defects["depth_mm"].tolist() == [2]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("1,2,8,8.1,40,25", '"8.1" under "depth_mm" gives a depth beyond the wall'),
        ("1,2,8,-1,40,25", "negative depth"),
        ("1,2,8,2,-40,25", '"length_mm" must be above zero'),
        ("1,2,8,2,40,-25", '"width_mm" is negative'),
        ("1,2,0.344,0.1,40,25", "a wall outside 1 to 100 mm"),
        ("1,2,8,deep,40,25", '"deep" under "depth_mm" is not a number'),
        ("1,2,8,>1,40,25", "only a lower bound"),
        ("1,2,8,deep,,", "is not a number"),
        ("1,2,8,2,inf,25", "is not a number"),
        ("1,2,8,2 bar,40,25", "is not a number"),
        ("1,2,8,,40,25", 'the empty cell under "depth_mm" is needed'),
        ("1,2,8,nan,40,25", '"depth_mm" is needed'),
        ("1,2,8,2,,25", '"length_mm" is needed'),
        ("1,2,,2,40,25", '"wall_mm" is needed'),
        ("1,,8,2,40,25", '"distance_m" is needed'),
        (",2,8,2,40,25", '"joint" is needed'),
        ("1,2,8,4,5", "fewer fields"),
    ],
)
def test_an_implausible_row_stops_the_run_or_is_set_aside(read, row, cause):
    text = f"{PLAIN}\n{GOOD}{row}\n{GOOD}"
    with pytest.raises(InputError, match=f"(?s)row 3: .*{re.escape(cause)}.*--set-aside"):
        read(text)
    listing = read(text, set_aside=True)
    assert listing.defects["status"].tolist() == ["active", "set-aside", "active"]
    assert listing.set_aside["source_row"].tolist() == [3] and cause in listing.set_aside["reason"][0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (f"{PLAIN}\n", "no rows under the heading"),
        (GOOD * 3, "the heading is missing"),
        (f"{PLAIN}\n{GOOD}1,2,8,2,5,40,25\n{GOOD}", "row 3: it has 7 fields under a heading of 6"),
        (f"{PLAIN},note\n{GOOD[:-1]},\n1,2,8,2,5,40,25,\n{GOOD[:-1]},\n", "row 3: it has 8 fields"),
        (f'{PLAIN},note\n{GOOD[:-1]},"big\n{GOOD[:-1]},x\n{GOOD[:-1]},2"\n', "row 2: a quotation mark opens"),
        (f'{PLAIN},"note\n{GOOD[:-1]},2"\n{GOOD[:-1]},x\n', "row 1: a quotation mark opens"),
        (f'Title\n\n{PLAIN}\n"a\nb",1,8,2,40,25\n{GOOD}1,2,8,2,5,40,25\n', "row 6: it has 7 fields"),
        (f"{PLAIN}\n{GOOD}1;2;8;7;40;25\n", r"a whole row seems to be in one cell \(row 3\)"),
        ("distance_m,wall_mm,depth_mm,length_mm\n1,8,2,40\n", "the joint is missing"),
        ("joint,distance_m,depth_mm,length_mm\n1,8,2,40\n", "missing, or have headings that are not known: wall"),
        (f"{PLAIN},type\n1,0,8 mn,,,,weld\n,1,,2,40,25,corrosion\n", 'row 2: "8 mn" under "wall_mm" is not a number'),
        (b"PK\x03\x04 and nothing more", "cannot be read as a workbook"),
        (b"PAR1 and nothing more", "cannot be read as Parquet"),
    ],
)
def test_a_broken_file_names_its_cause(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("below", [GOOD * 400_000, "a note\n" * 30_000], ids=["rows", "notes"])
def test_a_quotation_mark_that_is_open_to_the_end_of_a_large_file(read, below):
    with pytest.raises(InputError, match="row 202: a quotation mark opens"):
        read(f'{PLAIN}\n{GOOD * 200}1,2,8,2,40,"25\n{below}'.encode())


STRAY_BYTE = f"{PLAIN}\nñ{GOOD}é".encode() + b"\xe9" + GOOD.encode()


def test_a_stray_byte_in_the_stated_encoding_is_refused(read):
    with pytest.raises(InputError, match="is not valid utf-8 text"):
        read(STRAY_BYTE, encoding="utf-8")


def test_a_stray_byte_makes_the_encoding_a_guess_which_is_warned_of(read):
    assert any("If they look wrong, set encoding" in warning for warning in read(STRAY_BYTE).place.warnings)


def test_setting_every_row_aside_is_refused(read):
    with pytest.raises(InputError, match="check the columns' units"):
        read(f"{PLAIN}\n1,1,8,25,40,25\n1,2,8,35,40,25\n", set_aside=True)


def test_a_sheet_that_is_not_there(read):
    with pytest.raises(InputError, match=r'no sheet "2021"\. Its sheets are "2022"'):
        read({"2022": SHEET}, sheet=2021)


def test_too_many_rows(read):
    with pytest.raises(InputError, match="over the limit of 5,000,000"):
        read(PLAIN.encode() + b"\n1" * 5_000_200)
    with pytest.raises(InputError, match="over the limit of 5,000,000"):
        read(pd.DataFrame({"joint": np.zeros(5_000_200, dtype=np.int8)}).to_parquet())


def test_too_many_defects_on_a_joint(read):
    with pytest.raises(InputError, match='joint "1" has 20,001 defects, over the limit of 20,000'):
        read(f"{PLAIN}\n{GOOD * 20_001}")


def rezipped(tmp_path, change):
    write_workbook({"S": SHEET}, tmp_path / "a.xlsx")
    with (
        zipfile.ZipFile(tmp_path / "a.xlsx") as old,
        zipfile.ZipFile(out := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as new,
    ):
        for name in old.namelist():
            new.writestr(name, change(old.read(name)) if "sheet1" in name else old.read(name))
    return out.getvalue()


def test_a_workbook_that_unpacks_too_large(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "UNPACKED_BYTES", 1_000_000)
    with pytest.raises(InputError, match="unpacks to"):
        read(rezipped(tmp_path, lambda xml: xml + b" " * 2_000_000))
