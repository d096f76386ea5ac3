"""Where to dig and by when, what risk is left after each dig, and when to inspect again."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from relcore.decision.annual import hazard
from relcore.decision.digs import group_into_digs, remaining_sums
from tasks.aggregate.ranking import roll_up
from tasks.job.schema import DAYS_PER_YEAR, Job
from tasks.storage.network import Network
from tasks.storage.result_tables import DIGS, LINES, RANKING, SEGMENTS
from tasks.storage.store import Store

_OF_THE_WORST = [
    *("dig", "line", "joint", "years_to_target", "governing_mode", "converged", "immediate_repair"),
    *("offset_m", "clock_deg", "depth_percent", "governing_row", "notes"),
]


def _dates(years: pd.Series, job: Job) -> pd.Series:
    """The dates so many years after `as_of`, rounded down to the day. Empty where `as_of` is not known."""
    days = np.floor(years.to_numpy(dtype=float) * DAYS_PER_YEAR).astype("timedelta64[D]")
    dates = pa.array(np.datetime64(job.as_of, "D") + days, pa.date32(), from_pandas=True)
    return pd.Series(dates, years.index, dtype=pd.ArrowDtype(pa.date32()))


def _number_digs(ranked: pd.DataFrame, job: Job) -> pd.Series:
    """Each ranked joint's dig, from 1. Empty for a joint that stays within its targets for the plan's years."""
    due = ranked[["line", "corrosion_start_m", "corrosion_end_m"]][ranked["years_to_target"] <= job.plan_years]
    start, end = (due[f"corrosion_{name}_m"].to_numpy(dtype=float) for name in ("start", "end"))
    digs = group_into_digs(start, end, pd.factorize(due["line"])[0], job.plan.widest_gap_m, job.plan.longest_dig_m)
    return pd.Series(digs + 1, due.index, dtype="Int64").reindex(ranked.index)


def _joined_names(due: pd.DataFrame) -> pd.api.extensions.ExtensionArray:
    """Each dig's joints, with commas between them. The rows are in order of dig."""
    offsets = np.r_[0, np.cumsum(due.groupby("dig").size())].astype(np.int32)
    names = pa.chunked_array([pa.array(due["joint"]).cast(pa.string())], pa.string()).combine_chunks()
    return pd.array(pc.binary_join(pa.ListArray.from_arrays(offsets, names), ", "), dtype="str")


def _digs(ranked: pd.DataFrame, job: Job) -> pd.DataFrame:
    needed = ["dig", "line", "joint", "weld_distance_m", "corrosion_start_m", "corrosion_end_m"]
    due = ranked[needed][ranked["dig"].notna()].sort_values(["dig", "corrosion_start_m"])
    first = due.drop_duplicates("dig").reset_index(drop=True)
    worst = ranked[_OF_THE_WORST].loc[ranked["dig"].dropna().drop_duplicates().index].reset_index(drop=True)
    start, end = first["corrosion_start_m"], due.groupby("dig")["corrosion_end_m"].max().to_numpy()
    digs = {
        "dig": worst["dig"].astype("int64"),
        "line": worst["line"],
        "year": np.floor(worst["years_to_target"]).astype("int64"),
        "due_date": _dates(worst["years_to_target"], job),
        "years_to_target": worst["years_to_target"],
        "joints": _joined_names(due),
        "reference_weld": first["joint"],
        "start_offset_m": start - first["weld_distance_m"],
        "length_m": end - start,
        "start_m": start,
        "end_m": end,
        "reason": worst["governing_mode"]
        .mask(~worst["converged"], "not converged")
        .mask(worst["immediate_repair"], "immediate repair"),
        "worst_joint": worst["joint"],
        **{name: worst[name] for name in ("offset_m", "clock_deg", "depth_percent", "governing_row")},
    }
    dig_of_joint = ranked["dig"].fillna(len(worst) + 1).to_numpy(dtype=int) - 1
    for mode in ("leak", "burst"):
        left = remaining_sums(hazard(ranked[f"annual_{mode}"].to_numpy()), dig_of_joint, len(worst))
        digs[f"remaining_{mode}"] = -np.expm1(-left[1:])
    losses = remaining_sums(ranked["expected_loss"].fillna(0).to_numpy(), dig_of_joint, len(worst))[1:]
    digs["remaining_loss"] = losses if ranked["expected_loss"].notna().any() else np.nan
    return pd.DataFrame(digs | {"notes": worst["notes"]})


def _with_next_inspection(lines: pd.DataFrame, ranked: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The latest time is when the first joint that is left crosses a target, and never beyond the horizon."""
    counts = ranked.groupby("line")["dig"].nunique()
    lines = lines.assign(digs=lines["line"].map(counts).fillna(0).astype("int64"))
    times = ranked[["line", "years_to_target"]]
    for name, joints in (("without_plan", times), ("with_plan", times[ranked["dig"].isna()])):
        years = lines["line"].map(joints.groupby("line")["years_to_target"].min()).fillna(job.assessment.horizon_years)
        lines = lines.assign(**{f"inspect_years_{name}": years, f"inspect_by_{name}": _dates(years, job)})
    return lines


def _with_failed_lines(lines: pd.DataFrame, failed: list[str]) -> pd.DataFrame:
    """With a row that has no figures for each line that failed."""
    lines = lines.set_index("line").assign(status="assessed")
    lines = lines.astype({name: "Int64" for name in lines if lines[name].dtype.kind == "i"})
    return lines.reindex([*failed, *lines.index]).fillna({"status": "not assessed"}).reset_index()


def write_plan(network: Network, ranked: pd.DataFrame, store: Store) -> None:
    """Plan the digs, and write the ranking, the digs, and the sums over segments and lines."""
    job, lines = network.job, network.lines
    ranked = ranked.assign(dig=_number_digs(ranked, job))
    by_line = _with_next_inspection(roll_up(lines, ranked, ["line"], job.targets), ranked, job)
    store.put_table(RANKING, ranked[list(RANKING.columns)])
    store.put_table(DIGS, _digs(ranked, job))
    store.put_table(SEGMENTS, roll_up(lines, ranked, ["line", "segment"], job.targets))
    store.put_table(LINES, _with_failed_lines(by_line, list(network.failures)))
