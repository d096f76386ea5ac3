"""A user's file as bytes, and as text whatever its encoding."""

from pathlib import Path
from typing import NamedTuple

import charset_normalizer

from tasks.common.errors import InputError, suggestion

_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "gb2312"]
"""The candidates. With cp1250, cp850, Mac Roman or GBK among them, some cp1252 files are taken for one of those."""
_MOST_MESS = 10.0
"""charset-normalizer's limit on how unlike prose a text may be. Its default, 0.2, rejects some tables of numbers."""


class Decoded(NamedTuple):
    """A file's text as UTF-8, the encoding that it was saved in, and whether that is a code page that was guessed."""

    utf8: bytes
    encoding: str
    is_guess: bool


def check_input(path: Path, most_bytes: int) -> None:
    """Refuse a path that is not a readable file of 1 to `most_bytes` bytes."""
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


def decode(data: bytes, path: Path, stated_encoding: str | None) -> Decoded:
    """Convert a file's bytes to UTF-8, from the encoding that the job states, or else from the likeliest one."""
    not_text = f"{path} is not text, a workbook or Parquet. Save it again as CSV or xlsx, or a job as TOML."
    if stated_encoding:
        encoding = stated_encoding
        try:
            text = data.decode(encoding)
        except UnicodeError as error:
            raise InputError(f"{path} is not valid {encoding} text ({error}). Save it again as UTF-8.") from None
    else:
        # The whole file must be valid in an encoding. With one step, only its start, with the headings, is scored.
        # A job's line `encoding = "cp1251"` is about a listing, so the text's own declarations are not obeyed.
        matches = charset_normalizer.from_bytes(
            data, steps=1, threshold=_MOST_MESS, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        )
        # The best comes first, but no other encoding makes valid UTF-8 by chance, and a table in UTF-16 has zeros.
        is_sure = not (data.isascii() and b"\0" in data)
        best = max(matches, key=lambda match: is_sure and match.encoding in ("ascii", "utf_8"), default=None)
        if best is None:
            raise InputError(not_text)
        encoding = "utf-8" if best.encoding == "ascii" else best.encoding.replace("_", "-")
        text = str(best)
    text = text.lstrip("\ufeff").rstrip("\x1a\0")  # Old programs end a file with Ctrl-Z, or pad it with zeros.
    if "\0" in text:
        raise InputError(not_text)
    is_guess = not stated_encoding and not encoding.startswith("utf")
    return Decoded(text.encode("utf-8", "replace"), encoding, is_guess)
