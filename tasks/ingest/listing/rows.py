"""The rows under a heading, by field, as labels and as quantities in the internal units."""

import operator
from collections import Counter
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats, Integers
from tasks.common.errors import comma_list, quoted
from tasks.common.threads import thread_map
from tasks.common.units import factor
from tasks.common.vocabulary import COLUMNS, unit_named
from tasks.ingest.listing.cells import Cells, Labels, Sheet, to_flags
from tasks.ingest.listing.layout import Layout, Source, position_of
from tasks.ingest.listing.numbers import Numbers, decimal_mark, spell
from tasks.ingest.listing.place import Place, toml_text
from tasks.job.run import Run

_OF_WALL = {"%": 0.01, "fraction": 1.0}
_RATIOS = ("vendor_erf", "vendor_burst_ratio")
_SIZES = ("distance", "wall", "depth", "remaining_wall", "length", "width")


class Fault(NamedTuple):
    """Rows that cannot be right, and the column to look at."""

    rows: Flags
    reason: str
    source: Source | None = None


class Rows:
    """One run's rows of a sheet. Reading them notes `faults`, `unreadable` cells and the `units` used."""

    def __init__(self, sheet: Sheet, layout: Layout, run: Run, place: Place) -> None:
        self.layout, self.run, self.place = layout, run, place
        self.faults: list[Fault] = []
        self.units: dict[int, str] = {}
        self.unreadable: dict[Source, Flags] = {}
        self.skipped = Counter({"heading and title": layout.body_row})
        chosen = {self._selecting_column(heading): value for heading, value in run.select.items()}
        wanted = sorted({source.position for sources in layout.fields.values() for source in sources} | chosen.keys())
        self.count, self.cells, self._widths = sheet.body(layout.body_row, wanted)
        self.source_row: Integers = np.arange(self.count) + layout.body_row + 1
        self._drop(self._repeated_headings(sheet), "heading and title")
        for index, value in chosen.items():
            self._select(index, value)
        self._refuse_a_mixture()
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
        self._drop(~wanted & labels.filled(), "not selected")

    def _refuse_a_mixture(self) -> None:
        for field in ("line", "run"):
            for source in self.sources(field):
                values = sorted(name for name in self.cells[source.position].labels().names.to_pylist() if name)
                if len(values) > 1:
                    found = comma_list(map(quoted, values))
                    raise self.place.refuse(
                        f"the table holds several {field}s: {quoted(source.heading)} is {found}. "
                        f"Select one (--select on the command line), or set columns.{field} = false if it is all one.",
                        f"select = {{ {toml_text(source.heading)} = {toml_text(values[-1])} }}",
                    )

    def _read_numbers(self, leans_to_comma: bool) -> dict[int, Numbers]:
        fields = [field for field, column in COLUMNS.items() if (column.units or field in _RATIOS) and field != "clock"]
        decimal = self.run.decimal
        sources = [source for field in fields for source in self.sources(field)]
        texts = [
            self.cells[source.position] for field in ("joint", "feature", "clock") for source in self.sources(field)
        ]
        works = [partial(getattr, cells, "encoded") for cells in texts if cells.numbers is None]  # For later.
        works += [partial(spell, self.cells[source.position], decimal) for source in sources]
        columns = thread_map(operator.call, works)[len(works) - len(sources) :]
        spelled = dict(zip(sources, columns, strict=True))
        in_file = frozenset().union(*(column.evidence for column in spelled.values()))
        numbers = {}
        for source, column in spelled.items():
            mark = decimal or decimal_mark(column, in_file, leans_to_comma)
            if mark is None:
                row = int(column.in_doubt().argmax())
                raise self.place.refuse(
                    f"{self.cell(source, row)} in row {self.source_row[row]} could be {column.by_point[row]:g} or "
                    f"{column.by_comma[row]:g}. Say which mark is the decimal one.",
                    f'decimal = "{min(in_file, default=".")}"',
                )
            numbers[source.position] = column.read(mark, strictly=decimal is not None)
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

    def is_given(self, *fields: str, zero_counts: bool = True) -> Flags:
        """Where a cell of these numeric fields is filled."""
        given = np.zeros(self.count, dtype=bool)
        for source in (source for field in fields for source in self.sources(field)):
            values, unreadable, _ = self._numbers[source.position]
            given |= unreadable | (~np.isnan(values) if zero_counts else np.abs(values) > 0)
        return given

    def bare_numbers(self, source: Source, rows: Flags) -> Floats:
        """The numbers in these rows that carry no unit of their own."""
        values, _, units = self._numbers[source.position]
        return values[rows & ~np.isnan(values) & (True if units is None else ~units.filled())]

    def ratio(self, field: str) -> Floats:
        return next((self._numbers[source.position].values for source in self.sources(field)), self.nothing)

    def measure(self, field: str, source: Source, target: str, needed: Flags, wall: Floats | None = None) -> Floats:
        """One column in the `target` unit. An unreadable cell among the `needed` rows is a fault."""

        def scale(unit: str | None) -> float:
            return np.nan if unit not in COLUMNS[field].units else _OF_WALL.get(unit or "") or factor(unit, target)

        values, unreadable, in_cell = self._numbers[source.position]
        self.units[source.position] = source.unit or ("in each cell" if in_cell else "")
        if in_cell is None:
            result = values if source.unit == target else values * scale(source.unit)
            result = result * wall if wall is not None and source.unit in _OF_WALL else result
        else:
            result = values * in_cell.map(lambda text: scale(unit_named(text) if text else source.unit), float)
            of_wall = in_cell.map(lambda text: (unit_named(text) if text else source.unit) in _OF_WALL, bool)
            unreadable = unreadable | (np.isnan(result) & ~np.isnan(values))
            result = np.where(of_wall, result * wall, result) if wall is not None else result
        self.unreadable[source] = unreadable
        self.faults.append(Fault(unreadable & needed, "is not a number", source))
        # A conversion's last bits are noise: 0.344 in is 8.7376 mm.
        return result if source.unit == target and in_cell is None else np.round(result, 9)

    def cut_short(self, among: Flags) -> Fault:
        """Rows with fewer fields than the others. A field that is lost shifts the rest into the wrong columns."""
        last = max(source.position for field in _SIZES for source in self.sources(field))
        short = among & (False if self._widths is None else self._widths <= last)
        return Fault(short & (2 * short.sum() <= among.sum()), "it has fewer fields than the other rows")

    def labels(self, field: str) -> list[Labels]:
        return [self.cells[source.position].labels() for source in self.sources(field)]
