"""How a listing was read: each column, its unit, and where every row went."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Flags
from tasks.common.errors import comma_list, counted, quoted, rows_named
from tasks.common.vocabulary import COLUMNS, LESSER_WORDS, OTHER_WORDS, heading_words, read_heading
from tasks.ingest.listing.tables.feature_names import NOT_ASSESSED, Kind
from tasks.ingest.listing.tables.features import SLIGHT_DEPTH, Features, fittings_with_a_depth
from tasks.ingest.listing.tables.frames import Status
from tasks.ingest.listing.tables.rows import Rows
from tasks.storage.records import ColumnRead

_NUMBERS = re.compile(r"(?:^|[,;|\t ])[-+]?[\d.]+(?=$|[,;|\t ])")
_ALWAYS_MATTER = ("feature", "wall", "distance", "depth", "length", "pressure", "vendor_burst", "repaired")
"""An unread column like one of these gets a warning even if another column gave the field."""
_OUTCOMES = {
    "dent, not assessed": [Kind.DENT],
    "crack, not assessed": [Kind.CRACK],
    "weld anomaly, not assessed": [Kind.WELD_ANOMALY],
    "other anomaly, not assessed": [Kind.OTHER_ANOMALY],
    "girth weld": [Kind.WELD],
    "sleeve or wrap": [Kind.SLEEVE, Kind.SLEEVE_START, Kind.SLEEVE_END],
    "recoat or marker": [Kind.COATING, Kind.COATING_START, Kind.COATING_END],
    "fitting or other feature": [Kind.FITTING, Kind.MARKER, Kind.WALL_CHANGE, Kind.UNKNOWN],
}
_STATUS_WORDS = {
    Status.ACTIVE: "",
    Status.REPAIRED: ", repaired",
    Status.MEMBER: ", member of a listed cluster",
    Status.SET_ASIDE: ", set aside",
}


def columns_read(rows: Rows) -> list[ColumnRead]:
    """A column of numbers that was not measured lost to a better one, and is left out."""
    sources = sorted((source, field) for field, found in rows.layout.fields.items() for source in found)
    return [
        ColumnRead(field=field, heading=source.heading, unit=rows.units.get(source.position) or None)
        for source, field in sources
        if rows.units.get(source.position) or not COLUMNS[field].units
    ]


def count_rows(rows: Rows, features: Features, defects: pd.DataFrame, is_placed: Flags) -> dict[str, int]:
    """The counts add up to the rows of the sheet. Rows that are left out, and might matter, get a warning."""
    counts: Counter[str] = Counter()
    kinds, statuses = defects["kind"].cat, defects["status"].cat
    outcomes = [f"{kind}{_STATUS_WORDS[status]}" for kind in kinds.categories for status in Status]
    counts.update(
        dict(zip(outcomes, np.bincount(kinds.codes * len(statuses.categories) + statuses.codes).tolist(), strict=False))
    )
    by_kind = np.bincount(features.kind[~features.is_loss], minlength=len(Kind) + 1)
    counts.update({outcome: int(by_kind[kinds].sum()) for outcome, kinds in _OUTCOMES.items()})
    blank = features.among(Kind.BLANK)
    counts["joint with no defect"] = int((blank & is_placed).sum())

    unplaced = np.flatnonzero(features.among(Kind.BLANK, Kind.UNKNOWN) & ~is_placed)
    has_text, has_numbers = np.zeros((2, len(unplaced)), dtype=bool)
    for cells in rows.cells.values():
        labels = cells.take(unplaced).labels()
        has_text |= labels.filled()
        has_numbers |= labels.map(lambda text: len(_NUMBERS.findall(text)) > 3, bool)
    counts["note"], counts["empty"] = (
        int((blank[unplaced] & is_counted).sum()) for is_counted in (has_text, ~has_text)
    )
    if has_numbers.any():
        rows.place.problems.append(
            f"a whole row seems to be in one cell ({rows_named(rows.source_row[unplaced[has_numbers]])}). "
            "Split it into columns like the others, or delete it."
        )
    if (others := features.among(*NOT_ASSESSED) & ~features.is_loss).any():
        names = [counted(int(by_kind[kind]), kind.label) for kind in NOT_ASSESSED if by_kind[kind]]
        with_loss = rows.source_row[others & features.names_loss]
        rows.place.warn(
            f"Only metal loss is assessed. These are not: {', '.join(names).replace('anomalys', 'anomalies')} "
            f"({rows_named(rows.source_row[others])})."
            + (
                f" The metal loss that is named with them has no depth ({rows_named(with_loss)})."
                if with_loss.size
                else ""
            ),
            "anomalies that are not assessed",
        )
    if (is_odd := fittings_with_a_depth(rows, features)).any():
        rows.place.remark(
            f"Depths under {SLIGHT_DEPTH:.0%} of the wall on the rows of welds or fittings are not assessed "
            f"({rows_named(rows.source_row[is_odd])})."
        )
    return dict(+(counts + rows.skipped))


def _unread_that_matter(rows: Rows) -> Iterator[str]:
    layout, ignored = rows.layout, {field for field, setting in rows.run.columns.items() if setting.ignore}
    for position in sorted({*layout.unread()} - rows.selected.keys()):
        heading = layout.headings[position]
        (own, units), meaning = heading_words(heading), read_heading(heading)
        fields = {field for field, column in COLUMNS.items() if not own.isdisjoint(column.hints)}
        fields = {field for field in fields if field in _ALWAYS_MATTER or field not in layout.fields}
        fields = fields & {"clock"} if units == {"deg"} else fields
        if fields and own.isdisjoint(OTHER_WORDS | LESSER_WORDS) and not (meaning and meaning.field in ignored):
            yield quoted(heading)
    for field, sources in layout.fields.items():
        if COLUMNS[field].units and rows.units.get(sources[0].position) == "" and rows.is_given(field).any():
            yield f"{quoted(sources[0].heading)} (no unit)"


def warn_of_unread_columns(rows: Rows) -> None:
    if headings := list(_unread_that_matter(rows)):
        rows.place.warn(
            f"These columns look as if they matter, and are not read: {comma_list(headings, 12)}. "
            "To read one, name it under columns in the job.",
            "unread columns",
        )
