"""--set, and relcore compare."""

import json

import pandas as pd
import pytest

import flows
from tests.files import ROOT
from tests.repeat_runs import Made, write_job

QUICKLY = "--direct", "--verify", "none"
COSTS = "[plan]\ndig_cost = 50000\n"


@pytest.fixture
def job(tmp_path):
    return write_job(tmp_path, Made(defects=200, mean_rate=0.25).runs()[1], job=COSTS)


def test_a_setting_gives_what_the_edited_job_gives_and_reuses_the_rest(relcore, job, tmp_path):
    relcore("run", job, "--out", tmp_path / "out", *QUICKLY)
    ran = relcore("run", job, "--out", tmp_path / "out", "--set", "plan.digs_per_year=2", *QUICKLY)
    assert ran.manifest["overrides"] == {"plan.digs_per_year": "2"} and "what-if" in ran.out
    assert ran.manifest["batches"]["computed"] == 0 < ran.manifest["batches"]["reused"]
    job.write_text(job.read_text().replace(COSTS, f"{COSTS}digs_per_year = 2\n"))
    edited = relcore("run", job, "--out", tmp_path / "edited", *QUICKLY)
    pd.testing.assert_frame_equal(ran.table("digs"), edited.table("digs"))


def test_python_takes_settings(job, tmp_path):
    flows.run(job, tmp_path / "out", verify="none", settings={"line.a.growth_factor": 0.5})
    manifest = json.loads((tmp_path / "out" / "manifest.json").read_text())
    assert manifest["overrides"] == {"line.a.growth_factor": "0.5"}
    assert manifest["settings"]["lines"][0]["growth_factor"] == 0.5


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("plan.digs_per_yaer=2", "digs_per_year"),
        ("plan.digs_per_year", "a key and a value"),
        ("plan.digs_per_year=many", "digs_per_year"),
        ("line.b.maop=6 MPa", '"b"'),
    ],
)
def test_a_bad_setting_is_named(relcore, job, tmp_path, setting, cause):
    ran = relcore("run", job, "--out", tmp_path / "out", "--set", setting, *QUICKLY)
    assert ran.status == 2 and cause in " ".join(ran.err.split())


def compared(relcore, a, b, out):
    ran = relcore("compare", a, b, "--out", out)
    assert ran.status == 0, ran.err
    table = pd.read_csv(out / "comparison.csv", dtype={"joint": str, "previous_joint": str})
    return " ".join(ran.out.split()), table, (out / "comparison.html").read_text(encoding="utf-8")


def test_compare_says_what_half_the_growth_changes(relcore, job, tmp_path):
    a = relcore("run", job, "--out", tmp_path / "a", *QUICKLY)
    b = relcore("run", job, "--out", tmp_path / "b", "--set", "line.a.growth_factor=0.5", *QUICKLY)
    said, table, page = compared(relcore, a.folder, b.folder, tmp_path / "c")
    digs = [ran.table("digs") for ran in (a, b)]
    assert "growth_factor" in page and "The input files are the same" in said
    assert f"Digs: {len(digs[0])}, then {len(digs[1])}." in said
    assert f"Their cost: {digs[0]['cost'].sum():,.0f}, then {digs[1]['cost'].sum():,.0f}." in said
    dug = [set(ran.table("ranking").dropna(subset="dig")["joint"]) for ran in (a, b)]
    assert set(table["joint"][table["dig_change"] == "no longer dug"]) == dug[0] - dug[1] != set()
    assert set(table["joint"][table["dig_change"] == "now dug"]) == dug[1] - dug[0]
    said, table, _ = compared(relcore, a.folder, a.folder, tmp_path / "c")
    assert "The settings are the same" in said and "0 came and 0 went" in said and not len(table)


@pytest.mark.parametrize("reverse", [False, True])
def test_compare_pairs_the_joints_of_two_jobs_by_alignment_and_digs_keep_their_names(relcore, tmp_path, reverse):
    _, (old, new) = Made(defects=200, mean_rate=0.1, reverse=reverse, missed=0).runs()
    new = new.assign(joint=new["joint"] - 5040)  # Most names are now those of other joints.
    a = relcore("run", write_job(tmp_path, [old], (0,)), "--out", tmp_path / "a", *QUICKLY)
    b = relcore("run", write_job(tmp_path, [new], (7,)), "--out", tmp_path / "b", *QUICKLY)
    said, table, _ = compared(relcore, a.folder, b.folder, tmp_path / "c")
    pairs = new.dropna(subset="truth").merge(old, on="truth").astype({"joint_x": str, "joint_y": str})
    was = pairs.drop_duplicates("joint_x").set_index("joint_x")["joint_y"]
    paired = table.dropna(subset=["rank", "previous_rank"])
    assert len(paired) > 0.9 * len(was) and "4 input files are on one side only" in said
    assert (paired["joint"].map(was) == paired["previous_joint"])[paired["joint"].isin(was.index)].all()

    before = a.table("digs").set_index("worst_joint")["dig_id"]
    again = relcore("run", tmp_path / "job.toml", "--out", a.folder, *QUICKLY).table("digs")
    names = again.set_index("dig_id")["joints"].str.split(", ").explode().map(was).map(before).dropna()
    # Where two digs have become one, it keeps either name.
    assert names.index.nunique() > 5 and (names == names.index).groupby("dig_id").any().all()
    assert again["dig_id"].is_unique


def test_a_dig_has_the_same_name_in_a_new_folder_after_a_new_run(relcore, tmp_path):
    _, (old, new) = Made(defects=200, mean_rate=0.3, missed=0).runs()
    digs = relcore("run", write_job(tmp_path, [old, new]), "--out", tmp_path / "b", *QUICKLY).table("digs")
    assert len(digs) > 2 and digs["dig_id"].tolist() == [f"a/{int(joint) - 5070}" for joint in digs["worst_joint"]]


def test_compare_opens_the_results_of_every_release(relcore, tmp_path):
    first, *later = sorted((ROOT / "tests" / "releases").glob("release-*"))
    for release in later:
        said, table, _ = compared(relcore, first / "results", release / "results", tmp_path)
        assert "Digs:" in said and table["previous_rank"].notna().any()


def test_compare_refuses_a_folder_that_has_no_results(relcore, tmp_path):
    ran = relcore("compare", tmp_path, tmp_path, "--out", tmp_path / "c")
    assert ran.status == 2 and "holds no results" in " ".join(ran.err.split())
