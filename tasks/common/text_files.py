"""A user's file as bytes, and as text whatever its encoding."""

import codecs
import re
from pathlib import Path
from typing import NamedTuple

from tasks.common.errors import InputError, suggestion

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WESTERN = ("cp1252", "cp850", "mac-roman")  # Windows, DOS and old Macs.
_EXPECTED = re.compile("[áàâãäçéèêíñóôõöúüßÁÃÇÉÍÑÓÕÚ°ºª±²µ×–—‘’“”\xa0]")
_SAMPLE = 1 << 20
"""Bytes that are looked at to tell the encoding."""
_MOSTLY, _SELDOM = 0.7, 0.1
"""In Latin text as UTF-16, one byte of each pair is mostly zero, and the other seldom is."""


class Decoded(NamedTuple):
    utf8: bytes
    encoding: str
    is_guess: bool = False

    @property
    def is_wild_guess(self) -> bool:
        """Code pages outside the Western ones cannot be told apart from a few words."""
        return self.is_guess and self.encoding not in _WESTERN


def check_input(path: Path, most_bytes: int) -> None:
    """Refuse a path that is not a readable file of a fair size."""
    try:
        if not path.exists():
            beside = sorted(neighbour.name for neighbour in path.parent.iterdir()) if path.parent.is_dir() else []
            hint = suggestion(path.name, beside) if beside else ""
            raise InputError(f"{path} does not exist. {hint if hint.startswith('Did') else 'Check the path.'}")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name the file itself.")
        if (size := path.stat().st_size) > most_bytes:
            raise InputError(f"{path} has {size:,} bytes, over the limit of {most_bytes:,}. Split it.")
        if not size:
            raise InputError(f"{path} is empty. Save or copy it again.")
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}. Check its path and permissions.") from None


def read_input(path: Path, most_bytes: int) -> bytes:
    check_input(path, most_bytes)
    return path.read_bytes()


def _marked_encoding(data: bytes) -> str | None:
    """From a byte-order mark, or from the zero bytes that UTF-16 has in Latin text."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:2000:2], data[1:2000:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > _MOSTLY * len(high) and low.count(0) < _SELDOM * len(low):
            return encoding
    return None


def _code_page(data: bytes) -> str:
    """The Western code page that gives the likeliest letters, unless whole words are foreign to all of them."""
    sample = b"\n".join(line for line in data[:_SAMPLE].splitlines() if not line.isascii())
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if (best := from_bytes(sample[:50_000]).best()) and not best.encoding.startswith("utf"):
            return best.encoding
    return max(_WESTERN, key=lambda page: len(_EXPECTED.findall(sample.decode(page, "replace"))))


def _refuse_damaged_utf8(data: bytes, path: Path) -> None:
    """Text in a code page hardly ever looks like UTF-8. Read by a code page, this would have every accent garbled."""
    text = data[:_SAMPLE].decode("utf-8", "replace")
    if 0 < 2 * text.count("\ufffd") <= len(re.findall(r"[^\x00-\x7f]", text)):
        line = text.count("\n", 0, text.index("\ufffd")) + 1
        raise InputError(f"{path} is UTF-8 but for a stray byte on line {line}. Type that line again, and save it.")


def decode(data: bytes, path: Path, encoding: str | None) -> Decoded:
    encoding, is_guess = encoding or _marked_encoding(data), False
    try:
        if encoding or not data.isascii():
            data = data.decode(encoding or "utf-8").lstrip("\ufeff").encode("utf-8", "replace")
    except UnicodeError as error:
        if encoding:
            raise InputError(f"{path} is not valid {encoding} text ({error}). Save it again as UTF-8.") from None
        _refuse_damaged_utf8(data, path)
        encoding, is_guess = _code_page(data), True
        data = data.decode(encoding, "replace").encode()
    data = data.rstrip(b"\x1a\0")
    if b"\0" in data:
        raise InputError(f"{path} is not text, a workbook or Parquet. Save it again as CSV or xlsx, or a job as TOML.")
    return Decoded(data, encoding or "utf-8", is_guess)
