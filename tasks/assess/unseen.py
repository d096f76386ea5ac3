"""The risk from defects that are not in the listing: those that the tool missed, and those that are yet to start.

They are assessed as a few typical defects on the line's typical pipe. docs/numerics.md gives the assumptions.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.joint.curves import joint_curves
from tasks.assess.uncertainty import uncertain_defects
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.sizes import rates_of
from tasks.job.line import Line
from tasks.job.line_settings import LineSettings, line_settings
from tasks.job.run import Run
from tasks.storage.network import Network
from tasks.storage.pieces import LinePiece
from tasks.storage.store import Store
from tasks.storage.tables import DEFECT_GROWTH, INGESTED_DEFECTS, TO_ASSESS, UNSEEN

_DEPTHS = np.array([1.0, 1.5, 2.0, 3.0])
"""In thresholds. A deeper defect is hardly ever missed, and one that seems new is more likely a failed match."""
_DEEPEST = 0.6
"""As a fraction of the wall, for a listing with a high threshold."""
_LENGTH_QUANTILES, _LENGTH_WEIGHTS = np.array([0.25, 0.7, 0.95, 0.995]), np.array([0.5, 0.4, 0.09, 0.01])
"""The long ones get the finer steps, for they are the ones that burst."""
_MISSED_AT_THE_THRESHOLD = 0.1
"""A usual specification is 90% detection there. The chance of a miss is taken to fall exponentially with depth."""
_DEPTH_SPREAD = 0.25
"""In thresholds: about that of the defects which one typical depth stands for."""
_LOWEST_THRESHOLD, _HIGHEST_THRESHOLD = 0.1, 0.2
"""Tools specify detection at these fractions of the wall."""
_STRAY_FRACTION = 0.01
"""A few rows may be listed below the threshold."""
_USUAL_YEARS_OF_CORROSION = 20.0
"""An assumption, for a line with one run and no known age: its defects have appeared over so many years."""
_OF_A_RUN = "date detection_threshold reporting_threshold"


@dataclass(frozen=True, eq=False)
class UnseenDefects(LinePiece):
    kind = "unseen"
    schemas = (UNSEEN,)

    ingested: Store
    growth: Store
    clustered: Store
    settings: LineSettings


def _years_of_arrival(line: Line) -> float:
    """The time over which the unmatched defects appeared or, with one run, all of them."""
    dates = [run.date for run in line.runs_in_order if run.date]
    years = (dates[-1] - dates[-2]).days / DAYS_PER_YEAR if dates[1:] else line.age_at(line.newest_run)
    return _USUAL_YEARS_OF_CORROSION if years is None else max(years, 1.0)


def unseen_defects(network: Network) -> list[UnseenDefects]:
    return [
        UnseenDefects(
            network.work,
            line=line.line.only("installed", runs=[run.only(_OF_A_RUN) for run in line.line.runs]),
            ingested=line.store_of(INGESTED_DEFECTS),
            growth=line.store_of(DEFECT_GROWTH),
            clustered=line.store_of(TO_ASSESS),
            settings=line_settings(network.job, line.line),
        )
        for line in network.lines
    ]


def _detection_threshold(run: Run, relative_depths: Floats) -> float:
    """The depth, as a fraction of the wall, from which nine defects in ten are taken to be listed.

    A vendor may list defects that its tool seldom finds, so a low reporting threshold does not lower it.
    """
    if run.detection_threshold or run.reporting_threshold:
        return max(run.detection_threshold or _LOWEST_THRESHOLD, run.reporting_threshold or 0)
    return float(np.clip(np.quantile(relative_depths, _STRAY_FRACTION), _LOWEST_THRESHOLD, _HIGHEST_THRESHOLD))


def _by_depth(depths: Floats, weights: Floats | None = None) -> Floats:
    """Counted at the nearest of `_DEPTHS`."""
    return np.bincount(np.searchsorted((_DEPTHS[1:] + _DEPTHS[:-1]) / 2, depths), weights, len(_DEPTHS)).astype(float)


def _population(piece: UnseenDefects, rate: float) -> tuple[float, Floats, Floats]:
    """The threshold as a fraction of the wall and, by depth, the defects missed and those that appear in a year."""
    listed = piece.ingested.table(INGESTED_DEFECTS, ["source_row", "status", "depth_mm", "wall_mm"])
    listed = listed.join(piece.growth.table(DEFECT_GROWTH, ["grows", "matched_row", "assessed_depth_mm"]))
    listed = listed[listed["grows"] & listed["status"].isin(["active", "repaired"])]
    listed = listed[listed["source_row"] > 0]
    relative = (listed["depth_mm"] / listed["wall_mm"]).to_numpy()
    threshold = _detection_threshold(piece.line.newest_run, relative)
    miss = _MISSED_AT_THE_THRESHOLD ** np.maximum(relative / threshold, 1)
    missed = _by_depth(relative / threshold, miss / (1 - miss))
    years = _years_of_arrival(piece.line)
    if len(piece.line.runs) == 1:
        return threshold, missed, _by_depth(np.ones(len(listed))) / years
    new = listed[listed["matched_row"].isna()]
    at_first = (new["assessed_depth_mm"] - rate * years / 2) / new["wall_mm"] / threshold
    return threshold, missed, _by_depth(at_first.fillna(1).to_numpy()) / years


def corroding(clustered: Store, columns: list[str]) -> pd.DataFrame:
    """These columns of the newest run's defects that grow from one side, which the unseen ones are taken to be like."""
    rows = clustered.table(TO_ASSESS, ["can_leak", "growing_sides", "source_row", *columns])
    return rows[rows["can_leak"] & (rows["growing_sides"] == 1) & (rows["source_row"] > 0)]


