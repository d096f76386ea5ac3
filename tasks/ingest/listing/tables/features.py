"""What each row is: metal loss, another anomaly, a weld, a repair or a fitting."""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Integers
from tasks.common.errors import rows_named
from tasks.common.vocabulary import words
from tasks.ingest.listing.cells.sheet import Labels, encode
from tasks.ingest.listing.tables.feature_names import (
    METAL_LOSS,
    NOT_ASSESSED,
    PHRASES,
    SLEEVES,
    Feature,
    Kind,
    kind_named,
    read_feature,
)
from tasks.ingest.listing.tables.rows import Rows

_MANY_TEXTS = 500
"""With more distinct cells than this, their digits are dropped, which bounds the time to read a column."""
SLIGHT_DEPTH = 0.1
"""Of the wall: the usual reporting threshold. A fitting's row with a smaller depth hides no defect."""
_STATED_KINDS = {"cluster": Kind.CORROSION, "repaired": Kind.CORROSION, "lamination": Kind.OTHER_ANOMALY}
"""The words of a job that are not the name of their kind."""
_DEEPEST_DENT = 0.1
"""Of the diameter. Hardly any tool passes a deeper dent, so more on a dent with metal loss is the loss."""


class Features(NamedTuple):
    """The fields of `Feature`, by row."""

    kind: Integers
    is_plain: Flags
    is_cluster: Flags
    is_member: Flags
    names_loss: Flags
    is_repaired: Flags
    is_sleeved: Flags
    talks_of_repair: Flags
    is_internal: Flags
    is_external: Flags
    holds_a_leak: Flags
    is_withdrawn: Flags
    is_wrap: Flags
    names_an_anomaly: Flags
    takes_no_metal: Flags
    """In what `classify` gives, it also holds for each dent or other anomaly whose row shows no loss of wall."""
    is_loss_first: Flags

    def among(self, *kinds: Kind) -> Flags:
        return functools.reduce(operator.or_, (self.kind == int(kind) for kind in kinds))

    @property
    def is_loss(self) -> Flags:
        """Any loss of wall is metal loss, whatever else it is."""
        return self.among(*METAL_LOSS) | (self.among(*NOT_ASSESSED) & ~self.takes_no_metal)


