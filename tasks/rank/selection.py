"""Which joints are sampled, by what FORM shows of them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.joint.sampling.estimate import can_be_sampled
from tasks.assess.probabilities import BatchToSample
from tasks.common.verify import Verify
from tasks.job.line import Line
from tasks.job.schema import LONG_LINE, SMALL_LINE, Job
from tasks.rank.joints import BatchToJudge
from tasks.rank.ranking import URGENCY_NEEDS, by_urgency, joint_figures
from tasks.segment.batches import batches_of
from tasks.storage.network import Network

ALWAYS_SAMPLED = 10_000
"""Defects, from the top of the ranking. They take seconds, so most lines are sampled whole."""
_FOR_THE_TOP = 1 / 4
"""The part of a stated budget for the most urgent joints. They are dug whatever sampling shows, but are read most."""
_BATCHES_PER_LINE = 4
"""Even one line then keeps a laptop's workers busy."""
_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH = 500, 2_500
"""Defects. That is up to about a second's work."""
_CHOSEN_BY = ["line", "first_row", "rows", "leak_target", "target", "years_without_allowance", "years_until_near"]


@dataclass(frozen=True)
class Selection:
    verify: Verify
    batches: list[BatchToSample]
    covers_the_plan: bool
    """Whether they hold every joint that comes near a target in the plan."""


def _longest_plan(job: Job, line: Line) -> int:
    """In whole years. Unless the job states it, it is known only later, but no rule's interval is longer."""
    allowed = (inspection.within.years for rules in line.rule_sets for inspection in rules.inspections)
    usual = max([job.plan_years, *allowed]) if job.plan.years is None else job.plan.years
    return math.ceil(max(usual, job.years_to_inspection(line) or 0))


def within_budget(ranked: pd.DataFrame, budget: int, plan_years: float) -> pd.DataFrame:
    """The joints that fit in a budget of defects, taken in the order in which sampling can change what is done.

    After the top of the ranking come those that only the allowance for FORM's error puts in the plan, and then those
    that only it makes due at once. The rest follow by their dates, and by how near they are to a target.
    """
    years = ranked["years_to_target"].fillna(np.inf)
    plain = ranked["years_without_allowance"].fillna(np.inf)
    now = np.maximum(ranked["annual_leak"] / ranked["leak_target"], ranked["annual_burst"] / ranked["target"])
    may_be_spared = (years <= plan_years) & (plain > plan_years)
    cases = [ranked["rows"].cumsum() <= _FOR_THE_TOP * budget, may_be_spared, (years == 0) & (plain > 0)]
    nearness = np.log(now.clip(lower=1e-300)).abs()
    order = np.lexsort((nearness, plain.mask(plain == 0, plan_years), np.select(cases, range(len(cases)), len(cases))))
    return ranked.iloc[order][np.cumsum(ranked["rows"].to_numpy()[order]) <= budget]


def sampled_batch_sizes(joints: pd.DataFrame) -> pd.Series:
    """Defects in a batch that is sampled, by line, from all the corroded joints."""
    return (joints.groupby("line")["rows"].sum() // _BATCHES_PER_LINE).clip(_FEWEST_IN_A_BATCH, _MOST_IN_A_BATCH)


def select_joints(network: Network, judged: Sequence[BatchToJudge], verify: Verify) -> Selection:
    """Every joint that is small enough to sample or, for `auto`, those that may matter."""
    if not judged:
        return Selection(verify, [], covers_the_plan=verify != Verify.NONE)
    job = network.job
    budget = job.assessment.sampling_budget
    ranked = by_urgency(joint_figures(judged, _CHOSEN_BY + URGENCY_NEEDS), job.targets)
    steps = {piece.batch.line: len(piece.batch.settings.timeline.times) for piece in judged}
    chosen = ranked[can_be_sampled((ranked["rows"] * ranked["line"].map(steps)).to_numpy(dtype=float))]
    plans = {line.name: _longest_plan(job, line) for line in job.lines}
    is_near = ranked["years_until_near"] <= ranked["line"].map(plans).astype(float)
    if verify == Verify.AUTO and budget is None:
        chosen = chosen[is_near[chosen.index] | (chosen["rows"].cumsum() <= ALWAYS_SAMPLED)]
    elif verify == Verify.AUTO and budget is not None:
        chosen = within_budget(chosen, budget, job.plan_years)

    years = job.assessment.precise_years
    defects = ranked.groupby("line")["rows"].sum()
    batches = [
        BatchToSample(
            network.work,
            batch,
            seed=job.assessment.seed,
            targets=joints[["leak_target", "target"]].to_numpy().T,
            every_year=years == "all" or (years == "auto" and bool(defects[batch.line] <= SMALL_LINE)),
            certain_until=plans[batch.line] if years == "auto" and defects[batch.line] > LONG_LINE else None,
        )
        for batch, joints in batches_of(network, chosen, sampled_batch_sizes(ranked))
    ]
    return Selection(verify, batches, covers_the_plan=not is_near.drop(chosen.index).any())
