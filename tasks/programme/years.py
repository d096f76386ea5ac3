"""The programme year by year: its digs, its cost and the risk that it leaves, and what other budgets would leave."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.job.schema import Job
from tasks.programme.dates import anniversaries
from tasks.programme.digs import Programme

_YEARS_OF_WORK = (20, 14, 10, 7, 5, 4, 3, 2, 1.5, 1)
"""The budgets that are tried are those that do the whole programme in so many years."""
_ROUNDING = 1e-9


def last_years(programme: Programme) -> pd.Series:
    """By line: the last year of its plan, counted from 0. It is that of its inspection, or of a later dig."""
    planned = pd.Series({name: plan.inspection.plan_years for name, plan in programme.lines.items()})
    by_dig = programme.digs["planned_year"].groupby(programme.digs["place"].map(programme.ranked["line"])).max()
    last = np.fmax(np.ceil(planned - _ROUNDING) - 1, by_dig.reindex(planned.index))
    return last.clip(0, programme.risk.leak.shape[1] - 1).astype(int)


def by_joint(programme: Programme, by_dig: Floats) -> Floats:
    """A year for each dig, as one for each ranked joint. It is infinite for one that is not dug."""
    years = np.full(len(programme.ranked), np.inf)
    years[programme.joints["place"].to_numpy(dtype=int)] = by_dig[programme.joints["dig"].to_numpy(dtype=int)]
    return years


def _failures(programme: Programme, year: int, dug_in: Floats, lines: np.ndarray) -> dict[str, Floats]:
    """By line: the leaks, the bursts and the loss to expect in one year, with that year's digs done and with none."""
    risk = programme.risk
    sums: dict[str, np.ndarray] = {}
    for name, figures in (("leaks", risk.leak), ("bursts", risk.burst), ("loss", risk.loss)):
        for plan, is_left in (("with_plan", dug_in > year), ("without_plan", slice(None))):
            sums[f"{name}_{plan}"] = np.bincount(lines[is_left], figures[:, year][is_left], len(programme.lines))
    return {name: values.astype(float) for name, values in sums.items()}


def years_of(programme: Programme, digs: pd.DataFrame, job: Job) -> pd.DataFrame:
    """The rows of `YEARS`. Every line has the same years, so that they add up. Beyond the horizon there is no risk."""
    last = last_years(programme)
    lines = last.index.get_indexer(programme.ranked["line"])
    dug_in = by_joint(programme, digs["planned_year"].to_numpy())
    table = pd.concat(
        pd.DataFrame({"line": last.index, "year": year, **_failures(programme, year, dug_in, lines)})
        for year in range(last.max() + 1)
    )
    groups = digs.groupby(["line", digs["planned_year"].astype("int64").rename("year")])
    work = pd.DataFrame({"digs": groups.size(), "cost": groups["cost"].sum(min_count=1)}).reset_index()
    table = table.merge(work, how="outer", on=["line", "year"])
    table = table.iloc[np.lexsort((table["year"], last.index.get_indexer(table["line"])))].reset_index(drop=True)
    is_priced = table["line"].isin(
        [name for name, plan in programme.lines.items() if plan.needs.joints["has_consequences"].any()]
    )
    return table.assign(
        start_date=anniversaries(table["year"], job),
        digs=table["digs"].fillna(0).astype("int64"),
        cost=table["cost"].fillna(0.0) if job.plan.dig_cost else np.nan,
        **{name: table[name].where(is_priced) for name in ("loss_with_plan", "loss_without_plan")},
        is_beyond_the_plan=(table["year"] > table["line"].map(last)) & table["digs"].isna(),
    )


def budgets_of(programme: Programme, job: Job) -> pd.DataFrame:
    """The rows of `BUDGETS`. The digs keep the programme's order, and each is done once its cost has been put by."""
    plan = job.plan
    is_money = bool(plan.budget_per_year or (plan.dig_cost and not plan.digs_per_year))
    spent = np.cumsum(programme.digs["cost"].to_numpy() if is_money else np.ones(len(programme.digs)))
    levels = np.unique(np.ceil(spent[-1:] / _YEARS_OF_WORK) if len(spent) and not is_money else [])
    if len(spent) and is_money:
        levels = spent[-1] / np.array(_YEARS_OF_WORK)
    schedules = [np.full(len(spent), np.inf), *(np.ceil(spent / level - _ROUNDING) - 1 for level in levels)]
    schedules.append(programme.digs["planned_year"].to_numpy(dtype=float))
    own = (plan.budget_per_year if is_money else plan.digs_per_year) or np.nan

    last = programme.ranked["line"].map(last_years(programme)).to_numpy(dtype=float)
    years_left = np.array([np.minimum(by_joint(programme, years), last + 1) for years in schedules])
    failures = np.zeros((2, len(schedules)))
    for year in range(int(last.max(initial=-1)) + 1):
        for mode, figures in enumerate((programme.risk.leak, programme.risk.burst)):
            failures[mode] += (years_left > year) @ figures[:, year].astype(float)
    yearly = np.r_[0, levels, own]
    return pd.DataFrame(
        {
            "budget_per_year": yearly if is_money else np.nan,
            "digs_per_year": np.nan if is_money else yearly,
            "is_the_plan": np.arange(len(yearly)) == len(yearly) - 1,
            "years_of_work": [np.nan, *(years.max(initial=-1) + 1 for years in schedules[1:])],
            "leaks": failures[0],
            "bursts": failures[1],
        }
    )
