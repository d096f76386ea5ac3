"""The columns of a sheet, and the field that each is read as."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from tasks.common.errors import printable
from tasks.common.vocabulary import (
    heading_words,
    split_unit,
    words,
)
from tasks.ingest.listing.cells.sheet import Sheet, letters_of, tidy


class Source(NamedTuple):
    """One column that a field is read from."""

    position: int
    heading: str
    unit: str | None
    rank: int
    by_hand: bool = False
    """The job gives its unit."""

    @property
    def side(self) -> str | None:
        """Of the wall, if the heading names one."""
        return next(iter(heading_words(self.heading)[0] & {"external", "internal"}), None)


@dataclass(frozen=True)
class Layout:
    first_row: int
    """The heading's first row, from 0."""
    body_row: int
    headings: list[str]
    fields: dict[str, list[Source]]
    """Best first."""

    @property
    def has_defects(self) -> bool:
        return "length" in self.fields and not self.fields.keys().isdisjoint({"depth", "remaining_wall"})

    def merit(self) -> tuple[int, int]:
        return len(self.fields), sum(sources[0].unit is not None for sources in self.fields.values())

    def unread(self) -> list[int]:
        """The positions of the columns that have a heading and no field."""
        read = {source.position for sources in self.fields.values() for source in sources}
        return [position for position, heading in enumerate(self.headings) if heading and position not in read]

    def name_of(self, position: int) -> str:
        """How a job names a column: by its heading, or by its letter if the heading would not find it."""
        heading = self.headings[position]
        is_usable = heading and heading == printable(heading) and position_of(heading, self.headings) == position
        return heading if is_usable else letters_of(position)


class Found(NamedTuple):
    sheet: Sheet
    layout: Layout

    def first_cells(self, position: int) -> list[str]:
        """A column's filled cells among the sheet's first rows. They show cheaply what kind of thing it holds."""
        cells = (tidy(row[position]) for row in self.sheet.first_rows(self.layout.body_row) if position < len(row))
        return [cell for cell in cells if cell]


def position_of(column: str, headings: list[str]) -> int | None:
    """A column by its heading, or else by its letter."""
    for same in (tidy, lambda text: tidy(text).lower(), words):
        found = [i for i, heading in enumerate(headings) if same(heading) == same(column)]
        if found:
            return found[0] if len(found) == 1 else None
    bare = [i for i, heading in enumerate(headings) if split_unit(heading)[0].split() == words(column).split()]
    if len(bare) == 1:
        return bare[0]
    index = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(column))) - 1
    return index if re.fullmatch("[A-Z]{1,3}", column) and index < len(headings) else None
