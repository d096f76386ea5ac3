"""Growth as the results give it: each defect's columns, and what an engineer should know of each line's."""

import numpy as np
import pandas as pd
import pyarrow as pa

from tasks.common.errors import quoted
from tasks.growth.comparison import DEEP, SHRUNK
from tasks.growth.measure import BY_DEFECT
from tasks.ingest.listing.place import rows_named
from tasks.ingest.newest_run import DEFECTS, is_corrosion
from tasks.ingest.runs import Ingested
from tasks.job.schema import Job
from tasks.storage.parquet import to_arrow

_FEW_WELDS, _FEW_DEFECTS, _COPIED = 0.9, 0.5, 0.8


def _constant(texts: list[str], codes: np.ndarray) -> pd.Categorical:
    return pd.Categorical.from_codes(codes.astype(np.int8), texts)


def defects_with_growth(job: Job, ingested: Ingested) -> pa.Table:
    """The growth is that which was assessed: measured, or else the job's or the default."""
    defects, unknown = ingested.store.arrow(DEFECTS), np.full(ingested.record["defects"], np.nan)
    growth = pd.DataFrame({"matched_row": pd.array(unknown, "Int64"), "match_confidence": unknown})
    if ingested.growth:
        growth = ingested.store.table(BY_DEFECT).astype({"matched_row": "Int64"})
    if not job.measures_growth(ingested.line):
        variable = job.variables(ingested.line)["depth_growth"]
        grows = is_corrosion(defects["kind"].to_pandas())
        mean = variable.mean or 0.0
        growth = growth.assign(
            growth_mm_per_yr=mean * grows,
            growth_std_mm_per_yr=(variable.std or (variable.cov or 0.0) * mean) * grows,
            growth_source=_constant(["manufacturing", "job" if job.sets_growth(ingested.line) else "default"], grows),
            growth_lag_years=0.0,
            assessed_depth_mm=defects["depth_mm"].to_numpy(),
        )
    added = to_arrow(growth)
    return pa.table([*defects.columns, *added.columns], [*defects.column_names, *added.column_names])


def _of_the_comparisons(growth: dict) -> list[str]:
    texts = []
    for each in growth["intervals"]:
        runs, welds = (
            f"the runs of {each['previous_date']} and {each['date']}",
            min(each["welds"], each["previous_welds"]),
        )
        if not each["is_confirmed"]:
            texts.append(f"Too little is listed to confirm that {runs} are of one line.")
        if welds >= 2 and each["paired_welds"] < _FEW_WELDS * welds:
            texts.append(f"Only {each['paired_welds']:,} of {welds:,} welds pair up between {runs}. See welds.parquet.")
        if each["previous_matched"] < _FEW_DEFECTS * each["previous_defects"]:
            texts.append(
                f"Only {each['previous_matched']:,} of the {each['previous_defects']:,} defects of "
                f"{each['previous_date']} are found again. The others, repaired or missed, are not assessed."
            )
        if each["same_depth"] > _COPIED * each["matched"] > 0:
            texts.append(
                f"{each['same_depth']:,} matched defects have the very same depth in {runs}. No two inspections agree "
                "so well. If one listing is a copy of the other, the measured growth is FAR TOO LOW: leave one out."
            )
        if (gain := each.get("apparent_gain_mm") or 0) < -0.1:
            texts.append(
                f"Between {runs} the defects seem to shrink by {-gain:.2f} mm, so the tools differ by a bias that may "
                "hide growth. Set each run's depth_bias from digs."
            )
    return texts


def _of_deep_defects(last: dict) -> list[str]:
    """The newest run may have missed or undersized them."""
    fates = {
        "gone": "are not found again, and so not assessed",
        "shrunk": f"now read over {SHRUNK:.0%} of the wall shallower",
    }
    return [
        f"Defects that were at least {DEEP:.0%} deep on {last['previous_date']} {fate}. Unless they were repaired, "
        f"check them ({rows_named(rows)} of that listing)."
        for name, fate in fates.items()
        if (rows := last[f"deep_rows_{name}"])
    ]


def _of_the_rates(job: Job, ingested: Ingested, growth: dict) -> list[str]:
    rate, texts = growth["mean_rate_mm_per_yr"], []
    if not job.measures_growth(ingested.line):
        stated = job.variables(ingested.line)["depth_growth"].mean
        measured = "" if rate is None else f" The runs show a mean of {rate:.2g} mm/yr, against its {stated:.2g}."
        return [f"The job sets depth_growth, so each defect's measured growth is not used.{measured}"]
    if rate is None:
        texts.append("Too few defects are matched to measure the line's growth, so it stays near the default.")
    elif abs((noise := growth["model"]["noise"]) - 1) > 0.1:
        texts.append(
            f"Depths scatter between the runs by {noise:.2g} times what the tolerances imply. Growth allows for that."
        )
    if job.model.growth_law().independent_increments:
        texts.append("Growth is linear here. A gamma process would wrongly average away the doubt in a measured rate.")
    return texts


def growth_warnings(job: Job, lines: list[Ingested]) -> list[str]:
    return [
        f"Line {quoted(each.line.name)}: {text}"
        for each in lines
        if each.growth
        for text in _of_deep_defects(each.growth["intervals"][-1])
        + _of_the_comparisons(each.growth)
        + _of_the_rates(job, each, each.growth)
    ]
