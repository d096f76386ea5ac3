"""What the distances are to: a defect's start, centre or deepest point, or the weld of its joint."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.joints import DOUBLE_JOINT_M
from tasks.common.errors import counted, quoted
from tasks.common.units import factor
from tasks.common.vocabulary import OTHER_WORDS, heading_words
from tasks.ingest.listing.cells.numbers import spell
from tasks.ingest.listing.settings.points import (
    Point,
    Points,
    Settings,
    choosing,
    ignoring,
    inference,
)
from tasks.ingest.listing.tables.joints import joints_at
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.members import all_pairs
from tasks.ingest.listing.tables.neighbours import SLACK_M
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.rows import Rows

_SAME_PLACE = 0.001
_SAMPLE = 20_000
"""The first so many rows are enough to show what a column holds."""
_LEAST_OFFSET_M = 1.0
"""Most defects lie farther than this from their welds. Two columns that are nearer are one defect's start and end."""
_FEWEST_ROWS = 3
_MOST_CLUSTERS = 2000
"""So many are enough to show where the distances are measured to."""
_MADE_UP_SHARE, _CLEARLY = 0.3, 3
"""A reading is shown if it fits this share of the clusters, and fits so many times better than the other."""


def _spans_within_joints(rows: Rows, values: Floats, among: Flags) -> pd.Series:
    """From the least value to the greatest, for each joint that has two or more."""
    joints = rows.labels("joint")[0]
    known = np.flatnonzero(joints.filled() & ~np.isnan(values) & among)[:_SAMPLE]
    groups = pd.Series(values[known]).groupby(joints.codes[known])
    return (groups.max() - groups.min())[groups.size() > 1]


def _varies_within_joints(rows: Rows, values: Floats, among: Flags) -> bool | None:
    """None if no joint has two rows to show it."""
    spans = _spans_within_joints(rows, values, among)
    return bool((spans > _SAME_PLACE).any()) if len(spans) else None


def _both(rows: Rows, own: Source, welds: Source) -> Settings:
    return {**choosing(rows.layout, "distance", own.position), **choosing(rows.layout, "weld_distance", welds.position)}


def _only_one_varies(own: Source, welds: Source) -> str:
    return f"{quoted(own.heading)} varies within a joint, and {quoted(welds.heading)} does not"


def _is_rounded_coarsely(rows: Rows, source: Source, is_loss: Flags) -> bool:
    """A chainage in whole tens of metres does not vary within a joint either."""
    metres = rows.converted("distance", source, "m")[is_loss]
    return bool((np.nan_to_num(metres) % 10 == 0).all())


def _by_variation(rows: Rows, is_loss: Flags) -> Points:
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
            yield inference(choosing(rows.layout, "weld_distance", first.position), _only_one_varies(offset, first))


def _unread_numbers(rows: Rows, unit: str | None) -> Iterator[tuple[Source, Floats]]:
    """The unread columns that could be distances in this unit. A number in doubt is read with either decimal mark."""
    for position in rows.layout.unread():
        heading = rows.layout.headings[position]
        own, units = heading_words(heading)
        if own.isdisjoint(OTHER_WORDS) and (units <= {unit} or (unit is None and units <= {"m", "ft"})):
            spelled = spell(rows.other_column(position), rows.run.decimal)
            for mark in ".,":
                yield Source(position, heading, None, 0), spelled.read(mark, strictly=False).values


def _by_order(rows: Rows, is_loss: Flags) -> Points:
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
                column = choosing(rows.layout, "distance", own.position, None if own in sources else welds.unit)
                yield inference({**_both(rows, own, welds), **column}, evidence)


def distance_column(reading: Reading) -> Points:
    rows, setting = reading.rows, reading.run.columns.get("distance")
    if (sources := rows.sources("distance")) and not (setting and setting.column) and rows.sources("joint"):
        if sources[1:] or rows.sources("offset"):
            yield from _by_variation(rows, reading.features.is_loss)
        yield from _by_order(rows, reading.features.is_loss)


