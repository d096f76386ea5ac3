"""First-order methods. β is signed: it is negative where the origin has failed (Alamilla et al., 2006)."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.distributions import Normal
from relcore.reliability.problem import Problem, Repeated, UndefinedError, check_choice
from relcore.reliability.rays import crossings
from relcore.reliability.rounding import require_finer

_STEP = 1e-5
"""The step of central differences, in standard deviations: about the cube root of a float's precision."""
_TOLERANCE = 1e-6
"""The distance of a design point from the limit state, in standard deviations."""
_COARSEST = 3e-3
"""In standard deviations. Steps of this size in the limit state move a probability by about 1%."""
_COARSEST_AT_THE_MEANS = 5e-5
"""The same for the mean-value method, whose β has the whole error of its one gradient."""
_REACH = 38.0
"""Beyond this β, a probability is below the smallest float."""
_LONGEST_STEP = 10
"""In standard deviations. A tangent plane says nothing of the limit state farther away."""
_SUFFICIENT_DECREASE = 0.2
_HALVINGS = 30
"""Armijo's rule: a step is halved, up to so many times, until it gives this fraction of the fall that it promised."""
_UNDEFINED = 1e6
"""The distance from the limit state, in standard deviations, that minimisation is given where there is no value.
It is far beyond any real one, so the step is shortened."""
_ZIGZAG = 50
"""HL-RF that has not converged in so many steps is swinging about the point, and minimisation takes over."""
_RAYS, _RAY_STEPS = 200, 36
_ENOUGH_CROSSINGS = 20
"""New starts are sought on so many axes and random rays, in so many steps, and farther out until enough are found."""
_RAY_REACHES = (4.0, 9.0, _REACH)
_WIDE_ITERATIONS = 60
"""The limit for each of many starts. A slow one is kept as a point to sample around."""
_DISTINCT_STARTS, _DISTINCT_POINTS = 1, 0.1
"""In standard deviations: starts that are nearer would end alike, and design points that are nearer are the same."""
_BEYOND = (0.5, 1.5, 2.5)
"""How much farther than a design point another side is looked for. One that is farther still adds under 1%."""
_SAME_SIDE, _MOST_SIDES = 0.5, 8
"""Points within 60° of a start are on its side. A limit state that needs more starts surrounds the origin."""


class ConvergenceWarning(UserWarning):
    """A search for a design point stopped short of one."""


@dataclass(frozen=True, eq=False)
class FormResult:
    """A linearised limit state, β − α·u. A positive α or γ drives failure. A system's has the same form."""

    beta: float
    direction: Floats = field(repr=False)
    """α, in the order of the problem's standard normal space."""
    converged: bool
    problem: Problem = field(repr=False)
    components: tuple["FormResult", ...] = field(default=(), repr=False)

    @property
    def pf(self) -> float:
        """The probability of failure, Φ(−β)."""
        return float(scipy.special.ndtr(-self.beta))

    @property
    def u(self) -> Floats:
        """The design point in standard normal space."""
        return np.clip(self.beta, -_REACH, _REACH) * self.direction

    @property
    def design_point(self) -> dict[str, Any]:
        """The design point, by variable and in the variables' own units."""
        values = self.problem.from_normal(self.u[:, None])
        return {name: value[:, 0] if value.ndim > 1 else float(value[0]) for name, value in values.items()}

    @property
    def alpha(self) -> dict[str, Any]:
        """α by variable. Its square is the variable's part of the limit state's variance."""
        return self.problem._by_name(self.direction)

    @property
    def gamma(self) -> dict[str, Any]:
        """As α for independent variables. For correlated ones, it does not depend on their order, as α does."""
        return self.problem._by_name(self.problem._gamma(self.direction))


def value_at(problem: Problem, u: Floats) -> float:
    return float(problem.margin(u[:, None])[0])


