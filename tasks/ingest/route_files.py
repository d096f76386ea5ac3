"""A route's own file: a centreline or markers, as a table, GeoJSON or KML."""

import itertools
import json
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np

from relcore.arrays import Floats, Integers
from tasks.common.errors import InputError, printable, quoted
from tasks.common.text_files import decode, read_input
from tasks.common.units import factor
from tasks.common.vocabulary import Meaning, read_heading, unit_named, words
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.cells.numbers import Numbers, read_numbers, spell, without_stations
from tasks.ingest.listing.cells.sheet import Cells
from tasks.ingest.listing.place import Place
from tasks.ingest.small_tables import possible_headings
from tasks.job.run import Run

_MOST_BYTES = 100 * 2**20
"""A surveyed point for every metre of 2,000 km takes less."""
_FIELDS = ("longitude", "latitude", "distance", "elevation")
_SHORT_HEADINGS = {"lat": "latitude", "lon": "longitude", "long": "longitude", "lng": "longitude"}
_SAME_POINT_DEG = 1e-4
"""About 10 m. The parts of a centreline meet within this."""


class Points(NamedTuple):
    """In the file's order. A centreline has no distances."""

    longitude: Floats
    latitude: Floats
    distance: Floats | None
    elevation: Floats
    """In m, or NaN."""


def _meaning(heading: str) -> Meaning | None:
    field = _SHORT_HEADINGS.get(words(heading))
    return Meaning(field, None, 0) if field else read_heading(heading)


def _metres_in(heading: str, meaning: Meaning, place: Place) -> float:
    if meaning.unit is None:
        raise place.refuse(f'{quoted(heading)} has no unit. Name it as in "{meaning.field}_m" or "{meaning.field}_ft".')
    return factor(meaning.unit, "m")


def _columns(cells: list[str], place: Place) -> dict[str, tuple[int, str, Meaning]]:
    """By field: its column, its heading and what that means. Empty unless the row heads both coordinates."""
    found = [(at, cell, meaning) for at, cell in enumerate(cells) if (meaning := _meaning(cell))]
    found = [each for each in found if each[2].field != "elevation" or each[2].unit]
    fields = [meaning.field for _, _, meaning in found if meaning.field in _FIELDS]
    if not {*_FIELDS[:2]} <= {*fields}:
        return {}
    for field in (field for field in _FIELDS if fields.count(field) > 1):
        raise place.refuse(f"two columns are headed as the {field}. Delete one.")
    return {meaning.field: (at, heading, meaning) for at, heading, meaning in found if meaning.field in _FIELDS}


def _numbers(cells: Cells, unit: str | None, numbers: Numbers, rows: Integers, place: Place) -> Floats:
    values, is_bad, units, _ = numbers
    if units:
        is_bad = is_bad | units.map(lambda own: own not in ("", "°") and unit_named(own) != (unit or "deg"), bool)
    if is_bad.any():
        row = int(is_bad.argmax())
        raise place.refuse(f"row {rows[row]}: {quoted(cells.at(row))} is not a plain number. Correct it.")
    return values


def _from_a_table(path: Path, place: Place) -> Points:
    sheets = read_sheets(Run(file=str(path)), None)
    rows = ((sheet, row, _columns(cells, place)) for sheet in sheets for row, cells in possible_headings(sheet))
    found = [(sheet, row, columns) for sheet, row, columns in rows if columns]
    if not found or len({sheet.name for sheet, _, _ in found}) > 1:
        raise place.refuse("a route needs one table with the columns latitude and longitude, and perhaps distance_m.")
    sheet, row, columns = found[0]
    source_rows, body, _ = sheet.body(row + 1, sorted(at for at, _, _ in columns.values()))
    cells = {field: without_stations(body[at], meaning.unit) for field, (at, _, meaning) in columns.items()}
    marks = frozenset().union(*(spell(each, None).evidence for each in cells.values()))
    fields = [field for field in _FIELDS if field in cells]
    read = {field: read_numbers(cells[field], sheet, place, in_file=marks) for field in fields}
    table = np.array(
        [_numbers(cells[field], columns[field][2].unit, read[field], source_rows, place) for field in fields]
    )
    is_blank = np.isnan(table[[field != "elevation" for field in fields]])
    if (partial := np.flatnonzero(is_blank.any(axis=0) & ~is_blank[:2].all(axis=0))).size:
        raise place.refuse(f"row {source_rows[partial[0]]} has an empty cell. Fill it in, or delete the row.")
    table = table[:, ~is_blank.any(axis=0)]
    metres = {field: table[at] * _metres_in(*columns[field][1:], place) for at, field in enumerate(fields[2:], 2)}
    return Points(table[0], table[1], metres.get("distance"), metres.get("elevation", table[0] * np.nan))


