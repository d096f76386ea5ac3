"""Sample joints in rounds, each aimed at the figures that are not yet precise enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.model import BURST_VARIABLES, Defects, Method
from relcore.joint.sampling.aims import RELATIVE_ERROR, Aim, needs
from relcore.joint.sampling.proposal import Proposal
from relcore.joint.sampling.space import Space
from relcore.joint.sampling.tally import Estimates, Tally
from relcore.kernels.draws import GOLDEN_STEP, mixed
from relcore.kernels.failure_times import FOR_BURSTS, FOR_LEAKS, FOR_LEAKS_ALONE, PURPOSES
from relcore.kernels.sampling import GROUPS, Tasks

MOST_SAMPLES = 1_048_576
MOST_EVALUATIONS = 10_000_000_000
"""The limit for one joint: samples, and samples times defects times steps."""
MOST_DEFECT_STEPS = 250_000
"""A larger joint's design points would take over a gigabyte."""

_FIRST_ROWS = 48, 32
"""For failures and for leaks alone, over all the steps."""
_CUMULATIVE_ROWS, _RENEWED_ROWS = 512, 96
"""A cumulative figure that decides nothing is sampled until it is precise, or has so many rows. Under a renewed
pressure that would be most of the work, so there the tasks that follow bursts stop at the second."""
_OVERDUE_ROWS, _EVERY_YEARS_ROWS = 192, 1024
"""The same for one step: where a target is crossed long after the other, and where every year is wanted."""
_FEWEST_ROWS, _MARGIN, _MOST_GROWTH = 16, 1.2, 4.0
"""A task draws a little more than the error suggests, but at most quadruples a step's samples."""
_FOCUS_POWER = 0.75
"""A sample that serves n steps is worth about 1 / n^0.75 of one that serves a single step, and is weighted so."""
_SLIGHT = 0.2
"""A step or a kind of task with less than this of a figure's largest variance gets no samples for that figure."""
_ROUGH_SURVIVAL = RELATIVE_ERROR / 3
"""A yearly figure is given survival. With a larger error than this, survival gets samples for that figure too."""
_NUMBERS_AT_ONCE = 250_000
"""Defects times steps times slots. Their design points then take about 40 MiB."""


class Sampled(NamedTuple):
    """By joint."""

    cumulative: Floats
    """By mode (leak, then burst), joint and the timeline's times."""
    errors: Floats
    """Standard errors of leak and burst so far, and then of the yearly ones, by joint and the timeline's years."""
    samples: Integers
    worst_error: Floats
    """The largest relative error of the figures that decide."""
    rupture: Floats
    """The part of the cumulative burst that is a rupture."""
    rupture_error: Floats
    """The standard error of the coming year's rupture, which is not controlled."""


def can_be_sampled(defect_steps: Floats) -> Flags:
    """Whether a joint of so many defects times steps is small enough."""
    return defect_steps <= MOST_DEFECT_STEPS


def _excess(errors: Floats) -> Floats:
    """By how much each figure's samples should grow, or zero."""
    return np.minimum(_MARGIN * (errors / RELATIVE_ERROR) ** 2, _MOST_GROWTH) * (errors > RELATIVE_ERROR)


