"""Leak and burst compete (Gong and Zhou, 2017, Eqs. 10 to 12). The lanes run over time.

The paper counts a joint that crosses both limit states in one step as a leak and as a burst. Here it is a burst alone.
Each step's increments are then taken as shares of the joints still standing, so the two modes never sum past 1.
"""

from typing import NamedTuple

from relcore.arrays import Floats, Integers, Value
from relcore.kernels.cache import kernel
from relcore.kernels.linearised import overlap
from relcore.kernels.multinormal import FAR, slab, wedge
from relcore.kernels.normal import BETA_LIMIT
from relcore.kernels.simd.lanes import WIDTH
from relcore.kernels.simd.tracing import compiled, inlined
from relcore.kernels.simd.vectors import clip, fill, load, maximum, store, where
from relcore.kernels.system import System


class Place(NamedTuple):
    """A joint, and its defects' rows."""

    joint: int
    first: int
    last: int


@compiled
def _correlation(a: System, a_column: int, b: System, b_column: int, place: Place) -> Value:
    total = overlap(a.joints, a_column, b.joints, b_column, place.joint)
    for row in range(place.first, place.last):
        total += overlap(a.defects, a_column, b.defects, b_column, row)
    return clip(total, -1.0, 1.0)


@inlined
def _betas(system: System, place: Place, column: int) -> tuple[Value, Value]:
    """β at the start and at the end of the steps that end from `column` on."""
    return load(system.joints.beta, place.joint, column - 1), load(system.joints.beta, place.joint, column)


@inlined
def _parallel_planes(leak: System, burst: System, place: Place, column: int) -> tuple[Value, Value, Value]:
    """Eq. 12: the leaks and the bursts of a step, and what stood before it."""
    leak_before, leak_after = _betas(leak, place, column)
    burst_before, burst_after = _betas(burst, place, column)
    r = _correlation(leak, column, burst, column, place)
    leaks = slab(leak_after, leak_before, burst_after, r)
    bursts = slab(burst_after, burst_before, leak_before, r)
    return leaks, bursts, leaks + bursts + slab(fill(-FAR), leak_after, burst_after, r)


@compiled
def _turning_plane(mode: System, rival: System, rival_column: int, place: Place, column: int) -> Value:
    before, after = _betas(mode, place, column)
    r_after = _correlation(mode, column, rival, rival_column, place)
    r_before = _correlation(mode, column - 1, rival, rival_column, place)
    r_turn = _correlation(mode, column - 1, mode, column, place)
    # A plane that is out of reach, or on which nothing is random, has no direction to turn from.
    r_turn, r_before = where((before < BETA_LIMIT) & (r_turn > 0.0), (r_turn, r_before), (fill(1.0), r_after))
    bound = load(rival.joints.beta, place.joint, rival_column)
    return where(after < before, wedge(before, after, bound, r_turn, r_before, r_after), 0.0)


@inlined
def _turning_planes(leak: System, burst: System, place: Place, column: int) -> tuple[Value, Value, Value]:
    """Eq. 11, likewise."""
    leaks = _turning_plane(leak, burst, column, place, column)
    bursts = _turning_plane(burst, leak, column - 1, place, column)
    r = _correlation(leak, column - 1, burst, column - 1, place)
    stood = slab(fill(-FAR), _betas(leak, place, column)[0], _betas(burst, place, column)[0], r)
    return leaks, bursts, maximum(stood, leaks + bursts)


@inlined
def _accumulate(p_leak: Floats, p_burst: Floats, joint: int) -> None:
    """Eq. 10: turn each step's shares into cumulative probabilities, in place."""
    leaked = burst = 0.0
    for step in range(p_leak.shape[1]):
        standing = max(1.0 - 1e-15 - leaked - burst, 0.0)  # The margin keeps rounding from taking the sum past 1.
        leaked, burst = leaked + standing * p_leak[joint, step], burst + standing * p_burst[joint, step]
        p_leak[joint, step], p_burst[joint, step] = leaked, burst


@kernel
def step_through_time(
    leak: System, burst: System, joint_starts: Integers, parallel: bool, p_leak: Floats, p_burst: Floats
) -> None:
    """Fill the cumulative probabilities, by joint and time, by Eq. 12 if `parallel` and otherwise by Eq. 11."""
    for joint in range(len(joint_starts) - 1):
        place = Place(joint, joint_starts[joint], joint_starts[joint + 1])
        for step in range(0, p_leak.shape[1], WIDTH):
            if parallel:
                leaks, bursts, stood = _parallel_planes(leak, burst, place, step + 1)
            else:
                leaks, bursts, stood = _turning_planes(leak, burst, place, step + 1)
            share = 1.0 / (stood + 1e-200)
            store(leaks * share, p_leak, joint, step)
            store(bursts * share, p_burst, joint, step)
        _accumulate(p_leak, p_burst, joint)
