"""A sheet as every file format gives it: cells that hold text or numbers, with no meaning yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats, Integers
from tasks.common import limits
from tasks.common.errors import InputError, printable

HEAD_ROWS = 100
"""The heading is looked for in this many rows."""
SPACES = " \t\r\n\xa0\u2007\u2009\u200b\u202f\ufeff"
SPREADSHEET_ERROR = r"^(#[¡¿]?[A-ZÚ][A-ZÚ/0_.]+[!?]|#N/[ADV]|#NO VALUE|Err:5\d\d)$"
"""As #REF!, #DIV/0! and #N/A, in any language."""

TOO_LONG = f"is too long: it has over {limits.CELL_LENGTH:,} characters. Shorten it."


class Percent(IntEnum):
    """How a workbook shows a number."""

    NONE = 0
    FRACTION = 1
    """0.18 as 18%."""
    SIGN_ONLY = 2
    """18 as 18%."""


class Labels(NamedTuple):
    """Text by row, as places in its distinct values. An empty cell is ""."""

    codes: Integers
    names: pa.Array

    def map(self, function: Callable[[str], Any], dtype: Any) -> np.ndarray:
        return self.spread(np.array([function(name) for name in self.names.to_pylist()], dtype=dtype))

    def spread(self, by_name: np.ndarray) -> np.ndarray:
        """From one value a name to one a row."""
        is_uniform = len(by_name) and (by_name == by_name[0]).all()
        return np.full(len(self.codes), by_name[0]) if is_uniform else by_name.take(self.codes)

    def filled(self) -> Flags:
        return self.spread(to_flags(pc.not_equal(self.names, "")))

    def at(self, row: int) -> str:
        return self.names[int(self.codes[row])].as_py()


def to_flags(array: pa.Array) -> Flags:
    return array.fill_null(False).to_numpy(zero_copy_only=False)


def encode(text: pa.Array) -> Labels:
    encoded = text.dictionary_encode()
    codes, names = encoded.indices, encoded.dictionary
    if codes.null_count:
        if (empty := pc.index(names, "").as_py()) < 0:
            empty, names = len(names), pa.concat_arrays([names, pa.array([""], names.type)])
        codes = codes.fill_null(empty)
    return Labels(codes.to_numpy().astype(np.int64), names)


@dataclass(frozen=True)
class Cells:
    """One column. A cell has text, or a number that the file stored as one, or neither."""

    text: pa.Array | None = None
    numbers: Floats | None = None
    percent: Integers | None = None
    """Each number's `Percent`, if any is shown as one."""

    def take(self, rows: Integers) -> "Cells":
        parts: list[Any] = [self.text, self.numbers, self.percent]
        return Cells(*[part if part is None else part.take(rows) for part in parts])

    def distinct(self) -> tuple[Integers, "Cells"]:
        """Each row as a place among cells that repeat less, if the column is all text."""
        if self.numbers is not None:
            return np.arange(len(self.numbers)), self
        return self.encoded.codes, Cells(self.encoded.names)

    @cached_property
    def spellings(self) -> dict[str | None, Any]:
        """What `numbers.spell` has made of them, by decimal mark, for a listing is looked at more than once."""
        return {}

    @cached_property
    def encoded(self) -> Labels:
        return encode(self.as_text())

    def as_text(self) -> pa.Array:
        if self.numbers is None:
            return self.text
        is_whole = (np.abs(self.numbers) < 2**53) & (self.numbers == np.round(self.numbers))
        whole = pa.array(np.where(is_whole, self.numbers, 0).astype(np.int64), mask=~is_whole).cast(pa.string())
        others = pa.array(self.numbers, mask=is_whole | np.isnan(self.numbers)).cast(pa.string())
        return pc.coalesce(whole, others, *([] if self.text is None else [self.text]))

    def labels(self) -> Labels:
        """Trimmed, with "10.0" as "10": a spreadsheet writes a joint number either way."""
        raw = self.encoded
        if pc.all(pc.or_(pc.ascii_is_alnum(raw.names), pc.equal(raw.names, ""))).as_py():
            return raw
        trimmed = pc.utf8_trim(raw.names, SPACES)
        tidy = encode(pc.replace_substring_regex(trimmed, r'^="(.*)"$|^(\d+)[.,]0{1,2}$', r"\1\2"))
        return Labels(tidy.codes[raw.codes], tidy.names)

    def at(self, row: int) -> str:
        if self.percent is not None and self.numbers is not None and self.percent[row]:
            return f"{self.numbers[row] * (100 if self.percent[row] == Percent.FRACTION else 1):g}%"
        return self.take(np.array([row])).as_text()[0].as_py() or ""


class Body(NamedTuple):
    """The rows under a heading."""

    source_rows: Integers
    """Their numbers as a spreadsheet program shows them. A workbook's empty rows are left out."""
    columns: dict[int, Cells]
    widths: Integers | None = None
    """The number of fields in each row of a text file, where they differ."""


@dataclass(frozen=True)
class Sheet:
    name: str | None
    form: str
    """How the file is stored, in words."""
    head: list[list[str]]
    """The first rows."""
    body: Callable[[int, Sequence[int]], Body]
    """These columns, after so many rows."""
    leans_to_comma: bool = False
    """Semicolons go with decimal commas, so "1.234" is in doubt."""
    guessed_encoding: str | None = None
    is_hidden: bool = False
    sample: Callable[[], list[list[str]]] | None = None
    """The first rows of a file whose `head` is only its column names."""

    def first_rows(self, skip: int) -> list[list[str]]:
        return self.sample() if self.sample else self.head[skip:]


def cached(body: Callable[[int, Sequence[int]], Body]) -> Callable[[int, Sequence[int]], Body]:
    """A sheet's `body` that keeps the last two that were asked for: the listing's own columns, and one other."""
    kept = lru_cache(2)(body)
    return lambda skip, wanted: kept(skip, tuple(wanted))


def damaged(path: object, form: str, cause: object) -> InputError:
    return InputError(
        f"{path} cannot be read as {form} ({printable(cause)[:200]}). "
        "It may be damaged, cut short or locked with a password: save or copy it again."
    )


def check_size(place: object, rows: int, columns: int) -> None:
    cure = "Split it, or delete some."
    if rows - HEAD_ROWS > limits.ROWS:
        raise InputError(f"{place} has {rows:,} rows, over the limit of {limits.ROWS:,}. {cure}")
    if columns > limits.COLUMNS:
        raise InputError(f"{place} has {columns:,} columns, over the limit of {limits.COLUMNS:,}. {cure}")


def rows_in_head(header_row: int | None) -> int:
    """A heading that the job places far down is in the head too, with the rows that may continue it."""
    return max(HEAD_ROWS, (header_row or 0) + 3)


def check_unpacked(path: object, size: int) -> None:
    if size > limits.UNPACKED_BYTES:
        raise InputError(f"{path} unpacks to {size:,} bytes, over the limit of {limits.UNPACKED_BYTES:,}. Split it.")


def letters_of(column: int) -> str:
    """
    >>> letters_of(0), letters_of(77)
    ('A', 'BZ')
    """
    return (letters_of(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def tidy(heading: str) -> str:
    return " ".join(heading.strip(SPACES).split())
