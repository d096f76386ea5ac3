"""What each row is: metal loss, another anomaly, a weld, a repair or a fitting."""

import functools
import operator
import re
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Integers
from tasks.common.errors import comma_list, quoted, rows_named
from tasks.common.vocabulary import VOCABULARY, Phrases, words
from tasks.ingest.listing.cells import Labels, encode
from tasks.ingest.listing.place import toml_text
from tasks.ingest.listing.rows import Rows
from tasks.job.run import FEATURE_KINDS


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
    FITTING = auto()


METAL_LOSS = (Kind.CORROSION, Kind.MANUFACTURING)
NOT_ASSESSED = (Kind.DENT, Kind.CRACK, Kind.WELD_ANOMALY, Kind.OTHER_ANOMALY)


class Feature(NamedTuple):
    kind: Kind
    is_cluster: bool = False
    is_member: bool = False
    names_loss: bool = False
    is_repaired: bool = False


class Features(NamedTuple):
    """By row."""

    kind: Integers
    is_cluster: Flags
    is_member: Flags
    names_loss: Flags
    is_repaired: Flags

    def among(self, *kinds: Kind) -> Flags:
        return functools.reduce(operator.or_, (self.kind == int(kind) for kind in kinds))


def _any_of(phrases: list[str]) -> str:
    return rf"(?<!\S)(?:{'|'.join(map(re.escape, sorted(phrases, key=len, reverse=True)))})(?!\S)"


_PHRASES = VOCABULARY["phrases"]
_FEATURES = Phrases(VOCABULARY["features"])
_NAME = _FEATURES.pattern.pattern
_NEIGHBOUR = re.compile(rf"{_any_of(_PHRASES['beside'])} (?:{_any_of(_PHRASES['articles'])} )?{_NAME}|{_NAME} nearby")
_REPAIRED, _DOUBT = re.compile(_any_of(_PHRASES["repaired"])), re.compile(_any_of(_PHRASES["doubt"]))
_LOSS_WORDS = {"corrosion", "loss", "cluster", "member", "manufacturing-cluster"}
_MILL_WORDS = {"manufacturing", "manufacturing-cluster"}
_ANOMALY_WORDS = ("crack", "dent", "weld-anomaly", "other-anomaly")
_LONGEST_TEXT, _MANY_TEXTS = 500, 500
"""These bound the time to read a type column: the letters of one cell, and the distinct cells before digits go."""


def _kind_named(name: str) -> Kind:
    return Kind[name.upper().replace("-", "_")]


def _kind(found: list[str], in_doubt: bool) -> Kind:
    first = next((word for word in found if word not in ("anomaly", "start", "end")), None)
    anomalies = [word for word in _ANOMALY_WORDS if word in found]
    is_mill = not _MILL_WORDS.isdisjoint(found)
    if first is None:
        return Kind.UNKNOWN
    if first in _LOSS_WORDS or (first == "manufacturing" and not anomalies):
        return Kind.MANUFACTURING if is_mill and not in_doubt and "corrosion" not in found else Kind.CORROSION
    if anomalies:
        return _kind_named(anomalies[0])
    if first in ("weld", "seam") and (is_mill or "anomaly" in found):
        return Kind.WELD_ANOMALY
    ends = [word for word in found if word in ("start", "end")]
    if first in ("sleeve", "coating") and len(ends) == 1:
        return _kind_named(f"{first}-{ends[0]}")
    return Kind.FITTING if first == "seam" else _kind_named(first)


def read_feature(name: str) -> Feature:
    """What a feature's name, with any free comment after it, says that it is.

    >>> [read_feature(name).kind.name for name in ("Corrosion near dent", "ANOM DEML", "Seam weld anomaly", "?!")]
    ['CORROSION', 'DENT', 'WELD_ANOMALY', 'UNKNOWN']
    """
    text = words(name[:_LONGEST_TEXT])
    if not text or text in ("n a", "na", "nan", "none", "null"):
        return Feature(Kind.BLANK)
    itself = _NEIGHBOUR.sub(lambda match: match[0] if match[0] in _FEATURES.meanings else "", text)
    found, in_doubt = _FEATURES.find(" ".join(itself.split())), bool(_DOUBT.search(itself))
    return Feature(
        _kind(found, in_doubt),
        is_cluster="member" not in found and ("cluster" in found or "manufacturing-cluster" in found),
        is_member="member" in found,
        names_loss=not _LOSS_WORDS.isdisjoint(found),
        is_repaired=bool(_REPAIRED.search(text)) and not in_doubt and "coating" not in _FEATURES.find(text),
    )


