"""What the data settle where the headings do not, and what is never settled on a guess."""

import numpy as np
import pytest

import relcore
from tasks.common.errors import InputError
from tasks.ingest.listing.reader import read_listing
from tasks.job.run import Run
from tests.cures import cures_in, refusal
from tests.files import PLAIN

TYPED = "joint,distance_m,wall_mm,depth_mm,length_mm,type,comment"


@pytest.mark.parametrize(
    ("kind", "comment", "status"),
    [
        ("Corrosion", "Repaired", "repaired"),
        ("External corrosion", "under sleeve", "repaired"),
        ("Corrosion", "under sleeve", "active"),
        ("MELO-REPA", "", "repaired"),
        ("EXT ML REPAIRED", "", "repaired"),
        ("Corrosion", "repaired?", "active"),
        ("Corrosion (not repaired)", "", "active"),
        ("Corrosion next to repaired weld", "", "active"),
        ("Internal corrosion", "under composite wrap", "active"),
        ("Metal loss, possibly mill", "", "active"),
    ],
)
def test_only_a_code_or_a_whole_cell_repairs(read, kind, comment, status):
    defects = read(f'{TYPED}\n1,1,9,7,30,"{kind}",{comment}\n').defects
    assert (defects["kind"][0], defects["status"][0]) == ("corrosion", status)


def test_a_yes_no_column_repairs_and_its_no_beats_a_comment(read):
    rows = "1,1,9,7,30,Corrosion,,Y\n1,2,9,7,30,Corrosion,repaired,N\n1,3,9,7,30,Corrosion,,?\n"
    assert read(f"{TYPED},Repaired\n{rows}").defects["status"].tolist() == ["repaired", "active", "active"]


def test_a_job_may_say_that_a_comment_means_repaired(read):
    text = f"{TYPED}\n1,1,9,7,30,Corrosion,cut out in May\n"
    assert "Free text that mentions a repair" in read(text).place.warnings[0]
    assert read(text, features={"cut out in May": "repaired"}).defects["status"][0] == "repaired"


@pytest.mark.parametrize(("sleeve", "status"), [("welded sleeve", "repaired"), ("sleeve", "active")])
def test_only_a_sleeve_that_holds_a_leak_repairs_internal_loss(read, sleeve, status):
    rows = f"1,1,9,,,Start {sleeve},\n1,2,9,7,30,Corrosion,\n1,3,9,,,End {sleeve},\n"
    listing = read(f"{TYPED[:-8]},Location\n{rows.replace('Corrosion,', 'Corrosion,Internal')}")
    assert listing.defects["status"].tolist() == [status]


def test_a_sleeve_covers_a_weld_into_the_next_joint(read):
    rows = (
        "1,11.5,9,,,Start sleeve,\n2,12.2,9,7,30,External corrosion,\n2,12.6,9,,,End sleeve,\n2,13,9,7,30,Corrosion,\n"
    )
    assert read(f"{TYPED}\n{rows}").defects["status"].tolist() == ["repaired", "active"]


def test_two_sleeves_that_each_lost_a_mark_do_not_repair_the_pipe_between(read):
    rows = "1,3,9,,,Start sleeve,\n2,14,9,7,30,External corrosion,\n2,20,9,,,End sleeve,\n5,50,9,,,Start sleeve,\n"
    assert read(f"{TYPED}\n{rows}").defects["status"].tolist() == ["active"]


def test_a_direction_that_the_file_does_not_show_is_asked_for(read):
    text = f"{TYPED}\n20,0,12,,,Weld,\n,5,,3,30,Corrosion,\n10,12,6,,,Weld,\n"
    joints = [read(text, **cure).defects["joint"][0] for cure in cures_in(refusal(read, text))]
    assert joints == ["20", "10"]


def test_all_of_a_files_problems_come_in_one_message(read):
    text = "joint,distance_m,wall_mm,Depth,length_mm,type,year\n1,1,6,0.5,30,XQ,2022\n1,2,6,0.3,-4,XQ,2022\n1,1,6,0.2,30,XQ,2015\n"
    message = refusal(read, text)
    assert all(cause in message for cause in ("several runs", '"XQ" may', 'no unit is given for "Depth"', "row 3: "))
    assert read(text, **cures_in(message)[0]).defects["depth_mm"][0] == 3


