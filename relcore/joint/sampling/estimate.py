"""Sample a joint until its cumulative and yearly figures are all known to 3%, or its budget is spent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.decision.annual import Basis, Timeline, annual_probabilities
from relcore.joint.model import Defects, Method
from relcore.joint.sampling.design_points import design_centres
from relcore.joint.sampling.proposal import GROUPS, Proposal
from relcore.joint.sampling.space import Space

RELATIVE_ERROR = 0.03
SMALLEST_CONTROLLED = 1e-9
"""Smaller figures get an error, but sampling does not go on for them."""
MOST_SAMPLES = 1_048_576
MOST_EVALUATIONS = 1_000_000_000
"""Samples times defects times steps, for one joint."""
PARTS = 4
"""Into which a crowded joint's samples are shared, so that several workers can draw them."""

_FIRST_SAMPLES = 4096
_TRIALS = 5
_NUMBERS_AT_ONCE = 1 << 19
_NUMBERS_IN_A_TRIAL = 1 << 24
_LEAST_SURVIVAL = 0.1
_LEAST_YEARLY_PART = 1e-3


@dataclass(frozen=True)
class Sampled:
    cumulative: Floats
    """By mode (leak, then burst) and by the timeline's times."""
    errors: Floats
    """Standard errors of cumulative leak and burst and then yearly leak and burst, by the timeline's years."""
    samples: int
    worst_error: float
    """The largest relative error of the figures that are controlled."""


class Part(NamedTuple):
    """Sums of weighted outcomes, by mode, time and group, and of the weights, by group, over so many samples."""

    outcomes: Floats
    weights: Floats
    samples: int


def can_be_sampled(defect_steps: Floats) -> Flags:
    """Whether a joint of so many defects times steps gets enough samples within its budget."""
    return defect_steps * 2 * _FIRST_SAMPLES <= MOST_EVALUATIONS


def _figures(cumulative: Floats, timeline: Timeline, basis: Basis) -> Floats:
    """From curves by mode, case and time, to the four figures by case and year."""
    annual = annual_probabilities(cumulative[0], cumulative[1], timeline, basis)
    return np.stack([*cumulative[..., timeline.now], annual.leak, annual.burst])


def _controlled(figures: Floats) -> Flags:
    """Yearly figures matter while the joint may still stand, and while a mode has not all but run its course."""
    cumulative, annual = figures[:2], figures[2:]
    matters = (cumulative.sum(axis=0) < 1 - _LEAST_SURVIVAL) & (annual > _LEAST_YEARLY_PART * cumulative)
    return (figures >= SMALLEST_CONTROLLED) & np.concatenate([np.ones_like(matters), matters])


def _estimate(tally: Part, timeline: Timeline, basis: Basis) -> Sampled:
    """Dividing by the weights' own sum keeps leak plus burst within 1. The errors are the groups' jackknife."""
    outcomes, weight = tally.outcomes.sum(axis=2, keepdims=True), tally.weights.sum() * (1 + 1e-12)
    without_each = (outcomes - tally.outcomes) / (weight - tally.weights)
    cases = np.concatenate([outcomes / weight, without_each], axis=2).transpose(0, 2, 1)
    figures = _figures(cases, timeline, basis)
    errors, best = np.sqrt((GROUPS - 1) * figures[:, 1:].var(axis=1)), figures[:, 0]
    controlled = _controlled(best)
    return Sampled(
        cases[:, 0], errors, tally.samples, float(np.max(errors[controlled] / best[controlled], initial=0.0))
    )


def _parts(outcomes: Floats, weights: Floats, timeline: Timeline) -> Floats:
    """Each sample's share of each controlled figure, by figure and sample."""
    sums = outcomes.sum(axis=2)
    totals = np.concatenate([sums[:, timeline.now], sums[:, timeline.next_year] - sums[:, timeline.now]])
    figures = np.argwhere(_controlled(totals / weights.sum()))
    parts = np.empty((len(figures), len(weights)))
    for part, (figure, year) in zip(parts, figures, strict=True):
        now, next_year = outcomes[figure % 2, timeline.now[year]], outcomes[figure % 2, timeline.next_year[year]]
        np.multiply(now if figure < 2 else next_year - now, 1 / totals[figure, year], out=part)
    return parts


