"""Numbers as people and spreadsheets write them: either decimal mark, thousands, padding, and a unit in the cell."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from relcore.arrays import Flags, Floats, Integers
from tasks.common.errors import quoted
from tasks.ingest.listing.cells.sheet import SPACES, Cells, Labels, Sheet, encode, to_flags
from tasks.ingest.listing.place import Place

BLANKS = pa.array(["", "-", "--", "---", "–", "—", "n/a", "na", "n.a.", "#n/a", "nan", "null", "none", "n/d", "s/d"])
_EXPONENT = r"([eE][-+]?\d{1,3})?"
_NUMBER = r"[-+]?[.,]?\d(?:[\d.,' ]*\d)?[.,]?(?:[eE][-+]?\d{1,3})?"
_PARTS = rf"^(?:(?P<under><=?|≤)|(?P<over>>=?|≥)|±|\+/-)?\s*(?P<number>{_NUMBER})\s*(?P<unit>\D*)$"
_STATION = r"^\s*(?P<station>\d+) ?\+ ?(?P<remainder>\d+)(?P<decimals>(?:[.,]\d+)?)\s*$"
_SHORT_STATION_M = 20  # As Brazilian surveyors count them.
_OTHER_MARK = {".": ",", ",": "."}
_SAMPLE = 4000  # Cells that are looked at to choose the quick way. It still checks every cell.


def _fits(text: pa.Array, mark: str) -> Flags:
    """Whether each text is a number when `mark` is the decimal mark."""
    grouped = rf"[1-9]\d{{0,2}}([{_OTHER_MARK[mark]}' ]\d{{3}})+"
    pattern = rf"^[-+]?((\d+|{grouped})([{mark}]\d*)?|[{mark}]\d+){_EXPONENT}$"
    return to_flags(pc.match_substring_regex(text, pattern))


def _evidence(text: pa.Array) -> frozenset[str]:
    """The decimal marks that some cell can only be read with."""
    point, comma = _fits(text, "."), _fits(text, ",")
    return frozenset(mark for mark, only in ((".", point & ~comma), (",", comma & ~point)) if only.any())


def _cast(text: pa.Array) -> Floats:
    return text.cast(pa.float64()).to_numpy(zero_copy_only=False)


def _with_points(text: pa.Array) -> pa.Array:
    """Commas as points. One byte stands for the other, so the cells' bounds stay as they are."""
    validity, offsets, data = text.buffers()
    changed = pa.py_buffer(data.to_pybytes().replace(b",", b"."))
    return pa.Array.from_buffers(text.type, len(text), [validity, offsets, changed], offset=text.offset)


class Numbers(NamedTuple):
    values: Floats
    """NaN where a cell is empty or unreadable."""
    unreadable: Flags
    units: Labels | None = None
    """The units that cells carry themselves."""
    bounds: Integers | None = None
    """1 in a cell such as ">80", which keeps its value and counts as unreadable, and −1 in one such as "<10"."""


@dataclass(frozen=True)
class Spelled:
    """A column read both ways. The two differ only in cells such as "1,234"."""

    by_point: Floats
    by_comma: Floats
    filled: Flags
    evidence: frozenset[str]
    units: Labels | None = None
    bounds: Integers | None = None

    def in_doubt(self) -> Flags:
        if self.by_point is self.by_comma:
            return np.zeros_like(self.filled)
        return np.abs(self.by_point - self.by_comma) > 0

    def read(self, mark: str, strictly: bool) -> Numbers:
        """With `mark` for the cells in doubt or, `strictly`, for all."""
        values, other = (self.by_point, self.by_comma) if mark == "." else (self.by_comma, self.by_point)
        if not strictly and other is not values:
            values = np.where(np.isnan(values), other, values)
        unreadable = self.filled & np.isnan(values)
        return Numbers(values, unreadable | (self.bounds is not None and self.bounds > 0), self.units, self.bounds)


