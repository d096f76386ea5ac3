"""The network's joints in order of urgency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Flags
from relcore.decision.targets import ALARP_BANDS, LIKELY_TO_FAIL, alarp_band
from relcore.joint.sampling.aims import ROUGH_ERROR
from tasks.common.errors import comma_list, quoted
from tasks.common.threads import thread_map
from tasks.ingest.route import positions_on
from tasks.job.schema import Targets
from tasks.rank.conditions import with_conditions
from tasks.rank.consequences import BY_DEATHS, risk_measure, with_consequences
from tasks.rank.joints import BatchToJudge
from tasks.rank.targets import target_groups
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import JOINT_FIGURES, RANKED

NOT_ASSESSED = "Has a dent, crack or other anomaly that is not assessed. "
URGENCY_NEEDS = [
    "immediate_repair",
    "years_to_target",
    "annual_leak",
    "annual_burst",
    "converged",
    "over_target_by",
    "erf",
]
"""The columns that `by_urgency` reads."""
_OF_A_JOINT = [
    *("segment", "weld_distance_m", "defects", "corrosion_start_m", "corrosion_end_m", "set_aside", "not_assessed")
]


@dataclass(frozen=True)
class Ranking:
    store: Store
    """Where `RANKED` and its sums are."""
    judged: list[BatchToJudge]

    def table(self, columns: Sequence[str] | None = None) -> pd.DataFrame:
        return self.store.table(RANKED, columns)


def _band_of(table: pd.DataFrame, targets: Targets) -> pd.Series:
    """The ALARP band of each row's leak plus burst, and at least its `least_band` if it has one."""
    total = (table["annual_leak"] + table["annual_burst"]).fillna(0).where(table["converged"]).to_numpy(dtype=float)
    codes = np.maximum(alarp_band(total, targets.broadly_acceptable, targets.intolerable), table.get("least_band", 0))
    return pd.Series(pd.Categorical.from_codes(codes, ALARP_BANDS), table.index).astype("str")


def notes_where(index: pd.Index, *cases: tuple[pd.Series | Flags, str], always: str = "") -> pd.Series:
    notes = pd.Series(always, index=index, dtype="str")
    for rows, text in cases:
        notes = notes.mask(rows, notes + text) if rows.any() else notes
    return notes.str.rstrip()


def _notes(joints: pd.DataFrame, set_aside_on_line: int, failed_lines: list[str]) -> pd.Series:
    missing = (
        f"Not assessed, and so not ranked: line {comma_list(map(quoted, failed_lines), 3)}. " if failed_lines else ""
    )
    is_too_near = (joints["years_to_target"] == 0) & (joints["years_without_allowance"] != 0)
    return notes_where(
        joints.index,
        (~joints["converged"], "FORM did not converge: the figures are unreliable. "),
        (joints["sampling_error"] > ROUGH_ERROR, "Sampling reached its limit: see the standard errors. "),
        (is_too_near, "Not sampled, and too near a target for FORM to tell. "),
        (joints["set_aside"] > 0, "Implausible rows on this joint are set aside: it may be worse than shown. "),
        ((joints["set_aside"] == 0) & (set_aside_on_line > 0), "Rows elsewhere on this line are set aside. "),
        (joints["has_carried"], "Has a defect of an earlier run that was not seen again: check the records first. "),
        (joints["not_assessed"] > 0, NOT_ASSESSED),
        always=missing,
    )


def joint_figures(judged: Sequence[BatchToJudge], columns: Sequence[str] | None = None) -> pd.DataFrame:
    """These batches' joints, end to end."""
    parts = thread_map(lambda piece: piece.store.arrow(JOINT_FIGURES, columns), judged)
    return JOINT_FIGURES.to_pandas(pa.concat_tables(parts or [JOINT_FIGURES.empty()]))


def by_urgency(joints: pd.DataFrame, targets: Targets) -> pd.DataFrame:
    """Immediate repairs come first, and then the joints with the fewest years left.

    Of equals, those that are likely to fail come first, then the intolerable, and then the rest, each by probability
    over target.
    """
    keys = pd.DataFrame(
        {
            "can_wait": ~joints["immediate_repair"],
            "years": joints["years_to_target"],
            "is_unlikely": ~(joints["annual_leak"] + joints["annual_burst"] >= LIKELY_TO_FAIL),
            "is_tolerable": _band_of(joints, targets) != ALARP_BANDS[-1],
            "margin": -joints["over_target_by"],
            "strength": -joints["erf"],
        }
    )
    return joints.loc[keys.sort_values(list(keys), kind="stable").index].reset_index(drop=True)


def _joints_of_line(network: Network, line: IngestedLine, judged: Sequence[BatchToJudge]) -> pd.DataFrame:
    job = network.job
    joints = with_conditions(with_consequences(joint_figures(judged), line, job.fire.model()), job, line)
    listed = line.table(JOINTS, [*_OF_A_JOINT, "distance_m"])
    listed = listed[_OF_A_JOINT].assign(target_group=target_groups(listed, job.targets.basis))
    joints = joints.join(listed, on="joint_index")
    return joints.assign(notes=_notes(joints, line.listing.set_aside, list(network.failures)))


def rank_joints(network: Network, judged: Sequence[BatchToJudge]) -> pd.DataFrame:
    by_line: dict[str, list[BatchToJudge]] = {line.name: [] for line in network.lines}
    for piece in judged:
        by_line[piece.batch.line].append(piece)
    parts = [_joints_of_line(network, line, by_line[line.name]) for line in network.lines]
    ranked = pd.concat([part for part in parts if len(part)] or parts, ignore_index=True)
    ranked = by_urgency(ranked, network.job.targets)
    loss = ranked["expected_deaths" if risk_measure(ranked) == BY_DEATHS else "expected_loss"]
    return ranked.assign(
        **positions_on(network, ranked["line"], ranked["distance_m"]),
        rank=ranked.index + 1,
        alarp_band=_band_of(ranked, network.job.targets),
        loss_rank=loss.rank(method="first", ascending=False).astype("Int64"),
    )
