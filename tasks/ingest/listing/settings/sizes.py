"""Numbers that may not be what they seem: a mark in doubt, fractions, columns that disagree or were filled down."""

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import counted, quoted, rows_named
from tasks.ingest.listing.settings.points import Point, Points, choosing, ignoring, inference
from tasks.ingest.listing.settings.units import HUNDREDTH_INCH_MM, depth_rounding, unit_of_a_clock
from tasks.ingest.listing.tables.clock import clock_positions
from tasks.ingest.listing.tables.frames import MEASURED
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.quantities import depths_in
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.rows import PIPE, Rows

_LEAST_LISTED_PERCENT = 3
"""A listing with no depth from 1% up to this has a reporting threshold, and so no true depth under 1% either."""
_MANY_ROWS = 10
"""Fewer may be the slightest of a longer listing."""
_ROUNDING, _TENTH_INCH_MM = 0.02, 1.3
"""Two columns agree within these: a fraction of the value, plus in mm the rounding to such a step."""
_FILLED_STEPS = 8
"""Of a million clocks that are rounded to the hour, one in 400 listings has so many such steps in a row by chance."""
_HOUR_DEG = 30


def decimal_mark(reading: Reading) -> Points:
    for rows in filter(None, (reading.rows, reading.weld_rows)):
        for source, column in rows.in_doubt.items():
            row = int(column.in_doubt().argmax())
            yield Point(
                f"{rows.cell(source, row)} in row {rows.source_row[row]} could be {column.by_point[row]:g} or "
                f"{column.by_comma[row]:g}. Say which mark is the decimal one.",
                [{("decimal",): mark} for mark in sorted(".,", key=rows.likelier_mark.__ne__)],
            )


def _filled_from(values: Floats, step: float, turn: float = np.inf) -> int | None:
    """The first row of a stretch that rises by one step on every row, as it does when a cell is dragged down."""
    rows = np.flatnonzero(~np.isnan(values))
    steps = np.diff(values[rows])
    rising = np.flatnonzero(np.isclose(steps, step, atol=1e-3) | np.isclose(steps, step - turn, atol=1e-3))
    starts = np.flatnonzero(rising[_FILLED_STEPS - 1 :] - rising[: 1 - _FILLED_STEPS] == _FILLED_STEPS - 1)
    return int(rows[rising[starts[0]]]) if starts.size else None


def _seen_filled(rows: Rows, field: str, source: Source, row: int | None, step: str) -> str | None:
    """What shows that a column was filled down from this row. One that the job names is taken as it is."""
    setting = rows.run.columns.get(field)
    if row is None or (setting and setting.column):
        return None
    seen = f"{quoted(source.heading)} rises by {step} on each row from {rows_named([rows.source_row[row]])}"
    return f"{seen}, as when a spreadsheet fills a cell down"


def clocks(reading: Reading) -> Points:
    """A clock that was filled down is dropped, so its defects count as near all round. Any other gets its unit."""
    rows = reading.rows
    for field in ("clock", "seam_clock"):
        for source in rows.sources(field)[:1]:
            unit = unit_of_a_clock(rows, source, reading.features.is_loss)
            degrees = clock_positions(rows.cells[source.position], unit).values
            row = _filled_from(degrees, 1 if unit == "deg" else _HOUR_DEG, 360)
            if seen := _seen_filled(rows, field, source, row, "a step"):
                yield inference(ignoring(field), seen)
            if unit != source.unit:
                yield inference(choosing(rows.layout, field, source.position, unit), "")


def pipe_filled_down(reading: Reading) -> Points:
    """Such a column of the steel, the diameter or the pressure may be ignored. One of the wall must be corrected."""
    rows = reading.rows
    for field in ("wall", *PIPE):
        for source in rows.sources(field)[: None if field == "wall" else 1]:
            if seen := _seen_filled(rows, field, source, _filled_from(rows.numbers(source).values, 1), "1"):
                cause = f"{seen}. Correct it or, if it is right, name the column with columns.{field}."
                yield Point(cause, [] if field == "wall" else [ignoring(field)])


