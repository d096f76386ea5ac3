"""Headings, rows and sheets that look like something milder than they are."""

import pytest

from tests.cures import cures_in, refusal

HEAD = "joint,distance_m,wall_mm,depth_mm,length_mm"
TYPED = f"{HEAD},type,comment"
COLUMNS = HEAD.split(",")


@pytest.mark.parametrize(
    ("heading", "status"),
    [("Repaired (Y/N)", "repaired"), ("Reparado (Sí/No)", "repaired"), ("No reparado", "active"), ("Not repaired", "active")],
)  # fmt: skip
def test_yes_under_a_negated_heading_repairs_nothing(read, heading, status):
    listing = read(f"{HEAD},{heading}\n1,1,9,7,30,Sí\n")
    assert listing.defects["status"][0] == status
    assert (heading in str(listing.place.warnings)) == (status == "active")


@pytest.mark.parametrize(
    ("own", "other"),
    [
        ("depth_mm", "Allowable depth (mm)"),
        ("depth_mm", "Profundidad remanente (mm)"),
        ("depth_mm", "Notch depth (mm)"),
        ("length_mm", "Critical length (mm)"),
        ("length_mm", "Shadow length (mm)"),
        ("wall_mm", "Casing wall (mm)"),
        ("wall_mm", "Upstream wall (mm)"),
    ],
)
def test_a_heading_with_a_word_that_could_change_its_meaning_is_not_taken_unasked(read, own, other):
    assert "missing" in refusal(read, f"{HEAD.replace(own, other)}\n1,1,9,7,30\n")


def test_a_heading_whose_other_words_are_harmless_is_taken(read):
    assert read(f"{HEAD.replace('depth_mm', 'Final depth 2021 (mm)')}\n1,1,9,7,30\n").defects["depth_mm"][0] == 7


def test_an_average_depth_is_offered_after_a_peak(read):
    text = "joint,distance_m,wall_mm,Avg depth (%),Peak (%),length_mm\n1,1,10,20,70,30\n"
    assert read(text, **cures_in(refusal(read, text))[0]).defects["depth_mm"][0] == 7


def test_a_minimum_thickness_is_offered_as_the_remaining_wall(read):
    text = "joint,distance_m,wall_mm,Min. thickness (mm),length_mm\n1,1,10,3,30\n"
    assert read(text, **cures_in(refusal(read, text))[0]).defects["depth_mm"][0] == 7


def test_external_and_internal_depths_add_up(read):
    text = "joint,distance_m,wall_mm,Ext depth (%),Int depth (%),length_mm\n1,1,10,20,,30\n1,2,10,0,70,30\n1,3,10,20,30,30\n"
    defects = read(text).defects
    assert defects["depth_mm"].tolist() == [2, 7, 5]
    assert defects["surface"][:2].tolist() == ["external", "internal"]
    assert 'no unit is given for "Int depth"' in refusal(read, text.replace("Int depth (%)", "Int depth"))
    bare = read(text.replace(" (%)", ""), columns={"depth": {"unit": "%"}})
    assert bare.defects["depth_mm"].tolist() == [2, 7, 5]


@pytest.mark.parametrize(
    ("kind", "heading", "cell"),
    [
        ("ID corrosion", "x", ""),
        ("Metal loss (ID)", "x", ""),
        ("Corrosion", "I/E", "I"),
        ("Corrosion", "External", "No"),
        ("Corrosion", "Side", "ID surface"),
        ("Corrosion", "Where", "ID"),
    ],
)
def test_internal_loss_under_a_wrap_is_active_however_it_is_called_internal(read, kind, heading, cell):
    rows = f"1,1,9,,,Start wrap,\n1,2,9,7,30,{kind},{cell}\n1,2.5,9,7,30,External corrosion ID 45,\n1,3,9,,,End wrap,\n"
    assert read(f"{HEAD},type,{heading}\n{rows}").defects["status"].tolist() == ["active", "repaired"]


@pytest.mark.parametrize("heading", ["Repair type", "Comment"])
@pytest.mark.parametrize(
    ("kind", "method", "status"),
    [
        ("Internal corrosion", "Composite wrap", "active"),
        ("Internal corrosion", "Type B sleeve", "repaired"),
        ("External corrosion", "Composite wrap", "repaired"),
        ("External corrosion", "Recoat", "active"),
        ("External corrosion", "Sleeve planned", "active"),
    ],
)
def test_how_a_defect_was_repaired_can_deny_that_it_was(read, heading, kind, method, status):
    listing = read(f"{HEAD},type,Repaired,{heading}\n1,1,9,7,30,{kind},Yes,{method}\n")
    assert listing.defects["status"][0] == status
    assert bool(listing.place.warnings) == (status == "active")


@pytest.mark.parametrize(
    ("start", "end"),
    [("Start sleeve,casing", "End sleeve,"), ("Start sleeve,heat shrink", "End sleeve,"), ("Start sleeve,", "End wrap,")],
)  # fmt: skip
def test_marks_that_are_not_of_one_repair_sleeve_repair_nothing(read, start, end):
    listing = read(f"{TYPED}\n1,1,9,,,{start}\n1,2,9,7,30,External corrosion,\n1,3,9,,,{end}\n")
    assert listing.defects["status"][0] == "active" and "repair nothing" in listing.place.warnings[0]


