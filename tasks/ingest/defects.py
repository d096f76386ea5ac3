"""What follows from a defect's own row: its kind, its sizing error, and its nominal failure pressure."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.burst import BURST_MODELS, estimated_repair_factor
from relcore.pipe.sizing import CERTAINTY, DEPTH_TOLERANCE, NARROW_TOLERANCES, sizing_std
from tasks.job.run import Run

USUAL_DIAMETER_MM = 500.0
"""Stands in for an empty `diameter_mm`, where it only turns a width into an angle."""


def is_corrosion(kinds: pd.Series) -> Flags:
    """Which defects grow, by their `kind`. The others are manufacturing metal loss."""
    return ~kinds.isin(["manufacturing", "manufacturing cluster"]).to_numpy()


def sound_rows(defects: pd.DataFrame) -> pd.DataFrame:
    """The rows that are not set aside."""
    is_sound = defects["status"] != "set-aside"
    return defects if is_sound.all() else defects[is_sound]


def _tolerance_and_certainty(defects: pd.DataFrame, run: Run) -> tuple[pd.Series, Flags]:
    """Each depth's tolerance in mm, and whether it is a stated one, which has the run's `tolerance_certainty`.

    A row's own comes first. No tool is exact, so zero counts as not given. The run's is taken as the tool's figure for
    general corrosion, so it can widen that of a narrow class, and cannot narrow it.
    """
    own = defects["depth_tolerance_mm"]
    general = run.depth_tolerance or DEPTH_TOLERANCE
    of_class = defects["dimension_class"].map(NARROW_TOLERANCES).astype(float)
    is_stated = (own > 0) | (bool(run.depth_tolerance) & ~(of_class > general))
    return own.where(own > 0, np.fmax(of_class, general) * defects["wall_mm"]), is_stated.to_numpy()


def depth_tolerance(defects: pd.DataFrame, run: Run) -> pd.Series:
    """How far out the tool's reading of each depth may be, in mm: by the row, or else by its class and the run."""
    return _tolerance_and_certainty(defects, run)[0]


def depth_std(defects: pd.DataFrame, run: Run) -> pd.Series:
    """The standard deviation of the tool's reading of each depth, in mm."""
    tolerance, is_stated = _tolerance_and_certainty(defects, run)
    return sizing_std(tolerance, run.tolerance_certainty).where(is_stated, sizing_std(tolerance, CERTAINTY))


def as_measured(defects: pd.DataFrame) -> pd.DataFrame:
    """A defect that was dug is checked and assessed at its measured size. The result table keeps its listed one."""
    return defects.assign(
        **{name: defects[f"field_{name}"].fillna(defects[name]) for name in ("depth_mm", "length_mm")}
    )


def as_assessed(defects: pd.DataFrame) -> pd.DataFrame:
    """As measured, and without a part that is repaired. The bare part may hold the deepest point."""
    before, after = (defects[f"sleeved_{end}_mm"].fillna(0) for end in ("start", "end"))
    bare = {"distance_m": defects["distance_m"] + before / 1000, "length_mm": defects["length_mm"] - before - after}
    return as_measured(defects.assign(**bare))


def strength_column(burst_model: str) -> str:
    """The column that has the strength which this burst model takes."""
    return "smys_mpa" if BURST_MODELS[burst_model].strength == "yield_strength" else "smts_mpa"


def failure_pressure(defects: pd.DataFrame, burst_model: str) -> Floats:
    """The nominal failure pressure in MPa, from the sizes in the table and the specified minimum strength."""
    names = ("diameter_mm", "wall_mm", strength_column(burst_model), "depth_mm", "length_mm")
    with np.errstate(all="ignore"):  # Rows that are set aside may hold anything.
        return BURST_MODELS[burst_model].formula(*(defects[name].to_numpy() for name in names))


def nominal_checks(defects: pd.DataFrame, burst_model: str) -> dict[str, Floats]:
    """The columns `burst_pressure_mpa` and `erf`."""
    pressure = np.nan_to_num(failure_pressure(defects, burst_model))  # 0 / 0 only for a hole right through.
    across, factor = (defects[name].to_numpy() for name in ("differential_mpa", "design_factor"))
    erf = estimated_repair_factor(across, pressure, factor)
    return {"burst_pressure_mpa": pressure, "erf": erf}


def head_of(anomalies: pd.DataFrame) -> Floats:
    """What the pressure across each one's wall has over its MAOP."""
    return np.asarray(anomalies["differential_mpa"].to_numpy() - anomalies["maop_mpa"].to_numpy())


def with_names(rows: pd.DataFrame, line: str, joints: pd.DataFrame) -> pd.DataFrame:
    """Add the name of the rows' line and, if they have a `joint_index`, of their joints."""
    names = {"line": pd.Categorical.from_codes(np.zeros(len(rows), dtype=np.int8), [line])}
    if "joint_index" in rows:
        names["joint"] = joints["joint"].array.take(rows["joint_index"].to_numpy(), allow_fill=True)
    return rows.assign(**names)
