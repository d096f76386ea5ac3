"""The dig sheets, the maps, and the loop from a plan through its dig results to the next plan."""

import html
import re

import numpy as np
import pandas as pd
import pyogrio
import pytest
from pyogrio import raw

import relcore as library
from tasks.tools.example import write_example
from tests.files import PLAIN

RESULTS = 'field_measurements = "found.csv"'


def text_of(ran, dig):
    page = (ran.folder / "dig-sheets.html").read_text(encoding="utf-8").split("<article")[dig]
    return " ".join(html.unescape(re.sub(r"</?b>", "", page)).split())


def test_round_the_loop(assess, tmp_path):
    """The tool reads 1 mm too shallow. Joint 1 is sleeved, joint 2 is recoated, and the dent is cut out."""
    depths = np.r_[7.4, 5.6, np.linspace(5.5, 4.6, 10), np.linspace(3, 1, 30)].round(2)
    rows = [f"{i},{100 * i},9,{depth},15,15,Corrosion,180," for i, depth in enumerate(depths, 1)]
    rows.append("50,5000,9,,100,50,Dent,0,7")
    options = {"line": 'rules = "49-cfr-195"\ncrossing = false', "heading": f"{PLAIN},type,clock_deg,Dent depth [%]"}
    before = assess(rows, "[plan]\nyears = 5", **options)
    blank = pd.read_csv(before.folder / "dig-results-blank.csv", dtype={"repair": object})
    assert set(blank["dig"]) == set(before.table("digs")["dig"]) and blank["depth_mm"].isna().all()

    blank.to_csv(tmp_path / "found.csv", index=False)
    untouched = assess(rows, "[plan]\nyears = 5", run=RESULTS, out="untouched", **options)
    pd.testing.assert_frame_equal(untouched.table("digs"), before.table("digs"))

    found = blank.assign(depth_mm=(blank["listed_depth_percent"] * 0.09 + 1).round(2))
    found["repair"] = found["joint"].map({1: "Sleeve", 2: "recoat", 50: "cut out"})
    found.to_csv(tmp_path / "found.csv", index=False)
    after = assess(rows, "[plan]\nyears = 5", run=RESULTS, out="after", **options)
    defects, was = (ran.table("defects").set_index("joint") for ran in (after, before))
    assert defects.loc["1", "status"] == "repaired" and {"1", "50"}.isdisjoint(after.table("digs")["joints"])
    assert {"1", "50"} <= set(before.table("conditions")["joint"]) - set(after.table("conditions")["joint"])
    assert defects.loc["2", ["assessed_depth_mm", "growth_mm_per_yr"]].tolist() == pytest.approx([6.6, 0], abs=0.01)
    leak = after.table("curves").set_index(["joint", "year"])["p_leak"]
    assert leak["2", 10] == pytest.approx(leak["2", 0], rel=1e-3) and leak["3", 10] > 5 * leak["3", 0]
    undug = defects["field_depth_mm"].isna()
    assert 0.5 < (defects["assessed_depth_mm"] - was["assessed_depth_mm"])[undug].mean() < 1.5
    assert after.table("pressures").set_index("joint")["rule_depth_mm"]["3"] == pytest.approx(6.5, abs=0.01)
    rule_depth = [ran.table("pressures").set_index("joint")["rule_depth_mm"]["42"] for ran in (after, before)]
    assert 0.5 < rule_depth[0] - rule_depth[1] < 1.5


def test_a_measured_profile_gives_the_effective_area(assess, tmp_path):
    (tmp_path / "found.csv").write_text("source_row;depth_in;profile_mil;profile_step_in\n2;;0 50 200 100 0;1,5\n")
    ran = assess(["1,1,9,4,100,20"], '[assessment]\nrule_pressure = "effective-area"', 'rules = "49-cfr-192"', RESULTS)
    (found,) = ran.table("pressures").itertuples()
    expected = library.effective_area(610, 9, 450, np.array([0, 50, 200, 100, 0]) * 0.0254, np.arange(5) * 38.1)
    assert (found.depth_mm, found.length_mm, found.effective_area_mpa, found.rule_pressure_mpa) == pytest.approx(
        (5.08, 152.4, expected, expected)
    )


@pytest.mark.parametrize(
    ("table", "status", "message"),
    [
        ("source_row,depth_mm,repair\n2,4.2,sleeve planned", 0, "is not a repair that relcore knows"),
        ("source_row,depth_mm,repair\n2,,recoat", 0, "only with a measured depth"),
        ("source_row,depth_mm,repair\n3,4.2,wrap", 0, "goes on growing"),
        ("source_row,depth_mm,repair\n,,sleeve", 2, "names no defect"),
        ("source_row,depth_mm,profile_mm\n2,4,0 4 0", 2, "profile_step_mm"),
        ("source_row,depth_mm,profile_mm,profile_step_mm\n2,4,0 2 0,10", 2, "deepest point is not the measured depth"),
        ("source_row,depth_mm,profile_mm,profile_step_mm\n2,,0 40 0,10", 2, "deeper than the wall"),
    ],
)
def test_a_doubtful_result_repairs_nothing(assess, tmp_path, table, status, message):
    (tmp_path / "found.csv").write_text(table)
    ran = assess(["1,1,9,4,100,20,external", "2,20,9,4,100,20,internal"], run=RESULTS, heading=f"{PLAIN},surface")
    assert ran.status == status and message in (ran.err if status else ran.warnings)
    assert status or len(ran.table("defects").query("status == 'active' and growth_mm_per_yr > 0.05")) == 2


