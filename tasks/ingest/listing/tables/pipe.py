"""The steel, diameter and pressure that a listing gives each row: its own, or those of its joint's weld."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.grades import GRADES, SAME_GRADE, WEAKEST_GRADE, grade_named
from tasks.common.errors import comma_list, quoted, rows_named
from tasks.common.vocabulary import words
from tasks.ingest.listing.settings.points import Option, Question
from tasks.ingest.listing.tables.feature_names import PHRASES
from tasks.ingest.listing.tables.joints import Located
from tasks.ingest.listing.tables.quantities import read_quantity
from tasks.ingest.listing.tables.rows import PIPE, Rows

_MORE_SEVERE = {"smys": np.fmin, "smts": np.fmin, "diameter": np.fmax, "pressure": np.fmax}
_SAME_WALL = 0.02
"""Two walls within this fraction are one, rounded in two units."""
_MOST_NAMES = 30
"""Of the unknown grades that one message asks about."""


def _ask_about_grades(rows: Rows, names: list[str], unknown: Flags, has_known: bool) -> Question:
    """The weakest grade is the one answer that hides nothing. A column with no grade at all may be something else."""
    options = [Option({("grades", name): WEAKEST_GRADE for name in names})]
    return Question(
        f"{comma_list(map(quoted, names))} is not an API 5L grade ({rows_named(rows.source_row[unknown])}). "
        f"Say which grade each is at least as strong as, in place of {WEAKEST_GRADE}, which is the weakest.",
        options if has_known else [*options, Option({("columns", "grade"): False})],
    )


def _with_grades(rows: Rows, smys: Floats, among: Flags) -> Floats:
    """The weaker of a row's SMYS and its grade's. A row that has no SMYS must have a grade that is known, or none."""
    by_hand = {words(name): grade for name, grade in rows.run.grades.items()}

    def strength(name: str) -> float:
        grade = GRADES.get(by_hand.get(words(name)) or grade_named(name))
        return grade.smys if grade else np.nan

    has_number = ~np.isnan(smys)
    for grades in rows.labels("grade"):
        of_grade = grades.map(strength, float)
        is_given = grades.map(lambda name: words(name) not in PHRASES["no_value"], bool)
        if (unknown := among & is_given & np.isnan(of_grade) & ~has_number).any():
            names = grades.names.take(np.unique(grades.codes[unknown])[:_MOST_NAMES]).to_pylist()
            raise _ask_about_grades(rows, names, unknown, has_known=not np.isnan(of_grade).all())
        if (differ := among & (np.abs(of_grade / smys - 1) > SAME_GRADE)).any():
            rows.place.warn(
                f"The listing's grade and SMYS disagree ({rows_named(rows.source_row[differ])}). The weaker is used.",
                "steels that disagree",
            )
        smys = np.fmin(smys, of_grade)
    return smys


def read_pipe(rows: Rows, among: Flags, needed: Flags) -> dict[str, Floats]:
    """What these rows say for themselves, by field. An unreadable number is a fault in the `needed` ones."""
    pipe = {field: read_quantity(rows, field, unit, needed) for field, unit in PIPE.items()}
    with np.errstate(all="ignore"):
        return pipe | {"smys": _with_grades(rows, pipe["smys"], among)}


def pipe_at_welds(pipe: dict[str, Floats], joint: Integers, wall: Floats, is_weld: Flags) -> pd.DataFrame:
    """What the weld rows say of the pipe and its wall, by the joints that they open."""
    rows = np.flatnonzero(is_weld & (joint >= 0))
    table = pd.DataFrame({field: values[rows] for field, values in (pipe | {"wall": wall}).items()}, index=joint[rows])
    return table.where(table > 0)


def _by_joint(given: pd.Series, combine: np.ufunc, count: int) -> pd.Series:
    """One value for each of so many joints, and NaN after them for the rows whose joint is −1."""
    values = np.full(count + 1, np.nan)
    combine.at(values, given.index, given.to_numpy())
    return pd.Series(values)


def with_welds(pipe: dict[str, Floats], located: Located, welds: pd.DataFrame) -> dict[str, Floats]:
    """Each row with the more severe of its own value and its weld's. A row of another wall is of other pipe.

    Some vendors list the pipe only where it changes. So a row with no value takes the last weld's that has one.
    """
    joint = located.joint
    count = len(located.joints)
    found = dict(pipe)
    for field in (field for field in PIPE if welds[field].notna().any()):
        severe = _MORE_SEVERE[field]
        at_weld = _by_joint(welds[field], severe, count)
        weld_wall = _by_joint(welds["wall"], np.fmin, count).to_numpy()[joint]
        is_other_pipe = np.abs(located.wall / weld_wall - 1) > _SAME_WALL
        value = np.where(is_other_pipe, pipe[field], severe(pipe[field], at_weld.to_numpy()[joint]))
        found[field] = np.where(np.isnan(value) & (joint >= 0), at_weld.ffill().to_numpy()[joint], value)
    return found
