"""Which sheet of a file is the listing, and which lists its welds."""

import functools
import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import InputError, comma_list, counted, quoted
from tasks.common.vocabulary import words
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.cells.sheet import Sheet
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.settings.columns import may_list_defects
from tasks.ingest.listing.settings.points import Option, Question, inference
from tasks.ingest.listing.tables.feature_names import NOT_ASSESSED, PHRASES, SLEEVES, Kind, read_feature
from tasks.ingest.listing.tables.features import classify, has_a_depth
from tasks.ingest.listing.tables.layout import NUMBER, Found, check_named_columns, find_layout
from tasks.ingest.listing.tables.rows import OF_WALL, Rows
from tasks.job.run import Run

_SAME_DISTANCE, _SAME_DEPTH = 0.051, 0.03
"""A summary may round a distance to a tenth of its unit, and a depth to a whole percent, or by this fraction."""
_MOST_OFFERED = 5
_FEWEST_FOR_A_SPAN = 1
"""A sheet needs more defects than this to show what stretch of the line it covers."""


class ListingFile:
    """A file's sheets. Each is loaded once, however often it is read."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self._loaded: dict[str | None, list[Sheet]] = {}

    def sheets(self, only: str | None) -> list[Sheet]:
        if only not in self._loaded:
            loaded = [sheet for sheet in self._loaded.get(None, []) if sheet.name == only]
            self._loaded[only] = loaded or read_sheets(self._run, only)
        return self._loaded[only]


@dataclass(frozen=True, eq=False)
class _Survey:
    """Enough of a sheet to compare it with the others. Distances are as written."""

    found: Found
    rows: int
    losses: Floats
    depths: Floats
    depth_unit: str | None
    other_anomalies: Floats
    welds: Floats
    sleeves: int
    is_readable: bool = True

    @property
    def name(self) -> str:
        return self.found.sheet.name or ""

    def lacks(self, other: "_Survey", by_depth: bool = True) -> int:
        """How many of the other sheet's metal-loss rows are not in this one."""
        order = np.argsort(self.losses)
        first, last = _near(self.losses[order], other.losses)
        if not (by_depth and self.depth_unit == other.depth_unit):
            return int((last == first).sum())
        slack = np.maximum(_SAME_DEPTH * other.depths, 0.51 if self.depth_unit == "%" else 0)
        depths, is_found = np.append(self.depths[order], np.nan), np.zeros(len(first), dtype=bool)
        for step in range(int((last - first).max(initial=0))):
            ours = depths[np.where(first + step < last, first + step, -1)]
            is_found |= (np.abs(ours - other.depths) <= slack) | ((first + step < last) & np.isnan(ours + other.depths))
        return int((~is_found).sum())

    def holds(self, other: "_Survey") -> bool:
        is_comparable = self.depth_unit == other.depth_unit or len(other.losses) < len(self.losses)
        return other.is_readable and len(other.losses) <= len(self.losses) and is_comparable and not self.lacks(other)


def _near(places: Floats, wanted: Floats) -> tuple[np.ndarray, np.ndarray]:
    """The range of the sorted `places` that lie at each wanted one. NaN lies nowhere."""
    first, last = np.searchsorted(places, wanted - _SAME_DISTANCE), np.searchsorted(places, wanted + _SAME_DISTANCE)
    return first, last


def _survey(found: Found, run: Run) -> _Survey:
    none = np.empty(0)
    try:
        rows = Rows(found, run, Place(run.path))
    except (Question, InputError):
        return _Survey(found, len(found.sheet.head), none, none, None, none, none, 0, is_readable=False)
    features, distance = classify(rows), rows.as_written("distance", "offset")
    is_loss: Flags = features.is_loss | (features.among(Kind.UNKNOWN) & has_a_depth(rows))
    is_other, is_weld = features.among(*NOT_ASSESSED), features.among(Kind.WELD)
    named_as = read_feature(found.sheet.name or "")
    if "feature" not in found.layout.fields and named_as.kind in NOT_ASSESSED and not named_as.names_loss:
        is_loss, is_other = is_loss & False, is_loss | is_other
    if named_as.kind in (Kind.BLANK, Kind.UNKNOWN, Kind.WELD, Kind.WALL_CHANGE):
        is_weld = is_weld | (
            features.among(Kind.BLANK) & rows.is_given("distance", "offset", "wall", text_counts=False)
        )
    depths, unit = rows.as_written("depth", "remaining_wall"), None
    for source in rows.sources("depth")[:1]:
        is_relative = source.unit in OF_WALL or rows.cells[source.position].percent is not None
        depths, unit = (rows.converted("depth", source, "mm", 100.0), "%") if is_relative else (depths, source.unit)
    sleeves, is_readable = (
        int(features.among(*SLEEVES).sum()),
        found.layout.has_defects or not may_list_defects(found.layout),
    )
    return _Survey(
        found,
        rows.count,
        distance[is_loss],
        depths[is_loss],
        unit,
        distance[is_other],
        distance[is_weld],
        sleeves,
        is_readable,
    )


