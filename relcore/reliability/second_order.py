"""SORM: FORM corrected for the limit state's curvature in standard normal space."""

import warnings
from dataclasses import dataclass

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import FormResult, form, gradient_at
from relcore.reliability.problem import Parallel, Problem, Series, check_choice
from relcore.reliability.rounding import require_finer

_STEP = 1e-3
"""In standard deviations. The gradient is itself a difference, so its own step must be far longer."""
_COARSEST = 1e-6
"""In standard deviations. Coarser rounding needs steps over which the curvatures themselves change."""
_LONGER = 10
"""A smooth limit state has the same curvatures over so much longer a step, where a corner's fall in proportion."""
_MOST_CHANGE = 0.02
"""A change that moves the probability by this fraction is within SORM's own error."""
_MOST_MISFIT = 1.3  # An error of this factor is worth a warning.
_GREATEST_GAP = 3.0  # A cap on each gap's logarithm, which keeps their product finite.
_LEAST_TERM = 1e-3
"""As 1 + β κ nears zero, the design point stops being the nearest, and the formulas diverge."""
_FOR_SYSTEMS = "Use system_form or importance_sampling"


@dataclass(frozen=True, eq=False)
class SormResult:
    """SORM's probability of failure, the principal curvatures that it allows for, and the FORM result behind it."""

    pf: float
    beta: float
    """The index that goes with `pf`."""
    curvatures: Floats
    """A positive one bends the limit state towards failure, and so lowers `pf`."""
    form: FormResult


def _curvatures(result: FormResult, step: float) -> tuple[Floats, Floats]:
    """The principal curvatures, and their directions by dimension and curvature."""
    problem = result.problem
    u = result.u
    tangents = scipy.linalg.null_space(result.direction[None]).T
    bends = [gradient_at(problem, u + move) - gradient_at(problem, u - move) for move in step * tangents]
    hessian = np.reshape(bends, tangents.shape) @ tangents.T / (2 * step * np.linalg.norm(gradient_at(problem, u)))
    curvatures, axes = np.linalg.eigh((hessian + hessian.T) / 2)
    return curvatures, tangents.T @ axes


def _misfit(result: FormResult, curvatures: Floats, axes: Floats) -> float:
    """About what factor the probability is out by, where the limit state leaves SORM's paraboloid.

    It is looked at on both sides of each axis, as far out as the failures typically lie.
    """
    beta = result.beta
    reach = np.maximum(1 + beta * curvatures, 1) ** -0.5
    on_it = result.u[:, None] + result.direction[:, None] * curvatures * reach**2 / 2
    margins = [result.problem._margin(on_it + side * reach * axes, refuse_nan=False) for side in (-1, 1)]
    gaps = np.nan_to_num(margins) / np.linalg.norm(gradient_at(result.problem, result.u))
    return float(np.prod(np.exp(np.clip(-beta * gaps, -_GREATEST_GAP, _GREATEST_GAP)).mean(axis=0)))


def _smooth_curvatures(result: FormResult) -> Floats:
    """A corner, as of a maximum or an absolute value, has no curvature: differences there only show their own step."""
    require_finer(result.problem._resolution, _COARSEST, "SORM")
    step = max(_STEP, result.problem._resolution ** (1 / 4))
    near, axes = _curvatures(result, step)
    far, _ = _curvatures(result, _LONGER * step)
    beta = max(abs(result.beta), 1)
    if np.sum(beta * np.abs(near - far) / (1 + beta * np.abs(far))) / 2 > _MOST_CHANGE:
        raise ValueError(f"SORM does not hold here: the limit state has a corner at the design point. {_FOR_SYSTEMS}")
    if not 1 / _MOST_MISFIT < _misfit(result, near, axes) < _MOST_MISFIT:
        text = f"SORM is rough here: the limit state bends or has a corner near the design point. {_FOR_SYSTEMS}"
        warnings.warn(text, stacklevel=3)
    return near


def _has_parallel(system: object) -> bool:
    if not isinstance(system, Series | Parallel):
        return False
    return (isinstance(system, Parallel) and len(system.components) > 1) or any(map(_has_parallel, system.components))


def _check_one_limit_state(problem: Problem) -> None:
    """SORM sees one component alone. That gives a series system a lower bound, and a parallel one nothing of use."""
    if _has_parallel(problem.limit_state):
        raise ValueError(f"SORM does not hold for a parallel system, whose failures lie in a corner. {_FOR_SYSTEMS}")
    if sum(map(len, problem._components(np.zeros((problem.dimensions, 1)), refuse_nan=False))) > 1:
        warnings.warn(f"SORM counts only one component of a series system. {_FOR_SYSTEMS}", stacklevel=3)


def _factor(beta: complex, curvatures: Floats) -> float:
    terms = 1 + beta * curvatures
    if (terms.real <= _LEAST_TERM).any():
        raise ValueError(f"SORM does not hold here: a curvature of {curvatures.min():.3g} is too sharp at this β")
    return float(np.prod(terms**-0.5).real)


def _breitung(beta: float, curvatures: Floats) -> float:
    return scipy.special.ndtr(-beta) * _factor(beta, curvatures)


def _tvedt(beta: float, curvatures: Floats) -> float:
    first = _factor(beta, curvatures)
    weight = beta * scipy.special.ndtr(-beta) - np.exp(-(beta**2) / 2) / np.sqrt(2 * np.pi)
    corrections = first - _factor(beta + 1, curvatures) + (beta + 1) * (first - _factor(beta + 1j, curvatures))
    return _breitung(beta, curvatures) + weight * corrections


_FORMULAS = {"breitung": _breitung, "tvedt": _tvedt}


def sorm(problem: Problem | FormResult, *, method: str = "breitung") -> SormResult:
    """The second-order reliability method, from a problem or from a FORM result.

        pf = Φ(−β) Π (1 + β κᵢ)^−½

    The κᵢ are the principal curvatures at the design point. That is "breitung" (KL guidelines, 2013), and "tvedt" adds
    two terms that matter at a low β. The formula gives the probability of the side away from the origin. Where the
    origin has failed, that is survival.

    It is for one smooth limit state. A corner or a parallel system raises a ValueError, and a series system warns.
    """
    check_choice("method", method, _FORMULAS)
    _check_one_limit_state(problem.problem if isinstance(problem, FormResult) else problem)
    first = problem if isinstance(problem, FormResult) else form(problem)
    if not first.converged or first.components:
        raise ValueError("SORM needs the design point of one limit state, and this FORM did not converge to one")
    if np.isinf(first.beta):
        return SormResult(first.pf, first.beta, np.zeros(0), first)
    side = -1 if first.beta < 0 else 1
    curvatures = _smooth_curvatures(first)
    far = float(_FORMULAS[method](abs(first.beta), side * curvatures))
    if not 0 <= far <= 1:
        raise ValueError(f"SORM does not hold here: its formula gives a probability of {far:.3g}")
    return SormResult(far if side > 0 else 1 - far, -side * float(scipy.special.ndtri(far)), curvatures, first)
