"""The jackknife over groups of samples. The first case is all the samples, and each other case omits one group."""

from relcore.arrays import Floats, Integers
from relcore.kernels.cache import kernel
from relcore.kernels.simd.lanes import ROW

GROUPS = ROW
"""A row of samples has one for each group. The groups are independent, and their scatter gives the error."""


@kernel
def fill_cases(sums: Floats, weights: Floats, joints: Integers, cases: Floats) -> None:
    """From `sums` by joint, outcome, step and group, to these joints' means by outcome, case, joint and step.

    A group's `weights` are by outcome, and by these joints and step.
    """
    for place in range(len(joints)):
        for outcome in range(len(cases)):
            for step in range(cases.shape[3]):
                own = sums[joints[place], outcome, step]
                total = 0.0
                for group in range(GROUPS):
                    total += own[group]
                cases[outcome, 0, place, step] = total / (GROUPS * weights[outcome, place, step])
                per_weight = 1 / ((GROUPS - 1) * weights[outcome, place, step])
                for group in range(GROUPS):
                    cases[outcome, group + 1, place, step] = (total - own[group]) * per_weight


@kernel
def fill_variances(cases: Floats, variances: Floats) -> None:
    """From figures by kind, case and place, to their variances by kind and place."""
    for kind in range(len(cases)):
        for place in range(cases.shape[2]):
            total = squares = 0.0
            for case in range(1, GROUPS + 1):
                change = cases[kind, case, place] - cases[kind, 1, place]
                total += change
                squares += change * change
            variances[kind, place] = max(squares - total * total / GROUPS, 0.0) * (GROUPS - 1) / GROUPS
