"""Columns that the headings alone do not settle: those that are missing, are not known, or have rivals."""

import re
from itertools import pairwise

import numpy as np
import pyarrow as pa

from relcore.arrays import Floats
from relcore.pipe.joints import USUAL_JOINT_M
from tasks.common.errors import comma_list, quoted
from tasks.common.units import factor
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
from tasks.ingest.listing.cells.numbers import spell
from tasks.ingest.listing.cells.sheet import Cells
from tasks.ingest.listing.settings.headings import check_named_columns
from tasks.ingest.listing.settings.points import (
    MOST_OPTIONS,
    Point,
    Points,
    Settings,
    choosing,
    inference,
)
from tasks.ingest.listing.settings.units import SPACING_M, lacking_a_unit
from tasks.ingest.listing.tables.dimension_classes import CLASSES
from tasks.ingest.listing.tables.feature_names import PHRASES, Kind, read_feature
from tasks.ingest.listing.tables.layout import Found, Layout
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.tracks import lacks_joints

_NEEDED = {
    "distance": {"distance", "offset"},
    "wall": {"wall"},
    "depth": {"depth", "remaining_wall"},
    "length": {"length"},
}
_MOST_WALLS = 4
"""A line has few."""
_SPREAD_OF_JOINTS = 0.15
"""Half of a line's joints lie within this fraction of its usual length."""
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
    numbers = spell(Cells(pa.array(cells, pa.string())), None).read(".", strictly=False).values
    numbers = numbers[~np.isnan(numbers)]
    if field == "wall":
        return 0 < len(np.unique(numbers)) <= _MOST_WALLS
    return len(numbers) > 0 and (field != "distance" or bool((np.diff(numbers) >= 0).all()))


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


def column_options(found: Found, field: str) -> tuple[list[Settings], str | None]:
    """With the evidence, if it is settled. An average or the like comes last, as it would make a defect milder."""
    layout, (hinted, possible) = found.layout, _candidates(found, field)
    positions = sorted(hinted + possible, key=lambda at: bool(LESSER_WORDS & heading_words(layout.headings[at])[0]))
    options = [choosing(layout, field, position) for position in positions[:MOST_OPTIONS]]
    if len(hinted) == 1 and field != "joint" and _is_harmless(field, heading := layout.headings[hinted[0]]):
        return options[:1], f"{quoted(heading)} is the one heading that speaks of a {field}"
    if field == "depth" and not options:
        options = [choosing(layout, "remaining_wall", position) for position in _remaining_walls(layout)]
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


def missing_fields(layout: Layout) -> list[str]:
    return [field for field, any_of in _NEEDED.items() if any_of.isdisjoint(layout.fields)]


def _missing_columns(reading: Reading) -> list[str]:
    """A tally with types needs no sizes that the job turns off, for any metal loss in it is then refused by row."""
    found, run = reading.found, reading.run
    given = {field for field, setting in run.columns.items() if setting.ignore and "feature" in found.layout.fields}
    given |= {"wall"} if run.wall_mm or (reading.weld_sheet and "wall" in reading.weld_sheet.layout.fields) else set()
    missing = [field for field in missing_fields(found.layout) if field not in given - {"distance"}]
    for source in found.layout.fields.get("length", [])[:1]:  # In metres or feet, it is more often a joint's.
        missing += ["length"] * bool(source.rank >= RARE_UNIT_RANK and _candidates(found, "length")[0])
    return missing


def needed_columns(reading: Reading) -> Points:
    """All but the wall, which a sheet of welds may give."""
    layout, missing = reading.found.layout, _missing_columns(reading)
    check_named_columns(layout, reading.run, reading.place)
    points = [
        Point(_missing(layout, [each]), *column_options(reading.found, each)) for each in missing if each != "wall"
    ]
    lacks_a_wall = (
        "wall" in missing and reading.found.sheet.name is None and not column_options(reading.found, "wall")[0]
    )
    if any(not point.options or (lacks_a_wall and not point.evidence) for point in points):  # No cure can be tried.
        has_joints = not layout.fields.keys().isdisjoint({"joint", "feature"}) or reading.run.joint_length_m
        yield Point(_missing(layout, ["joint"] * (not has_joints) + missing) + _unitless(layout), [])
    yield from points


