"""What a cell of text says that its row is. Only a plain name is taken as a fact: free text is at most a hint."""

import re
from enum import IntEnum, auto
from typing import NamedTuple

from tasks.common.vocabulary import VOCABULARY, Phrases, any_of, words


class Kind(IntEnum):
    BLANK = auto()
    UNKNOWN = auto()
    CORROSION = auto()
    MANUFACTURING = auto()
    DENT = auto()
    CRACK = auto()
    WELD_ANOMALY = auto()
    OTHER_ANOMALY = auto()
    WELD = auto()
    WALL_CHANGE = auto()
    SLEEVE = auto()
    SLEEVE_START = auto()
    SLEEVE_END = auto()
    COATING = auto()
    COATING_START = auto()
    COATING_END = auto()
    MARKER = auto()
    FITTING = auto()

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", " ")


METAL_LOSS = (Kind.CORROSION, Kind.MANUFACTURING)
NOT_ASSESSED = (Kind.DENT, Kind.CRACK, Kind.WELD_ANOMALY, Kind.OTHER_ANOMALY)
SLEEVES = (Kind.SLEEVE, Kind.SLEEVE_START, Kind.SLEEVE_END)


class Feature(NamedTuple):
    kind: Kind
    is_plain: bool = False
    """The kind comes from a plain name, and not from words in free text."""
    is_cluster: bool = False
    is_member: bool = False
    names_loss: bool = False
    is_repaired: bool = False
    is_sleeved: bool = False
    """The repair that it names may leave the defect in the wall."""
    talks_of_repair: bool = False
    is_internal: bool = False
    is_external: bool = False
    holds_a_leak: bool = False
    is_withdrawn: bool = False
    """A sleeve with this comment may not be on the pipe."""
    is_wrap: bool = False
    names_an_anomaly: bool = False
    takes_no_metal: bool = False
    """A lamination, a crack or a flaw of the seam, whose depth is no loss of wall."""
    is_loss_first: bool = False
    """It is named as metal loss before anything else, so its depth is that of the loss."""


PHRASES = VOCABULARY["phrases"]
_FEATURES = Phrases(VOCABULARY["features"])
_NAME, _ARTICLE = _FEATURES.pattern.pattern, rf"(?:{any_of(*PHRASES['articles'])} )?"
_NEIGHBOUR = re.compile(rf"{any_of(*PHRASES['beside'], *PHRASES['negations'])} {_ARTICLE}{_NAME}|{_NAME} nearby")
_PLACE = re.compile(rf"{any_of(*PHRASES['beside'])} {_ARTICLE}(?:{_NAME}|sw)")
_SEVERAL = re.compile(rf"{any_of(*VOCABULARY['features']['cluster'])} (?:of|de) (?={_NAME})")
_SEPARATOR = re.compile(r"[,;:/|()\[\]\n]|\s[-–—]+\s")
_SAYS = {name: re.compile(any_of(*phrases)) for name, phrases in PHRASES.items()}
_SIDES = Phrases({side: [word for word in PHRASES[side] if len(word) > 2] for side in ("external", "internal")})
_INSIDE_DIAMETER = re.compile(r"\b(?<!non )(?<!not )id\b(?! (#|no\b|\w*\d))")
"""With a number after it, "ID" is an identifier."""
_REPAIR_AT_THE_END = re.compile(rf"(?P<before>.*?) ?(?P<repair>{any_of(*PHRASES['repaired'], *PHRASES['sleeved'])})")
_ONLY_WORDS = re.compile(r"[*\s]*[^\W\d_](?:[^\W\d]|[\s,;/()-])*(?<![-,;/(])\.?")
_LOSS_WORDS = {"corrosion", "loss", "cluster", "member", "manufacturing-cluster"}
_MILL_WORDS = {"manufacturing", "manufacturing-cluster"}
_ANOMALY_WORDS = ("crack", "dent", "weld-anomaly", "other-anomaly")
_SLEEVE_WORDS = {"sleeve", "sleeve-start", "sleeve-end", "start", "end"}
_BLANKS = ("", "n a", "na", "nan", "none", "null")
_LONGEST_TEXT = 500
"""In letters. This bounds the time to read one cell."""


def kind_named(name: str) -> Kind:
    return Kind[name.upper().replace("-", "_")]


class _Part(NamedTuple):
    """A stretch of a cell between two separators."""

    found: list[str]
    is_plain: bool
    starts_with_a_name: bool
    damage: set[str]
    """The cracks, dents and gouges that it plainly names, which count even beside metal loss."""


