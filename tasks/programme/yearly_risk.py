"""The risk in each year: of each ranked joint, and of each line's missed and new defects."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from tasks.assess.best_figures import BestFigures
from tasks.assess.unseen import corroding
from tasks.job.schema import Job
from tasks.rank.consequences import MODES, consequences_at, risk_measure, risk_weights
from tasks.rank.ranking import Ranking
from tasks.rank.targets import TARGETS_NEED, LineTargets
from tasks.storage.network import IngestedLine
from tasks.storage.tables import CONSEQUENCES, TO_ASSESS, UNSEEN

_LEAST = 1e-30
"""A probability of zero has no logarithm."""


class YearlyRisk(NamedTuple):
    """By place in the ranking, and by whole year from `as_of`. A figure that is not a number counts as certain."""

    leak: Floats
    burst: Floats
    loss: Floats
    """Probability times consequence. NaN where the job gives no consequences."""
    weighed: Floats
    """In the network's own measure of risk."""

    def until(self, years: float, rows: Integers) -> tuple[Floats, Floats]:
        """The probability of failing within so many years, and the loss to expect. A joint fails only once."""
        failures, loss = np.zeros((2, len(rows)))
        standing = np.ones(len(rows))
        for year in range(min(int(np.ceil(years)), self.leak.shape[1])):
            exposed = standing * min(years - year, 1.0)
            failing = exposed * np.minimum(self.leak[:, year][rows] + self.burst[:, year][rows], 1)
            failures += failing
            loss += exposed * self.loss[:, year][rows]
            standing -= failing
        return failures, loss


def at_years(figures: Floats, known: Floats, years: Floats) -> Floats:
    """Figures whose last axis is for the `known` years, at others. Their logarithm is interpolated."""
    if np.isin(years, known).all():
        return figures[..., np.searchsorted(known, years)]
    weights = np.array([np.interp(years, known, column) for column in np.eye(len(known))])
    return np.exp(np.log(np.maximum(figures, _LEAST)) @ weights)


def _at_whole_years(best: BestFigures, years: Floats) -> Floats:
    """A batch's figures by mode, joint and year."""
    reported = best.timeline.reported
    curves = best.curves([f"annual_{mode}" for mode in MODES])
    figures = np.nan_to_num([values[:, reported] for values in curves.values()], nan=1.0)
    return at_years(figures, best.timeline.years[reported], years)


def yearly_risk(job: Job, ranking: Ranking, ranked: pd.DataFrame) -> YearlyRisk:
    years = np.arange(np.floor(job.assessment.horizon_years) + 1)
    # Each year's figures lie together in memory, for `until` reads a year at a time.
    risk = YearlyRisk(*np.zeros((4, len(years), len(ranked)), dtype=np.float32).swapaxes(1, 2))
    consequences = ranked[CONSEQUENCES].to_numpy(dtype=float)
    weights = risk_weights(ranked, risk_measure(ranked))
    by_line = ranked.groupby("line").indices
    for piece in ranking.judged:
        best = BestFigures(piece.assessed)
        places = by_line[piece.batch.line]
        rows = places[pd.Index(ranked["joint_index"].to_numpy()[places]).get_indexer(best.joints["joint_index"])]
        figures = _at_whole_years(best, years)
        risk.leak[rows] = figures[0]
        risk.burst[rows] = figures[1] + figures[2]
        risk.loss[rows] = np.einsum("mjy,jm->jy", figures, consequences[rows])
        risk.weighed[rows] = np.einsum("mjy,jm->jy", figures, weights[rows])
    return risk


def unseen_risk(job: Job, line: IngestedLine, ranked: pd.DataFrame) -> pd.DataFrame:
    """`UNSEEN`, with the `failures`, their `loss` at the line's mean consequences, and how far they are over target.

    That is for the average corroded joint, or for the average number of those that share a target.
    """
    groups = ranked["target_group"][ranked["rows"] > 0]
    joints = len(groups) / groups.nunique() if len(groups) else 1
    unseen = line.table(UNSEEN)
    defects = corroding(line.store_of(TO_ASSESS), TARGETS_NEED)
    expected = unseen[MODES].to_numpy().T
    leak_target, burst_target = LineTargets.of(job, line.line).at(defects).min(axis=1, initial=1)
    return unseen.assign(
        failures=expected.sum(axis=0),
        loss=consequences_at(line.line, defects).mean().to_numpy() @ expected,
        over_target_by=joints * np.maximum(unseen["added_leak"] / leak_target, unseen["added_burst"] / burst_target),
    )
