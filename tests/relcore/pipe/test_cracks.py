"""CorLAS against the results that Enbridge gave the NTSB for Marshall, and against a worked ellipse."""

import numpy as np
import pandas as pd
import pytest

from relcore import corlas
from tests.files import ROOT

PSI, INCH, FOOT_POUND = 0.006894757293, 25.4, 1.3558179483
STEEL = 52_000 * PSI, 66_000 * PSI


def test_all_sixteen_of_the_marshall_docket():
    flaws = pd.read_csv(ROOT / "data" / "marshall-corlas.csv")
    sizes = flaws[["diameter_in", "wall_in", "length_in", "depth_in"]].to_numpy().T
    diameter, wall, length, depth = sizes * INCH
    steel = (flaws[name].to_numpy() * PSI for name in ("yield_psi", "tensile_psi"))
    energy = flaws["charpy_ft_lbf"].to_numpy() * FOOT_POUND
    ours = corlas(diameter, wall, *steel, depth, length, energy, is_rectangular=True) / PSI
    assert len(ours) == 16 and ours == pytest.approx(flaws["published_psi"].to_numpy(), abs=1)


@pytest.mark.parametrize(("energy", "psi"), [(20, 1601), (13, 1541), (4, 1382), (1, 1187)])
def test_the_worked_ellipse(energy, psi):
    ours = corlas(24 * INCH, 0.375 * INCH, *STEEL, 0.15 * INCH, 4 * INCH, energy * FOOT_POUND)
    assert ours / PSI == pytest.approx(psi, abs=1)


@pytest.mark.parametrize("yield_ratio", [0.6, 0.85, 1.0])
def test_a_deeper_long_crack_or_a_more_brittle_steel_is_never_stronger(yield_ratio):
    depth, energy = np.meshgrid(np.linspace(0.1, 9, 60), np.geomspace(1, 300, 20))
    pressure = corlas(610, 9, 450, 450 / yield_ratio, depth, 300, energy)
    assert (pressure > 0).all() and (np.diff(pressure, axis=1) < 0).all() and (np.diff(pressure, axis=0) >= 0).all()
