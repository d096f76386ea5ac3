"""Probabilities of two and three correlated standard normal variables, with relative accuracy in the tails."""

import math

import numpy as np

from relcore.arrays import Floats, Value
from relcore.kernels.normal import complement, density, mass, mills
from relcore.kernels.simd.tracing import compiled, inlined
from relcore.kernels.simd.vectors import any_lane, clip, fill, largest, where

FAR = 12.0
"""Stands for an infinite bound."""

_PANEL_WIDTH = 6.0  # In y, over 2 + |y|: the Gaussian falls faster further out, so its panels are narrower.
_NEGLIGIBLE = 1e-5  # The rest is not followed below this fraction of the part that is integrated exactly.
_E_REACH = 4.5  # The third variable is followed for so many standard deviations.
_SHARP_TURN = 0.3  # A sine. After a sharper turn, as to another design point, the third variable's integrand is narrow.
_SHARP_PANELS = 3  # Panels after a sharp turn. Otherwise one is enough.
_LEAST_TURN_CORRELATION = 0.05  # The integral divides by it. No limit state turns that far in one step.
_SPAN = 26.0  # φ is followed until y² has risen by this, where it has fallen to 2e-6 of its peak.


def _gauss_legendre(count: int) -> Floats:
    """The places and the weights of the nodes in a panel from 0 to 1."""
    points, weights = np.polynomial.legendre.leggauss(count)
    return np.stack([(points + 1) / 2, weights / 2])


_NODES, _WEIGHTS = _gauss_legendre(6)
_E_NODES, _E_WEIGHTS = _gauss_legendre(12)  # One panel of these holds a whole Gaussian, to about 1e-4.


@inlined
def _shoulder(low: Value, high: Value, intercept: Value, r: Value, scale: Value, negligible: Value) -> Value:
    """scale × ∫ φ(y) × mills(|intercept − r y|) dy, over a range in which the argument keeps its sign."""
    peak = np.minimum(np.maximum(low, 0.0), high)
    reach = np.sqrt(clip(2.0 * np.log(scale / negligible), 0.0, peak * peak + _SPAN))
    start = np.maximum(low, -reach)
    width = np.maximum(np.minimum(high, reach) - start, 0.0)
    panels = math.ceil(largest(width * (2.0 + abs(peak))) / _PANEL_WIDTH)
    if panels < 1:
        return fill(0.0)
    step = width * (1.0 / panels)
    total = fill(0.0)
    for panel in range(panels):
        for node in range(len(_NODES)):
            y = start + step * (panel + _NODES[node])
            total += _WEIGHTS[node] * density(y) * mills(abs(intercept - r * y))
    return scale * step * total


@compiled
def bivariate_probability(low: Value, high: Value, bound: Value, r: Value) -> Value:
    """P(low < X ≤ high, Y ≤ bound), where X and Y have correlation r.

    The integrand φ(x) Φ(z), with z = (bound − r x) / s and s = √(1 − r²), steepens into a step as r nears 1. So the
    step is integrated exactly. What is left on each side of it is a Gaussian in y = (x − r bound) / s times Mills's
    ratio, and that is smooth for any r.
    """
    low, high = where(r < 0.0, (-high, -low), (low, high))
    r = clip(abs(r), 1e-12, 1.0)
    s = complement(r)
    step = mass(low, np.minimum(high, bound / r))
    y_low, y_high = (low - r * bound) / s, (high - r * bound) / s
    y_step = s * bound / r
    scale = s * density(bound)
    negligible = _NEGLIGIBLE * step + 1e-40
    short = _shoulder(y_low, np.minimum(y_high, y_step), s * bound, r, scale, negligible)
    beyond = _shoulder(np.maximum(y_low, y_step), y_high, s * bound, r, scale, negligible)
    return np.maximum(step - short, 0.0) + beyond


@compiled
def trivariate_probability(
    before: Value, after: Value, bound: Value, r_turn: Value, r_before: Value, r_after: Value
) -> Value:
    """P(X ≤ before, X′ > after, Y ≤ bound). X and X′ correlate by r_turn, and Y with each by r_before and r_after.

    With X′ = r_turn X + sine E, each value of E leaves a bivariate probability of X and Y.
    """
    r_turn = clip(r_turn, _LEAST_TURN_CORRELATION, 1.0)
    sine = complement(r_turn)
    r_side = clip((r_after - r_turn * r_before) / sine, -complement(r_before), complement(r_before))
    rest = complement(r_side)
    opening = (after - r_turn * before) / sine
    start = np.maximum(opening, sine * after - _E_REACH)
    panels = _SHARP_PANELS if any_lane(sine > _SHARP_TURN) else 1
    step = (np.maximum(opening, sine * np.maximum(after, 0.0)) + _E_REACH - start) * (1.0 / panels)
    total = fill(0.0)
    for panel in range(panels):
        for node in range(len(_E_NODES)):
            e = start + step * (panel + _E_NODES[node])
            low = (after - sine * e) / r_turn
            inner = bivariate_probability(low, before, (bound - r_side * e) / rest, r_before / rest)
            total += _E_WEIGHTS[node] * density(e) * inner
    return step * total
