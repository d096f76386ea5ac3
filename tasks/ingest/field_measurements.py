"""Dig results: a table of the depths, and perhaps the lengths, that were measured at some of a listing's defects."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Value
from tasks.common.errors import comma_list, quoted, rows_named, suggestion
from tasks.common.units import factor
from tasks.common.vocabulary import VOCABULARY, heading_words, read_heading, unit_named, words
from tasks.ingest.listing.cells import Cells, Percent, Sheet
from tasks.ingest.listing.layout import tidy
from tasks.ingest.listing.numbers import decimal_mark, spell
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.sources import read_sheets
from tasks.job.run import Run

_IN_THE_FIELD, _BY_THE_TOOL, _ROW_HEADINGS = (frozenset(VOCABULARY["digs"][name]) for name in ("field", "tool", "row"))
_SIZES = ("depth", "remaining_wall", "length")
_OF_A_FEATURE = {"feature", "event", "loss", "uid"}
"""A bare "No." or "Item" may only count the digs."""
_SAME_DEPTH = 0.03
"""Of the wall. Two columns of one depth agree within their rounding."""
_ENOUGH_TO_BE_A_COPY = 5
"""So many digs never all give the very depths that the tool read."""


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
    in_order = re.sub(r"\bin (the )?(?=ditch|field)", "", text).split()  # That "in" is no inch.
    found, meaning = set(in_order), read_heading(" ".join(word for word in in_order if word not in _IN_THE_FIELD))
    if not meaning or found & (_BY_THE_TOOL if meaning.field in _SIZES else _IN_THE_FIELD):
        return None
    if meaning.field == "feature_id" and not heading_words(heading)[0] & _OF_A_FEATURE:
        return None
    return _Column(position, heading, meaning.field, meaning.unit, bool(found & _IN_THE_FIELD))


class _Table:
    """The one table of a file that names defects and gives their depths."""

    def __init__(self, file: Run, place: Place) -> None:
        found = [heading for sheet in read_sheets(file, None) if (heading := self._heading(sheet))]
        if len(found := [heading for heading in found if not heading[0].is_hidden] or found) != 1:
            raise place.refuse(
                "this needs one table of dig results, with a column source_row (or the vendor's feature number) and "
                "a column of the measured depth, such as depth_mm."
            )
        self._sheet, row, self._columns = found[0]
        body = self._sheet.body(row + 1, [column.position for column in self._columns])
        self._cells, self._place, self.rows = body.columns, place, np.arange(body.rows) + row + 2

    @staticmethod
    def _heading(sheet: Sheet) -> tuple[Sheet, int, list[_Column]] | None:
        for row, cells in enumerate(sheet.head):
            below = [*(sheet.head[row + 1] if row + 1 < len(sheet.head) else []), *[""] * len(cells)]
            has_units = any(below) and all(unit_named(cell) or not words(cell) for cell in below)
            headings = (f"{tidy(cell)} {unit * has_units}".strip() for cell, unit in zip(cells, below, strict=False))
            columns = [column for at, heading in enumerate(headings) if (column := _column(at, heading))]
            fields = {column.field for column in columns}
            if fields & {"source_row", "feature_id"} and fields & {"depth", "remaining_wall"}:
                return sheet, row + has_units, columns
        return None

    def columns(self, *fields: str) -> list[_Column]:
        found = [column for column in self._columns if column.field in fields]
        return [column for column in found if column.is_from_the_field] or found

    def text(self, field: str) -> pd.Series | None:
        if len(columns := self.columns(field)) > 1:
            raise self._place.refuse(f"{comma_list(quoted(column.heading) for column in columns)} are alike. Keep one.")
        if not columns:
            return None
        labels = self._cells[columns[0].position].labels()
        return pd.Series(labels.map(lambda text: text.strip().removeprefix("'"), object), dtype="str")

    def _units(self, column: _Column, cells: Cells, in_cells: np.ndarray, values: Floats) -> np.ndarray:
        """By row: the cell's own unit, or else the heading's."""
        units = np.where(in_cells != "", in_cells, column.unit or "")
        if cells.percent is not None:
            units = np.select([cells.percent == Percent.FRACTION, cells.percent > 0], ["fraction", "%"], units)
        is_given, name = ~np.isnan(values), quoted(column.heading)
        if (is_given & (units == "")).any():
            raise self._place.refuse(f'{name} has no unit. Add it to the heading, as in "[mm]" or "[%]".')
        if (percent := values[is_given & (units == "%")]).size and 0 < percent.max() <= 1:
            raise self._place.refuse(f'{name} is never over 1%. If it holds fractions, head it "[fraction]".')
        return units

    def millimetres(self, column: _Column, wall: Floats) -> Floats:
        """NaN where a cell is empty, or where `wall` is NaN because the row is another line's."""
        cells, place = self._cells[column.position], self._place
        spelled = spell(cells, None)
        if (mark := decimal_mark(spelled, frozenset(), self._sheet.leans_to_comma)) is None:
            doubtful = quoted(cells.at(int(spelled.in_doubt().argmax())))
            raise place.refuse(f"{doubtful} could have a decimal mark or a thousands mark. Give it another digit.")
        values, unreadable, own, _ = spelled.read(mark, strictly=False)
        in_cells = (
            own.map(lambda text: (unit_named(text) or "?") if text else "", object) if own else np.full(len(wall), "")
        )
        values = np.where(np.isnan(wall), np.nan, values)
        units = self._units(column, cells, in_cells, values)
        scales: dict[str, Value] = {name: factor(name, "mm") for name in ("mm", "cm", "m", "in", "ft")}
        scales["mil"] = factor("in", "mm") / 1000
        if column.field != "length":
            scales |= {"%": wall / 100, "fraction": wall}
        sizes = values * np.select([units == name for name in scales], list(scales.values()), np.nan)
        if (bad := np.flatnonzero(~np.isnan(wall) & (unreadable | (~np.isnan(values) & ~(sizes >= 0))))).size:
            raise place.refuse(f"row {self.rows[bad[0]]}: {quoted(cells.at(int(bad[0])))} is not a size. Correct it.")
        return wall - sizes if column.field == "remaining_wall" else sizes


