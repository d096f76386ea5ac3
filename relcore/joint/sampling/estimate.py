"""Sample a joint until its cumulative and yearly figures are all known to 3%, or its budget is spent."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.decision.annual import Annual, Basis, Timeline, annual_probabilities, yearly_part
from relcore.joint.model import Defects, Method
from relcore.joint.sampling.design_points import design_centres
from relcore.joint.sampling.proposal import GROUPS, Proposal
from relcore.joint.sampling.space import OUTCOMES, Space

RELATIVE_ERROR = 0.03
"""The standard error that is aimed at. It is far below the uncertainty of the growth rate and the model error."""
SMALLEST_CONTROLLED = 1e-9
"""Smaller figures get an error, but sampling does not go on for them. This is 1% of the strictest target."""
MOST_SAMPLES = 1_048_576
MOST_EVALUATIONS = 1_000_000_000
"""The budget of one joint: samples, and samples times defects times steps."""
CHUNKS = 4
"""A crowded joint's samples are drawn in so many independent chunks, so that several workers can share them."""

_FIRST_SAMPLES = 4096
"""64 in each group: enough for a first estimate of the error."""
_GROWTH_MARGIN, _GROWTH_RANGE = 1.1, (1.2, 4)
"""Each round draws a little more than the error suggests, and multiplies the samples by a factor in this range."""
_LEAST_SURVIVAL, _LEAST_YEARLY_PART = 0.1, 1e-3
"""A yearly figure is not controlled once survival is lower, or once it is so small a part of its cumulative figure."""
_LONG_OVERDUE, _MINOR_MODE = 0.02, 0.1
"""See `Aim.spares_late_bursts`. A joint this likely to have leaked has usually passed its leak target."""

_TRIALS = 5
_WORTH_A_TRIAL, _WORTH_ANOTHER_TRIAL = 8, 20
"""Tuning stops when the proposal would need under 8 trials' worth of samples, plus 20 for each trial that is spent."""
_SMALLEST_TRIAL = _FIRST_SAMPLES // 8
"""A joint so crowded that a trial has fewer samples is not tuned, for the trial would be noise."""
_FIGURES_LOOKED_AT, _MOST_NEW_CENTRES = 24, 4
"""A trial looks at so many of the worst figures, and adds a centre for up to so many that rest on different samples."""
_MOST_OVERLAP, _NEARLY_AS_BAD = 0.5, 1 / 4
"""Such a figure shares under half of its weight with any other, and has over a quarter of the largest variance."""

_NUMBERS_AT_ONCE, _MOST_ROWS_AT_ONCE = 1 << 19, 65
_NUMBERS_IN_A_TRIAL = 1 << 24
"""These bound the memory: 4 MiB for one draw, and 128 MiB for a trial."""


@dataclass(frozen=True)
class Sampled:
    cumulative: Floats
    """By mode (leak, then burst) and by the timeline's times."""
    errors: Floats
    """Standard errors of cumulative leak and burst and then yearly leak and burst, by the timeline's years."""
    samples: int
    worst_error: float
    """The largest relative error of the figures that are controlled."""
    rupture: Floats
    """The part of the cumulative burst that is a rupture."""
    rupture_error: float
    """The standard error of the coming year's rupture, which is not controlled."""


class Aim(NamedTuple):
    """The figures that a joint is sampled for."""

    timeline: Timeline
    basis: Basis
    has_leaked: Flags | bool = False
    """By its listing."""
    for_derating: bool = False
    """Only burst matters, and its yearly figure is the greater of this basis's and the annual maximum."""
    spares_late_bursts: bool = False
    """A yearly burst is not controlled where the joint is long overdue for a leak, and the burst is a minor part of its
    risk. With a narrow model error, such a burst comes just before a leak, and would take most of the samples."""

    def yearly(self, p_leak: Floats, p_burst: Floats) -> Annual:
        annual = annual_probabilities(p_leak, p_burst, self.timeline, self.basis, self.has_leaked)
        if self.for_derating:
            return annual._replace(burst=np.maximum(annual.burst, p_burst[..., self.timeline.next_year]))
        return annual


class SampleSums(NamedTuple):
    """Sums of `Space.outcomes`, by outcome, time and group, over so many samples."""

    outcomes: Floats
    samples: int


def can_be_sampled(defect_steps: Floats) -> Flags:
    """Whether a joint of so many defects times steps gets enough samples within its budget."""
    return defect_steps * 2 * _FIRST_SAMPLES <= MOST_EVALUATIONS


