"""Each field's quantity, from its columns."""

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import quoted, rows_named
from tasks.common.vocabulary import COLUMNS
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.rows import Fault, Rows

_FOR_CHECKING = (
    *("joint_length", "offset", "deepest_offset", "weld_distance"),
    *(name for name in COLUMNS if name.startswith("vendor_")),
)
"""An unreadable cell of these is left out, and stops nothing."""
_LEAST_BOUND = 0.5
"""Of the wall. Tools stop sizing at 60 to 80%. A lower bound below this says too little to assess."""


def _first_given(columns: list[Floats], nothing: Floats) -> Floats:
    result = columns[0] if columns else nothing
    for values in columns[1:]:
        result = np.where(np.isnan(result), values, result)
    return result


def read_quantity(rows: Rows, field: str, unit: str, among: Flags, wall: Floats | None = None) -> Floats:
    """From the best column. Its equals fill its gaps, as any other wall column does."""
    sources = rows.sources(field)
    used = [source for source in sources if source.rank == sources[0].rank or field == "wall"]
    needed = among & (field not in _FOR_CHECKING)
    return _first_given([rows.measure(field, source, unit, needed, wall) for source in used], rows.nothing)


def depths_in(rows: Rows, field: str, source: Source, wall: Floats) -> tuple[Floats, Floats]:
    """In mm, from a column of depth or remaining wall: the depths that it gives, and those that are lower bounds."""
    values = rows.converted(field, source, "mm", wall)
    values = values if field == "depth" else wall - values
    if (bounds := rows.numbers(source).bounds) is None:
        return values, rows.nothing
    is_a_bound = bounds == (1 if field == "depth" else -1)
    return np.where(is_a_bound, np.nan, values), np.where(is_a_bound, values, np.nan)


def _with_least_depths(rows: Rows, depth: Floats, least: Floats, wall: Floats, among: Flags) -> Floats:
    """A depth that is listed only as over a bound lies between that and the wall, and is put half way."""
    is_open = among & ~np.isnan(least) & ~(depth > least)
    says_enough = least >= _LEAST_BOUND * wall
    rows.faults.append(Fault(is_open & ~says_enough, "its depth is only a lower bound, and too low a one to assess"))
    if (is_open & says_enough).any():
        rows.place.warn(
            "A depth that is listed only as over a bound is assessed half way between that bound and the wall "
            f"({rows_named(rows.source_row[is_open & says_enough])}).",
            "depths that are only bounds",
        )
    return np.where(is_open, (least + wall) / 2, depth)


def read_depth(rows: Rows, among: Flags, wall: Floats) -> Floats:
    """In mm, from every column of depth or remaining wall. External and internal loss in one row are at one place."""
    whole, least = [], rows.nothing
    by_side: dict[str, Floats] = {}
    for field, source in ((name, each) for name in ("depth", "remaining_wall") for each in rows.sources(name)):
        rows.note_read(field, source, "mm", among)
        values, bounds = depths_in(rows, field, source, wall)
        least = np.fmax(least, bounds) if bounds.strides[0] else least
        if source.side and field == "depth":
            by_side[source.side] = np.fmax(by_side.get(source.side, np.nan), values)
            rows.faults.append(Fault(values < 0, "gives a negative depth", source))
            if source.unit is None and rows.bare_numbers(source, among).any():
                rows.place.problems.append(f"no unit is given for {quoted(source.heading)}. Add it to the heading.")
        else:
            whole.append(values)
    depth = _first_given(whole, rows.nothing)
    if by_side:
        sides = np.array(list(by_side.values()))
        depth = np.fmax(depth, np.where(np.isnan(sides).all(axis=0), np.nan, np.nansum(sides, axis=0)))
    return _with_least_depths(rows, depth, least, wall, among) if least.strides[0] else depth
