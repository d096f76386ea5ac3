"""Dates as people type them and spreadsheets save them."""

import datetime
import re
from collections.abc import Iterable

from dateutil import parser

_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})(?: .*)?")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)(?:[ T].*)?")
_SERIAL = re.compile(r"[2-6]\d{4}([.,]\d+)?")
"""A spreadsheet's count of days, from 1954 to 2091."""
_FIRST_SERIAL_DAY = datetime.date(1899, 12, 30)
_MONTHS = 12


def is_day_first(texts: Iterable[str]) -> bool | None:
    """Whether these dates put the day before the month. None if nothing shows it, or if they disagree.

    >>> is_day_first(["03/04/2025", "25/04/2025"]), is_day_first(["03/04/2025"]), is_day_first(["3.4.2025"])
    (True, None, True)
    """
    shown = set()
    for first, separator, second, _ in (match.groups() for text in texts if (match := _YEAR_LAST.fullmatch(text))):
        if int(first) > _MONTHS or int(second) > _MONTHS or separator == ".":
            shown.add(int(second) <= _MONTHS)
    return shown.pop() if len(shown) == 1 else None


def date_of(text: str, day_first: bool | None) -> datetime.date:
    """It raises `ValueError` for a text that is not one whole date.

    >>> [str(date_of(text, None)) for text in ("2025-04-03 00:00:00", "3 Apr 2025", "03-Apr-25", "45750", "4/4/2025")]
    ['2025-04-03', '2025-04-03', '2025-04-03', '2025-04-03', '2025-04-04']
    """
    if _SERIAL.fullmatch(text):
        return _FIRST_SERIAL_DAY + datetime.timedelta(int(text[:5]))
    if match := _YEAR_FIRST.fullmatch(text):
        return datetime.date(int(match[1]), int(match[3]), int(match[4]))
    if match := _YEAR_LAST.fullmatch(text):
        first, second, year = int(match[1]), int(match[3]), int(match[4])
        if day_first is None and first != second:
            raise ValueError("its day and its month could be either way round")
        return datetime.date(year, second, first) if day_first else datetime.date(year, first, second)
    if not re.search("[A-Za-z]{3}", text):
        raise ValueError("it needs a day, a month and a year of four digits")
    # A part that the text lacks is taken from the default, and so differs between these two.
    one, other = (parser.parse(text, default=datetime.datetime(2000 + n, n, n), ignoretz=True) for n in (1, 3))
    if one != other:
        raise ValueError("it needs a day, a month and a year")
    return one.date()
