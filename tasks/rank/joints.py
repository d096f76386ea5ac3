"""A batch's joints against their targets, which is a worker's piece: when each is due, and for which defect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from relcore.arrays import Flags, Floats, Integers
from relcore.decision.annual import BASES, FORM_ALLOWANCE, years_to_target
from relcore.decision.targets import NEAR_A_TARGET, SAFETY_CLASSES
from relcore.joint.sensitivity import defect_contributions
from tasks.assess.best_figures import AssessedBatch, BestFigures
from tasks.rank.targets import TARGETS_NEED, LineTargets
from tasks.segment.batches import BatchPiece
from tasks.storage.network import Network
from tasks.storage.result_tables import FIGURES, SHARES
from tasks.storage.store import Store
from tasks.storage.tables import ASSESSED_RULINGS, JOINT_FIGURES, TO_ASSESS

FORM_AT_WORST = 4.0
"""On a real line, FORM's lowest yearly figure is a quarter of the true one (see docs/numerics.md)."""
_OF_THE_COMING_YEAR = [
    name for name in JOINT_FIGURES.columns if name.startswith("annual") and name != "annual_rupture_se"
]
_OF_A_DEFECT = [name for name in TO_ASSESS.columns if name in (*SHARES.columns, *TARGETS_NEED, "is_weak_spot")]


@dataclass(frozen=True, eq=False)
class BatchToJudge(BatchPiece):
    kind = "judged"
    schemas = (JOINT_FIGURES, SHARES)

    assessed: AssessedBatch
    rulings: Store
    targets: LineTargets


def batches_to_judge(network: Network, assessed: Sequence[AssessedBatch]) -> list[BatchToJudge]:
    lines = {
        line.name: (line.store_of(ASSESSED_RULINGS), LineTargets.of(network.job, line.line)) for line in network.lines
    }
    return [BatchToJudge(network.work, each.batch, each, *lines[each.batch.line]) for each in assessed]


def allowance_for(joints: pd.DataFrame) -> Floats:
    """By mode and joint: the factor by which its yearly figure may be low. Only FORM's has one."""
    return np.where((joints["method"] == "form").to_numpy(), FORM_ALLOWANCE[:, None], 1.0)