def _without_neighbours(text: str) -> str:
    return " ".join(_NEIGHBOUR.sub(lambda match: match[0] if match[0] in _FEATURES.meanings else "", text).split())


def _part(text: str) -> _Part:
    itself = _without_neighbours(text)
    is_plain = all(
        word in PHRASES["qualifiers"] or word.isdigit() for word in _FEATURES.pattern.sub("", itself).split()
    )
    names = [name for name in _FEATURES.pattern.findall(itself) if is_plain or name not in PHRASES["codes"]]
    found = [_FEATURES.meanings[name] for name in names]
    damage = {
        meaning
        for name, meaning in zip(names, found, strict=True)
        if is_plain and (name in PHRASES["gouges"] or (meaning in ("crack", "dent") and name not in PHRASES["shapes"]))
    }
    if _SEVERAL.match(itself) and found[1:] and found[1] in _ANOMALY_WORDS:  # A cluster of cracks has lost no metal.
        found = found[1:]
    return _Part(found, is_plain, bool(names) and itself.startswith(names[0]), damage)


def _first_name(found: list[str]) -> str | None:
    """A joint is a weld only if it is nothing else, as a flanged joint is."""
    names = [word for word in found if word not in ("anomaly", "other", "start", "end")]
    return next((word for word in names if word != "joint"), "weld" if names else None)


def _kind(found: list[str], damage: set[str]) -> Kind:
    first, anomalies = _first_name(found), [word for word in _ANOMALY_WORDS if word in found]
    is_mill = not _MILL_WORDS.isdisjoint(found)
    if first is None:
        return Kind.FITTING if "other" in found and "anomaly" not in found else Kind.UNKNOWN
    if first in _LOSS_WORDS and damage:
        return kind_named(min(damage, key=_ANOMALY_WORDS.index))
    if first in _LOSS_WORDS or (first == "manufacturing" and not anomalies):
        return Kind.MANUFACTURING if is_mill and "corrosion" not in found else Kind.CORROSION
    if anomalies:
        return kind_named(anomalies[0])
    if first in ("weld", "seam") and (is_mill or "anomaly" in found):
        return Kind.WELD_ANOMALY
    ends = {word for word in found if word in ("start", "end")}
    if first in ("sleeve", "coating") and len(ends) == 1:
        return kind_named(f"{first}-{ends.pop()}")
    return Kind.FITTING if first == "seam" else kind_named(first)


def _is_plain(kind: Kind, parts: list[_Part], in_doubt: bool, is_comment: bool) -> bool:
    """The more that a kind takes away, the more of the cell must be plain. A column of types is trusted further."""
    naming = [part for part in parts if _first_name(part.found)]
    is_all_plain = all(part.is_plain for part in parts)
    if not naming:
        return False
    if kind in SLEEVES:
        return is_all_plain and all(_SLEEVE_WORDS.issuperset(part.found) for part in parts) and not in_doubt
    if kind == Kind.MANUFACTURING:
        in_plain_part = any(part.is_plain and not _MILL_WORDS.isdisjoint(part.found) for part in parts)
        return not in_doubt and (is_all_plain if is_comment else in_plain_part)
    if is_comment:
        return naming[0].is_plain and all(part.is_plain for part in parts[: parts.index(naming[0])])
    return naming[0].is_plain or naming[0].starts_with_a_name


def _names_lost_wall(text: str) -> bool:
    """Whether a dent's name has a code for metal loss, or a gouge or the like."""
    names = _FEATURES.pattern.findall(_without_neighbours(text))
    is_other = (
        _FEATURES.meanings[name] == "other-anomaly" and name not in PHRASES["within_the_wall"] for name in names
    )
    return any(is_other) or any(name in PHRASES["dents_with_loss"] for name in names)


def _takes_no_metal(kind: Kind, text: str, found: list[str]) -> bool:
    if kind == Kind.CRACK:
        return _first_name(found) not in _LOSS_WORDS and {"corrosion", "loss"}.isdisjoint(found)
    names = _FEATURES.pattern.findall(text if kind == Kind.WELD_ANOMALY else _without_neighbours(text))
    others = [name for name in names if _FEATURES.meanings[name] == "other-anomaly"]
    if others:
        return kind == Kind.OTHER_ANOMALY and all(name in PHRASES["within_the_wall"] for name in others)
    is_on_the_seam = any(_FEATURES.meanings[name] == "seam" or name in PHRASES["seam_codes"] for name in names)
    return kind == Kind.WELD_ANOMALY and is_on_the_seam


def _names_only_metal_loss(text: str) -> bool:
    names = set(_FEATURES.find(text))
    is_only_names = not _FEATURES.pattern.sub("", _SIDES.pattern.sub("", text)).strip()
    return is_only_names and names <= _LOSS_WORDS | _MILL_WORDS | {"anomaly"}


