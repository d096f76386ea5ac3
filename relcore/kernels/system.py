"""The equivalent limit state of a joint's defects (Gong and Zhou, 2017, Eqs. 6 to 9). The lanes run over time.

Variable k is equicorrelated at ρₖ, so defects i and j correlate as vᵢ·vⱼ, with vᵢ = √ρ αᵢ. The vᵢ that matter are
nearly parallel. Their projections λᵢ on their mean direction make the joint's survival one integral,

    ∫ φ(w) Π Φ((βᵢ − λᵢ w) / √(1 − λᵢ²)) dw,

whose cost is linear in the number of defects. The same sum gives the derivative in each βᵢ.
"""

import math
from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers, Value
from relcore.joint.model import LEAK_VARIABLES
from relcore.kernels.cache import kernel
from relcore.kernels.linearised import LinearisedStates, empty_linearised
from relcore.kernels.normal import BETA_LIMIT, density, quick_tails, reliability_index, tails
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import compiled, inlined
from relcore.kernels.simd.vectors import any_lane, clip, fill, largest, load, store, where

_REACH = 4.5  # In standard deviations. A lone defect's integrand is followed this far.
_SPACING = 1.3  # Between nodes, in widths of the integrand. The midpoint rule's error is 2 exp(−2π² / 1.3²), or 2e-5.
_MOST_NODES = 160  # Bounds the work where defects are almost fully correlated. The steps are then softened.
_NEARLY_COMMON = 0.9  # A defect with a higher λ fails surely beyond some w, so the integral can stop there.
_MARGIN = 0.03  # The range of w is widened by this fraction at its safe end.
_STEEPER_PER_LOG = 1.2  # A product of n steps is steeper than one. Its squared slope is taken as 1 + 1.2 ln n times.
_FLOOR = 1e-60  # Keeps long products clear of slow subnormal numbers.


class System(NamedTuple):
    """One failure mode of a run of joints.

    A joint's equivalent α has a part along the variables' common factors, in `joints`, and a part along each defect's
    own, which replaces that defect's α in `defects`.
    """

    defects: LinearisedStates
    joints: LinearisedStates
    governing: Floats
    """By joint and time: the row of the defect with the lowest β, or −1 if none can fail."""
    weights: Floats
    """By defect and time: how fast the joint's β moves with the defect's."""
    correlations: Floats
    """By variable."""


class Terms(NamedTuple):
    """Working space: a lane's worth of numbers for each defect that matters."""

    rows: Integers
    intercept: Floats
    slope: Floats
    safe: Floats
    edge: Floats
    weight: Floats


def empty_system(defects: int, joints: int, correlations: Floats, steps: int) -> System:
    joint_states = empty_linearised(joints, len(correlations), steps)
    states = empty_linearised(defects, len(correlations), steps)
    return System(states, joint_states, np.empty_like(joint_states.beta), np.empty_like(states.beta), correlations)


def empty_systems(defects: int, joints: int, correlations: Floats, steps: int) -> list[System]:
    """One for leak and one for burst."""
    return [empty_system(defects, joints, own, steps) for own in (correlations[:LEAK_VARIABLES], correlations)]


def empty_terms(defects: int) -> Terms:
    return Terms(np.empty(defects, np.int64), *np.empty((len(Terms._fields) - 1, defects, WIDTH)))


@inlined
def _lowest(states: LinearisedStates, first: int, last: int, column: int) -> tuple[Value, Value]:
    """The lowest β of these defects, and the row that has it."""
    lowest, governing = fill(BETA_LIMIT), fill(-1.0)
    for row in range(first, last):
        beta = load(states.beta, row, column)
        lowest, governing = where(beta < lowest, (beta, fill(float(row))), (lowest, governing))
    return lowest, governing


@inlined
def _slack(beta: Value, budget: Value) -> Value:
    """The square of how far a defect's integrand must be followed. Negative if the defect cannot matter."""
    return where(beta < BETA_LIMIT, budget - np.maximum(beta, 0.0) * beta, -1.0)


@inlined
def _load_on_mean_direction(system: System, terms: Terms, count: int, joint: int, column: int) -> None:
    """Put each λ in `terms.slope`. The direction is weighted by the defects' probabilities."""
    alpha = system.defects.alpha
    direction = system.joints.alpha
    for i in range(count):
        store(quick_tails(load(system.defects.beta, terms.rows[i], column))[1], terms.weight, i, 0)
    square = fill(1e-200)
    for k in range(alpha.shape[1]):
        total = fill(0.0)
        for i in range(count):
            total += load(terms.weight, i, 0) * load(alpha, terms.rows[i], k, column)
        store(total * system.correlations[k], direction, joint, k, column)
        square += total * total * system.correlations[k]
    inverse_length = 1.0 / np.sqrt(square)
    for i in range(count):
        total = fill(0.0)
        for k in range(alpha.shape[1]):
            total += load(direction, joint, k, column) * load(alpha, terms.rows[i], k, column)
        store(total * inverse_length, terms.slope, i, 0)


