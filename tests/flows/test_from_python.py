"""`flows.run`, as a notebook calls it."""

import asyncio
import os
import re
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

import flows
from tasks.storage.result_files import AS_CSV, AS_PARQUET
from tests.files import LINE, PLAIN, ROOT, at_inspection

ROWS = ["10,1,9,1,20,20", "20,13,9,4.5,300,40", "20,14,9,12,20,20"]


@pytest.fixture
def job(tmp_path):
    (tmp_path / "a.csv").write_text("\n".join([PLAIN, *ROWS]))
    run = '[[line.run]]\nfile = "a.csv"\ndate = 2020-01-01\nset_aside = true\n'
    (tmp_path / "job.toml").write_text(at_inspection(LINE + run))
    return tmp_path / "job.toml"


def in_a_notebook(*arguments, **options):
    """Within a running event loop, and off the main thread."""

    async def cell():
        return flows.run(*arguments, **options)

    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, cell()).result()


def test_it_gives_every_table_of_the_command_in_silence_and_leaves_nothing(job, relcore, tmp_path, capsys, monkeypatch):
    ran = relcore("run", job, "--out", tmp_path / "out", "--direct", "--verify", "none")
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    environment = dict(os.environ)
    results = in_a_notebook(str(job), verify="none")
    assert tuple(capsys.readouterr()) == ("", "") and dict(os.environ) == environment and not list(scratch.iterdir())
    files = set(ran.manifest["files"])
    assert set(results.tables) == {table.name for table in (*AS_PARQUET, *AS_CSV) if {table.parquet, table.csv} & files}
    for table in (table for table in AS_PARQUET if table.parquet in files):
        expected = ran.table(table.name).astype(results[table.name].dtypes)
        pd.testing.assert_frame_equal(results[table.name], expected, check_exact=True)
    assert results["set-aside"][["line", "source_row"]].to_numpy().tolist() == [["a", 4]]
    assert results.warnings == ran.manifest["warnings"] and results.verdict[:30] in ran.out and results.folder is None
    with pytest.raises(KeyError, match='Did you mean "ranking"'):
        results["rankings"]


@pytest.mark.slow
def test_the_manuals_example_runs_and_a_second_call_reuses_its_work_and_saves_an_edit(job, tmp_path):
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.DOTALL)[1]
    again = """
(results.folder / "digs.csv").write_text("Mine.")
again = flows.run("job.toml", out="results")
assert again.manifest["batches"]["computed"] == 0 and "digs.csv" in again.warnings[-1]
assert "prefect" not in __import__("sys").modules
"""
    ran = subprocess.run([sys.executable, "-c", example + again], cwd=tmp_path, capture_output=True, text=True)
    assert (ran.returncode, ran.stdout, ran.stderr) == (0, "", "") and (tmp_path / "results" / "report.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"job": "missing.toml"}, "does not exist"),
        ({"job": "a.csv"}, "relcore init"),
        ({"job": None}, "job must be a path"),
        ({"out": "s3://bucket/results"}, "out must be a path"),
        ({"verify": "al"}, 'Did you mean "all"'),
        ({"workers": 0}, "whole number"),
        ({"workers": 1, "scheduler": "tcp://127.0.0.1:1"}, "Give one of them"),
        ({}, "row 4"),
    ],
)
def test_bad_input_is_a_value_error(job, arguments, message):
    job.write_text(job.read_text().replace("set_aside = true", ""))
    with pytest.raises(ValueError, match=message):
        flows.run(**{"job": job} | arguments)


def test_with_keep_going_a_bad_line_is_named_and_the_rest_is_given(job, capsys):
    text = job.read_text()
    job.write_text(text + text[text.index("[[line]]") :].replace('"a', '"b'))
    results = flows.run(job, verify="none", keep_going=True, progress=True)
    assert set(results["ranking"]["line"]) == {"a"} and 'NOT ASSESSED: "b"' in results.verdict
    assert "Reading the listings" in capsys.readouterr().err


@pytest.mark.slow
def test_the_call_on_a_local_cluster_gives_the_same_numbers_in_silence(job, capfd, monkeypatch):
    monkeypatch.delenv("PYTHONSAFEPATH", raising=False)
    on_workers = in_a_notebook(job, verify="none", workers=1)
    assert tuple(capfd.readouterr()) == ("", "") and "PYTHONSAFEPATH" not in os.environ
    pd.testing.assert_frame_equal(on_workers["curves"], flows.run(job, verify="none")["curves"], check_exact=True)