def wall_column(reading: Reading) -> Points:
    if "wall" in _missing_columns(reading):
        layout, (options, evidence) = reading.found.layout, column_options(reading.found, "wall")
        yield Point(_missing(layout, ["wall"]) + _unitless(layout) * (not options), options, evidence)


def joints(reading: Reading) -> Points:
    if lacks_joints(reading.track, reading.features) and not reading.run.joint_length_m:
        yield Point(
            "the joint is missing: there is no column of joint numbers, and no row is a girth weld. "
            'Name the column with columns.joint, or cut the line into equal joints, as in joint_length = "12 m".',
            [*column_options(reading.found, "joint")[0], {("joint_length",): f"{USUAL_JOINT_M:g} m"}],
        )


def _holds_types(found: Found, position: int) -> bool:
    """Whether a column holds plain names, some of them of metal loss or welds, on all the rows that have a length."""
    cells = found.first_cells(position)
    if len(set(cells)) == len(cells) and all(cell[-1].isdigit() for cell in cells):  # Such as "ML-001".
        return False
    named = list(map(read_feature, cells))
    return (
        any(feature.kind in (Kind.CORROSION, Kind.WELD) for feature in named)
        and sum(feature.is_plain for feature in named) >= _MOSTLY * len(named)
        and len(named) >= _MOSTLY * len(found.first_cells(found.layout.fields["length"][0].position))
        and (OTHER_WORDS | {"upstream", "reference"}).isdisjoint(heading_words(found.layout.headings[position])[0])
    )


def columns_by_their_cells(reading: Reading) -> Points:
    """Whatever its heading, a column of types, of sides of the wall or of dimension classes is known by its cells."""
    found, layout = reading.found, reading.found.layout
    settled = {*layout.fields, *reading.run.columns}
    sides = {word for side in ("external", "internal") for word in PHRASES[side] if word[1:]}
    names = [source.position for source in layout.fields.get("feature_id", [])]
    for position in layout.unread() + names if "feature" not in settled else ():
        if _holds_types(found, position):
            evidence = f"{quoted(layout.headings[position])} holds the names of features"
            yield inference(choosing(layout, "feature", position), evidence)
    for position in layout.unread():
        heading, cells = quoted(layout.headings[position]), set(map(words, found.first_cells(position))) - {"", "n a"}
        if (
            cells
            and (cells <= sides or cells == {"i", "e"})
            and settled.isdisjoint({"surface", "internal", "external"})
        ):
            yield inference(choosing(layout, "surface", position), f"{heading} holds only the sides of the wall")
        if cells and cells <= CLASSES.meanings.keys() and "dimension_class" not in settled:
            yield inference(choosing(layout, "dimension_class", position), f"{heading} holds only dimension classes")


def _may_be_of_joints(numbers: Floats) -> bool:
    """Joints are nearly all of one length, in metres or in feet. Defects are not."""
    low, median, high = np.quantile(numbers, [0.25, 0.5, 0.75])
    is_usual = any(SPACING_M[0] <= median * factor(unit, "m") <= SPACING_M[1] for unit in ("m", "ft"))
    return is_usual and len(numbers) > 2 and high - low < _SPREAD_OF_JOINTS * median and bool((numbers % 1).any())


def rival_sizes(reading: Reading) -> Points:
    """A bare "Length" beside "Anomaly length" may be the joint's, and with no units the two cannot be compared."""
    rows = reading.rows
    for field in ("length", "width"):
        if not (numbers := lacking_a_unit(rows, field, reading.features.is_loss)).size:
            continue
        rivals = [source for source in rows.sources(field) if source.rank == rows.sources(field)[0].rank]
        named = [source for source in rivals if heading_words(source.heading)[0] & {"feature", "loss", "axial"}]
        headings = comma_list(quoted(source.heading) for source in rivals)
        if rivals[1:] and len(named) == 1:
            yield inference(
                choosing(rows.layout, field, named[0].position), f"its heading says that it is a defect's {field}"
            )
        if rivals[1:]:
            options = [choosing(rows.layout, field, source.position) for source in rivals]
            yield Point(f"several columns with no unit could be the {field}: {headings}. Choose one.", options)
        if field == "length" and _may_be_of_joints(numbers):
            cure = "Name the defects' length, with its unit, in columns.length."
            yield Point(f"{headings} has no unit, and its values are like those of joints. {cure}", [])
