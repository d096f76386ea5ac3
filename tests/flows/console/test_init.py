"""`relcore init`."""

import datetime
import io
import re
import tomllib

import pandas as pd
import pytest

from tasks.job.reading import read_job
from tests.files import PLAIN, REAL_PIPE

ROWS = f"{PLAIN}\n1,1,9,3,50,20\n"
QUICKLY = "--direct", "--verify", "none"


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_with_the_pipe_in_its_options_the_job_runs_as_it_is_from_another_folder(relcore, tmp_path):
    (tmp_path / "north-2021-05-04.csv").write_text(ROWS)
    ran = relcore("init", "north-2021-05-04.csv", *REAL_PIPE, "--out", "jobs/north.toml")
    assert "lists 1 defect and 1 joint" in ran.out and "It runs as it is" in ran.out
    (line,) = tomllib.loads((tmp_path / "jobs" / "north.toml").read_text())["line"]
    assert line["run"] == [{"file": "../north-2021-05-04.csv", "date": datetime.date(2021, 5, 4)}]
    assert relcore("run", "jobs/north.toml", "--out", "out", *QUICKLY).table("defects")["depth_mm"].tolist() == [3]


def test_with_the_pipe_in_the_listing_the_job_runs_as_it_is(relcore, tmp_path):
    (tmp_path / "a.csv").write_text(f"{PLAIN},Diameter (in),Grade,MAOP (psi)\n1,1,9,3,50,20,24,X65,1000\n")
    assert "It runs as it is" in relcore("init", "a.csv").out
    assert "609.6 mm" in (tmp_path / "job.toml").read_text()
    assert len(relcore("run", "job.toml", "--out", "out", *QUICKLY).table("ranking")) == 1


def test_what_is_missing_is_named_and_no_example_is_taken_for_it(relcore, tmp_path):
    (tmp_path / "a-2021.csv").write_text(ROWS)
    ran = relcore("init", "a-2021.csv", "--grade", "X52")
    assert re.findall(r"Fill in (\w+)", ran.out) == ["diameter", "maop"] and "as it is" not in ran.out
    text = (tmp_path / "job.toml").read_text()
    assert tomllib.loads(text) == {
        "assessment": {},
        "line": [{"name": "a-2021", "grade": "X52", "run": [{"file": "a-2021.csv"}]}],
    }

    every_setting = tomllib.loads(re.sub(r"(?m)^# (?=\w+ = |\[plan])", "", text))
    (line,) = every_setting["line"]
    assert (line["rules"], line["class_location"], every_setting["plan"]) == ("49-cfr-192", 1, {"digs_per_year": 10})
    assert {"diameter", "maop"} < set(line) and line["run"][0]["discovered"] >= line["run"][0]["date"]


@pytest.mark.parametrize(("rules", "deadline"), [("49-cfr-192", "2022-07-01"), ("49-cfr-195", "2021-12-28")])
def test_the_commented_settings_work_once_uncommented(relcore, tmp_path, rules, deadline):
    """The defect is to be repaired within a year of discovery on a gas line, and 180 days on a liquid one."""
    (tmp_path / "a-2021-05-04.csv").write_text(f"{PLAIN}\n1,1,9,4,300,20\n")
    relcore("init", "a-2021-05-04.csv", *REAL_PIPE)
    text = re.sub(r"(?m)^# (?=\w+ = |\[plan])", "", (tmp_path / "job.toml").read_text())
    edits = {"rules": f'"{rules}"', "class_location": 3, "discovered": "2021-07-01", "digs_per_year": 1}
    for key, value in (edits | {"as_of": "2021-07-01"}).items():
        text = re.sub(rf"(?m)^{key} = \S+", f"{key} = {value}", text)
    (tmp_path / "job.toml").write_text(text)
    ran = relcore("run", "job.toml", "--out", "out", *QUICKLY)

    conditions, defect = ran.table("conditions"), ran.table("defects").iloc[0]
    assert conditions["due_date"].astype(str).tolist() == [deadline]
    assert defect["erf"] == pytest.approx(defect["maop_mpa"] / (0.5 * defect["burst_pressure_mpa"]))
    assert ran.manifest["settings"]["plan"]["digs_per_year"] == 1


def test_a_users_text_stays_text(relcore, tmp_path):
    name, sheet = "~a\"\n[plan]\nyears = 1 # '''\x1b.xlsx", 'é" = 1 #'
    columns = {"joint": [1], "distance_m": 1, "wall_mm": 9, "depth_mm": 3, "length\n(mm)": 50, "width_mm": 20}
    pd.DataFrame(columns).to_excel(tmp_path / name, sheet_name=sheet, index=False)
    ran = relcore("init", tmp_path / name, *REAL_PIPE)
    job = read_job(tmp_path / "job.toml")
    assert (job.lines[0].runs[0].path, job.lines[0].runs[0].sheet, job.plan.years) == (tmp_path / name, sheet, None)
    assert "\x1b" not in ran.out + (tmp_path / "job.toml").read_text()


@pytest.mark.parametrize("missing", ["wall", "length"])
def test_a_listing_that_leaves_a_point_open_gets_a_job_that_says_so_and_guesses_nothing(relcore, tmp_path, missing):
    pd.read_csv(io.StringIO(ROWS)).drop(columns=f"{missing}_mm").to_csv(tmp_path / "a.csv", index=False)
    ran = relcore("init", "a.csv", *REAL_PIPE)
    assert ran.status == 0 and "Settle how the listing is read" in ran.out
    assert re.search(f"# SETTLE THIS: .*{missing}", (tmp_path / "job.toml").read_text())
    assert missing in relcore("run", "job.toml", "--out", "out", *QUICKLY).err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("a.csv", "--out", "mine.toml"), "is there already"),
        (("a.csv", "--out", "link.toml"), "is there already"),
        (("a.csv", "--out", "a.csv"), "end in .toml"),
        (("b.csv",), "does not exist"),
        (("*.csv",), "is a pattern"),
        (("mine.toml",), "is a job file already"),
        (("a.csv", "--sheet", "2022"), "not a workbook"),
        (("a.csv", "--diameter", "24"), "--diameter"),
    ],
)
def test_bad_input_writes_and_overwrites_nothing(relcore, tmp_path, arguments, message):
    before = {"a.csv": ROWS, "mine.toml": "# Mine."}
    for name, text in before.items():
        (tmp_path / name).write_text(text)
    (tmp_path / "link.toml").symlink_to("nowhere.toml")
    ran = relcore("init", *arguments)
    assert ran.status == 2 and message in ran.err
    assert {path.name: path.read_text() for path in tmp_path.iterdir() if path.exists()} == before
