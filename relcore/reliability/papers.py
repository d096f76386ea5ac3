"""The models of three papers, on the library's methods. Sizes are in mm, and pressures in MPa."""

from collections.abc import Callable
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats, Value
from relcore.pipe.burst import folias, long_b31g, normalised_length, pcorrc, remaining_strength, simplified_rstreng
from relcore.pipe.growth import Power, TwoPhase
from relcore.probability.distributions import Frechet, LogNormal, Normal, Weibull, as_distribution
from relcore.reliability.first_order import form
from relcore.reliability.problem import Problem, Repeated, check_choice

_FAR = 30.0  # An infinite β cannot be interpolated, and this one is as good as infinite.


@dataclass(frozen=True, eq=False)
class ReliabilityFunction:
    """β against a depth that is known (Alamilla et al., 2006, Eq. 16). It is held level beyond the given depths."""

    depths: Floats
    betas: Floats

    def __call__(self, depth: Value) -> Value:
        depth = np.clip(depth, self.depths[0], self.depths[-1])
        return scipy.interpolate.PchipInterpolator(self.depths, self.betas)(depth)

    def failure_probability(self, depth: Any, *, method: str = "integration") -> float:
        """With the depth uncertain: by "integration" (Eq. 17) or by two "point-estimates" (Eq. 20).

        Point estimates look only at where β is ±1, and so miss the probability of a shallow defect.
        """
        depth = as_distribution(depth, "depth")
        if method == "integration":
            u, step = np.linspace(-12, 12, 24_001, retstep=True)
            failing = scipy.special.ndtr(-self(depth.from_normal(u)))
            return float(np.sum(failing * np.exp(-u * u / 2)) * step / np.sqrt(2 * np.pi))
        if method != "point-estimates":
            raise ValueError(f'method must be "integration" or "point-estimates", and is {method!r}')
        if (np.diff(self.betas) > 0).any() or not self.betas[0] > 1 > -1 > self.betas[-1]:
            raise ValueError("point estimates need a β that falls with depth, from above 1 to below −1")
        ends = self.depths[[0, -1]]
        at = [scipy.optimize.brentq(lambda trial, beta: self(trial) - beta, *ends, args=(beta,)) for beta in (1, -1)]
        return float(np.mean(depth.sf(at)))


def reliability_function(
    problem_at: Callable[[float], Problem], depths: Any, *, method: Callable = form
) -> ReliabilityFunction:
    """β against depth, β(d) = −Φ⁻¹(P(failure | d)) (Alamilla et al., 2006, Eq. 16).

    `problem_at(d)` is solved at each of the rising `depths`, in mm, by any `method` of the library.
    """
    depths = np.asarray(depths, dtype=float)
    betas = [method(problem_at(depth)).beta for depth in depths.tolist()]
    return ReliabilityFunction(depths, np.clip(betas, -_FAR, _FAR))


def alamilla_limit_state(
    model_error: Value, plain_pipe: Value, groove: Value, geometry: Value, pressure: Value
) -> Value:
    """The burst margin of Alamilla et al. (2006), Eq. 26, in MPa: ε p₀ (ψ + g_d (1 − ψ)) − p.

    ε is the `model_error`, and p₀ is `plain_pipe`, the burst pressure of sound pipe. ψ is `groove`, the fraction of
    it that an endless groove of the same depth leaves. g_d is `geometry`: 0 for such a groove, and 1 for no defect.
    """
    return model_error * plain_pipe * (groove + geometry * (1 - groove)) - pressure


def alamilla_model_error(length: float, radius: float) -> LogNormal:
    """The model error ε of Alamilla et al. (2006) for a parabolic defect.

    It is lognormal, with mean exp(−0.21 + 0.34 length / radius) and CoV √0.12. The defect's `length` and the pipe's
    `radius` are in one unit.
    """
    return LogNormal(np.exp(-0.21 + 0.34 * length / radius), cov=np.sqrt(0.12))


def alamilla_depth(
    years: float, *, first_year: float = 1.0, exponent: float = 0.5, std_per_year: float = 0.5
) -> Frechet:
    """A defect's depth in mm after so many years, by Alamilla et al. (2006), whose values are the defaults.

    It is Fréchet, with mean `first_year` × years^`exponent` and standard deviation `std_per_year` × years.
    """
    return Frechet(first_year * years**exponent, std_per_year * years)


