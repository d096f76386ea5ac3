"""Small lines on which a rule is easy to get wrong. Each right result is worked by hand from the regulation."""

import datetime
import re

import pytest

import relcore as library
from tests.files import FAULTS, PLAIN

TYPED = f"{PLAIN},type,comments"
GAS = 'rules = "49-cfr-192"\nclass_location = 1\ncrossing = false\n'


@pytest.fixture
def case(relcore, tmp_path):
    def run(name):
        return relcore("run", FAULTS / "rules" / name / "job.toml", "--out", tmp_path / name, "--direct")

    return run


def limits(ran):
    return ran.table("lines").set_index("line")["pressure_limit_mpa"]


def verdict(ran):
    return " ".join(ran.out.split())


def test_a_cluster_limits_the_line_though_its_deepest_member_is_immediate_too(case):
    ran = case("cluster-limit")
    assert limits(ran).item() == ran.table("digs")["rule_limit_mpa"].item() == pytest.approx(4.80 / 1.1, rel=1e-3)
    assert "CUT THE PRESSURE to 43.6 bar" in verdict(ran)


def test_what_a_comment_says_of_a_dent_makes_it_graver(case):
    responses = case("dent-comments").table("conditions").set_index("joint")["response"].to_dict()
    assert responses == {str(joint): "immediate" if joint <= 9 else "scheduled" for joint in range(1, 12)}


def test_a_deadline_that_is_past_is_missed_comes_first_and_limits_the_line(case):
    ran = case("overdue")
    first = ran.table("digs").iloc[0]
    assert (first["joints"], first["planned_year"], first["misses_rule"]) == ("20", 0, True)
    assert first["rule_date"] == datetime.date(2026, 5, 1)
    assert first["rule_limit_mpa"] == limits(ran).item() == pytest.approx(0.8 * 6.5)
    assert "deadline is already PAST" in verdict(ran)


def test_each_set_of_rules_as_it_is_written(case):
    ran = case("conditions")
    found = ran.table("conditions").set_index(["line", "joint"])
    dug = found["dig"].notna()
    assert limits(ran)["liquid"] == pytest.approx(0.72 * 6.16, rel=1e-3)
    assert limits(ran)["dents"] == pytest.approx(0.8 * 7)
    for place in [("seam", "1"), ("hf", "1"), ("hf", "2")]:
        assert "192.933(d)(2)(vi)" in found["citation"][place] and dug[place]
        assert found["due_date"][place] == datetime.date(2026, 1, 1)
    assert found["response"]["lap", "1"] == "immediate"
    for place in [("dents", "1"), ("dents", "2"), ("nps10", "1")]:
        assert found["response"][place] == "scheduled" and dug[place]
    assert found["due_date"]["class3", "1"] == found["due_date"]["class1", "1"]


def test_class_three_is_inspected_within_ten_years(case):
    (line,) = case("ten-years").table("lines").itertuples()
    assert line.next_inspection == datetime.date(2035, 1, 1) and "192.710" in line.inspection_reason


def test_a_maop_over_the_class_opens_the_verdict(case):
    ran = case("class-change")
    assert re.search(r"^The MAOP, 81 bar, is OVER the 45\.3 bar that Class 4 allows", ran.out, re.MULTILINE)
    assert limits(ran).item() == pytest.approx(8.1 * 0.40 / 0.714, rel=5e-3)


def test_a_deep_crack_needs_immediate_repair_and_has_no_probability(case):
    ran = case("crack")
    (condition,) = ran.table("conditions").itertuples()
    (crack,) = ran.table("cracks").itertuples()
    first = ran.table("ranking").iloc[0]
    assert (condition.anomaly, condition.response, condition.dig) == ("crack", "immediate", 1)
    assert (first["joint"], first["method"], first["immediate_repair"]) == ("20", "rule", True)
    assert first[["annual_leak", "annual_burst"]].isna().all()
    assert crack.rule_pressure_mpa < crack.failure_pressure_mpa and limits(ran).item() < crack.rule_pressure_mpa