def test_no_cure_is_printed_that_reads_nothing_plausible(read):
    message = refusal(read, "joint,distance_m,wall_mm,Depth,length_mm\n1,1,6,4000,30\n2,13,6,7000,30\n")
    assert not cures_in(message) and "No setting that was tried" in message


def test_the_vendors_pressures_settle_a_unit(tmp_path):
    """Without them, 0.1 to 0.25 of a 0.3 in wall could be inches or fractions."""
    depths, lengths = np.array([0.1, 0.25, 0.2, 0.15]), np.array([2, 6, 9, 4])
    psi = relcore.modified_b31g(24, 0.3, 52_000 / 145.04, 0.3 * depths, lengths) * 145.04
    rows = "".join(f"{i},{40 * i},0.3,{depths[i]},{lengths[i]},{psi[i]:.0f}\n" for i in range(4))
    (path := tmp_path / "a.csv").write_text(f"joint,distance_ft,wall_in,Depth,length_in,Mod B31G Pburst (psi)\n{rows}")
    with pytest.raises(InputError, match="no unit"):
        read_listing(Run(file=str(path)))
    listing = read_listing(Run(file=str(path)), lambda distance: np.full(len(distance), 609.6))
    assert (listing.defects["depth_mm"] / listing.defects["wall_mm"]).tolist() == pytest.approx(depths)
    assert "vendor's own pressures" in listing.place.warnings[0]


def test_a_distance_takes_the_unit_in_which_it_keeps_step_with_the_offset(read):
    rows = "".join(f"7,{5000 + 1000 * offset},{offset},8,2,30\n" for offset in (1, 2, 4, 7))
    listing = read(f"joint,Distance,Distance to U/S GW (m),wall_mm,depth_mm,length_mm\n{rows}")
    assert listing.defects["distance_m"].tolist() == [6, 7, 9, 12]


def test_a_bare_length_is_not_taken_for_the_defects_when_it_is_the_joints(read):
    rows = "1,1,8,2,12.1,30\n2,14,8,2,11.9,150\n3,27,8,2,12.2,60\n"
    assert read(f"joint,distance_m,wall_mm,depth_mm,Length,Anomaly length\n{rows}").defects["length_mm"][1] == 150
    assert "like those of joints" in refusal(read, f"joint,distance_m,wall_mm,depth_mm,Length,Z\n{rows}")


def test_a_year_that_repeats_along_the_line_is_a_run_and_one_that_changes_in_stretches_is_not(read):
    def listing(years):
        return f"{PLAIN},Q\n" + "".join(f"{i // 2},{12 * (i // 2)},8,2,30,30,{year}\n" for i, year in enumerate(years))

    assert "several runs" in refusal(read, listing([2016, 2021] * 3))
    assert len(read(listing([1975] * 4 + [1998] * 2)).defects) == 6


@pytest.mark.parametrize("kind", ["Corrosion", "Dent"])
def test_select_neither_keeps_nor_drops_an_anomaly_whose_cell_is_blank(read, kind):
    text = f"{TYPED},run\n1,1,9,2,30,Corrosion,,2015\n1,1,9,3,30,Corrosion,,2022\n1,5,9,7,30,{kind},,\n"
    message = refusal(read, text, select={"run": 2022})
    assert "row 4" in message and "select" in message


def test_select_shares_welds_that_name_no_run(read):
    text = f"{TYPED},run\n1,0,9,,,Weld,,\n,1,,2,30,Corrosion,,2015\n,1,,3,30,Corrosion,,2022\n"
    listing = read(text, select={"run": 2022})
    assert listing.defects["depth_mm"].tolist() == [3] and "shared by all" in listing.place.warnings[0]


@pytest.mark.parametrize("heading", ["Type of thing", "Wall at defect toe (mm)", "Slack distance (m)", "Hydro pressure (bar)"])  # fmt: skip
def test_an_unread_column_that_looks_as_if_it_matters_gets_a_warning(read, heading):
    (warning,) = read(f"{PLAIN},{heading},Altitude\n1,1,8,2,30,30,5,5\n").place.warnings
    assert heading in warning and "Altitude" not in warning


