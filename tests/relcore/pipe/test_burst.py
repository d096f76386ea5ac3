"""The formulas against the published values in data/worked-examples.csv."""

import ast
import csv

import numpy as np
import pytest
from scipy import special

import relcore
from relcore.kernels.system import combine_defects, empty_system, empty_terms
from relcore.pipe.burst import BURST_MODELS, FLOW_STRESS_MARGIN
from relcore.pipe.interaction import Combinations, Patches, Steel
from relcore.pipe.sizing import sizing_std
from tests.files import ROOT

with (ROOT / "data" / "worked-examples.csv").open(encoding="utf-8") as file:
    EXAMPLES = list(csv.DictReader(file))


def modified(D, t, d, L, Sflow, **_):
    return relcore.modified_b31g(D, t, Sflow - FLOW_STRESS_MARGIN, d, L)


def interacting(D, t, fu, xLd):
    start, length, depth = np.array(xLd, dtype=float).T
    group = Patches(start, length, 0 * start, length, depth, t + 0 * start, D + 0 * start)
    steel, whole = Steel(fu + 0 * start, 1 + 0 * start), range(len(start))
    return Combinations(group, steel, relcore.dnv_rp_f101).weakest(whole, whole, if_deeper=False).safety_factor


def two_planes(b1, b2, rho):
    system = empty_system(2, 1, np.array([rho]), 1)
    system.defects.beta[:2, 1], system.defects.alpha[:2, 0, 1] = (b1, b2), 1
    combine_defects(system, empty_terms(2), np.array([0, 2]))
    return special.ndtr(-system.joints.beta[0, 1])


MODELS = {
    "B31G original": lambda D, t, d, L, Sflow: relcore.original_b31g(D, t, Sflow / 1.1, d, L),
    "B31G modified": modified,
    "B31G modified (flow 1.1 SMYS)": modified,
    "B31G modified (z>50)": lambda F, **pipe: F * modified(**pipe),
    "ERF (B31G modified)": lambda F, MAOP, **pipe: relcore.estimated_repair_factor(MAOP, modified(**pipe), F),
    "DNV Part B": lambda D, t, d, L, fu: relcore.dnv_rp_f101(D, t, fu, d, L),
    # The constant multiplies the length and nothing else.
    "PCORRC (k=0.16)": lambda D, t, d, L, fu, k: relcore.pcorrc(D, t, fu, d, L * k / 0.157),
    "Shell-92": lambda D, t, d, L, fu: relcore.shell_92(D, t, fu, d, L),
    "DNV interacting (Part B)": interacting,
    "DNV StD absolute": lambda acc, t, conf: np.sqrt(2) * sizing_std(acc / t, conf),
    "ILI sizing": lambda tol, conf: sizing_std(tol, conf),
    "Two-plane series system": two_planes,
}


@pytest.mark.parametrize("row", EXAMPLES, ids=lambda row: f"{row['model']}: {row['source']}")
def test_worked_example(row):
    inputs = {name: ast.literal_eval(text) for name, text in (entry.split("=") for entry in row["inputs"].split("; "))}
    value = MODELS[row["model"]](**inputs)
    if row["quantity"] == "failure stress":
        value *= inputs["D"] / (2 * inputs["t"])
    assert value == pytest.approx(float(row["expected"]), abs=float(row["abs_tolerance"]))


@pytest.mark.parametrize("name", BURST_MODELS)
def test_pressure_falls_with_depth_at_any_length(name):
    depth, length = np.linspace(0, 10, 51)[:, None], np.geomspace(1, 2e4, 60)
    pressure = BURST_MODELS[name].formula(600.0, 10.0, 450.0, depth, length)
    assert (pressure >= 0).all()
    assert (np.diff(pressure, axis=0) <= 0).all()


@pytest.mark.parametrize("name", BURST_MODELS)
def test_out_of_range_the_library_warns_and_gives_a_pressure_that_makes_sense(name, recwarn):
    formula = getattr(relcore, name.replace("-", "_"))
    sound, valid = formula(600, 10, 450, np.array([0, 8]), 100)
    assert not recwarn
    for depth, low, high in ((9, 0.1, valid), (12, 0, 0), (-1, sound, sound)):
        for given in (depth, np.array([depth])):
            with pytest.warns(relcore.RangeWarning, match="out of range"):
                assert low <= formula(600, 10, 450, given, 100) <= high
