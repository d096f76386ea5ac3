"""What drives a batch's probabilities: each variable's importance, and the figures with one doubt settled."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.annual import annual_probabilities, years_to_target
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Variables
from relcore.joint.sensitivity import variable_importance
from tasks.assess.uncertainty import uncertain_defects, with_new_pits
from tasks.job.schema import LONGEST_INTERVAL_YEARS
from tasks.segment.batches import BatchPiece
from tasks.storage.result_tables import DOUBTS, SENSITIVITIES
from tasks.storage.tables import IF_MILD, WITHOUT_DOUBT

_MILD = 1.28
"""In standard deviations. One answer in ten is milder than this."""


@dataclass(frozen=True, eq=False)
class BatchToExplain(BatchPiece):
    kind = "explained"
    schemas = (SENSITIVITIES,)


@dataclass(frozen=True, eq=False)
class BatchInDoubt(BatchPiece):
    kind = "doubts"
    schemas = (WITHOUT_DOUBT,)


@dataclass(frozen=True, eq=False)
class BatchIfMild(BatchPiece):
    kind = "if-mild"
    schemas = (IF_MILD,)

    targets: Floats
    """By mode and joint."""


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


def _if_slow(table: pd.DataFrame) -> pd.DataFrame:
    """The line's rate is known, and is low. Each defect keeps the doubt that is its own."""
    mean, spread = table["growth_mm_per_yr"], table["shared_spread"]
    slow = mean * np.exp(-_MILD * spread - spread**2 / 2)
    square = (1 + (table["growth_std_mm_per_yr"] / mean).fillna(0) ** 2) * np.exp(-(spread**2))
    return table.assign(growth_mm_per_yr=slow, growth_std_mm_per_yr=slow * np.sqrt(np.maximum(square - 1, 0)))


def _if_it_reads_deep(table: pd.DataFrame) -> pd.DataFrame:
    """The tool's bias is known, and makes every defect shallower."""
    shared = np.minimum(table["shared_std_mm"], table["true_depth_std_mm"])
    own = {
        name: np.sqrt((table[name] ** 2 - shared**2).clip(lower=0)) for name in ("true_depth_std_mm", "other_std_mm")
    }
    return table.assign(true_depth_mm=(table["true_depth_mm"] - _MILD * shared).clip(lower=0), **own)


def answer_mildly(piece: BatchIfMild) -> None:
    """When each joint would be due by FORM if one doubt of the whole line had a mild answer.

    What the job states is in no such doubt, so no answer spares a joint.
    """
    settings = piece.batch.settings
    timeline = settings.timeline.until(LONGEST_INTERVAL_YEARS)
    rows = piece.batch.rows()
    doubts = ((_if_slow, settings.has_own_rates), (_if_it_reads_deep, rows["true_depth_mm"].notna().all()))
    years = dict.fromkeys(IF_MILD.columns, np.zeros(piece.targets.shape[1]))
    for name, (answer, is_in_doubt) in zip(IF_MILD.columns, doubts, strict=True):
        if not is_in_doubt:
            continue
        table = answer(rows)
        defects = uncertain_defects(table, settings)
        curves = joint_curves(defects, settings.method, timeline.times, with_ruptures=False)
        leak, burst = with_new_pits((curves.leak.probability, curves.burst.probability), table, defects, settings)
        annual = annual_probabilities(leak, burst, timeline, settings.basis, defects.have_leaked())
        by_mode = zip(annual[:2], piece.targets, strict=True)
        years[name] = np.minimum(*(years_to_target(figures, targets, timeline.years) for figures, targets in by_mode))
    piece.store.put_table(IF_MILD, pd.DataFrame(years))
