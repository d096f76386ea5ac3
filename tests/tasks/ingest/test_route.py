"""A line's own route. It runs due east along the equator, where a degree is 111,319.49 m."""

import json

import pytest

from tests.files import PLAIN

ROWS = ["1,500,9,6.5,200,30", "2,1500,9,2,30,30"]
DEGREE_M = 111_319.49
EAST = [10, 10 + 1000 / DEGREE_M, 10 + 2000 / DEGREE_M]
POINTS = [f"{east:.8f}" for east in EAST]
LINE = {"type": "LineString", "coordinates": [[east, 0, 12] for east in EAST]}
KML = '<?xml version="1.0"?><kml xmlns="http://www.opengis.net/kml/2.2"><Document>{}</Document></kml>'
KML_MARKER = (
    '<Placemark><ExtendedData><Data name="Chainage (km)"><value>{}</value></Data></ExtendedData>'
    "<Point><coordinates>{},0,0</coordinates></Point></Placemark>"
)


def markers(name, distances):
    points = ({"type": "Point", "coordinates": [east, 0]} for east in EAST)
    features = [{"geometry": point, "properties": {name: at}} for point, at in zip(points, distances, strict=True)]
    return json.dumps({"type": "FeatureCollection", "features": features})


def table(heading, row):
    return "\n".join([heading, *(row.format(km=km, east=east) for km, east in enumerate(POINTS))])


@pytest.fixture
def with_route(assess, tmp_path):
    def run(name, text, rows=ROWS, **more):
        (tmp_path / name).write_text(text)
        return assess(rows, "[assessment]\nhorizon_years = 1", f'route = "{name}"', **more)

    return run


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("r.csv", table("distance_m,latitude,longitude", "{km}000,0,{east}")),
        ("r.csv", table("Survey of 2019\n\nLon;Lat;KP [km]", "{east};0;{km}").replace(".", ",")),
        ("r.csv", table("Distance,Latitude,Longitude\nm,deg,deg", "{km}000 m,0,{east}")),
        ("r.csv", table("Latitude,Longitude", "0,{east}")),
        ("r.geojson", json.dumps(LINE)),
        ("r.json", json.dumps({"type": "Feature", "properties": None, "geometry": LINE})),
        ("r.geojson", markers("distance_ft", [0, 1000 / 0.3048, 2000 / 0.3048])),
        ("r.KML", KML.format(f"<LineString><coordinates>{',0 '.join(POINTS)},0</coordinates></LineString>")),
        ("r.kml", KML.format("".join(KML_MARKER.format(km, POINTS[km]) for km in (2, 0, 1)))),
    ],
)
def test_every_form_places_the_joints_the_segments_and_the_digs(with_route, name, text):
    ran = with_route(name, text)
    for result, distance in (("ranking", 500), ("digs", 500.1), ("segments", 500.1)):
        first = ran.table(result).iloc[0]
        assert (first["longitude_deg"] - 10) * DEGREE_M == pytest.approx(distance, abs=0.01)
        assert first["latitude_deg"] == 0
    assert (ran.folder / "map.kml").exists() and any(each["file"].endswith(name) for each in ran.manifest["inputs"])
    assert ("the route's start" in ran.out) == ("LineString" in text or text.startswith("Latitude"))


def test_the_listings_own_coordinates_come_first(with_route):
    rows = [f"{ROWS[0]},0.0001,10.0045", f"{ROWS[1]},,"]
    ran = with_route("r.geojson", json.dumps(LINE), rows, heading=f"{PLAIN},latitude,longitude")
    listed, other = ran.table("ranking").itertuples()
    assert (listed.latitude_deg, other.latitude_deg) == (0.0001, 0)


def test_a_changed_route_is_read_again(with_route):
    for latitude in (0, 1):
        ran = with_route("r.csv", table("distance_m,lat,lon", f"{{km}}000,{latitude},{{east}}"))
        assert ran.table("ranking")["latitude_deg"].tolist() == [latitude] * 2


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("r.csv", table("distance,latitude,longitude", "{km},0,{east}"), "has no unit"),
        ("r.csv", table("distance_m,latitude,longitude", "{km},0,{east}"), "which no pipe can be"),
        ("r.csv", table("distance_m,latitude,longitude", "9{km}000,0,{east}"), "the markers run from 90,000"),
        ("r.csv", table("distance_m,latitude,longitude", "{km}000,5500000,{east}"), "in degrees"),
        ("r.csv", table("distance_m,latitude,longitude", "{km}000,0 S,{east}"), "not a plain number"),
        ("r.csv", table("distance_m,latitude,longitude", "{km}000,0,{east}") + "\n,0,11", "row 5 has an empty cell"),
        ("r.csv", table("distance_m,latitude,longitude", "{km}000,0,{east}") + "\n3000,0,30.03", "no pipe can be"),
        ("r.csv", table("distance_m,easting,northing", "{km}000,0,{east}"), "latitude and longitude"),
        ("r.csv", "latitude,longitude\n0,10\n0,10.001", "the centreline is 111 m long"),
        ("r.csv", "latitude,longitude\n0,10", "two points or more"),
        ("r.geojson", markers("name", "abc"), "points that each have a distance_m"),
        ("r.geojson", json.dumps({"features": [LINE, LINE]}), "does not start where the last one ends"),
        ("r.geojson", "[1, 2]", "not a route in GeoJSON"),
        ("r.kml", "<kml>", "not a route in KML"),
        ("r.kmz", "PK", "Unzip it"),
    ],
)
def test_a_route_that_could_misplace_a_dig_is_refused(with_route, name, text, cause):
    ran = with_route(name, text)
    assert ran.status == 2 and cause in " ".join(ran.err.split()) and ran.err.count(name) == 1
