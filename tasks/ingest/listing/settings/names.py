"""Names in the cells that the vocabulary does not know, or that their rows contradict."""

from collections.abc import Iterable

import numpy as np

from relcore.arrays import Flags
from relcore.pipe.grades import WEAKEST_GRADE
from tasks.common.errors import comma_list, quoted, rows_named
from tasks.common.vocabulary import VOCABULARY, words
from tasks.ingest.listing.cells.sheet import Labels
from tasks.ingest.listing.settings.points import Point, Points, Settings, ignoring
from tasks.ingest.listing.tables.feature_names import PHRASES, Kind
from tasks.ingest.listing.tables.features import SLIGHT_DEPTH, fittings_with_a_depth, has_a_depth, joined
from tasks.ingest.listing.tables.pipe import strengths_of
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.rows import Rows
from tasks.job.run import FEATURE_KINDS

_MOST_NAMES = 30
"""That one question asks about."""


def _first_rows(labels: Labels, among: Flags) -> dict[str, int]:
    """Each name among these rows, with its first row."""
    places = np.flatnonzero(among)
    return {
        labels.at(row): row
        for row in np.sort(places[np.unique(labels.codes[places], return_index=True)[1]])[:_MOST_NAMES]
    }


def _nothing_says_more(rows: Rows, names: Iterable[str], among: Flags) -> bool:
    """A bare "Defect" says as little as no type at all, unless a comment or an unread column has words beside it."""
    if not all(words(name) in VOCABULARY["features"]["anomaly"] for name in names):
        return False
    beside = [*rows.labels("comment"), *(rows.other_column(position).labels() for position in rows.layout.unread())]
    return not any(labels.map(lambda text: any(map(str.isalpha, text)), bool)[among].any() for labels in beside)


def unknown_types(reading: Reading) -> Points:
    """To assess them as corrosion is the one answer that hides nothing."""
    rows = reading.rows
    if (unknown := reading.features.among(Kind.UNKNOWN)).any() and (unknown := unknown & has_a_depth(rows)).any():
        names = _first_rows(joined(rows.labels("feature"), rows.count), unknown)
        listed = comma_list(map(quoted, names))
        yield Point(
            f"{listed} may or may not be metal loss, and has a depth "
            f"({rows_named(rows.source_row[unknown])}). Say what each is: one of {', '.join(FEATURE_KINDS)}.",
            [{("features", name): "corrosion" for name in names}],
            f"{listed} has a depth, and no cell says more" if _nothing_says_more(rows, names, unknown) else None,
        )


def deep_fittings(reading: Reading) -> Points:
    """A row that is named as part of the line, and has a depth, may be a defect at that part."""
    rows, features = reading.rows, reading.features
    is_deep = fittings_with_a_depth(rows, features)
    if is_deep.any() and (is_deep := is_deep & ~(reading.depth < SLIGHT_DEPTH * reading.placed.located.wall)).any():
        names = _first_rows(joined(rows.labels("feature"), rows.count), is_deep)
        kinds = {name: Kind(features.kind[row]).label.replace(" ", "-") for name, row in names.items()}
        as_named: Settings = {
            ("features", name): kind if kind in FEATURE_KINDS else "fitting" for name, kind in kinds.items()
        }
        yield Point(
            f"{comma_list(map(quoted, kinds))} is not metal loss by its name, but has a depth "
            f"({rows_named(rows.source_row[is_deep])}). If that is a defect, give its row the type "
            '"corrosion". If it is not, say what it is.',
            [as_named, dict.fromkeys(as_named, "corrosion")],
        )


def unknown_grades(reading: Reading) -> Points:
    """The weakest grade is the one answer that hides nothing. A column with no grade at all may be something else."""
    sheets = [(reading.rows, reading.features.is_loss | reading.is_weld)]
    for rows, among in sheets + ([(reading.welds.rows, reading.welds.is_weld)] if reading.welds else []):
        for grades in rows.labels("grade"):
            is_known = ~np.isnan(strengths_of(grades, rows.run))
            is_given = grades.map(lambda name: words(name) not in PHRASES["no_value"], bool)
            if (unknown := among & is_given & ~is_known & ~rows.is_given("smys", text_counts=False)).any():
                names = _first_rows(grades, unknown)
                yield Point(
                    f"{comma_list(map(quoted, names))} is not an API 5L grade "
                    f"({rows_named(rows.source_row[unknown])}). Say which grade each is at least as strong as, in "
                    f"place of {WEAKEST_GRADE}, which is the weakest.",
                    [{("grades", name): WEAKEST_GRADE for name in names}, *[ignoring("grade")] * (not is_known.any())],
                )
