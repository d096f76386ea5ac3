"""The rows under a heading, by field, as labels and as quantities in the internal units."""

import operator
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats
from tasks.common.errors import comma_list, quoted
from tasks.common.threads import thread_map
from tasks.common.units import factor
from tasks.common.vocabulary import COLUMNS, unit_named
from tasks.ingest.listing.cells.numbers import Numbers, Spelled, decimal_mark, spell, without_stations
from tasks.ingest.listing.cells.sheet import SPREADSHEET_ERROR, Cells, Labels, Percent, Sheet, to_flags
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.layout import Found, Source, position_of
from tasks.job.run import Run

OF_WALL = {"%": 0.01, "fraction": 1.0}
PIPE = {"smys": "MPa", "smts": "MPa", "diameter": "mm", "pressure": "MPa"}
"""The fields that a weld's row may give for its whole joint, besides the wall, and their units."""
_RATIOS = ("vendor_erf", "vendor_burst_ratio")
_SIZES = ("distance", "wall", "depth", "remaining_wall", "length", "width")
_COORDINATES = ("latitude", "longitude")
_ONLY_KEPT = (
    *_COORDINATES,
    "elevation",
    "dent_depth",
    "vendor_effective_area",
    "upstream_marker_distance",
    "downstream_marker_distance",
)
"""Most jobs assess nothing from these, so their spelling stops nothing and says nothing of the other columns'."""
_SHOWN_UNITS = {Percent.FRACTION: "fraction", Percent.SIGN_ONLY: "%"}


class Fault(NamedTuple):
    """Rows that cannot be right, and the column to look at."""

    rows: Flags
    reason: str
    source: Source | None = None


def _with_shown_units(numbers: Numbers, cells: Cells) -> Numbers:
    """A cell that a workbook shows as a percentage carries its unit, as one that is typed as "18%" does."""
    if cells.percent is None:
        return numbers
    codes, names = numbers.units or (np.zeros(len(cells.percent), dtype=np.int64), pa.array([""]))
    codes = np.where(cells.percent > 0, len(names) + cells.percent.astype(np.int64) - 1, codes)
    return numbers._replace(units=Labels(codes, pa.concat_arrays([names, pa.array(_SHOWN_UNITS.values())])))


def _read_kept(field: str, column: Spelled, mark: str | None) -> Numbers:
    """A coordinate has no thousands. Any other cell that is in doubt is left out."""
    numbers = column.read(mark or ".", strictly=False)
    smaller = np.where(np.abs(column.by_comma) < np.abs(column.by_point), column.by_comma, column.by_point)
    if field in _COORDINATES or mark is None:
        in_doubt = smaller if field in _COORDINATES else np.nan
        return numbers._replace(values=np.where(column.in_doubt(), in_doubt, numbers.values))
    return numbers


