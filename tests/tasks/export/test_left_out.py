"""What is not in the ranking is said in the verdict, and on its segment."""

import pytest

HEADING = "joint,distance_m,wall_mm,depth_pct,length_mm,type,repaired"
SLIGHT = "1,1,9,10,20,Corrosion,"
SEGMENTS = '[assessment]\nsegment_length = "100 m"'


def test_the_verdict_counts_each_sort_and_names_its_worst(assess):
    rows = [
        *(SLIGHT, "2,13,9,40,50,Corrosion,Y", "3,25,9,86,50,Corrosion,Y", "4,37,9,70,-5,Corrosion,"),
        *("5,49,9,30,90,Lamination,", "6,61,9,6.5,200,Dent,", "7,73,9,1,200,Dent,"),
    ]
    out = assess(rows, heading=HEADING, run="set_aside = true").out
    assert '2 rows are left out as repaired. The worst is metal loss 86% deep on joint "3" (row 4).' in out
    assert '1 implausible row is set aside and not assessed: metal loss 70% deep on joint "4" (row 5).' in out
    assert 'The worst is a dent of 6.5% of the diameter on joint "6" (row 7).' in out and "3 rows are of a kind" in out


@pytest.mark.parametrize(
    ("row", "counts", "note"),
    [
        ("30,350,9,60,90,Lamination,", [0, 1], "Has a dent, crack"),
        ("30,350,9,160,90,Corrosion,", [1, 0], "set aside here"),
    ],
)
def test_a_joint_with_nothing_assessed_is_noted_on_its_segment_and_line(assess, row, counts, note):
    ran = assess([SLIGHT, row], heading=HEADING, job=SEGMENTS, run="set_aside = true")
    (clean, noted), (line,) = (ran.table(name).to_dict("records") for name in ("segments", "lines"))
    assert clean["notes"] == "" and noted["corroded_joints"] == 0
    assert all(note in of["notes"] and [of["set_aside"], of["not_assessed"]] == counts for of in (noted, line))
    assert 'id="verdict" class="unsure"' in (ran.folder / "report.html").read_text(encoding="utf-8")


def test_a_row_on_no_known_joint_is_noted_on_every_segment(assess):
    ran = assess([SLIGHT, ",350,9,60,90,Corrosion,"], heading=HEADING, job=SEGMENTS, run="set_aside = true")
    assert all("no known joint" in notes for notes in ran.table("segments")["notes"])


def test_a_line_with_nothing_left_out_is_calm(assess):
    ran = assess([SLIGHT], heading=HEADING)
    assert "left out" not in ran.out and 'class="calm"' in (ran.folder / "report.html").read_text(encoding="utf-8")
