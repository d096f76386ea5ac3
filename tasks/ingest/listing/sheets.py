"""Which sheet is the listing, whether it has all that is needed, and which sheet lists its welds."""

from typing import NamedTuple

from tasks.common.errors import InputError, comma_list, quoted
from tasks.ingest.listing.cells import Sheet
from tasks.ingest.listing.layout import Layout, check_named_columns, find_layout
from tasks.ingest.listing.place import Place, toml_text
from tasks.ingest.listing.sources import read_sheets
from tasks.job.run import Run

_NEEDED = {
    "distance": ({"distance", "offset"}, "m"),
    "wall": ({"wall"}, "mm"),
    "depth": ({"depth", "remaining_wall"}, "%"),
    "length": ({"length"}, "mm"),
}


class Found(NamedTuple):
    sheet: Sheet
    layout: Layout


def _laid_out(sheets: list[Sheet], run: Run) -> list[Found]:
    return [Found(sheet, layout) for sheet in sheets if (layout := find_layout(sheet, run))]


def _several(place: Place, what: str, key: str, found: list[Found], hint: str = "") -> InputError:
    names = [candidate.sheet.name for candidate in found]
    cause = f"several sheets could be {what}: {comma_list(map(quoted, names), 30)}. Choose one{hint}."
    return place.refuse(cause, f"{key} = {toml_text(names[-1])}")


def _lists_welds(layout: Layout) -> bool:
    fields = layout.fields.keys()
    return not layout.has_defects and len(fields & {"joint", "distance", "offset", "wall"}) > 1


def _weld_sheet(listing: Found, sheets: list[Sheet], run: Run, place: Place) -> Found | None:
    plain = Run(file=run.file)
    if run.weld_sheet is not None:
        found = _laid_out(read_sheets(run, run.weld_sheet), plain)
        if not found or not _lists_welds(found[0].layout):
            raise place.refuse(
                f"sheet {quoted(run.weld_sheet)} does not list welds with their number, distance or wall."
            )
        return found[0]
    if listing.sheet.name is None or listing.layout.fields.keys() >= {"joint", "distance", "wall"}:
        return None
    others = [sheet for sheet in (read_sheets(run, None) if run.sheet else sheets) if sheet.name != listing.sheet.name]
    found = [candidate for candidate in _laid_out(others, plain) if _lists_welds(candidate.layout)]
    if len(found) > 1:
        raise _several(place, "the list of welds", "weld_sheet", found)
    return found[0] if found else None


def _refuse_what_is_missing(listing: Found, welds: Found | None, run: Run, place: Place) -> None:
    layout = listing.layout
    fields = {*layout.fields, *(["wall"] if run.wall_mm or (welds and "wall" in welds.layout.fields) else [])}
    missing = {field: unit for field, (any_of, unit) in _NEEDED.items() if fields.isdisjoint(any_of)}
    if not missing:
        return
    if fields.isdisjoint({"joint", "feature"}) and not (welds or run.joint_length_m):
        missing = {"joint": ""} | missing
    lines = [
        f'columns.{field} = {{ column = "its heading", unit = "{unit}" }}' if unit else 'columns.joint = "its heading"'
        for field, unit in missing.items()
    ]
    lines += ['# or, for one wall throughout: wall = "7.1 mm"'] if "wall" in missing else []
    headings = comma_list((quoted(heading, 30) for heading in layout.headings if heading), 30)
    raise place.refuse(
        f"these columns are missing, or have headings that are not known: {', '.join(missing)}. "
        f"The likeliest heading is row {layout.first_row + 1}: {headings}.",
        *lines,
    )


def choose_sheets(run: Run) -> tuple[Found, Found | None, Place]:
    """The listing, the list of its welds if that is apart, and the place to name in messages."""
    sheets = read_sheets(run, run.sheet)
    found = _laid_out(sheets, run)
    if not found:
        raise Place(run.path, run.sheet).refuse(
            "the heading is missing. A listing needs a row that names its columns, such as "
            "joint, distance_m, wall_mm, depth_mm, length_mm, width_mm."
        )
    listings = [candidate for candidate in found if candidate.layout.has_defects]
    if len(listings) > 1:
        raise _several(Place(run.path), "the listing", "sheet", listings, ", with --sheet on the command line")
    listing = listings[0] if listings else max(found, key=lambda candidate: candidate.layout.merit())
    place = Place(run.path, listing.sheet.name)
    check_named_columns(listing.layout, run, place)
    welds = _weld_sheet(listing, sheets, run, place) if listings else None
    _refuse_what_is_missing(listing, welds, run, place)
    return listing, welds, place
