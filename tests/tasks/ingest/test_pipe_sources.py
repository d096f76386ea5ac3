"""Where sources disagree on the pipe, the more severe counts. Where a fact that decides is missing, relcore asks."""

import shutil

import pandas as pd
import pytest

from relcore.pipe.grades import GRADES, grade_named
from tests.cures import cures_in, refusal
from tests.files import FAULTS, PLAIN

ROW = "1,5,9.5,3.8,300,50"
ZONE = '[[line.zone]]\nstart = "{}"\nend = "{}"\nsafety_class = "high"'
GAS = 'rules = "49-cfr-192"\n'
AS_OF = "[assessment]\nas_of = 2020-01-01\nhorizon_years = 2"
RATE = '\n[model.variables]\ndepth_growth = { mean = "0.1 mm/yr" }'
"""The rate for which the right figures were worked out."""


@pytest.fixture
def run_case(relcore, tmp_path):
    def run(name, *options, job="job", more=""):
        path = shutil.copytree(FAULTS / "defaults" / name, tmp_path / "case", dirs_exist_ok=True) / f"{job}.toml"
        path.write_text(path.read_text() + more)
        return relcore("run", path, "--out", tmp_path / job, "--direct", *options)

    return run


@pytest.mark.parametrize(
    ("smys", "names"),
    [
        (175, ["A25", "A25P", "L175P", "API 5L A-25"]),
        (210, ["A", "Grade A", "L210", "L210GA"]),
        (245, ["B", "Gr.B", "GrB", "BN", "BMS", "L245NB", "B/X42", "241", "35000", "API 5L Grau B SMLS"]),
        (290, ["X42M", "x-42", "X 42 R", "L290NB", "L 290 NE", "42", "X42/X52", "X42 or X46"]),
        (360, ["X52/L360", "L360MB (X52)", "52", "52.0", "360", "5LX52", "API 5LX-52", "CSA Z245.1 Gr. 359 Cat II"]),
        (450, ["X65QS", "X65MO PSL 2", "X65PSL2", "ISO 3183 L450QO", "EN 10208-2 L450MB", "65000", "X65 SAWL"]),
        (625, ["X90M", "L625"]),
        (690, ["X100Q", "L690M"]),
        (830, ["X120M", "L830M"]),
    ],
)
def test_every_spelling_of_a_grade(smys, names):
    assert {name: GRADES[grade_named(name)].smys for name in names} == dict.fromkeys(names, smys)


@pytest.mark.parametrize("name", ["X55", "L300", "St 52", "C", "1", "S355", "X52/St 37", "A106", "500", "not X65", ""])
def test_any_other_name_is_no_grade(name):
    assert grade_named(name) not in GRADES


@pytest.mark.slow
def test_grades_with_a_suffix_have_their_own_strength(run_case):
    ran = run_case("grade-suffix", more=RATE)
    assert ran.table("defects")["smys_mpa"].tolist() == [290, 290, 290, 210]
    burst = ran.table("ranking").set_index("joint")["annual_burst"]
    assert burst[["10", "20", "30"]].tolist() == pytest.approx([8e-4] * 3, rel=0.25) and burst["40"] > burst["10"]


def test_an_unknown_grade_is_refused_with_a_cure_that_keeps_the_known_ones(read):
    content = f"{PLAIN},Grade\n{ROW},St 52\n2,17,9.5,3,50,50,X42\n3,29,9.5,3,50,50,unknown"
    (cure,) = cures_in(refusal(read, content))
    assert read(content, **cure).defects["smys_mpa"].fillna(0).tolist() == [175, 290, 0]
    assert read(content, grades={"st 52": "X46"}).defects["smys_mpa"][0] == 320


def test_an_unknown_grade_in_the_job_is_refused_with_the_cure(assess):
    ran = assess([ROW], AS_OF, ZONE.format("0 m", "9 m") + '\ngrade = "S355"')
    assert ran.status == 2 and "give smys and smts" in ran.err


def test_a_listings_grade_and_smys_give_the_weaker(read):
    listing = read(f"{PLAIN},Grade,SMYS (MPa)\n{ROW},X42,450\n2,17,9.5,3,50,50,X65,360\n3,29,9.5,3,50,50,St 52,355")
    assert listing.defects["smys_mpa"].tolist() == [290, 360, 355]
    assert "The weaker is used" in listing.place.warnings[0]


def test_a_defect_has_its_welds_grade_if_that_is_weaker(read):
    content = """\
        type,joint,distance_m,wall_mm,depth_mm,length_mm,Grade
        Girth weld,1,0,9.5,,,X42
        Corrosion,,5,,3,50,X65
        Girth weld,2,12,9.5,,,
        Corrosion,,17,,3,50,
        Corrosion,,18,,3,50,X60
        Girth weld,3,24,9.5,,,X52
        Valve,,25,,,,A105
        Corrosion,,29,,3,50,
        Corrosion,,30,7.1,3,50,X65
        """
    assert read(content).defects["smys_mpa"].tolist() == [290, 290, 415, 360, 450]


