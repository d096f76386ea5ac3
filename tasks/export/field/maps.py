"""The digs and the risk along the route, as GeoJSON and KML. Both are WGS 84, with longitude first."""

import html
import itertools
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.route import Route
from tasks.common.errors import printable
from tasks.export.findings import Findings
from tasks.storage.result_files import GEOJSON, KML
from tasks.storage.result_tables import TIERS

_MOST_POINTS = 10_000
"""The map has this many of the most urgent digs, and as many joints. Map programs slow down beyond this."""
_ROUTE_SPACING_M = 10.0
"""Surveyed points that are closer add nothing to a map."""
_DECIMALS = 7
"""This many decimals of a degree place a point to about a centimetre."""
_ANTIMERIDIAN_DEG = 180.0
_NOT_IN_XML = re.compile("[\ud800-\udfff\ufffe\uffff]")
"""XML 1.0 allows none of these characters. `printable` removes the others that it forbids."""
_RISK = ["annual_leak", "annual_burst", "alarp_band", "years_to_target"]
_PROPERTIES = {
    "dig": [
        "dig",
        "line",
        "joints",
        "tier",
        "reason",
        "citation",
        "due_date",
        "planned_year",
        "is_late",
        "start_m",
        "end_m",
        "survey_gap_m",
    ],
    "joint": ["rank", "line", "joint", "distance_m", *_RISK, "dig", "notes"],
    "segment": ["line", "segment", "start_m", "end_m", *_RISK, "risk_rank", "digs", "band_years", "notes"],
}
_FOLDERS = {"dig": "Digs", "joint": "Corroded joints", "segment": "Risk along the route"}
_COLOURS = {
    **dict(zip(TIERS, ("ff1e26b3", "ff2b54d9", "ff4ec1f2", "ffa85f1a"), strict=True)),
    **{"intolerable": "ff2b54d9", "ALARP": "ff4ec1f2", "broadly acceptable": "ff4f7d2e"},
}
"""KML gives a colour as opacity, blue, green and red."""


class _Feature(NamedTuple):
    layer: str
    points: list[list[float]]
    properties: dict[str, Any]


def _points(route: Route, distance: Floats) -> Floats:
    latitude, longitude, _ = route.at(distance)
    return np.c_[longitude, latitude].round(_DECIMALS)


def _records(layer: str, table: pd.DataFrame) -> list[dict[str, Any]]:
    """Each row's properties, as plain JSON values."""
    table = table[_PROPERTIES[layer]].astype({"due_date": "str"} if layer == "dig" else {})
    return list(table.astype(object).where(table.notna(), None).to_dict("records"))


def _features(findings: Findings) -> Iterator[_Feature]:
    most_urgent = findings.digs.head(_MOST_POINTS), findings.ranking.head(_MOST_POINTS)
    for name, route in findings.routes.items():
        digs, joints = (table[table["line"] == name] for table in most_urgent)
        for layer, table, distance in (
            ("dig", digs, (digs["start_m"] + digs["end_m"]) / 2),
            ("joint", joints, joints["distance_m"]),
        ):
            for point, record in zip(_points(route, distance.to_numpy()), _records(layer, table), strict=True):
                if np.isfinite(point).all():
                    yield _Feature(layer, [point.tolist()], record)
        segments = findings.segments[findings.segments["line"] == name]
        surveyed = route.distance[np.unique(route.distance // _ROUTE_SPACING_M, return_index=True)[1]]
        for record in _records("segment", segments):
            start, end = np.clip([record["start_m"], record["end_m"]], route.distance[0], route.distance[-1])
            if start < end:
                between = surveyed[slice(*np.searchsorted(surveyed, [start + 1e-6, end]))]
                yield _Feature("segment", _points(route, np.r_[start, between, end]).tolist(), record)


def _cut_at_the_antimeridian(points: list[list[float]]) -> list[list[list[float]]]:
    """The parts of a line, as RFC 7946, 3.1.9 asks. A map would otherwise draw it the long way round the world.

    >>> _cut_at_the_antimeridian([[179.0, 50.0], [-177.0, 54.0]])
    [[[179.0, 50.0], [180.0, 51.0]], [[-180.0, 51.0], [-177.0, 54.0]]]
    >>> _cut_at_the_antimeridian([[179.0, 50.0], [-180.0, 51.0]])
    [[[179.0, 50.0], [180.0, 51.0]]]
    """
    parts = [[points[0]]]
    for (east, north), (next_east, next_north) in itertools.pairwise(points):
        if abs(next_east - east) > _ANTIMERIDIAN_DEG:
            edge = math.copysign(_ANTIMERIDIAN_DEG, east)
            share = 0 if east == edge else (edge - east) / (next_east + 2 * edge - east)
            crossing = round(north + share * (next_north - north), _DECIMALS)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_east, next_north])
    return [part for part in parts if any(point != part[0] for point in part)] or parts[:1]


