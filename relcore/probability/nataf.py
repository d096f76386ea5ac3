"""The Nataf model: variables are correlated through the standard normal ones that they are made from."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.probability.distributions import Distribution, as_distribution

_NODES = 64
"""Gauss-Hermite nodes in each variable. They reach 15 standard deviations, which a long tail needs."""


def normal_correlation(first: Any, second: Any, correlation: float) -> float:
    """The correlation ρ₀ in normal space that gives two variables this `correlation` (the Nataf model).

    It solves E[(X₁ − μ₁)(X₂ − μ₂)] / (σ₁ σ₂) = correlation, where Xᵢ = Fᵢ⁻¹(Φ(Zᵢ)) and the Zᵢ correlate by ρ₀.

    >>> from relcore import Uniform
    >>> round(normal_correlation(Uniform(lower=0, upper=1), Uniform(lower=0, upper=1), 0.5), 4)
    0.5176
    """
    a, b = as_distribution(first, "the first variable"), as_distribution(second, "the second variable")
    if not correlation:
        return 0.0
    if not (0 < a.std < np.inf and 0 < b.std < np.inf):
        raise ValueError("a correlation needs both variables to have a finite std above zero")
    nodes, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    weights = np.outer(weights, weights) / (2 * np.pi)
    standard_a = (a.from_normal(nodes)[:, None] - a.mean) / a.std

    def resulting(rho: float) -> float:
        values = b.from_normal(rho * nodes[:, None] + np.sqrt(1 - rho**2) * nodes)
        return float(np.sum(weights * standard_a * (values - b.mean)) / b.std)

    low, high = resulting(-1), resulting(1)
    if not low <= correlation <= high:
        raise ValueError(f"their correlation can only be from {low:.3f} to {high:.3f}, and not {correlation}")
    return scipy.optimize.brentq(lambda rho: resulting(rho) - correlation, -1, 1, xtol=1e-12)


def _cholesky(matrix: Floats, what: str) -> Floats:
    if (lowest := np.linalg.eigvalsh(matrix).min(initial=1)) < 1e-12:
        raise ValueError(f"{what} is not positive definite: its lowest eigenvalue is {lowest:.3g}")
    return np.linalg.cholesky(matrix)


def pairs_of(correlation: Any, names: list[str], random_names: list[str]) -> dict[tuple[str, str], float]:
    """Correlations by pair, from a mapping, or from a matrix over all the variables or the random ones."""
    if correlation is None:
        return {}
    if isinstance(correlation, Mapping):
        matrix = np.eye(len(names))
        for pair, value in correlation.items():
            if len(set(pair) & set(names)) != 2:
                raise ValueError(f"the correlation's key {pair!r} must be the names of two of the variables")
            i, j = map(names.index, pair)
            matrix[i, j] = matrix[j, i] = value
    else:
        matrix = np.asarray(correlation, dtype=float)
        names = random_names if matrix.shape == (len(random_names),) * 2 else names
    if matrix.shape != (len(names),) * 2:
        raise ValueError(f"the correlation matrix must have a row and a column for each of {len(names)} variables")
    if not (np.allclose(matrix, matrix.T) and np.allclose(matrix.diagonal(), 1)):
        raise ValueError("the correlation matrix must be symmetric, with ones on its diagonal")
    _cholesky(matrix, "the correlation matrix")
    return {(names[i], names[j]): matrix[i, j] for i, j in combinations(range(len(names)), 2) if matrix[i, j]}


def normal_factor(variables: dict[str, Distribution], pairs: dict[tuple[str, str], float]) -> Floats:
    """L, such that L u has the corrected correlations when u is independent."""
    names = list(variables)
    matrix = np.eye(len(variables))
    for (a, b), correlation in pairs.items():
        if a in variables and b in variables:
            try:
                rho = normal_correlation(variables[a], variables[b], correlation)
            except ValueError as error:
                raise ValueError(f"{a} and {b}: {error}") from None
            i, j = names.index(a), names.index(b)
            matrix[i, j] = matrix[j, i] = rho
    return _cholesky(matrix, "the correlation matrix, once corrected for the distributions,")
