"""A workbook's sheet as each format's parser gives it: only the filled cells, each with how it is shown."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from tasks.ingest.listing.cells.sheet import Percent

NO_VALUE = "#NO VALUE"
"""Stands for a formula that has no stored value. It starts with # as the spreadsheet's own errors do."""
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""As Excel's binary formats number them."""
_BUILT_IN_FORMATS = {
    **dict.fromkeys((9, 10), "0%"),
    **dict.fromkeys((*range(14, 18), 22, *range(27, 37), *range(50, 59)), "yyyy-mm-dd"),
    **dict.fromkeys((*range(18, 22), 32, 33, 45, 47), "h:mm"),
    46: "[h]:mm",
}
"""What the formats that a workbook need not spell out come to (ECMA-376, 18.8.30). The others are plain numbers."""
_LITERAL = re.compile(r'"[^"]*"|\\.')
_NOT_SHOWN = re.compile(r"\[(?![hms]+])[^]]*]|[_*].|general", re.IGNORECASE)


class Style(NamedTuple):
    """How a number is shown, if not plainly: as a percentage, as a time, or else as a date."""

    percent: Percent = Percent.NONE
    is_time: bool = False


StoredCell = tuple[int, int, float | str, Style | None]
"""Its row and column, from 0, its value, and its style if it is a number that is not shown plainly."""


class FilledSheet(NamedTuple):
    name: str
    is_hidden: bool
    cells: Iterable[StoredCell]
    merged: list[tuple[int, int, int, int]]
    """The first and last row, and the first and last column, of each merged range. Whole once `cells` is read."""
    counts_from_1904: bool = False


class OverLimit(Exception):
    """Its arguments are the row and column of the cell at which a sheet passes a limit, and the limit in words."""


def style_of(number: int, code: str | None) -> Style | None:
    """The style of a number format, given its number and any code that the workbook has for it. None if it is plain.

    >>> [style_of(0, code).percent.name for code in ("0.0%", '0" %"')], style_of(0, "0.00_%")
    (['FRACTION', 'SIGN_ONLY'], None)
    """
    code = code or _BUILT_IN_FORMATS.get(number, "")
    signs = set(_NOT_SHOWN.sub("", _LITERAL.sub("", code)).lower())
    if "%" in signs:
        return Style(Percent.FRACTION)
    if any("%" in text for text in _LITERAL.findall(code)):
        return Style(Percent.SIGN_ONLY)
    if signs & set("dy"):
        return Style()
    return Style(is_time=True) if signs & set("hs") else None