def _joined(columns: list[Labels], count: int) -> Labels:
    """Several columns' text as one. Numbers name no feature, and are dropped to keep the distinct texts few."""
    joined = Labels(np.zeros(count, dtype=np.int64), pa.array([""]))
    for number, column in enumerate(columns):
        tidy = encode(
            pc.replace_substring_regex(column.names, r"\d+", "0") if len(column.names) > _MANY_TEXTS else column.names
        )
        if number == 0:
            joined = Labels(tidy.codes[column.codes], tidy.names)
            continue
        pairs, codes = np.unique(joined.codes * len(tidy.names) + tidy.codes[column.codes], return_inverse=True)
        parts = joined.names.take(pairs // len(tidy.names)), tidy.names.take(pairs % len(tidy.names))
        joined = Labels(codes, pc.utf8_trim(pc.binary_join_element_wise(*parts, " "), " "))
    return joined


def _read_all(labels: Labels, by_hand: dict[str, str]) -> Features:
    settings = {words(name): kind for name, kind in by_hand.items()}

    def read(name: str) -> Feature:
        if (kind := settings.get(words(name))) is None:
            return read_feature(name)
        return Feature(Kind.CORROSION, is_cluster=True) if kind == "cluster" else Feature(_kind_named(kind))

    kind, *flags = (
        np.array([read(name) for name in labels.names.to_pylist()], dtype=np.int8).reshape(-1, len(Feature._fields)).T
    )
    return Features(labels.spread(kind), *(labels.spread(flag.astype(bool)) for flag in flags))


def _refuse_unknown(rows: Rows, names: Labels, unknown: Flags) -> None:
    distinct = names.names.take(np.unique(names.codes[unknown])).to_pylist()
    raise rows.place.refuse(
        f"{comma_list(map(quoted, distinct))} may or may not be metal loss, and has a depth "
        f"({rows_named(rows.source_row[unknown])}). "
        f"Say what each is: one of {', '.join(FEATURE_KINDS)}.",
        *(f'features.{toml_text(name)} = "corrosion"' for name in distinct[:30]),
    )


def classify(rows: Rows) -> Features:
    """By the type columns, then by the comments, and then by whether the row has a depth."""
    types, comments = (_joined(rows.labels(field), rows.count) for field in ("feature", "comment"))
    typed, noted = _read_all(types, rows.run.features), _read_all(comments, rows.run.features)
    is_typed = ~typed.among(Kind.BLANK, Kind.UNKNOWN)
    use_comment = ~is_typed & ~noted.among(Kind.BLANK, Kind.UNKNOWN)
    features = Features(
        *(np.where(use_comment, by_note, by_type) for by_note, by_type in zip(noted, typed, strict=True))
    )

    has_depth = rows.is_given("depth", zero_counts=False) | (rows.is_given("remaining_wall") & rows.is_given("length"))
    is_sized = has_depth | rows.is_given("length", zero_counts=False)
    is_anomaly = features.among(*METAL_LOSS, *NOT_ASSESSED)
    is_loss_after_all = has_depth & features.names_loss & ~features.among(*METAL_LOSS, Kind.DENT, Kind.CRACK)
    by_hand = types.map(lambda name: words(name) in map(words, rows.run.features), bool)
    unknown = has_depth & ~is_anomaly & ~is_loss_after_all & ~typed.among(Kind.BLANK) & ~by_hand
    if unknown.any():
        _refuse_unknown(rows, types, unknown)
    is_unnamed = ~is_typed & np.where(use_comment, has_depth & ~is_anomaly, is_sized & typed.among(Kind.BLANK))
    if (unnamed := is_unnamed & has_depth).any() and (is_typed | (use_comment & is_anomaly)).mean() > 0.5:
        rows.place.warn(
            f"Rows with a depth and no known type are taken as corrosion ({rows_named(rows.source_row[unnamed])})."
        )

    kind = np.where(is_unnamed | is_loss_after_all, int(Kind.CORROSION), features.kind)
    kind[(kind == Kind.MANUFACTURING) & ~has_depth & ~features.names_loss] = Kind.OTHER_ANOMALY
    # A comment such as "no corrosion found" on a clean joint is not a defect that lacks its sizes.
    kind[use_comment & features.among(*METAL_LOSS) & ~is_sized & typed.among(Kind.BLANK)] = Kind.BLANK
    said_yes = [column.map(lambda text: words(text) in _PHRASES["yes"], bool) for column in rows.labels("repaired")]
    is_repaired = np.any([typed.is_repaired, noted.is_repaired, *said_yes], axis=0)
    return features._replace(kind=kind, is_member=typed.is_member | noted.is_member, is_repaired=is_repaired)


def read_surface(rows: Rows) -> Labels:
    """Each row's side of the wall: external, internal, or empty."""
    sides = ("", "external", "internal")

    def side(text: str) -> int:
        return next((i for i in (1, 2) if words(text) in _PHRASES[sides[i]]), 0)

    codes = next((column.map(side, np.int64) for column in rows.labels("surface")), np.zeros(rows.count, dtype=np.int8))
    return Labels(codes, pa.array(sides))