@pytest.mark.parametrize("sign", [1, -1])
def test_a_sheet_places_the_dig_from_its_markers_in_either_direction(assess, sign):
    listed = [
        (0, "10,9,,,,Weld,1:00,"),
        (4, ",,,,,Marker,,AGM 1"),
        (12, "20,9,,,,Weld,2:00,"),
        (23.5, "30,9,,,,Weld,11:00,"),
    ]
    listed += [
        (26, ",,7.5,500,40,Corrosion,6:30,"),
        (36, "40,9,,,,Weld,12:30,"),
        (41, ",,,,,Marker,,AGM 2"),
        (48, "50,9,,,,Weld,3:00,"),
    ]
    rows = [f"{1000 + sign * along},{rest}" for along, rest in listed]
    heading, direction = (
        "distance_m,joint,wall_mm,depth_mm,length_mm,width_mm,type,clock,comment",
        "rising" if sign > 0 else "falling",
    )
    sheet = text_of(assess(rows, run=f'direction = "{direction}"', heading=heading), 1)
    assert (
        f"Girth weld 30, at log distance {1000 + sign * 23.5:,.2f} m" in sheet
        and "From 2.50 to 3.00 m downstream" in sheet
    )
    assert "19.50 m downstream of AGM 1" in sheet and "17.50 m upstream of AGM 2" in sheet
    cells = re.findall(r"<td[^>]*>([^<]*)</td>", sheet.split("order of flow")[1])
    assert cells[:9] == ["10", "20", "30", "40", "50", "12.00", "11.50", "12.50", "12.00"]
    assert cells[15:18] == ["1:00", "2:00", "11:00"] and cells[21:27] == ["6", "30", "corrosion", "2.50", "6:30", "83"]


def read_back(path, **options):
    """By GDAL: the properties, and each point's longitude and latitude."""
    meta, _, shapes, columns = raw.read(path, force_2d=True, **options)
    points = [np.frombuffer(shape[5:], "<f8") if len(shape) == 21 else None for shape in shapes]
    return pd.DataFrame(dict(zip(meta["fields"], columns, strict=True))).assign(point=points)


def test_the_maps_are_read_back_and_text_stays_text(assess):
    name = "<img src=x onerror=alert(1)>]]>&\x07"
    rows = [f"={name},100,9,7.5,100,20,50.0,179.9995", "2,300,9,1,20,20,50.002,-179.9995", "3,200,9,7.6,100,20,,"]
    ran = assess(rows, heading=f"{PLAIN},latitude,longitude")
    joint = ran.table("defects")["joint"][0]
    found = read_back(ran.folder / "map.geojson")
    digs = found[found["layer"] == "dig"].set_index("joints")
    assert digs["point"][joint] == pytest.approx([179.9995, 50], abs=1e-6) and digs["survey_gap_m"][
        "3"
    ] == pytest.approx(99.95)
    assert np.abs(digs["point"]["3"]) == pytest.approx([180, 50.001], abs=1e-6) and set(found["layer"]) == {
        "dig",
        "joint",
        "segment",
    }
    assert pyogrio.list_layers(ran.folder / "map.kml")[:, 0].tolist() == [
        "Digs",
        "Corroded joints",
        "Risk along the route",
    ]
    in_kml = read_back(ran.folder / "map.kml", layer="Digs").rename(columns=str.lower)
    assert np.array(in_kml["point"].tolist()) == pytest.approx(np.array(digs["point"].tolist()))
    assert "&lt;img" in "".join(in_kml["description"]) and "<img" not in "".join(in_kml["description"])
    assert (
        "<img" not in (ran.folder / "dig-sheets.html").read_text()
        and "\"'=<img" in (ran.folder / "dig-results-blank.csv").read_text()
    )


def test_files_that_no_longer_apply_are_removed(assess):
    assert (assess(["1,1,9,7.5,100,20,50,8"], heading=f"{PLAIN},latitude,longitude").folder / "map.kml").exists()
    assert not {"map.kml", "map.geojson", "dig-sheets.html"} & {
        file.name for file in assess(["1,1,9,1,10,10"], "[plan]\nyears = 1").folder.iterdir()
    }


def test_the_demo_has_coordinates_markers_dents_rules_and_a_budget(relcore, tmp_path):
    job = write_example(tmp_path, 300, 0, runs=2, is_demo=True)
    ran = relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", "none")
    assert {"dent", "marker"} <= set(ran.table("features")["kind"]) and "COULD NOT" not in ran.warnings
    assert set(ran.table("conditions").query("anomaly == 'dent'")["response"]) == {"scheduled"}
    assert (
        ran.table("digs")["planned_year"].value_counts().max() <= 8
        and "downstream of AGM" in (ran.folder / "dig-sheets.html").read_text()
    )
    on_the_map = read_back(ran.folder / "map.geojson")["dig"].dropna()
    assert set(on_the_map) == set(ran.table("digs").query("line != 'spur'")["dig"])
