"""The pipe at each defect: the job's line and zones, and what the listing says of each row."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.grades import SAME_GRADE, tensile_for
from tasks.common import limits
from tasks.common.errors import comma_list, counted, rows_named
from tasks.ingest.defects import strength_column
from tasks.ingest.listing.place import Place
from tasks.job.line import Line

_OPTIONS = {"diameter_mm": ("diameter", "24 in"), "smys_mpa": ("grade", "X65"), "maop_mpa": ("maop", "1025 psi")}
_ROUNDING = 0.011
"""Two sources agree within this fraction, which covers the rounding of a value that was converted."""
_LEAST_HOOP_STRESS = 0.05
"""Over SMYS. Hardly any inspected line runs lower, so a unit is probably wrong."""


def diameter_along(line: Line, distance: Floats) -> Floats:
    return line.along(distance, lambda pipe: pipe.diameter_mm)


def _values(numbers: Floats, unit: str) -> str:
    return f"{comma_list((f'{number:.4g}' for number in np.unique(numbers.round(3))), 3)} {unit}"


def _choose(what: str, unit: str, listing: Floats, job: Floats, place: Place, listing_wins: bool) -> Floats:
    """One source's value where it has one, and the other's elsewhere. Where they disagree, say which won."""
    if np.isnan(listing).all():
        return job
    if (differ := np.abs(listing / job - 1) > _ROUNDING).any():
        place.warn(
            f"The {what} is {_values(listing[differ], unit)} in the listing and {_values(job[differ], unit)} in the "
            f"job, in {counted(int(differ.sum()), 'row')}. The {'listing' if listing_wins else 'job'}'s is used."
        )
    winner, other = (listing, job) if listing_wins else (job, listing)
    return np.where(np.isnan(winner), other, winner)


def _tensile(line: Line, distance: Floats, smys: Floats, job_smys: Floats) -> Floats:
    """The tensile strength: the job's, unless the listing's SMYS is of another steel.

    A zone that sets another steel does not keep the line's.
    """
    smts = line.along(distance, lambda pipe: pipe.steel()[1] or (np.nan if pipe.steel()[0] else None))
    if np.isnan(smys).all():
        return smts
    is_other_steel = ~np.isnan(smys) & ~(np.abs(smys / job_smys - 1) <= SAME_GRADE)
    return np.where(is_other_steel & (~np.isnan(job_smys) | np.isnan(smts)), tensile_for(smys), smts)


def held_pressure(line: Line, maop: Floats, listed: Floats) -> Floats:
    """What each defect is known to have held. A MAOP that the job raises over the listing's has not been held yet.

    A zone of lower MAOP has not seen the line's own pressure, but only the same multiple of its MAOP.
    """
    if line.held_pressure_mpa is None:
        return np.where(listed < maop / (1 + _ROUNDING), listed, maop)
    highest = float(np.max(maop, initial=line.maop_mpa or limits.PRESSURE_MPA[0]))
    return np.minimum(line.held_pressure_mpa, maop * max(line.held_pressure_mpa / highest, 1.0))


def empty_zones(line: Line, distance: Floats) -> list[str]:
    """A warning for each zone in which none of these defects lies."""
    return [
        f"Zone {number}, from {zone.start_m:g} to {zone.end_m:g} m, has no defect in it."
        for number, zone in enumerate(line.zones, 1)
        if distance.size and not ((distance >= zone.start_m) & (distance < zone.end_m)).any()
    ]


def with_pipe(defects: pd.DataFrame, line: Line, place: Place) -> pd.DataFrame:
    """Fill in diameter, steel and pressure, or leave NaN.

    The listing knows each joint's pipe, so its diameter and SMYS win. The pressure is the operator's to choose, so the
    job's wins.
    """
    distance = defects["distance_m"].to_numpy()
    diameter, smys, pressure = (defects[name].to_numpy() for name in ("diameter_mm", "smys_mpa", "pressure_mpa"))
    job_smys = line.along(distance, lambda pipe: pipe.steel()[0])
    columns = {
        "diameter_mm": _choose("diameter", "mm", diameter, diameter_along(line, distance), place, listing_wins=True),
        "smys_mpa": _choose("SMYS", "MPa", smys, job_smys, place, listing_wins=True),
        "smts_mpa": _tensile(line, distance, smys, job_smys),
        "maop_mpa": _choose("MAOP", "MPa", pressure, line.along(distance, lambda pipe: pipe.maop_mpa), place, False),
        "design_factor": line.along(distance, line.design_factor_of),
    }
    return pd.DataFrame(dict(defects.items()) | columns, copy=False)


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
