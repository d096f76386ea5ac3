"""Each ranked joint's probabilities in each whole year from `as_of`, read back from the batches' curves."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from tasks.storage.batches import Batch, by_line
from tasks.storage.network import Network
from tasks.storage.tables import BATCH_CURVES, CONSEQUENCES

_MODES = ["annual_leak", "annual_large_leak", "annual_rupture"]
_LEAST = 1e-30
"""A probability of zero has no logarithm."""


class YearlyRisk(NamedTuple):
    """By place in the ranking, and by year. A figure that is not a number counts as certain failure."""

    leak: Floats
    burst: Floats
    loss: Floats
    """Probability times consequence. NaN where the job gives no consequences."""

    def until(self, years: float, rows: Integers) -> tuple[Floats, Floats]:
        """The probability of failing within so many years, and the loss to expect. A joint fails only once."""
        failures, loss, standing = np.zeros(len(rows)), np.zeros(len(rows)), np.ones(len(rows))
        for year in range(min(int(np.ceil(years)), self.leak.shape[1])):
            exposed = standing * min(years - year, 1.0)
            failing = exposed * np.minimum(self.leak[:, year][rows] + self.burst[:, year][rows], 1)
            failures += failing
            loss += exposed * self.loss[:, year][rows]
            standing -= failing
        return failures, loss


def _at_whole_years(batch: Batch, years: Floats) -> tuple[Integers, Floats]:
    """The batch's joints, and their figures by mode, joint and year."""
    timeline = batch.settings.timeline
    steps, table = (
        timeline.years[timeline.reported],
        batch.store.arrow(batch.table(BATCH_CURVES), ["joint_index", *_MODES]),
    )
    figures = np.nan_to_num([table[name].to_numpy().reshape(-1, len(steps)) for name in _MODES], nan=1.0)
    if np.isin(years, steps).all():
        figures = figures[..., np.searchsorted(steps, years)]
    else:
        weights = np.array([np.interp(years, steps, column) for column in np.eye(len(steps))])
        figures = np.exp(np.log(np.maximum(figures, _LEAST)) @ weights)
    return table["joint_index"].to_numpy()[:: len(steps)], figures


def yearly_risk(network: Network, ranked: pd.DataFrame, batches: list[Batch]) -> YearlyRisk:
    """Of two batches that hold one joint, the later counts."""
    years = np.arange(np.floor(network.job.assessment.horizon_years) + 1)
    # Each year's figures lie together in memory, for `until` reads a year at a time.
    risk = YearlyRisk(*np.zeros((3, len(years), len(ranked)), dtype=np.float32).swapaxes(1, 2))
    consequences, by_name = ranked[CONSEQUENCES].to_numpy(dtype=float), ranked.groupby("line").indices
    by_store = by_line(batches)
    for line in (line for line in network.lines if line.name in by_name):
        places = by_name[line.name]
        known = pd.Index(ranked["joint_index"].to_numpy()[places])
        for batch in by_store[line.store]:
            joints, figures = _at_whole_years(batch, years)
            rows = places[known.get_indexer(joints)]
            risk.leak[rows], risk.burst[rows] = figures[0], figures[1] + figures[2]
            risk.loss[rows] = np.einsum("mjy,jm->jy", figures, consequences[rows])
    return risk
