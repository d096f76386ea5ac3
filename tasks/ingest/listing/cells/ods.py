"""Errors, formulas with no value and percentages in OpenDocument spreadsheets."""

import zipfile

from tasks.common import limits
from tasks.ingest.listing.cells.sheet import Percent
from tasks.ingest.listing.cells.stored import NO_VALUE, Mark, walk_xml

_CELLS = ("table-cell", "covered-table-cell")


class _TableWalk:
    """Gathers one table's marks as its elements pass. Equal rows, and equal cells, are stored once with a count."""

    def __init__(self, name: str) -> None:
        self.marks: list[Mark] = []
        self._name, self._is_wanted = name, False
        self._rows = self._columns = range(0)
        self._cell: dict[str, str] = {}
        self._text = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table":
            self._is_wanted, self._rows = attributes.get("table:name") == self._name, range(0)
        elif tag == "table-row":
            count = int(attributes.get("table:number-rows-repeated", 1))
            self._rows, self._columns = range(self._rows.stop, self._rows.stop + count), range(0)
        elif tag in _CELLS:
            count = int(attributes.get("table:number-columns-repeated", 1))
            self._columns = range(self._columns.stop, self._columns.stop + count)
            self._cell, self._text = attributes, ""

    def text(self, text: str) -> None:
        self._text += text

    def end(self, tag: str) -> None:
        if tag in _CELLS and self._is_wanted and (shown := self._shown()):
            if len(self.marks) + len(self._rows) * len(self._columns) > limits.ROWS:
                raise ValueError("too many of its cells are errors or percentages")
            self.marks += [Mark(row, column, shown) for row in self._rows for column in self._columns]

    def _shown(self) -> str | Percent | None:
        kind = self._cell.get("office:value-type")
        if self._cell.get("calcext:value-type") == "error":
            return self._text.strip() if self._text.strip().startswith("#") else "#VALUE!"
        if "table:formula" in self._cell and not kind and not self._text.strip():
            return NO_VALUE
        return Percent.FRACTION if kind == "percentage" else None


def ods_marks(archive: zipfile.ZipFile, sheet: str) -> list[Mark]:
    walk = _TableWalk(sheet)
    walk_xml(archive, "content.xml", walk.start, walk.end, walk.text)
    return walk.marks
