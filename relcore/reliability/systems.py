"""Systems of linearised limit states, with probabilities that keep their relative accuracy in the tails."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.families import from_tails
from relcore.reliability.first_order import FormResult, every_side
from relcore.reliability.problem import Parallel, Problem, Series

_POINTS = 1 << 13  # Sobol points are balanced at a power of two.
_FAR = 37.0  # Beyond this β, a probability is below the smallest float.
_TINY = 1e-7  # A direction that is shorter is rounding error: its limit state depends on the earlier ones.
_OPPOSITE = -0.7  # The cosine under which two limit states face away from each other, and no one plane stands for both.
_LEAST_PART = 0.01  # Of the likeliest one's probability. A rarer limit state does not turn their equivalent.


def _hardest_first(bounds: Floats, normals: Floats) -> Floats:
    """The normals in new axes, by Gram and Schmidt, so that each ends at a column that it can bound.

    Each axis in turn is the normal of the least likely half-space. One that depends on the earlier ones adds no column.
    """
    normals = normals.copy()
    triangle = np.zeros((len(bounds), 0))
    expected = np.zeros(0)
    while ((lengths := np.linalg.norm(normals, axis=1)) > _TINY).any():
        left = np.where(lengths > _TINY, (bounds - triangle @ expected) / np.maximum(lengths, _TINY), -np.inf)
        axis = normals[left.argmax()] / lengths[left.argmax()]
        triangle = np.c_[triangle, normals @ axis]
        normals = normals - np.outer(normals @ axis, axis)
        mean = np.exp(-(left.max() ** 2) / 2 - scipy.special.log_ndtr(-left.max())) / np.sqrt(2 * np.pi)
        expected = np.append(expected, mean)
    return triangle


def _all_exceed(bounds: Floats, normals: Floats) -> float:
    """P(normals · u > bounds in every row), by Genz's separation of variables on Sobol points."""
    triangle = _hardest_first(bounds := np.clip(bounds, -_FAR, _FAR), normals)
    last = np.array([max(np.flatnonzero(np.abs(row) > _TINY), default=-1) for row in triangle], dtype=int)
    if (bounds[last < 0] >= 0).any() or not triangle.size:
        return float(not (bounds[last < 0] >= 0).any())
    points = scipy.stats.qmc.Sobol(triangle.shape[1], seed=0).random(_POINTS).T
    u = np.zeros_like(points)
    probability = np.ones(_POINTS)
    for k, point in enumerate(points):
        rows = triangle[last == k]
        slopes = rows[:, k]
        edges = (bounds[last == k, None] - rows[:, :k] @ u[:k]) / slopes[:, None]
        low, high = edges[slopes > 0].max(axis=0, initial=-_FAR), edges[slopes < 0].min(axis=0, initial=_FAR)
        side = np.where(low + high > 0, -1, 1)  # Work in whichever tail keeps the digits.
        near, far = scipy.special.ndtr(side * low), scipy.special.ndtr(side * np.maximum(high, low))
        probability *= np.abs(far - near)
        u[k] = np.clip(side * scipy.special.ndtri(near + point * (far - near)), -_FAR, _FAR)
    return float(probability.mean())


def _any_exceeds(bounds: Floats, normals: Floats) -> float:
    """P(any row exceeds), summed over which does so first, so that each term has its rare event in front."""
    order = np.argsort(bounds)
    total = 0.0
    for count in range(1, len(order) + 1):
        signs = np.r_[-np.ones(count - 1), 1]
        rows = order[:count]
        total += _all_exceed(signs * bounds[rows], signs[:, None] * normals[rows])
    return min(total, 1.0)


def _normals(betas: Any, correlation: Any) -> tuple[Floats, Floats]:
    betas = np.asarray(betas, dtype=float)
    matrix = np.asarray(correlation, dtype=float)
    if matrix.shape != (len(betas),) * 2 or not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("the correlation matrix must be symmetric, with ones on its diagonal and a row for each β")
    values, vectors = np.linalg.eigh(matrix)
    if (lowest := values.min()) < -1e-9:
        raise ValueError(f"the correlation matrix is not positive definite: its lowest eigenvalue is {lowest:.3g}")
    return betas, vectors * np.sqrt(np.where(values > 1e-12, values, 0))


def series_probability(betas: Any, correlation: Any) -> float:
    """The probability that any of these linear limit states fails: 1 − Φₙ(β, R).

    R is the matrix of their `correlation`, and may be singular. Φₙ is integrated by Genz's separation of variables.
    """
    return _any_exceeds(*_normals(betas, correlation))


def parallel_probability(betas: Any, correlation: Any) -> float:
    """The probability that all of these linear limit states fail: Φₙ(−β, R), as for `series_probability`."""
    return _all_exceed(*_normals(betas, correlation))