class _JudgedJoints:
    def __init__(self, piece: BatchToJudge) -> None:
        self._line = piece.targets.line
        self._best = BestFigures(piece.assessed)
        self._joints = self._best.joints
        self._defects = piece.batch.rows(_OF_A_DEFECT).join(piece.rulings.rows(ASSESSED_RULINGS, piece.batch.ranges))
        self._starts = np.r_[0, np.cumsum(self._joints["rows"])]
        self._curves = self._best.curves([*FIGURES, *_OF_THE_COMING_YEAR, "leak_defect", "burst_defect"])
        self._annual = np.stack([self._curves["annual_leak"], self._curves["annual_burst"]])
        is_a_number = ~np.any([np.isnan(self._curves[name]).any(axis=1) for name in FIGURES], axis=0)
        self._converged = self._joints["converged"].to_numpy() & is_a_number
        self._is_due_anyway = self._over_joint(np.logical_or, "immediate_repair") | ~self._converged

        self._targets = np.minimum.reduceat(piece.targets.at(self._defects), self._starts[:-1], axis=1)
        self._allowance = allowance_for(self._joints)
        self._excess = self._annual / self._targets[..., None]
        worst = (self._excess * self._allowance[..., None]).max(axis=0)
        # The deciding year is the first over a target or, with none, the nearest to one.
        self._year = np.where((worst > 1).any(axis=1), (worst > 1).argmax(axis=1), worst.argmax(axis=1))

    def _over_joint(self, function: np.ufunc, name: str) -> np.ndarray:
        """Reduce a column over each joint's defects, as by `np.minimum`."""
        return function.reduceat(self._defects[name].to_numpy(), self._starts[:-1])

    def _by_defect(self, values: np.ndarray) -> np.ndarray:
        return np.repeat(values, self._joints["rows"])

    def _in_the_deciding_year(self, values: np.ndarray) -> np.ndarray:
        return values[..., np.arange(len(self._year)), self._year]

    def _years_to(self, targets: Floats) -> Floats:
        """Zero for a joint that is due anyway, and NaN if neither target is ever crossed."""
        years = self._best.timeline.years
        crossing = np.minimum(*(years_to_target(self._annual[mode], targets[mode], years) for mode in (0, 1)))
        return np.where(self._is_due_anyway, 0.0, np.where(np.isinf(crossing), np.nan, crossing))

    def _worst_by_rule(self) -> Integers:
        """Each joint's defect with the highest ERF, of those that need immediate repair if any does."""
        firsts = self._starts[:-1]
        any_immediate = self._by_defect(self._over_joint(np.logical_or, "immediate_repair"))
        erf = np.where(self._defects["immediate_repair"] == any_immediate, self._defects["erf"], -np.inf)
        is_worst = erf == self._by_defect(np.maximum.reduceat(erf, firsts))
        return np.maximum.reduceat(np.where(is_worst, np.arange(len(erf)), -1), firsts)

    def _governing(self, by_burst: Flags) -> pd.DataFrame:
        """The defect with the lowest β in the deciding mode and year, unless another needs immediate repair."""
        leak, burst = (self._in_the_deciding_year(self._curves[name]) for name in ("leak_defect", "burst_defect"))
        by_beta = np.where(by_burst, burst, leak)
        by_rule = self._worst_by_rule()
        immediate = self._defects["immediate_repair"].to_numpy()
        is_by_rule = (by_beta < 0) | (immediate[by_rule] & ~immediate[by_beta])
        return self._defects.iloc[np.where(is_by_rule, by_rule, by_beta)].reset_index(drop=True)

    def _is_due_as_listed(self) -> Flags:
        """Whether each joint is due for the newest run's defects alone, by the sum of their own probabilities."""
        is_listed = self._defects["source_row"].to_numpy() > 0
        firsts = self._starts[:-1]
        is_due = np.logical_or.reduceat(is_listed & self._defects["immediate_repair"].to_numpy(), firsts)
        for mode, betas in enumerate(self._best.betas().values()):
            probability = np.add.reduceat(np.where(is_listed, special.ndtr(-betas[:, 0]), 0), firsts)
            is_due |= probability > self._targets[mode]
        return is_due

    def _by_mode(self) -> dict[str, np.ndarray]:
        """The years to each mode's own target, and the row with the lowest β in the year that passes it."""
        columns = {}
        rows = self._defects["source_row"].to_numpy()
        for mode, name in enumerate(("leak", "burst")):
            targets = self._targets[mode] / self._allowance[mode]
            years = years_to_target(self._annual[mode], targets, self._best.timeline.years)
            year = (self._annual[mode] > targets[:, None]).argmax(axis=1)
            defect = self._curves[f"{name}_defect"][np.arange(len(year)), year]
            columns[f"{name}_years"] = np.where(np.isinf(years), np.nan, years)
            columns[f"{name}_row"] = rows[np.where(defect < 0, self._starts[:-1], defect)]
        return columns

    def figures(self) -> pd.DataFrame:
        joints = self._joints
        depths = (100 * self._defects["depth_mm"] / self._defects["wall_mm"]).to_numpy()
        excess = self._in_the_deciding_year(self._excess)
        leak, burst = excess * self._allowance
        by_burst = burst >= leak
        defect = self._governing(by_burst)
        years = self._years_to(self._targets / self._allowance)
        so_far = self._curves["p_leak"][:, 0] + self._curves["p_burst"][:, 0]
        classes = self._line.safety_classes(self._defects["start_m"].to_numpy(), self._defects["end_m"].to_numpy())
        return joints.assign(
            **defect[["distance_m", "offset_m", "clock_deg", "length_mm", "members"]],
            **{name: self._curves[name][:, 0] for name in _OF_THE_COMING_YEAR},
            leak_target=self._targets[0],
            target=self._targets[1],
            is_due_anyway=self._is_due_anyway,
            is_due_for_metal_loss=years == 0,
            **self._by_mode(),
            immediate_repair=self._over_joint(np.logical_or, "immediate_repair"),
            years_to_target=years,
            years_without_allowance=self._years_to(self._targets),
            deepest_percent=np.maximum.reduceat(depths, self._starts[:-1]).round(6),
            years_until_near=self._years_to(self._targets / NEAR_A_TARGET / FORM_AT_WORST),
            failed_so_far=np.where(joints["has_leaked"], np.nan, so_far),
            governing_mode=pd.Categorical.from_codes(by_burst.astype(np.int8), ["leak", "burst"]),
            governing_row=defect["source_row"],
            not_seen_again=(defect["source_row"] < 0) & ~self._is_due_as_listed(),
            has_carried=self._over_joint(np.minimum, "source_row") < 0,
            depth_percent=np.round(100 * defect["depth_mm"] / defect["wall_mm"], 6),
            over_target_by=excess.max(axis=0),
            burst_pressure_mpa=self._over_joint(np.minimum, "burst_pressure_mpa"),
            **{name: self._over_joint(np.maximum, name) for name in ("erf", "maop_mpa", "diameter_mm")},
            safety_class=pd.Categorical.from_codes(np.maximum.reduceat(classes, self._starts[:-1]), SAFETY_CLASSES),
            basis=pd.Categorical.from_codes(joints["basis"], BASES),
            converged=self._converged,
        )

    def shares(self) -> pd.DataFrame:
        """Each defect's contribution, at the end of its joint's deciding year. A cluster's has its weak spots'."""
        year = self._by_defect(self._year)
        betas = {mode: beta[np.arange(len(year)), year] for mode, beta in self._best.betas().items()}
        shares = {f"{mode}_share": defect_contributions(beta, self._starts) for mode, beta in betas.items()}
        shown = np.flatnonzero(~self._defects["is_weak_spot"])
        shares = {name: np.add.reduceat(values, shown) for name, values in shares.items()}
        return self._defects.iloc[shown].assign(year=self._best.timeline.years[year[shown]], **shares)


def judge_batch(piece: BatchToJudge) -> None:
    joints = _JudgedJoints(piece)
    piece.store.put_columns(JOINT_FIGURES, joints.figures())
    piece.store.put_columns(SHARES, joints.shares())
