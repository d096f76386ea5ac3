"""Where a sheet's heading is, and which column holds what, by the vocabulary and by the job's own `columns`."""

import re
from collections.abc import Iterator

from tasks.common.errors import quoted, suggestion
from tasks.common.vocabulary import (
    COLUMNS,
    QUALIFIED_RANK,
    RARE_UNIT_RANK,
    Meaning,
    heading_words,
    read_heading,
    split_unit,
    unit_named,
    words,
)
from tasks.ingest.listing.cells.sheet import Sheet, tidy
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.tables.layout import Layout, Source, position_of
from tasks.job.run import Run

NUMBER = re.compile(r"[-+]?[\d.,: ]*\d[\d.,: ]*")
_QUALIFIER = re.compile(r"\b(dent|crack|prev\w*|old|tol\w*|anterior|abolladura|mossa|remaining|joint|seam|\d+)\b")
"""A group's title with one of these changes the meaning of the headings under it."""


def _stacks(block: list[list[str]]) -> Iterator[tuple[str, str]]:
    """Each column's group title, if it has one, and the rest of its heading. A merged title is in its first cell."""
    width, group = max(map(len, block)), ""
    for top, *rest in zip(*([*map(tidy, row), *[""] * (width - len(row))] for row in block), strict=True):
        below = " ".join(cell for cell in rest if words(cell))
        if not split_unit(below)[0].strip():  # Nothing below, or only a unit: the top cell is the name.
            yield "", f"{top or (group if below else '')} {below}".strip()
            group = top or (group if below else "")
        else:
            group = top or group
            yield group, below


def _meaning(group: str, heading: str) -> tuple[str, Meaning | None]:
    whole = f"{group} {heading}".strip()
    if (meaning := read_heading(whole)) or not group or _QUALIFIER.search(words(group)):
        return whole, meaning
    units = split_unit(group)[1] if not split_unit(heading)[1] else set()
    return whole, read_heading(" ".join([heading, *units])) or read_heading(heading)


def _by_hand(fields: dict[str, list[Source]], headings: list[str], run: Run) -> dict[str, list[Source]]:
    named = {field: position_of(setting.column, headings) for field, setting in run.columns.items() if setting.column}
    fields = {
        field: [source for source in sources if source.position not in named.values()]
        for field, sources in fields.items()
    }
    for field, index in named.items():
        fields[field] = []
        if index is not None:
            units = split_unit(headings[index])[1] & set(COLUMNS[field].units)
            fields[field] = [Source(index, headings[index], units.pop() if len(units) == 1 else None, 0)]
    for field, rival in (("depth", "remaining_wall"), ("remaining_wall", "depth")):
        if field in named and rival not in named:
            fields[rival] = []
    for field, setting in run.columns.items():
        sources = [] if setting.ignore else fields.get(field, [])
        unit = unit_named(setting.unit) if setting.unit else None
        if unit:  # Other walls still fill the gaps of the first, and the other side's depth still adds to it.
            sources = [source for source in sources if source is sources[0] or field == "wall" or source.side]
            sources = [s._replace(unit=unit, by_hand=True) if s is sources[0] or not s.unit else s for s in sources]
        fields[field] = sources
    return fields


def _with_longitude(meanings: list[tuple[str, Meaning | None]]) -> list[tuple[str, Meaning | None]]:
    """In Spanish, and cut short in English, length and longitude are one word. A latitude shows which is meant."""
    fields = [meaning and meaning.field for _, meaning in meanings]
    if "latitude" not in fields or "longitude" in fields:
        return meanings
    latitude = fields.index("latitude")
    alike = words(meanings[latitude][0]).replace("lat", "long")
    twins = [position for position, (heading, _) in enumerate(meanings) if words(heading) == alike]
    for position in (*twins, latitude + 1, latitude - 1):
        heading = meanings[position][0] if 0 <= position < len(meanings) else ""
        if re.search(r"\b(long|longitud|lng)\b", words(heading)) and heading_words(heading)[1] <= {"deg"}:
            return [*meanings[:position], (heading, Meaning("longitude", "deg", 0)), *meanings[position + 1 :]]
    return meanings


def _from_the_middle(source: Source) -> int:
    """A clock position is taken as the middle's. Where a listing has several, that of the edge is the last resort."""
    found = heading_words(source.heading)[0]
    return ("start" in found) - ("centre" in found)


def _best_first(field: str, sources: list[Source]) -> list[Source]:
    """A heading with a usual unit shuts out those with none, and then a plain heading shuts out a qualified one."""
    if field == "depth" and (sided := [source for source in sources if source.side]):
        return _best_first(field, [source for source in sources if not source.side]) + sided
    with_unit = [source for source in sources if source.unit and source.rank < RARE_UNIT_RANK]
    sources = with_unit if with_unit and "clock" not in field else sources
    plain = [source for source in sources if source.rank % RARE_UNIT_RANK < QUALIFIED_RANK]
    best = sorted(plain or sources, key=lambda source: source.rank)
    return sorted(best, key=_from_the_middle) if field == "clock" else best


def _layout(head: list[list[str]], first: int, rows: int, run: Run) -> Layout:
    meanings = _with_longitude([_meaning(*stack) for stack in _stacks(head[first : first + rows])])
    fields: dict[str, list[Source]] = {}
    for index, (heading, meaning) in enumerate(meanings):
        if meaning:
            fields.setdefault(meaning.field, []).append(Source(index, heading, meaning.unit, meaning.rank))
    fields = {field: _best_first(field, sources) for field, sources in fields.items()}
    headings = [heading for heading, _ in meanings]
    fields = _by_hand(fields, headings, run)
    return Layout(first, first + rows, headings, {field: sources for field, sources in fields.items() if sources})


def find_layout(sheet: Sheet, run: Run) -> Layout | None:
    """Of every run of one to three rows of words, the one that names the most fields, and then the most units."""
    head = sheet.head
    filled = [sum(bool(tidy(cell)) for cell in row) for row in head]
    wordy = [
        n > 0 and 4 * sum(bool(NUMBER.fullmatch(cell)) for cell in row) < n and not (n < 3 and row[0][:2] == "# ")
        for row, n in zip(head, filled, strict=True)
    ]
    firsts = range(len(head)) if run.header_row is None else range(len(head))[run.header_row - 1 : run.header_row]
    layouts = [
        _layout(head, first, rows, run)
        for first in firsts
        for rows in (1, 2, 3)
        if first + rows <= len(head) and (wordy[first] or run.header_row) and all(wordy[first + 1 : first + rows])
    ]

    def merit(layout: Layout) -> tuple:
        # A row of group titles is kept though it adds no field, for it may say that a depth is a dent's.
        has_groups = layout.body_row - layout.first_row > 1 and filled[layout.first_row] > 1
        ends_in_names = sum(read_heading(cell) is not None for cell in head[layout.body_row - 1]) > 2
        rows = layout.body_row - layout.first_row - 2 * (has_groups and ends_in_names)
        ends_in_units = sum(unit_named(cell) is not None for cell in head[layout.body_row - 1]) > 1
        return *layout.merit(), ends_in_units, -layout.body_row, -rows, -layout.first_row

    return max(layouts, key=merit, default=None)


def check_named_columns(layout: Layout, run: Run, place: Place) -> None:
    for field, setting in run.columns.items():
        if setting.column and not setting.ignore and field not in layout.fields:
            headings = [heading for heading in layout.headings if heading]
            raise place.refuse(
                f"columns.{field} names {quoted(setting.column)}, and no single column has that heading. "
                f"{suggestion(setting.column, headings)} A column's letter serves too."
            )