def _tuned(proposal: Proposal, space: Space, timeline: Timeline, random: np.random.Generator) -> Proposal:
    """Try the proposal, and improve it for as long as that looks cheaper than going on with it."""
    affordable = _NUMBERS_IN_A_TRIAL // (max(space.loadings.shape) + 6 * len(space.years))
    samples = max(min(_FIRST_SAMPLES, affordable) // GROUPS, 1) * GROUPS
    for trial in range(_TRIALS if samples * 8 >= _FIRST_SAMPLES else 0):
        x, weights = proposal.draw(random, samples)
        parts = _parts(space.outcomes(x, weights), weights, timeline)
        variances = np.einsum("fs,fs->f", parts, parts)
        if np.max(variances, initial=0.0) < RELATIVE_ERROR**2 * (8 + 20 * trial):
            break
        worst: list[Floats] = []
        for figure in np.argsort(-variances)[:24]:
            is_apart = all(np.minimum(parts[figure], each).sum() < 0.5 for each in worst)
            if is_apart and len(worst) < 4 and variances[figure] > variances.max() / 4:
                worst.append(parts[figure])
        proposal = proposal.improved(x, weights, np.einsum("fs,fs,f->s", parts, parts, variances), worst)
    return proposal


def _add_samples(tally: Part, proposal: Proposal, space: Space, random: np.random.Generator, wanted: int) -> Part:
    """Add at least so many samples to the tally's sums, in place, and give it with its new count."""
    steps = len(space.years)
    at_once = int(np.clip(_NUMBERS_AT_ONCE // (max(space.loadings.shape) + 2 * steps) // GROUPS, 1, 65)) * GROUPS
    draws = -(-wanted // at_once)
    for _ in range(draws):
        x, weights = proposal.draw(random, at_once)
        tally.outcomes[:] += np.einsum("mtrg->mtg", space.outcomes(x, weights).reshape(2, steps, -1, GROUPS))
        tally.weights[:] += weights.reshape(-1, GROUPS).sum(axis=0)
    return tally._replace(samples=tally.samples + draws * at_once)


def sample_burst(defects: Defects, seed: int, method: Method, timeline: Timeline) -> float:
    """One joint's burst probability by the last time, plus two standard errors. One short run gives it."""
    random, space = np.random.Generator(np.random.SFC64(seed)), Space(defects, method, timeline.times)
    proposal = Proposal.around(*design_centres(defects, method, space))
    tally = _add_samples(_sum_of((), timeline), proposal, space, random, 4 * _FIRST_SAMPLES)
    by_group = tally.outcomes[1, -1] / tally.weights.mean()
    return float(by_group.mean() + 2 * by_group.std(ddof=1) / np.sqrt(GROUPS))


def _begin(
    defects: Defects, seed: int, method: Method, timeline: Timeline
) -> tuple[Space, Proposal, np.random.Generator]:
    """Trial runs tune the proposal and are then thrown away, so they bias nothing."""
    random, space = np.random.Generator(np.random.SFC64(seed)), Space(defects, method, timeline.times)
    return space, _tuned(Proposal.around(*design_centres(defects, method, space)), space, timeline, random), random


def _still_wanted(part: Part, defects: Defects, timeline: Timeline, basis: Basis, parts: int) -> int:
    """How many more samples one of so many parts needs: none once it is precise enough, or its budget is spent."""
    if not part.samples:
        return _FIRST_SAMPLES // parts
    budget = min(MOST_SAMPLES, MOST_EVALUATIONS // (len(defects.diameter) * len(timeline.times))) // parts
    excess = (_estimate(part, timeline, basis).worst_error / RELATIVE_ERROR) ** 2 / parts
    wanted = 0 if excess < 1 else int(min(part.samples * np.clip(1.1 * excess, 1.2, 4), budget))
    return max(wanted - part.samples, 0)


def _sum_of(parts: Sequence[Part], timeline: Timeline) -> Part:
    outcomes, weights = np.zeros((2, len(timeline.times), GROUPS)), np.zeros(GROUPS)
    for each in parts:
        outcomes, weights = outcomes + each.outcomes, weights + each.weights
    return Part(outcomes, weights, sum(each.samples for each in parts))


def sample_parts(
    defects: Defects, seed: int, method: Method, timeline: Timeline, basis: Basis, numbers: Iterable[int]
) -> Iterator[Part]:
    """These of the `PARTS` independent shares of a joint's samples, which are all from the same proposal."""
    space, proposal, _ = _begin(defects, seed, method, timeline)
    for number in numbers:
        part, random = _sum_of((), timeline), np.random.Generator(np.random.SFC64([seed, number + 1]))
        while wanted := _still_wanted(part, defects, timeline, basis, PARTS):
            part = _add_samples(part, proposal, space, random, wanted)
        yield part


def sample_joint(
    defects: Defects, seed: int, method: Method, timeline: Timeline, basis: Basis, parts: Sequence[Part] = ()
) -> Sampled:
    """One joint's true curves. It goes on from any `parts`, if those are not yet enough."""
    whole, begun = _sum_of(parts, timeline), None
    while wanted := _still_wanted(whole, defects, timeline, basis, 1):
        space, proposal, random = begun = begun or _begin(defects, seed, method, timeline)
        whole = _add_samples(whole, proposal, space, random, wanted)
    return _estimate(whole, timeline, basis)
