"""CSV files, in which a user's text is never a formula."""

from collections.abc import Callable, Iterable
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tasks.storage.parquet import in_parts


def _disarmed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet program shows text after an apostrophe as it is. A plain negative number needs none."""
    is_formula = pc.match_substring_regex(text, r"^(\s*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|[\t\r])")
    is_number = pc.match_substring_regex(text, r"^-\d+(\.\d+)?$")
    return pc.if_else(pc.and_not(is_formula, is_number), pc.binary_join_element_wise("'", text, ""), text)


def write_csv_parts(parts: Callable[[], Iterable[pa.Table]], path: Path) -> None:
    """The parts are gone through twice."""
    texts = (column for part in parts() for column in part.columns if pa.types.is_string(column.type))
    with path.open("wb") as file:
        if not all(pc.all(pc.string_is_ascii(text), min_count=0).as_py() for text in texts):
            file.write(b"\xef\xbb\xbf")  # Without this mark, Excel takes UTF-8 for the local code page.
        for number, part in enumerate(parts()):
            if not number:
                file.write(",".join(part.column_names).encode() + b"\n")
            columns = [_disarmed(column) if pa.types.is_string(column.type) else column for column in part.columns]
            options = pyarrow.csv.WriteOptions(include_header=False)
            pyarrow.csv.write_csv(pa.table(columns, part.column_names), file, options)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    write_csv_parts(lambda: in_parts(table), path)