def gradient_at(problem: Problem, u: Floats) -> Floats:
    """By central differences, or by one-sided ones at the edge of where the limit state is defined."""
    step = max(_STEP, min(problem._resolution, _COARSEST) ** (1 / 3))
    steps = step * np.eye(len(u))
    ahead, behind = np.split(problem._margin(u[:, None] + np.c_[steps, -steps], refuse_nan=False), 2)
    if (is_at_edge := np.isnan(ahead) | np.isnan(behind)).any():
        value = value_at(problem, u)
        ahead, behind = (np.where(np.isnan(side), value, side) for side in (ahead, behind))
    with np.errstate(invalid="ignore"):
        return np.nan_to_num((ahead - behind) / np.where(is_at_edge, step, 2 * step), posinf=0, neginf=0)


def _trial_value(problem: Problem, u: Floats) -> float:
    """A step that overshoots to where the limit state is undefined is only a bad step."""
    value = float(problem._margin(u[:, None], refuse_nan=False)[0])
    return np.inf if np.isnan(value) else value


def _tolerance(problem: Problem) -> float:
    """A rounded limit state's gradient is known only to about its resolution to the power ⅔."""
    return float(max(_TOLERANCE, min(problem._resolution, _COARSEST) ** (2 / 3) / 8))


def _is_design_point(u: Floats, value: float, gradient: Floats, tolerance: float) -> bool:
    """Whether u is on the limit state, with the gradient pointing at the origin."""
    length = np.linalg.norm(gradient)
    is_on_it = length and abs(value) < tolerance * length
    return bool(is_on_it and np.linalg.norm(u - (u @ gradient) * gradient / length**2) < 100 * tolerance)


def _hl_rf(problem: Problem, u: Floats, iterations: int) -> tuple[Floats, bool]:
    """HL-RF, after Hasofer, Lind, Rackwitz and Fiessler, with each step halved until it lowers |u|²/2 + c |g|.

    Gives the last point, and whether the search stalled there.
    """
    for _ in range(iterations):
        value, gradient = value_at(problem, u), gradient_at(problem, u)
        if _is_design_point(u, value, gradient, _tolerance(problem)):
            break
        if not (length := np.linalg.norm(gradient)) > 1e-12 * abs(value):
            return u, True
        step = (gradient @ u - value) / length**2 * gradient - u
        step *= min(1.0, _LONGEST_STEP / np.linalg.norm(step))
        penalty = 2 * (max(np.linalg.norm(u), np.linalg.norm(u + step)) + 1) / length
        merit = u @ u / 2 + penalty * abs(value)
        descent = min(u @ step + penalty * np.sign(value) * gradient @ step, 0)
        for fraction in 0.5 ** np.arange(_HALVINGS):
            trial = u + fraction * step
            trial_merit = trial @ trial / 2 + penalty * abs(_trial_value(problem, trial))
            if trial_merit < merit + _SUFFICIENT_DECREASE * fraction * descent:
                break
        else:
            return u, True
        u = trial
    return u, False


def _minimisation(problem: Problem, u: Floats, iterations: int) -> tuple[Floats, bool]:
    """The least |u|² on the limit state, by sequential quadratic programming."""
    scale = np.linalg.norm(gradient_at(problem, u))
    if not scale > 1e-12 * abs(value_at(problem, u)):
        return u, True
    accepted = [u]

    def slope(u: Floats) -> Floats:
        """The scaled gradient, which the search asks for only at points that it accepts."""
        gradient = gradient_at(problem, u)
        accepted.append(u.copy())
        return gradient / scale

    on_it = {
        "type": "eq",
        "fun": lambda u: np.clip(_trial_value(problem, u), -_UNDEFINED * scale, _UNDEFINED * scale) / scale,
        "jac": slope,
    }
    options = {"maxiter": iterations, "ftol": 1e-12}
    bounds = [(-_REACH, _REACH)] * len(u)
    try:
        result = scipy.optimize.minimize(
            lambda u: (u @ u / 2, u), u, method="SLSQP", jac=True, bounds=bounds, constraints=on_it, options=options
        )
        value_at(problem, result.x)
    except UndefinedError:  # No step was short enough to stay where the limit state is defined.
        return accepted[-1], True
    return result.x, result.nit < iterations


_SEARCHES: dict[str, Callable] = {"hl-rf": _hl_rf, "recursion": _hl_rf, "minimisation": _minimisation}


