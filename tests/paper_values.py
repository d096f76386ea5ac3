"""The papers' worked examples: what each paper prints, the true value, and how the library gets it."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import stats

from relcore import (
    Gumbel,
    GumbelMin,
    Logistic,
    LogNormal,
    Normal,
    Problem,
    Weibull,
    alamilla_limit_state,
    alamilla_model_error,
    fit,
    form,
    importance_sampling,
    kolmogorov_smirnov,
    leira_problem,
    reliability_function,
    sorm,
    summarise,
)

# Table 1 of the KL guidelines (2013): Young's modulus of 41 beams, in GPa.
MODULI = np.array([
    199.3, 201.3, 188.9, 197.9, 195.8, 206.2, 208.2, 203.4, 204.1, 195.8, 195.1, 202.0, 202.0, 193.7, 208.2, 208.2,
    208.9, 215.1, 198.6, 190.3, 204.1, 178.6, 220.6, 230.3, 211.0, 225.5, 215.8, 210.3, 215.8, 200.0, 202.7, 195.1,
    210.3, 214.4, 202.0, 188.9, 202.0, 202.0, 215.8, 189.6, 202.7,
])  # fmt: skip


class Value(NamedTuple):
    name: str
    printed: str
    truth: float
    tolerance: float
    """Relative. For the guidelines, about a unit in the truth's last digit."""
    ours: Callable[[], float]


def margin(resistance, load):
    return form(Problem(lambda r, s: r - s, {"r": Normal(*resistance), "s": Normal(*load)}))


def beam():
    return Problem(lambda fy, z: fy * z - 1140, {"fy": LogNormal(38, 3.8), "z": Normal(54, 2.7)})


def parameter(kind, name):
    return lambda: fit(MODULI, kind).parameters[name]


def distance(kind, name):
    return lambda: getattr(kolmogorov_smirnov(MODULI, fit(MODULI, kind), allow_for_fit=False), name)


def mixed_gumbel():
    """The smallest-value distribution function with the largest-value parameters, as the guidelines have it."""
    location, scale = fit(MODULI, Gumbel).parameters.values()
    return kolmogorov_smirnov(MODULI, GumbelMin(location - np.euler_gamma * scale, MODULI.std())).rank_distance


SAME = "the same"
GUIDELINES = [
    Value("Table 1, mean", "203.9", 203.915, 5e-6, lambda: summarise(MODULI).mean),
    Value("Sample std", "", 10.391, 1e-4, lambda: summarise(MODULI).std),
    Value("Population std", "10.3", 10.264, 1e-4, lambda: summarise(MODULI).population_std),
    Value("Lognormal, mean of ln", SAME, 5.3164, 2e-5, parameter(LogNormal, "location")),
    Value("Lognormal, std of ln", SAME, 0.0503, 2e-3, parameter(LogNormal, "scale")),
    Value("Logistic, scale", SAME, 5.659, 2e-4, parameter(Logistic, "scale")),
    Value("Gumbel, location", SAME, 199.30, 5e-5, parameter(Gumbel, "location")),
    Value("Gumbel, scale", SAME, 8.003, 2e-4, parameter(Gumbel, "scale")),
    Value("Weibull, shape", SAME, 24.78, 4e-4, parameter(Weibull, "shape")),
    Value("Weibull, scale", SAME, 208.45, 5e-5, parameter(Weibull, "scale")),
    *(
        Value(
            f"{kind.__name__}, distance by rank",
            f"{truth + 0.001:.3f}",
            truth,
            0.001 / truth,
            distance(kind, "rank_distance"),
        )
        for kind, truth in ((Normal, 0.076), (LogNormal, 0.066), (Logistic, 0.075), (Weibull, 0.136))
    ),
    *(
        Value(f"{kind.__name__}, K-S statistic", "", truth, 0.001 / truth, distance(kind, "statistic"))
        for kind, truth in ((Normal, 0.103), (LogNormal, 0.093), (Logistic, 0.102), (Weibull, 0.162))
    ),
    Value("K-S critical value at 1%", "", 0.249, 4e-3, distance(Normal, "critical_value")),
    Value("Gumbel with its two kinds mixed, distance", "unacceptable", 0.37, 0.027, mixed_gumbel),
    Value("Cable, β", SAME, 3.2358, 3e-5, lambda: margin((120, 18), (50, 12)).beta),
    Value("Cable, Pf", SAME, 6.066e-4, 2e-4, lambda: margin((120, 18), (50, 12)).pf),
    Value("Cable, design point", SAME, 71.54, 2e-4, lambda: margin((120, 18), (50, 12)).design_point["r"]),
    Value("R − S, β", SAME, 3.2256, 3e-5, lambda: margin((22, 2.2), (10, 3)).beta),
    Value("R − S, Pf", SAME, 6.285e-4, 2e-4, lambda: margin((22, 2.2), (10, 3)).pf),
    Value("Beam, FORM β", SAME, 5.1508, 2e-5, lambda: form(beam()).beta),
    Value("Beam, FORM Pf", SAME, 1.297e-7, 8e-4, lambda: form(beam()).pf),
    Value("Beam, u* of Fy", SAME, -4.465, 3e-4, lambda: form(beam()).u[0]),
    Value("Beam, u* of Z", SAME, -2.568, 4e-4, lambda: form(beam()).u[1]),
    Value("Beam, curvature", "−0.044", -0.0215, 5e-3, lambda: sorm(beam()).curvatures[0]),
    Value("Beam, Breitung Pf", "1.476e-7", 1.375e-7, 8e-4, lambda: sorm(beam()).pf),
    Value("Beam, exact Pf, by Tvedt", "", 1.378e-7, 1e-3, lambda: sorm(beam(), method="tvedt").pf),
]


