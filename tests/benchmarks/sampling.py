"""The time to 3% on a probability of about 1e-6, against vectorised crude Monte Carlo, on one core.

python -m tests.benchmarks.sampling
"""

from dataclasses import replace
from functools import partial

import numpy as np

from relcore.decision.annual import Timeline
from relcore.joint.pressure import PressureHistory
from relcore.joint.sampling.aims import RELATIVE_ERROR, Aim
from relcore.pipe.burst import BURST_MODELS
from tests.benchmarks.timing import best_of
from tests.joints import OTHER_MODELS, field, method, sample_joint
from tests.simulation import frozen

CRUDE_SAMPLES = 200_000


def crude(joint, name, laws):
    """One time and one defect, with every variable drawn by its own quickest generator."""
    random = np.random.default_rng(0)
    wall, depth, rate, length, lengthening, strength, pressure, error = (law.rvs(CRUDE_SAMPLES, random) for law in laws)
    capacity = BURST_MODELS[name].formula(
        610.0, wall, strength, np.minimum(depth + rate, 0.8 * wall), length + lengthening
    )
    return np.mean(error * capacity < pressure)


def main():
    timeline = Timeline.of(0, 20, 1)
    for name, depth, length in (("modified-b31g", 0.08, 15), ("dnv-rp-f101", 0.26, 150), ("pcorrc", 0.27, 170)):
        joint = field(depth, length, **OTHER_MODELS.get(name, {}))
        laws = [frozen(variable.family, variable.mean[0], variable.std[0]) for variable in joint.variables[:8]]
        how = replace(method(name), pressure=PressureHistory(is_renewed=True, held_years=0))
        ours = partial(sample_joint, joint, 0, how, Aim(timeline, "conditional"))
        result = ours()
        probability, error = result.cumulative[1, 1], result.errors[1, 1] / result.cumulative[1, 1]
        theirs, seconds = best_of(5, partial(crude, joint, name, laws), ours)
        needed = theirs / CRUDE_SAMPLES / (probability * RELATIVE_ERROR**2)
        print(
            f"{name:14} burst by year 1 is {probability:.1e} ± {error:.1%}. All 84 figures take {seconds:.3f} s. "
            f"Crude sampling would take {needed:.0f} s for that one: {needed / seconds:,.0f} times as long"
        )


if __name__ == "__main__":
    main()
