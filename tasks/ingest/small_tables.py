"""The headings of a user's own small table, such as dig results or a route."""

from collections.abc import Iterator

from tasks.common.vocabulary import unit_named, words
from tasks.ingest.listing.cells.sheet import Sheet, tidy


def possible_headings(sheet: Sheet) -> Iterator[tuple[int, list[str]]]:
    """Each of the first rows as headings, with the last row that they take. A row of units under them is a part."""
    for row, cells in enumerate(sheet.head):
        below = [*(sheet.head[row + 1] if row + 1 < len(sheet.head) else []), *[""] * len(cells)]
        has_units = any(below) and all(unit_named(cell) or not words(cell) for cell in below)
        headings = [f"{tidy(cell)} {unit * has_units}".strip() for cell, unit in zip(cells, below, strict=False)]
        yield row + has_units, headings
