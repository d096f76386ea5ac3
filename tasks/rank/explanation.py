"""Which joints are explained, and the doubts without which a joint would not be due."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tasks.assess.sensitivity import BatchInDoubt, BatchToExplain
from tasks.rank.joints import allowance_for
from tasks.rank.ranking import Ranking
from tasks.segment.batches import FIRST_YEAR_BATCH, batches_of
from tasks.storage.network import Network
from tasks.storage.result_tables import DOUBTS
from tasks.storage.store import Store
from tasks.storage.tables import DUE_ONLY_FOR, WITHOUT_DOUBT

EXPLAINED_JOINTS = 1000
"""The most urgent joints, which get their sensitivities. That is more than anyone digs before the next inspection."""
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
    """Each with its joints' places in the ranking."""


def joints_to_explain(network: Network, ranking: Ranking, store: Store) -> Explanation:
    joints = ranking.table(["line", "first_row", "rows", "is_due_for_metal_loss", "is_due_anyway"])
    assessment = network.job.assessment
    size = max(int(_SOLVES_PER_BATCH * assessment.step_years / assessment.horizon_years), 1)
    urgent = batches_of(network, joints[joints["rows"] > 0].head(EXPLAINED_JOINTS), size)
    due = batches_of(network, joints[joints["is_due_for_metal_loss"] & ~joints["is_due_anyway"]], FIRST_YEAR_BATCH)
    return Explanation(
        store,
        explained=[BatchToExplain(network.work, batch) for batch, _ in urgent],
        in_doubt={BatchInDoubt(network.work, batch): own.index for batch, own in due},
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
