"""A workbook's cell is what a spreadsheet program shows, in every format."""

import pytest

from tasks.common.errors import InputError
from tests.workbooks import REF_ERROR, Hidden, Percent

FORMATS = ["a.xlsx", "a.xlsb", "a.xls", "a.ods"]
HEADING = ["Joint", "Distance (m)", "Wall (mm)", "Type", "Depth", "Length (mm)"]
ROWS = [
    [10, 0, 12.7, "Weld", None, None],
    [None, 4, None, "Corrosion", Percent(0.18), 30],
    [20, 12, 6.4, "Weld", None, None],
    [None, 15, None, "Corrosion", Percent(0.42), 40],
]


def with_cell(row, column, cell):
    rows = [list(cells) for cells in ROWS]
    rows[row - 2][HEADING.index(column)] = cell
    return {"Tally": [HEADING, *rows]}


@pytest.mark.parametrize("name", FORMATS)
@pytest.mark.parametrize("heading", ["Depth", "Depth (%)"])
def test_a_percent_format_gives_the_unit(read, name, heading):
    sheets = {"Tally": [[*HEADING[:4], heading, HEADING[5]], *ROWS]}
    assert read(sheets, name=name).defects["depth_mm"].tolist() == pytest.approx([0.18 * 12.7, 0.42 * 6.4])


def test_typed_percentages_may_stand_among_formatted_ones(read):
    sheets = with_cell(5, "Depth", 42)
    sheets["Tally"][0] = [*HEADING[:4], "Depth (%)", HEADING[5]]
    assert read(sheets, name="a.xlsx").defects["depth_mm"].tolist() == pytest.approx([0.18 * 12.7, 0.42 * 6.4])


@pytest.mark.parametrize("name", FORMATS[:3])
@pytest.mark.parametrize(("row", "column"), [(4, "Wall (mm)"), (4, "Joint"), (4, "Distance (m)"), (5, "Depth"), (5, "Type")])  # fmt: skip
def test_an_error_is_refused_by_cell(read, name, row, column):
    with pytest.raises(InputError) as error:
        read(with_cell(row, column, REF_ERROR), name=name)
    assert f'row {row}: "#REF!" under "{column}"' in str(error.value)


@pytest.mark.parametrize(("row", "column"), [(4, "Wall (mm)"), (5, "Depth"), (5, "Wall (mm)")])
def test_a_formula_with_no_stored_value_is_refused_by_cell(read, row, column):
    with pytest.raises(InputError) as error:
        read(with_cell(row, column, "=1+1"), name="a.xlsx")
    assert f'row {row}: "#NO VALUE" under "{column}"' in str(error.value)


def test_an_error_on_a_weld_that_has_no_depth_to_divide_stops_nothing(read):
    assert len(read(with_cell(4, "Depth", "#DIV/0!"), name="a.xlsx").defects) == 2


@pytest.mark.parametrize("name", FORMATS)
def test_a_hidden_sheet_is_not_the_listing_unless_it_is_named(read, name):
    draft = Hidden([HEADING, *ROWS, [None, 17, None, "Corrosion", Percent(0.9), 40]])
    listing = read({"Tally": [HEADING, *ROWS], "Draft": draft}, name=name)
    assert listing.account.sheet == "Tally" and 'Hidden sheet "Draft" is not read' in " ".join(listing.place.warnings)
    with pytest.raises(InputError, match="only hidden sheets could be the listing"):
        read(sheets := {"Cover": [["Line 7"]], "Draft": draft}, name=name)
    assert len(read(sheets, name=name, sheet="Draft").defects) == 3
