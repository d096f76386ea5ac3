"""A tool's sizing error at each true depth.

A tolerance is one promise for defects of every size. Real errors are smaller on shallow defects, and grow with depth.
"""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from relcore.arrays import Floats

Scatter: TypeAlias = Callable[[Floats, Floats], Floats]
"""From the stated standard deviation and the true depth to the real standard deviation."""

_SHALLOWEST_RATIO = 0.25
"""Of the typical depth. The error falls no further below it."""
_LEAST_COV = 0.2
"""An assumption. A listing of like depths may be an extract, so it shows no error under this part of the depth."""


def as_stated(std: Floats, depth: Floats) -> Floats:
    return std + 0 * depth


def within_the_listing(readings: Floats) -> Scatter:
    """For one run. A typical defect's error is no wider than all the readings together, and grows as √depth."""
    spread, typical = float(np.std(readings)), max(float(np.median(readings)), 0.01)

    def scatter(std: Floats, depth: Floats) -> Floats:
        most = spread * np.sqrt(np.maximum(depth / typical, _SHALLOWEST_RATIO))
        return np.minimum(std, np.maximum(most, _LEAST_COV * depth))

    return scatter


def scaled(scatter: Scatter, factor: float) -> Scatter:
    return lambda std, depth: factor * scatter(std, depth)


def between_runs(noise: float, power: float, typical: float) -> Scatter:
    """The error that differs from run to run: `noise` times the stated one at the typical depth, as a power of it."""

    def scatter(std: Floats, depth: Floats) -> Floats:
        return std * np.minimum(noise * np.maximum(depth / typical, _SHALLOWEST_RATIO) ** power, max(noise, 1.0))

    return scatter


def with_lasting_error(fresh: Scatter, readings: float, is_checked: bool) -> Scatter:
    """The error of the mean of so many readings, whose stated error is that of the mean too.

    Two tools can misjudge one defect alike, so their agreement is only a floor. The lasting part is assumed to be as
    large as the fresh one, within what the tolerance leaves. Where digs have checked the error, it is all the rest.
    """

    def scatter(std: Floats, depth: Floats) -> Floats:
        own = fresh(std, depth) ** 2
        rest = np.maximum(std**2 - own, 0)
        return np.sqrt(own + readings * (rest if is_checked else np.minimum(own, rest)))

    return scatter
