"""Which joints get more than FORM, and their batches."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from relcore.arrays import Integers
from relcore.joint.sampling.estimate import can_be_sampled
from tasks.common.units import DAYS_PER_YEAR
from tasks.common.verify import Verify
from tasks.job.line_settings import line_settings
from tasks.storage.batches import Batch, BatchKind, SamplingChunk, UnseenDefects
from tasks.storage.network import Network
from tasks.storage.pieces import unfinished

EXPLAINED_JOINTS = 1000
"""The most urgent joints, which get their sensitivities. That is more than anyone digs before the next inspection."""
_FOR_THE_TOP = 1 / 4
"""Of the sampling budget. The most urgent joints are dug whatever sampling shows, but are the most read."""
_MUCH_OF_THE_WORK = 1 / 8
"""A joint that is this much of all the sampling would still be running when a few workers had finished the rest."""
_SAMPLED_PER_BATCH = 40
"""Defects. They take a second or two."""
_EXPLAINED_SOLVES_PER_BATCH = 30_000
"""Defects times steps. Every variable's figure is held for each, so these batches are small."""
_WAITING_PER_BATCH = 2000
"""Defects. The search for a pressure solves each about five times."""
_USUAL_YEARS_OF_CORROSION = 20.0
"""An assumption, for a line with one run and no known age: its defects have appeared over so many years."""


def _cuts(first: Integers, rows: Integers, size: int) -> Integers:
    """Where to cut a list of joints into batches of about `size` defects.

    Whether a joint ends a batch is decided by a hash of its own place and by its own size, and a crowded joint is
    always alone. So when a few joints come or go, the other batches stay as they were, and are reused.
    """
    chance = pd.util.hash_array(first) % np.uint64(size)
    return np.flatnonzero((chance < rows)[:-1] | (rows >= size)[1:]) + 1


def _batches(network: Network, joints: pd.DataFrame, kind: BatchKind, size: int) -> Iterator[Batch]:
    """These joints, in batches of about `size` defects."""
    by_name = {line.name: line for line in network.lines}
    for name, chosen in (
        joints.filter(["line", "first_row", "rows", "planned_year"]).sort_values("first_row").groupby("line")
    ):
        store, settings = by_name[name].store, line_settings(network.job, by_name[name].line)
        first, rows = (chosen[column].to_numpy(dtype=np.int64) for column in ("first_row", "rows"))
        waits = chosen[["planned_year"] if kind == "waiting" else []].to_numpy(dtype=np.int64)
        for part in np.split(np.c_[first, first + rows, waits], _cuts(first, rows, size)):
            yield Batch(
                store, settings, kind, tuple(map(tuple, part[:, :2].tolist())), tuple(part[:, 2:].ravel().tolist())
            )


def in_two_rounds(batches: list[Batch]) -> tuple[list[Batch | SamplingChunk], list[Batch]]:
    """The pieces to sample first, and the batches that then gather their chunks.

    A crowded joint that is much of the work is sampled in chunks, beside the other batches. Each chunk tunes the
    proposal again, so any other joint is quicker whole.
    """
    total = sum(batch.cost for batch in batches)
    crowded = unfinished([batch for batch in batches if batch.chunks and batch.cost > total * _MUCH_OF_THE_WORK])
    whole = [batch for batch in batches if batch not in crowded]
    return [*whole, *(chunk for batch in crowded for chunk in batch.chunks)], crowded


def within_budget(ranked: pd.DataFrame, budget: int, plan_years: float) -> pd.DataFrame:
    """The joints that fit in a budget of defects, taken in the order in which sampling can change what is done.

    After the top of the ranking come those that only the allowance for FORM's error puts in the plan, and then those
    that only it makes due at once. The rest follow by their dates, and by how near they are to a target.
    """
    years, plain = ranked["years_to_target"].fillna(np.inf), ranked["years_without_allowance"].fillna(np.inf)
    now = np.maximum(ranked["annual_leak"] / ranked["leak_target"], ranked["annual_burst"] / ranked["target"])
    may_be_spared = (years <= plan_years) & (plain > plan_years)
    cases = [ranked["rows"].cumsum() <= _FOR_THE_TOP * budget, may_be_spared, (years == 0) & (plain > 0)]
    nearness = np.log(now.clip(lower=1e-300)).abs()
    order = np.lexsort((nearness, plain.mask(plain == 0, plan_years), np.select(cases, range(len(cases)), len(cases))))
    return ranked.iloc[order][np.cumsum(ranked["rows"].to_numpy()[order]) <= budget]


def sampling_batches(network: Network, ranked: pd.DataFrame, verify: Verify) -> list[Batch]:
    """Every joint of FORM's ranking that is small enough to sample or, for `auto`, as many as the budget allows."""
    job = network.job
    figures = ["annual_leak", "annual_burst", "leak_target", "target", "years_to_target", "years_without_allowance"]
    ranked = ranked[["line", "first_row", "rows", *figures]]
    steps = {line.name: len(line_settings(job, line.line).timeline.times) for line in network.lines}
    chosen = ranked[can_be_sampled((ranked["rows"] * ranked["line"].map(steps)).to_numpy(dtype=float))]
    if verify == Verify.AUTO:
        chosen = within_budget(chosen, job.assessment.sampling_budget, job.plan_years)
    return list(_batches(network, chosen, "sampled", _SAMPLED_PER_BATCH))


def explaining_batches(network: Network, ranked: pd.DataFrame) -> list[Batch]:
    assessment = network.job.assessment
    size = max(int(_EXPLAINED_SOLVES_PER_BATCH * assessment.step_years / assessment.horizon_years), 1)
    return list(_batches(network, ranked.head(EXPLAINED_JOINTS), "explained", size))


def waiting_batches(network: Network, waiting: pd.DataFrame) -> list[Batch]:
    return list(_batches(network, waiting[waiting["needs_a_search"]], "waiting", _WAITING_PER_BATCH))


def unseen_defects(network: Network) -> list[UnseenDefects]:
    """One piece for each line."""
    pieces = []
    for ingested in network.lines:
        line, dates = ingested.line, [run.date for run in ingested.line.runs_in_order if run.date]
        years = (dates[-1] - dates[-2]).days / DAYS_PER_YEAR if dates[1:] else line.age_at(line.newest_run)
        years = _USUAL_YEARS_OF_CORROSION if years is None else max(years, 1.0)
        pieces.append(
            UnseenDefects(ingested.store, line_settings(network.job, line), line.newest_run, len(dates) > 1, years)
        )
    return pieces
