"""Columns that the headings alone do not settle: those that are missing, or are not read."""

import re
from collections.abc import Iterator
from itertools import pairwise

import pandas as pd

from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import comma_list, quoted
from tasks.common.vocabulary import (
    COLUMNS,
    HARMLESS_WORDS,
    LESSER_WORDS,
    NEUTRAL_WORDS,
    OTHER_WORDS,
    RARE_UNIT_RANK,
    heading_words,
    read_heading,
    words,
)
from tasks.ingest.listing.place import Place, UnsettledListing
from tasks.ingest.listing.settings.points import Option, Question, inference
from tasks.ingest.listing.tables.feature_names import PHRASES, Kind, read_feature
from tasks.ingest.listing.tables.layout import Found, Layout
from tasks.ingest.listing.tables.rows import Rows
from tasks.job.run import Run

_NEEDED = {
    "distance": {"distance", "offset"},
    "wall": {"wall"},
    "depth": {"depth", "remaining_wall"},
    "length": {"length"},
}
_ALWAYS_MATTER = ("feature", "wall", "distance", "depth", "length", "pressure", "vendor_burst", "repaired")
"""An unread column like one of these gets a warning even if another column gave the field."""
_MOST_CANDIDATES = 4
_MOSTLY = 0.8
"""Of a column's first cells. The rest may be names that are not known."""


def _hinted(field: str, heading: str) -> bool:
    found, units = heading_words(heading)
    return (
        not found.isdisjoint(COLUMNS[field].hints)
        and OTHER_WORDS.isdisjoint(found)
        and units <= set(COLUMNS[field].units)
    )


def may_list_defects(layout: Layout) -> bool:
    def has(field: str) -> bool:
        is_hinted = any(_hinted(field, layout.headings[position]) for position in layout.unread())
        return is_hinted or not _NEEDED[field].isdisjoint(layout.fields)

    return (has("depth") or bool(_remaining_walls(layout))) and has("length")


def _fits_its_cells(field: str, cells: list[str]) -> bool:
    """A wall has few values, a distance runs one way, and a joint's rows lie together."""
    if field == "joint":
        changes = 1 + sum(a != b for a, b in pairwise(cells))
        return len(cells) > changes == len(set(cells)) > 1 and all(re.fullmatch(r"\D{0,4}\d+", cell) for cell in cells)
    numbers = pd.to_numeric(pd.Series(cells, dtype="str").str.replace(",", "."), errors="coerce").dropna()
    if field == "wall":
        return 0 < numbers.nunique() <= _MOST_CANDIDATES
    return len(numbers) > 0 and (field != "distance" or numbers.is_monotonic_increasing)


def _candidates(found: Found, field: str) -> tuple[list[int], list[int]]:
    """The unread columns that have the field's own word, and those that have only a fitting unit and values."""
    hinted, possible = [], []
    all_hints = {hint for column in COLUMNS.values() for hint in column.hints}
    for position in found.layout.unread():
        heading = found.layout.headings[position]
        own, units = heading_words(heading)
        if _hinted(field, heading) and not read_heading(heading):
            hinted.append(position)
        elif own.isdisjoint(OTHER_WORDS | all_hints) and bool(units) == bool(COLUMNS[field].units):
            fits = units <= set(COLUMNS[field].units) - set(COLUMNS[field].rare_units)
            possible += [position] * (fits and _fits_its_cells(field, found.first_cells(position)))
    if field == "joint":
        possible += [
            source.position
            for source in found.layout.fields.get("feature_id", [])
            if _fits_its_cells(field, found.first_cells(source.position))
        ]

    def newest_first(position: int) -> list[int]:
        return [-int(word) for word in sorted(heading_words(found.layout.headings[position])[0]) if word.isdecimal()]

    return sorted(hinted, key=newest_first), possible


def _is_harmless(field: str, heading: str) -> bool:
    """Whether none of a heading's words could make it anything but the field."""
    column = COLUMNS[field]
    known = {*column.hints, *column.extra, *NEUTRAL_WORDS, *HARMLESS_WORDS}
    return all(word in known or re.fullmatch(r"(19|20)\d\d", word) for word in heading_words(heading)[0])


def _remaining_walls(layout: Layout) -> list[int]:
    """Beside the pipe's own wall, a "minimum thickness" may be what is left at the defect."""
    own = {position: heading_words(layout.headings[position])[0] for position in layout.unread()}
    return [
        position
        for position, found in own.items()
        if "wall" in layout.fields
        and ("remaining" in found or ("wall" in found and not found.isdisjoint({"min", "measured"})))
        and OTHER_WORDS.isdisjoint(found - {"remaining"})
        and not found.isdisjoint({"wall", "depth"})
    ]