@pytest.mark.parametrize(
    ("kind", "stated", "joules"),
    [("Crack", "", 17.626), ("Seam crack", "", 5.423), ("Seam crack", 'charpy_energy = "40 J"', 40)],
)
def test_a_cracks_toughness_is_the_jobs_or_else_the_regulations(assess, kind, stated, joules):
    ran = assess([f"1,5,9,3,150,1,{kind},"], line=stated, heading=TYPED)
    expected = library.corlas(610, 9, 450, 535, 3, 150, joules)
    assert ran.table("cracks")["failure_pressure_mpa"].item() == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("width", "kind", "paragraph"),
    [
        (20, "Selective seam corrosion,", "(d)(1)(iv)"),
        (200, "Corrosion,SSWC", "(d)(1)(iv)"),
        (20, "Corrosion,on long seam", "(d)(2)(vi)"),
        (200, "Corrosion,on long seam", "B31.8S"),
        (20, "Corrosion,near long seam", "B31.8S"),
    ],
)
def test_only_loss_that_prefers_a_seam_is_taken_as_a_crack(assess, width, kind, paragraph):
    """Its failure pressure is 1.44 × MAOP as corrosion, and 1.23 as a crack."""
    ran = assess([f"1,5,8,2.2,400,{width},{kind}"], line=GAS, heading=TYPED)
    demands = ran.table("conditions").query("response != 'monitored'")
    citations = [*demands["citation"], "B31.8S"]
    assert paragraph in citations[0]


def test_no_pressure_meets_a_deadline_on_depth_and_the_cut_is_taken_once(case, relcore, tmp_path):
    ran = case("depth-rule")
    late = ran.table("digs").iloc[-1]
    assert late["misses_rule"] and not late["pressure_is_enough"] and limits(ran).item() == pytest.approx(5.6)

    folder = FAULTS / "rules" / "depth-rule"
    job = (folder / "job.toml").read_text().replace("[[line.run]]", 'restricted_to = "5.6 MPa"\n[[line.run]]')
    (tmp_path / "job.toml").write_text(job.replace('file = "', f'file = "{folder}/'))
    again = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "again", "--direct")
    assert again.table("digs").equals(ran.table("digs")) and limits(again).equals(limits(ran))
    assert "CUT" in ran.out and "CUT" not in again.out and "must stay" in verdict(again)


def test_the_cut_is_from_the_pressure_at_discovery(assess):
    ran = assess(["1,5,9,7.6,15,15"], line='operating_pressure = "6 MPa"')
    assert limits(ran).item() == pytest.approx(0.8 * 6)
    over = assess(["1,5,9,7.6,15,15"], line='operating_pressure = "8 MPa"')
    assert over.status == 2 and "operating_pressure is over the maop" in over.err


@pytest.mark.parametrize("name", ["dent-only-joint", "dent-without-distance"])
def test_a_joint_with_only_a_dent_is_in_every_table(case, name):
    ran = case(name)
    assert ran.table("digs")["joints"].tolist() == ["20"] and "No dig is needed" not in verdict(ran)
    assert ran.table("ranking").iloc[0][["joint", "dig", "years_to_target"]].tolist() == ["20", 1, 0]
    for table in map(ran.table, ("lines", "segments")):
        assert table["immediate_repairs"].sum() == table["joints_over_target"].sum() == 1
        assert "intolerable" in set(table["alarp_band"])
    assert '"20"' in (ran.folder / "report.html").read_text()


def test_the_sheet_has_the_rule_that_sets_the_digs_date(case):
    ran = case("sheet-omits-rule")
    date = ran.table("digs")["rule_date"].item()
    first = ran.table("dig-reasons").iloc[0]
    sheet = (ran.folder / "dig-sheets.html").read_text()
    assert date.year < 2030 and first["date"] == date
    assert f"by {date}" in sheet and first["citation"] in sheet and "2039" not in sheet


@pytest.mark.slow
def test_the_real_lines_limit_and_first_sheets(relcore, listings, tmp_path):
    dates = {"2007": "2007-06-19", "2015": "2015-05-06", "2022": "2022-02-23"}
    job = '[assessment]\nas_of = "inspection"\n[plan]\ndigs_per_year = 25\n[[line]]\nname = "a"\ndiameter = "24 in"\n'
    job += f'grade = "X65"\nmaop = "1025 psi"\n{GAS}'
    for sheet, date in dates.items():
        job += f'[[line.run]]\nfile = "{listings / "three-runs.xlsx"}"\nsheet = "{sheet}"\ndate = {date}\n'
    (tmp_path / "job.toml").write_text(job)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct")
    assert limits(ran).item() / 0.006894757 == pytest.approx(584, abs=1)
    sheets = (ran.folder / "dig-sheets.html").read_text().split("<article")
    ranking = ran.table("ranking").dropna(subset="dig").astype({"dig": int}).set_index("joint")
    assert "<td>3234</td>" in sheets[ranking["dig"]["11590"]]
    assert f"<td>{ranking['governing_row']['12420']}</td>" in sheets[ranking["dig"]["12420"]]
