"""An engineer's own matches, from a table such as an edited copy of matches.csv."""

import numpy as np
import pandas as pd

from tasks.common.errors import InputError, quoted, suggestion
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.tables.layout import tidy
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
    columns = sheet.body(row + 1, sorted(places.values())).columns
    text = pd.DataFrame({name: columns[at].as_text().to_pandas().astype("str") for name, at in places.items()})
    text = text.set_axis(text.index + row + 2).fillna("").apply(lambda column: column.str.strip().str.removeprefix("'"))
    text = text[(text != "").any(axis=1)]
    known = [name.strip() for name in lines]
    if "line" in text and (strangers := text["line"][~text["line"].isin(known)]).size:
        at, name = next(strangers.items())
        raise InputError(f"{path}, row {at}: the job has no line {quoted(name)}. {suggestion(name, known)}")
    numbers = {}
    for name in (heading for heading in text if heading != "line"):
        is_sound = text[name].str.fullmatch(r"\d{1,9}([.,]0{1,2})?" + "|" * (name == "matched_row"))
        if not is_sound.all():
            bad = text.index[~is_sound][0]
            raise InputError(f"{path}, row {bad}: {name} is {quoted(text[name][bad])}, and should be a whole number.")
        numbers[name] = pd.to_numeric(text[name].str.replace(",", ".").replace("", np.nan)).astype(float)
    rows = pd.DataFrame(numbers)
    is_ours = (text["line"] == line.strip() if "line" in text else True) & (rows.get("run", run) == run)
    rows = rows.loc[np.broadcast_to(is_ours, len(rows)), list(_NEEDED)]
    if not len(rows):
        raise InputError(
            f"{path} has no row for line {quoted(line)} and its run {run}. Check its line and run columns."
        )
    return rows.reset_index(names="row")