@cache
def one_defect_by_pressure(model_error):
    def problem_at(pressure):
        return leira_problem(Normal(pressure, 0), model_error=model_error)

    return reliability_function(problem_at, np.linspace(4.5, 10.5, 7), method=importance_sampling)


def leira(pressure, defects, model_error):
    """Given the pressure, the defects are independent. So one defect's probability gives the system's."""
    u, weights = np.polynomial.hermite_e.hermegauss(40)
    survival = stats.norm.logcdf(one_defect_by_pressure(model_error)(pressure * (1 + 0.05 * u)))
    return weights @ -np.expm1(defects * survival) / weights.sum()


_LEIRA_CASES = [(1, False), (100, False), (1000, False), (100, True), (1000, True)]
_LEIRA_TABLE = {
    6: [(6.9e-8, ""), (6.9e-6, "1.5e-5"), (6.9e-5, "1.5e-4"), (9.0e-4, "1.2e-3"), (8.9e-3, "1.1e-2")],
    7: [(5.5e-6, "1.3e-5"), (5.5e-4, "9.6e-4"), (5.4e-3, "8.1e-3"), (2.0e-2, "2.2e-2"), (0.169, "0.17")],
    8: [(1.76e-4, ""), (1.71e-2, "2.1e-2"), (0.139, "0.14"), (0.185, "0.18"), (0.744, "0.74")],
}
# The truths at 6 MPa are known to about 15% and the others to about 2%. Rounding and our own sampling add 3%.
LEIRA = [
    Value(
        f"{pressure} MPa, {defects:,} defect{'s' * (defects > 1)}{', model error' * error}",
        printed,
        truth,
        0.18 if pressure == 6 else 0.05,
        lambda case=(pressure, defects, error): leira(*case),
    )
    for pressure, row in _LEIRA_TABLE.items()
    for (defects, error), (truth, printed) in zip(_LEIRA_CASES, row, strict=True)
]


def alamilla_problem(depth):
    """The paper's pipe and model error. It gives none of the other values, so they are assumed."""
    variables = {"model_error": alamilla_model_error(152.4, 254), "plain_pipe": LogNormal(18, cov=0.08)}
    return Problem(alamilla_limit_state, variables | {"groove": 1 - depth / 8.38, "geometry": 0.1, "pressure": 4.4})
