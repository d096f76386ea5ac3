"""Dig results: a table of what was measured at some of a listing's anomalies, and of how they were repaired."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Value
from tasks.common.errors import comma_list, quoted, rows_named, suggestion
from tasks.common.units import factor
from tasks.common.vocabulary import VOCABULARY, heading_words, read_heading, unit_named, words
from tasks.ingest.dig_findings import RECOATED, REPAIRED, SLEEVED, depths_in, repair_named
from tasks.ingest.listing.attempt import Listing
from tasks.ingest.listing.cells import Cells, Percent, Sheet
from tasks.ingest.listing.feature_names import NOT_ASSESSED
from tasks.ingest.listing.numbers import decimal_mark, spell
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.sources import read_sheets
from tasks.ingest.small_tables import possible_headings
from tasks.job.run import Run

_IN_THE_FIELD, _BY_THE_TOOL, _ROW_HEADINGS = (frozenset(VOCABULARY["digs"][name]) for name in ("field", "tool", "row"))
_SIZES = ("depth", "remaining_wall", "length")
_OF_A_FEATURE = {"feature", "event", "loss", "uid"}
"""A bare "No." or "Item" may only count the digs."""
_SAME_DEPTH = 0.03
"""Two columns of one depth agree within this fraction of the wall, which covers their rounding."""
_ENOUGH_TO_BE_A_COPY = 5
"""This many digs never all give the very depths that the tool read."""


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


def _in_mm(unit: str) -> float:
    return factor("in", "mm") / 1000 if unit == "mil" else factor(unit, "mm")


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
        self._cells = body.columns
        self._place = place
        self.rows = np.arange(body.rows) + row + 2

    @staticmethod
    def _heading(sheet: Sheet) -> tuple[Sheet, int, list[_Column]] | None:
        for row, headings in possible_headings(sheet):
            columns = [column for at, heading in enumerate(headings) if (column := _column(at, heading))]
            fields = {column.field for column in columns}
            if fields & {"source_row", "feature_id"} and fields & {"depth", "remaining_wall"}:
                return sheet, row, columns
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
        scales: dict[str, Value] = {name: _in_mm(name) for name in ("mm", "cm", "m", "in", "ft", "mil")}
        if column.field not in ("length", "step"):
            scales |= {"%": wall / 100, "fraction": wall}
        sizes = values * np.select([units == name for name in scales], list(scales.values()), np.nan)
        if (bad := np.flatnonzero(~np.isnan(wall) & (unreadable | (~np.isnan(values) & ~(sizes >= 0))))).size:
            raise place.refuse(f"row {self.rows[bad[0]]}: {quoted(cells.at(int(bad[0])))} is not a size. Correct it.")
        return wall - sizes if column.field == "remaining_wall" else sizes


def _defect_of_each_row(table: _Table, defects: pd.DataFrame, is_ours: np.ndarray, place: Place) -> np.ndarray:
    """A place in `defects`, or −1 for a row that names none."""
    key = "source_row" if table.columns("source_row") else "feature_id"
    given = table.text(key)
    listed = defects[key].astype("str").where(defects["status"] != "set-aside")
    listed = listed.mask(defects["is_feature"] & listed.isin(listed[~defects["is_feature"]]))
    assert given is not None
    listed = listed.reset_index(drop=True).dropna().drop_duplicates(keep=False)
    found = np.append(listed.index, -1)[pd.Index(listed).get_indexer(given)]
    if (unknown := np.flatnonzero(is_ours & (given != "") & (found < 0))).size:
        raise place.refuse(
            f"{quoted(given[unknown[0]])} is not the {key} of one metal-loss row, dent or gouge of this run's listing "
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


def _profiles(table: _Table, wall: Floats, place: Place) -> list[tuple[Floats, Floats] | None]:
    """By row: the positions and depths, in mm."""
    found: list[tuple[Floats, Floats] | None] = [None] * len(wall)
    if (texts := table.text("profile")) is None:
        return found
    steps = np.fmax.reduce([wall * np.nan, *(table.millimetres(column, wall) for column in table.columns("step"))])
    for row in np.flatnonzero((texts != "").to_numpy() & ~np.isnan(wall)):
        if (depths := depths_in(texts[row])) is None or not steps[row] > 0:
            raise place.refuse(
                f'row {table.rows[row]}: a profile is depths with spaces between them, as in "0 1.5 2.5 0", and '
                "needs the distance from one to the next under profile_step_mm."
            )
        depths = depths * _in_mm(table.columns("profile")[0].unit or "mm")
        if depths.max() > (1 + _SAME_DEPTH) * wall[row]:
            raise place.refuse(f"row {table.rows[row]}: the profile is deeper than the wall. Check its unit.")
        found[row] = steps[row] * np.arange(len(depths)), np.minimum(depths, wall[row])
    return found


def _repairs(table: _Table, is_ours: np.ndarray, depth: Floats, place: Place) -> pd.Series:
    """By row. In any doubt there is none."""
    texts = table.text("repair") if len(table.columns("repair")) == 1 else None
    if texts is None:
        if table.columns("repair"):
            place.warn("Several columns are headed as the repair, so none is read. Keep one.", "repairs")
        return pd.Series("none", range(len(depth)), dtype=object)
    repairs = texts.where(is_ours, "").astype(object).map(repair_named)
    if (unknown := repairs.isna().to_numpy()).any():
        place.warn(
            f"{quoted(texts[unknown].iloc[0])} is not a repair that relcore knows, and counts as none "
            f'({rows_named(table.rows[unknown])}). Write "sleeve", "welded sleeve", "replaced", "recoat" or "none".',
            "repairs",
        )
    if (unmeasured := (repairs == RECOATED).to_numpy() & np.isnan(depth)).any():
        place.warn(f"A recoat counts only with a measured depth ({rows_named(table.rows[unmeasured])}).", "repairs")
    return repairs.mask(unknown | unmeasured, "none")


def _anomalies(listing: Listing) -> pd.DataFrame:
    """The metal loss, and then the other anomalies, whose repairs alone are read."""
    features = listing.features.assign(status="active", is_feature=True)
    names = ["source_row", "feature_id", "joint_index", "status", "is_feature"]
    defects = listing.defects[[*names[:-1], "wall_mm", "depth_mm"]].assign(is_feature=False)
    is_anomaly = features["kind"].isin([kind.label for kind in NOT_ASSESSED])
    is_anomaly &= ~features["source_row"].isin(defects["source_row"])
    return pd.concat([defects.astype({"status": "str"}), features.loc[is_anomaly, names]], ignore_index=True)


class DigResults(NamedTuple):
    defects: pd.DataFrame
    """`field_depth_mm`, `field_length_mm`, `field_profile` and `repair`, row for row with the listing's defects."""
    repaired_rows: list[int]
    """The `source_row` of each anomaly whose strength was restored."""