def test_the_seam_the_markers_and_a_dents_own_depth_are_kept(read):
    listing = read(
        """\
        Joint,Distance (ft),WT (in),Event,Depth (%),Dent depth (in),Length (in),Clock,Seam position,Seam type,U/S marker,D/S marker
        10,0,0.3,Girth weld,,,,,2:00,ERW,AGM 1,AGM 2
        ,9,,Dent with metal loss,20,0.5,6,12:30,,,,
        ,20,,Metal loss,30,,2,6:00,,,,
        """
    )
    joint, dent = listing.joints.iloc[0], listing.features.iloc[0]
    assert joint[["seam_clock_deg", "seam_type", "upstream_marker", "downstream_marker"]].tolist() == [60, "ERW", "AGM 1", "AGM 2"]  # fmt: skip
    assert dent[["dent_depth_mm", "depth_percent", "clock_deg", "has_metal_loss"]].tolist() == [12.7, 20, 15, True]


@pytest.mark.parametrize("way", [1, -1])
@pytest.mark.parametrize("to_the_deepest", [True, False])
def test_a_distance_is_to_the_point_whose_offset_puts_the_weld_in_one_place(read, way, to_the_deepest):
    defects = [(1, 100, 2.0, 0.7, 1800), (1, 100, 6.0, 0.02, 40), (2, 112, 1.0, 0.3, 400), (2, 112, 9.0, 0.1, 150)]
    heading = "joint,Distance [m],Up weld dist. to deepest point [m],Up weld dist. [m],wall_mm,depth_mm,length_mm"
    rows = [
        f"{joint},{500 + way * (weld + start + past * to_the_deepest):.2f},{start + past:.2f},{start},9,2,{length}"
        for joint, weld, start, past, length in defects
    ]
    listing = read("\n".join([heading, *rows]))
    lower_ends = [500 + way * (weld + start) - (way < 0) * length / 1000 for _, weld, start, _, length in defects]
    assert listing.defects.sort_values("source_row")["distance_m"].tolist() == pytest.approx(lower_ends)
    assert sorted(listing.joints["weld_distance_m"]) == pytest.approx(sorted([500 + way * 100, 500 + way * 112]))


def test_distances_to_the_deepest_points_need_their_offsets(read):
    with pytest.raises(InputError, match="needs the columns distance, offset and deepest_offset"):
        read(f"{TYPED}\n1,1,9,7,30,Corrosion,\n", distance_to="deepest")


@pytest.mark.parametrize(
    ("headings", "degrees"),
    [
        ("Start clock,Deepest point orientation,Centre orientation", 90),
        ("Start clock,Deepest point orientation,End orientation", 60),
        ("Ориентация точки начала дефекта,Ориентация точки максимума,Ориентация центра", 90),
    ],
)
def test_of_several_clocks_the_nearest_to_the_middle_is_read(read, headings, degrees):
    listing = read(f"{TYPED},{headings}\n1,1,9,7,30,Corrosion,,1:00,2:00,3:00\n")
    assert listing.defects["clock_deg"].tolist() == [degrees]


def test_the_last_joints_distance_may_stand_for_its_number(read):
    rows = "".join(f"{at},{weld},9,2,30\n" for at, weld in ((6.2, 1.7), (6.9, 1.7), (35.6, 32.0), (45.1, 43.9)))
    listing = read(f"distancia_m,junta_anterior_m,espesor_mm,profundidad_mm,largo_mm\n{rows}")
    assert listing.joints["weld_distance_m"].tolist() == pytest.approx([1.7, 32.0, 43.9])


@pytest.mark.parametrize("heading", ["junta_anterior_m", "US weld distance [m]"])
def test_a_second_column_of_the_welds_own_distances_is_no_offset(read, heading):
    rows = "1,1.7,6.2,1.7,9,2,30\n1,1.7,6.9,1.7,9,2,30\n4,32,35.6,32,9,2,30\n"
    listing = read(f"joint,Joint start [m],distance_m,{heading},wall_mm,depth_mm,length_mm\n{rows}")
    assert listing.defects["offset_m"].tolist() == pytest.approx([4.5, 5.2, 3.6])
