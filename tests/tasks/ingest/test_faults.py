"""The right reading of each listing in data/faults."""

import tomllib

import pytest

from tests.cures import cures_in
from tests.files import FAULTS

PIPE = ("--diameter", "400 mm", "--grade", "X52", "--maop", "60 bar")
ACTIVE = "active"
DEFECTS = {
    "no-distance.csv": {"joint": ["10", "20"], "wall_mm": [6, 6]},
    "spanish-distance.csv": {"joint": ["10"], "distance_m": [5003]},
    "centres.csv": {"distance_m": [4.99, 5.04, 23.6, 23.6, 23.82]},
    "centres-as-starts.csv": {"distance_m": [4.99, 5.04, 23.6, 23.6, 23.82]},
    "type-column.csv": {"source_row": [3, 7], "surface": ["external", "internal"]},
    "milling.csv": {"kind": ["manufacturing"] * 2},
    "spanish-cluster.csv": {"status": [ACTIVE, "member", "member", "repaired"]},
    "reference-wall.csv": {"wall_mm": [8.7], "clock_deg": [180]},
    "joint-flange.csv": {"joint": ["1"], "status": [ACTIVE]},
    "vendor-pressures.csv": {"depth_percent": [20, 40]},
    "summary-sheet.xlsx": {"source_row": list(range(2, 10))},
    "remaining-wall.csv": {"depth_percent": [20, 25, 10]},
    "weld-distance.csv": {"distance_m": [1.5, 6, 10.5], "offset_m": [1.5, 6, 10.5]},
    "unknown-types.csv": {"source_row": [3]},
    "longitude.csv": {"length_mm": [2.1 * 25.4, 3.4 * 25.4], "longitude_deg": [1.5, 1.5]},
    "wall-thick.xlsx": {"depth_percent": [18, 42]},
    "percent-cells.xlsx": {"depth_percent": [18, 42]},
    "clean-line.xlsx": {"source_row": []},
    "comments-repair.csv": {"status": [ACTIVE] * 7},
    "comments-type.csv": {"kind": ["corrosion"] * 4, "status": [ACTIVE] * 4},
    "sleeve-on-another-joint.csv": {"joint": ["1", "50"], "status": ["repaired", ACTIVE]},
    "cluster-on-another-joint.csv": {"status": [ACTIVE, "member", "member", ACTIVE]},
    "falling-distances.csv": {"joint": ["3", "2"], "status": ["repaired", ACTIVE]},
    "internal-under-wrap.csv": {"status": [ACTIVE]},
    "over-80.csv": {"status": [ACTIVE] * 2},
}
CURED = {"fractions.csv": [[12, 64, 35], [2, 10.666667, 5.833333]], "two-runs.csv": [[26, 35, 18], [20, 31, 12]]}
"""The depths, in percent, that each printed cure must read."""
REFUSED = {"error-cell.xlsx": 'row 3: "#REF!" under "Wall (mm)" is not a number'}


@pytest.fixture
def ingest(relcore, tmp_path):
    return lambda name: relcore("ingest", FAULTS / name, *PIPE, "--out", tmp_path)


@pytest.fixture
def run(relcore, tmp_path):
    return lambda name: relcore("run", FAULTS / name, *PIPE, "--out", tmp_path, "--direct", "--verify", "none")


def test_every_file_has_its_right_reading_here():
    assert {path.name for path in FAULTS.glob("*.*")} == {*DEFECTS, *CURED, *REFUSED}


@pytest.mark.parametrize("name", DEFECTS)
def test_it_is_read_as_it_is(ingest, name):
    defects = ingest(name).table("defects").eval("depth_percent = 100 * depth_mm / wall_mm")
    for column, values in DEFECTS[name].items():
        assert defects[column].tolist() == pytest.approx(values), column


@pytest.mark.parametrize("name", CURED)
def test_each_printed_cure_reads_it_right(ingest, read, name):
    cures = cures_in(ingest(name).err)
    tables = [read((FAULTS / name).read_bytes(), **cure).defects for cure in cures]
    assert [(100 * table["depth_mm"] / table["wall_mm"]).round(6).tolist() for table in tables] == CURED[name]


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_by_cell(ingest, name):
    ran = ingest(name)
    assert ran.status == 2 and REFUSED[name] in ran.err


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mpa"), [("no-distance.csv", 8.01), ("centres.csv", 8.57), ("centres-as-starts.csv", 8.57)])  # fmt: skip
def test_the_failure_pressure_of_joint_10(run, name, mpa):
    assert run(name).table("ranking").set_index("joint")["burst_pressure_mpa"]["10"] == pytest.approx(mpa, abs=0.005)


def test_over_80_percent_is_an_immediate_repair(run):
    first = run("over-80.csv").table("ranking").iloc[0]
    assert (first["joint"], first["immediate_repair"]) == ("2", True) and first["depth_percent"] >= 80


def test_a_clean_line_runs(run):
    ran = run("clean-line.xlsx")
    assert ran.table("ranking").empty and "No metal loss" in ran.out
    assert ran.table("lines")["status"].tolist() == ["assessed"]


@pytest.mark.parametrize(
    ("name", "kinds"),
    [
        ("joint-flange.csv", ["fitting"]),
        ("unknown-types.csv", ["fitting", "crack"]),
        ("type-column.csv", ["dent", "other anomaly"]),
    ],
)
def test_the_other_features(ingest, name, kinds):
    assert ingest(name).table("features")["kind"].tolist() == kinds


def test_the_vendors_five_columns_are_read_and_compared(ingest):
    (listing,) = ingest("vendor-pressures.csv").manifest["listings"]
    assert sum(column["field"].startswith("vendor_") for column in listing["columns"]) == 5
    checks = [(check["what"], check["model"], check["rows"]) for check in listing["vendor_checks"]]
    assert checks == [("burst pressure", "modified-b31g", 2), ("ERF", "modified-b31g", 2)]


@pytest.mark.parametrize("name", ["centres.csv", "summary-sheet.xlsx", "remaining-wall.csv", "weld-distance.csv", "longitude.csv", "falling-distances.csv"])  # fmt: skip
def test_each_inference_is_said_and_its_job_keys_read_the_same(read, name):
    inferred = read(content := (FAULTS / name).read_bytes())
    lines = [line for inference in inferred.account.inferences for line in inference.settings]
    assert lines and all(any(line in warning for warning in inferred.place.warnings) for line in lines)
    stated = read(content, **tomllib.loads("\n".join(lines)))
    assert stated.defects.equals(inferred.defects) and not stated.account.inferences
