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
from tasks.ingest.listing.settings.columns import column_options, may_list_defects, missing_fields
from tasks.ingest.listing.settings.headings import NUMBER, find_layout
from tasks.ingest.listing.settings.points import (
    MOST_OPTIONS,
    Point,
    Points,
    Settings,
    ignoring,
    inference,
    merged,
    with_settings,
)
from tasks.ingest.listing.tables.feature_names import (
    NOT_ASSESSED,
    PHRASES,
    SLEEVES,
    Kind,
    read_feature,
    says_there_is_none,
)
from tasks.ingest.listing.tables.features import classify, has_a_depth
from tasks.ingest.listing.tables.layout import Found
from tasks.ingest.listing.tables.reading import DiameterAt, Reading, for_a_weld_sheet
from tasks.ingest.listing.tables.rows import OF_WALL, Rows
from tasks.job.run import Run

_SAME_DISTANCE, _SAME_DEPTH = 0.051, 0.03
"""A summary may round a distance to a tenth of its unit, and a depth to a whole percent, or by this fraction."""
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


class Draft(Reading):
    """A file as it reads with the settings so far. Until a sheet is settled, it is the one with the most fields."""

    def __init__(self, file: ListingFile, run: Run, diameter_at: DiameterAt | None) -> None:
        self.file, self.candidates = file, _laid_out(file.sheets(run.sheet), run)
        if not self.candidates:
            raise Place(run.path, run.sheet).refuse(
                "the heading is missing. A listing needs a row that names its columns, such as "
                "joint, distance_m, wall_mm, depth_mm, length_mm, width_mm."
            )
        found = max(self.candidates, key=lambda each: (not each.sheet.is_hidden, each.layout.merit()))
        super().__init__(found, _named_weld_sheet(file, run), run, diameter_at)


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
    """A depth or a length that has no plain heading is taken from its likeliest column."""
    none = np.empty(0)
    for field in {"depth", "length"} & {*missing_fields(found.layout)} if may_list_defects(found.layout) else ():
        for option in column_options(found, field)[0][:1]:
            (found,) = _laid_out([found.sheet], run := with_settings(run, option))
    try:
        rows = Rows(found, run, Place(run.path))
    except InputError:
        rows = None
    if not rows or rows.in_doubt:
        return _Survey(found, len(found.sheet.head), none, none, None, none, none, 0, is_readable=False)
    features, distance, has_depth = classify(rows), rows.as_written("distance", "offset"), has_a_depth(rows)
    is_loss: Flags = features.is_loss | (features.among(Kind.UNKNOWN) & has_depth)
    # A bare length is not metal loss, for it may be a joint's. Nor is a note that says that there is none.
    is_named = "feature" in found.layout.fields or may_list_defects(found.layout)
    is_loss &= has_depth | (is_named & rows.is_given("distance", "offset", "length", text_counts=False))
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


def _tally_of_a_sound_line(surveys: list[_Survey]) -> Points:
    """If no sheet lists metal loss, the tally is the one with the most welds and dents, whatever columns it lacks."""
    shown = [survey for survey in surveys if not survey.found.sheet.is_hidden]
    heads = (survey.found.sheet.head for survey in shown if may_list_defects(survey.found.layout))
    notes = (cell for head in heads for row in head for cell in row)
    tallies = [survey for survey in shown if "feature" in survey.found.layout.fields and len(survey.welds)]
    if tallies and all(survey.is_readable and not len(survey.losses) for survey in surveys):
        tally = max(tallies, key=lambda survey: len(survey.welds) + len(survey.other_anomalies))
        if may_list_defects(tally.found.layout) or any(map(says_there_is_none, notes)):
            missing = (field for field in missing_fields(tally.found.layout) if field != "distance")
            lacking = [ignoring(field) for field in missing if not column_options(tally.found, field)[0]]
            warnings = _what_is_left(tally, [survey for survey in surveys if survey is not tally])
            evidence = "no sheet lists any metal loss, and this one lists the most welds and other anomalies"
            yield inference(merged({("sheet",): tally.name}, *lacking), evidence, warnings)


def _the_listing(surveys: list[_Survey], run: Run) -> Point:
    """The full tally holds the rows of its summaries. Sheets that do not are other runs, or other parts of the line."""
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
    options: list[Settings] = [{("sheet",): survey.name} for survey in whole[:MOST_OPTIONS]]
    advice = " The others are then not read, so if they are parts of one run, put their rows on one sheet instead."
    return Point(f"{cause} Choose one, with --sheet on the command line.{advice * (len(whole) > 1)}", options)


def _may_list_welds(found: Found) -> bool:
    return len(found.layout.fields.keys() & {"joint", "distance", "offset", "wall"}) > 1


def _named_weld_sheet(file: ListingFile, run: Run) -> Found | None:
    if run.weld_sheet is None:
        return None
    named = _laid_out(file.sheets(run.weld_sheet), for_a_weld_sheet(run))
    if not named or not _may_list_welds(named[0]):
        cause = f"sheet {quoted(run.weld_sheet)} does not list welds with their number, distance or wall."
        raise Place(run.path).refuse(cause)
    layout, fields = named[0].layout, named[0].layout.fields
    for name in ("weld_distance", "offset"):  # Here "weld distance" is the weld's own.
        if "distance" not in fields and name in fields:
            fields["distance"] = fields.pop(name)
    if not layout.has_defects:
        fields.pop("length", None)
    return named[0]


def sheet(draft: Draft) -> Points:
    run, listing = draft.run, draft.found
    if run.sheet is None and any(may_list_defects(candidate.layout) for candidate in draft.candidates):
        if parts := [each.name or "" for each in draft.file.sheets(None) if _continues(each, listing, run)]:
            raise _refuse_parts(run, [listing.sheet.name or "", *parts])
        if draft.candidates[1:] or listing.sheet.is_hidden:
            surveys = [_survey(candidate, run) for candidate in draft.candidates]
            yield from _tally_of_a_sound_line(surveys)
            yield _the_listing(surveys, run)


def weld_sheet(draft: Draft) -> Points:
    """A listing that lacks its joints, distances or walls may have them on a sheet of welds."""
    listing, plain = draft.found, for_a_weld_sheet(draft.run)
    lacking = {"joint", "distance", "wall"} - listing.layout.fields.keys()
    if draft.run.weld_sheet is not None or listing.sheet.name is None or not lacking:
        return
    others = [each for each in draft.file.sheets(None) if each.name != listing.sheet.name and not each.is_hidden]
    own = functools.cache(lambda: _survey(listing, draft.run))
    surveys = [
        survey
        for survey in (_survey(found, plain) for found in _laid_out(others, plain) if _may_list_welds(found))
        if (survey.welds.size or not survey.is_readable)
        and (not survey.found.layout.has_defects or survey.holds(own()) or own().holds(survey))
    ]
    surveys = [survey for survey in surveys if "wall" not in lacking or "wall" in survey.found.layout.fields] or surveys
    if surveys:
        best, *rest = surveys = sorted(surveys, key=lambda survey: len(survey.welds), reverse=True)
        if all(np.subtract(*_near(np.sort(best.welds), other.welds)).all() and other.is_readable for other in rest):
            yield inference({("weld_sheet",): best.name}, "it holds the welds of every other sheet" * bool(rest))
        names = comma_list((quoted(survey.name) for survey in surveys), 30)
        options: list[Settings] = [{("weld_sheet",): survey.name} for survey in surveys[:MOST_OPTIONS]]
        yield Point(f"several sheets could be the list of welds: {names}. Choose one.", options)
