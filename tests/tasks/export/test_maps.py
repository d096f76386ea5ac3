"""What the maps' formats ask of numbers, names and lines."""

import json
from xml.etree import ElementTree

import numpy as np
import pytest

from tests.files import PLAIN

HEADING = f"{PLAIN},latitude,longitude"


def joint_in_kml(ran):
    """The description and the data of the first joint."""
    marks = ElementTree.parse(ran.folder / "map.kml").iterfind(".//{*}Placemark")
    mark = next(mark for mark in marks if mark.findtext("{*}name") == "Rank 1")
    data = {each.get("name"): each.findtext("{*}value") for each in mark.iterfind(".//{*}Data")}
    return mark.findtext("{*}description"), data


def test_kml_has_exact_numbers(assess):
    ran = assess(["1,1234517.25,9,7.5,100,20,50,8"], heading=HEADING)
    description, data = joint_in_kml(ran)
    assert "distance_m: 1234517.25<br>" in description
    for column in ("distance_m", "annual_leak"):
        assert float(data[column]) == ran.table("ranking")[column][0]


def test_kml_is_well_formed_whatever_a_name_holds(assess):
    ran = assess(["a\uffffb\ufffec\x1bd,1,9,7.5,100,20,50,8"], heading=HEADING)
    assert joint_in_kml(ran)[1]["joint"] == "a\ufffdb\ufffdc\ufffdd"


@pytest.mark.parametrize("side", [1, -1])
def test_geojson_cuts_a_route_at_the_antimeridian(assess, side):
    rows = [f"1,100,9,3,50,20,50.0,{side * 179.9995}", f"2,300,9,3,50,20,50.0012,{side * -179.9985}"]
    features = json.loads((assess(rows, heading=HEADING).folder / "map.geojson").read_text())["features"]
    (line,) = (each["geometry"] for each in features if each["properties"]["layer"] == "segment")
    assert line["type"] == "MultiLineString"
    before, after = map(np.array, line["coordinates"])
    assert (before[-1].tolist(), after[0].tolist()) == ([side * 180, 50.0003], [side * -180, 50.0003])
    assert (side * before[:, 0] > 179).all() and (side * after[:, 0] < -179).all()
