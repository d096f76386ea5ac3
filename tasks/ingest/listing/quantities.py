"""Each field's quantity from its columns, stopping where the unit or the choice of column would be a guess."""

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import comma_list, counted, quoted
from tasks.common.vocabulary import COLUMNS
from tasks.ingest.listing.layout import Source
from tasks.ingest.listing.place import toml_text
from tasks.ingest.listing.rows import Rows

_FOR_CHECKING = ("joint_length", "offset", "vendor_modified_b31g", "vendor_original_b31g", "vendor_burst")
"""No probability rests on these, so one with no unit is left out and stops nothing."""
_ROUNDING, _WHOLE_PERCENT = 0.02, 0.01
_TENTH_INCH, _HUNDREDTH_INCH = 1.3, 0.13
"""Two columns agree within these: a fraction of the value or of the wall, plus in mm the rounding to such a step."""


def column_line(field: str, source: Source, unit: str | None = None) -> str:
    """The job-file line that sets a column by hand."""
    unit_part = f", unit = {toml_text(unit)}" if unit else ""
    return f"columns.{field} = {{ column = {toml_text(source.heading)}{unit_part} }}"


def _likely_unit(field: str, numbers: Floats, is_inch: bool) -> str:
    """Only to fill in the line that a user is asked to check."""
    largest, units = np.abs(numbers).max(), COLUMNS[field].units
    if field == "wall":
        return "in" if largest < 2 else "mm"
    if "%" in units and largest > 12:
        return "%"
    if "psi" in units:
        return "psi" if largest > (2000 if field == "smys" else 200) else "MPa"
    if units[0] == "m":
        return "ft" if is_inch else "m"
    return "in" if is_inch else "mm"


def require_units(rows: Rows, among: Flags) -> None:
    """Stop, and ask for all of them at once, if any column of numbers has no unit."""
    is_inch = any(0 < np.max(rows.bare_numbers(wall, among)[:1000], initial=0) < 2 for wall in rows.sources("wall"))
    lines, headings = [], []
    for field, column in COLUMNS.items():
        is_optional = field in _FOR_CHECKING and (field != "offset" or rows.sources("distance"))
        if not column.units or field == "clock" or is_optional:
            continue
        for source in rows.sources(field)[:1]:
            if source.unit is None and (numbers := rows.bare_numbers(source, among)).size:
                line = column_line(field, source, _likely_unit(field, numbers, is_inch))
                lines.append(f"{line}  # Check: one of {', '.join(column.units)}")
                headings.append(quoted(source.heading))
    if lines:
        cause = f"no unit is given for {comma_list(headings, 12)}. Add each unit to its heading, as in Depth [mm]."
        raise rows.place.refuse(cause, *lines)


def _require_agreement(rows: Rows, columns: list[tuple[str, Source, Floats]], among: Flags, slack: Floats) -> None:
    (field, source, values), *others = columns
    for other_field, other, other_values in others:
        differ = np.flatnonzero(among & (np.abs(values - other_values) > slack))
        if differ.size:
            row = differ[0]
            raise rows.place.refuse(
                f"two columns give the {field.replace('_', ' ')}, and they disagree in {counted(differ.size, 'row')}. "
                f"Row {rows.source_row[row]} has {rows.cell(source, row)} and {rows.cell(other, row)}. Choose one.",
                column_line(field, source),
                f"# or: {column_line(other_field, other)}",
            )


def _first_given(columns: list[Floats], nothing: Floats) -> Floats:
    result = columns[0] if columns else nothing
    for values in columns[1:]:
        result = np.where(np.isnan(result), values, result)
    return result


def _refuse_fractions_as_percent(rows: Rows, field: str, source: Source, among: Flags) -> None:
    """A spreadsheet stores a cell that shows 35% as 0.35."""
    if source.unit != "%" or source.by_hand:
        return
    numbers = rows.bare_numbers(source, among)
    if not (small := (numbers > 0) & (numbers < 1)).any():
        return
    if numbers.max() <= 1:
        raise rows.place.refuse(
            f"{quoted(source.heading)} is headed as percent, but no value is over 1. "
            "Cells that are formatted as percent hold fractions.",
            column_line(field, source, "fraction") + '  # or "%" if 0.35 really is 0.35%',
        )
    rows.place.warn(
        f"{quoted(source.heading)} is under 1% in {counted(int(small.sum()), 'row')}, and was read so. "
        "Check that those cells are not fractions, as cells formatted as percent are."
    )


def read_quantity(rows: Rows, field: str, unit: str, among: Flags, wall: Floats | None = None) -> Floats:
    """From the best column. Its equals must agree with it, and they fill its gaps, as any other wall column does."""
    sources = rows.sources(field)
    used = [source for source in sources if source.rank == sources[0].rank or field == "wall"]
    needed = among & (field not in _FOR_CHECKING)
    columns = [(field, source, rows.measure(field, source, unit, needed, wall)) for source in used]
    for source in used:
        _refuse_fractions_as_percent(rows, field, source, among)
    if len(equals := [column for column in columns if column[1].rank == sources[0].rank]) > 1 and needed.any():
        _require_agreement(
            rows,
            equals,
            among,
            _ROUNDING * np.abs(equals[0][2]) + (_TENTH_INCH if field in ("length", "width") else _HUNDREDTH_INCH),
        )
    return _first_given([values for *_, values in columns], rows.nothing)


def read_depth(rows: Rows, among: Flags, wall: Floats) -> Floats:
    """In mm, from every column of depth or remaining wall. They must agree, to their rounding."""
    columns = []
    for field in ("depth", "remaining_wall"):
        for source in rows.sources(field):
            values = rows.measure(field, source, "mm", among, wall)
            columns.append((field, source, values if field == "depth" else wall - values))
            _refuse_fractions_as_percent(rows, field, source, among)
    if len(columns) > 1:
        _require_agreement(rows, columns, among, _WHOLE_PERCENT * wall + _HUNDREDTH_INCH)
    return _first_given([values for *_, values in columns], rows.nothing)
