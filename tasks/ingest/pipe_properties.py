"""The pipe at each defect: the job's line and zones, and what the listing says of each row."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.burst import FLOW_STRESS_MARGIN
from relcore.pipe.grades import SAME_GRADE, tensile_for
from tasks.common import limits
from tasks.common.errors import comma_list, counted, rows_named
from tasks.ingest.defects import strength_column
from tasks.ingest.listing.place import Place
from tasks.job.line import Line

_OPTIONS = {"diameter_mm": ("diameter", "24 in"), "smys_mpa": ("grade", "X65"), "maop_mpa": ("maop", "1025 psi")}
_ROUNDING = 0.011
"""Two sources agree within this fraction, which covers the rounding of a value that was converted."""
_FEW_ROWS = 0.1
"""Where no greater part of the rows disagree, those are odd joints. More suggest that the job is wrong."""
_LEAST_HOOP_STRESS = 0.05
"""Over SMYS. Hardly any inspected line runs lower, so a unit is probably wrong."""


def diameter_along(line: Line, distance: Floats) -> Floats:
    return line.along(distance, lambda pipe: pipe.diameter_mm)


def _values(numbers: Floats, unit: str) -> str:
    return f"{comma_list((f'{number:.4g}' for number in np.unique(numbers.round(3))), 3)} {unit}"


class _Property(NamedTuple):
    """One that both the listing and the job may give."""

    name: str
    unit: str
    key: str
    """Under the line's `prefer`."""
    more_severe: np.ufunc
    same_within: float


_DIAMETER = _Property("diameter", "mm", "diameter", np.fmax, _ROUNDING)
_SMYS = _Property("SMYS", "MPa", "grade", np.fmin, SAME_GRADE)
_SMTS = _Property("SMTS", "MPa", "grade", np.fmin, SAME_GRADE)
_MAOP = _Property("MAOP", "MPa", "maop", np.fmax, _ROUNDING)


def _differ(what: _Property, first: Floats, second: Floats) -> Flags:
    return np.abs(first / second - 1) > what.same_within


def _chosen(what: _Property, listing: Floats, job: Floats, line: Line) -> Floats:
    """The more severe of the two, unless the line prefers one. Each fills the other's gaps."""
    if np.isnan(listing).all():
        return job
    if not (source := getattr(line.prefer, what.key)):
        return what.more_severe(listing, job)
    winner, other = (listing, job) if source == "listing" else (job, listing)
    return np.where(np.isnan(winner), other, winner)


def _reconciled(what: _Property, listing: Floats, job: Floats, line: Line, place: Place) -> Floats:
    """The chosen values. If the job does not settle a disagreement, say what was taken and how to have the other."""
    chosen = _chosen(what, listing, job, line)
    if getattr(line.prefer, what.key) is None:
        for winner, loser, lost in (("listing", "job", job), ("job", "listing", listing)):
            if (rows := _differ(what, chosen, lost)).any():
                place.warn(
                    f"The {what.name} is {_values(listing[rows], what.unit)} in the listing and "
                    f"{_values(job[rows], what.unit)} in the job, in {counted(int(rows.sum()), 'row')}. The {winner}'s "
                    f"is used, as the more severe. For the {loser}'s, "
                    f'add prefer.{what.key} = "{loser}" under [[line]].',
                    "" if rows.mean() > _FEW_ROWS else f"the {what.name}",
                )
    return chosen


def _steel(defects: pd.DataFrame, line: Line, place: Place) -> dict[str, Floats]:
    """A source whose SMYS is used, and that has no SMTS, gets its grade's. A zone of another steel has its own."""
    distance, listed_smys, listed_smts = (defects[name].to_numpy() for name in ("distance_m", "smys_mpa", "smts_mpa"))
    job_smys = line.along(distance, lambda pipe: pipe.steel()[0])
    job_smts = line.along(distance, lambda pipe: pipe.steel()[1] or (np.nan if pipe.steel()[0] else None))
    smys = _reconciled(_SMYS, listed_smys, job_smys, line, place)
    if np.isnan(listed_smys).all():
        return {"smys_mpa": smys, "smts_mpa": _reconciled(_SMTS, listed_smts, job_smts, line, place)}
    job_lost, listing_lost = (_differ(_SMYS, smys, each) for each in (job_smys, listed_smys))
    _reconciled(_SMTS, np.where(job_lost | listing_lost, np.nan, listed_smts), job_smts, line, place)
    of_grade = np.where(np.isnan(listed_smys), np.nan, tensile_for(smys))
    listed_smts = np.where(np.isnan(listed_smts) & (job_lost | np.isnan(job_smts)), of_grade, listed_smts)
    job_smts = np.where(np.isnan(job_smts) & listing_lost, of_grade, job_smts)
    return {"smys_mpa": smys, "smts_mpa": _chosen(_SMTS, listed_smts, job_smts, line)}


