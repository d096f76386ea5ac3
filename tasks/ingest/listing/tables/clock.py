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
AFTER_TWELVE = 13
"""In hours. A clock position runs to 12:59."""


def _from_times(text: pa.Array) -> Floats:
    codes, distinct = encode(text)
    parts = pc.extract_regex(pc.utf8_trim(distinct, SPACES + "'"), _TIME)
    hours, minutes, seconds = (
        pc.utf8_lpad(pc.struct_field(parts, name), 1, "0").cast(pa.float64()).to_numpy(zero_copy_only=False)
        for name in "hms"
    )
    return np.where(hours <= 24, 30 * hours + minutes / 2 + seconds / 120, np.nan)[codes]


def clock_numbers(cells: Cells) -> Floats:
    """The bare numbers. None has a thousands mark."""
    spelled = spell(cells, None)
    by_either = spelled.read(".", strictly=False).values
    return np.where(np.abs(spelled.by_comma) < np.abs(spelled.by_point), spelled.by_comma, by_either)


def clock_positions(cells: Cells, unit: str | None) -> Numbers:
    """A time needs no unit, and a bare number does. A listing has few positions, and each is read once."""
    codes, distinct = cells.distinct()
    degrees = np.full(len(numbers := clock_numbers(distinct)), np.nan)
    if unit:
        numbers = np.where((numbers >= (-180 if unit == "deg" else 0)) & (numbers <= _LARGEST[unit]), numbers, np.nan)
        digits = np.round(numbers * (1 if (numbers > AFTER_TWELVE).any() else 100))  # 936 or 9.36
        degrees = digits // 100 * 30 + digits % 100 / 2 if unit == "hh:mm" else numbers * _DEGREES[unit]
    if distinct.text is not None:
        degrees = np.where(np.isnan(times := _from_times(distinct.text)), degrees, times)
    degrees = np.round(degrees, 6) % 360
    return Numbers(degrees[codes], (spell(distinct, None).filled & np.isnan(degrees))[codes])


def read_clock(rows: Rows, field: str, among: Flags, warn: bool = False) -> Floats:
    """Only these rows' positions are wanted."""
    if not rows.sources(field) or not among.any():
        return rows.nothing
    source = rows.sources(field)[0]
    degrees, unreadable, *_ = clock_positions(rows.cells[source.position], source.unit)
    rows.units[source.position] = source.unit or "hh:mm"
    if warn and (bad := np.flatnonzero(among & unreadable)).size:
        rows.place.warn(
            f"{rows.cell(source, bad[0])} is not a clock position. Such defects count as near all round the pipe "
            f"({rows_named(rows.source_row[bad])}).",
            "unread clock positions",
        )
    return np.where(among, degrees, np.nan)