@inlined
def _place_nodes(
    states: LinearisedStates, terms: Terms, count: int, column: int, budget: Value
) -> tuple[Value, Value, int]:
    """The start, spacing and number of the nodes. Turns each λ into z = intercept − slope × w."""
    start, end = fill(BETA_LIMIT), fill(-BETA_LIMIT)
    certain = fill(np.inf)
    steepest = fill(0.0)
    for i in range(count):
        beta = load(states.beta, terms.rows[i], column)
        loading = load(terms.slope, i, 0)
        own = np.sqrt(np.maximum(1.0 - loading * loading, 1e-10))
        slack = _slack(beta, budget)
        half_width = own * np.sqrt(np.maximum(slack, 0.0))
        slope = loading / own
        wider = np.minimum(start, loading * beta - half_width), np.maximum(end, loading * beta + half_width)
        start, end, steepest = where(slack > 0.0, (*wider, np.maximum(steepest, abs(slope))), (start, end, steepest))
        certain = np.minimum(certain, where(loading > _NEARLY_COMMON, (beta + _REACH * own) / loading, np.inf))
        store(slope, terms.slope, i, 0)
    width = (1.0 + _MARGIN) * np.maximum(np.minimum(end, certain) - start, 1e-9)
    crowding = 1.0 + _STEEPER_PER_LOG * math.log(count)
    nodes = math.ceil(min(largest(width * np.sqrt(1.0 + crowding * steepest * steepest)) / _SPACING, _MOST_NODES))
    spacing = width * (1.0 / nodes)
    # Where the nodes run out, a step is softened until they resolve it. That errs on the safe side.
    resolved = np.maximum(_SPACING / math.sqrt(crowding) / spacing, 1.0)
    for i in range(count):
        beta = load(states.beta, terms.rows[i], column)
        slope = clip(load(terms.slope, i, 0), -resolved, resolved)
        store(where(beta < BETA_LIMIT, beta * np.sqrt(1.0 + slope * slope), 1e9), terms.intercept, i, 0)
        store(slope, terms.slope, i, 0)
    return start - _MARGIN * width, spacing, nodes


@inlined
def _integrate(terms: Terms, count: int, start: Value, spacing: Value, nodes: int) -> Value:
    """The joint's β. Leaves −∂P/∂βᵢ in `terms.weight`. Failure and survival are each summed, for either may be tiny."""
    failure = survival = failed = fill(0.0)
    for i in range(count):
        store(fill(0.0), terms.weight, i, 0)
    for node in range(nodes):
        w = start + spacing * (node + 0.5)
        failed, all_safe = fill(0.0), fill(1.0)
        for i in range(count):
            safe, unsafe, height = quick_tails(load(terms.intercept, i, 0) - load(terms.slope, i, 0) * w)
            store(safe, terms.safe, i, 0)
            store(all_safe * height, terms.edge, i, 0)
            failed += all_safe * unsafe
            all_safe = np.maximum(all_safe * safe, _FLOOR)
        others = spacing * density(w)
        failure += others * failed
        survival += others * all_safe
        if node == 0:
            survival += all_safe * _tail(-start, spacing)
        for i in range(count - 1, -1, -1):
            store(load(terms.weight, i, 0) + others * load(terms.edge, i, 0), terms.weight, i, 0)
            others = np.maximum(others * load(terms.safe, i, 0), _FLOOR)
    for i in range(count):
        slope = load(terms.slope, i, 0)
        store(load(terms.weight, i, 0) * np.sqrt(1.0 + slope * slope), terms.weight, i, 0)
    return reliability_index(failure + failed * _tail(start + spacing * float(nodes), spacing), survival)


@inlined
def _tail(end: Value, spacing: Value) -> Value:
    """The weight of all that lies past the last node, with Euler and Maclaurin's end correction."""
    _, beyond, height = tails(end)
    return beyond - spacing * spacing * end * height * (1 / 24)


@inlined
def _split_alpha(system: System, terms: Terms, count: int, first: int, last: int, joint: int, column: int) -> None:
    """The equivalent limit state's α, split into its common and its own parts (Eqs. 8 and 9)."""
    own, common = system.defects.alpha, system.joints.alpha
    square = fill(1e-250)
    for k in range(own.shape[1]):
        total = spread = fill(0.0)
        for i in range(count):
            part = load(terms.weight, i, 0) * load(own, terms.rows[i], k, column)
            total += part
            spread += part * part
        store(total, common, joint, k, column)
        square += system.correlations[k] * total * total + (1.0 - system.correlations[k]) * spread
    inverse_length = 1.0 / np.sqrt(square)
    for row in range(first, last):
        store(fill(0.0), system.weights, row, column)
    for i in range(count):
        store(load(terms.weight, i, 0) * inverse_length, system.weights, terms.rows[i], column)
    for k in range(own.shape[1]):
        shared, apart = math.sqrt(system.correlations[k]), math.sqrt(1.0 - system.correlations[k])
        store(load(common, joint, k, column) * inverse_length * shared, common, joint, k, column)
        for row in range(first, last):
            store(load(system.weights, row, column) * apart * load(own, row, k, column), own, row, k, column)


@compiled
def _combine(system: System, terms: Terms, first: int, last: int, joint: int, column: int) -> None:
    beta, governing = _lowest(system.defects, first, last, column)
    budget = np.maximum(beta, 0.0) * beta + (_REACH**2 + 2.0 * math.log(last - first))
    count = 0
    for row in range(first, last):
        if any_lane(_slack(load(system.defects.beta, row, column), budget) > 0.0):
            terms.rows[count] = row
            count += 1
    if count > 1:
        _load_on_mean_direction(system, terms, count, joint, column)
        start, spacing, nodes = _place_nodes(system.defects, terms, count, column, budget)
        beta = np.minimum(_integrate(terms, count, start, spacing, nodes), beta)
    else:
        store(fill(1.0), terms.weight, 0, 0)
    _split_alpha(system, terms, count, first, last, joint, column)
    store(beta, system.joints.beta, joint, column)
    store(governing, system.governing, joint, column)


@kernel
def combine_defects(system: System, terms: Terms, joint_starts: Integers) -> None:
    """Fill `system.joints` from `system.defects`."""
    for joint in range(len(joint_starts) - 1):
        for column in range(1, system.joints.beta.shape[1], WIDTH):
            _combine(system, terms, joint_starts[joint], joint_starts[joint + 1], joint, column)
