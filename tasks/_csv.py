"""CSV files, in which a user's text is never a formula."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from tasks._store import to_arrow


def _disarmed(text: pa.ChunkedArray) -> pa.ChunkedArray:
    """A spreadsheet program shows text after an apostrophe as it is. A plain negative number needs none."""
    is_formula = pc.match_substring_regex(text, r"^(\s*[=+\-@\x{ff1d}\x{ff0b}\x{ff0d}\x{ff20}]|[\t\r])")
    is_number = pc.match_substring_regex(text, r"^-\d+(\.\d+)?$")
    return pc.if_else(pc.and_not(is_formula, is_number), pc.binary_join_element_wise("'", text, ""), text)


def write_csv(table: pd.DataFrame, path: Path) -> None:
    arrow = to_arrow(table)
    text = {name: _disarmed(arrow[name]) for name in arrow.column_names if pa.types.is_string(arrow[name].type)}
    with path.open("wb") as file:
        if not all(pc.all(pc.string_is_ascii(each), min_count=0).as_py() for each in text.values()):
            file.write(b"\xef\xbb\xbf")  # Without this mark, Excel takes UTF-8 for the local code page.
        file.write(",".join(arrow.column_names).encode() + b"\n")
        columns = {name: text.get(name, arrow[name]) for name in arrow.column_names}
        pyarrow.csv.write_csv(pa.table(columns), file, pyarrow.csv.WriteOptions(include_header=False))
