"""The words of vendors' listings, from vocabulary.toml, and what a column's heading means."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

VOCABULARY = tomllib.loads(Path(__file__).with_suffix(".toml").read_text(encoding="utf-8"))

_LONGEST_HEADING = 200
"""Longer text is a title or a note."""
RARE_UNIT_RANK = 100
"""Added to the rank of a heading in an unusual unit, so that any other heading beats it."""


@dataclass(frozen=True)
class FieldWords:
    """The words that head one field's column, and the units that it may have."""

    names: Sequence[str]
    extra: Sequence[str]
    units: Sequence[str] = ()
    rare_units: Sequence[str] = ()


COLUMNS = {field: FieldWords(**entry) for field, entry in VOCABULARY["columns"].items()}


def words(text: str) -> str:
    """Lower-case words with no accents or punctuation, but for the signs that mean something.

    >>> words("Prof. Máx_(%)"), words("GirthWeldNumber")
    ('prof max %', 'girth weld number')
    """
    text = re.sub(r"\b[Nn]\.?[°º]", " no ", text.replace("_x000D_", " ").replace("_x000A_", " "))
    text = text.replace("º", "°").replace("″", '"').replace("+/-", " ")
    text = "".join(
        letter for letter in unicodedata.normalize("NFKD", text) if unicodedata.category(letter) not in ("Mn", "Cf")
    )
    return " ".join(re.findall(r'[^\W_]+|[%°"#+?]', re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower()))


class Phrases:
    """Finds known phrases among `words`, the longest first, and gives their meanings."""

    def __init__(self, spellings: Mapping[str, Sequence[str]]) -> None:
        self.meanings = {phrase: meaning for meaning, phrases in spellings.items() for phrase in phrases}
        longest_first = sorted(self.meanings, key=len, reverse=True)
        self.pattern = re.compile(rf"(?<!\S)(?:{'|'.join(map(re.escape, longest_first))})(?!\S)")

    def find(self, text: str) -> list[str]:
        return [self.meanings[phrase] for phrase in self.pattern.findall(text)]

    def translate(self, text: str) -> str:
        return self.pattern.sub(lambda match: self.meanings[match[0]], text)


_UNITS = Phrases(VOCABULARY["units"])
_HEADING_WORDS = Phrases(VOCABULARY["heading_words"])


def unit_named(text: str) -> str | None:
    """The unit that this text, and nothing else, names.

    >>> unit_named("Inches"), unit_named("% WT"), unit_named("deep")
    ('in', '%', None)
    """
    return _UNITS.meanings.get(re.sub(r"^% (of )?(wt|t|wall)$", "%", words(text)))


class Meaning(NamedTuple):
    field: str
    unit: str | None
    rank: int
    """Of two columns for one field, the lower rank wins."""


def split_unit(heading: str) -> tuple[str, set[str]]:
    """A heading's other words, and the units that it names."""
    text = re.sub(rf"(?<!\S)in (?={_UNITS.pattern.pattern})", "", words(heading).removesuffix("?").strip())
    units = set(_UNITS.find(text))
    return _UNITS.pattern.sub("", text), units - {"hours"} if "hh:mm" in units else units


def _match(heading: str) -> Meaning | None:
    text, units = split_unit(heading)
    if len(units) > 1:
        return None
    unit, found = next(iter(units), None), set(_HEADING_WORDS.translate(" ".join(text.split())).split())
    for field, column in COLUMNS.items():
        if unit is not None and unit not in column.units:
            continue
        for rank, name in enumerate(column.names):
            needed = set(name.split())
            if needed <= found <= needed.union(column.extra):
                return Meaning(field, unit, rank + RARE_UNIT_RANK * (unit in column.rare_units))
    return None


@functools.lru_cache(maxsize=20_000)
def read_heading(heading: str) -> Meaning | None:
    """The field that a heading names, and its unit.

    >>> read_heading("Compr. (mm)"), read_heading("Dent Depth [%]")
    (Meaning(field='length', unit='mm', rank=0), None)
    """
    if len(heading) > _LONGEST_HEADING:
        return None
    # A remark of five words or more, in brackets at the end, is not part of the name.
    return _match(heading) or _match(re.sub(r"\((\s*[^\s()]+\s+){4,}[^()]*\)\s*$", "", heading))