def _laid_out(sheets: list[Sheet], run: Run) -> list[Found]:
    return [Found(sheet, layout) for sheet in sheets if (layout := find_layout(sheet, run))]


def _is_named(name: str, phrases: str) -> bool:
    return not set(re.findall(r"[^\W\d]+", words(name))).isdisjoint(PHRASES[phrases])


def _is_of_checks(survey: _Survey, tally: _Survey) -> bool:
    """A few defects as they were found in the field."""
    return _is_named(survey.name, "checks_sheet") and survey.rows <= tally.rows


def _newness(name: str) -> tuple[bool, str, list[int]]:
    """By a sheet's year, and then by its revision."""
    revisions = re.findall(r"\b(?:rev|revision|r|v|version) ?(\d{1,3}|[a-h])\b", words(name))
    year = max(re.findall(r"(?<!\d)(?:19|20)\d\d", name), default="")
    return not _is_named(name, "old_sheet"), year, [int(revision, 36) for revision in revisions]


def _are_parts(surveys: list[_Survey]) -> bool:
    """Sheets of one age are parts of one listing if they are named so, or if each starts where another ends."""
    if len(surveys) < 2 or any(_newness(survey.name) != _newness(surveys[0].name) for survey in surveys):
        return False
    places = [survey.losses[~np.isnan(survey.losses)] for survey in surveys]
    spans = sorted((distances.min(), distances.max()) for distances in places if distances.size > _FEWEST_FOR_A_SPAN)
    follow_on = len(spans) == len(surveys) and all(a[1] <= b[0] for a, b in pairwise(spans))
    return follow_on or any(_is_named(survey.name, "part_sheet") for survey in surveys)


def _refuse_parts(run: Run, names: list[str]) -> InputError:
    return Place(run.path).refuse(
        f"sheets {comma_list(map(quoted, names), 30)} seem to be parts of one listing, and to read one would hide the "
        "others' defects. Put their rows on one sheet. If each is a line or a run of its own, choose it with --sheet, "
        "or with sheet under [[line.run]]."
    )


def _continues(sheet: Sheet, listing: Found, run: Run) -> bool:
    """Whether a sheet has no heading, and has numbers where the listing has its places and sizes."""
    if sheet is listing.sheet or sheet.is_hidden or ((layout := find_layout(sheet, run)) and len(layout.fields) > 2):
        return False
    fields = listing.layout.fields
    positions = [
        fields[name][0].position for name in ("distance", "depth", "remaining_wall", "length") if name in fields
    ]
    return len(positions) > 1 and any(
        all(position < len(row) and NUMBER.match(row[position]) for position in positions) for row in sheet.head
    )


def _what_is_left(tally: _Survey, others: list[_Survey]) -> list[str]:
    """What the other sheets have that the listing does not."""
    warnings = []
    for other in others:
        first, last = _near(np.sort(tally.other_anomalies), other.other_anomalies)
        counts = {
            "of metal loss": tally.lacks(other),
            "of dents or other anomalies": int((first == last).sum()),
            "of sleeves": 0 if tally.sleeves else other.sleeves,
        }
        if parts := [f"{counted(count, 'row')} {what}" for what, count in counts.items() if count]:
            sheet = f"{'Hidden sheet' if other.found.sheet.is_hidden else 'Sheet'} {quoted(other.name)}"
            warnings.append(f"{sheet} is not read, and differs from the listing in {' and '.join(parts)}.")
    return warnings


