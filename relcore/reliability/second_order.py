"""SORM: FORM corrected for the limit state's curvature in standard normal space."""

from dataclasses import dataclass

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import FormResult, form, gradient_at
from relcore.reliability.problem import Problem

_STEP = 1e-3
"""In standard deviations. The gradient is itself a difference, so its own step must be far longer."""
_LEAST_TERM = 1e-3
"""As 1 + β κ nears zero, the design point stops being the nearest, and the formulas diverge."""


@dataclass(frozen=True, eq=False)
class SormResult:
    """SORM's probability of failure, the principal curvatures that it allows for, and the FORM result behind it."""

    pf: float
    beta: float
    """The index that goes with `pf`."""
    curvatures: Floats
    """A positive one bends the limit state towards failure, and so lowers `pf`."""
    form: FormResult


def _curvatures(result: FormResult) -> Floats:
    problem, u = result.problem, result.u
    tangents = scipy.linalg.null_space(result.direction[None]).T
    bends = [
        gradient_at(problem, u + _STEP * tangent) - gradient_at(problem, u - _STEP * tangent) for tangent in tangents
    ]
    hessian = np.reshape(bends, tangents.shape) @ tangents.T / (2 * _STEP * np.linalg.norm(gradient_at(problem, u)))
    return np.linalg.eigvalsh((hessian + hessian.T) / 2)


def _factor(beta: complex, curvatures: Floats) -> float:
    terms = 1 + beta * curvatures
    if (terms.real <= _LEAST_TERM).any():
        raise ValueError(f"SORM does not hold here: a curvature of {curvatures.min():.3g} is too sharp at this β")
    return float(np.prod(terms**-0.5).real)


def _breitung(beta: float, curvatures: Floats) -> float:
    return scipy.special.ndtr(-beta) * _factor(beta, curvatures)


def _tvedt(beta: float, curvatures: Floats) -> float:
    first, weight = (
        _factor(beta, curvatures),
        beta * scipy.special.ndtr(-beta) - np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi),
    )
    corrections = first - _factor(beta + 1, curvatures) + (beta + 1) * (first - _factor(beta + 1j, curvatures))
    return _breitung(beta, curvatures) + weight * corrections


_FORMULAS = {"breitung": _breitung, "tvedt": _tvedt}


def sorm(problem: Problem | FormResult, *, method: str = "breitung") -> SormResult:
    """The second-order reliability method, from a problem or from a FORM result.

        pf = Φ(−β) Π (1 + β κᵢ)^−½

    The κᵢ are the principal curvatures at the design point. That is "breitung" (KL guidelines, 2013), and "tvedt" adds
    two terms that matter at a low β. The formula gives the probability of the side away from the origin. Where the
    origin has failed, that is survival.
    """
    if method not in _FORMULAS:
        raise ValueError(f"method must be one of {', '.join(_FORMULAS)}, and is {method!r}")
    first = problem if isinstance(problem, FormResult) else form(problem)
    if not first.converged or first.components:
        raise ValueError("SORM needs the design point of one limit state, and this FORM did not converge to one")
    if np.isinf(first.beta):
        return SormResult(first.pf, first.beta, np.zeros(0), first)
    side, curvatures = -1 if first.beta < 0 else 1, _curvatures(first)
    far = float(_FORMULAS[method](abs(first.beta), side * curvatures))
    if not 0 <= far <= 1:
        raise ValueError(f"SORM does not hold here: its formula gives a probability of {far:.3g}")
    return SormResult(far if side > 0 else 1 - far, -side * float(scipy.special.ndtri(far)), curvatures, first)
