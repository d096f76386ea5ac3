"""The looks that are taken at a file, in order. Each takes the best option of its points, and none is gone back on."""

from collections.abc import Callable
from dataclasses import dataclass

from tasks.common.errors import InputError
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.settings import columns, distances, names, sizes, units
from tasks.ingest.listing.settings.direction import direction
from tasks.ingest.listing.settings.mixtures import mixtures
from tasks.ingest.listing.settings.points import Point, Points, Settings, merged, with_settings
from tasks.ingest.listing.settings.sheets import Draft, ListingFile, sheet, weld_sheet
from tasks.ingest.listing.tables.reading import DiameterAt, Listing
from tasks.job.run import Run

_LOOKS: tuple[Callable[[Draft], Points], ...] = (
    # Which cells are read.
    sheet,
    columns.needed_columns,
    weld_sheet,
    columns.columns_by_their_cells,
    sizes.decimal_mark,
    mixtures,
    names.unknown_types,
    distances.distance_column,
    columns.wall_column,
    sizes.decimal_mark,  # Again, for the last two may have added a column.
    sizes.clocks,
    sizes.pipe_filled_down,
    # Where each row is, and its wall.
    units.of_the_pipe,
    distances.weld_column,
    distances.deepest_points,
    sizes.places_that_disagree,
    columns.joints,
    direction,
    # How large each defect is.
    columns.rival_sizes,
    units.of_the_defects,
    units.of_the_rest,
    sizes.fractions_among_percents,
    sizes.sizes_that_disagree,
    names.deep_fittings,
    names.unknown_grades,
    distances.centres,
)


@dataclass(frozen=True)
class Settled:
    """A file as it reads with the best option of every point."""

    points: list[Point]
    place: Place
    listing: Listing | None = None
    """None after an error, or at a point that has no option."""
    error: InputError | None = None

    @property
    def questions(self) -> list[Point]:
        return [point for point in self.points if point.evidence is None]

    @property
    def settings(self) -> Settings:
        return merged(*(point.options[0] for point in self.points if point.options))


def settle_and_read(file: ListingFile, run: Run, diameter_at: DiameterAt | None) -> Settled:
    """A look is taken again after each of its points, until it finds none. The tables are then made, once."""
    points: list[Point] = []
    place = Place(run.path, run.sheet)
    try:
        draft = Draft(file, run, diameter_at)
        for look in _LOOKS:
            place = draft.place
            while point := next(look(draft), None):
                if not point.options or (run := with_settings(run, point.options[0])) == draft.run:
                    return Settled([*points, Point(point.cause or str(point.evidence), [])], place)
                points.append(point)
                draft = Draft(file, run, diameter_at)
                place = draft.place
        return Settled(points, place, draft.listing())
    except InputError as error:
        return Settled(points, place, error=error.with_traceback(None))
