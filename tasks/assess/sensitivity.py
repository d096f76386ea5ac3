"""What drives a batch's probabilities: each variable's importance, and the figures with one doubt settled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.decision.annual import annual_probabilities
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Variables
from relcore.joint.sensitivity import variable_importance
from tasks.assess.uncertainty import uncertain_defects
from tasks.segment.batches import BatchPiece
from tasks.storage.result_tables import DOUBTS, SENSITIVITIES
from tasks.storage.tables import WITHOUT_DOUBT


@dataclass(frozen=True, eq=False)
class BatchToExplain(BatchPiece):
    kind = "explained"
    schemas = (SENSITIVITIES,)


@dataclass(frozen=True, eq=False)
class BatchInDoubt(BatchPiece):
    kind = "doubts"
    schemas = (WITHOUT_DOUBT,)


def explain_batch(piece: BatchToExplain) -> None:
    """The importance of each variable, for each joint, mode and year."""
    table = piece.batch.rows()
    defects = uncertain_defects(table, piece.batch.settings)
    timeline = piece.batch.settings.timeline
    steps = timeline.now[timeline.reported]
    years = timeline.years[timeline.reported]
    importances = variable_importance(defects, piece.batch.settings.method, timeline.times)
    parts = []
    for mode, (alpha, gamma) in zip(("leak", "burst"), importances, strict=True):
        joint, step, variable = np.nonzero(~np.isnan(alpha[..., steps].transpose(0, 2, 1)))
        at = joint, variable, steps[step]
        names = pd.Categorical.from_codes(variable, Variables._fields)
        rows = table[["line", "joint"]].iloc[defects.joint_starts[joint]]
        parts.append(rows.assign(year=years[step], mode=mode, variable=names, alpha=alpha[at], gamma=gamma[at]))
    piece.store.put_table(SENSITIVITIES, pd.concat(parts).sort_index(kind="stable"))


def _without_growth(defects: Defects) -> Defects:
    """The depth keeps the part of its mean and spread that came from the rate."""
    x = defects.variables
    none = 0 * defects.diameter
    mean = x.depth.mean + defects.lags * x.depth_growth.mean
    std = np.hypot(x.depth.std, defects.lags * x.depth_growth.std)
    return defects.with_variables(
        depth=replace(x.depth, mean=mean, std=std),
        depth_growth=x.depth_growth.known(none),
        length_growth=x.length_growth.known(none),
    )


def _with_exact_sizes(defects: Defects) -> Defects:
    x = defects.variables
    depth = x.depth.known(x.depth.mean + defects.lags * x.depth_growth.mean)
    return replace(defects.with_variables(depth=depth, length=x.length.known()), lag=0.0)


def _with_known_profiles(defects: Defects) -> Defects:
    return defects.with_variables(profile=defects.variables.profile.known())


_SETTLED: dict[str, Callable[[Defects], Defects]] = dict(
    zip(DOUBTS, (_without_growth, _with_exact_sizes, _with_known_profiles), strict=True)
)


def settle_doubts(piece: BatchInDoubt) -> None:
    """The coming year's figures by FORM, with each doubt settled in turn."""
    settings = piece.batch.settings
    defects = uncertain_defects(piece.batch.rows(), settings)
    timeline = settings.timeline.first_year()
    figures: dict[str, np.ndarray] = {}
    for doubt, settled in _SETTLED.items():
        curves = joint_curves(settled(defects), settings.method, timeline.times, with_ruptures=False)
        cumulative = curves.leak.probability, curves.burst.probability
        annual = annual_probabilities(*cumulative, timeline, settings.basis, defects.have_leaked())
        figures |= {f"{doubt}_leak": annual.leak[:, 0], f"{doubt}_burst": annual.burst[:, 0]}
    piece.store.put_table(WITHOUT_DOUBT, pd.DataFrame(figures))
