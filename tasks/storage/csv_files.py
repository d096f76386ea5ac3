"""CSV files, in which a user's text is never a formula, nor a command to a terminal."""

import codecs
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tasks.storage.parquet import in_parts
from tasks.storage.result_tables import SET_ASIDE

_FORMULA = r"^(\s*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|[\t\r])"
_CONTROL = r"[^\P{Cc}\t\n\r]|[\x{202a}-\x{202e}\x{2066}-\x{2069}]"
"""Control characters, but for tabs and line breaks, and the marks that reverse the order in which text is shown."""


def _disarmed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet program shows text after an apostrophe as it is. A plain negative number needs none."""
    if not pc.any(pc.match_substring_regex(text.unique(), f"{_FORMULA}|{_CONTROL}")).as_py():
        return text
    text = pc.replace_substring_regex(text, _CONTROL, "\N{REPLACEMENT CHARACTER}")
    is_formula, is_number = (pc.match_substring_regex(text, pattern) for pattern in (_FORMULA, r"^-\d+(\.\d+)?$"))
    return pc.if_else(pc.and_not(is_formula, is_number), pc.binary_join_element_wise("'", text, ""), text)


def write_csv(names: Iterable[str], parts: Callable[[], Iterable[pa.Table]], file: BinaryIO) -> None:
    """Write a heading and the rows. `parts` is called twice: to see whether the text is plain ASCII, and to write."""
    texts = (column for part in parts() for column in part.columns if pa.types.is_string(column.type))
    if not all(pc.all(pc.ascii_is_printable(text), min_count=0).as_py() for text in texts):
        file.write(codecs.BOM_UTF8)  # Without this mark, Excel takes UTF-8 for the local code page.
    file.write(",".join(names).encode() + b"\n")
    for part in parts():
        columns = [_disarmed(column) if pa.types.is_string(column.type) else column for column in part.columns]
        options = pyarrow.csv.WriteOptions(include_header=False)
        pyarrow.csv.write_csv(pa.table(columns, part.column_names), file, options)


def write_frame_as_csv(table: pd.DataFrame, path: Path) -> None:
    with path.open("wb") as file:
        write_csv(table.columns, lambda: in_parts(table), file)


def write_set_aside(by_line: list[pa.Table], folder: Path) -> None:
    """Write the rows that are set aside. There is no file if there is no such row."""
    if any(map(len, by_line)):
        with (folder / SET_ASIDE.csv).open("wb") as file:
            write_csv(SET_ASIDE.columns, lambda: map(SET_ASIDE.checked, by_line), file)