@pytest.mark.parametrize("number", ["", "10"])
@pytest.mark.parametrize("name", ["Weld repair", "Thermite weld", "Solda helicoidal", "Lug weld", "Weld blob"])
def test_a_weld_that_is_no_girth_weld_opens_no_joint(read, name, number):
    rows = f"10,0,9,,,Weld,\n{number},3,,,,{name},\n,5,,7,30,Corrosion,\n20,12,9,,,Weld,\n30,24,6,,,Weld tie-in,\n"
    listing = read(f"{TYPED}\n{rows}")
    assert listing.joints["joint"].tolist() == ["10", "20", "30"] and listing.defects["joint"][0] == "10"


def test_a_defect_that_is_rounded_to_the_next_weld_stays_where_it_is_listed(read):
    defects = read(f"{TYPED}\n10,0,8,,,Weld,\n,12,,7,30,Corrosion,\n20,12,12,,,Weld,\n,12,,2,30,Corrosion,\n").defects
    assert defects[["joint", "wall_mm"]].to_numpy().tolist() == [["10", 8], ["20", 12]]


@pytest.mark.parametrize("welds", [("0", "0", "0"), ("", "", ""), ("0", "12", "0")])
def test_distances_that_start_again_place_no_row(read, welds):
    first, second, third = welds
    rows = f"10,{first},8,,,Weld,\n,5,,7,30,Corrosion,\n20,{second},12,,,Weld,\n30,{third},12,,,Weld,\n,3,,2,30,Corrosion,\n"
    assert "start again" in refusal(read, f"{TYPED}\n{rows}")
    if second != "12":
        assert read(f"{TYPED}\n{rows}", columns={"offset": "distance_m"}).defects["joint"].tolist() == ["10", "30"]


def test_an_error_for_a_wall_is_not_filled_from_the_weld(read):
    assert '"#N/A" under "wall_mm"' in refusal(read, f"{TYPED}\n10,0,12,,,Weld,\n,5,#N/A,7,30,Corrosion,\n")


def test_runs_that_are_numbered_in_spanish_are_not_one(read):
    assert "several runs" in refusal(read, f"{HEAD},Corrida\n1,1,9,2,30,1\n1,1,9,3,30,2\n")


def test_tables_side_by_side_are_not_mixed(read):
    assert "side by side" in refusal(read, f"{HEAD},,{HEAD}\n1,1,9,2,90,,5,50,6,5,30\n")


@pytest.mark.parametrize(
    ("names", "second"),
    [
        (("External", "Internal"), [COLUMNS, [1, 2, 9, 7, 30], [2, 14, 9, 2, 30]]),
        (("A", "B"), [COLUMNS, [8, 90, 9, 7, 30], [9, 99, 9, 2, 30]]),
        (("A", "B"), [[8, 90, 9, 7, 30]]),
    ],
)
def test_no_cure_reads_one_part_of_a_listing(read, names, second):
    sheets = dict(zip(names, ([COLUMNS, [1, 1, 9, 2, 30], [3, 30, 9, 3, 30]], second), strict=True))
    message = refusal(read, sheets, name="a.xlsx")
    assert "parts of one listing" in message and not cures_in(message)
    assert len(read(sheets, name="a.xlsx", sheet=names[0]).defects) == 2


@pytest.mark.parametrize("names", [("Rev 1", "Rev 2"), ("Tally (superseded)", "Tally"), ("Rev A", "Rev B")])
def test_the_newest_revision_is_offered_first(read, names):
    older, newer = [COLUMNS, [1, 1, 9, 2, 30], [3, 30, 9, 3, 30]], [COLUMNS, [1, 1, 9, 7, 30]]
    message = refusal(read, dict(zip(names, (older, newer), strict=True)), name="a.xlsx")
    assert cures_in(message)[0]["sheet"] == names[1]


@pytest.mark.parametrize(
    ("heading", "cell", "metres"),
    [("Station (ft)", "10+00.0", 304.8), ("Abscisa (m)", "1+050.5", 1050.5), ("PK (km)", "2+003", 2003)],
)
def test_stationing_is_a_distance(read, heading, cell, metres):
    assert read(f"{HEAD.replace('distance_m', heading)}\n1,{cell},9,7,30\n").defects["distance_m"][0] == metres


def test_stations_that_may_be_of_twenty_metres_are_refused(read):
    assert "is not a number" in refusal(read, f"{HEAD}\n1,12+15.3,9,7,30\n")


def test_metal_loss_of_unknown_depth_in_a_dent_is_named_as_not_assessed(read):
    (warning,) = read(f"{TYPED}\n1,1,9,2,30,MIC,\n1,2,9,7,30,Dent with corrosion,\n").place.warnings
    assert "The metal loss that is named with them has no depth (row 3)" in warning


def test_cover_and_longitude_are_not_warned_of(read):
    assert not read(f"{HEAD},Profundidad de tapada (m),Long. (deg)\n1,1,9,7,30,1.2,-60\n").place.warnings


def test_a_selection_with_no_metal_loss_is_no_cure(read):
    message = refusal(read, f"{TYPED},line\n1,0,9,,,Weld,,A\n1,1,9,7,30,Corrosion,,B\n")
    assert cures_in(message) == [{"select": {"line": "B"}}]
