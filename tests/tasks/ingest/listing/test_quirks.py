"""The right result of each listing in data/faults/listings, and of others of its kind."""

import numpy as np
import pytest

import relcore as library
from tests.cures import cures_in, refusal
from tests.files import FAULTS, PLAIN

FOLDER = FAULTS / "listings"
THREE = {"depth_percent": [22, 61, 35], "wall_mm": [12.7, 6.4, 12.7]}
FOUR = {"depth_percent": [24, 15, 47, 12]}
READ = {
    "pinholes-no-unit.csv": {"length_mm": [4, 4, 5, 4, 3, 4, 18, 4, 6, 4, 4, 9]},
    "inline-string-value.xlsx": {"wall_mm": [12.7, 6.4, 12.7]},
    "russian-gas-headings.csv": {
        "kind": ["corrosion", "manufacturing", "other loss", "other loss", "corrosion"],
        "clock_deg": [155, 70, 270, 345, 210],
        "offset_m": [3.2, 4.2, 0, 4.2, 2.7],
        "others": ["dent", "weld anomaly", "other anomaly", "crack"],
    },
    "chinese-headings.csv": {
        "kind": ["corrosion", "corrosion", "manufacturing"],
        "surface": ["external", "internal", "internal"],
        "joint": ["10", "20", "30"],
        "distance_m": [3.2, 15, 29.9],
        "length_mm": [30, 40, 18],
        "clock_deg": [155, 180, 30],
        "others": ["dent"],
    },
    "clock-filled-down.csv": {"clock_deg": [np.nan] * 30},
    "other-anomaly.csv": {"others": ["other anomaly"] * 3},
    "unnumbered-member.csv": {"status": ["active", "member", "active", "member", "active", "member", "member"]},
    "zip-times-differ.xlsx": {"depth_percent": [24, 47]},
    "two-years-depths.xlsx": FOUR,
    "weld-match-sheet.xlsx": FOUR | {"warnings": []},
    "joints-by-weld-distance.csv": {"joint_index": [0, 0, 0, 0, 1, 1, 2], "offset_m": [0.7, 4.55, 4.63, 11.3, 0.7, 11, 1.9]},
    "dimension-row-zero.xlsx": THREE,
    "backslash-target.xlsx": THREE,
    "stray-space.xlsx": {"source_row": list(range(2, 202)), "total_rows": 201},
}  # fmt: skip
REFUSED = {
    "mixed-percent.csv": "is under 1% in 1 row, such as 0.85",
    "cure-omits-set-aside.csv": "row 8: the empty cell",
    "listing.xml": "is XML or HTML, which relcore does not read",
}


def test_every_file_has_its_right_result_here():
    assert {path.name for path in FOLDER.iterdir()} == {*READ, *REFUSED}


@pytest.mark.parametrize("name", READ)
def test_it_is_read_as_it_is(read, name):
    listing = read((FOLDER / name).read_bytes())
    found = listing.defects.eval("depth_percent = 100 * depth_mm / wall_mm").to_dict("list")
    found |= {"others": listing.features["kind"].tolist(), "warnings": listing.place.warnings}
    found |= {"total_rows": listing.account.total_rows}
    for column, values in READ[name].items():
        assert found[column] == pytest.approx(values, nan_ok=True), column


@pytest.mark.parametrize("name", REFUSED)
def test_it_is_refused_with_its_cause(read, name):
    assert REFUSED[name] in refusal(read, (FOLDER / name).read_bytes())


@pytest.mark.parametrize("depth", ["depth (%)", "Peak (%)"])
def test_a_cure_that_needs_a_row_set_aside_says_so_and_works_when_pasted(read, depth):
    text = (FOLDER / "cure-omits-set-aside.csv").read_text().replace("depth (%)", depth)
    message = refusal(read, text)
    listing = read(text, **cures_in(message)[0])
    assert "does NOT assess 1 row" in message and listing.set_aside["source_row"].tolist() == [8]
    assert listing.defects["length_mm"].max() == 45