def _options(found: Found, field: str) -> tuple[list[Option], str | None]:
    """With the evidence, if it is settled. An average or the like comes last, as it would make a defect milder."""
    layout, (hinted, possible) = found.layout, _candidates(found, field)
    positions = sorted(hinted + possible, key=lambda at: bool(LESSER_WORDS & heading_words(layout.headings[at])[0]))
    options = [Option(layout.choosing(field, position)) for position in positions[:_MOST_CANDIDATES]]
    if len(hinted) == 1 and field != "joint" and _is_harmless(field, heading := layout.headings[hinted[0]]):
        return options[:1], f"{quoted(heading)} is the one heading that speaks of a {field}"
    if field == "depth" and not options:
        options = [Option(layout.choosing("remaining_wall", position)) for position in _remaining_walls(layout)]
    return options, None


def _missing(layout: Layout, fields: list[str]) -> str:
    headings = comma_list((quoted(heading, 30) for heading in layout.headings if heading), 30)
    one_wall = ', or give one wall throughout, as in wall = "7.1 mm"' * ("wall" in fields)
    return (
        f"these columns are missing, or have headings that are not known: {', '.join(fields)}. "
        f"Name each under [[line.run]] with columns.{fields[-1]}, by its heading or its letter{one_wall}."
        f"\nThe likeliest heading is row {layout.first_row + 1}: {headings}."
    )


def _unitless(layout: Layout) -> str:
    sources = [layout.fields[field][0] for field in _NEEDED if field in layout.fields]
    headings = [quoted(source.heading) for source in sources if source.unit is None]
    return f"\nNo unit is given for {comma_list(headings)}." if headings else ""


def settle_missing_columns(found: Found, welds: Found | None, run: Run, place: Place) -> None:
    """A wall that no column could give is only noted, for much of the file can be checked without it."""
    layout = found.layout
    fields = {*layout.fields, *(["wall"] if run.wall_mm or (welds and "wall" in welds.layout.fields) else [])}
    missing = [field for field, any_of in _NEEDED.items() if fields.isdisjoint(any_of)]
    for source in layout.fields.get("length", [])[:1]:  # In metres or feet, it is more often a joint's.
        if source.rank >= RARE_UNIT_RANK and _candidates(found, "length")[0]:
            missing.append("length")
    questions = {field: Question(_missing(layout, [field]), *_options(found, field)) for field in missing}
    lacking = {field for field, question in questions.items() if not question.options}
    is_unsettled = any(question.options and not question.evidence for question in questions.values())
    if lacking - {"wall"} or (lacking and is_unsettled):  # No choice of column can be tried.
        has_joints = not fields.isdisjoint({"joint", "feature"}) or welds or run.joint_length_m
        raise place.refuse(
            _missing(layout, ["joint"] * (not has_joints) + missing) + _unitless(layout), UnsettledListing
        )
    for question in (question for question in questions.values() if question.options):
        raise question
    if missing:
        place.problems.append(_missing(layout, missing))


def ask_for_joints(found: Found) -> Question:
    return Question(
        "the joint is missing: there is no column of joint numbers, and no row is a girth weld. "
        'Name the column with columns.joint, or cut the line into equal joints, as in joint_length = "12 m".',
        [*_options(found, "joint")[0], Option({("joint_length",): f"{USUAL_JOINT_M:g} m"})],
    )


def infer_the_type_column(found: Found, run: Run) -> None:
    """With no heading for types, a column of plain names, some of them of metal loss, holds the types."""
    layout = found.layout
    if "feature" in layout.fields or "feature" in run.columns:
        return
    for position in layout.unread() + [source.position for source in layout.fields.get("feature_id", [])]:
        heading, cells = layout.headings[position], found.first_cells(position)
        if len(set(cells)) == len(cells) and all(cell[-1].isdigit() for cell in cells):  # Such as "ML-001".
            continue
        named = list(map(read_feature, cells))
        is_of_names = any(feature.kind in (Kind.CORROSION, Kind.WELD) for feature in named)
        is_of_names &= sum(feature.is_plain for feature in named) >= _MOSTLY * len(named)
        is_always_filled = len(named) >= _MOSTLY * len(found.first_cells(layout.fields["length"][0].position))
        if (
            is_of_names
            and is_always_filled
            and (OTHER_WORDS | {"upstream", "reference"}).isdisjoint(heading_words(heading)[0])
        ):
            raise inference(layout.choosing("feature", position), f"{quoted(heading)} holds the names of features")


def infer_the_surface_column(found: Found, run: Run) -> None:
    """Whatever its heading, a column that holds only words for the two sides of the wall says which a defect is on."""
    layout, sides = found.layout, {word for side in ("external", "internal") for word in PHRASES[side] if word[1:]}
    if {"surface", "internal", "external"}.isdisjoint({*layout.fields, *run.columns}):
        for position in layout.unread():
            cells = set(map(words, found.first_cells(position))) - {"", "n a"}
            if cells and (cells <= sides or cells == {"i", "e"}):
                evidence = f"{quoted(layout.headings[position])} holds only the sides of the wall"
                raise inference(layout.choosing("surface", position), evidence)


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
