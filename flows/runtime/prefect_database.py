"""A first database for the run's own Prefect server, which would otherwise spend eight seconds on its migrations.

prefect_database.sql is what those migrations make of an empty database. A later Prefect migrates on from there.
"""

import contextlib
import importlib.metadata
import sqlite3
from pathlib import Path

REVISION = "80b8c25269b8"
"""The last migration that the script holds. It is that of Prefect 3.9.8."""
SCRIPT = Path(__file__).with_suffix(".sql")
_MIGRATIONS = "prefect/server/database/_migrations/versions/sqlite"


def _prefect_knows(revision: str) -> bool:
    folder = Path(str(importlib.metadata.distribution("prefect").locate_file(_MIGRATIONS)))
    return any(folder.glob(f"*_{revision}_*.py"))


def create_database(path: Path) -> None:
    """One that is there already is never opened. If this fails, or another run is first, nothing is changed."""
    if not path.exists() and _prefect_knows(REVISION):
        script = f"{SCRIPT.read_text(encoding='utf-8')}INSERT INTO alembic_version VALUES ('{REVISION}');"
        with contextlib.suppress(sqlite3.Error), contextlib.closing(sqlite3.connect(path)) as database:
            database.executescript(f"BEGIN IMMEDIATE;\n{script}\nCOMMIT;")
