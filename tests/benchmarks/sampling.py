"""Sampling, against OpenTURNS's samplers at the same accuracy, and as a whole command.

python -m tests.benchmarks.sampling [openturns] [listing] [demo]
"""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import openturns as ot

from relcore.decision.annual import Timeline
from relcore.joint.sampling.aims import RELATIVE_ERROR, Aim
from relcore.joint.sampling.estimate import sample_joints
from tests import joints
from tests.benchmarks.timing import best_of
from tests.files import SHARED
from tests.openturns_form import burst_margin
from tests.processes import BIN

COPIES, TURNS = 200, 3
LISTING = f"""
[assessment]
as_of = "inspection"
[[line]]
name = "real"
diameter = "24 in"
grade = "X65"
maop = "1025 psi"
[[line.run]]
file = "{(SHARED / "listings" / "three-runs.xlsx").as_posix()}"
sheet = "2022"
date = 2022-02-23
"""


def _to_three_percent(algorithm, block):
    algorithm.setBlockSize(block)
    algorithm.setMaximumOuterSampling(10**6)
    algorithm.setMaximumCoefficientOfVariation(RELATIVE_ERROR)
    algorithm.run()
    return algorithm.getResult()


def _by_form(event):
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(ot.Point(8))
    form = ot.FORM(solver, event)
    form.run()
    return form.getResult()


def _importance(event):
    density = ot.Normal(_by_form(event).getStandardSpaceDesignPoint(), ot.Point(8, 1.0))
    return _to_three_percent(ot.ProbabilitySimulationAlgorithm(event, ot.ImportanceSamplingExperiment(density)), 500)


def _lines(event):
    roots = ot.RiskyAndFast(ot.Brent(), 6.0)  # Further out, the Gumbel variable's formula overflows.
    return _to_three_percent(ot.LineSampling(event, _by_form(event).getStandardSpaceDesignPoint(), roots), 1)


def _in_levels(algorithm, samples):
    """These take a number of samples for each level. Each is given about what 3% needs."""
    algorithm.setBlockSize(500)
    algorithm.setMaximumOuterSampling(samples // 500)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    algorithm.run()
    return algorithm.getResult()


SAMPLERS = {
    "importance sampling at FORM's point": _importance,
    "line sampling": _lines,
    "cross-entropy": lambda event: _in_levels(ot.StandardSpaceCrossEntropyImportanceSampling(event, 0.3), 6_000),
    "subset simulation": lambda event: _in_levels(ot.SubsetSampling(event), 100_000),
}


def openturns(folder):
    """One defect of the paper's example 2. OpenTURNS gives its burst at the inspection, where no leak competes."""
    ot.TBB.Disable()
    defects = joints.unalike(replace(joints.paper(), joint_starts=np.arange(11)).joints(np.full(COPIES, 5)))
    margin = ot.CompositeRandomVector(burst_margin(defects, 0, 0), ot.RandomVector(ot.Normal(8)))
    event = ot.ThresholdEvent(margin, ot.Less(), 0.0)
    aim = Aim(Timeline.of(0, 20, 1), "conditional", np.repeat(joints.TARGETS, COPIES, axis=1), every_year=True)
    ours = partial(sample_joints, defects, range(COPIES), joints.method(), aim)
    sampled = ours()
    seconds, *theirs = best_of(TURNS, ours, *(partial(sampler, event) for sampler in SAMPLERS.values()))
    bursts, seconds = sampled.cumulative[1, :, 0], seconds / COPIES
    error = bursts.std() / bursts.mean()
    print(f"relcore: {bursts.mean():.2e} ± {error:.1%}, with every year of both modes, in {seconds * 1e3:.1f} ms")
    for (name, sampler), own in zip(SAMPLERS.items(), theirs, strict=True):
        results = [sampler(event) for _ in range(TURNS)]
        probability = np.mean([result.getProbabilityEstimate() for result in results])
        error = np.mean([result.getCoefficientOfVariation() for result in results])
        print(
            f"  {name}: {probability:.2e} ± {error:.1%}, alone, in {own * 1e3:.0f} ms: {own / seconds:.1f} times ours"
        )


def _timed(*arguments, **variables):
    """The seconds of CPU and on the clock."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run([BIN / "relcore", *arguments], env=os.environ | variables, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, time.perf_counter() - start


def _report(name, seconds, unit):
    print(f"{name:16} {np.median(seconds):6.1f} s {unit}. By turn:", np.round(seconds, 1))


def listing(folder):
    """`--direct --verify all` on the real 2022 listing, after a run to compile the kernels."""
    job = folder / "job.toml"
    out = folder / "results"
    for growth in ("linear", "gamma-process"):
        job.write_text(f'[model]\ngrowth = "{growth}"\n{LISTING}')
        seconds = []
        for _ in range(1 + TURNS):
            seconds.append(_timed("run", job, "--out", out, "--direct", "--verify", "all")[0])
            shutil.rmtree(out)
        _report(growth, seconds[1:], "of CPU")


def demo(folder):
    """`relcore demo`, with no machine code and no Prefect database."""
    seconds = []
    for _ in range(TURNS):
        empty = Path(tempfile.mkdtemp(dir=folder))
        caches = {"NUMBA_CACHE_DIR": str(empty / "numba"), "PREFECT_HOME": str(empty / "prefect")}
        seconds.append(_timed("demo", "--out", empty / "demo", **caches)[1])
    _report("demo", seconds, "on the clock")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for part in sys.argv[1:] or ("openturns", "listing", "demo"):
            globals()[part](Path(name))
