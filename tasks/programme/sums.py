"""What the programme adds to each segment and line: its digs, its band, and its risk without the digs and with them."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from relcore.decision.targets import ALARP_BANDS, alarp_band
from tasks.job.schema import Job
from tasks.programme.dates import anniversaries, dates_after
from tasks.programme.digs import Programme
from tasks.programme.yearly_risk import at_years
from tasks.programme.years import by_joint, last_years

_ALARP, _INTOLERABLE = range(1, len(ALARP_BANDS))


def _worst_bands(programme: Programme, dug_in: Floats, job: Job) -> Integers:
    """Each joint's worst band from `as_of` to the end of its line's plan, in the years before that of its dig."""
    ranked = programme.ranked
    risk = programme.risk
    bands = pd.Index(ALARP_BANDS).get_indexer(ranked["alarp_band"]) * (dug_in > 0)
    known = np.arange(risk.leak.shape[1], dtype=float)
    limits = job.targets.broadly_acceptable, job.targets.intolerable
    for line, places in ranked.groupby("line").indices.items():
        end = programme.lines[line].inspection.plan_years
        years = np.r_[known[known < end], end]
        figures = at_years(risk.leak[places] + risk.burst[places], known, years)
        worst = (figures * (np.floor(years) < dug_in[places, None])).max(axis=1)
        bands[places] = np.maximum(bands[places], alarp_band(worst, *limits))
    return bands


def joint_outlooks(programme: Programme, job: Job) -> pd.DataFrame:
    """By ranked joint: its bands as places in `ALARP_BANDS`, and its figures in the last year of its line's plan.

    A joint that is dug is never broadly acceptable. One that is not dug is never intolerable: it meets each target, and
    can pass the limit only by the two modes together, and then by no more than its burst target.
    """
    ranked = programme.ranked
    risk = programme.risk
    dug_in = by_joint(programme, programme.digs["planned_year"].to_numpy())
    is_dug = np.isfinite(dug_in)
    last = ranked["line"].map(last_years(programme)).to_numpy(dtype=int)
    at_worst = np.where(is_dug, _INTOLERABLE, _ALARP)
    without_plan = np.clip(_worst_bands(programme, np.full(len(ranked), np.inf), job), _ALARP * is_dug, at_worst)
    with_plan = np.minimum(_worst_bands(programme, dug_in, job), at_worst)
    is_left = dug_in > last
    table = ranked[["line", "segment"]].assign(alarp_band=without_plan, alarp_band_with_plan=with_plan)
    for name, figures in (("leaks", risk.leak), ("bursts", risk.burst), ("risk", risk.weighed)):
        table[f"{name}_without_plan"] = figures[np.arange(len(last)), last].astype(float)
        table[f"{name}_with_plan"] = table[f"{name}_without_plan"] * is_left
    return table


def with_programme(
    sums: pd.DataFrame, keys: list[str], outlooks: pd.DataFrame, digs: pd.DataFrame, programme: Programme, job: Job
) -> pd.DataFrame:
    """`sums` has a row for each segment or line, which `keys` name."""
    table = sums.set_index(keys)
    joints = outlooks.groupby(keys)
    bands = joints[["alarp_band", "alarp_band_with_plan"]].max().reindex(table.index, fill_value=0)
    figures = [name for name in outlooks if name.endswith("_plan") and name not in bands]
    work = digs.groupby(keys)
    table = table.assign(
        **{name: np.array(ALARP_BANDS)[codes] for name, codes in bands.items()},
        **joints[figures].sum().reindex(table.index, fill_value=0.0),
        digs=work.size().reindex(table.index, fill_value=0),
        cost=work["cost"].sum().reindex(table.index, fill_value=0.0) if job.plan.dig_cost else np.nan,
    ).reset_index()
    years = table["line"].map({name: plan.inspection.plan_years for name, plan in programme.lines.items()})
    last = table["line"].map(last_years(programme)).astype("int64")
    return table.assign(
        band_years=years.astype(float),
        band_until=dates_after(years, job),
        last_year=last,
        last_year_starts=anniversaries(last, job),
    )
