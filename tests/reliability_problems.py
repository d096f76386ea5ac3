"""The 26 problems of data/benchmark-problems.json, and every method that can be tried on them."""

import json
from functools import partial

import numpy as np

import relcore
from relcore.probability.distributions import BY_FAMILY
from tests.files import ROOT

PROBLEMS = {
    given["name"]: given for given in json.loads((ROOT / "data" / "benchmark-problems.json").read_text())["problems"]
}
NUMPY = dict(vars(np))
FAMILIES = BY_FAMILY | {"gumbel_max": relcore.Gumbel, "exponential": relcore.Weibull}


def function_of(expression):
    code = compile(expression, "<limit state>", "eval")
    return lambda **values: eval(code, NUMPY, values)


def problem_of(entry, as_system=False):
    def variable(given):
        keys = ("mean", "std") if "mean" in given else ("lower", "upper")
        return FAMILIES[given["distribution"]](**{key: given[key] for key in keys})

    parts = entry.get("series_components") if as_system else None
    limit_state = relcore.Series(*map(function_of, parts)) if parts else function_of(entry["limit_state"])
    return relcore.Problem(limit_state, {given["name"]: variable(given) for given in entry["variables"]})


def several_points(problem):
    return relcore.equivalent_limit_state(relcore.design_points(problem))


METHODS = {
    "FOSM": relcore.fosm,
    "Hasofer-Lind": relcore.hasofer_lind,
    "FORM": relcore.form,
    "FORM, minimised": partial(relcore.form, method="minimisation"),
    "Breitung": relcore.sorm,
    "Tvedt": partial(relcore.sorm, method="tvedt"),
    "Several points": several_points,
    "System": relcore.system_form,
    "Crude": partial(relcore.monte_carlo, samples=10_000_000),
    "Importance": partial(relcore.importance_sampling, samples=200_000),
    "Directional": partial(relcore.directional_simulation, samples=20_000),
    "Enhanced": partial(relcore.enhanced_monte_carlo, samples=500_000),
}