def _figures(cumulative: Floats, aim: Aim) -> Floats:
    """From curves by mode, case and time, to the four figures by case and year."""
    annual = aim.yearly(cumulative[0], cumulative[1])
    return np.stack([*cumulative[..., aim.timeline.now], annual.leak, annual.burst])


def _controlled(figures: Floats, aim: Aim) -> Flags:
    """Yearly figures matter while the joint may still survive, and while a mode has not all but run its course."""
    cumulative, annual = figures[:2], figures[2:]
    if aim.for_derating:
        return (figures >= SMALLEST_CONTROLLED) & (np.arange(len(figures)) == len(figures) - 1)[:, None]
    matters = (cumulative.sum(axis=0) < 1 - _LEAST_SURVIVAL) & (annual > _LEAST_YEARLY_PART * cumulative)
    if aim.spares_late_bursts:
        is_late = (cumulative[0] > _LONG_OVERDUE) & (aim.timeline.years > 0)
        matters[1] &= ~is_late | (annual[1] > _MINOR_MODE * annual[0])
    return (figures >= SMALLEST_CONTROLLED) & np.concatenate([np.ones_like(matters), matters])


def _curves(outcomes: Floats) -> Floats:
    """From sums with time last, to cumulative leak and burst.

    Each step's failures are taken as a fraction of the samples' own survival, which keeps leak plus burst within 1.
    """
    failures = np.maximum(np.diff(outcomes[:2], prepend=0), 0)
    fractions = failures / (np.maximum(outcomes[2], failures.sum(axis=0)) * (1 + 1e-12) + 1e-300)
    fractions[..., 1:] *= np.cumprod(1 - fractions.sum(axis=0), axis=-1)[..., :-1]
    return np.cumsum(fractions, axis=-1) * (1 - 1e-12)


def _by_case(sums: SampleSums) -> Floats:
    """By outcome, case and time. The first case is all the samples, and each of the others leaves one group out."""
    outcomes = sums.outcomes.sum(axis=2, keepdims=True)
    return np.concatenate([outcomes, outcomes - sums.outcomes], axis=2).transpose(0, 2, 1)


def _errors(cases: Floats, aim: Aim) -> tuple[Floats, float]:
    """The groups' jackknife of each figure, and the largest relative error of those that are controlled."""
    figures = _figures(cases, aim)
    errors, best = np.sqrt((GROUPS - 1) * figures[:, 1:].var(axis=1)), figures[:, 0]
    controlled = _controlled(best, aim)
    return errors, float(np.max(errors[controlled] / best[controlled], initial=0.0))


def _estimate(sums: SampleSums, aim: Aim) -> Sampled:
    by_case = _by_case(sums)
    cases = _curves(by_case)
    errors, worst = _errors(cases, aim)
    bursts, ruptures = np.diff(by_case[[1, 3]], prepend=0)
    rupture = np.cumsum(np.diff(cases[1], prepend=0) * np.clip(ruptures / np.maximum(bursts, 1e-300), 0, 1), axis=1)
    coming = yearly_part(rupture, cases[1], aim.yearly(*cases), aim.timeline)[1:, 0]
    rupture_error = float(np.sqrt((GROUPS - 1) * coming.var()))
    return Sampled(cases[:, 0], errors, sums.samples, worst, np.minimum(rupture[0], cases[1, 0]), rupture_error)


def _contributions(outcomes: Floats, weights: Floats, aim: Aim) -> Floats:
    """Each sample's contribution to each controlled figure, by figure and sample."""
    sums, timeline = outcomes[:2].sum(axis=2), aim.timeline
    totals = np.concatenate([sums[:, timeline.now], sums[:, timeline.next_year] - sums[:, timeline.now]])
    figures = np.argwhere(_controlled(totals / weights.sum(), aim))
    contributions = np.empty((len(figures), len(weights)))
    for row, (figure, year) in zip(contributions, figures, strict=True):
        now, next_year = outcomes[figure % 2, timeline.now[year]], outcomes[figure % 2, timeline.next_year[year]]
        np.multiply(now if figure < 2 else next_year - now, 1 / totals[figure, year], out=row)
    return contributions


