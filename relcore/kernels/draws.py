"""Draw a joint's variables from a mixture of shifted normal densities, and weigh the draws. The lanes run over samples.

A defect's variable is a common part plus its own part, in standard normal space. A centre shifts one defect's
variables, and with them the common parts. The numbers are in single precision, which sampling's own error dwarfs.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Flags, Floats, Integers, Value
from relcore.kernels.normal import reliability_index
from relcore.kernels.simd.lanes import ROW
from relcore.kernels.simd.long_vectors import fill, load
from relcore.kernels.simd.tracing import inlined, traced
from relcore.kernels.simd.vectors import broadcast, double, largest, single, store, where
from relcore.kernels.transforms import look_up

_POOL_BITS = 15
"""A pool of this size stays in the processor's cache, and reaches 4.2 standard deviations from each centre."""
_LARGEST_EXPONENT = 20.0  # Keeps a variable's products finite.
LOCATION, SCALE, FIRST_ROW = range(3)
COMMON, OWN = range(2)
ALONG, ACROSS = range(2)
_GOLDEN_RATIO = (1 + 5**0.5) / 2  # No other number's multiples fill the unit interval so evenly.


@inlined
def mixed(state: Value) -> Value:
    """The output function of SplitMix64 (Steele, Lea and Flood, 2014), for unsigned integers or arrays of them."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


GOLDEN_STEP = np.uint64(0x9E3779B97F4A7C15)
"""What SplitMix64 adds to its state for each number."""


def normal_pool() -> Floats:
    """The means of equally likely slices of the standard normal distribution, shuffled, as a ring.

    A lane's worth of draws is read from a random place in it, which is far cheaper than generating them.
    """
    count = 1 << _POOL_BITS
    heights = np.exp(-0.5 * special.ndtri(np.arange(count + 1) / count) ** 2) / np.sqrt(2 * np.pi)
    pool = -count * np.diff(heights)[np.argsort(mixed(np.arange(1, count + 1, dtype=np.uint64) * GOLDEN_STEP))]
    return np.concatenate([pool, pool[:ROW]], dtype=np.float32)


class Laws(NamedTuple):
    """The `Transform` of every slot. A defect's slots are its variables, and then a gamma process's later rates."""

    parameters: Floats
    """By defect and slot: the location, scale and first row."""
    table: Floats
    tabulated: Flags
    logarithmic: Flags
    is_repeated: Flags
    """By defect and slot: whether it has the very value of the defect before, as a joint's wall usually has."""


class Mixture(NamedTuple):
    """Centres, by task and then by defect. What a task's centres leave of its samples is drawn plainly."""

    defects: Integers
    bounds: Floats
    """By centre: where its fraction starts and ends, between 0 and 1."""
    shifts: Floats
    """By centre, part and slot. A part's mean is its shift times its variance."""
    offsets: Floats
    """ln(the centre's fraction of the samples / its width) − |shift|² / 2."""
    widths: Floats
    middles: Floats
    """A centre's density has this standard deviation and mean along its direction."""
    directions: Floats
    """By centre, `ALONG` or `ACROSS`, and its defect's slot. The two are at right angles, or zero."""
    narrowing: Floats
    """(1 / width² − 1) / 2."""


class Draws(NamedTuple):
    """A lane's worth of samples of one joint."""

    pool: Floats
    state: np.ndarray
    """The generator's state: one unsigned integer."""
    slots: Integers
    """The slots, with those that are drawn for this joint first."""
    common: Floats
    """By slot."""
    normal: Floats
    physical: Floats
    """Both are by the joint's defect and slot."""


def empty_draws(pool: Floats, defects: int, slots: int) -> Draws:
    normal, physical = np.zeros((2, defects, slots, ROW), np.float32)
    return Draws(pool, np.zeros(1, np.uint64), np.zeros(slots, np.int64), np.zeros_like(normal[0]), normal, physical)


@inlined
def normals(draws: Draws) -> Value:
    draws.state[0] += GOLDEN_STEP
    return load(draws.pool, np.int64(mixed(draws.state[0]) >> np.uint64(64 - _POOL_BITS)))


@inlined
def physical(laws: Laws, defect: int, slot: int, u: Value) -> Value:
    if laws.tabulated[slot]:
        u, _ = look_up(laws.table, broadcast(laws.parameters, defect, slot, FIRST_ROW), u)
    x = broadcast(laws.parameters, defect, slot, LOCATION) + broadcast(laws.parameters, defect, slot, SCALE) * u
    return np.exp(np.minimum(x, _LARGEST_EXPONENT)) if laws.logarithmic[slot] else x