def _from_the_end(values: Floats) -> Floats:
    return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def _on_steps(excess: Floats, estimates: Estimates, variances: Floats, aim: Aim) -> Floats:
    """Pass each figure's variance over what is allowed on to the steps and kinds of sample that cause it."""
    timeline, (cumulative, yearly) = aim.timeline, np.split(excess, 2)
    so_far = np.zeros((2, *variances.shape[1:]))
    yearly_alone = yearly * estimates.is_conditional
    is_rough = estimates.errors[:2] > _ROUGH_SURVIVAL * (1 - estimates.figures[:2].sum(axis=0))
    for_survival = yearly_alone.max(axis=0) * (is_rough & ~estimates.is_late[:, timeline.next_year])
    so_far[..., timeline.now] = np.maximum(cumulative, for_survival)
    so_far[..., timeline.next_year] = np.maximum(so_far[..., timeline.next_year], yearly - yearly_alone)
    own = np.zeros_like(so_far)
    for year in np.flatnonzero(yearly_alone.any(axis=(0, 1))):
        steps = own[..., timeline.now[year] + 1 : timeline.next_year[year] + 1]
        np.maximum(steps, yearly_alone[..., year, None], out=steps)
    modes = [0, 1, 0]
    largest = np.stack([np.maximum(variances[0], variances[2]), variances[1]])
    least = _SLIGHT * np.maximum.accumulate(largest, axis=-1)
    # The earliest figure that is short asks least of a step's variance, and the worst one sets how many samples.
    asked = -_from_the_end(np.where(so_far > 0, -least, -np.inf))
    inherited = _from_the_end(so_far)[modes] * (variances > asked[modes])
    return np.maximum(inherited, own[modes] * (variances >= _SLIGHT * largest[modes]))


