"""When a joint leaks in each sample, if no burst comes first. The lanes run over samples."""

import numpy as np

from relcore.arrays import Floats, Value
from relcore.joint.model import DEPTH_GROWTH
from relcore.joint.state import depth_to_leak, grown
from relcore.kernels.draws import Draws
from relcore.kernels.outcomes import AT, NEVER, Joint, Outcome, Steps, add_outcome, added, chances_at, variables_of
from relcore.kernels.simd.long_vectors import fill, load, store_if_lower
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import clip, double, store, where


@traced
def _left_to_leak(x: Value, lag: Value, fraction: Value) -> Value:
    return depth_to_leak(x.wall, grown(x.depth, x.depth_growth, lag), fraction)


@inlined
def first_leak(joint: Joint, known: Floats, steps: Steps, draws: Draws) -> Value:
    """The growth factor at which the joint leaks: zero if it has, and past the last step's if it does not."""
    soonest = fill(NEVER)
    for defect in range(joint.first, joint.last):
        if known[defect, AT.can_leak]:
            x = variables_of(draws.physical, defect - joint.first)
            left = _left_to_leak(x, known[defect, AT.lag], steps.leak_depth_fraction)
            at = fill(0.0)
            rate = np.maximum(x.depth_growth, 1 / NEVER)
            if steps.rates[-1] != DEPTH_GROWTH:
                for step in range(1, joint.last_step):
                    rate = np.maximum(load(draws.physical, defect - joint.first, steps.rates[step], 0), 1 / NEVER)
                    span = steps.factors[step] - steps.factors[step - 1]
                    taken = clip(left / rate, 0.0, span)
                    left = where(taken < span, 0.0, left - rate * taken)
                    at += taken
            soonest = np.minimum(soonest, at + np.maximum(left, 0.0) / rate)
    return soonest


@inlined
def tally_leaks(
    joint: Joint, known: Floats, steps: Steps, draws: Draws, margins: Floats, weight: Value, sums: Floats
) -> None:
    """Add the leaks alone. The common part of the depth is integrated, so only the deepest defect needs it.

    `margins` is working space, by step.
    """
    for step in range(joint.last_step):
        store(fill(NEVER), margins, step, 0)
    for defect in range(joint.first, joint.last):
        if known[defect, AT.can_leak]:
            x = variables_of(draws.physical, defect - joint.first)
            left = _left_to_leak(x, known[defect, AT.lag], steps.leak_depth_fraction)
            per_error = known[defect, AT.per_depth_error]
            for step in range(joint.last_step):
                if step:
                    rate = np.maximum(load(draws.physical, defect - joint.first, steps.rates[step], 0), 0.0)
                    left -= rate * (steps.factors[step] - steps.factors[step - 1])
                store_if_lower(left * per_error, margins, step, 0)
    before = fill(0.0), fill(1.0)
    for step in range(max(joint.first_step - 1, 0), joint.last_step):
        leaked = chances_at(-load(margins, step, 0))
        if step >= joint.first_step:
            add_outcome(weight * double(added(before, leaked)), sums, Outcome.LEAK_ALONE, step)
            add_outcome(weight * double(before[1]), sums, Outcome.AT_RISK_ALONE, step)
        before = leaked