def leira_limit_state(
    diameter: Value,
    wall: Value,
    depth: Value,
    length: Value,
    yield_strength: Value,
    flow_factor: Value,
    pressure: Value,
    model_error: Value = 1.0,
) -> Value:
    """The burst margin of a rectangular defect, in MPa (Leira and Naess, Eq. 10).

        g = X · 2 m σy t / D · (1 − d/t) / (1 − (d/t) / M) − p

    X is the `model_error`, m the `flow_factor` and M modified B31G's bulging factor. Sizes are in mm, and the yield
    strength σy and the pressure p are in MPa.
    """
    left = remaining_strength(np.minimum(depth / wall, 1.0), folias(normalised_length(diameter, wall, length)))
    return model_error * 2 * flow_factor * yield_strength * wall / diameter * left - pressure


def leira_problem(pressure: Any, defects: int = 1, *, model_error: bool = False) -> Problem:
    """The example of Leira and Naess, Table 1: a series system of `defects` that share only the pressure.

    `pressure` is a distribution in MPa, or the mean of a normal one with a CoV of 0.05. With `model_error`, each defect
    has a normal one of mean 1 and standard deviation 0.1.
    """
    variables = {
        "diameter": Normal(610, cov=0.03),
        "wall": LogNormal(12.5, cov=0.05),
        "depth": Normal(5, cov=0.1),
        "length": Normal(305, cov=0.05),
        "yield_strength": LogNormal(425, cov=0.056),
        "flow_factor": LogNormal(1.1, cov=0.05),
        "model_error": Normal(1, 0.1 * model_error),
    }
    at_each = {name: Repeated(variable, defects) if defects != 1 else variable for name, variable in variables.items()}
    at_each["pressure"] = Normal(float(pressure), cov=0.05) if isinstance(pressure, Real) else pressure
    return Problem(leira_limit_state, at_each)


# The depth after a year, which the paper does not give for the linear law, and the law's shape.
_PITTING = {
    "linear": (0.3, Power(1.0)),
    "power": (2.0, Power(0.3)),
    "two-phase": (TwoPhase().first_years_gain, TwoPhase()),
}
_SHARIFI_MODELS = {"b31g": (long_b31g, 0), "pcorrc": (pcorrc, 1), "simplified-rstreng": (simplified_rstreng, 1)}
_SHARIFI_GRADES = {"X65": (450, 540), "X70": (490, 570)}


def sharifi_problem(
    years: float,
    *,
    pitting: str = "linear",
    burst: str = "b31g",
    wall: float = 24.3,
    grade: str = "X65",
    pressure: float = 12.0,
    length: float = 200.0,
) -> Problem:
    """One case of Sharifi and Pirali's (2020) comparison, on their 914.4 mm pipe.

    The margin is the failure pressure after so many `years`, less the `pressure`, in MPa. Sizes are in mm.
    `pitting` is linear, power or two-phase. `burst` is b31g (its long-defect branch), pcorrc or simplified-rstreng.
    The paper gives no pressure, length or linear rate (0.3 mm/yr here), and no CoV for them or the depth (0.1 here).
    """
    check_choice("pitting", pitting, _PITTING)
    check_choice("burst", burst, _SHARIFI_MODELS)
    check_choice("grade", grade, _SHARIFI_GRADES)
    first_year, law = _PITTING[pitting]
    formula, which = _SHARIFI_MODELS[burst]

    def limit_state(
        diameter: Value, wall: Value, strength: Value, depth: Value, length: Value, pressure: Value
    ) -> Value:
        return formula(np.maximum(diameter, 1.0), np.maximum(wall, 1e-3), strength, depth, length) - pressure

    variables = {
        "diameter": Normal(914.4, cov=0.1),
        "wall": Normal(wall, cov=0.05),
        "strength": Normal(_SHARIFI_GRADES[grade][which], cov=0.1),
        "depth": Weibull(first_year * float(law.factor(np.array(years))), cov=0.1) if years else 0.0,
        "length": LogNormal(length, cov=0.1),
        "pressure": Normal(pressure, cov=0.1),
    }
    return Problem(limit_state, variables)
