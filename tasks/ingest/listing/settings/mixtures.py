"""A table that holds several runs or lines."""

import datetime
import re

import numpy as np
import pandas as pd

from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import comma_list, quoted
from tasks.common.vocabulary import OTHER_WORDS, heading_words
from tasks.ingest.listing.cells.sheet import Labels
from tasks.ingest.listing.settings.points import (
    MOST_OPTIONS,
    Point,
    Points,
    ignoring,
    inference,
)
from tasks.ingest.listing.tables.features import has_a_depth
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.rows import Rows

_YEAR = re.compile(r"(?<![\d.,])(19[7-9]\d|20\d\d)(?!\d)")
_YEAR_OR_DATE = re.compile(
    r"\D{0,12}\d{4}([.,]0+)?\D{0,12}|\d{4}[-/.]\d\d?[-/.]\d\d?.{0,16}|\d\d?[-/. ]\w{1,9}[-/. ]\d{4}.{0,12}"
)
_MOST_RUNS = 12
"""No line has been inspected more often, so a column with more years holds something else."""
_LONGEST_RUN = datetime.timedelta(days=30)
"""A tool takes hours or days, and perhaps a second try."""
_OF_EVERY_TABLE, _FEWEST_SHARED_HEADINGS = ("joint", "distance", "offset", "depth", "length"), 3
"""One table may give a depth and a length twice, for two tools. It does not give its place twice as well."""


def _year_in(text: str) -> int:
    """Zero if it is not a year or a date."""
    found = _YEAR.search(text) if _YEAR_OR_DATE.fullmatch(text) else None
    return int(found[0]) if found else 0


def _newest_first(values: list[str]) -> list[str]:
    def age(value: str) -> tuple[int, list[int], str]:
        return _year_in(value), [int(number) for number in re.findall(r"\d{1,15}", value)], value

    return sorted(values, key=age, reverse=True)


def _values(labels: Labels) -> list[str]:
    return [name for name in labels.names.take(np.unique(labels.codes)).to_pylist() if name]


def _repeats_along_the_line(rows: Rows, labels: Labels) -> bool:
    """Whether most rows of some value lie beside rows of the commonest. A year of laying changes in stretches."""
    distance, is_known = rows.as_written("distance", "offset"), labels.filled() & has_a_depth(rows)
    if not is_known.any():
        return False
    commonest = np.bincount(labels.codes[is_known]).argmax()
    is_common = is_known & (labels.codes == commonest)
    places = np.r_[-np.inf, np.unique(distance[is_common & ~np.isnan(distance)]), np.inf]
    after = np.searchsorted(places, np.nan_to_num(distance))
    is_beside = np.minimum(places[after] - distance, distance - places[after - 1]) < USUAL_JOINT_M / 2
    is_beside &= bool(rows.sources("distance"))
    for joints in rows.labels("joint")[:1]:
        is_beside |= joints.filled() & np.isin(joints.codes, joints.codes[is_common])
    others = is_known & ~is_common
    return bool((pd.Series(is_beside[others]).groupby(labels.codes[others]).mean() >= 0.5).any())


def _are_days_of_one_run(values: list[str]) -> bool:
    dates = pd.to_datetime(pd.Series(values), format="ISO8601", errors="coerce", utc=True)
    return all("-" in value for value in values) and dates.notna().all() and dates.max() - dates.min() <= _LONGEST_RUN


def _ask(rows: Rows, field: str, position: int, values: list[str], seen: str = "") -> Point:
    name, heading = rows.layout.name_of(position), quoted(rows.layout.headings[position])
    values = _newest_first(values) if field == "run" else values
    advice = " To measure growth, give each a [[line.run]] with its date." if field == "run" else ""
    return Point(
        f"the table holds several {field}s: {heading} is {comma_list(map(quoted, values))}{seen}. "
        f"Select one (--select on the command line), or set columns.{field} = false if it is all one.{advice}",
        [{("select", name): value} for value in values[:MOST_OPTIONS]],
    )


def _unheaded_years(rows: Rows) -> list[int]:
    """The unread columns that start with nothing but years or dates."""
    if "run" in rows.run.columns:
        return []
    return [
        position
        for position in rows.layout.unread()
        if position not in rows.selected
        and OTHER_WORDS.isdisjoint(heading_words(rows.layout.headings[position])[0])
        and (cells := rows.found.first_cells(position))
        and all(map(_year_in, cells))
    ]


def _refuse_tables_side_by_side(rows: Rows) -> None:
    """To choose a column at a time would give one table's depths the other's places."""
    headings = ([source.heading for source in rows.sources(field)] for field in _OF_EVERY_TABLE)
    if len(twice := [names[0] for names in headings if len(set(names)) < len(names)]) >= _FEWEST_SHARED_HEADINGS:
        raise rows.place.refuse(
            f"several tables seem to stand side by side, for {comma_list(map(quoted, twice))} each head more than one "
            "column. If they are of one run, put one under the other. If not, give each a sheet of its own."
        )


def mixtures(reading: Reading) -> Points:
    rows = reading.rows
    _refuse_tables_side_by_side(rows)
    for field in ("line", "run"):
        for source, labels in zip(rows.sources(field), rows.labels(field), strict=True):
            if len(labels.names) > 1 and len(values := _values(labels)) > 1:
                if field == "run" and _are_days_of_one_run(values) and len(rows.sources(field)) == 1:
                    evidence = f"the dates under {quoted(source.heading)} are all within a month, and so of one run"
                    yield inference(ignoring("run"), evidence)
                yield _ask(rows, field, source.position, values)
    for position in _unheaded_years(rows):
        values = _values(labels := rows.other_column(position).labels())
        is_mixed = 1 < len(values) <= _MOST_RUNS and all(map(_year_in, values)) and not _are_days_of_one_run(values)
        if is_mixed and _repeats_along_the_line(rows, labels):
            yield _ask(rows, "run", position, values, ", and each repeats along the line")