def held_pressure(line: Line, defects: pd.DataFrame) -> Floats:
    """What each defect is known to have held. Unless the job says, that is the lower of its MAOP and the listing's.

    The line's MAOP is the one that it has had so far, which may be over the one that the defects are assessed at. A
    zone of lower MAOP has not seen the line's own pressure, but only the same multiple of its MAOP.
    """
    maop = defects["maop_mpa"].to_numpy()
    if line.held_pressure_mpa is None:
        stated = line.along(defects["distance_m"].to_numpy(), lambda pipe: pipe.maop_mpa)
        lower = np.fmin(defects["pressure_mpa"].to_numpy(), stated)
        return np.where(np.abs(np.log(lower / maop)) > np.log1p(_ROUNDING), lower, maop)
    highest = float(np.max(maop, initial=line.maop_mpa or limits.PRESSURE_MPA[0]))
    return np.minimum(line.held_pressure_mpa, maop * max(line.held_pressure_mpa / highest, 1.0))


def with_pipe(defects: pd.DataFrame, line: Line, place: Place) -> pd.DataFrame:
    """Fill in each listed defect's diameter, steel and pressure from the listing and the job, or leave NaN.

    The pressure across the wall is the MAOP, until any head is added.
    """
    distance, diameter, pressure = (defects[name].to_numpy() for name in ("distance_m", "diameter_mm", "pressure_mpa"))
    columns = {
        "diameter_mm": _reconciled(_DIAMETER, diameter, diameter_along(line, distance), line, place),
        **_steel(defects, line, place),
        "maop_mpa": _reconciled(_MAOP, pressure, line.along(distance, lambda pipe: pipe.maop_mpa), line, place),
        "design_factor": line.along(distance, line.design_factor_of),
    }
    return pd.DataFrame(dict(defects.items()) | columns | {"differential_mpa": columns["maop_mpa"]}, copy=False)


def derated(defects: pd.DataFrame, line: Line) -> pd.DataFrame:
    """With the strengths of a hot line. The vendor's pressure is for the whole strength, and falls in proportion."""
    if not (lost := line.derating_at(defects["distance_m"].to_numpy())).any():
        return defects
    kept = 1 - lost / (defects["smys_mpa"] + FLOW_STRESS_MARGIN)
    lowered = {name: defects[name] - lost for name in ("smys_mpa", "smts_mpa")}
    return defects.assign(**lowered, effective_area_pressure_mpa=kept * defects["effective_area_pressure_mpa"])


def require_pipe(defects: pd.DataFrame, burst_model: str, place: Place) -> None:
    """Stop if the pipe is not fully known at these defects, and warn if it makes no sense."""
    missing = [option for name, option in _OPTIONS.items() if defects[name].isna().any()]
    if missing:
        raise place.refuse(
            f"neither the job nor the listing gives the {comma_list(key for key, _ in missing)} of every row. "
            f"""Add, say, {" ".join(f'--{key} "{example}"' for key, example in missing)} on the command line, """
            f"""or {comma_list(f'{key} = "{example}"' for key, example in missing)} under [[line]]."""
        )
    if (unknown := defects["source_row"][defects[strength_column(burst_model)].isna()]).size:
        raise place.refuse(
            f"{burst_model} needs the tensile strength ({rows_named(unknown)}). "
            'Give the line, and any zone that sets smys, a grade or smts, as in smts = "535 MPa".'
        )
    stress = defects["maop_mpa"] * defects["diameter_mm"] / (2 * defects["wall_mm"] * defects["smys_mpa"])
    if len(stress) and not _LEAST_HOOP_STRESS <= stress.median() <= 1:
        place.warn(
            f"At its MAOP, sound pipe is at {stress.median():.1%} of its SMYS. "
            "Check the MAOP, diameter, wall and grade, and their units."
        )
