"""How coarsely a limit state is rounded, as when a program prints a few decimals. Differences must step over that."""

from collections.abc import Callable

import numpy as np

from relcore.arrays import Floats

_PLACES = 0.47 * np.arange(-3, 4)
"""Along each axis, in standard deviations. The odd spacing keeps them off the edges of round steps."""
_WIDTHS = 10.0 ** np.arange(-11, 0, 0.5)
"""Of the steps that are looked for, across the limit state. A float's own are finer."""
_FEWEST_CHANGES = 3
"""A limit state that changes between fewer places is flat there, or has a lone jump."""
_MOST_AXES = 16
_LEAST_PART = 0.01
"""An axis with a smaller part of the gradient bears on no result."""


def resolution_of(margin: Callable[[Floats], Floats], dimensions: int) -> float:
    """The size of the limit state's steps near the origin, in standard deviations across it. Zero if it is smooth.

    A rounded one changes from each place to the next, and yet is flat over a short way at most of them.
    """
    if not dimensions:
        return 0.0
    axes = np.eye(dimensions)
    behind, middle, ahead = np.split(margin(np.c_[-axes, np.zeros(dimensions), axes]), [dimensions, dimensions + 1])
    with np.errstate(invalid="ignore"):
        slopes = np.nan_to_num(np.fmax(np.abs(ahead - middle), np.abs(middle - behind)), posinf=0)
    parts = slopes / (np.linalg.norm(slopes) or 1)
    resolution = 0.0
    for axis in (axis for axis in np.argsort(-parts)[:_MOST_AXES] if parts[axis] > _LEAST_PART):
        values = margin(np.outer(axes[axis], _PLACES))
        changes = (values[:-1] != values[1:]) & np.isfinite(values[:-1])
        for width in _WIDTHS if changes.sum() >= _FEWEST_CHANGES else ():
            nearby = margin(np.outer(axes[axis], _PLACES[:-1][changes] + width / parts[axis]))
            if np.mean(nearby == values[:-1][changes]) <= 0.5:
                break
            resolution = max(resolution, 3 * width)
    return resolution


def require_finer(resolution: float, coarsest: float, method: str) -> None:
    if resolution > coarsest:
        raise ValueError(
            f"the limit state is rounded, in steps of about {resolution:.0e} standard deviations, which is too coarse "
            f"for {method}. Keep more digits, or use importance_sampling"
        )