def test_a_sheet_of_welds_gives_the_grade(read):
    defects = [["distance_m", "depth_mm", "length_mm"], [5, 3, 50], [17, 3, 50]]
    welds = [["Weld number", "distance_m", "wall_mm", "Grade"], [1, 0, 9.5, "X42M"], [2, 12, 9.5, "St 52"]]
    content = {"Defects": defects, "Welds": [*welds, [3, 24, 9.5, "X65"]]}
    assert cures_in(refusal(read, content))[0]["grades"] == {"St 52": "A25"}
    assert read(content, grades={"St 52": "X46"}).defects["smys_mpa"].tolist() == [290, 320]


@pytest.mark.slow
def test_the_jobs_weaker_steel_beats_the_listings(run_case):
    ran = run_case("listing-steel", more=RATE)
    assert (
        ran.table("ranking")["annual_burst"][0]
        == run_case("listing-steel", job="right", more=RATE).table("ranking")["annual_burst"][0]
    )
    assert ran.table("ranking")["annual_burst"][0] == pytest.approx(8e-4, rel=0.25)
    assert 'prefer.grade = "listing"' in ran.warnings


@pytest.mark.parametrize(
    ("listed", "line", "used", "messages"),
    [
        ("660,360,,8", "", [660, 360, 460, 8], 3),
        ("508,485,,6", "", [610, 450, 535, 7], 3),
        ("610,450,500,7", "", [610, 450, 500, 7], 1),
        ("609.6,448.2,,7", "", [610, 448.2, 535, 7], 0),
        ("610,360,,8", 'prefer.maop = "job"', [610, 360, 460, 7], 1),
        ("660,360,,8", 'prefer = { grade = "job", diameter = "job" }', [610, 450, 535, 8], 1),
        ("508,485,,6", 'prefer = { grade = "listing", diameter = "listing", maop = "listing" }', [508, 485, 570, 6], 0),
    ],
)
def test_the_more_severe_of_each_is_used_unless_the_line_prefers_a_source(assess, listed, line, used, messages):
    ran = assess([f"{ROW},{listed}"], AS_OF, line, heading=f"{PLAIN},od_mm,SMYS (MPa),SMTS (MPa),MAOP (MPa)")
    assert ran.table("defects").loc[0, ["diameter_mm", "smys_mpa", "smts_mpa", "maop_mpa"]].tolist() == used
    assert ran.warnings.count("as the more severe") == messages


def test_only_the_lower_of_two_maops_counts_as_held(assess):
    def burst(line):
        ran = assess(["1,5,9.5,5.5,300,50,9"], AS_OF, line, heading=f"{PLAIN},MAOP (MPa)")
        return ran.table("ranking")["annual_burst"][0]

    assert burst("") == burst('held_pressure = "7 MPa"') > 2 * burst('held_pressure = "9 MPa"')


def test_zones_need_distances(run_case):
    ran = run_case("zone-no-distance")
    assert ran.status == 2 and "has zones, and the listing has no distance" in ran.err


def test_a_zone_outside_the_listed_pipe_is_refused_and_a_clean_one_inside_is_no_fault(assess, relcore, tmp_path):
    rows = [ROW, "2,900,9.5,1,30,30"]
    assert "Zone" not in assess(rows, AS_OF, ZONE.format("120 m", "145 m")).warnings
    ran = assess(rows, AS_OF, ZONE.format("120 km", "145 km"))
    assert ran.status == 2 and "from 120,000 to 145,000 m, and the listed pipe only from 5 to 912 m" in ran.err
    assert relcore("ingest", tmp_path / "job.toml", "--out", tmp_path / "read").status == 2


def test_only_a_listing_with_clean_pipe_shows_where_the_line_ends(assess):
    zone = ZONE.format("300 m", "400 m")
    assert assess([ROW], AS_OF, zone).status == 0
    ran = assess([ROW, "2,12,9.5,,,"], AS_OF, zone)
    assert ran.status == 2 and "the listed pipe only from 5 to 24 m" in ran.err


def test_a_class_that_decides_a_deadline_is_asked_for(run_case):
    ran = run_case("class-unknown")
    assert ran.status == 2 and 'line "a"' in ran.err and "Add class_location" in ran.err
    others = pd.read_parquet(
        run_case("class-unknown", "--keep-going", "--verify", "none").folder / "conditions.parquet"
    )
    assert [(row.line, row.due_date.year) for row in others.itertuples()] == [("c3", 2027)]


def test_a_class_that_decides_nothing_is_not_asked_for(assess):
    ran = assess(["1,5,9.5,1,30,30", "2,17,9.5,8,400,50"], AS_OF, GAS)
    assert ran.table("conditions")["response"].tolist() == ["immediate"]


@pytest.mark.parametrize(("line", "response"), [("", "immediate"), ("susceptible_seam = false", "scheduled")])
def test_a_seam_of_unknown_type_is_taken_as_susceptible(assess, line, response):
    heading = f"{PLAIN},clock_deg,Seam position [deg]"
    ran = assess(["1,5,8,3.2,400,50,90,90"], AS_OF, f"{GAS}class_location = 1\n{line}", heading=heading)
    assert ran.table("conditions")["response"].tolist() == [response]
