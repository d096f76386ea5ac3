"""The words of vendors' listings, from vocabulary.toml, and what a column's heading means."""

import functools
import re
import tomllib
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

_CHINESE = "\u4e00-\u9fff"
"""Chinese has no spaces, so each of these characters counts as a word, in a listing and in the vocabulary."""
_TEXT = Path(__file__).with_suffix(".toml").read_text(encoding="utf-8")
VOCABULARY = tomllib.loads(re.sub(f"(?<=[{_CHINESE}])(?=[{_CHINESE}])", " ", _TEXT))

_LONGEST_HEADING = 200
"""The most characters in a heading. Longer text is a title or a note."""
QUALIFIED_RANK = 100
"""Added to the rank of a qualified heading, such as "estimated depth", so that a plain heading beats it."""
RARE_UNIT_RANK = 200
"""Added to the rank of a heading in an unusual unit, so that one in a usual unit beats it."""
_SHORTEST_ABBREVIATION = 4
"""The fewest letters in an unknown word that is expanded or split. A shorter one could match almost anything."""
_SHORTEST_PART = 2
"""The fewest letters in each part of a word that is split."""
_LONGEST_COMPOUND = 30
"""The most letters in a word that is split, which bounds the search."""


@dataclass(frozen=True)
class FieldWords:
    """The words that head one field's column, and the units that it may have."""

    names: Sequence[str]
    extra: Sequence[str]
    units: Sequence[str] = ()
    rare_units: Sequence[str] = ()
    hints: Sequence[str] = ()


COLUMNS = {field: FieldWords(**entry) for field, entry in VOCABULARY["columns"].items()}