def _in_space(point: Any) -> tuple[float, float, float]:
    return float(point[0]), float(point[1]), float(point[2]) if len(point) > 2 else np.nan


def _surveyed(elevation: Floats) -> Floats:
    """A line that was drawn on a map has a height of zero throughout."""
    return elevation if np.nan_to_num(elevation).any() else elevation * np.nan


def _from_shapes(lines: list[Any], markers: list[tuple[Any, dict[str, Any]]], place: Place) -> Points:
    """Markers with distances come before a centreline, for they fix where the odometer is."""
    placed = [
        (*_in_space(point), float(value) * _metres_in(name, meaning, place))
        for point, properties in markers
        for name, value in properties.items()
        if (meaning := _meaning(name)) and meaning.field == "distance" and value not in (None, "")
    ]
    if placed:
        longitude, latitude, elevation, distance = np.array(placed).T
        return Points(longitude, latitude, distance, _surveyed(elevation))
    if not lines:
        raise place.refuse("a route needs a line, or points that each have a distance_m or a distance_ft.")
    parts = [np.reshape([_in_space(point) for point in line], (-1, 3)) for line in lines]
    for number, (before, part) in enumerate(itertools.pairwise(parts), 2):
        if np.abs((part[0, :2] - before[-1, :2] + 180) % 360 - 180).max() > _SAME_POINT_DEG:
            raise place.refuse(f"its line {number} does not start where the last one ends. Keep one line alone.")
    longitude, latitude, elevation = np.concatenate(parts).T
    return Points(longitude, latitude, None, _surveyed(elevation))


def _from_geojson(text: str, place: Place) -> Points:
    given = json.loads(text)
    lines, markers = [], []
    for feature in given.get("features", [given]):
        geometry = feature.get("geometry", feature) or {}
        kind, coordinates = geometry.get("type"), geometry.get("coordinates", [])
        lines += {"LineString": [coordinates], "MultiLineString": coordinates}.get(str(kind), [])
        markers += [(coordinates, feature.get("properties") or {})] * (kind == "Point")
    return _from_shapes(lines, markers, place)


def _from_kml(content: bytes, place: Place) -> Points:
    root = ElementTree.fromstring(content)

    def points(within: ElementTree.Element, shape: str) -> list[list[list[str]]]:
        found = within.findall(f".//{{*}}{shape}/{{*}}coordinates")
        return [[point.split(",") for point in (each.text or "").replace(", ", ",").split()] for each in found]

    markers = []
    for mark in root.findall(".//{*}Placemark"):
        named = [*mark.findall(".//{*}Data"), *mark.findall(".//{*}SimpleData")]
        properties = {each.get("name", ""): each.findtext("{*}value", each.text or "").strip() for each in named}
        markers += [(shape[0], properties) for shape in points(mark, "Point")]
    return _from_shapes(points(root, "LineString"), markers, place)


def read_points(path: Path, place: Place) -> Points:
    """The file's form is known by its ending. Any other is read as a table."""
    ending = path.suffix.lower()
    if ending == ".kmz":
        raise place.refuse("this is a zipped KML file. Unzip it, and name the .kml that is in it.")
    if ending not in (".kml", ".geojson", ".json"):
        return _from_a_table(path, place)
    content = read_input(path, _MOST_BYTES)
    try:
        if ending == ".kml":
            return _from_kml(content, place)
        return _from_geojson(decode(content, path, None).utf8.decode(), place)
    except InputError:
        raise
    except (ElementTree.ParseError, ValueError, TypeError, AttributeError, LookupError, RecursionError) as error:
        form = "KML" if ending == ".kml" else "GeoJSON"
        raise place.refuse(f"this is not a route in {form}: {printable(error)}.") from None