def weld_column(reading: Reading) -> Points:
    """A heading such as "upstream weld distance" may be of the distance from that weld, or of the weld's own."""
    rows = reading.rows
    if "offset" in reading.run.columns:
        return
    for welds, source in zip(rows.sources("weld_distance")[:1], rows.sources("offset"), strict=False):
        apart = np.abs(rows.numbers(source).values - rows.numbers(welds).values)
        if 2 * (apart < SLACK_M).sum() > np.isfinite(apart).sum():
            yield inference(ignoring("offset"), f"{quoted(source.heading)} only repeats {quoted(welds.heading)}")
    if rows.sources("weld_distance"):
        return
    for along, source in zip(rows.sources("distance")[:1], rows.sources("offset"), strict=False):
        unit = source.unit or along.unit
        distance = rows.converted("distance", along, "m")[:_SAMPLE]
        given = rows.converted("offset", source._replace(unit=unit), "m")[:_SAMPLE]
        if joints_at(given, distance) is not None and joints_at(distance - np.abs(given), distance) is None:
            is_weld = np.isclose(given, distance)
            if (np.diff(given[~is_weld]) == 0).any() or np.nanmax(given) > DOUBLE_JOINT_M:
                evidence = f"the rows fall into joints only if {quoted(source.heading)} is the weld's own distance"
                yield inference(choosing(rows.layout, "weld_distance", source.position, unit), evidence)


def deepest_points(reading: Reading) -> Points:
    """A distance and an offset that are to one point put each row's weld in the same place."""
    rows = reading.rows
    sources = [source for field in ("distance", "offset", "deepest_offset") for source in rows.sources(field)[:1]]
    has_both_offsets = len(sources) == 3 and all(source.unit for source in sources)
    if reading.run.distance_to == "deepest" and not has_both_offsets:
        yield Point('distance_to = "deepest" needs the columns distance, offset and deepest_offset, with units.', [])
    if reading.run.distance_to in ("start", "centre") or not has_both_offsets or not rows.sources("joint"):
        return
    distance, *offsets = (rows.converted("distance", source, "m") for source in sources)
    has_all = ~np.isnan(distance + sum(offsets))
    by_start, (rising, falling) = (
        [_spans_within_joints(rows, distance + way * np.abs(offset), has_all).sum() for way in (-1, 1)]
        for offset in offsets
    )
    evidence = f"the rows of a joint agree on its weld by {quoted(sources[2].heading)}"
    if not reading.run.distance_to and _CLEARLY * min(rising, falling) + SLACK_M < min(by_start):
        yield inference({("distance_to",): "deepest"}, f"{evidence}, and not by their starts")
    if reading.run.distance_to and not reading.run.direction and _CLEARLY * falling + SLACK_M < rising:
        yield inference({("direction",): "falling"}, f"{evidence} only if the distances fall")


def _misfits(defects: pd.DataFrame) -> pd.Series:
    """How far each numbered cluster's ends are from those of its members, in m. Rounding does not hide this."""
    numbered = defects[defects["is_sound"] & (defects["group"] >= 0)]
    numbered = numbered.assign(end_m=numbered["distance_m"] + numbered["length_mm"] / 1000)
    whole, parts = (
        numbered[numbered["is_cluster"] == is_cluster].groupby("group").agg({"distance_m": "min", "end_m": "max"})
        for is_cluster in (True, False)
    )
    return (whole - parts).dropna().abs().sum(axis=1)


def _clusters_that_show_centres(defects: pd.DataFrame) -> int:
    """How many clusters fit their members only if distances are to centres. Zero unless that is clearly the rule."""
    as_centres = defects.assign(distance_m=defects["distance_m"] - defects["length_mm"] / 2000)
    by_start, by_centre = _misfits(defects), _misfits(as_centres)
    clusters = np.flatnonzero(defects["is_cluster"] & defects["is_sound"])[:_MOST_CLUSTERS]
    if len(by_start):
        least, rounding = _MADE_UP_SHARE * len(by_start), SLACK_M / 5
        starts, centres = (
            int((_CLEARLY * a + rounding < b).sum()) for a, b in ((by_start, by_centre), (by_centre, by_start))
        )
    else:
        as_start, as_centre = (
            {cluster for pairs in all_pairs(table, clusters) for cluster in pairs["cluster"][pairs["makes_it_up"]]}
            for table in (defects, as_centres)
        )
        least, starts, centres = _MADE_UP_SHARE * len(clusters), len(as_start - as_centre), len(as_centre - as_start)
    return centres if centres >= least and centres > _CLEARLY * starts else 0


def centres(reading: Reading) -> Points:
    if reading.run.distance_to:
        return
    setting: Settings = {("distance_to",): "centre"}
    for source in reading.rows.sources("distance")[:1]:
        if "centre" in heading_words(source.heading)[0]:
            yield inference(setting, f"the heading is {quoted(source.heading)}")
    if reading.clusters is not None and (count := _clusters_that_show_centres(reading.clusters)):
        yield inference(
            setting, f"the extent of {counted(count, 'cluster')} fits its members as centres, not as starts"
        )
