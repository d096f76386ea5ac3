"""The doubts that a whole line shares: which joints hang on them, and the digs that would settle one.

A doubt never puts a dig off. A joint keeps its dig and its date until the answer is in.
"""

import numpy as np
import pandas as pd

from tasks.job.schema import LONGEST_INTERVAL_YEARS, Plan
from tasks.programme.inspection import NextInspection
from tasks.programme.needs import OVER_TARGET
from tasks.storage.result_tables import SHARED_DOUBTS

GROWTH, BIAS = SHARED_DOUBTS
_CHECKS = 6
"""With the usual sizing error, so many digs about halve the variance of a tool's bias."""


def _first_digs(dug: pd.DataFrame) -> pd.Series:
    """Which of these joints are in their line's most urgent digs."""
    digs = dug[dug["deferred_years"].isna()].sort_values(["years", "place"]).drop_duplicates("dig")
    return dug["dig"].isin(digs.groupby("line").head(_CHECKS)["dig"])


def hangs_on(ranked: pd.DataFrame, dug: pd.DataFrame, inspections: dict[str, NextInspection]) -> pd.Series:
    """By ranked joint: the doubt whose mild answer would spare it a dig, and that the programme settles in time.

    The next inspection settles the line's growth for the joints that fall due after it, and before the latest one that
    is allowed. The line's first digs settle the tool's bias for the joints that can wait a year.
    """
    plan_years, latest = (
        ranked["line"].map({line: getattr(each, name) for line, each in inspections.items()}).astype(float)
        for name in ("plan_years", "latest_years")
    )
    latest = latest.clip(upper=LONGEST_INTERVAL_YEARS)
    is_left = ~ranked.index.isin(dug["place"]) & (ranked["years_to_target"] <= latest)
    can_wait = (dug["tier"] == OVER_TARGET) & (dug.groupby("dig")["years"].transform("min") >= 1) & ~_first_digs(dug)
    by_growth = is_left & (ranked[f"years_if_{GROWTH}"] > latest)
    by_bias = ranked.index.isin(dug["place"][can_wait]) & (ranked[f"years_if_{BIAS}"] > plan_years)
    return pd.Series(np.select([by_growth, by_bias], [GROWTH, BIAS], ""), ranked.index, dtype="str")


def with_tool_checks(digs: pd.DataFrame, dug: pd.DataFrame, ranked: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """Mark the first digs of each line on which some joint hangs on the bias. They are to be dug anyway.

    They go in the first year, unless a budget has already filled the years from the first on.
    """
    has_doubt = dug["line"].isin(ranked["line"][ranked["hangs_on"] == BIAS])
    checks = pd.Series(digs.index.isin(dug["dig"][_first_digs(dug) & has_doubt]), digs.index)
    is_moved = checks & (not plan.has_budget)
    return digs.assign(
        checks_the_tool=checks,
        planned_year=digs["planned_year"].mask(is_moved, 0.0),
        planned_by_years=digs["planned_by_years"].mask(is_moved, digs["planned_by_years"].clip(upper=1)),
    )
