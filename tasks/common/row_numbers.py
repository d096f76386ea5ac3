"""The `source_row` of an anomaly that is carried from an earlier run. It is negative, so no new row has the same."""

from typing import Any

_ROWS_OF_A_RUN = 10**8
"""More than any listing can have."""


def carried_row(row: Any, runs_back: Any) -> Any:
    """The number of this row of the listing so many runs before the newest. Either may be a column.

    >>> carried_row(26, 1), carried_row(26, 2)
    (-26, -100000026)
    """
    return -(row + _ROWS_OF_A_RUN * (runs_back - 1))


def listed_row(source_row: Any) -> tuple[Any, Any]:
    """A carried anomaly's row in its own listing, and how many runs before the newest that is."""
    earlier, row = divmod(-source_row, _ROWS_OF_A_RUN)
    return row, earlier + 1


def row_in_words(source_row: int) -> str:
    """A row as the pages name it.

    >>> row_in_words(26), row_in_words(-26), row_in_words(-100000026)
    ('26', '26 of the run before', '26 of 2 runs before')
    """
    if source_row >= 0:
        return str(source_row)
    row, runs_back = listed_row(source_row)
    return f"{row} of {f'{runs_back} runs' if runs_back > 1 else 'the run'} before"
