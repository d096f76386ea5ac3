"""The two promises: programs that were written against release 1 still work, and what it stored still opens."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import relcore as library
from flows.console.commands import app
from tasks.job.schema import Job
from tests.processes import contents
from tests.releases.surface import surface

STORED = Path(__file__).with_name("release-1")
FIRST_TICK = min((STORED / "results" / "history").iterdir())


@pytest.fixture
def folder(tmp_path):
    """A copy, with the missing listing back in its place."""
    copy = shutil.copytree(STORED, tmp_path / "pipelines")
    (copy / "spur").mkdir()
    shutil.copy(copy / "later" / "spur-2025-03-20.csv", copy / "spur")
    return copy


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    inner = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys_of(item, f"{path}.{key}") for key, item in inner))


def test_every_public_name_argument_option_and_job_key_is_still_there():
    now = surface(app, Job)
    for name, then in json.loads((STORED / "surface.json").read_text()).items():
        assert set(then) <= set(now[name]), name
        if name.endswith("()"):
            in_order = [argument for argument in then if not argument.startswith("*")]
            assert now[name][: len(in_order)] == in_order, name
            assert all(argument.endswith("=") for argument in set(now[name]) - set(then)), name


def test_the_old_name_of_hl_rf_still_selects_it():
    problem = library.Problem(
        lambda a, b: a * b - 1140, {"a": library.LogNormal(38, 3.8), "b": library.Normal(54, 2.7)}
    )
    assert library.form(problem, method="recursion").beta == library.form(problem, method="hl-rf").beta


def test_the_same_job_gives_every_column_and_manifest_key(relcore, folder):
    ran = relcore("run", folder / "job.toml", "--out", folder / "again", "--direct")
    assert set(ran.table("ranking")["method"]) == {"form", "sampled"}
    for file in FIRST_TICK.glob("*.parquet"):
        columns = pq.read_schema(file)
        assert list(pq.read_schema(ran.folder / file.name))[: len(columns)] == list(columns)
    then = json.loads((FIRST_TICK / "manifest.json").read_text())
    assert keys_of(then) <= keys_of(ran.manifest)


def test_a_schedule_goes_on_from_its_results_with_their_history_whole(relcore, folder):
    results = folder / "results"
    history = {kept.name: contents(kept) for kept in (results / "history").iterdir()}
    last = json.loads((results / "manifest.json").read_text())
    old_pieces = list(results.glob(".relcore/work/*/*"))
    shutil.copy(folder / "later" / "north-2025-09-15.csv", folder / "north")
    tick = "schedule", folder / "job.toml", "--out", results, "--once", "--direct", "--settle", 0
    ran = relcore(*tick)
    assert ran.manifest["changes"]["since"] == last["created"] and not ran.manifest["failed_lines"]
    now = {kept.name: contents(kept) for kept in (results / "history").iterdir()}
    assert len(history) == 2 and now == history | {Path(ran.manifest["kept_as"]).name: contents(results)}
    assert old_pieces and not any(piece.exists() for piece in old_pieces)

    # North is compared with the last tick, through its new numbering. Spur had failed, so it goes back to the first.
    changes = ran.table("changes").dropna(subset="previous_rank")
    for line, then in (("north", STORED / "results"), ("spur", FIRST_TICK)):
        ranks = pd.read_parquet(then / "ranking.parquet").set_index(["line", "joint"])["rank"][line]
        changed = changes[changes["line"] == line]
        assert len(changed) and changed["previous_rank"].tolist() == ranks[changed["previous_joint"]].tolist()
    assert (changes["joint"] != changes["previous_joint"])[changes["line"] == "north"].any()
    assert "Nothing has changed" in relcore(*tick).out


def test_its_ingested_parquet_is_still_a_listing_and_is_still_what_ingest_writes(relcore, folder):
    for source in ("ingested/defects.parquet", "spur/spur-2025-03-20.csv"):
        ran = relcore("ingest", folder / source, "--out", folder / "again")
        for name in ("defects", "joints"):
            then = pd.read_parquet(STORED / "ingested" / f"{name}.parquet")
            pd.testing.assert_frame_equal(ran.table(name).iloc[:, 1 : then.shape[1]], then.drop(columns="line"))
