"""Today's date, which only this module reads, and the months between two dates."""

import datetime

MONTHS_PER_YEAR = 12


def today() -> datetime.date:
    """The date in this machine's time zone."""
    return datetime.date.today()


def whole_months(start: datetime.date, end: datetime.date) -> int:
    """Calendar months, rounded down. They are negative if the end is before the start.

    >>> [whole_months(datetime.date(2027, 2, 1), datetime.date(2027, *day)) for day in ((1, 31), (2, 28), (3, 1))]
    [-1, 0, 1]
    """
    return MONTHS_PER_YEAR * (end.year - start.year) + end.month - start.month - (end.day < start.day)
