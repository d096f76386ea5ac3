"""The whole cost of a defect and time step, against one warm solve by OpenTURNS's bare optimiser, on one core.

python -m tests.benchmarks.kernel
"""

from dataclasses import replace
from functools import partial

import numpy as np
import openturns as ot

from relcore.joint.curves import joint_curves
from relcore.joint.pressure import PressureHistory
from tests import joints
from tests.benchmarks.timing import best_of
from tests.openturns_form import burst_margin, follow, solver_for

YEARS, DEFECTS = np.arange(21.0), 20_000


def openturns_solves():
    """The solves to time, with all set-up and symbolic differentiation done, and the β that they give."""
    ot.TBB.Disable()
    solvers = [solver_for(burst_margin(joints.paper(), 5, year)) for year in YEARS]
    return solvers, follow(solvers)


def by_default():
    """The field defects' sizes, with the default model error and profile, and measured rates."""
    field = joints.random_field(DEFECTS, 5)
    depth = np.maximum(field.variables.depth.mean / field.variables.wall.mean, 0.05)
    return replace(joints.by_default(depth, field.variables.length.mean), joint_starts=field.joint_starts)


def main():
    solvers, betas = openturns_solves()
    ours = joint_curves(joints.paper(), joints.method(leak_at=0.95), YEARS).burst.beta[5]
    print(f"β differs from OpenTURNS's by at most {np.abs(ours - betas).max():.4f}")
    cases = {
        "the paper's example 2, 10 a joint": (joints.unalike(joints.paper(DEFECTS // 10)), joints.method()),
        "field defects, 1 a joint": (joints.random_field(DEFECTS, 1), joints.method()),
        "field defects, 5 a joint": (joints.random_field(DEFECTS, 5), joints.method()),
        "field defects, 2,000 a joint": (joints.random_field(DEFECTS, 2000), joints.method()),
        "field defects, 5 a joint, Eq. 11": (joints.random_field(DEFECTS, 5), joints.method(stepping="eq11")),
    }
    renewed = replace(joints.method(), pressure=PressureHistory(is_renewed=True, held_years=0.0))
    cases["the default model, 5 a joint"] = by_default(), renewed
    for model in ("dnv-rp-f101", "original-b31g"):
        defects = joints.random_field(DEFECTS, 5, **joints.OTHER_MODELS[model])
        cases[f"field defects, 5 a joint, {model}"] = defects, joints.method(model)
    works = [partial(joint_curves, *case, YEARS) for case in cases.values()]
    theirs, *seconds = best_of(7, lambda: [follow(solvers) for _ in range(30)], *works)
    solve = theirs / 30 / len(solvers)
    print(f"{'OpenTURNS ' + ot.__version__ + ', one burst solve':42} {solve * 1e6:8.2f} µs")
    for name, total in zip(cases, seconds, strict=True):
        step = total / DEFECTS / len(YEARS)
        print(f"{name:42} {step * 1e6:8.2f} µs   1/{solve / step:,.0f}")


if __name__ == "__main__":
    main()