def test_neighbours_cluster_once_a_clock_that_was_filled_down_is_dropped(relcore, tmp_path):
    pipe = ("--diameter", "24 in", "--grade", "X52", "--maop", "6 MPa", "--direct", "--verify", "none")
    text = (FOLDER / "clock-filled-down.csv").read_text()
    (bare := tmp_path / "bare.csv").write_text("\n".join(line.rpartition(",")[0] for line in text.splitlines()))
    filled, plain = (relcore("run", path, *pipe, "--out", tmp_path / path.stem) for path in (FOLDER / "clock-filled-down.csv", bare))  # fmt: skip
    assert filled.table("ranking")["erf"].tolist() == plain.table("ranking")["erf"].tolist()
    assert "fills a cell down" in filled.out + filled.err


def filled(heading, cells):
    rows = (f"1,{row / 10},7.1,2,{30 + row % 3},20,{cell}" for row, cell in enumerate(cells))
    return "\n".join([f"{PLAIN},{heading}", *rows])


@pytest.mark.parametrize(
    ("heading", "cells"),
    [("Clock", [3.5 + row for row in range(9)]), ("Orientation (deg)", range(95, 107)), ("Clock", ["4:10"] * 20 + [f"{row}:20" for row in range(10)])],
)  # fmt: skip
def test_a_clock_that_was_filled_down_in_any_form_is_not_read_unless_the_job_names_it(read, heading, cells):
    assert read(filled(heading, cells)).defects["clock_deg"].isna().all()
    assert read(filled(heading, cells), columns={"clock": heading}).defects["clock_deg"].notna().all()


def test_a_few_clocks_an_hour_apart_are_believed(read):
    assert (
        read(filled("Clock", [f"{hour}:00" for hour in (1, 2, 3, 4, 5, 9, 10, 11, 12, 1)])).defects["clock_deg"][2]
        == 90
    )


@pytest.mark.parametrize("heading", ["SMYS (MPa)", "OD (mm)", "Reference wall (mm)"])
def test_a_pipe_that_was_filled_down_is_asked_about(read, heading):
    first = 7 if "wall" in heading else 359
    assert "fills a cell down" in refusal(read, filled(heading, range(first, first + 12)))


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("Weld odometer (m)", [5007.4, 5007.4, 5019.2, 5019.2, 5055]),
        ("U/S weld distance (m)", [5007.4, 5007.4, 5019.2, 5019.2, 5055]),
        ("U/S weld distance (m)", [0.7, 11.3, 0.7, 11, 1.9]),
        ("U/S weld distance (m)", [-0.71, -11.28, -0.7, -11, -1.9]),
    ],
)
def test_joints_that_are_given_only_by_where_their_welds_are(read, heading, cells):
    rows = zip([5008.1, 5018.7, 5019.9, 5030.2, 5056.9], cells, strict=True)
    text = f"distance_m,{heading},wall_mm,depth_mm,length_mm\n" + "".join(f"{at},{cell},7,2,30\n" for at, cell in rows)
    listing = read(text)
    assert listing.defects["joint_index"].tolist() == [0, 0, 1, 1, 2]
    assert listing.joints["weld_distance_m"].tolist() == pytest.approx([5007.4, 5019.2, 5055], abs=0.02)


def test_offsets_that_fit_no_welds_give_no_joints(read):
    text = "distance_m,U/S weld distance (m),wall_mm,depth_mm,length_mm\n100,9,7,2,30\n101,3,7,2,30\n102,8,7,2,30\n"
    assert "the joint is missing" in refusal(read, text)


