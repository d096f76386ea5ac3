"""The register's decisions that stand, and its orders to dig, which bind the programme as a rule's conditions do."""

import numpy as np
import pandas as pd

from tasks.ingest.dig_findings import DEFER, DIG
from tasks.job.schema import Job
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import JOINTS
from tasks.storage.tables import INGESTED_DEFECTS, MET, STANDING_DECISIONS

ORDERED = "ordered"
"""The reason for a dig that the register asks for."""
_EXPIRED = "Its date has passed, so the dig is planned as usual"


def decisions_on(job: Job, line: IngestedLine) -> pd.DataFrame:
    """The rows of `STANDING_DECISIONS`, in years from `as_of`, each with its `joint_index` or −1."""
    decisions = line.table(STANDING_DECISIONS)
    years = {name: decisions[name] - job.years_since_inspection(line.line) for name in ("years", "until_years")}
    names = line.table(JOINTS, ["joint"])["joint"] if len(decisions) else []
    is_expired = (decisions["action"] == DEFER) & (decisions["outcome"] == "") & (years["until_years"] <= 0)
    return decisions.assign(
        **years,
        line=pd.Series(line.name, decisions.index, dtype="str"),
        joint_index=pd.Index(names).get_indexer(decisions["joint"]),
        outcome=decisions["outcome"].mask(is_expired, _EXPIRED),
    )


def _standing(job: Job, line: IngestedLine, action: str) -> pd.DataFrame:
    decisions = decisions_on(job, line)
    return decisions[(decisions["action"] == action) & (decisions["outcome"] == "")]


def deferrals_on(job: Job, line: IngestedLine) -> pd.Series:
    """By `joint_index`: the years from `as_of` for which its dig is put off."""
    return _standing(job, line, DEFER).set_index("joint_index")["until_years"]


def orders_on(job: Job, line: IngestedLine) -> pd.DataFrame:
    """As rows of `MET`. Each exposes its whole joint, by its `until`, or else at once."""
    if not len(orders := _standing(job, line, DIG)):
        return MET.to_pandas(MET.empty())
    joints = line.table(JOINTS, ["distance_m", "end_m"]).iloc[orders["joint_index"]].set_axis(orders.index)
    listed = line.table(INGESTED_DEFECTS, ["maop_mpa"])["maop_mpa"].max()
    maop = line.line.along(joints["distance_m"].to_numpy(), lambda pipe: pipe.maop_mpa)
    table = orders[["line", "joint", "joint_index"]].assign(
        **joints,
        **dict.fromkeys(("source_row", "members"), 0),
        **dict.fromkeys(("anomaly", "response"), ORDERED),
        **dict.fromkeys(("notes", "also"), ""),
        **dict.fromkeys(("is_timed", "includes_tolerance"), False),
        start_m=joints["distance_m"],
        maop_mpa=np.where(np.isnan(maop), listed, maop),
        years=orders["until_years"].fillna(0.0),
        citation="row " + orders["row"].astype("str") + " of the register",
        condition=orders["reason"],
        is_of_strength=True,
    )
    return table.reindex(columns=list(MET.columns))
