"""Failures that a user can cure, and the words for their messages."""

import difflib
import re
from collections.abc import Iterable

from tasks.common.credentials import without_credentials

CONTROL_CHARACTER = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")
_NEAR_ENOUGH = 0.65
"""The least similarity, by difflib's ratio, at which a choice is suggested. About one letter in three may differ."""


class _UserFacingError(Exception):
    """An error whose message is for the user, and for logs. No URL in it has its credentials."""

    def __init__(self, message: str) -> None:
        super().__init__(without_credentials(message))


class InputError(_UserFacingError, ValueError):
    """Bad input. The message names the file, the row or key, and the cure."""


class RunError(_UserFacingError):
    """A failure of the machine or the cluster, with a message that says what to do."""


class PassingFault(OSError):
    """A fault of storage that may pass, such as a dropped connection. A stage that meets one is tried again."""


class SchemaError(TypeError):
    """A stage has made a table that is not as declared. It is a fault of relcore, and never of the input."""


def printable(text: object) -> str:
    """A user's text on one line, with nothing in it that a terminal would obey, and no URL's credentials."""
    shown = without_credentials(str(text))
    return CONTROL_CHARACTER.sub(lambda match: " " if match[0].isspace() else "\ufffd", shown)


def quoted(text: object, limit: int = 60) -> str:
    shown = " ".join(printable(text).split())
    return f'"{shown}"' if len(shown) <= limit else f'"{shown[:limit]}…"'


def comma_list(items: Iterable[object], limit: int = 8) -> str:
    """The first few items, and how many more there are.

    >>> comma_list(range(5), limit=3)
    '0, 1, 2 and 2 more'
    """
    items = list(items)
    shown = ", ".join(map(str, items[:limit]))
    return shown if len(items) <= limit else f"{shown} and {len(items) - limit:,} more"


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + "s" * (number != 1)


def verb(number: int, one: str, several: str) -> str:
    return one if number == 1 else several


def rows_named(rows: Iterable[int]) -> str:
    """Row numbers, for a message.

    >>> rows_named([4]), rows_named([4, 9])
    ('row 4', '2 rows: 4, 9')
    """
    rows = list(rows)
    return f"row {rows[0]}" if len(rows) == 1 else f"{counted(len(rows), 'row')}: {comma_list(rows)}"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the choice nearest to a mistyped word, or lists the choices if none is near."""
    by_lower = {choice.lower(): choice for choice in choices}
    near = difflib.get_close_matches(word.lower()[:200], by_lower, n=1, cutoff=_NEAR_ENOUGH)
    if near:
        return f"Did you mean {quoted(by_lower[near[0]])}?"
    return f"Choose from {comma_list(map(quoted, by_lower.values()), limit=20)}."