def joined(columns: Sequence[Labels], count: int, keep_digits: bool = False) -> Labels:
    """Several columns' text as one."""
    whole = Labels(np.zeros(count, dtype=np.int64), pa.array([""]))
    for number, column in enumerate(columns):
        if len(column.names) > _MANY_TEXTS and not keep_digits:
            tidy = encode(pc.replace_substring_regex(column.names, r"\d+", "0"))
            column = Labels(tidy.codes[column.codes], tidy.names)
        if number:
            pairs, codes = np.unique(whole.codes * len(column.names) + column.codes, return_inverse=True)
            parts = whole.names.take(pairs // len(column.names)), column.names.take(pairs % len(column.names))
            column = Labels(codes, pc.utf8_trim(pc.binary_join_element_wise(*parts, "; "), "; "))
        whole = column
    return whole


def _read_all(labels: Labels, by_hand: dict[str, str], is_comment: bool = False) -> Features:
    settings = {words(name): kind for name, kind in by_hand.items()}

    def read(name: str) -> Feature:
        found, kind = read_feature(name, is_comment), settings.get(words(name))
        if kind is None:
            return found
        stated = _STATED_KINDS.get(kind) or kind_named(kind)
        takes_no_metal = kind in ("lamination", "crack") or (stated == found.kind and found.takes_no_metal)
        return found._replace(kind=stated, is_plain=True, is_cluster=kind == "cluster", names_loss=False)._replace(
            is_repaired=kind == "repaired",
            is_sleeved=False,
            talks_of_repair=False,
            is_withdrawn=False,
            takes_no_metal=takes_no_metal,
            is_loss_first=False,
        )

    table = np.array([read(name) for name in labels.names.to_pylist()], dtype=np.int8).reshape(-1, len(Feature._fields))
    kind, *flags = table.T
    return Features(labels.spread(kind), *(labels.spread(flag.astype(bool)) for flag in flags))


def _read_comments(rows: Rows) -> Features:
    """Each column is read alone, for a repair must be a whole cell. The first that names a kind gives it."""
    columns = [joined([labels], rows.count) for labels in rows.labels("comment")] or [joined([], rows.count)]
    first, *others = (_read_all(labels, rows.run.features, is_comment=True) for labels in columns)
    for other in others:
        is_named = ~first.among(Kind.BLANK, Kind.UNKNOWN)
        either = Features(first.kind, *map(operator.or_, first[1:], other[1:]))
        kind, is_plain = (np.where(is_named, ours, theirs) for ours, theirs in zip(first[:2], other[:2], strict=True))
        first = either._replace(kind=kind, is_plain=is_plain)
    return first


def has_a_depth(rows: Rows) -> Flags:
    """Text under the depth counts only beside a length. Elsewhere it is a note, or a formula with nothing to divide."""
    has_number = rows.is_given("depth", zero_counts=False, text_counts=False)
    has_other = rows.is_given("depth", zero_counts=False) | rows.is_given("remaining_wall")
    return has_number | (has_other & rows.is_given("length"))


def _has_words_for_a_depth(rows: Rows) -> Flags:
    """On a row with a distance, they may be a depth that was mistyped."""
    has_words = np.zeros(rows.count, dtype=bool)
    for source in rows.sources("depth"):
        if (unreadable := rows.numbers(source).unreadable).any():
            has_words |= unreadable & ~rows.is_error(source) & rows.is_given("distance", "offset", text_counts=False)
    return has_words


def _comments_to_take(noted: Features, is_untyped: Flags, has_depth: Flags, is_sized: Flags) -> Flags:
    """The rows that get their kind from a comment.

    A comment makes a row with a depth milder only if it is a plain name, in a column that is seen to hold the types.
    """
    is_named = is_untyped & ~noted.among(Kind.BLANK, Kind.UNKNOWN)
    if not is_named.any():
        return is_named
    names_anomaly = noted.is_plain & noted.among(*METAL_LOSS, *NOT_ASSESSED)
    holds_types = (noted.is_plain & noted.among(Kind.CORROSION, Kind.WELD)).any()
    holds_types &= 2 * names_anomaly[is_untyped & has_depth].sum() >= (is_untyped & has_depth).sum()
    with_depth = noted.among(Kind.CORROSION) | (names_anomaly & holds_types)
    without_depth = noted.is_plain | holds_types | (~is_sized & ~noted.among(Kind.WELD))
    return is_named & np.where(has_depth, with_depth, without_depth)


def _says(rows: Rows, field: str, answer: str) -> Flags:
    said = [column.map(lambda text: words(text) in PHRASES[answer], bool) for column in rows.labels(field)]
    return functools.reduce(operator.or_, said, np.zeros(rows.count, dtype=bool))


def _with_repairs(rows: Rows, features: Features, typed: Features, noted: Features) -> Features:
    """A defect is repaired only if one cell says so and none denies it. A new coating restores no strength."""
    talks, said_no = typed.talks_of_repair | noted.talks_of_repair, _says(rows, "repaired", "no")
    is_claimed = typed.is_repaired | noted.is_repaired | _says(rows, "repaired", "yes")
    is_sleeved, is_denied = typed.is_sleeved | noted.is_sleeved, noted.talks_of_repair & noted.is_withdrawn
    methods = [_read_all(labels, {}) for labels in rows.labels("repair_type")]
    for method in methods:
        talks, is_denied = talks | method.talks_of_repair, is_denied | method.is_withdrawn
    if is_claimed.any():
        is_denied |= _says(rows, "repair_type", "negations")
        for method in (noted, *methods):
            is_denied |= method.among(Kind.COATING, Kind.COATING_START, Kind.COATING_END)
            is_sleeved |= (method.among(*SLEEVES) | method.is_wrap) & ~method.holds_a_leak
    is_repaired = is_claimed & ~is_denied & ~said_no
    return features._replace(
        is_member=typed.is_member | noted.is_member,
        is_repaired=is_repaired,
        is_sleeved=is_sleeved,
        talks_of_repair=(talks | is_claimed) & ~is_repaired & ~said_no,
        holds_a_leak=typed.holds_a_leak | (noted.holds_a_leak & noted.is_plain),
        is_plain=features.is_plain & ~(features.among(*SLEEVES) & noted.is_withdrawn),
    )


def _with_sides(rows: Rows, features: Features, typed: Features, noted: Features) -> Features:
    """A column for the side wins over the type. A comment may only make a defect internal, which is the worse."""
    is_internal = _says(rows, "internal", "yes") | _says(rows, "external", "no")
    is_external = _says(rows, "internal", "no") | _says(rows, "external", "yes")
    for field in ("surface", "internal", "external"):
        for named in (_read_all(labels, {}) for labels in rows.labels(field)[:1]):
            is_internal = is_internal | _says(rows, field, "internal") | named.is_internal
            is_external = is_external | _says(rows, field, "external") | named.is_external
    for source in (source for source in rows.sources("depth") if source.side):
        has_loss = is_internal if source.side == "internal" else is_external
        has_loss |= rows.numbers(source).values > 0
    is_stated = is_internal | is_external
    return features._replace(
        is_internal=is_internal | (~is_stated & (typed.is_internal | noted.is_internal)),
        is_external=is_external | (~is_stated & typed.is_external),
    )


def _with_cracks(features: Features, noted: Features, has_depth: Flags) -> Features:
    """Metal loss whose comment plainly names a crack is both, which is the worse."""
    is_cracked = has_depth & features.among(*METAL_LOSS) & noted.among(Kind.CRACK) & noted.is_plain
    return features._replace(
        kind=np.where(is_cracked, np.int8(Kind.CRACK), features.kind),
        takes_no_metal=features.takes_no_metal & ~is_cracked,
        is_loss_first=features.is_loss_first | is_cracked,
    )


def _open_no_joint(rows: Rows, is_weld: Flags) -> Flags:
    """Where girth welds are numbered, a weld of a rarer name that has no number of its own is some other weld."""
    is_other, welds = np.zeros_like(is_weld), np.flatnonzero(is_weld)
    if not (welds.size and rows.sources("feature") and rows.sources("joint")):
        return is_other
    types = joined(rows.labels("feature"), rows.count)
    names = encode(pc.replace_substring_regex(pc.utf8_lower(types.names), r"[\d\s]+", "")).codes[types.codes[welds]]
    if (names == names[0]).all():
        return is_other
    joints = rows.labels("joint")[0]
    is_numbered = joints.filled()[welds]
    is_girth = names == np.bincount(names, weights=is_numbered).argmax()
    if not is_numbered[is_girth].all():
        return is_other
    repeats = np.isin(joints.codes[welds], joints.codes[welds[is_girth]])
    is_bare = ~is_numbered & ~rows.is_given("wall", "joint_length")[welds]
    is_other[welds] = ~is_girth & (repeats | is_bare)
    return is_other


def _shows_lost_wall(rows: Rows, features: Features, has_depth: Flags) -> Flags:
    """Which dents and other anomalies have a depth that is a loss of wall.

    A dent with no depth of its own has that under the shared heading, unless no dent could be so deep. A weld
    anomaly with a length of zero is a sharp flaw that runs round the pipe, and is judged as a crack.
    """
    may_be = has_depth & features.among(*NOT_ASSESSED) & ~features.takes_no_metal
    if not may_be.any():
        return may_be
    fraction = rows.nothing
    for source in rows.sources("depth"):
        is_a_length = ~np.isnan(rows.converted("depth", source, "mm", np.nan))
        fraction = np.fmax(fraction, np.where(is_a_length, np.nan, rows.converted("depth", source, "mm", 1.0)))
    has_own_depth = rows.is_given("dent_depth", zero_counts=False, text_counts=False)
    may_have_loss = features.names_loss | bool(rows.sources("dent_depth"))
    is_of_the_wall = ~features.among(Kind.DENT) | has_own_depth | (may_have_loss & (fraction > _DEEPEST_DENT))
    is_of_the_wall |= features.is_loss_first
    is_sized = rows.is_given("length", zero_counts=False) | ~(fraction < SLIGHT_DEPTH) | features.is_loss_first
    is_sharp = features.among(Kind.WELD_ANOMALY) & (rows.as_written("length") == 0)
    return may_be & is_of_the_wall & is_sized & ~is_sharp


def classify(rows: Rows) -> Features:
    """By the type columns, then by the comments, and then by whether the row has a depth."""
    typed = _read_all(joined(rows.labels("feature"), rows.count), rows.run.features)
    noted, is_untyped = _read_comments(rows), typed.among(Kind.BLANK, Kind.UNKNOWN)
    has_depth = has_a_depth(rows)
    is_sized = has_depth | rows.is_given("length", zero_counts=False) | _has_words_for_a_depth(rows)
    by_comment = _comments_to_take(noted, is_untyped, has_depth, is_sized)
    features = typed
    if by_comment.any():
        features = Features(*(np.where(by_comment, *pair) for pair in zip(noted, typed, strict=True)))

    milder = (Kind.MANUFACTURING, *NOT_ASSESSED)
    is_unsure = has_depth & features.among(*milder) & ~features.is_plain
    is_unnamed = is_sized & features.among(Kind.BLANK)
    is_loss_after_all = has_depth & features.names_loss & ~features.among(*METAL_LOSS, Kind.DENT, Kind.CRACK)
    is_loss_after_all &= ~features.is_loss_first
    kind = np.where(is_unsure | is_unnamed | is_loss_after_all, np.int8(Kind.CORROSION), features.kind)
    is_vague = (kind == Kind.MANUFACTURING) | ((kind == Kind.UNKNOWN) & typed.names_an_anomaly)
    kind[is_vague & ~has_depth & ~features.names_loss] = Kind.OTHER_ANOMALY
    kind[
        features.among(Kind.BLANK) & ~has_depth & rows.is_given("dent_depth", zero_counts=False, text_counts=False)
    ] = Kind.DENT
    # A comment such as "corrosion survey" on a clean joint is not a defect that lacks its sizes.
    kind[by_comment & features.among(*METAL_LOSS) & ~is_sized & typed.among(Kind.BLANK)] = Kind.BLANK

    if (unsure := is_unsure | (is_unnamed & has_depth & noted.among(*milder))).any():
        rows.place.warn(
            "Rows whose free text mentions a mill defect, a dent, a crack or the like are assessed as corrosion "
            f'({rows_named(rows.source_row[unsure])}). If one is not, say so with features."its text" in the job.',
            "doubtful types",
        )
    if (unnamed := is_unnamed & has_depth & ~unsure).any() and (~features.among(Kind.BLANK)).mean() > 0.5:
        rows.place.warn(
            f"Rows with a depth and no known type are taken as corrosion ({rows_named(rows.source_row[unnamed])}).",
            "doubtful types",
        )
    kind[_open_no_joint(rows, kind == Kind.WELD)] = Kind.FITTING
    features = _with_cracks(features._replace(kind=kind), noted, has_depth)
    features = features._replace(takes_no_metal=~_shows_lost_wall(rows, features, has_depth))
    return _with_sides(rows, _with_repairs(rows, features, typed, noted), typed, noted)


def fittings_with_a_depth(rows: Rows, features: Features) -> Flags:
    """The rows of welds, fittings and the like that have a depth, unless the job has said what they are."""
    has_number = rows.is_given("depth", zero_counts=False, text_counts=False)
    if not (is_odd := has_number & ~features.among(*METAL_LOSS, *NOT_ASSESSED)).any():
        return is_odd
    by_hand = set(map(words, rows.run.features))
    return is_odd & ~joined(rows.labels("feature"), rows.count).map(lambda name: words(name) in by_hand, bool)