def _typical_defects(store: Store, rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """By depth and then by length, each alone on a joint, with the spread of rates of the whole line."""
    margin = (rows["wall_mm"] * rows["smys_mpa"] / rows["diameter_mm"] / rows["differential_mpa"]).to_numpy()
    count = len(_DEPTHS) * len(_LENGTH_WEIGHTS)
    rate = rows["growth_mm_per_yr"]
    typical = rows.index[np.argsort(margin, kind="stable")[len(rows) // 2]]
    table = store.rows(TO_ASSESS, [(typical, typical + 1)]).iloc[[0] * count].reset_index(drop=True)
    return table.assign(
        joint_index=np.arange(count),
        depth_mm=np.repeat(np.minimum(_DEPTHS * threshold, _DEEPEST), len(_LENGTH_WEIGHTS)) * table["wall_mm"],
        depth_std_mm=_DEPTH_SPREAD * threshold * table["wall_mm"],
        length_mm=np.tile(np.quantile(rows["length_mm"], _LENGTH_QUANTILES), len(_DEPTHS)),
        growth_mm_per_yr=rate.mean(),
        growth_std_mm_per_yr=np.sqrt(rate.var(ddof=0) + (rows["growth_std_mm_per_yr"] ** 2).mean()),
        growth_lag_years=0.0,
        measured_years=0.0,
        growing_sides=1,
        is_recoated=False,
        **dict.fromkeys(("true_depth_mm", "true_depth_std_mm", "profile", "profile_cov"), np.nan),
    )


def _over_the_line(yearly: Floats, missed: Floats, arrivals: Floats) -> Floats:
    """From one defect's figures by depth and year of age, to the line's by year. Defects appear evenly in a year."""
    return missed @ yearly + arrivals @ (np.cumsum(yearly, axis=-1) - yearly / 2)


def assess_unseen(piece: UnseenDefects) -> None:
    """A line with no corrosion gives nothing to go by, and gets an empty table."""
    settings = piece.settings
    pipe = ["joint_index", "wall_mm", "smys_mpa", "diameter_mm", "differential_mpa"]
    rows = corroding(piece.clustered, [*pipe, "length_mm", "growth_mm_per_yr", "growth_std_mm_per_yr"])
    if not len(rows):
        piece.store.put_table(UNSEEN, UNSEEN.empty())
        return
    threshold, missed, arrivals = _population(
        piece, rates_of(rows.assign(is_recoated=False), settings).depth.mean.mean()
    )
    ages = np.arange(np.ceil(settings.timeline.times[-1]) + 1)
    method = replace(settings.method, pressure=replace(settings.method.pressure, held_years=0.0))
    curves = joint_curves(uncertain_defects(_typical_defects(piece.clustered, rows, threshold), settings), method, ages)
    cumulative = np.stack([curves.leak.probability, curves.burst.probability - curves.rupture, curves.rupture])
    # By mode, depth and year of age.
    yearly = _LENGTH_WEIGHTS @ np.diff(cumulative).reshape(len(cumulative), len(_DEPTHS), len(_LENGTH_WEIGHTS), -1)
    leak, large_leak, rupture = _over_the_line(yearly, missed, arrivals)
    # An inspection finds what has grown. It does nothing about the risk that so slight a defect has from the start.
    added = _over_the_line(yearly - yearly[..., :1], missed, arrivals) / rows["joint_index"].nunique()
    table = {
        "years_since_inspection": ages[:-1],
        "leak": leak,
        "large_leak": large_leak,
        "rupture": rupture,
        "added_leak": added[0],
        "added_burst": added[1] + added[2],
        "missed": missed.sum(),
        "arrivals": arrivals.sum(),
    }
    piece.store.put_table(UNSEEN, pd.DataFrame(table))