def _result(problem: Problem, u: Floats) -> FormResult:
    """A point whose near side disagrees with the origin is on the back of a region, and is no design point."""
    value, gradient = value_at(problem, u), gradient_at(problem, u)
    length = np.linalg.norm(gradient) or np.inf
    beta = float((value - gradient @ u) / length) if np.isfinite(value) else value
    faces_the_origin = beta * np.sign(value_at(problem, 0 * u)) > -1e-4
    converged = bool(_is_design_point(u, value, gradient, 10 * _tolerance(problem)) and faces_the_origin)
    return FormResult(beta, 0.0 - gradient / length, converged, problem)


def _starts(problem: Problem, rays: int, seed: int) -> Floats:
    """The first crossing along each axis and along random rays, nearest first."""
    axes = np.eye(problem.dimensions)[:, :_RAYS]
    random = np.random.default_rng(seed).standard_normal((problem.dimensions, rays // 2))
    random /= np.linalg.norm(random, axis=0)
    directions = np.concatenate([axes, -axes, random, -random], axis=1)
    for reach in _RAY_REACHES:
        found = crossings(problem, directions, reach, _RAY_STEPS, defined_within=1e-6)
        first = np.unique(found.ray, return_index=True)[1]
        if len(first) > _ENOUGH_CROSSINGS:
            break
    first = first[np.argsort(found.radius[first])]
    return (found.radius[first] * directions[:, found.ray[first]]).T


def _never_crossed(problem: Problem) -> FormResult:
    origin = np.zeros(problem.dimensions)
    return FormResult(-np.inf if value_at(problem, origin + 1e-9) < 0 else np.inf, origin, True, problem)


def form(problem: Problem, *, method: str = "hl-rf", max_iterations: int = 200, start: Any = None) -> FormResult:
    """The first-order reliability method: β = min |u| on the limit state g(u) = 0, and pf = Φ(−β).

    u is a point of standard normal space, and the nearest one is the design point (KL guidelines, 2013).

    Parameters
    ----------
    method
        "hl-rf" for the iteration of Hasofer, Lind, Rackwitz and Fiessler, which "recursion" also names, or
        "minimisation" for sequential quadratic programming.
    start
        Where the search starts, in standard normal space. The default is the origin. A search that stalls starts again
        from the nearest crossing on a fan of rays.

    Returns
    -------
    The design point that the search reaches. With no crossing at all, β is infinite. If there is no convergence,
    `converged` is False, with a `ConvergenceWarning`.
    """
    method = method.replace("minimization", "minimisation")
    check_choice("method", method, _SEARCHES)
    search = _SEARCHES[method]
    if not problem.dimensions:
        return _never_crossed(problem)
    require_finer(problem._resolution, _COARSEST, "FORM")
    u = np.zeros(problem.dimensions) + (0 if start is None else np.asarray(start))
    u, stalled = search(problem, u, max_iterations)
    if (result := _result(problem, u)).converged:
        return result
    if not len(starts := _starts(problem, _RAYS, seed=0)):
        return _never_crossed(problem)
    if stalled:
        result = _result(problem, u := search(problem, starts[0], max_iterations)[0])
    if not result.converged and max_iterations >= _ZIGZAG:
        minimised = _result(problem, _minimisation(problem, u, max_iterations)[0])
        result = minimised if minimised.converged else result
    if not result.converged:
        warnings.warn(f"FORM did not converge, and stopped at β = {result.beta:.4g}", ConvergenceWarning, stacklevel=2)
    return result


def search_widely(problem: Problem, searches: int, seed: int) -> list[FormResult]:
    """Where searches from the origin and from well-spread crossings end, converged or not, nearest first."""
    if not problem.dimensions:
        return []
    found: list[FormResult] = []
    tried: list[Floats] = []
    for start in (np.zeros(problem.dimensions), *_starts(problem, 2 * _RAYS, seed)):
        if len(tried) <= searches and all(np.linalg.norm(start - earlier) > _DISTINCT_STARTS for earlier in tried):
            tried.append(start)
            try:
                result = _result(problem, u := _hl_rf(problem, start, _WIDE_ITERATIONS)[0])
            except UndefinedError:  # This start was at the edge of where the limit state is defined.
                continue
            if not result.converged:  # On a corner or a jump: keep the point itself, for sampling around.
                u = u if abs(value_at(problem, u)) <= 1e-3 * np.linalg.norm(gradient_at(problem, u)) else start
                result = FormResult(radius := float(np.linalg.norm(u)), u / (radius or 1), False, problem)
            if all(
                np.linalg.norm(result.u - known.u) > _DISTINCT_POINTS or result.converged > known.converged
                for known in found
            ):
                found.append(result)
    return sorted(found, key=lambda result: abs(result.beta))


def every_side(problem: Problem) -> list[FormResult]:
    """FORM's design point, and any others that are found on the far sides of the origin, and are about as near."""
    found = [first := form(problem)]
    if not (first.converged and abs(first.beta) < _REACH):
        return found
    random = np.random.default_rng(0).standard_normal((problem.dimensions, _RAYS))
    axes = np.eye(problem.dimensions)[:, np.argsort(-np.abs(first.direction))[:_RAYS]]
    rays = np.c_[-first.direction, first.direction, axes, -axes, random / np.linalg.norm(random, axis=0)]
    points = np.concatenate([(abs(first.beta) + beyond) * rays for beyond in _BEYOND], axis=1)
    side = -1 if first.beta < 0 else 1
    starts = points[:, side * problem._margin(points, refuse_nan=False) < 0]
    explained = first.u
    for _ in range(_MOST_SIDES):
        lengths = np.linalg.norm(explained) * np.linalg.norm(starts, axis=0)
        if not (starts := starts[:, explained @ starts < _SAME_SIDE * lengths]).size:
            break
        result = _result(problem, _hl_rf(problem, explained := starts[:, 0], _WIDE_ITERATIONS)[0])
        if result.converged and all(np.linalg.norm(result.u - known.u) > _DISTINCT_STARTS for known in found):
            found.append(result)
    return found


def design_points(problem: Problem, *, searches: int = 24, seed: int = 0) -> list[FormResult]:
    """Every distinct design point that so many FORM searches find, nearest first.

    They start from the origin, and from where random rays cross the limit state.
    """
    return [result for result in search_widely(problem, searches, seed) if result.converged]


def _second_moments(problem: Problem) -> Problem:
    def normal(name: str, variable: Any) -> Any:
        if isinstance(variable, Repeated):
            return Repeated([normal(name, each) for each in variable.distributions], correlation=variable.correlation)
        if not np.isfinite(variable.std):
            raise ValueError(f"{name} has no finite std, which a second-moment method needs")
        return Normal(variable.mean, variable.std)

    variables = {name: normal(name, variable) for name, variable in problem.variables.items()}
    return Problem(problem.limit_state, variables, problem.correlation)


def hasofer_lind(problem: Problem, *, max_iterations: int = 200) -> FormResult:
    """The Hasofer-Lind index: FORM with every variable taken as normal, of the same mean and standard deviation.

    Unlike `fosm`, it does not depend on how the limit state is written (KL guidelines, 2013).
    """
    return form(_second_moments(problem), max_iterations=max_iterations)


def fosm(problem: Problem) -> FormResult:
    """The first-order second-moment method: β = g(μ) / √(∇gᵀ C ∇g), at the means μ with covariance C.

    It depends on how the limit state is written (KL guidelines, 2013). With no gradient at the means, it has no answer.
    """
    problem = _second_moments(problem)
    require_finer(problem._resolution, _COARSEST_AT_THE_MEANS, "the mean-value method")
    origin = np.zeros(problem.dimensions)
    gradient = gradient_at(problem, origin)
    if length := np.linalg.norm(gradient):
        return FormResult(value_at(problem, origin) / float(length), 0.0 - gradient / length, True, problem)
    if problem.dimensions and len(_starts(problem, _RAYS, seed=0)):
        raise ValueError("the limit state has no gradient at the means, so the mean-value method has no answer")
    return _never_crossed(problem)
