"""The network's joints in order of urgency, and their sums over segments and lines."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore._annual import any_of
from relcore._targets import ALARP_BANDS, alarp_band
from tasks._ingest import JOINTS, Ingested
from tasks._job.schema import Targets

COLUMNS = {
    "rank": "int64",
    "line": "str",
    "joint": "str",
    "distance_m": "float64",
    "annual_leak": "float64",
    "annual_burst": "float64",
    "alarp_band": "str",
    "target": "float64",
    "leak_target": "float64",
    "years_to_target": "float64",
    "governing_mode": "str",
    "governing_row": "int64",
    "method": "str",
    "basis": "str",
    "immediate_repair": "bool",
    "burst_pressure_mpa": "float64",
    "erf": "float64",
    "maop_mpa": "float64",
    "depth_percent": "float64",
    "length_mm": "float64",
    "members": "int64",
    "weld_distance_m": "float64",
    "offset_m": "float64",
    "clock_deg": "float64",
    "defects": "int64",
    "segment": "int64",
    "safety_class": "str",
    "over_target_by": "float64",
    "converged": "bool",
    "notes": "str",
}


@dataclass(frozen=True)
class Ranked:
    ranking: pd.DataFrame
    segments: pd.DataFrame
    lines: pd.DataFrame


def _band(table: pd.DataFrame, targets: Targets) -> pd.Categorical:
    total = (table["annual_leak"] + table["annual_burst"]).where(table["converged"]).to_numpy()
    return pd.Categorical.from_codes(alarp_band(total, targets.broadly_acceptable, targets.intolerable), ALARP_BANDS)


def _notes(joints: pd.DataFrame, set_aside_on_line: int) -> pd.Series:
    """What the figures leave out."""
    notes = pd.Series("", index=joints.index, dtype="str")
    for rows, text in (
        (~joints["converged"], "FORM did not converge: the figures are unreliable. "),
        (joints["set_aside"] > 0, "Implausible rows on this joint are set aside: it may be worse than shown. "),
        ((joints["set_aside"] == 0) & (set_aside_on_line > 0), "Rows elsewhere on this line are set aside. "),
        (joints["not_assessed"] > 0, "Has a dent, crack or other anomaly that is not assessed. "),
    ):
        notes = notes.mask(rows, notes + text) if rows.any() else notes
    return notes.str.rstrip()


def _rolled_up(joints: pd.DataFrame, key: str, targets: Targets) -> pd.DataFrame:
    """Every joint of the lines, corroded or not, by `key`. They are in order along each line."""
    groups = joints.groupby(list(dict.fromkeys(["line", key])), sort=False)
    table = groups.agg(
        start_m=("start_m", "min"),
        end_m=("end_m", "max"),
        joints=("joint", "size"),
        corroded_joints=("governing_row", "count"),
        joints_over_target=("is_over", "sum"),
        immediate_repairs=("immediate_repair", "sum"),
        years_to_target=("years_to_target", "min"),
        converged=("converged", "all"),
    ).reset_index()
    starts = (table["joints"].cumsum() - table["joints"]).to_numpy()
    for place, name in enumerate(("annual_leak", "annual_burst"), table.columns.get_loc("end_m") + 1):
        table.insert(place, name, any_of(joints[name].to_numpy(), starts))
    table.insert(table.columns.get_loc("joints"), "alarp_band", _band(table, targets))
    return table.drop(columns="converged")


def _all_joints(ingested: Ingested, verdicts: list[pd.DataFrame]) -> pd.DataFrame:
    """A line's joints, with the verdicts of those that have one."""
    joints = (
        ingested.store.table(JOINTS).rename(columns={"distance_m": "start_m"}).drop(columns=["length_m", "wall_mm"])
    )
    if verdicts:
        found = pd.concat(verdicts).drop_duplicates("joint_index", keep="last").set_index("joint_index")
        joints = joints.join(found.drop(columns=["line", "joint", "segment"]))
    joints = joints.reindex(columns=list(dict.fromkeys([*joints, *COLUMNS])))
    return joints.assign(
        annual_leak=joints["annual_leak"].fillna(0.0).where(joints["governing_row"].isna(), joints["annual_leak"]),
        annual_burst=joints["annual_burst"].fillna(0.0).where(joints["governing_row"].isna(), joints["annual_burst"]),
        converged=joints["converged"].ne(False),
        immediate_repair=joints["immediate_repair"].eq(True),
        is_over=joints["years_to_target"].eq(0),
    ).assign(notes=lambda table: _notes(table, ingested.record["set_aside"]))


def rank(lines: list[tuple[Ingested, list[pd.DataFrame]]], targets: Targets) -> Ranked:
    """Immediate repairs first, then by the years left, then by how far over or near a target, then by ERF.

    Each line comes with its batches' verdicts. Of two for one joint, the later counts.
    """
    joints = pd.concat([_all_joints(*each) for each in lines], ignore_index=True)
    corroded = joints[joints["governing_row"].notna()]
    keys = {"immediate_repair": False, "years_to_target": True, "over_target_by": False, "erf": False}
    ranking = corroded.sort_values(list(keys), ascending=list(keys.values()), kind="stable", ignore_index=True)
    ranking = ranking.assign(rank=ranking.index + 1, alarp_band=_band(ranking, targets))[list(COLUMNS)].astype(COLUMNS)
    return Ranked(ranking, _rolled_up(joints, "segment", targets), _rolled_up(joints, "line", targets))
