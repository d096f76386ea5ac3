"""The cells of a table of dig results or of a register: its columns, and their texts, sizes and dates."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Value
from tasks.common.errors import CONTROL_CHARACTER, comma_list, printable, quoted
from tasks.common.units import factor
from tasks.common.vocabulary import VOCABULARY, heading_words, read_heading, unit_named, words
from tasks.ingest.dates import date_of, is_day_first
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.cells.numbers import read_numbers
from tasks.ingest.listing.cells.sheet import Cells, Percent, Sheet
from tasks.ingest.listing.place import Place
from tasks.ingest.small_tables import possible_headings
from tasks.job.run import Run

_IN_THE_FIELD, _BY_THE_TOOL, _ROW_HEADINGS = (frozenset(VOCABULARY["digs"][name]) for name in ("field", "tool", "row"))
_OF_A_REGISTER = {heading: field for field, headings in VOCABULARY["register"].items() for heading in headings}
_NEEDED = [{"source_row", "feature_id"}, {"depth", "remaining_wall"}]
_NEEDED_IN_A_REGISTER = [{"date"}, {"source_row", "feature_id", "joint", "start"}, {"repair", "decision", *_NEEDED[1]}]
"""A table has a column from each set."""
_NO_TABLE = (
    "this needs one table of dig results, with a column source_row (or the vendor's feature number) and a column of "
    "the measured depth, such as depth_mm."
)
_NO_REGISTER = (
    "a register needs one table, with a column date, a place (joint, source_row, or start_m and end_m), and what was "
    "done (repair, decision or depth_mm)."
)
_SIZES = ("depth", "remaining_wall", "length")
_OF_A_FEATURE = {"feature", "event", "loss", "uid"}
"""A bare "No." or "Item" may only count the digs."""
_END_OF_A_STRETCH = re.compile(r"(?:sleeve |repair )?(start|end|from|to)(?: distance)?(?: (m|km|ft|mi)(?: \2)?)?")
_LOST_IN_SAVING = re.compile(rf"^0+\B|\ufffd|{CONTROL_CHARACTER.pattern}")
"""A spreadsheet saves "0010" as 10, and our CSV files replace a control character."""
_OF_A_PLACE = {
    *("start", "end", "from", "to", "begin", "station", "chainage", "kp", "odometer", "distance", "offset"),
    *("position", "location", "length", "anomaly", "defect", "feature"),
}
"""A heading with one of these may say which part of a joint is meant."""


class _Column(NamedTuple):
    position: int
    heading: str
    field: str
    unit: str | None
    is_from_the_field: bool


def _column(position: int, heading: str) -> _Column | None:
    """A size that is headed as the tool's own is passed over, for dig sheets show it beside the measured one."""
    text = words(heading)
    if text in _ROW_HEADINGS or text == "line":
        return _Column(position, heading, "line" if text == "line" else "source_row", None, False)
    if text in VOCABULARY["digs"]["repair"]:
        return _Column(position, heading, "repair", None, False)
    if text in _OF_A_REGISTER:
        return _Column(position, heading, _OF_A_REGISTER[text], None, False)
    if end := _END_OF_A_STRETCH.fullmatch(text):
        return _Column(position, heading, "start" if end[1] in ("start", "from") else "end", end[2], False)
    if profile := re.fullmatch(r"profile (step )?(mm|in|mil)s?", text):
        return _Column(position, heading, "step" if profile[1] else "profile", profile[2], False)
    in_order = re.sub(r"\bin (the )?(?=ditch|field)", "", text).split()  # That "in" is no inch.
    found = set(in_order)
    meaning = read_heading(" ".join(word for word in in_order if word not in _IN_THE_FIELD))
    if not meaning or found & (_BY_THE_TOOL if meaning.field in _SIZES else _IN_THE_FIELD):
        return None
    if meaning.field == "feature_id" and not heading_words(heading)[0] & _OF_A_FEATURE:
        return None
    return _Column(position, heading, meaning.field, meaning.unit, bool(found & _IN_THE_FIELD))


def in_mm(unit: str) -> float:
    return factor("in", "mm") / 1000 if unit == "mil" else factor(unit, "mm")


def _texts(cells: Cells) -> pd.Series:
    return pd.Series(cells.labels().map(lambda text: text.strip().removeprefix("'"), object), dtype="str")


