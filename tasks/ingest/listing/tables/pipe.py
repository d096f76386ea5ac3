"""The steel, diameter and pressure that a listing gives each row: its own, or those of its joint's weld."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats, Integers
from relcore.pipe.grades import GRADES, SAME_GRADE, grade_named
from tasks.common.errors import rows_named
from tasks.common.vocabulary import words
from tasks.ingest.listing.cells.sheet import Labels
from tasks.ingest.listing.tables.joints import Located
from tasks.ingest.listing.tables.quantities import read_quantity
from tasks.ingest.listing.tables.rows import PIPE, Rows
from tasks.job.run import Run

_MORE_SEVERE = {"smys": np.fmin, "smts": np.fmin, "diameter": np.fmax, "pressure": np.fmax}
_SAME_WALL = 0.02
"""Two walls within this fraction are one, rounded in two units."""


def strengths_of(grades: Labels, run: Run) -> Floats:
    """By row, the SMYS of its grade, or NaN."""
    by_hand = {words(name): grade for name, grade in run.grades.items()}

    def strength(name: str) -> float:
        grade = GRADES.get(by_hand.get(words(name)) or grade_named(name))
        return grade.smys if grade else np.nan

    return grades.map(strength, float)


def _with_grades(rows: Rows, smys: Floats, among: Flags) -> Floats:
    """The weaker of a row's SMYS and its grade's."""
    for grades in rows.labels("grade"):
        of_grade = strengths_of(grades, rows.run)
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
