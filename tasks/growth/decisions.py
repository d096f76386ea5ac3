"""The register's entries against the alignment: whose names they use, and which of its decisions still stand."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.run_comparison.links import CREDIBLE
from tasks.common.errors import InputError, rows_named
from tasks.growth.comparison import Comparison
from tasks.growth.lasting_repairs import RunRecord
from tasks.growth.run_tables import RunTables
from tasks.ingest.dig_findings import CLEAR, DECISIONS, DEFER, DIG

STANDS = ""
DONE, LAPSED, REPLACED_BY_A_LATER = (
    "It has been dug since",
    "It lapsed at the next inspection",
    "A later decision replaces it",
)
_SAME_PLACE_M = 1.0


def _refuse(entries: pd.DataFrame, cause: str) -> None:
    if len(entries):
        raise InputError(f"its register, {rows_named(np.unique(entries['row']))}: {cause}.")


def require_one_run(entries: pd.DataFrame, pair: Comparison) -> None:
    """Stop at an entry from soon after a run, if it fits the run before too, and would mean other pipe there."""
    entries = entries[entries["may_be_of_the_run_before"]]
    if not len(entries):
        return
    names = pair.new.joints["joint"].reindex(entries["joint_index"]).set_axis(entries.index)
    was = pair.previous_joints().reindex(entries["joint_index"]).set_axis(entries.index)
    old = pair.old.defects.set_index("source_row")["joint_index"]
    joint_then = pair.old.joints["joint"].reindex(old.reindex(entries["source_row"])).set_axis(entries.index)
    matched = pair.match_table()[["source_row", "matched_row"]]
    is_the_same = entries["source_row"].isin(
        matched["source_row"][matched["source_row"].eq(matched["matched_row"]).fillna(False)]
    )
    by_row = joint_then.notna() & (~entries["names_a_joint"] | (joint_then == names)) & ~is_the_same
    by_joint = names.isin(pair.old.joints["joint"]) & (was != names)
    start = entries["start_m"].to_numpy()
    by_distance = np.abs(pair.alignment.to_old(np.nan_to_num(start)) - start) > _SAME_PLACE_M
    is_open = np.select(
        [entries["names_a_row"], entries["names_a_joint"] & (entries["joint_index"] >= 0)],
        [by_row, by_joint],
        by_distance,
    )
    _refuse(
        entries[is_open],
        "it is dated soon after a run, and fits the run before too, where it is other pipe. Under inspection, give the "
        "date of the run whose names it uses",
    )


def _successors(pair: Comparison) -> pd.DataFrame:
    """Each old joint's row, with that of a new one that is surely the same pipe."""
    joints = pd.DataFrame({"joint_index": pair.previous_joint_rows}).rename_axis("now").reset_index()
    if pair.is_confirmed:
        return joints
    links = pair.links.take(pair.links.confidence >= CREDIBLE)
    shown = {"joint_index": pair.old.inspection.joint[links.old], "now": pair.new.inspection.joint[links.new]}
    return joints.merge(pd.DataFrame(shown).drop_duplicates())


def _after_the_next_run(decisions: pd.DataFrame, pair: Comparison) -> pd.DataFrame:
    """An order to dig follows its joint. A deferral lapses, for it was made on figures that the new run replaces."""
    outcome = decisions["outcome"].mask((decisions["outcome"] == STANDS) & (decisions["action"] == DEFER), LAPSED)
    decisions = decisions.assign(outcome=outcome).merge(_successors(pair), how="left", on="joint_index")
    is_lost = decisions["now"].isna() & (decisions["outcome"] == STANDS) & (decisions["action"] == DIG)
    _refuse(decisions[is_lost], "its joint cannot be found with certainty in the next run. Name it as that run does")
    return decisions.assign(joint_index=decisions["now"].fillna(-2).astype(int)).drop(columns="now")


def standing_decisions(
    tables: Sequence[RunTables], comparisons: Sequence[Comparison], records: Sequence[RunRecord]
) -> pd.DataFrame:
    """The rows of `STANDING_DECISIONS`. Years are from the newest run, and a `joint` has its name there."""
    decisions = pd.DataFrame()
    for number, record in enumerate(records):
        entries = record.entries
        entries = entries.assign(
            **{name: entries[name] + record.years - records[-1].years for name in ("years", "until_years")}
        )
        is_decided = entries["action"].isin(DECISIONS)
        own = entries[is_decided].assign(run=number, outcome=STANDS)
        carried = _after_the_next_run(decisions, comparisons[number - 1]) if len(decisions) else own.head(0)
        decisions = pd.concat([carried, own], ignore_index=True).sort_values("years", kind="stable")
        # Work with no date of its own was done after its run, so it settles a decision from before that.
        last_dug = decisions["joint_index"].map(entries[~is_decided].groupby("joint_index")["years"].max())
        is_open = (decisions["outcome"] == STANDS) & (decisions["action"] != CLEAR)
        is_replaced = decisions["joint_index"].where(is_open).duplicated(keep="last")
        outcome = np.select([last_dug >= decisions["years"], is_replaced], [DONE, REPLACED_BY_A_LATER], STANDS)
        decisions = decisions.assign(outcome=decisions["outcome"].mask(is_open, pd.Series(outcome, decisions.index)))
    names = tables[-1].joints["joint"].reindex(decisions["joint_index"]).array
    return decisions.assign(joint=names).astype({"run": "int64", "outcome": "str"})


def is_cleared(lost: pd.DataFrame, decisions: pd.DataFrame) -> np.ndarray:
    """Which of these anomalies, each a `source_row` of some `run`, the register clears."""
    cleared = decisions[decisions["action"] == CLEAR]
    return pd.MultiIndex.from_frame(lost[["run", "source_row"]]).isin(
        list(zip(cleared["run"], cleared["source_row"], strict=True))
    )