def _tuned(proposal: Proposal, space: Space, aim: Aim, random: np.random.Generator) -> Proposal:
    """Try the proposal, and improve it for as long as that looks cheaper than going on with it."""
    affordable = _NUMBERS_IN_A_TRIAL // (space.numbers + 6 * len(space.years))
    samples = max(min(_FIRST_SAMPLES, affordable) // GROUPS, 1) * GROUPS
    for trial in range(_TRIALS if samples >= _SMALLEST_TRIAL else 0):
        x, weights = proposal.draw(random, samples)
        contributions = _contributions(space.outcomes(x, weights, random), weights, aim)
        variances = np.einsum("fs,fs->f", contributions, contributions)
        if np.max(variances, initial=0.0) < RELATIVE_ERROR**2 * (_WORTH_A_TRIAL + _WORTH_ANOTHER_TRIAL * trial):
            break
        worst: list[Floats] = []
        for figure in np.argsort(-variances)[:_FIGURES_LOOKED_AT]:
            is_apart = all(np.minimum(contributions[figure], taken).sum() < _MOST_OVERLAP for taken in worst)
            if is_apart and len(worst) < _MOST_NEW_CENTRES and variances[figure] > variances.max() * _NEARLY_AS_BAD:
                worst.append(contributions[figure])
        proposal = proposal.improved(
            x, weights, np.einsum("fs,fs,f->s", contributions, contributions, variances), worst
        )
    return proposal


def _add_samples(
    sums: SampleSums, proposal: Proposal, space: Space, random: np.random.Generator, wanted: int
) -> SampleSums:
    """Add at least so many samples to the sums, in place, and give them with their new count."""
    steps = len(space.years)
    at_once = int(np.clip(_NUMBERS_AT_ONCE // (space.numbers + 2 * steps) // GROUPS, 1, _MOST_ROWS_AT_ONCE)) * GROUPS
    draws = -(-wanted // at_once)
    for _ in range(draws):
        x, weights = proposal.draw(random, at_once)
        sums.outcomes[:] += np.einsum(
            "mtrg->mtg", space.outcomes(x, weights, random).reshape(OUTCOMES, steps, -1, GROUPS)
        )
    return sums._replace(samples=sums.samples + draws * at_once)


def _begin(defects: Defects, seed: int, method: Method, aim: Aim) -> tuple[Space, Proposal, np.random.Generator]:
    """Trial runs tune the proposal and are then thrown away, so they bias nothing."""
    random, space = np.random.Generator(np.random.SFC64(seed)), Space(defects, method, aim.timeline.times)
    return space, _tuned(Proposal.around(*design_centres(defects, method, space)), space, aim, random), random


def _still_wanted(sums: SampleSums, defects: Defects, aim: Aim, chunks: int) -> int:
    """How many more samples one of so many chunks needs: none once it is precise enough, or its budget is spent."""
    if not sums.samples:
        return _FIRST_SAMPLES // chunks
    budget = min(MOST_SAMPLES, MOST_EVALUATIONS // (len(defects.diameter) * len(aim.timeline.times))) // chunks
    _, worst = _errors(_curves(_by_case(sums)), aim)
    excess = (worst / RELATIVE_ERROR) ** 2 / chunks
    wanted = 0 if excess < 1 else int(min(sums.samples * np.clip(_GROWTH_MARGIN * excess, *_GROWTH_RANGE), budget))
    return max(wanted - sums.samples, 0)


def _sum_of(chunks: Sequence[SampleSums], timeline: Timeline) -> SampleSums:
    outcomes = sum((sums.outcomes for sums in chunks), np.zeros((OUTCOMES, len(timeline.times), GROUPS)))
    return SampleSums(outcomes, sum(sums.samples for sums in chunks))


def sample_chunks(
    defects: Defects, seed: int, method: Method, aim: Aim, numbers: Iterable[int]
) -> Iterator[SampleSums]:
    """These of the `CHUNKS` independent chunks of a joint's samples, which are all from the same proposal."""
    space, proposal, _ = _begin(defects, seed, method, aim)
    for number in numbers:
        sums, random = _sum_of((), aim.timeline), np.random.Generator(np.random.SFC64([seed, number + 1]))
        while wanted := _still_wanted(sums, defects, aim, CHUNKS):
            sums = _add_samples(sums, proposal, space, random, wanted)
        yield sums


def sample_joint(defects: Defects, seed: int, method: Method, aim: Aim, chunks: Sequence[SampleSums] = ()) -> Sampled:
    """One joint's true curves. It goes on from any `chunks`, if those are not yet enough."""
    whole, begun = _sum_of(chunks, aim.timeline), None
    while wanted := _still_wanted(whole, defects, aim, 1):
        space, proposal, random = begun = begun or _begin(defects, seed, method, aim)
        whole = _add_samples(whole, proposal, space, random, wanted)
    return _estimate(whole, aim)