@inlined
def begin(laws: Laws, loadings: Floats, first: int, last: int, draws: Draws) -> int:
    """Put every variable at its median, and count the slots that are drawn. `loadings` is by slot and part."""
    count = 0
    for slot in range(len(loadings)):
        if loadings[slot, COMMON] + loadings[slot, OWN] > 0:
            draws.slots[count] = slot
            count += 1
        for defect in range(first, last):
            store(fill(0.0), draws.normal, defect - first, slot, 0)
            store(physical(laws, defect, slot, fill(0.0)), draws.physical, defect - first, slot, 0)
    return count


@inlined
def draw_plainly(loadings: Floats, slots: int, defects: int, draws: Draws) -> None:
    for slot in draws.slots[:slots]:
        common, own = loadings[slot, COMMON], loadings[slot, OWN]
        store(common * normals(draws) if common else fill(0.0), draws.common, slot, 0)
        for defect in range(defects):
            store(own * normals(draws) if own else fill(0.0), draws.normal, defect, slot, 0)


@traced
def _normal_at(place: Value) -> Value:
    """The standard normal value that is exceeded with this probability."""
    return reliability_index(single(place), single(1 - place))


@inlined
def lattice_points(offsets: Floats, row: int, rows: int) -> tuple[Value, Value]:
    """A row's point in the unit square, for each group. A group's rows cover it evenly, from the group's `offsets`."""
    across = load(offsets, 1, 0) + row * _GOLDEN_RATIO
    return (load(offsets, 0, 0) + float(row)) * (1 / rows), across - np.floor(across)


@inlined
def move_to_centres(
    mixture: Mixture, centre: int, end: int, point: Value, loadings: Floats, slots: int, first: int, draws: Draws
) -> None:
    """Shift each lane to the centre, from `centre` on, whose fraction holds the first coordinate of its `point`.

    The draw's values along and across the centre's direction are then replaced by those that the point stands for.
    """
    places = point[0]
    furthest = largest(point[0])
    sideways = _normal_at(point[1])
    while centre < end and mixture.bounds[centre, 0] <= furthest:
        low, high = mixture.bounds[centre, 0], mixture.bounds[centre, 1]
        defect = mixture.defects[centre] - first
        is_here = (places >= low) & (places < high)
        along = mixture.widths[centre] * _normal_at((places - low) * (1 / (high - low)))
        across = sideways
        for slot in draws.slots[:slots]:
            u = load(draws.common, slot, 0) + load(draws.normal, defect, slot, 0)
            along -= mixture.directions[centre, ALONG, slot] * u
            across -= mixture.directions[centre, ACROSS, slot] * u
        for slot in draws.slots[:slots]:
            move = mixture.directions[centre, ALONG, slot] * along + mixture.directions[centre, ACROSS, slot] * across
            common = where(is_here, (mixture.shifts[centre, COMMON, slot] + move) * loadings[slot, COMMON] ** 2, 0.0)
            own = where(is_here, (mixture.shifts[centre, OWN, slot] + move) * loadings[slot, OWN] ** 2, 0.0)
            store(load(draws.common, slot, 0) + common, draws.common, slot, 0)
            store(load(draws.normal, defect, slot, 0) + own, draws.normal, defect, slot, 0)
        centre += 1


@inlined
def to_variables(laws: Laws, slots: int, first: int, last: int, draws: Draws) -> None:
    for slot in draws.slots[:slots]:
        common = x = load(draws.common, slot, 0)
        for defect in range(first, last):
            u = common + load(draws.normal, defect - first, slot, 0)
            store(u, draws.normal, defect - first, slot, 0)
            if not laws.is_repeated[defect, slot]:
                x = physical(laws, defect, slot, u)
            store(x, draws.physical, defect - first, slot, 0)


@inlined
def weigh(mixture: Mixture, start: int, end: int, slots: int, first: int, draws: Draws) -> Value:
    """The standard normal density over the mixture's."""
    density = fill(1 - mixture.bounds[end - 1, 1] if start < end else 1.0)
    for centre in range(start, end):
        exponent = fill(broadcast(mixture.offsets, centre))
        defect = mixture.defects[centre] - first
        along = fill(-broadcast(mixture.middles, centre))
        together = fill(0.0)
        for slot in draws.slots[:slots]:
            u = load(draws.normal, defect, slot, 0)
            own = broadcast(mixture.shifts, centre, OWN, slot)
            exponent += own * u
            together += (broadcast(mixture.shifts, centre, COMMON, slot) - own) * load(draws.common, slot, 0)
            along += broadcast(mixture.directions, centre, ALONG, slot) * u
        exponent += together - along * along * broadcast(mixture.narrowing, centre)
        density += np.exp(exponent)
    return double(1.0 / density)
