"""An example replaces only an earlier example's unchanged files."""

import itertools
import shutil
from pathlib import Path

import pytest

from tasks.tools.example import write_example
from tests.files import ROOT
from tests.processes import contents

SMALL = "--defects", 30


@pytest.fixture
def example(tmp_path):
    return write_example(tmp_path / "example", 150, 1).parent


def test_the_repositorys_example_is_what_the_command_writes(example):
    assert contents(ROOT / "data" / "example").items() <= contents(example).items()


def test_a_folder_with_no_record_of_checksums_is_refused_and_nothing_changes(relcore, example):
    (example / ".relcore-example.json").unlink()
    before = contents(example)
    ran = relcore("example", example, *SMALL)
    assert ran.status == 2 and "Choose another folder" in " ".join(ran.err.split()) and contents(example) == before


def test_an_unchanged_example_is_replaced_by_any_other(relcore, example, tmp_path):
    (example / "notes.txt").write_text("Mine")
    for options in (("--runs", 2), ("--seed", 5), ("--runs", 3), ()):
        assert relcore("example", example, *SMALL, *options).status == 0
    fresh = write_example(tmp_path / "fresh", 30, 1).parent
    for name in ("job.toml", "north.csv", "coast.csv", "spur.csv"):
        assert contents(example)[name] == contents(fresh)[name]
    assert contents(example)["notes.txt"] == b"Mine" and all(path.is_file() for path in example.iterdir())


@pytest.mark.parametrize("name", ["job.toml", "coast.csv"])
def test_an_edited_job_or_listing_is_refused_and_nothing_changes(relcore, example, name):
    with (example / name).open("a") as file:
        file.write("# Mine\n")
    before = contents(example)
    ran = relcore("example", example, *SMALL)
    assert ran.status == 2 and name in ran.err and contents(example) == before


def test_a_real_listing_under_a_name_that_the_next_example_needs(relcore, example):
    (example / "north-2019.csv").write_text("Mine")
    before = contents(example)
    assert "north-2019.csv" in relcore("example", example, *SMALL, "--runs", 2).err and contents(example) == before


def test_the_demo_keeps_an_edited_job_and_says_how_to_assess_it(relcore, tmp_path):
    job = write_example(tmp_path / "network", 30, 1, runs=2)
    job.write_text(edited := job.read_text().replace("7.5 MPa", "7 MPa"))
    ran = relcore("demo", "--out", tmp_path, "--direct")
    assert ran.status == 2 and f"relcore run {job}" in ran.err and job.read_text() == edited


def test_an_example_that_is_killed_at_any_step_can_be_written_again(example, tmp_path, monkeypatch):
    number = itertools.count()
    with monkeypatch.context() as patched:
        for name, step in (("replace", Path.replace), ("unlink", Path.unlink)):

            def then_copy(*arguments, step=step, **options):
                step(*arguments, **options)
                shutil.copytree(example, tmp_path / f"killed-{next(number)}")

            patched.setattr(Path, name, then_copy)
        write_example(example, 30, 2)
    assert next(number)
    for killed in tmp_path.glob("killed-*"):
        assert "--seed 3" in write_example(killed, 30, 3).read_text()
