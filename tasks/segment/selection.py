"""Which joints get more than FORM, and their batches."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Integers
from relcore.joint.sampling.estimate import can_be_sampled
from tasks.common.verify import Verify
from tasks.ingest.runs import Ingested
from tasks.job.schema import Job
from tasks.segment.batches import Batch, Share, line_settings

EXPLAINED_JOINTS = 1000
_MUCH_OF_THE_WORK = 1 / 8
_SAMPLED_PER_BATCH = 40
_EXPLAINED_SOLVES_PER_BATCH = 30_000


def _cuts(first: Integers, rows: Integers, size: int) -> Integers:
    """After a joint, by a chance that its place decides and its defects raise, and on both sides of a crowded one.

    So when a few joints come or go, the batches of all the others stay as they were, and are found again.
    """
    chance = pd.util.hash_array(first) % np.uint64(size)
    return np.flatnonzero((chance < rows)[:-1] | (rows >= size)[1:]) + 1


def _batches(job: Job, lines: list[Ingested], joints: pd.DataFrame, kind: str, size: int) -> Iterator[Batch]:
    """Of about `size` defects each."""
    by_name = {each.line.name: each for each in lines}
    for name, chosen in joints[["line", "first_row", "rows"]].sort_values("first_row").groupby("line"):
        ingested, settings = by_name[name], line_settings(job, by_name[name])
        first, rows = (chosen[column].to_numpy(dtype=np.int64) for column in ("first_row", "rows"))
        for part in np.split(np.c_[first, first + rows], _cuts(first, rows, size)):
            yield Batch(ingested.store, settings, kind, tuple(map(tuple, part.tolist())))


def in_two_rounds(batches: list[Batch]) -> tuple[list[Batch | Share], list[Batch]]:
    """A crowded joint that is much of the work is sampled in shares with the other batches, and gathered after them.

    Each share tunes the proposal again, so a joint that would not be left running alone is not shared out.
    """
    total = sum(each.cost for each in batches)
    shared = [each for each in batches if each.shares and each.cost > total * _MUCH_OF_THE_WORK]
    shared = [each for each in shared if not each.store.names().issuperset(each.files)]
    names = {(each.store, each.name) for each in shared}
    whole = [each for each in batches if (each.store, each.name) not in names]
    return [*whole, *(share for each in shared for share in each.shares)], shared


def within_budget(ranked: pd.DataFrame, budget: int) -> pd.DataFrame:
    """Half of the budget of defects goes down the ranking, and the rest to the joints that are nearest to a target."""
    highest = ranked["rows"].cumsum() <= budget / 2
    now = np.maximum(ranked["annual_leak"] / ranked["leak_target"], ranked["annual_burst"] / ranked["target"])
    order = np.log(now.clip(lower=1e-300)).abs().mask(highest, -1).sort_values(kind="stable").index
    return ranked.loc[order][ranked["rows"][order].cumsum() <= budget]


def sampling_batches(job: Job, lines: list[Ingested], ranked: pd.DataFrame, verify: Verify) -> list[Batch]:
    if verify == Verify.NONE:
        return []
    ranked = ranked[["line", "first_row", "rows", "annual_leak", "annual_burst", "leak_target", "target"]]
    steps = ranked["line"].map({each.line.name: len(line_settings(job, each).timeline.times) for each in lines})
    chosen = ranked[can_be_sampled((ranked["rows"] * steps).to_numpy(dtype=float))]
    if verify == Verify.AUTO:
        chosen = within_budget(chosen, job.assessment.sampling_budget)
    return list(_batches(job, lines, chosen, "sampled", _SAMPLED_PER_BATCH))


def explaining_batches(job: Job, lines: list[Ingested], ranked: pd.DataFrame) -> list[Batch]:
    size = max(int(_EXPLAINED_SOLVES_PER_BATCH * job.assessment.step_years / job.assessment.horizon_years), 1)
    return list(_batches(job, lines, ranked.head(EXPLAINED_JOINTS), "explained", size))
