"""Which column is the defects' own distance, and which is that of their joints' welds."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.joints import DOUBLE_JOINT_M
from tasks.common.errors import quoted
from tasks.common.units import factor
from tasks.common.vocabulary import OTHER_WORDS, heading_words
from tasks.ingest.listing.cells.numbers import spell
from tasks.ingest.listing.settings.points import Question, Settings, inference
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.rows import Rows

_SAME_PLACE = 0.001
_SAMPLE = 20_000
"""The first so many rows are enough to show what a column holds."""
_LEAST_OFFSET_M = 1.0
"""Most defects lie farther than this from their welds. Two columns that are nearer are one defect's start and end."""
_FEWEST_ROWS = 3


def _varies_within_joints(rows: Rows, values: Floats, among: Flags) -> bool | None:
    """None if no joint has two rows to show it."""
    joints = rows.labels("joint")[0]
    known = np.flatnonzero(joints.filled() & ~np.isnan(values) & among)[:_SAMPLE]
    spans = pd.Series(values[known]).groupby(joints.codes[known]).agg(["size", "min", "max"])
    spans = spans[spans["size"] > 1]
    return bool((spans["max"] - spans["min"] > _SAME_PLACE).any()) if len(spans) else None


def _both(rows: Rows, own: Source, welds: Source) -> Settings:
    return {**rows.layout.choosing("distance", own.position), **rows.layout.choosing("weld_distance", welds.position)}


def _only_one_varies(own: Source, welds: Source) -> str:
    return f"{quoted(own.heading)} varies within a joint, and {quoted(welds.heading)} does not"


def _is_rounded_coarsely(rows: Rows, source: Source, is_loss: Flags) -> bool:
    """A chainage in whole tens of metres does not vary within a joint either."""
    metres = rows.converted("distance", source, "m")[is_loss]
    return bool((np.nan_to_num(metres) % 10 == 0).all())


def _by_variation(rows: Rows, is_loss: Flags) -> Iterator[Question]:
    """A defect's distance varies within its joint. One that does not is the weld's."""
    first, *others = rows.sources("distance")
    among = is_loss | bool(others)
    varies = _varies_within_joints(rows, rows.numbers(first).values, among)
    for other in others if varies is not None else ():
        if _varies_within_joints(rows, rows.numbers(other).values, among) == (not varies):
            pair = (first, other) if varies else (other, first)
            yield inference(_both(rows, *pair), _only_one_varies(*pair))
    for offset in rows.sources("offset")[:1] if varies is False and first.unit else ():
        is_finer = offset.unit and _varies_within_joints(rows, rows.numbers(offset).values, among)
        if is_finer and not _is_rounded_coarsely(rows, first, is_loss):
            yield inference(rows.layout.choosing("weld_distance", first.position), _only_one_varies(offset, first))


def _unread_numbers(rows: Rows, unit: str | None) -> Iterator[tuple[Source, Floats]]:
    """The unread columns that could be distances in this unit. A number in doubt is read with either decimal mark."""
    for position in rows.layout.unread():
        heading = rows.layout.headings[position]
        own, units = heading_words(heading)
        if own.isdisjoint(OTHER_WORDS) and (units <= {unit} or (unit is None and units <= {"m", "ft"})):
            spelled = spell(rows.other_column(position), rows.run.decimal)
            for mark in ".,":
                yield Source(position, heading, None, 0), spelled.read(mark, strictly=False).values


def _by_order(rows: Rows, is_loss: Flags) -> Iterator[Question]:
    """A column that is always less than a joint past the distance is the defects' own, whatever its heading."""
    sources = rows.sources("distance")
    for welds in (source for source in sources if source.rank == sources[0].rank):
        start, metres = rows.numbers(welds).values, factor(welds.unit or "ft", "m")
        others = [
            (own, rows.numbers(own).values) for own in sources if (own.rank, own.unit) == (welds.rank, welds.unit)
        ]
        if is_loss.sum() >= _FEWEST_ROWS and rows.layout.unread() and rows.sources("joint"):
            varies = _varies_within_joints(rows, start, is_loss)
            may_be_of_welds = varies is False or (varies is None and "start" in heading_words(welds.heading)[0])
            others += _unread_numbers(rows, welds.unit) if may_be_of_welds and not rows.sources("offset") else []
        for own, values in others:
            past = ((values - start) * metres)[is_loss]
            if past.size and ((past >= 0) & (past <= DOUBLE_JOINT_M)).all() and np.median(past) > _LEAST_OFFSET_M:
                evidence = f"{quoted(own.heading)} is always less than a joint past {quoted(welds.heading)}"
                unit = {"unit": welds.unit} if welds.unit and own not in sources else {}
                column = {"column": rows.layout.name_of(own.position), **unit}
                yield inference({**_both(rows, own, welds), ("columns", "distance"): column}, evidence)


def settle_the_distance(rows: Rows, is_loss: Flags) -> None:
    sources, setting = rows.sources("distance"), rows.run.columns.get("distance")
    if not sources or (setting and setting.column) or not rows.sources("joint"):
        return
    if sources[1:] or rows.sources("offset"):
        for question in _by_variation(rows, is_loss):
            raise question
    for question in _by_order(rows, is_loss):
        raise question