def _repair_named(cell: str) -> str | None:
    """The phrase by which a whole cell says that its defect is repaired. Only the defect's own name may come first.

    >>> [_repair_named(cell) for cell in ("Under shell", "EXT ML (ON GW) REPAIRED", "Repaired: N", "weld repaired")]
    ['under shell', 'repaired', None, None]
    """
    if not _ONLY_WORDS.fullmatch(cell):
        return None
    cell = re.sub(r"\(([^()]*)\)(?=.)", lambda match: " " if _PLACE.fullmatch(words(match[1])) else match[0], cell)
    said = _REPAIR_AT_THE_END.fullmatch(words(cell))
    if not said or not _names_only_metal_loss(said["before"]):
        return None
    # "Corrosion under sleeve" may be corrosion that has gone on under one.
    is_set_apart = said["repair"] in map(words, _SEPARATOR.split(cell))
    return said["repair"] if is_set_apart or said["repair"] in PHRASES["repaired"] else None


def read_feature(cell: str, is_comment: bool = False) -> Feature:
    """What a feature's name, with any free comment after it, says that it is.

    >>> [read_feature(name).kind.name for name in ("Corrosion near dent", "ANOM DEML", "Seam weld anomaly", "?!")]
    ['CORROSION', 'DENT', 'WELD_ANOMALY', 'UNKNOWN']
    >>> [read_feature(name).is_plain for name in ("Mill anomaly", "Mill Creek crossing")]
    [True, False]
    """
    is_whole, cell = len(cell) <= _LONGEST_TEXT, cell[:_LONGEST_TEXT]
    if (text := words(cell)) in _BLANKS:
        return Feature(Kind.BLANK)
    if set(text.split()) <= set(PHRASES["groups"]):
        cell = text = "cluster"
    repair = _repair_named(cell) if is_whole else None
    parts = [_part(words(part).removesuffix(repair or "")) for part in _SEPARATOR.split(cell)]
    found = [word for part in parts for word in part.found] + ["loss"] * (repair == "melo repa")
    kind = _kind(found, set().union(*(part.damage for part in parts)))
    sides, is_wrap = _SIDES.find(text), bool(_SAYS["wraps"].search(text))
    is_plain = is_whole and _is_plain(kind, parts, bool(_SAYS["doubt"].search(_without_neighbours(text))), is_comment)
    in_plain_words = {word for part in parts if part.is_plain or not is_comment for word in part.found}
    return Feature(
        kind,
        is_plain=is_plain,
        is_cluster="member" not in found and not in_plain_words.isdisjoint({"cluster", "manufacturing-cluster"}),
        is_member=any(part.is_plain and "member" in part.found for part in parts),
        names_loss=not _LOSS_WORDS.isdisjoint(found) or (kind == Kind.DENT and _names_lost_wall(text)),
        is_repaired=repair is not None,
        is_sleeved=repair in PHRASES["sleeved"],
        talks_of_repair=repair is None and bool(_SAYS["repair_talk"].search(text)),
        is_internal="internal" in sides or bool(_INSIDE_DIAMETER.search(text)),
        is_external="external" in sides,
        holds_a_leak=bool(_SAYS["holds_a_leak"].search(text) and not (is_wrap or _SAYS["holds_no_leak"].search(text))),
        is_withdrawn=bool(_SAYS["withdrawn"].search(text)),
        is_wrap=is_wrap,
        names_an_anomaly="anomaly" in found,
        takes_no_metal=_takes_no_metal(kind, text, found),
        is_loss_first=_first_name(found) in _LOSS_WORDS,
    )


def is_also_a_dent(description: str) -> bool:
    """A row has one kind, and a dent with a crack has the crack's.

    >>> is_also_a_dent("Dent with crack"), is_also_a_dent("Crack; near dent")
    (True, False)
    """
    return any("dent" in _part(words(part)).damage for part in _SEPARATOR.split(description[:_LONGEST_TEXT]))


def says_there_is_none(cell: str) -> bool:
    """Whether a note says that nothing was found.

    >>> says_there_is_none("No metal loss was found."), says_there_is_none("No. 2 follows")
    (True, False)
    """
    text = words(cell[:_LONGEST_TEXT])
    names_anomalies = re.search(r"\b(anomal|defe|feature|indica)", text) or _LOSS_WORDS & set(_FEATURES.find(text))
    return text in ("none", "nil", "none found", "none reported") or bool(
        _SAYS["negations"].search(text) and names_anomalies
    )
