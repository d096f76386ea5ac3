"""The sampling kernel: for each task, draw samples of its joint and add up their outcomes."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.kernels.cache import kernel_by_key
from relcore.kernels.draws import (
    Draws,
    Laws,
    Mixture,
    begin,
    draw_plainly,
    lattice_points,
    move_to_centres,
    to_variables,
    weigh,
)
from relcore.kernels.failure_times import ErrorLaw, failure_tally
from relcore.kernels.leak_times import tally_leaks
from relcore.kernels.outcomes import FOR_BURSTS, FOR_LEAKS, FOR_LEAKS_ALONE, Joint, Steps
from relcore.pipe.burst import BURST_MODELS


class Joints(NamedTuple):
    """The fields of `Joint`, by joint."""

    starts: Integers
    together: Integers
    per_error: Floats
    lengthens: Flags
    known: Floats
    """The `Constants`, by defect."""


class Tasks(NamedTuple):
    """A task is some samples of one joint, for a range of its steps."""

    joints: Integers
    steps: Integers
    """By task: the first, and the one after the last."""
    rows: Integers
    weights: Floats
    """The weight of each task's samples, relative to other tasks'."""
    seeds: np.ndarray
    offsets: Floats
    """Each group's lattice offset, from 0 to 1: by task, coordinate and group."""
    centres: Integers
    """Where each task's centres start in the mixture, and where the last one's end."""
    loadings: Floats
    """By task, slot and part."""
    purposes: Flags
    """Which of the `PURPOSES` they all have. The last goes with no other."""


@kernel_by_key
def sampler(burst_model: str) -> Callable:
    tally_failures = failure_tally(BURST_MODELS[burst_model].formula)

    def add_samples(
        tasks: Tasks,
        mixture: Mixture,
        joints: Joints,
        laws: Laws,
        law: ErrorLaw,
        steps: Steps,
        draws: Draws,
        paths: Floats,
        sums: Floats,
    ) -> None:
        """Add to `sums`, which is by joint, outcome, step and group."""
        for task in range(len(tasks.joints)):
            j = tasks.joints[task]
            rows = tasks.rows[task]
            loadings = tasks.loadings[task]
            first, last = joints.starts[j], joints.starts[j + 1]
            start, end = tasks.centres[task], tasks.centres[task + 1]
            joint = Joint(
                first,
                last,
                tasks.steps[task, 0],
                tasks.steps[task, 1],
                joints.together[j],
                joints.per_error[j],
                joints.lengthens[j],
                tasks.purposes[FOR_LEAKS],
                tasks.purposes[FOR_BURSTS],
            )
            draws.state[0] = tasks.seeds[task]
            centre = start
            slots = begin(laws, loadings, first, last, draws)
            for row in range(rows):
                while centre < end and mixture.bounds[centre, 1] < row / rows:
                    centre += 1
                point = lattice_points(tasks.offsets[task], row, rows)
                draw_plainly(loadings, slots, last - first, draws)
                move_to_centres(mixture, centre, end, point, loadings, slots, first, draws)
                to_variables(laws, slots, first, last, draws)
                weight = tasks.weights[task] * weigh(mixture, start, end, slots, first, draws)
                if tasks.purposes[FOR_LEAKS_ALONE]:
                    tally_leaks(joint, joints.known, steps, draws, paths[0], weight, sums[j])
                else:
                    tally_failures(joint, joints.known, laws, law, steps, draws, paths, weight, sums[j])

    return add_samples