def fractions_among_percents(reading: Reading) -> Points:
    """A spreadsheet stores a cell that shows 35% as 0.35, and a CSV file may get that."""
    rows = reading.rows
    for field in ("depth", "remaining_wall", "depth_tolerance"):
        for source in (source for source in rows.sources(field) if source.unit == "%" and not source.by_hand):
            numbers = rows.bare_numbers(source, reading.features.is_loss)
            if not (small := (numbers > 0) & (numbers < 1)).any():
                continue
            if numbers.max() <= 1:
                seen = f"{quoted(source.heading)} is headed as percent, but no value is over 1"
                yield Point(
                    f"{seen}. Cells that are formatted as percent hold fractions.",
                    [choosing(rows.layout, field, source.position, "fraction")],
                    f"{seen}, and no tool lists so many that slight" if small.sum() >= _MANY_ROWS else None,
                )
            elif field != "depth_tolerance" and numbers[numbers >= 1].min() >= _LEAST_LISTED_PERCENT:
                yield Point(
                    f"{quoted(source.heading)} is under 1% in {counted(int(small.sum()), 'row')}, such as "
                    f"{numbers[small][0]:g}, and {_LEAST_LISTED_PERCENT}% or more in all the others. Cells that are "
                    "formatted as percent hold fractions: if these do, write them like the rest. If they are right, "
                    "state the unit.",
                    [choosing(rows.layout, field, source.position, "%")],
                )


def _disagreement(rows: Rows, columns: list[tuple[str, Source, Floats]], among: Flags, slack: Floats) -> Points:
    """The more severe reading is offered first: the thinner wall, or the larger size."""
    (field, source, values), *others = columns
    for _, other, other_values in others:
        if (differ := np.flatnonzero(among & (np.abs(values - other_values) > slack))).size:
            row, sign = differ[0], 1 if field == "wall" else -1
            in_order = sorted(columns, key=lambda column: sign * np.nansum(column[2][differ]))
            yield Point(
                f"two columns give the {field.replace('_', ' ')}, and they disagree in {counted(differ.size, 'row')}. "
                f"Row {rows.source_row[row]} has {rows.cell(source, row)} and {rows.cell(other, row)}. Choose one.",
                [choosing(rows.layout, name, found.position) for name, found, _ in in_order],
            )


def _equals_that_disagree(reading: Reading, units: dict[str, str], wall: Floats | None = None) -> Points:
    rows = reading.rows
    for field, unit in units.items():
        equals = [source for source in rows.sources(field) if source.rank == rows.sources(field)[0].rank]
        if equals[1:] and not field.startswith("vendor_"):
            columns = [(field, source, rows.converted(field, source, unit, wall)) for source in equals]
            slack = _ROUNDING * np.abs(columns[0][2]) + (
                _TENTH_INCH_MM if field in ("length", "width") else HUNDREDTH_INCH_MM
            )
            yield from _disagreement(rows, columns, reading.features.is_loss, slack)


def places_that_disagree(reading: Reading) -> Points:
    return _equals_that_disagree(reading, {"distance": "m", "wall": "mm"})


def sizes_that_disagree(reading: Reading) -> Points:
    """Every column of the whole loss must agree with the first, to their rounding."""
    rows, wall = reading.rows, reading.placed.located.wall
    sources = [(field, source) for field in ("depth", "remaining_wall") for source in rows.sources(field)]
    if (sources := [(field, source) for field, source in sources if not (source.side and field == "depth")])[1:]:
        columns = [(field, source, depths_in(rows, field, source, wall)[0]) for field, source in sources]
        yield from _disagreement(rows, columns, reading.features.is_loss, depth_rounding(wall))
    yield from _equals_that_disagree(reading, MEASURED | PIPE, wall)
