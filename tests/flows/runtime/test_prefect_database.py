"""The first database of the run's own server is the one that Prefect would make.

`python -m tests.flows.runtime.test_prefect_database` writes its script again, after a change of `REVISION`.
"""

import contextlib
import os
import sqlite3
import subprocess
import tempfile
from pathlib import Path

from flows.runtime import prefect_database
from flows.runtime.prefect_database import REVISION, SCRIPT, create_database
from tests.processes import BIN, NO_TELEMETRY

HEADING = """\
-- The empty database that the migrations of Prefect (Apache License 2.0, Prefect Technologies, Inc.) make.
-- Written by `python -m tests.flows.runtime.test_prefect_database`. Do not edit it.
"""


def migrated_by_prefect(folder):
    command = [BIN / "prefect", "server", "database", "upgrade", "--yes", "-r", REVISION]
    theirs = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    variables = theirs | NO_TELEMETRY | {"PREFECT_HOME": str(folder)}
    subprocess.run(command, env=variables, cwd=folder, check=True)
    return folder / "prefect.db"


def statements(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return list(database.iterdump())[1:-1]


def content(path):
    """The migrations list a table's constraints in any order."""
    return sorted(sorted(line.strip(" \t,") for line in statement.splitlines()) for statement in statements(path))


def test_it_has_the_tables_indexes_and_rows_that_prefects_migrations_make(tmp_path):
    create_database(tmp_path / "ours.db")
    assert content(tmp_path / "ours.db") == content(migrated_by_prefect(tmp_path)) != []


def test_a_database_that_is_there_is_left_as_it_is(tmp_path):
    with contextlib.closing(sqlite3.connect(path := tmp_path / "prefect.db")) as database:
        database.execute("CREATE TABLE theirs (id)")
    before = path.read_bytes()
    create_database(path)
    assert path.read_bytes() == before


def test_the_second_of_two_first_starts_changes_nothing(tmp_path, monkeypatch):
    create_database(path := tmp_path / "prefect.db")
    before = statements(path)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "exists", lambda _: False)
        create_database(path)
    assert statements(path) == before


def test_a_prefect_that_lacks_the_last_migration_makes_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(prefect_database, "REVISION", "0123456789ab")
    create_database(tmp_path / "prefect.db")
    assert not (tmp_path / "prefect.db").exists()


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as home:
        made = [each for each in statements(migrated_by_prefect(Path(home))) if REVISION not in each]
    lines = (line.rstrip() for statement in made for line in statement.splitlines())
    SCRIPT.write_text(HEADING + "".join(f"{line}\n" for line in lines), encoding="utf-8")