def _quickly(text: pa.Array, decimal: str | None) -> Spelled | None:
    """A column of bare numbers with one mark, which a sample proves to be the decimal one. None if it is not that."""
    sample = text.take(np.arange(0, len(text), max(len(text) // _SAMPLE, 1)))
    evidence = _evidence(sample)
    if len(evidence) > 1 or (decimal and evidence - {decimal}):
        return None
    if not (_fits(sample, ".") | _fits(sample, ",") | to_flags(sample.is_null())).all():  # A cast is slow to fail.
        return None
    strangers = [_OTHER_MARK[mark] for mark in evidence] or [".", ","]
    if evidence != {"."} and any(pc.any(pc.match_substring(text, mark)).as_py() for mark in strangers):
        return None
    try:
        values = _cast(_with_points(text) if "," in evidence else text)
    except ValueError:
        return None
    return None if np.isinf(values).any() else Spelled(values, values, ~np.isnan(values), evidence)


def _carefully(text: pa.Array) -> Spelled:
    codes, distinct = encode(text)
    distinct = pc.replace_substring_regex(distinct, f"[{SPACES}]+", " ")
    distinct = pc.replace_substring_regex(pc.utf8_trim(distinct, " "), r"""^'|^="(.*)"$""", r"\1")
    filled = ~to_flags(pc.is_in(pc.utf8_lower(distinct), BLANKS))
    distinct = pc.replace_substring_regex(distinct, r"^(\d[\d.,]*) ?(?:(%?) ?\+|\+ ?(%))$", r">\1\2\3")
    parts = pc.extract_regex(pc.replace_substring(pc.replace_substring(distinct, "−", "-"), "’", "'"), _PARTS)
    number, unit = pc.struct_field(parts, "number"), encode(pc.struct_field(parts, "unit"))

    def read(mark: str) -> Floats:
        valid = pc.if_else(_fits(number, mark), number, None)
        bare = pc.replace_substring_regex(valid, f"[{_OTHER_MARK[mark]}' ]", "")
        values = _cast(pc.replace_substring(bare, ",", "."))
        return np.where(np.isinf(values), np.nan, values)[codes]

    units = Labels(unit.codes[codes], unit.names) if unit.filled().any() else None
    over, under = (to_flags(pc.not_equal(pc.struct_field(parts, name), "")) for name in ("over", "under"))
    bounds = (over.astype(np.int8) - under)[codes] if (over | under).any() else None
    return Spelled(read("."), read(","), filled[codes], _evidence(number), units, bounds)


def without_stations(cells: Cells, unit: str | None) -> Cells:
    """A surveyor's "12+34.5" as 1234.5, and "1+234" as 1234. Any that might count stations of 20 m are left alone."""
    if cells.text is None or not pc.any(pc.match_substring(cells.text[:_SAMPLE], "+")).as_py():
        return cells
    remainders = pc.struct_field(pc.extract_regex(cells.text, _STATION), "remainder").drop_null()
    digits = set(pc.unique(pc.utf8_length(remainders)).to_pylist())
    if digits == {3} and unit in ("m", "km", None):
        suffix = " m" if unit == "km" else ""
    elif digits == {2} and (unit == "ft" or (unit in ("m", None) and _cast(remainders).max() >= _SHORT_STATION_M)):
        suffix = ""
    else:
        return cells
    return Cells(pc.replace_substring_regex(cells.text, _STATION, rf"\1\2\3{suffix}"), cells.numbers, cells.percent)


def spell(cells: Cells, decimal: str | None) -> Spelled:
    if decimal not in cells.spellings:
        cells.spellings[decimal] = _spell(cells, decimal)
    return cells.spellings[decimal]


def _spell(cells: Cells, decimal: str | None) -> Spelled:
    stored = cells.numbers
    if stored is None:
        return _quickly(cells.text, decimal) or _carefully(cells.text)
    finite = np.where(np.isinf(stored), np.nan, stored)
    if cells.text is None or cells.text.null_count == len(stored):
        return Spelled(finite, finite, ~np.isnan(stored), frozenset())
    typed, is_stored = _carefully(cells.text), ~np.isnan(stored)
    by_point, by_comma = (np.where(is_stored, finite, reading) for reading in (typed.by_point, typed.by_comma))
    return Spelled(by_point, by_comma, typed.filled | is_stored, typed.evidence, typed.units, typed.bounds)


def decimal_mark(column: Spelled, in_file: frozenset[str], leans_to_comma: bool) -> str | None:
    """The mark by which to read a column's doubtful cells, or None if that would be a guess.

    A column's own cells are evidence enough. Other columns' are enough to take a mark as decimal, but not to take it as
    a thousands mark, for that is the reading that can be wrong a thousandfold in a file that mixes the two.
    """
    doubtful = column.in_doubt()
    if not doubtful.any():
        return "."
    if column.evidence:
        return min(column.evidence) if len(column.evidence) == 1 else None
    has_point = np.abs(column.by_point[doubtful]) < np.abs(column.by_comma[doubtful])
    marks = {"." if is_point else "," for is_point in np.unique(has_point)}
    return min(marks) if len(marks) == 1 and marks == (in_file or ({","} if leans_to_comma else {"."})) else None


def read_numbers(
    cells: Cells,
    sheet: Sheet,
    place: Place,
    decimal: str | None = None,
    in_file: frozenset[str] = frozenset(),
    cure: str = "Give it another digit.",
) -> Numbers:
    """A column of a table that has no job key for its decimal mark. A cell that could be either way is refused."""
    spelled = spell(cells, decimal)
    if (mark := decimal or decimal_mark(spelled, in_file, sheet.leans_to_comma)) is None:
        doubtful = quoted(cells.at(int(spelled.in_doubt().argmax())))
        raise place.refuse(f"{doubtful} is ambiguous: it could have a decimal mark or a thousands mark. {cure}")
    return spelled.read(mark, strictly=decimal is not None)
