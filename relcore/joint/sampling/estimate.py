"""Sample joints in rounds, each aimed at the figures that are not yet precise enough."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.joint.model import BURST_VARIABLES, Defects, Method
from relcore.joint.sampling.aims import Aim, wanted_figures
from relcore.joint.sampling.effort import missing_weights, weight_of_a_row
from relcore.joint.sampling.proposal import Proposal
from relcore.joint.sampling.space import Space
from relcore.joint.sampling.tally import Estimates, Tally
from relcore.kernels.draws import GOLDEN_STEP, mixed
from relcore.kernels.jackknife import GROUPS
from relcore.kernels.outcomes import FOR_BURSTS, FOR_LEAKS, FOR_LEAKS_ALONE, PURPOSES
from relcore.kernels.sampling import Tasks

MOST_SAMPLES = 1_048_576
MOST_EVALUATIONS = 10_000_000_000
"""The limits for one joint. Evaluations are samples × defects × steps."""
_MOST_FOR_A_PRESSURE = 131_072
"""Samples, at each pressure that a search tries. The search allows for whatever error is left."""
MOST_DEFECT_STEPS = 250_000
"""A larger joint's design points would take over a gigabyte."""

_FIRST_ROWS = 64, 96
"""The first round's rows, for failures and for leaks alone, over all the steps. They are halved where only the year
of a crossing is to be certain. With fewer still, the later rounds cost about as much as is saved."""
_MISLED = 200
"""A step that needs more rows than this has poor centres: good ones give 3% with half as many."""
_FEWEST_ROWS = 16
"""With fewer rows, a later task's centres would cost more to place than to sample."""
_NUMBERS_AT_ONCE = 250_000
"""Defects times steps times slots. Their design points then take about 40 MiB."""


class Sampled(NamedTuple):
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
    return defect_steps <= MOST_DEFECT_STEPS


class _Sampler:
    def __init__(self, defects: Defects, seeds: Sequence[int], method: Method, aim: Aim) -> None:
        count = len(seeds)
        steps = len(aim.timeline.times)
        self._aim = aim
        self._steps = steps
        self._space = Space(defects, method, aim.timeline.times)
        self._proposal = Proposal(defects, method, self._space)
        self._seeds = np.array(seeds, dtype=np.uint64)
        self._tally = Tally.empty(count, steps)
        most = _MOST_FOR_A_PRESSURE if aim.for_derating else MOST_SAMPLES
        self._most = np.minimum(most, MOST_EVALUATIONS // (self._space.sizes * steps))
        self._is_renewed = method.pressure.is_renewed
        self.results = Sampled(
            cumulative=np.empty((2, count, steps)),
            errors=np.empty((4, count, len(aim.timeline.years))),
            samples=np.zeros(count, dtype=np.int64),
            worst_error=np.empty(count),
            rupture=np.empty((count, steps)),
            rupture_error=np.empty(count),
        )

    def _run(self, joints: Integers, steps: Integers, rows: Integers, *purposes: int) -> None:
        """One task each. A task's random numbers follow from its joint's seed and from the samples that it has had."""
        samples = self.results.samples
        places = (samples[joints] * self._steps + steps[:, 0]).astype(np.uint64)
        seeds = mixed(self._seeds[joints] + places * GOLDEN_STEP)
        earlier = np.arange(1, 2 * GROUPS + 1, dtype=np.uint64).reshape(2, GROUPS) * GOLDEN_STEP
        offsets = mixed(seeds[:, None, None] - earlier) / 2.0**64
        within = self._within(steps)
        weights = weight_of_a_row(steps[:, 1] - steps[:, 0])
        is_misled = (self._tally.weights[purposes[-1], joints] * within).max(axis=1) > _MISLED
        mixture, centres = self._proposal.mixture(joints, within, purposes, is_misled)
        loadings = self._space.loadings[FOR_LEAKS_ALONE in purposes][joints]
        tasks = Tasks(joints, steps, rows, weights, seeds, offsets, centres, loadings, np.isin(PURPOSES, purposes))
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
            rows = rows if self._aim.certain_until is None else rows // 2
            self._run(joints, steps, np.full(len(joints), rows), *purposes)
        while joints.size:
            joints = self._next_round(joints)
        return self.results

    def _top_up(self, joints: Integers, missing: Floats, purpose: int) -> None:
        """A task for each run of steps that lack weight. What is `missing` is by joint and step."""
        place, edges = np.nonzero(np.diff(missing > 0, prepend=False, append=False))
        if not place.size:
            return
        joints = joints[place[::2]]
        steps = edges.reshape(-1, 2).copy()
        rows = (missing[place[::2]] * self._within(steps)).max(axis=1) / weight_of_a_row(steps[:, 1] - steps[:, 0])
        left = (self._most - self.results.samples)[joints] / GROUPS
        self._run(joints, steps, np.ceil(np.maximum(np.minimum(rows, left), _FEWEST_ROWS)).astype(np.int64), purpose)

    def _next_round(self, joints: Integers) -> Integers:
        """Keep the results of the joints that are done. Sample the others again, and give them."""
        aim = self._aim.of(joints)
        results = self.results
        estimates = Estimates(self._tally.cases(joints), aim)
        wanted = wanted_figures(estimates.figures, estimates.errors, aim)
        missing = missing_weights(estimates, wanted, self._tally.weights[:, joints], aim, self._is_renewed)
        is_done = ~(missing > 0).any(axis=(0, 1, 3)) | (results.samples >= self._most)[joints]
        done = joints[is_done]
        results.cumulative[:, done] = estimates.cumulative[:, is_done]
        results.errors[:, done] = estimates.errors[:, is_done]
        results.worst_error[done] = (estimates.relative_errors * wanted.deciding)[:, is_done].max(axis=(0, 2))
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
    order = np.argsort(np.concatenate(groups))
    fields = []
    for each in zip(*parts, strict=True):
        of_joints = int(each[0].ndim == 3)
        fields.append(np.concatenate(each, of_joints).take(order, of_joints))
    return Sampled(*fields)
