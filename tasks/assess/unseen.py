"""The risk from defects that are not in the listing: those that the tool missed, and those that are yet to start.

They are assessed as a few typical defects on the line's typical pipe. docs/programme.md gives the assumptions.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.joint.curves import joint_curves
from tasks.assess.uncertainty import assessed_rows, uncertain_defects
from tasks.storage.batches import UnseenDefects
from tasks.storage.store import Store
from tasks.storage.tables import (
    CONSEQUENCES,
    DEFECT_GROWTH,
    GROWTH_TO_ASSESS,
    INGESTED_DEFECTS,
    TO_ASSESS,
    UNSEEN,
    is_corrosion,
)

_DEPTHS = np.array([1.0, 1.5, 2.0, 3.0])
"""In thresholds. A deeper defect is hardly ever missed, and one that seems new is more likely a failed match."""
_DEEPEST = 0.6
"""Of the wall, for a listing with a high threshold."""
_LENGTH_QUANTILES, _LENGTH_WEIGHTS = np.array([0.25, 0.7, 0.95, 0.995]), np.array([0.5, 0.4, 0.09, 0.01])
"""The long ones get the finer steps, for they are the ones that burst."""
_MISSED_AT_THE_THRESHOLD = 0.1
"""A usual specification is 90% detection there. The chance of a miss is taken to fall exponentially with depth."""
_DEPTH_SPREAD = 0.25
"""In thresholds: about that of the defects which one typical depth stands for."""


def _by_depth(depths: Floats, weights: Floats | None = None) -> Floats:
    """Counted at the nearest of `_DEPTHS`."""
    return np.bincount(np.searchsorted((_DEPTHS[1:] + _DEPTHS[:-1]) / 2, depths), weights, len(_DEPTHS)).astype(float)


def _population(piece: UnseenDefects, rate: float) -> tuple[float, Floats, Floats]:
    """The threshold as a fraction of the wall and, by depth, the defects missed and those that appear in a year."""
    listed = piece.store.table(INGESTED_DEFECTS, ["kind", "status", "depth_mm", "wall_mm"])
    listed = listed.join(piece.store.table(DEFECT_GROWTH, ["matched_row", "assessed_depth_mm"]))
    listed = listed[is_corrosion(listed["kind"]) & listed["status"].isin(["active", "repaired"])]
    relative = (listed["depth_mm"] / listed["wall_mm"]).to_numpy()
    threshold = piece.run.detection_threshold(relative)
    miss = _MISSED_AT_THE_THRESHOLD ** np.maximum(relative / threshold, 1)
    missed = _by_depth(relative / threshold, miss / (1 - miss))
    if not piece.has_an_earlier_run:
        return threshold, missed, _by_depth(np.ones(len(listed))) / piece.years_of_arrival
    new = listed[listed["matched_row"].isna()]
    at_first = (new["assessed_depth_mm"] - rate * piece.years_of_arrival / 2) / new["wall_mm"] / threshold
    return threshold, missed, _by_depth(at_first.fillna(1).to_numpy()) / piece.years_of_arrival


def _corrosion(store: Store) -> pd.DataFrame:
    """The defects that grow from one side, with only the columns that are needed of them all."""
    pipe = ["wall_mm", "smys_mpa", "diameter_mm", "maop_mpa", "target", "leak_target", *CONSEQUENCES]
    rows = store.table(TO_ASSESS, ["can_leak", "growing_sides", "joint_index", "length_mm", *pipe])
    rows = rows.join(store.table(GROWTH_TO_ASSESS, ["growth_mm_per_yr", "growth_std_mm_per_yr"]))
    return rows[rows["can_leak"] & (rows["growing_sides"] == 1)]


def _typical_defects(store: Store, rows: pd.DataFrame, threshold: float) -> pd.DataFrame:
    """By depth and then by length, each alone on a joint, with the spread of rates of the whole line."""
    margin = (rows["wall_mm"] * rows["smys_mpa"] / rows["diameter_mm"] / rows["maop_mpa"]).to_numpy()
    count, rate = len(_DEPTHS) * len(_LENGTH_WEIGHTS), rows["growth_mm_per_yr"]
    typical = rows.index[np.argsort(margin, kind="stable")[len(rows) // 2]]
    table = assessed_rows(store, [(typical, typical + 1)]).iloc[[0] * count].reset_index(drop=True)
    return table.assign(
        joint_index=np.arange(count),
        depth_mm=np.repeat(np.minimum(_DEPTHS * threshold, _DEEPEST), len(_LENGTH_WEIGHTS)) * table["wall_mm"],
        depth_std_mm=_DEPTH_SPREAD * threshold * table["wall_mm"],
        length_mm=np.tile(np.quantile(rows["length_mm"], _LENGTH_QUANTILES), len(_DEPTHS)),
        growth_mm_per_yr=rate.mean(),
        growth_std_mm_per_yr=np.sqrt(rate.var(ddof=0) + (rows["growth_std_mm_per_yr"] ** 2).mean()),
        growth_lag_years=0.0,
        growing_sides=1,
        is_recoated=False,
        **dict.fromkeys(("true_depth_mm", "true_depth_std_mm", "profile", "profile_cov"), np.nan),
    )


def _over_the_line(yearly: Floats, missed: Floats, arrivals: Floats) -> Floats:
    """From one defect's figures by depth and year of age, to the line's by year. Defects appear evenly in a year."""
    return missed @ yearly + arrivals @ (np.cumsum(yearly, axis=-1) - yearly / 2)


def assess_unseen(piece: UnseenDefects) -> None:
    """A line with no corrosion gives nothing to go by, and gets an empty table."""
    settings, rows = piece.settings, _corrosion(piece.store)
    if not len(rows):
        piece.store.put_table(piece.table, UNSEEN.empty())
        return
    stated = settings.variables["depth_growth"].mean or 0.0
    threshold, missed, arrivals = _population(
        piece, rows["growth_mm_per_yr"].mean() if settings.has_own_rates else stated
    )
    ages = np.arange(np.ceil(settings.timeline.times[-1]) + 1)
    method = replace(settings.method, pressure=replace(settings.method.pressure, held_years=0.0))
    curves = joint_curves(uncertain_defects(_typical_defects(piece.store, rows, threshold), settings), method, ages)
    cumulative = np.stack([curves.leak.probability, curves.burst.probability - curves.rupture, curves.rupture])
    # By mode, depth and year of age.
    yearly = _LENGTH_WEIGHTS @ np.diff(cumulative).reshape(len(cumulative), len(_DEPTHS), len(_LENGTH_WEIGHTS), -1)
    expected = _over_the_line(yearly, missed, arrivals)
    # An inspection finds what has grown. It does nothing about the risk that so slight a defect has from the start.
    leak, *bursts = _over_the_line(yearly - yearly[..., :1], missed, arrivals) / rows["joint_index"].nunique()
    table = {
        "years_since_inspection": ages[:-1],
        "failures": expected.sum(axis=0),
        "loss": rows[CONSEQUENCES].mean().to_numpy() @ expected,
        "over_target_by": np.maximum(leak / rows["leak_target"].min(), sum(bursts) / rows["target"].min()),
        "missed": missed.sum(),
        "arrivals": arrivals.sum(),
    }
    piece.store.put_table(piece.table, pd.DataFrame(table))
