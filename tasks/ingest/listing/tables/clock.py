"""Clock positions, in degrees clockwise from the top of the pipe."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats
from tasks.common.errors import rows_named
from tasks.ingest.listing.cells.numbers import Numbers, spell
from tasks.ingest.listing.cells.sheet import SPACES, Cells, encode
from tasks.ingest.listing.tables.rows import Rows

_TIME = r"(?i)^(?:(?:1899|190\d|1970)-\d\d-\d\d[ T])?(?P<h>\d{1,2}) ?[:h] ?(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d)(?:[.,]\d+)?)? ?(?:[ap]\.? ?m\.?|h|hs|min)?$"  # noqa: E501
# For each unit: the degrees in one of it, and its largest value, with room for rounding and for a 24-hour clock.
_DEGREES = {"deg": 1.0, "hours": 30.0, "day-fraction": 720.0, "rad": 180 / np.pi}
_LARGEST = {"deg": 360.0, "hours": 24.0, "day-fraction": 1.05, "rad": 6.3, "hh:mm": 2400.0}
_AFTER_TWELVE = 13
"""In hours. A clock position runs to 12:59."""


def _from_times(text: pa.Array) -> Floats:
    codes, distinct = encode(text)
    parts = pc.extract_regex(pc.utf8_trim(distinct, SPACES + "'"), _TIME)
    hours, minutes, seconds = (
        pc.utf8_lpad(pc.struct_field(parts, name), 1, "0").cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name in "hms"
    )
    return np.where(hours <= 24, 30 * hours + minutes / 2 + seconds / 120, np.nan)[codes]


def _unit_of_numbers(numbers: Floats, unit: str | None) -> str:
    """What bare numbers are, where the heading does not settle it. Each form has a range of its own."""
    largest = numbers.max()
    if largest <= _AFTER_TWELVE / 24:
        return "day-fraction"  # A spreadsheet's time, up to 12:59, that has lost its format.
    if unit == "hours":
        return unit
    if largest <= 1 and len(np.unique(numbers)) > 2:
        return "day-fraction"
    has_minutes = (np.round(numbers * (100 if largest <= _AFTER_TWELVE else 1)) % 100 < 60).all()
    if has_minutes and (largest > 360 or unit == "hh:mm"):
        return "hh:mm"
    return "hours" if largest <= _AFTER_TWELVE else "deg"


def _read_distinct(cells: Cells, unit: str | None, by_hand: bool) -> tuple[Numbers, str]:
    """The positions, and the unit in which they were written."""
    spelled = spell(cells, None)
    numbers = np.where(
        np.abs(spelled.by_comma) < np.abs(spelled.by_point), spelled.by_comma, spelled.read(".", False).values
    )
    times = np.full(len(numbers), np.nan) if cells.text is None else _from_times(cells.text)
    bare = numbers[~np.isnan(numbers)]
    if not bare.size:
        unit = "hh:mm"
    elif unit is None or (unit in ("hh:mm", "hours") and not by_hand):
        unit = _unit_of_numbers(bare, unit)
    numbers = np.where((numbers >= (-180 if unit == "deg" else 0)) & (numbers <= _LARGEST[unit]), numbers, np.nan)
    if unit == "hh:mm":  # 936 or 9.36
        digits = np.round(numbers * (100 if bare.size and bare.max() <= _AFTER_TWELVE else 1))
        degrees = digits // 100 * 30 + digits % 100 / 2
    else:
        degrees = numbers * _DEGREES[unit]
    degrees = np.round(np.where(np.isnan(times), degrees, times), 6) % 360
    return Numbers(degrees, spelled.filled & np.isnan(degrees)), unit


def read_clock(rows: Rows, field: str, among: Flags, warn: bool = False) -> Floats:
    """NaN outside these rows, which alone say what the unit is. A listing has few positions, and each is read once."""
    if not rows.sources(field) or not among.any():
        return rows.nothing
    source = rows.sources(field)[0]
    codes, distinct = rows.cells[source.position].distinct()
    used = np.flatnonzero(np.bincount(codes[among]))
    known = rows.units.get(source.position)  # Set if other rows of the column have been read.
    is_known = known not in (None, "hh:mm")
    clock, unit = _read_distinct(distinct.take(used), known if is_known else source.unit, source.by_hand or is_known)
    rows.units.setdefault(source.position, unit)
    places = np.full(codes.max() + 1, -1)
    places[used] = np.arange(len(used))
    if warn and clock.unreadable.any():
        bad = np.flatnonzero(among & clock.unreadable[places[codes]])
        rows.place.warn(
            f"{rows.cell(source, bad[0])} is not a clock position. Such defects count as near all round the pipe "
            f"({rows_named(rows.source_row[bad])}).",
            "unread clock positions",
        )
    return np.append(clock.values, np.nan)[places][codes]
