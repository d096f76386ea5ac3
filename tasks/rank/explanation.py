"""Which joints are explained, and the doubts without which a joint would not be due."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.assess.sensitivity import BatchIfMild, BatchInDoubt, BatchToExplain
from tasks.job.schema import LONGEST_INTERVAL_YEARS
from tasks.rank.joints import allowance_for
from tasks.rank.ranking import Ranking
from tasks.segment.batches import FIRST_YEAR_BATCH, batches_of
from tasks.storage.network import Network
from tasks.storage.result_tables import DOUBTS
from tasks.storage.store import Store
from tasks.storage.tables import DUE_ONLY_FOR, IF_MILD, WITHOUT_DOUBT

EXPLAINED_JOINTS = 1000
"""The most urgent joints, which get their sensitivities. That is more than anyone digs before the next inspection."""
_MOST_IN_DOUBT = 10_000
"""The most urgent joints, which are tried with a mild answer to their line's doubts. It bounds the time."""
_SOLVES_PER_BATCH = 150_000
"""Defects times steps, for each of which every variable's figure is held. Each batch reads most of its line's table."""
_FIGURES = ["annual_leak", "annual_burst"]
_FORM_FIGURES = ["annual_leak_form", "annual_burst_form"]
_TARGETS = ["leak_target", "target"]


@dataclass(frozen=True)
class Explanation:
    store: Store
    """Where `DUE_ONLY_FOR` goes."""
    explained: list[BatchToExplain]
    in_doubt: dict[BatchInDoubt, pd.Index]
    if_mild: dict[BatchIfMild, pd.Index]
    """In these two, each batch has its joints' places in the ranking."""

    def years_if_mild(self, joints: int) -> pd.DataFrame:
        """`IF_MILD` by place in the ranking. It is zero for a joint that was not tried, as if no answer spared it."""
        years = np.zeros((joints, len(IF_MILD.columns)))
        for piece, places in self.if_mild.items():
            years[places] = piece.store.table(IF_MILD).to_numpy()
        return pd.DataFrame(years, columns=list(IF_MILD.columns))


def joints_to_explain(network: Network, ranking: Ranking, store: Store) -> Explanation:
    joints = ranking.table(
        ["line", "first_row", "rows", "is_due_for_metal_loss", "is_due_anyway", "years_to_target", "method", *_TARGETS]
    )
    assessment = network.job.assessment
    size = max(int(_SOLVES_PER_BATCH * assessment.step_years / assessment.horizon_years), 1)
    urgent = batches_of(network, joints[joints["rows"] > 0].head(EXPLAINED_JOINTS), size)
    due = batches_of(network, joints[joints["is_due_for_metal_loss"] & ~joints["is_due_anyway"]], FIRST_YEAR_BATCH)
    is_near = (joints["years_to_target"] <= LONGEST_INTERVAL_YEARS) & (joints["rows"] > 0) & ~joints["is_due_anyway"]
    is_near &= network.job.targets.basis == "joint"  # No joint alone shows what a sum would need.
    near = batches_of(network, joints[is_near].head(_MOST_IN_DOUBT), size)
    return Explanation(
        store,
        explained=[BatchToExplain(network.work, batch) for batch, _ in urgent],
        in_doubt={BatchInDoubt(network.work, batch): own.index for batch, own in due},
        if_mild={
            BatchIfMild(network.work, batch, own[_TARGETS].to_numpy().T / allowance_for(own)): own.index
            for batch, own in near
        },
    )


def write_doubts(ranking: Ranking, explanation: Explanation) -> None:
    """FORM gives the ratio by which settling a doubt would change a joint's best figures."""
    joints = ranking.table(["method", *_FIGURES, *_FORM_FIGURES, *_TARGETS])
    names = np.full(len(joints), "", dtype=object)
    for piece, places in explanation.in_doubt.items():
        own = joints.loc[places]
        best, form, targets = (own[columns].to_numpy().T for columns in (_FIGURES, _FORM_FIGURES, _TARGETS))
        scale = best / targets * allowance_for(own) / np.maximum(form, 1e-300)
        settled = piece.store.table(WITHOUT_DOUBT)
        for doubt in DOUBTS:
            excess = scale * settled[[f"{doubt}_leak", f"{doubt}_burst"]].to_numpy().T
            names[places[(excess <= 1).all(axis=0)]] += f", {doubt}"
    doubts = pd.Series(names, dtype="str").str.removeprefix(", ")
    explanation.store.put_table(DUE_ONLY_FOR, doubts.to_frame("due_only_for"))