class Rows:
    """One run's rows of a sheet. Reading them notes `faults`, `unreadable` cells and the `units` used."""

    def __init__(self, found: Found, run: Run, place: Place) -> None:
        sheet, layout = found
        self.found, self.layout, self.run, self.place = found, layout, run, place
        self.faults: list[Fault] = []
        self.units: dict[int, str] = {}
        self.unreadable: dict[Source, Flags] = {}
        self.in_doubt: dict[Source, Spelled] = {}
        """The columns with a cell that could have either decimal mark."""
        self.skipped = Counter({"heading and title": layout.body_row})
        self.selected = chosen = {self._selecting_column(heading): value for heading, value in run.select.items()}
        wanted = sorted({source.position for sources in layout.fields.values() for source in sources} | chosen.keys())
        self.source_row, self.cells, self._widths = sheet.body(layout.body_row, wanted)
        self.count = len(self.source_row)
        self.skipped["empty"] = int(self.source_row.max(initial=layout.body_row)) - layout.body_row - self.count
        self._drop(self._repeated_headings(sheet), "heading and title")
        for index, value in chosen.items():
            self._select(index, value)
        self._numbers = self._read_numbers(sheet.leans_to_comma)

    def _drop(self, rows: Flags, outcome: str) -> None:
        if rows.any():
            kept = np.flatnonzero(~rows)
            self.skipped[outcome] += self.count - len(kept)
            self.count, self.source_row = len(kept), self.source_row[kept]
            self.cells = {index: cells.take(kept) for index, cells in self.cells.items()}
            self._widths = None if self._widths is None else self._widths[kept]

    def _repeated_headings(self, sheet: Sheet) -> Flags:
        """Pages that were joined bring their heading along."""
        repeats = np.zeros(self.count, dtype=bool)
        for row in sheet.head[self.layout.first_row : self.layout.body_row]:
            texts = [(cells.text, row[i]) for i, cells in self.cells.items() if cells.text and i < len(row) and row[i]]
            if len(texts) > 2 and pc.index(*texts[0]).as_py() >= 0:
                repeats |= np.all([to_flags(pc.equal(*pair)) for pair in texts], axis=0)
        return repeats

    def _selecting_column(self, heading: str) -> int:
        index = position_of(heading, self.layout.headings)
        if index is None:
            raise self.place.refuse(f"select names {quoted(heading)}, and no single column has that heading.")
        return index

    def _select(self, index: int, value: str) -> None:
        labels = self.cells[index].labels()
        wanted = labels.map(lambda name: name.lower() in (value.lower(), f"{value} 00:00:00"), bool)
        if not wanted.any():
            values = comma_list(quoted(name) for name in labels.names.to_pylist() if name)
            heading = quoted(self.layout.headings[index])
            raise self.place.refuse(f"no row has {quoted(value)} under {heading}. Select one of {values}.")
        self._drop(~wanted & labels.filled(), "not selected")  # `faults.py` decides on those that are blank.

    def _read_numbers(self, leans_to_comma: bool) -> dict[int, Numbers]:
        numeric = [
            name for name, column in COLUMNS.items() if (column.units or name in _RATIOS) and "clock" not in name
        ]
        fields, decimal = {source: field for field in numeric for source in self.sources(field)}, self.run.decimal
        texts = [
            self.cells[source.position] for field in ("joint", "feature", "clock") for source in self.sources(field)
        ]
        works = [partial(getattr, cells, "encoded") for cells in texts if cells.numbers is None]  # For later.
        for source, field in fields.items():
            cells, is_a_place = self.cells[source.position], field in ("distance", "weld_distance")
            works.append(partial(spell, without_stations(cells, source.unit) if is_a_place else cells, decimal))
        spelled = dict(zip(fields, thread_map(operator.call, works)[len(works) - len(fields) :], strict=True))
        in_file = frozenset().union(
            *(spelled[source].evidence for source in fields if fields[source] not in _ONLY_KEPT)
        )
        self.likelier_mark = min(in_file, default="," if leans_to_comma else ".")
        numbers = {}
        for source, column in spelled.items():
            mark = decimal or decimal_mark(column, in_file, leans_to_comma)
            if fields[source] in _ONLY_KEPT:
                read = _read_kept(fields[source], column, mark)
            elif mark is None:
                self.in_doubt[source] = column
                read = column.read(".", strictly=False)
                read = read._replace(unreadable=read.unreadable | column.in_doubt())
            else:
                read = column.read(mark, strictly=decimal is not None)
            numbers[source.position] = _with_shown_units(read, self.cells[source.position])
        return numbers

    @property
    def nothing(self) -> Floats:
        """A column that is not given. It takes no memory."""
        return np.broadcast_to(np.nan, self.count)

    def sources(self, field: str) -> list[Source]:
        return self.layout.fields.get(field, [])

    def cell(self, source: Source, row: int) -> str:
        text = self.cells[source.position].at(row)
        return f"{quoted(text) if text.strip() else 'the empty cell'} under {quoted(source.heading)}"

    def first(self, field: str) -> Cells | None:
        return next((self.cells[source.position] for source in self.sources(field)), None)

    def other_column(self, position: int) -> Cells:
        """A column that no field is read from."""
        body = self.found.sheet.body(self.layout.body_row, [position])
        return body.columns[position].take(np.searchsorted(body.source_rows, self.source_row))

    def numbers(self, source: Source) -> Numbers:
        return self._numbers[source.position]

    def is_given(self, *fields: str, zero_counts: bool = True, text_counts: bool = True) -> Flags:
        """Where a cell of these numeric fields is filled."""
        given = np.zeros(self.count, dtype=bool)
        for source in (source for field in fields for source in self.sources(field)):
            numbers = self.numbers(source)
            given |= ~np.isnan(numbers.values) if zero_counts else np.abs(numbers.values) > 0
            if text_counts:
                given |= numbers.unreadable
        return given

    def is_error(self, source: Source) -> Flags:
        """Where a cell shows a spreadsheet's error."""
        codes, names = self.cells[source.position].encoded
        if not any(pc.any(pc.starts_with(names, start)).as_py() for start in ("#", "Err")):  # It is far quicker.
            return np.zeros(self.count, dtype=bool)
        return Labels(codes, names).spread(to_flags(pc.match_substring_regex(names, SPREADSHEET_ERROR)))

    def bare_numbers(self, source: Source, rows: Flags) -> Floats:
        """The numbers in these rows that carry no unit of their own."""
        values, _, units, _ = self.numbers(source)
        return values[rows & ~np.isnan(values) & (True if units is None else ~units.filled())]

    def as_written(self, *fields: str) -> Floats:
        """The first of these fields' columns, in whatever unit it has."""
        sources = (source for field in fields for source in self.sources(field))
        return next((self.numbers(source).values for source in sources), self.nothing)

    def converted(self, field: str, source: Source, target: str, wall: Floats | float | None = None) -> Floats:
        """One column in the `target` unit. NaN where a cell has no unit that fits."""

        def scale(unit: str | None) -> float:
            return np.nan if unit not in COLUMNS[field].units else OF_WALL.get(unit or "") or factor(unit, target)

        values, _, in_cell, _ = self.numbers(source)
        if in_cell is None:
            if source.unit == target:
                return values
            result = values * scale(source.unit)
            result = result * wall if wall is not None and source.unit in OF_WALL else result
        else:
            result = values * in_cell.map(lambda text: scale(unit_named(text) if text else source.unit), float)
            of_wall = in_cell.map(lambda text: (unit_named(text) if text else source.unit) in OF_WALL, bool)
            result = np.where(of_wall, result * wall, result) if wall is not None else result
        return np.round(result, 9)  # A conversion's last bits are noise: 0.344 in is 8.7376 mm.

    def note_read(self, field: str, source: Source, target: str, needed: Flags) -> None:
        """Note a column's unit. An unreadable cell among the `needed` rows is a fault."""
        values, unreadable, in_cell, bounds = self.numbers(source)
        self.units[source.position] = source.unit or ("in each cell" if in_cell else "")
        if in_cell is not None:
            unreadable = unreadable | (np.isnan(self.converted(field, source, target)) & ~np.isnan(values))
        if bounds is not None and field in ("depth", "remaining_wall"):
            unreadable = unreadable & ((bounds == 0) | np.isnan(values))
        self.unreadable[source] = unreadable
        self.faults.append(Fault(unreadable & needed, "is not a number", source))

    def measure(self, field: str, source: Source, target: str, needed: Flags, wall: Floats | None = None) -> Floats:
        self.note_read(field, source, target, needed)
        return self.converted(field, source, target, wall)

    def cut_short(self, among: Flags) -> Fault:
        """Rows with fewer fields than the others. A field that is lost shifts the rest into the wrong columns."""
        last = max((source.position for field in _SIZES for source in self.sources(field)), default=0)
        short = among & (False if self._widths is None else self._widths <= last)
        return Fault(short & (2 * short.sum() <= among.sum()), "it has fewer fields than the other rows")

    def labels(self, field: str) -> list[Labels]:
        return [self.cells[source.position].labels() for source in self.sources(field)]
