"""What follows from a defect's own row: its kind, its sizing error, and its nominal failure pressure."""

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Floats
from relcore.pipe.burst import BURST_MODELS, estimated_repair_factor
from relcore.pipe.sizing import DEPTH_TOLERANCE, sizing_std
from tasks.job.run import Run

USUAL_DIAMETER_MM = 500.0
"""Stands in for an empty `diameter_mm`, where it only turns a width into an angle."""


def is_corrosion(kinds: pd.Series) -> Flags:
    """Which defects grow, by their `kind`. The others are manufacturing metal loss."""
    return kinds.isin(["corrosion", "corrosion cluster"]).to_numpy()


def sound_rows(defects: pd.DataFrame) -> pd.DataFrame:
    """The rows that are not set aside."""
    is_sound = defects["status"] != "set-aside"
    return defects if is_sound.all() else defects[is_sound]


def depth_std(defects: pd.DataFrame, run: Run) -> pd.Series:
    """The standard deviation of each depth, in mm. No tool is exact, so a tolerance of zero counts as not given."""
    own = sizing_std(defects["depth_tolerance_mm"], run.tolerance_certainty)
    usual = (
        sizing_std(run.depth_tolerance, run.tolerance_certainty) if run.depth_tolerance else sizing_std(DEPTH_TOLERANCE)
    )
    return own.where(own > 0, usual * defects["wall_mm"])


def as_measured(defects: pd.DataFrame) -> pd.DataFrame:
    """A defect that was dug is checked and assessed at its measured size. The result table keeps its listed one."""
    return defects.assign(
        **{name: defects[f"field_{name}"].fillna(defects[name]) for name in ("depth_mm", "length_mm")}
    )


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
    erf = estimated_repair_factor(defects["maop_mpa"].to_numpy(), pressure, defects["design_factor"].to_numpy())
    return {"burst_pressure_mpa": pressure, "erf": erf}


def with_names(rows: pd.DataFrame, line: str, joints: pd.DataFrame) -> pd.DataFrame:
    """Add the name of the rows' line and, if they have a `joint_index`, of their joints."""
    names = {"line": pd.Categorical.from_codes(np.zeros(len(rows), dtype=np.int8), [line])}
    if "joint_index" in rows:
        names["joint"] = joints["joint"].array.take(rows["joint_index"].to_numpy(), allow_fill=True)
    return rows.assign(**names)