def _defect_of_each_row(table: _Table, defects: pd.DataFrame, is_ours: np.ndarray, place: Place) -> np.ndarray:
    """A place in `defects`, or −1 for a row that names none."""
    key = "source_row" if table.columns("source_row") else "feature_id"
    given, listed = table.text(key), defects[key].astype("str").where(defects["status"] != "set-aside")
    assert given is not None
    listed = listed.reset_index(drop=True).dropna().drop_duplicates(keep=False)
    found = np.append(listed.index, -1)[pd.Index(listed).get_indexer(given)]
    if (unknown := np.flatnonzero(is_ours & (given != "") & (found < 0))).size:
        raise place.refuse(
            f"{quoted(given[unknown[0]])} is not the {key} of one metal-loss row of this run's listing "
            f"({rows_named(table.rows[unknown])}). `relcore ingest` lists them."
        )
    return np.where(is_ours & (given != ""), found, -1)


def _rows_of_the_line(table: _Table, line: str, lines: list[str], place: Place) -> np.ndarray:
    if (names := table.text("line")) is None:
        return np.ones(len(table.rows), dtype=bool)
    known = [name.strip() for name in lines]
    if (strangers := names[~names.isin([*known, ""])]).size:
        name = strangers.iloc[0]
        raise place.refuse(f"the job has no line {quoted(name)}. {suggestion(name, known)}")
    return names.isin([line.strip(), ""]).to_numpy()


def _depths(table: _Table, wall: Floats, place: Place) -> Floats:
    columns = table.columns("depth", "remaining_wall")
    depths = np.array([table.millimetres(column, wall) for column in columns])
    deepest = np.fmax.reduce(depths)
    if (differ := deepest - np.fmin.reduce(depths) > _SAME_DEPTH * wall).any():
        raise place.refuse(
            f"{comma_list(quoted(column.heading) for column in columns)} disagree ({rows_named(table.rows[differ])}). "
            'Put "field" in the heading of the measured one alone.'
        )
    if (beyond := (deepest > (1 + _SAME_DEPTH) * wall) | (deepest < -_SAME_DEPTH * wall)).any():
        raise place.refuse(f"a depth is outside the wall ({rows_named(table.rows[beyond])}). Check its unit.")
    return np.clip(deepest, 0, wall)


def read_field_measurements(
    file: Run, defects: pd.DataFrame, joints: pd.Series, line: str, lines: list[str], place: Place
) -> pd.DataFrame:
    """`field_depth_mm` and `field_length_mm`, row for row with the defects. Of two measurements, the larger counts."""
    table = _Table(file, place)
    is_ours = _rows_of_the_line(table, line, lines, place)
    found = _defect_of_each_row(table, defects, is_ours, place)
    listed = defects.reset_index(drop=True).reindex(found)
    listed["joint"] = joints.reset_index(drop=True).reindex(listed["joint_index"]).to_numpy()
    for column, other in (("joint", "on another joint"), ("feature_id", "under another feature number")):
        if (names := table.text(column)) is not None:
            is_known = (names != "").to_numpy() & listed[column].notna().to_numpy()
            if (differs := is_known & (names.to_numpy() != listed[column].to_numpy())).any():
                raise place.refuse(f"the listing has that defect {other} ({rows_named(table.rows[differs])}).")
    # A row that names no defect still has its cells read, so that a depth with no name is not lost in silence.
    wall = np.where(is_ours, listed["wall_mm"].fillna(defects["wall_mm"].max()), np.nan)
    depth = _depths(table, wall, place)
    if (nameless := (found < 0) & ~np.isnan(depth)).any():
        raise place.refuse(f"a depth names no defect ({rows_named(table.rows[nameless])}). Name it, or delete the row.")
    if (empty := (found >= 0) & np.isnan(depth)).any():
        place.warn(f"Some dig results have no depth, and count as not dug ({rows_named(table.rows[empty])}).")
    is_dug = ~np.isnan(depth)
    if is_dug.sum() >= _ENOUGH_TO_BE_A_COPY and np.allclose(depth[is_dug], listed["depth_mm"][is_dug], rtol=1e-3):
        raise place.refuse("its depths are the listing's own. Put the measured ones in their place.")
    if not is_dug.any():
        place.warn("field_measurements has no dig result for this line.")
    lengths = [table.millimetres(column, wall) for column in table.columns("length")]
    sizes = {"field_depth_mm": depth, "field_length_mm": np.fmax.reduce([depth * np.nan, *lengths])}
    measured = pd.DataFrame(sizes)[is_dug].groupby(found[is_dug]).max()
    return measured.reindex(range(len(defects))).set_axis(defects.index)