class _Sampler:
    def __init__(self, defects: Defects, seeds: Sequence[int], method: Method, aim: Aim) -> None:
        self._aim, self._space = aim, Space(defects, method, aim.timeline.times)
        self._proposal, self._steps = Proposal(defects, method, self._space), len(aim.timeline.times)
        self._seeds, self._tally = np.array(seeds, dtype=np.uint64), Tally.empty(len(seeds), self._steps)
        self._most = np.minimum(MOST_SAMPLES, MOST_EVALUATIONS // (self._space.sizes * self._steps))
        rows = np.full(len(PURPOSES), _CUMULATIVE_ROWS)
        rows[[FOR_LEAKS, FOR_BURSTS]] = _RENEWED_ROWS if method.pressure.is_renewed else _CUMULATIVE_ROWS
        self._for_the_others = _EVERY_YEARS_ROWS if aim.every_year else rows[:, None, None] * self._steps**-_FOCUS_POWER
        count, years = len(seeds), len(aim.timeline.years)
        self.results = Sampled(
            cumulative=np.empty((2, count, self._steps)),
            errors=np.empty((4, count, years)),
            samples=np.zeros(count, dtype=np.int64),
            worst_error=np.empty(count),
            rupture=np.empty((count, self._steps)),
            rupture_error=np.empty(count),
        )

    def _run(self, joints: Integers, steps: Integers, rows: Integers, *purposes: int) -> None:
        """One task each. A task's random numbers follow from its joint's seed and from the samples that it has had."""
        samples, has_purpose = self.results.samples, np.isin(PURPOSES, purposes)
        places = (samples[joints] * self._steps + steps[:, 0]).astype(np.uint64)
        seeds = mixed(self._seeds[joints] + places * GOLDEN_STEP)
        offsets = mixed(seeds[:, None] - np.arange(1, GROUPS + 1, dtype=np.uint64) * GOLDEN_STEP) / 2.0**64
        within, weights = self._within(steps), (steps[:, 1] - steps[:, 0]) ** -_FOCUS_POWER
        mixture, centres = self._proposal.mixture(joints, within, purposes)
        loadings = self._space.loadings[FOR_LEAKS_ALONE in purposes][joints]
        tasks = Tasks(joints, steps, rows, weights, seeds, offsets, centres, loadings, has_purpose)
        self._space.add_samples(tasks, mixture, self._tally.sums)
        for purpose in purposes:
            np.add.at(self._tally.weights[purpose], joints, (rows * weights)[:, None] * within)
        np.add.at(samples, joints, rows * GROUPS)

    def _within(self, steps: Integers) -> Flags:
        return (steps[:, :1] <= np.arange(self._steps)) & (np.arange(self._steps) < steps[:, 1:])

    def finish(self) -> Sampled:
        joints: Integers = np.arange(len(self._seeds))
        steps = np.tile([0, self._steps], (len(joints), 1))
        for purposes, rows in zip(([FOR_LEAKS, FOR_BURSTS], [FOR_LEAKS_ALONE]), _FIRST_ROWS, strict=True):
            self._run(joints, steps, np.full(len(joints), rows), *purposes)
        while joints.size:
            joints = self._go_on(joints)
        return self.results

    def _top_up(self, joints: Integers, missing: Floats, purpose: int) -> None:
        """A task for each run of steps that lack weight. What is `missing` is by joint and step."""
        place, edges = np.nonzero(np.diff(missing > 0, prepend=False, append=False))
        if not place.size:
            return
        joints, steps = joints[place[::2]], edges.reshape(-1, 2).copy()
        rows = (missing[place[::2]] * self._within(steps)).max(axis=1) * (steps[:, 1] - steps[:, 0]) ** _FOCUS_POWER
        left = (self._most - self.results.samples)[joints] / GROUPS
        self._run(joints, steps, np.ceil(np.maximum(np.minimum(rows, left), _FEWEST_ROWS)).astype(np.int64), purpose)

    def _go_on(self, joints: Integers) -> Integers:
        """Keep the results of those of these joints that are done. Sample the others again, and give them."""
        aim, results = self._aim.of(joints), self.results
        estimates = Estimates(self._tally.cases(joints), aim)
        figures, variances = estimates.figures, estimates.step_variances()
        errors = estimates.errors / np.maximum(figures, 1e-300)
        wanted, weights = needs(figures, estimates.errors, aim), self._tally.weights[:, joints]
        missing = np.zeros((len(wanted), *weights.shape))
        for own, is_wanted, most in zip(missing, wanted, (np.inf, _OVERDUE_ROWS, self._for_the_others), strict=True):
            growth = _on_steps(_excess(errors * is_wanted), estimates, variances, aim)
            own[:] = np.maximum(np.minimum(growth * weights, most) * (most > _MARGIN * weights) - weights, 0)
        missing[:-1] -= missing[-1]
        is_done = (missing.max(axis=(0, 1, 3)) <= 0) | (results.samples >= self._most)[joints]
        done = joints[is_done]
        results.cumulative[:, done], results.errors[:, done] = (
            estimates.cumulative[:, is_done],
            estimates.errors[:, is_done],
        )
        results.worst_error[done] = (errors * wanted.deciding)[:, is_done].max(axis=(0, 2))
        results.rupture[done], results.rupture_error[done] = estimates.ruptures(is_done)
        for each in missing:
            for purpose in PURPOSES:
                self._top_up(joints[~is_done], each[purpose, ~is_done], purpose)
        return joints[~is_done]


def _in_groups(defects: Defects, numbers_per_defect: int) -> Iterator[Integers]:
    """Joints that have the same variables constant, a few at a time.

    A variable that is constant throughout a group is exact. Beside a random one it would be rounded another way.
    """
    is_random = np.logical_or.reduceat([each.std > 0 for each in defects.variables], defects.joint_starts[:-1], axis=1)
    kinds = (is_random << np.arange(len(is_random))[:, None]).sum(axis=0)
    for kind in np.unique(kinds):
        joints = np.flatnonzero(kinds == kind)
        numbers = np.cumsum(np.diff(defects.joint_starts)[joints]) * numbers_per_defect
        yield from np.split(joints, np.flatnonzero(np.diff(numbers // _NUMBERS_AT_ONCE)) + 1)


def sample_joints(defects: Defects, seeds: Sequence[int], method: Method, aim: Aim) -> Sampled:
    """The joints' true curves. Each joint's follow from its own seed, of up to 64 bits, and not from the others."""
    steps = len(aim.timeline.times)
    groups = list(_in_groups(defects, steps * (BURST_VARIABLES + steps * method.growth.independent_increments)))
    parts = [_Sampler(defects.joints(own), [seeds[j] for j in own], method, aim.of(own)).finish() for own in groups]
    order, fields = np.argsort(np.concatenate(groups)), []
    for each in zip(*parts, strict=True):
        of_joints = int(each[0].ndim == 3)
        fields.append(np.concatenate(each, of_joints).take(order, of_joints))
    return Sampled(*fields)
