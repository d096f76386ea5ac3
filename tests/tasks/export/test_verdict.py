"""What the terminal says, and in which order."""

import re

import pytest

from tests.files import PLAIN

RULES = 'product = "gas"\nrules = "49-cfr-192"\nclass_location = 1\n'


def test_the_answers_come_in_order_and_before_any_doubt(assess):
    rows = ["1,5,9,7.6,30,30,Corrosion,1", "2,500,9,1,30,30,Lamination,1"]
    ran = assess(rows, "[plan]\ndig_cost = 12500", heading=f"{PLAIN},type,Other depth")
    date = ran.table("lines")["next_inspection"].item()
    parts = ["1 joint needs immediate", "to 5.60 MPa", "The MAOP is 7 MPa", "for 12,500", f"by {date} (already past)"]
    places = [ran.out.index(part) for part in (*parts, "Growth is a default", "Doubts that could change")]
    assert places == sorted(places) and ran.out.split()[0] == "1"


def test_the_terminal_gives_the_gravest_doubts_names_the_lesser_and_leaves_out_the_rest(assess):
    job = '[model]\nburst = "dnv-rp-f101"\n[model.variables]\nmodel_error = { mean = 1.05, cov = 0.1 }'
    ran = assess(["1,5,2,0.5,30,30,Corrosion", "2,500,2,,30,30,Dent"], job, heading=f"{PLAIN},type")
    gravest, lesser, harmless = ran.manifest["doubts"]
    assert [each["could_change"] for each in (gravest, lesser, harmless)] == ["any result", "some digs", "no decision"]
    assert "of its SMYS" in gravest["text"] and gravest["text"] in ran.out
    assert lesser["topic"] in ran.out and lesser["text"] not in ran.out and harmless["text"] not in ran.out
    page = (ran.folder / "report.html").read_text()
    assert all(each["text"] in page and each["text"] in ran.warnings for each in ran.manifest["doubts"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "top", ["", '[assessment]\nas_of = "inspection"', "[plan]\ndigs_per_year = 25\ndig_cost = 5e4"]
)
def test_the_24_inch_line_takes_400_words_and_has_its_limit_in_the_first_hundred(relcore, listings, tmp_path, top):
    job = f'{top}\n[[line]]\nname = "24-inch"\ndiameter = "24 in"\ngrade = "X65"\nmaop = "1025 psi"\n{RULES}'
    for date in ("2007-06-19", "2015-05-06", "2022-02-23"):
        job += f'[[line.run]]\nfile = "{listings / "three-runs.xlsx"}"\nsheet = "{date[:4]}"\ndate = {date}\n'
    (tmp_path / "job.toml").write_text(job)
    ran = relcore("run", tmp_path / "job.toml", "--out", tmp_path / "out", "--direct")
    words = (ran.err + ran.out).split()
    limit = re.search(r"CUT THE PRESSURE to (\d+) psi", " ".join(words[:100]))
    assert len(words) <= 400 and int(limit[1]) == int(ran.table("lines")["pressure_limit_mpa"].item() * 145.0377)