def _linearised(results: Sequence[FormResult]) -> tuple[Floats, Floats]:
    if not results or any(result.problem._places != results[0].problem._places for result in results):
        raise ValueError("a system needs FORM results whose limit states take the same variables, in the same order")
    return np.clip([result.beta for result in results], -_FAR, _FAR), np.array([result.direction for result in results])


def equivalent_limit_state(results: Sequence[FormResult], *, parallel: bool = False) -> FormResult:
    """One linear limit state with a series or parallel system's probability (Gong and Zhou, 2017, Eq. 7).

        β = −Φ⁻¹(P),    α ∝ Σ (∂β / ∂βᵢ) αᵢ

    P is the system's probability of failure. The `results` must be on the same variables.
    """
    betas, normals = _linearised(results)
    sign = 1 if parallel else -1  # A series system survives as a parallel one fails.
    bounds, turned = sign * betas, sign * normals
    every, not_every = _all_exceed(bounds, turned), _any_exceeds(-bounds, -turned)
    direction = np.zeros(normals.shape[1])
    for i, (bound, normal) in enumerate(zip(bounds, turned, strict=True)):
        others = np.arange(len(bounds)) != i
        r = turned @ normal
        given_on_it = _all_exceed((bounds - r * bound - 1e-9)[others], (turned - np.outer(r, normal))[others])
        direction += np.exp(-(bound**2) / 2) * given_on_it * normals[i]
    direction /= np.abs(direction).max(initial=0) or 1
    beta = -sign * float(from_tails(np.array(every), np.array(not_every)))
    converged = all(result.converged for result in results)
    return FormResult(beta, direction / (np.linalg.norm(direction) or 1), converged, results[0].problem, tuple(results))


class _Solved(NamedTuple):
    result: FormResult
    sides: tuple[FormResult, ...] = ()
    """Its planes, if they face opposite ways."""
    is_parallel: bool = False


def _faces_both_ways(planes: Sequence[FormResult], is_parallel: bool) -> bool:
    betas, normals = _linearised(planes)
    weights = scipy.special.ndtr(betas if is_parallel else -betas)
    normals = normals[weights >= _LEAST_PART * weights.max()]
    return bool((normals @ normals.T).min() < _OPPOSITE)


def _joined(parts: Sequence[_Solved], is_parallel: bool) -> _Solved:
    """A part that faces both ways joins a system of its own kind plane by plane."""
    if len(parts) == 1:
        return parts[0]
    if any(part.sides and part.is_parallel != is_parallel for part in parts):
        raise ValueError(
            "system_form does not hold here: a part of the system fails on two sides, or between two, and no one plane "
            "stands for it. Use importance_sampling"
        )
    planes = tuple(plane for part in parts for plane in part.sides or [part.result])
    result = equivalent_limit_state(planes, parallel=is_parallel)
    result = replace(result, components=tuple(part.result for part in parts))
    return _Solved(result, planes if _faces_both_ways(planes, is_parallel) else (), is_parallel)


def system_form(problem: Problem) -> FormResult:
    """FORM for each component, and an equivalent limit state for each `Series` and `Parallel`, from the inside out.

    A component that fails on several sides of the origin counts as a series of its design points. If those face
    opposite ways and it is in a `Parallel`, that raises a ValueError.
    """
    rows = iter(map(len, problem._components(np.zeros((problem.dimensions, 1)))))

    def solve_row(function: Any, row: int) -> _Solved:
        sides = every_side(problem._part(function, row))
        return _joined([_Solved(side) for side in sides], is_parallel=sides[0].beta < 0)

    def solve(system: Any) -> _Solved:
        if not isinstance(system, Series | Parallel):
            return _joined([solve_row(system, row) for row in range(next(rows))], is_parallel=False)
        parts = [solve(component) for component in system.components]
        whole = _joined(parts, isinstance(system, Parallel))
        return whole._replace(result=replace(whole.result, components=tuple(part.result for part in parts)))

    return solve(problem.limit_state).result


def ditlevsen_bounds(results: Sequence[FormResult]) -> tuple[float, float]:
    """Ditlevsen's lower and upper bound of a series system's probability, from its components and their pairs.

        Σᵢ max(Pᵢ − Σⱼ Pᵢⱼ, 0)  ≤  P  ≤  Σᵢ (Pᵢ − maxⱼ Pᵢⱼ)

    The components are in falling order of their probabilities Pᵢ, j runs over those before i, and Pᵢⱼ is the
    probability that both fail.
    """
    betas, normals = _linearised(sorted(results, key=lambda result: result.beta))
    alone = scipy.special.ndtr(-betas)
    both = np.zeros((len(betas),) * 2)
    for i, j in combinations(range(len(betas)), 2):
        both[j, i] = _all_exceed(betas[[i, j]], normals[[i, j]])
    return float(np.maximum(alone - both.sum(axis=1), 0).sum()), float(min((alone - both.max(axis=1)).sum(), 1))
