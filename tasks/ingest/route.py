"""A line's route, from every row of its listing that has coordinates, and beyond those from the job's own file."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Value
from relcore.pipe.route import Route, ground_lengths
from tasks.common.errors import InputError
from tasks.ingest.files import opened_at_version
from tasks.ingest.listing.place import Place
from tasks.ingest.route_files import Points, read_points
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import GIVEN_ROUTE, INGESTED_DEFECTS, LISTED_FEATURES

_COLUMNS = list(GIVEN_ROUTE.without("elevation_m"))
_ODOMETER_ERROR, _SURVEY_ERROR_M = 0.05, 100.0
"""A length on the map and one by the odometer may differ by this part of it, and by so many metres more."""


def _is_longer(length: Value, than: Value) -> Flags:
    return np.asarray(length) > (1 + _ODOMETER_ERROR) * than + _SURVEY_ERROR_M


def _by_markers(route: Route, first: float, last: float, place: Place) -> Route:
    route = Route(*(each[np.argsort(route.distance, kind="stable")] for each in route))
    apart = ground_lengths(route.latitude, route.longitude)
    for at in np.flatnonzero(_is_longer(apart, np.diff(route.distance)))[:1]:
        raise place.refuse(
            f"the markers at {route.distance[at]:,.0f} and {route.distance[at + 1]:,.0f} m are {apart[at]:,.0f} m "
            "apart on the ground, which no pipe can be. Check their coordinates, and the unit of the distances."
        )
    if route.distance[0] > last or route.distance[-1] < first:
        raise place.refuse(
            f"the markers run from {route.distance[0]:,.0f} to {route.distance[-1]:,.0f} m, and the listed pipe from "
            f"{first:,.0f} to {last:,.0f} m. Check the units of both, and where they are measured from."
        )
    return route


def _by_centreline(points: Points, first: float, last: float, place: Place) -> Route:
    """It starts at the listing's zero. If the odometer runs a little past its end, it is stretched to fit."""
    distance = np.r_[0, np.cumsum(ground_lengths(points.latitude, points.longitude))]
    lengths = f"{distance[-1]:,.0f} m long, and the listed pipe runs from {first:,.0f} to {last:,.0f} m"
    if _is_longer(last, distance[-1]) or _is_longer(-first, 0.0) or not distance[-1] > 0:
        raise place.refuse(f"the centreline is {lengths}. Give its points their distances, as distance_m.")
    place.warn(
        f"The route has no distances, so it is taken to start at the listing's zero. It is {lengths}. Check a place "
        "against a marker before you dig.",
        "the route's start",
    )
    return Route(distance * max(last / distance[-1], 1), points.latitude, points.longitude)


def _given_route(network: Network, line: IngestedLine, place: Place) -> pd.DataFrame:
    file = str(place.file)
    with opened_at_version(file, network.inputs.versions[file], None) as path:
        points = read_points(Path(path), place)
    if len(points.latitude) < 2:
        raise place.refuse("a route needs two points or more.")
    if not ((np.abs(points.latitude) <= 90) & (np.abs(points.longitude) <= 180)).all():
        raise place.refuse("a route's coordinates must be latitudes and longitudes in degrees, by WGS 84.")
    if not line.listing.has_distances:
        raise place.refuse("the listing has no distance along the line to place it on the route by.")
    joints = line.table(JOINTS, ["distance_m", "end_m"])
    first, last = joints["distance_m"].min(), joints["end_m"].max()
    if points.distance is None:
        route, elevation = _by_centreline(points, first, last, place), points.elevation
    else:
        route = _by_markers(Route(points.distance, points.latitude, points.longitude), first, last, place)
        elevation = points.elevation[np.argsort(points.distance, kind="stable")]
    return pd.DataFrame(dict(zip(GIVEN_ROUTE.columns, (*route, elevation), strict=True)))


def with_routes(network: Network, store: Store) -> Network:
    """Read the route of each line that names one. They are small, so the command reads them itself."""
    lines = list(network.lines)
    failures = {}
    for number, line in enumerate(lines):
        if line.line.route:
            place = Place(line.line.route)
            try:
                route = _given_route(network, line, place)
            except InputError as refusal:
                failures[line.name] = str(refusal)
                continue
            own = store / str(number)
            own.put_table(GIVEN_ROUTE, route)
            listing = line.listing.model_copy(update={"doubts": line.listing.doubts + place.doubts})
            lines[number] = replace(line, listing=listing, stores=line.stores | {GIVEN_ROUTE.name: own})
    return replace(network, lines=lines).without(failures)


def _listed_points(line: IngestedLine) -> pd.DataFrame:
    """A joint's coordinates count only if no other row of it has the same, for they may be that row's."""
    if not any(column.field == "latitude" for column in line.listing.columns):
        return pd.DataFrame(columns=_COLUMNS, dtype=float)
    rows = pd.concat(line.table(schema, _COLUMNS).dropna() for schema in (INGESTED_DEFECTS, LISTED_FEATURES))
    welds = line.table(JOINTS, [*_COLUMNS[1:], "weld_distance_m"]).rename(columns={"weld_distance_m": "distance_m"})
    return pd.concat([rows, welds.dropna()]).drop_duplicates(_COLUMNS[1:])


def route_of(line: IngestedLine) -> Route:
    points = _listed_points(line)
    if line.line.route:
        given = line.table(GIVEN_ROUTE, _COLUMNS)
        surveyed = points["distance_m"]
        points = pd.concat([points, given[~given["distance_m"].between(surveyed.min(), surveyed.max())]])
    return Route(*points.sort_values("distance_m")[_COLUMNS].to_numpy().T)


def positions_on(network: Network, lines: pd.Series, distance: pd.Series) -> dict[str, Floats]:
    """The columns that place each of these distances, on its own line. They are NaN where that has no route."""
    positions = np.full((3, len(lines)), np.nan)
    rows = lines.groupby(lines).indices
    for line in (line for line in network.lines if line.name in rows):
        positions[:, rows[line.name]] = route_of(line).at(distance.to_numpy(dtype=float)[rows[line.name]])
    return dict(zip(("latitude_deg", "longitude_deg", "survey_gap_m"), positions, strict=True))
