"""Which joints get more than FORM, and their batches."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from relcore.arrays import Integers
from relcore.joint.sampling.estimate import can_be_sampled
from tasks.common.units import DAYS_PER_YEAR
from tasks.common.verify import Verify
from tasks.job.line import Line
from tasks.job.line_settings import line_settings
from tasks.job.schema import SMALL_LINE, Job
from tasks.storage.batches import Batch, BatchKind, UnseenDefects
from tasks.storage.network import Network

EXPLAINED_JOINTS = 1000
"""The most urgent joints, which get their sensitivities. That is more than anyone digs before the next inspection."""
ALWAYS_SAMPLED = 10_000
"""Defects, from the top of the ranking. They take seconds, so most lines are sampled whole."""
_FOR_THE_TOP = 1 / 4
"""Of a budget that a job states. The most urgent joints are dug whatever sampling shows, but are the most read."""
_SAMPLING_BATCHES_PER_LINE, _SAMPLED_PER_BATCH = 4, (500, 10_000)
"""So that even one line keeps a laptop's workers busy, with batches of so many defects: up to a few seconds' work."""
_EXPLAINED_SOLVES_PER_BATCH = 150_000
"""Defects times steps, for each of which every variable's figure is held. Each batch reads most of its line's table."""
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


def _longest_plan(job: Job, line: Line) -> float:
    """In years. Unless the job states it, it is known only after the assessment, but no rule's interval is longer."""
    allowed = (inspection.within.years for rules in line.rule_sets for inspection in rules.inspections)
    return max([job.plan_years, *allowed]) if job.plan.years is None else job.plan.years


def _is_near_a_target(ranked: pd.DataFrame, job: Job) -> pd.Series:
    """At any time in its line's plan."""
    years = ranked["line"].map({line.name: np.ceil(_longest_plan(job, line)) for line in job.lines}).astype(float)
    return ranked["years_until_near"] <= years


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


def sampling_batches(network: Network, ranked: pd.DataFrame, verify: Verify) -> tuple[list[Batch], bool]:
    """Every joint of FORM's ranking that is small enough to sample or, for `auto`, those that may matter.

    The second is whether they hold every joint that comes near a target in the plan.
    """
    if ranked.empty:
        return [], True
    job, budget = network.job, network.job.assessment.sampling_budget
    figures = ["annual_leak", "annual_burst", "leak_target", "target"]
    ranked = ranked[
        ["line", "first_row", "rows", *figures, "years_to_target", "years_without_allowance", "years_until_near"]
    ]
    steps = {line.name: len(line_settings(job, line.line).timeline.times) for line in network.lines}
    chosen = ranked[can_be_sampled((ranked["rows"] * ranked["line"].map(steps)).to_numpy(dtype=float))]
    is_near = _is_near_a_target(ranked, job)
    if verify == Verify.AUTO and budget is None:
        chosen = chosen[is_near[chosen.index] | (chosen["rows"].cumsum() <= ALWAYS_SAMPLED)]
    elif verify == Verify.AUTO and budget is not None:
        chosen = within_budget(chosen, budget, job.plan_years)
    batches, defects, years = [], ranked.groupby("line")["rows"].sum().to_dict(), job.assessment.precise_years
    for name, own in chosen.groupby("line"):
        size = int(np.clip(defects[name] // _SAMPLING_BATCHES_PER_LINE, *_SAMPLED_PER_BATCH))
        every_year = years == "all" or (years == "auto" and defects[name] <= SMALL_LINE)
        batches += [replace(batch, every_year=every_year) for batch in _batches(network, own, "sampled", size)]
    return batches, not is_near.drop(chosen.index).any()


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
