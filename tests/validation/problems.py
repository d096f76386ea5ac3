"""Every method on every benchmark problem, beside OpenTURNS, and the papers' worked examples."""

import time

import numpy as np
import openturns as ot

from tests.paper_values import GUIDELINES, LEIRA
from tests.reliability_problems import METHODS, PROBLEMS, function_of, problem_of
from tests.validation.markdown import number, table

MARGINALS = {
    "normal": lambda given: ot.Normal(given["mean"], given["std"]),
    "lognormal": lambda given: ot.LogNormalMuSigma(given["mean"], given["std"]).getDistribution(),
    "gumbel_max": lambda given: ot.GumbelMuSigma(given["mean"], given["std"]).getDistribution(),
    "uniform": lambda given: ot.Uniform(given["lower"], given["upper"]),
    "exponential": lambda given: ot.Exponential(1 / given["mean"]),
}


def openturns_event(entry):
    """The same NumPy function as ours, on whole samples."""
    names, function = [given["name"] for given in entry["variables"]], function_of(entry["limit_state"])
    law = ot.JointDistribution([MARGINALS[given["distribution"]](given) for given in entry["variables"]])
    model = ot.PythonFunction(
        len(names), 1, func_sample=lambda x: function(**dict(zip(names, np.asarray(x).T, strict=True)))[:, None]
    )
    return law, ot.ThresholdEvent(ot.CompositeRandomVector(model, ot.RandomVector(law)), ot.Less(), 0.0)


def openturns_form(entry):
    law, event = openturns_event(entry)
    solver = ot.AbdoRackwitz()
    solver.setStartingPoint(law.getMean())
    (algorithm := ot.FORM(solver, event)).run()
    return algorithm.getResult().getEventProbability(), True


def openturns_subsets(entry):
    ot.RandomGenerator.SetSeed(0)
    algorithm = ot.SubsetSampling(openturns_event(entry)[1])
    algorithm.setBlockSize(10_000)
    algorithm.setMaximumOuterSampling(5)
    algorithm.run()
    return algorithm.getResult().getProbabilityEstimate(), True


def ours(name):
    def solve(entry):
        result = METHODS[name](problem_of(entry, as_system=name in ("System", "Enhanced")))
        return result.pf, getattr(result, "converged", True)

    return solve


def attempt(solve, entry):
    """A table's cell, whether it is within 5%, and the seconds taken."""
    start = time.perf_counter()
    try:
        pf, converged = solve(entry)
    except (ValueError, TypeError, RuntimeError):
        return "refuses", False, time.perf_counter() - start
    is_right, cell = converged and abs(pf / entry["pf"] - 1) <= 0.05, number(pf / entry["pf"]) + "†" * (not converged)
    return f"**{cell}**" if is_right else cell, is_right, time.perf_counter() - start


def values(examples):
    rows = [
        (
            example.name,
            example.printed,
            number(example.truth, 6),
            number(example.ours(), 6 if example.tolerance < 0.01 else 3),
        )
        for example in examples
    ]
    return table(("Quantity", "The paper", "The truth", "Ours"), rows)


def sections():
    ot.Log.Show(ot.Log.NONE)
    solvers = {name: ours(name) for name in METHODS} | {
        "OpenTURNS FORM": openturns_form,
        "OpenTURNS subsets": openturns_subsets,
    }
    results = {name: [attempt(solve, entry) for solve in solvers.values()] for name, entry in PROBLEMS.items()}
    ratios = [(name, number(PROBLEMS[name]["pf"]), *(cell for cell, _, _ in row)) for name, row in results.items()]
    right = np.array([[is_right for _, is_right, _ in row] for row in results.values()])
    return {
        "guidelines": values(GUIDELINES),
        "leira": values(LEIRA),
        "solved": right[:, : len(METHODS)].any(axis=1).sum(),
        "openturns": ot.__version__,
        "ratios": table(("Problem", "True Pf", *solvers), [*ratios, ("Within 5%", "", *right.sum(axis=0))]),
    }