class DigTable:
    """The one table of a file that names defects and gives their depths or, in a register, dates what was done."""

    def __init__(self, file: Run, place: Place, is_a_register: bool = False) -> None:
        needed = _NEEDED_IN_A_REGISTER if is_a_register else _NEEDED
        found = [heading for sheet in read_sheets(file, None) if (heading := self._heading(sheet, needed))]
        if len(found := [heading for heading in found if not heading[0].is_hidden] or found) != 1:
            raise place.refuse(_NO_REGISTER if is_a_register else _NO_TABLE)
        self._sheet, row, self._columns, self._unread_places = found[0]
        body = self._sheet.body(row + 1, sorted({*(column.position for column in self._columns), *self._unread_places}))
        self._place = place
        self._rewritten: dict[str, pd.Series] = {}
        # A table that is pasted under another brings its headings with it.
        is_heading = [_texts(body.columns[column.position]) == column.heading for column in self._columns]
        kept = np.flatnonzero(~np.all(is_heading, axis=0))
        self._cells = {position: cells.take(kept) for position, cells in body.columns.items()}
        self.rows = body.source_rows[kept]

    @staticmethod
    def _heading(sheet: Sheet, needed: list[set[str]]) -> tuple[Sheet, int, list[_Column], dict[int, str]] | None:
        for row, headings in possible_headings(sheet):
            columns = [column for at, heading in enumerate(headings) if (column := _column(at, heading))]
            if all(fields & {column.field for column in columns} for fields in needed):
                read = {each.position for each in columns if each.field in ("start", "end", "until", *_NEEDED[0])}
                places = {at: text for at, text in enumerate(headings) if _OF_A_PLACE & {*words(text).split()}}
                return sheet, row, columns, {at: text for at, text in places.items() if at not in read}
        return None

    def columns(self, *fields: str) -> list[_Column]:
        found = [column for column in self._columns if column.field in fields]
        return [column for column in found if column.is_from_the_field] or found

    def text(self, field: str) -> pd.Series | None:
        if len(columns := self.columns(field)) > 1:
            raise self._place.refuse(f"{comma_list(quoted(column.heading) for column in columns)} are alike. Keep one.")
        if not columns:
            return None
        return self._rewritten.get(field, _texts(self._cells[columns[0].position]))

    def texts(self, field: str) -> pd.Series:
        """Empty where there is no such column."""
        texts = self.text(field)
        return pd.Series("", range(len(self.rows)), dtype="str") if texts is None else texts

    def restore_names(self, field: str, listed: pd.Series) -> None:
        """A name that is not listed is the one listed name that differs from it only by what saving it may change."""
        if (texts := self.text(field)) is not None:
            names = pd.Series(listed.dropna().unique(), dtype="str")
            bare = names.str.replace(_LOST_IN_SAVING, "", regex=True)
            full = dict(zip(bare[is_one := ~bare.duplicated(keep=False)], names[is_one], strict=True))
            restored = texts.str.replace(_LOST_IN_SAVING, "", regex=True).map(lambda text: full.get(text))
            is_as_given = texts.isin(names) | (texts == "") | restored.isna()
            self.rewrite(field, texts.where(is_as_given, restored).astype("str"))

    def rewrite(self, field: str, texts: pd.Series) -> None:
        self._rewritten[field] = texts

    def is_filled(self, *fields: str) -> Flags:
        """By row: whether any of these columns has something in it."""
        columns = (column for field in fields for column in self.columns(field))
        texts = (self._rewritten.get(column.field, _texts(self._cells[column.position])) for column in columns)
        return np.any([np.zeros(len(self.rows), dtype=bool), *(each.str.strip(" -") != "" for each in texts)], axis=0)

    def unread_places(self) -> dict[str, Flags]:
        """By heading: the rows that have a number in a column which seems to give a place, and is not read as one."""
        cells = {heading: _texts(self._cells[at]) for at, heading in self._unread_places.items()}
        return {heading: texts.str.contains(r"\d").to_numpy() for heading, texts in cells.items()}

    def dates(self, field: str, wanted: Flags) -> np.ndarray:
        """These rows' days. The others', and those of empty cells, are not a time."""
        day_first = is_day_first({text for name in ("date", "until", "inspection") for text in self.texts(name)})
        texts = self.texts(field).where(wanted, "")
        known: dict[str, datetime.date | None] = {"": None}
        for at, text in texts[texts != ""].drop_duplicates().items():
            try:
                known[text] = date_of(text, day_first)
            except (ValueError, OverflowError) as error:
                cause = f"row {self.rows[at]}: {quoted(text)} is not a certain date: {printable(error)}"
                raise self._place.refuse(f"{cause}. Write it as in 2025-04-03.") from None
        return np.array([known[text] for text in texts], dtype="datetime64[D]")

    def metres(self, field: str, wanted: Flags) -> Floats:
        """These rows' distances, or NaN."""
        self.text(field)  # It refuses two such columns.
        sizes = [self.millimetres(column, np.where(wanted, 1.0, np.nan)) for column in self.columns(field)]
        return sizes[0] / 1000 if sizes else np.full(len(self.rows), np.nan)

    def _units(self, column: _Column, cells: Cells, in_cells: np.ndarray, values: Floats) -> np.ndarray:
        """By row: the cell's own unit, or else the heading's."""
        units = np.where(in_cells != "", in_cells, column.unit or "")
        if cells.percent is not None:
            units = np.select([cells.percent == Percent.FRACTION, cells.percent > 0], ["fraction", "%"], units)
        is_given = ~np.isnan(values)
        name = quoted(column.heading)
        if (is_given & (units == "")).any():
            raise self._place.refuse(f'{name} has no unit. Add it to the heading, as in "[mm]" or "[%]".')
        if (percent := values[is_given & (units == "%")]).size and 0 < percent.max() <= 1:
            raise self._place.refuse(f'{name} is never over 1%. If it holds fractions, head it "[fraction]".')
        return units

    def millimetres(self, column: _Column, wall: Floats) -> Floats:
        """NaN where a cell is empty, or where `wall` is NaN because the row is another line's."""
        cells = self._cells[column.position]
        place = self._place
        values, unreadable, own, _ = read_numbers(cells, self._sheet, place)
        in_cells = (
            own.map(lambda text: (unit_named(text) or "?") if text else "", object) if own else np.full(len(wall), "")
        )
        values = np.where(np.isnan(wall), np.nan, values)
        units = self._units(column, cells, in_cells, values)
        scales: dict[str, Value] = {name: in_mm(name) for name in ("mm", "cm", "m", "in", "ft", "mil", "km", "mi")}
        if column.field not in ("length", "step", "start", "end"):
            scales |= {"%": wall / 100, "fraction": wall}
        sizes = values * np.select([units == name for name in scales], list(scales.values()), np.nan)
        if (bad := np.flatnonzero(~np.isnan(wall) & (unreadable | (~np.isnan(values) & ~(sizes >= 0))))).size:
            raise place.refuse(f"row {self.rows[bad[0]]}: {quoted(cells.at(int(bad[0])))} is not a size. Correct it.")
        return wall - sizes if column.field == "remaining_wall" else sizes