def read_field_measurements(file: Run, listing: Listing, line: str, lines: list[str], place: Place) -> DigResults:
    """The dig results by listed defect. The larger of two measurements counts, and the last of two repairs."""
    table = _Table(file, place)
    defects = _anomalies(listing)
    is_ours = _rows_of_the_line(table, line, lines, place)
    found = _defect_of_each_row(table, defects, is_ours, place)
    listed = defects.reindex(found)
    listed["joint"] = listing.joints["joint"].reset_index(drop=True).reindex(listed["joint_index"]).to_numpy()
    for column, other in (("joint", "on another joint"), ("feature_id", "under another feature number")):
        if (names := table.text(column)) is not None:
            is_known = (names != "").to_numpy() & listed[column].notna().to_numpy()
            if (differs := is_known & (names.to_numpy() != listed[column].to_numpy())).any():
                raise place.refuse(f"the listing has that defect {other} ({rows_named(table.rows[differs])}).")
    # A row that names no defect still has its cells read, so that a depth with no name is not lost in silence.
    is_feature = found >= len(listing.defects)
    wall = np.where(is_ours & ~is_feature, listed["wall_mm"].fillna(defects["wall_mm"].max()), np.nan)
    depth = _depths(table, wall, place)
    profiles = _profiles(table, wall, place)
    reach = np.array([profile[0][-1] if profile else np.nan for profile in profiles])
    peak = np.array([profile[1].max() if profile else np.nan for profile in profiles])
    if (differ := np.abs(depth - peak) > _SAME_DEPTH * wall).any():
        raise place.refuse(f"a profile's deepest point is not the measured depth ({rows_named(table.rows[differ])}).")
    depth = np.fmax(depth, peak)
    is_dug = ~np.isnan(depth)
    repairs = _repairs(table, is_ours, np.where(is_feature, 0, depth), place)
    is_repaired = (repairs != "none").to_numpy()
    if (nameless := (found < 0) & (is_dug | is_repaired)).any():
        named = rows_named(table.rows[nameless])
        raise place.refuse(f"a depth or a repair names no defect ({named}). Name it, or delete the row.")
    if (empty := (found >= 0) & ~is_dug & ~is_repaired & ~is_feature).any():
        place.warn(
            f"Some dig results have no depth, and count as not dug ({rows_named(table.rows[empty])}).",
            "empty dig results",
        )
    if is_dug.sum() >= _ENOUGH_TO_BE_A_COPY and np.allclose(depth[is_dug], listed["depth_mm"][is_dug], rtol=1e-3):
        raise place.refuse("its depths are the listing's own. Put the measured ones in their place.")
    if not (is_dug | is_repaired).any():
        place.warn("field_measurements has no dig result for this line.")
    lengths = [table.millimetres(column, wall) for column in table.columns("length")]
    rows = pd.DataFrame({"field_depth_mm": depth, "field_length_mm": np.fmax.reduce([reach, *lengths])}, found)
    measured = rows[is_dug].groupby(level=0).max().reindex(range(len(listing.defects)))
    rows = rows.assign(field_profile=pd.Series(profiles, dtype=object).to_numpy(), repair=repairs.to_numpy())
    deepest = rows[is_dug].sort_values("field_depth_mm", kind="stable")
    measured["field_profile"] = deepest["field_profile"][~deepest.index.duplicated(keep="last")]
    measured["repair"] = rows["repair"][is_repaired].groupby(level=0).last().astype("str")
    is_mended = is_repaired & (repairs != RECOATED).to_numpy()
    return DigResults(measured.set_axis(listing.defects.index), listed["source_row"][is_mended].astype(int).tolist())


