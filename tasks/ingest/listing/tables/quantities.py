"""Each field's quantity from its columns, stopping where the unit or the choice of column would be a guess."""

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import counted, quoted, rows_named
from tasks.common.vocabulary import COLUMNS
from tasks.ingest.listing.settings.points import Option, Question
from tasks.ingest.listing.settings.units import ask_about_fractions, depth_rounding
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.rows import Fault, Rows

_FOR_CHECKING = ("joint_length", "offset", "weld_distance", *(name for name in COLUMNS if name.startswith("vendor_")))
"""An unreadable cell of these is left out, and stops nothing."""
_LEAST_BOUND = 0.5
"""Of the wall. Tools stop sizing at 60 to 80%. A lower bound below this says too little to assess."""
_LEAST_LISTED_PERCENT = 3
"""A listing with no depth from 1% up to this has a reporting threshold, and so no true depth under 1% either."""
_ROUNDING = 0.02
_TENTH_INCH, _HUNDREDTH_INCH = 1.3, 0.13
"""Two columns agree within these: a fraction of the value, plus in mm the rounding to such a step."""


def _require_agreement(rows: Rows, columns: list[tuple[str, Source, Floats]], among: Flags, slack: Floats) -> None:
    """The more severe reading is offered first: the thinner wall, or the larger size."""
    (field, source, values), *others = columns
    for _, other, other_values in others:
        if (differ := np.flatnonzero(among & (np.abs(values - other_values) > slack))).size:
            row, sign = differ[0], 1 if field == "wall" else -1
            in_order = sorted(columns, key=lambda column: sign * np.nansum(column[2][differ]))
            raise Question(
                f"two columns give the {field.replace('_', ' ')}, and they disagree in {counted(differ.size, 'row')}. "
                f"Row {rows.source_row[row]} has {rows.cell(source, row)} and {rows.cell(other, row)}. Choose one.",
                [Option(rows.layout.choosing(name, found.position)) for name, found, _ in in_order],
                bears_on_strength=field != "distance",
            )


def _first_given(columns: list[Floats], nothing: Floats) -> Floats:
    result = columns[0] if columns else nothing
    for values in columns[1:]:
        result = np.where(np.isnan(result), values, result)
    return result


def _refuse_fractions_as_percent(rows: Rows, field: str, source: Source, among: Flags) -> None:
    """A spreadsheet stores a cell that shows 35% as 0.35."""
    if source.unit != "%" or source.by_hand:
        return
    numbers = rows.bare_numbers(source, among)
    if not (small := (numbers > 0) & (numbers < 1)).any():
        return
    if numbers.max() <= 1:
        raise ask_about_fractions(rows, field, source)
    if field in ("depth", "remaining_wall") and numbers[numbers >= 1].min() >= _LEAST_LISTED_PERCENT:
        raise Question(
            f"{quoted(source.heading)} is under 1% in {counted(int(small.sum()), 'row')}, such as "
            f"{numbers[small][0]:g}, and {_LEAST_LISTED_PERCENT}% or more in all the others. Cells that are formatted "
            "as percent hold fractions: if these do, write them like the rest. If they are right, state the unit.",
            [Option({("columns", field): {"column": rows.layout.name_of(source.position), "unit": "%"}})],
        )


def read_quantity(rows: Rows, field: str, unit: str, among: Flags, wall: Floats | None = None) -> Floats:
    """From the best column. Its equals must agree with it, and they fill its gaps, as any other wall column does."""
    sources = rows.sources(field)
    used = [source for source in sources if source.rank == sources[0].rank or field == "wall"]
    needed = among & (field not in _FOR_CHECKING)
    columns = [(field, source, rows.measure(field, source, unit, needed, wall)) for source in used]
    for source in used:
        _refuse_fractions_as_percent(rows, field, source, among)
    if len(equals := [column for column in columns if column[1].rank == sources[0].rank]) > 1 and needed.any():
        _require_agreement(
            rows,
            equals,
            among,
            _ROUNDING * np.abs(equals[0][2]) + (_TENTH_INCH if field in ("length", "width") else _HUNDREDTH_INCH),
        )
    return _first_given([values for *_, values in columns], rows.nothing)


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


def _sum_of_sides(rows: Rows, columns: list[tuple[str, Source, Floats]], among: Flags) -> Floats:
    """External and internal loss in one row are at one place."""
    by_side: dict[str | None, Floats] = {}
    for field, source, values in columns:
        by_side[source.side] = np.fmax(by_side.get(source.side, np.nan), values)
        if source.unit is None and rows.bare_numbers(source, among).any():
            rows.place.problems.append(f"no unit is given for {quoted(source.heading)}. Add it to the heading.")
        rows.faults.append(Fault(values < 0, f"gives a negative {field}", source))
    depths = np.array(list(by_side.values()))
    return np.where(np.isnan(depths).all(axis=0), np.nan, np.nansum(depths, axis=0))


def read_depth(rows: Rows, among: Flags, wall: Floats) -> Floats:
    """In mm, from every column of depth or remaining wall. Those of the whole loss must agree, to their rounding."""
    columns: list[tuple[str, Source, Floats]] = []
    of_one_side, least = columns.copy(), rows.nothing
    for field, deeper in (("depth", 1), ("remaining_wall", -1)):
        for source in rows.sources(field):
            values = rows.measure(field, source, "mm", among, wall)
            values = values if field == "depth" else wall - values
            if (bounds := rows.numbers(source).bounds) is not None:
                least = np.fmax(least, np.where(bounds == deeper, values, np.nan))
                values = np.where(bounds == deeper, np.nan, values)
            (of_one_side if source.side and field == "depth" else columns).append((field, source, values))
            _refuse_fractions_as_percent(rows, field, source, among)
    if len(columns) > 1:
        _require_agreement(rows, columns, among, depth_rounding(wall))
    depth = _first_given([values for *_, values in columns], rows.nothing)
    if of_one_side:
        depth = np.fmax(depth, _sum_of_sides(rows, of_one_side, among))
    return _with_least_depths(rows, depth, least, wall, among) if least.strides[0] else depth
