"""The file of the rows that are set aside, which both `relcore run` and `relcore ingest` write."""

from pathlib import Path

import pyarrow as pa

from tasks.storage.csv_files import write_csv
from tasks.storage.result_tables import SET_ASIDE


def write_set_aside(by_line: list[pa.Table], folder: Path) -> None:
    """There is no file if there is no such row."""
    if any(map(len, by_line)):
        with (folder / SET_ASIDE.csv).open("wb") as file:
            write_csv(SET_ASIDE.columns, lambda: map(SET_ASIDE.checked, by_line), file)
