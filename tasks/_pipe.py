"""The pipe at each defect: the job's line and zones, and what the listing says of each row."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from relcore._burst import BURST_MODELS, estimated_repair_factor
from relcore._steel import SAME_GRADE, tensile_for
from relcore._targets import SAFETY_CLASSES, needs_immediate_repair
from relcore._types import Floats
from tasks._errors import counted, listed
from tasks._job.schema import Job, Line, Pipe
from tasks._listing.place import Place, rows_named

_OPTIONS = {"diameter_mm": ("diameter", "24 in"), "smys_mpa": ("grade", "X65"), "maop_mpa": ("maop", "1025 psi")}


def along(line: Line, distance: Floats, value: Callable[[Pipe], float | None]) -> Floats:
    """A property at these distances: a zone's from its start up to its end, and elsewhere the line's. NaN if not set."""
    own = value(line)
    result = np.full(len(distance), np.nan if own is None else own, dtype=float)
    for zone in line.zones:
        if (zoned := value(zone)) is not None:
            result[(distance >= zone.start_m) & (distance < zone.end_m)] = zoned
    return result


def diameter_along(line: Line, distance: Floats) -> Floats:
    return along(line, distance, lambda pipe: pipe.diameter_mm)


def _values(numbers: Floats, unit: str) -> str:
    return f"{listed((f'{each:.4g}' for each in np.unique(numbers.round(3))), 3)} {unit}"


def _choose(what: str, unit: str, listing: Floats, job: Floats, place: Place, listing_wins: bool) -> Floats:
    """One source's value where it has one, and the other's elsewhere. Where they disagree, say which won."""
    if (differ := np.abs(listing / job - 1) > 0.011).any():
        place.warn(
            f"The {what} is {_values(listing[differ], unit)} in the listing and {_values(job[differ], unit)} in the "
            f"job, in {counted(int(differ.sum()), 'row')}. The {'listing' if listing_wins else 'job'}'s is used."
        )
    winner, other = (listing, job) if listing_wins else (job, listing)
    return np.where(np.isnan(winner), other, winner)


def with_pipe(defects: pd.DataFrame, line: Line, place: Place) -> pd.DataFrame:
    """Fill in diameter, steel and pressure, or leave NaN.

    The listing knows each joint's pipe, so its diameter and SMYS win. The pressure is the operator's to choose, so the
    job's wins.
    """
    distance = defects["distance_m"].to_numpy()
    diameter, smys, pressure = (defects[name].to_numpy() for name in ("diameter_mm", "smys_mpa", "pressure_mpa"))
    job_smys = along(line, distance, lambda pipe: pipe.steel()[0])
    # A zone that names another steel does not keep the line's tensile strength.
    job_smts = along(line, distance, lambda pipe: pipe.steel()[1] or (np.nan if pipe.steel()[0] else None))
    is_other_steel = ~np.isnan(smys) & ~(np.abs(smys / job_smys - 1) <= SAME_GRADE)
    is_other_steel &= ~np.isnan(job_smys) | np.isnan(job_smts)
    for number, zone in enumerate(line.zones, 1):
        if distance.size and not ((distance >= zone.start_m) & (distance < zone.end_m)).any():
            place.warn(f"Zone {number}, from {zone.start_m:g} to {zone.end_m:g} m, has no defect in it.")
    return defects.assign(
        diameter_mm=_choose("diameter", "mm", diameter, diameter_along(line, distance), place, listing_wins=True),
        smys_mpa=_choose("SMYS", "MPa", smys, job_smys, place, listing_wins=True),
        smts_mpa=np.where(is_other_steel, tensile_for(smys), job_smts),
        maop_mpa=_choose("MAOP", "MPa", pressure, along(line, distance, lambda pipe: pipe.maop_mpa), place, False),
        design_factor=along(line, distance, lambda pipe: pipe.design_factor),
    )


def strength_column(burst_model: str) -> str:
    return "smys_mpa" if BURST_MODELS[burst_model].strength == "yield_strength" else "smts_mpa"


def failure_pressure(defects: pd.DataFrame, burst_model: str) -> Floats:
    """In MPa, from the sizes as they are listed and the specified minimum strength."""
    names = ("diameter_mm", "wall_mm", strength_column(burst_model), "depth_mm", "length_mm")
    with np.errstate(all="ignore"):  # Rows that are set aside may hold anything.
        return BURST_MODELS[burst_model].formula(*(defects[name].to_numpy() for name in names))


def with_nominal_checks(defects: pd.DataFrame, burst_model: str) -> pd.DataFrame:
    pressure = np.nan_to_num(failure_pressure(defects, burst_model))  # 0 / 0 only for a hole right through.
    depth, wall, maop, factor = (
        defects[name].to_numpy() for name in ("depth_mm", "wall_mm", "maop_mpa", "design_factor")
    )
    return defects.assign(
        burst_pressure_mpa=pressure,
        erf=estimated_repair_factor(maop, pressure, factor),
        immediate_repair=needs_immediate_repair(depth, wall, pressure, maop),
    )


def require_pipe(defects: pd.DataFrame, burst_model: str, place: Place) -> None:
    """Stop if the pipe is not fully known at these defects, and warn if it makes no sense."""
    missing = [option for name, option in _OPTIONS.items() if defects[name].isna().any()]
    if missing:
        raise place.refuse(
            f"neither the job nor the listing gives the {listed(key for key, _ in missing)} of every row. "
            f"""Add, for example, {" ".join(f'--{key} "{example}"' for key, example in missing)} on the command line, """
            f"""or {listed(f'{key} = "{example}"' for key, example in missing)} under [[line]]."""
        )
    if (unknown := defects["source_row"][defects[strength_column(burst_model)].isna()]).size:
        raise place.refuse(
            f"{burst_model} needs the tensile strength ({rows_named(unknown)}). "
            'Give the line, and any zone that sets smys, a grade or smts, as in smts = "535 MPa".'
        )
    stress = defects["maop_mpa"] * defects["diameter_mm"] / (2 * defects["wall_mm"] * defects["smys_mpa"])
    if len(stress) and not 0.05 <= stress.median() <= 1:
        place.warn(
            f"At its MAOP, sound pipe is at {stress.median():.1%} of its SMYS. "
            "Check the MAOP, diameter, wall and grade, and their units."
        )


def targets_along(job: Job, line: Line, distance: Floats) -> dict[str, Any]:
    """The safety class and the two targets. A zone's own class sets aside the line's own target."""

    def target(mode: str) -> Floats:
        def of_class(pipe: Pipe) -> float | None:
            is_set = pipe.safety_class and (pipe is line or pipe.safety_class != line.safety_class)
            by_class = job.targets.for_class(mode, pipe.safety_class or "") if is_set else None
            return (pipe is line and getattr(line, f"{mode}_target")) or by_class

        zoned = along(line, distance, lambda pipe: None if pipe is line else getattr(pipe, f"{mode}_target"))
        return np.where(np.isnan(zoned), along(line, distance, of_class), zoned)

    classes = along(line, distance, lambda pipe: SAFETY_CLASSES.index(pipe.safety_class) if pipe.safety_class else None)
    return {"safety_class": classes.astype(np.int8), "target": target("burst"), "leak_target": target("leak")}