def _geometry(points: list[list[float]]) -> dict[str, Any]:
    if len(points) == 1:
        return {"type": "Point", "coordinates": points[0]}
    parts = _cut_at_the_antimeridian(points)
    if len(parts) == 1:
        return {"type": "LineString", "coordinates": parts[0]}
    return {"type": "MultiLineString", "coordinates": parts}


def _geojson(features: list[_Feature]) -> str:
    listed = [
        {"type": "Feature", "geometry": _geometry(points), "properties": {"layer": layer, **properties}}
        for layer, points, properties in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed}, allow_nan=False)


def _add(parent: ElementTree.Element, path: str, text: str | None = None, **attributes: str) -> ElementTree.Element:
    """Add nested elements, and give the innermost. It gets the text and the attributes."""
    for tag in path.split("/"):
        parent = ElementTree.SubElement(parent, tag)
    parent.text = text
    parent.attrib.update(attributes)
    return parent


def _exact(value: object) -> str:
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", printable(value))


def _to_read(key: str, value: object) -> str:
    """A value as the description shows it: a distance to the centimetre, and any other number to six digits."""
    if not isinstance(value, float):
        return html.escape(_exact(value))
    return f"{value:.2f}" if key.endswith("_m") else f"{value:.6g}"


def _placemark(folder: ElementTree.Element, feature: _Feature) -> None:
    """Add a feature. Viewers read its description as HTML, so that is escaped. Its name has no text of the user's."""
    layer, points, properties = feature
    shown = {key: value for key, value in properties.items() if value not in (None, "")}
    mark = _add(folder, "Placemark")
    key = "rank" if layer == "joint" else layer
    _add(mark, "name", f"{key.capitalize()} {properties[key]}")
    _add(mark, "description", "<br>".join(f"{key}: {_to_read(key, value)}" for key, value in shown.items()))
    _add(mark, "styleUrl", f"#{(properties.get('tier') or properties['alarp_band']).replace(' ', '-')}")
    data = _add(mark, "ExtendedData")
    for key, value in shown.items():
        _add(_add(data, "Data", name=key), "value", _exact(value))
    shape = _add(mark, "LineString" if points[1:] else "Point")
    if points[1:]:
        _add(shape, "tessellate", "1")
    _add(shape, "coordinates", " ".join(f"{east:.{_DECIMALS}f},{north:.{_DECIMALS}f}" for east, north in points))


def _kml(features: list[_Feature]) -> bytes:
    root = ElementTree.Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    for name, colour in _COLOURS.items():
        style = _add(document, "Style", id=name.replace(" ", "-"))
        _add(style, "IconStyle/color", colour)
        _add(line := _add(style, "LineStyle"), "color", colour)
        _add(line, "width", "4")
    for layer, title in _FOLDERS.items():
        _add(folder := _add(document, "Folder"), "name", title)
        _add(folder, "visibility", str(int(layer != "joint")))
        for feature in (feature for feature in features if feature.layer == layer):
            _placemark(folder, feature)
    return bytes(ElementTree.tostring(root, "utf-8", xml_declaration=True))


def write_maps(findings: Findings, folder: Path) -> None:
    """Write both maps, if any line has coordinates."""
    if findings.routes:
        features = list(_features(findings))
        (folder / GEOJSON).write_text(_geojson(features), encoding="utf-8")
        (folder / KML).write_bytes(_kml(features))
