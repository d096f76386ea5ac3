"""The two promises: documented names keep working, and what users stored with any release opens whole."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pyarrow.parquet as pq
import pytest

import flows
import relcore as library
from tests.releases.surface import surface

RELEASES = sorted(Path(__file__).parent.glob("release-*"))

IN_THE_CHANGELOG = (".back_test", ".unlikeness", ".model.")
"""The keys under `growth` that are gone."""


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request):
    return request.param


@pytest.fixture
def first_tick(stored):
    """The results in which every line was assessed."""
    return min((stored / "results" / "history").iterdir())


@pytest.fixture
def folder(stored, tmp_path):
    """A copy, with the missing listing back in its place."""
    copy = shutil.copytree(stored, tmp_path / "pipelines")
    (copy / "spur").mkdir()
    shutil.copy(copy / "later" / "spur-2025-03-20.csv", copy / "spur")
    return copy


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def history_of(results):
    return {kept.name: contents(kept) for kept in (results / "history").iterdir()}


def manifest_of(results):
    return json.loads((results / "manifest.json").read_text(encoding="utf-8"))


def keys_of(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in keys_of(item, path)}
    inner = value.items() if isinstance(value, dict) else ()
    return {path}.union(*(keys_of(item, f"{path}.{key}") for key, item in inner))


def test_every_public_name_argument_option_and_job_key_is_still_there(stored):
    now = surface()
    for name, then in json.loads((stored / "surface.json").read_text()).items():
        assert set(then) <= set(now[name]), name
        if name.endswith("()"):
            in_order = [argument for argument in then if not argument.startswith("*")]
            assert now[name][: len(in_order)] == in_order, name
            assert all(argument.endswith("=") for argument in set(now[name]) - set(then)), name


def test_both_documented_names_of_hl_rf_select_it():
    problem = library.Problem(
        lambda a, b: a * b - 1140, {"a": library.LogNormal(38, 3.8), "b": library.Normal(54, 2.7)}
    )
    assert library.form(problem, method="recursion").beta == library.form(problem, method="hl-rf").beta


@pytest.mark.slow
def test_the_stored_job_gives_every_file_column_and_manifest_key(relcore, folder, first_tick):
    ran = relcore("run", folder / "job.toml", "--out", folder / "again", "--direct")
    lost = keys_of(manifest_of(first_tick)) - keys_of(ran.manifest) - {f".{key}" for key in ran.manifest}
    assert [key for key in lost if not any(name in key for name in IN_THE_CHANGELOG)] == []
    assert set(contents(first_tick)) <= set(contents(ran.folder))
    for file in first_tick.glob("*.parquet"):
        columns = list(pq.read_schema(file))
        assert list(pq.read_schema(ran.folder / file.name))[: len(columns)] == columns, file.name
    for file in first_tick.glob("*.csv"):
        headings = list(pd.read_csv(file))
        assert list(pd.read_csv(ran.folder / file.name))[: len(headings)] == headings, file.name


@pytest.mark.slow
def test_the_stored_job_runs_from_python_and_reads_the_same_defects(folder, first_tick):
    columns = ["line", "joint", "source_row", "status", "distance_m", "wall_mm", "depth_mm", "length_mm", "erf"]
    then = pd.read_parquet(first_tick / "defects.parquet", columns=columns)
    pd.testing.assert_frame_equal(flows.run(folder / "job.toml", verify="none")["defects"][columns], then)


@pytest.mark.slow
def test_a_schedule_goes_on_from_its_results_with_their_history_whole(relcore, stored, folder, first_tick):
    results = folder / "results"
    history = history_of(results)
    last = manifest_of(results)
    old_pieces = list(results.glob(".relcore/work/*/*"))
    shutil.copy(folder / "later" / "north-2025-09-15.csv", folder / "north")
    tick = "schedule", folder / "job.toml", "--out", results, "--once", "--direct", "--settle", 0
    ran = relcore(*tick)
    assert ran.manifest["changes"]["since"] == last["created"] and not ran.manifest["failed_lines"]
    assert len(history) == 2
    assert history_of(results) == history | {Path(ran.manifest["kept_as"]).name: contents(results)}
    assert old_pieces and not any(piece.exists() for piece in old_pieces)
    assert not list(results.glob("saved-*")), "a stored result was taken for a file that the user had edited"

    # North is compared with the last tick, through its new numbering. Spur had failed, so it goes back to the first.
    changes = ran.table("changes").dropna(subset="previous_rank")
    for line, then in (("north", stored / "results"), ("spur", first_tick)):
        ranks = pd.read_parquet(then / "ranking.parquet").set_index(["line", "joint"])["rank"][line]
        changed = changes[changes["line"] == line]
        assert len(changed) and changed["previous_rank"].tolist() == ranks[changed["previous_joint"]].tolist()
    assert (changes["joint"] != changes["previous_joint"])[changes["line"] == "north"].any()
    assert "Nothing has changed" in relcore(*tick).out


def test_ingested_parquet_is_still_a_listing_and_is_still_what_ingest_writes(relcore, stored, folder):
    for source in ("ingested/defects.parquet", "spur/spur-2025-03-20.csv"):
        ran = relcore("ingest", folder / source, "--out", folder / "again")
        for name in ("defects", "joints"):
            then = pd.read_parquet(stored / "ingested" / f"{name}.parquet")
            pd.testing.assert_frame_equal(ran.table(name).iloc[:, 1 : then.shape[1]], then.drop(columns="line"))