def _ask_for_the_listing(found: list[Found], run: Run) -> Question:
    """The full tally holds the rows of its summaries. Sheets that do not are other runs, or other parts of the line."""
    surveys = [_survey(candidate, run) for candidate in found]
    listings = [survey for survey in surveys if may_list_defects(survey.found.layout)]
    shown = [survey for survey in listings if not survey.found.sheet.is_hidden]
    by_size = sorted(
        shown or listings, key=lambda survey: (survey.is_readable, len(survey.losses), survey.rows), reverse=True
    )
    tally, names = by_size[0], comma_list((quoted(survey.name) for survey in shown or listings), 30)
    if shown and all(other is tally or tally.holds(other) or _is_of_checks(other, tally) for other in shown):
        warnings = _what_is_left(tally, [survey for survey in surveys if survey is not tally])
        evidence = f"of sheets {names}, it lists the metal loss most fully" if shown[1:] else ""
        return inference({("sheet",): tally.name}, evidence, warnings)
    whole = [a for i, a in enumerate(by_size) if not any(b.holds(a) for b in by_size[:i])]
    if shown and _are_parts(whole):
        raise _refuse_parts(run, [survey.name for survey in whole])
    whole.sort(key=lambda survey: _newness(survey.name), reverse=True)
    cause = f"several sheets could be the listing, and none holds the others' defects: {names}."
    if not shown:
        cause = f"only hidden sheets could be the listing, and they may be out of date: {names}."
    options = [Option({("sheet",): survey.name}) for survey in whole[:_MOST_OFFERED]]
    advice = " The others are then not read, so if they are parts of one run, put their rows on one sheet instead."
    return Question(f"{cause} Choose one, with --sheet on the command line.{advice * (len(whole) > 1)}", options)


def _may_list_welds(found: Found) -> bool:
    return len(found.layout.fields.keys() & {"joint", "distance", "offset", "wall"}) > 1


def _weld_sheet(listing: Found, file: ListingFile, run: Run, place: Place) -> Found | None:
    plain = Run(file=run.file).model_copy(update={"decimal": run.decimal})
    if run.weld_sheet is not None:
        named = _laid_out(file.sheets(run.weld_sheet), plain)
        if not named or not _may_list_welds(named[0]):
            raise place.refuse(
                f"sheet {quoted(run.weld_sheet)} does not list welds with their number, distance or wall."
            )
        return named[0]
    lacking = {"joint", "distance", "wall"} - listing.layout.fields.keys()
    if listing.sheet.name is None or not lacking:
        return None
    others = [sheet for sheet in file.sheets(None) if sheet.name != listing.sheet.name and not sheet.is_hidden]
    own = functools.cache(lambda: _survey(listing, run))
    surveys = [
        survey
        for survey in (_survey(found, plain) for found in _laid_out(others, plain) if _may_list_welds(found))
        if (survey.welds.size or not survey.is_readable)
        and (not survey.found.layout.has_defects or survey.holds(own()) or own().holds(survey))
    ]
    surveys = [survey for survey in surveys if "wall" not in lacking or "wall" in survey.found.layout.fields] or surveys
    if len(surveys) < 2:
        return surveys[0].found if surveys else None
    best, *rest = surveys = sorted(surveys, key=lambda survey: len(survey.welds), reverse=True)
    if all(np.subtract(*_near(np.sort(best.welds), other.welds)).all() and other.is_readable for other in rest):
        raise inference({("weld_sheet",): best.name}, "it holds the welds of every other sheet")
    cause = f"several sheets could be the list of welds: {comma_list((quoted(survey.name) for survey in surveys), 30)}."
    raise Question(
        f"{cause} Choose one.", [Option({("weld_sheet",): survey.name}) for survey in surveys[:_MOST_OFFERED]]
    )


def choose_sheets(file: ListingFile, run: Run, place: Place) -> tuple[Found, Found | None]:
    """The listing, and the list of its welds if that is apart. `place` learns the sheet's name."""
    place.sheet = run.sheet
    found = _laid_out(file.sheets(run.sheet), run)
    if not found:
        raise place.refuse(
            "the heading is missing. A listing needs a row that names its columns, such as "
            "joint, distance_m, wall_mm, depth_mm, length_mm, width_mm."
        )
    lists_defects = any(may_list_defects(candidate.layout) for candidate in found)
    listing = max(found, key=lambda candidate: (not candidate.sheet.is_hidden, candidate.layout.merit()))
    if lists_defects and run.sheet is None:
        if parts := [sheet.name or "" for sheet in file.sheets(None) if _continues(sheet, listing, run)]:
            raise _refuse_parts(run, [listing.sheet.name or "", *parts])
        if found[1:] or listing.sheet.is_hidden:
            raise _ask_for_the_listing(found, run)
    place.sheet = listing.sheet.name
    check_named_columns(listing.layout, run, place)
    return listing, _weld_sheet(listing, file, run, place) if lists_defects else None
