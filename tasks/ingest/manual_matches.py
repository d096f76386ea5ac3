"""An engineer's own matches, from a table such as an edited copy of matches.csv."""

import numpy as np
import pandas as pd

from tasks.common import limits
from tasks.common.errors import InputError, quoted, suggestion
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.cells.numbers import read_numbers
from tasks.ingest.listing.cells.sheet import tidy
from tasks.ingest.listing.place import Place
from tasks.job.run import Run
from tasks.storage.result_tables import MATCHES

_NEEDED, _OPTIONAL = ("source_row", "matched_row"), ("line", "run")


def read_manual_matches(table: Run, line: str, run: int, lines: list[str]) -> pd.DataFrame:
    """The rows for this line and run, each with its `row` in the file. `matched_row` is NaN for no match."""
    path = table.path
    found = [
        (sheet, row, headings)
        for sheet in read_sheets(table, None)
        for row, cells in enumerate(sheet.head)
        if set(_NEEDED) <= set(headings := [tidy(cell).lower() for cell in cells])
    ]
    if not found or len({candidate[0].name for candidate in found}) > 1:
        raise InputError(f"{path} needs one table with the headings source_row and matched_row, as in {MATCHES.csv}.")
    sheet, row, headings = found[0]
    places = {name: headings.index(name) for name in (*_NEEDED, *_OPTIONAL) if name in headings}
    if twice := [name for name in places if headings.count(name) > 1]:
        raise InputError(f"{path} has two columns headed {twice[0]}. Delete one.")
    source_rows, columns, _ = sheet.body(row + 1, sorted(places.values()))
    text = pd.DataFrame({name: columns[at].as_text().to_pandas().astype("str") for name, at in places.items()})
    text = text.set_axis(source_rows).fillna("").apply(lambda column: column.str.strip().str.removeprefix("'"))
    text = text[(text != "").any(axis=1)]
    known = [name.strip() for name in lines]
    if "line" in text and (strangers := text["line"][~text["line"].isin(known)]).size:
        at, name = next(strangers.items())
        raise InputError(f"{path}, row {at}: the job has no line {quoted(name)}. {suggestion(name, known)}")
    numbers = {}
    for name in (heading for heading in text if heading != "line"):
        values = pd.Series(read_numbers(columns[places[name]], sheet, Place(path)).values, source_rows)[text.index]
        is_sound = (values % 1 == 0) & values.between(0, limits.ROWS) & ~text[name].str.contains(r"[^\d\s.,]")
        if (bad := text.index[~is_sound & ((text[name] != "") | (name != "matched_row"))]).size:
            raise InputError(
                f"{path}, row {bad[0]}: {name} is {quoted(text[name][bad[0]])}, and should be a whole number."
            )
        numbers[name] = values
    rows = pd.DataFrame(numbers)
    is_ours = (text["line"] == line.strip() if "line" in text else True) & (rows.get("run", run) == run)
    rows = rows.loc[np.broadcast_to(is_ours, len(rows)), list(_NEEDED)]
    if not len(rows):
        raise InputError(
            f"{path} has no row for line {quoted(line)} and its run {run}. Check its line and run columns."
        )
    return rows.reset_index(names="row")