@pytest.mark.parametrize("note", ["No metal loss was found", "Metal loss: none reported"])
@pytest.mark.parametrize("depth", ["Depth (%)", "Dent depth (%)"])
def test_a_line_with_dents_and_no_metal_loss_is_read_from_its_tally(read, note, depth):
    heading = ["Joint", "Feature type", "Distance (m)", "Wall (mm)", "Length (mm)"]
    tally = [[10, "Weld", 0, 7], [10, "Dent", 4, 7, 200, 2.5], [20, "Weld", 12, 7], [30, "Weld", 24, 7]]
    sheets = {"Metal loss": [[*heading, "Depth (%)", "Width (mm)"], [None, note]], "Tally": [[*heading, depth], *tally]}
    listing = read(sheets, name="a.xlsx")
    assert (len(listing.defects), len(listing.joints), listing.features["dent_depth_percent"].tolist()) == (0, 3, [2.5])


def test_metal_loss_in_a_tally_with_no_depth_is_not_taken_for_a_sound_line(read):
    heading = ["Joint", "Feature type", "Distance (m)", "Wall (mm)", "Length (mm)"]
    tally = [heading, [10, "Weld", 0, 7], [10, "Corrosion", 4, 7, 200], [20, "Weld", 12, 7]]
    listing = read({"Metal loss": [[*heading, "Depth (%)"], [None, "None found"]], "Tally": tally}, name="a.xlsx")
    assert 'Sheet "Tally" is not read, and differs from the listing in 1 row of metal loss.' in listing.place.warnings


@pytest.mark.parametrize("name", ["Anomaly", "Unknown anomaly", "ANOM OTHE", "Аномалия"])
def test_an_anomaly_of_no_known_kind_is_no_fitting(read, name):
    listing = read(f"{PLAIN},type\n1,1,7,2,30,30,Corrosion\n1,2,7,,,,{name}\n")
    assert listing.features["kind"].tolist() == ["other anomaly"]


def test_a_bare_defect_is_corrosion_only_if_no_cell_says_more(read):
    assert read(f"{PLAIN},type\n1,1,7,2,30,30,Defect\n").defects["kind"].tolist() == ["corrosion"]
    for heading in ("comment", "Q"):
        assert "may or may not be" in refusal(read, f"{PLAIN},type,{heading}\n1,1,7,2,30,30,Defect,Riss\n")


def test_a_weld_anomaly_with_no_length_is_kept_with_its_depth_for_the_rules(read):
    listing = read(f"{PLAIN},type\n1,1,8,2,30,30,Corrosion\n1,0,8,4,0,145,Girth weld anomaly\n")
    assert listing.features[["kind", "depth_percent"]].to_numpy().tolist() == [["weld anomaly", 50]]


def test_many_percentages_that_are_all_under_one_are_fractions(read):
    listing = read(
        "joint,distance_m,wall_mm,Depth (%),length_mm\n" + "".join(f"1,{i},10,0.{i + 10},30\n" for i in range(10))
    )
    assert listing.defects["depth_mm"][0] == 1 and 'unit = "fraction"' in listing.place.warnings[0]


@pytest.mark.parametrize(("factor", "smys", "is_inferred"), [(1, 359, True), (0.8, 359, True), (0.9, 359, False), (1, 448, False)])  # fmt: skip
def test_the_vendors_design_factor_is_inferred_where_the_pressures_agree(relcore, tmp_path, factor, smys, is_inferred):
    depths, lengths = np.array([1, 2.5, 4, 3]), np.array([30, 200, 90, 400])
    burst = library.modified_b31g(400, 7, smys, depths, lengths)
    rows = (f"{i},{12 * i},7,{depths[i]},{lengths[i]},30,{burst[i]:.2f},{6 / factor / burst[i]:.3f}" for i in range(4))
    (path := tmp_path / "a.csv").write_text("\n".join([f"{PLAIN},Burst pressure (MPa),ERF", *rows]))
    ran = relcore(
        "ingest", path, "--diameter", "400 mm", "--grade", "X52", "--maop", "6 MPa", "--out", tmp_path / "out"
    )
    said = " ".join((ran.out + ran.err).split())
    assert said.count(f"has a design factor of {factor:g}.") == is_inferred
    assert ("Our ERF" in said) != is_inferred