def words(text: str) -> str:
    """Lower-case words with no accents or punctuation, but for the signs that mean something.

    >>> words("Prof. Máx_(%)"), words("GirthWeldNumber")
    ('prof max %', 'girth weld number')
    """
    text = re.sub(r"\b[Nn]\.?[°º]|№", " no ", text.replace("_x000D_", " ").replace("_x000A_", " "))
    text = text.replace("º", "°").replace("″", '"').replace("+/-", " ")
    text = unicodedata.normalize("NFKD", text)
    text = "".join(letter for letter in text if unicodedata.category(letter) not in ("Mn", "Cf"))
    return " ".join(
        re.findall(rf'[^\W_{_CHINESE}]+|[%°"#+?{_CHINESE}]', re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    )


def any_of(*phrases: str) -> str:
    """A pattern for any of these among `words`, the longest first."""
    return rf"(?<!\S)(?:{'|'.join(map(re.escape, sorted(phrases, key=len, reverse=True)))})(?!\S)"


class Phrases:
    """Finds known phrases among `words`, the longest first, and gives their meanings."""

    def __init__(self, spellings: Mapping[str, Sequence[str]]) -> None:
        self.meanings = {phrase: meaning for meaning, phrases in spellings.items() for phrase in phrases}
        self.pattern = re.compile(any_of(*self.meanings))

    def find(self, text: str) -> list[str]:
        return [self.meanings[phrase] for phrase in self.pattern.findall(text)]

    def translate(self, text: str) -> str:
        return self.pattern.sub(lambda match: self.meanings[match[0]], text)


_UNITS = Phrases(VOCABULARY["units"])
_HEADING_WORDS = Phrases(VOCABULARY["heading_words"])
NEUTRAL_WORDS = frozenset(VOCABULARY["headings"]["neutral"])
OTHER_WORDS = frozenset(VOCABULARY["headings"]["other"])
LESSER_WORDS = frozenset(VOCABULARY["headings"]["lesser"])
HARMLESS_WORDS = frozenset(VOCABULARY["headings"]["harmless"])
_ENGLISH = {word for column in COLUMNS.values() for name in (*column.names, *column.extra) for word in name.split()}
_KNOWN = _ENGLISH | NEUTRAL_WORDS | OTHER_WORDS | LESSER_WORDS
_KNOWN |= {word for phrase in (*_HEADING_WORDS.meanings, *_UNITS.meanings) for word in phrase.split()}
_PARTS = {word for word in _KNOWN if len(word) >= _SHORTEST_PART and _HEADING_WORDS.meanings.get(word) != ""}


def _without_vowels(word: str) -> str:
    return word[0] + re.sub("[aeiou]", "", word[1:])


@functools.lru_cache(maxsize=20_000)
def _known_parts(word: str) -> tuple[str, ...]:
    """The fewest known words that spell this one, or none."""
    if word in _PARTS:
        return (word,)
    starts = (word[:end] for end in range(len(word)) if word[:end] in _PARTS)
    splits = [(start, *rest) for start in starts if (rest := _known_parts(word.removeprefix(start)))]
    return min(splits, key=len, default=())


@functools.lru_cache(maxsize=20_000)
def _taken_apart(word: str) -> str:
    """An unknown word as the known ones that it stands for, if there is one way to read it.

    >>> [_taken_apart(word) for word in ("iliyr", "lngth", "dept", "weight", "nominalwt")]
    ['ili yr', 'length', 'depth', 'weight', 'nominal wt']
    """
    if word in _KNOWN or not word.isalpha() or not _SHORTEST_ABBREVIATION <= len(word) <= _LONGEST_COMPOUND:
        return word
    meant = [known for known in _ENGLISH if known.startswith(word) or word in (_without_vowels(known), f"{known}s")]
    return meant[0] if len(meant) == 1 else " ".join(_known_parts(word)) or word


def unit_named(text: str) -> str | None:
    """The unit that this text, and nothing else, names.

    >>> unit_named("Inches"), unit_named("% WT"), unit_named("deep")
    ('in', '%', None)
    """
    return _UNITS.meanings.get(re.sub(r"^% (of )?(wt|t|wall)$", "%", words(text)))


class Meaning(NamedTuple):
    """The field and the unit that a heading names."""

    field: str
    unit: str | None
    rank: int
    """If two columns name one field, the one with the lower rank is read."""


def split_unit(heading: str) -> tuple[str, set[str]]:
    """A heading's other words, and the units that it names."""
    text = re.sub(r"\bm l\b", "ml", " ".join(map(_taken_apart, words(heading).removesuffix("?").split())))
    text = re.sub(rf"(?<!\S)in (?={_UNITS.pattern.pattern})", "", text)
    units = set(_UNITS.find(text))
    if "hh:mm" in units:
        units.discard("hours")
    return _UNITS.pattern.sub("", text), units


def heading_words(heading: str) -> tuple[set[str], set[str]]:
    """A heading's words in English, and its units.

    >>> heading_words("Prof. (%)")
    ({'depth'}, {'%'})
    """
    text, units = split_unit(heading)
    return set(_HEADING_WORDS.translate(" ".join(text.split())).split()), units


def _match(heading: str) -> Meaning | None:
    found, units = heading_words(heading)
    if len(units) > 1:
        return None
    unit = next(iter(units), None)
    for field, column in COLUMNS.items():
        if unit is not None and unit not in column.units:
            continue
        plain = {*column.extra, "feature"} if column.units else set(column.extra)
        allowed = plain | NEUTRAL_WORDS if column.units else plain
        for rank, name in enumerate(column.names):
            needed = set(name.split())
            if needed <= found <= needed | allowed:
                penalty = QUALIFIED_RANK * bool(found - needed - plain) + RARE_UNIT_RANK * (unit in column.rare_units)
                return Meaning(field, unit, rank + penalty)
    return None


@functools.lru_cache(maxsize=20_000)
def read_heading(heading: str) -> Meaning | None:
    """The field that a heading names, and its unit.

    >>> read_heading("Compr. (mm)"), read_heading("Depth + tolerance [%]")
    (Meaning(field='length', unit='mm', rank=0), None)
    """
    if len(heading) > _LONGEST_HEADING:
        return None
    # A remark of five words or more, in brackets at the end, is not part of the name.
    return _match(heading) or _match(re.sub(r"\((\s*[^\s()]+\s+){4,}[^()]*\)\s*$", "", heading))