def with_dig_results(listing: Listing, results: DigResults | None, place: Place) -> Listing:
    """A cluster's member that has been measured is assessed as itself too, for it may be deeper than its cluster.

    A recoat stops corrosion from outside, and restores no strength.
    """
    defects = listing.defects.assign(was_member=listing.defects["status"] == "member")
    if results is None:
        nothing = dict.fromkeys(("field_depth_mm", "field_length_mm", "field_profile", "repair"), np.nan)
        return replace(listing, defects=defects.assign(**nothing))
    defects = defects.join(results.defects)
    if (grows := (defects["surface"] == "internal") & defects["repair"].isin([SLEEVED, RECOATED])).any():
        place.warn(
            "Internal metal loss goes on growing under a recoat, a wrap or a sleeve, and is assessed as if bare "
            f'(listing {rows_named(defects["source_row"][grows])}). If a sleeve holds a leak, write "welded sleeve".',
            "repairs",
        )
    repair = defects["repair"].mask(grows)
    status = defects["status"].mask(defects["was_member"] & defects["field_depth_mm"].notna(), "active")
    status = status.mask((status == "active") & repair.isin([REPAIRED, SLEEVED]), "repaired")
    is_mended = listing.features["is_repaired"] | listing.features["source_row"].isin(results.repaired_rows)
    features = listing.features.assign(is_repaired=is_mended)
    return replace(listing, defects=defects.assign(status=status, repair=repair), features=features)
