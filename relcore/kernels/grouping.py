"""Boxes on an unrolled pipe, joined where they are within reach of one another."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.kernels.cache import kernel
from relcore.kernels.simd.tracing import inlined

_ROUNDING = 1e-6  # In mm. A gap that is exactly the rule's must count as within it.


class Boxes(NamedTuple):
    """In order of `start`. Round the pipe, a full turn is 1."""

    start: Floats
    end: Floats
    middle: Floats
    half_width: Floats
    reach_along: Floats
    reach_round: Floats


@inlined
def _turn(boxes: Boxes, old: int, new: int) -> float:
    """The turn from one middle to the other, the short way round."""
    return (boxes.middle[new] - boxes.middle[old] + 0.5) % 1.0 - 0.5


@inlined
def _are_near(boxes: Boxes, old: int, new: int) -> bool:
    along = boxes.start[new] - boxes.end[old] - max(boxes.reach_along[new], boxes.reach_along[old])
    around = abs(_turn(boxes, old, new)) - boxes.half_width[new] - boxes.half_width[old]
    return along <= _ROUNDING and around - max(boxes.reach_round[new], boxes.reach_round[old]) <= _ROUNDING / 1000


@inlined
def _absorb(boxes: Boxes, old: int, new: int) -> None:
    turn = _turn(boxes, old, new)
    low = min(-boxes.half_width[old], turn - boxes.half_width[new])
    high = max(boxes.half_width[old], turn + boxes.half_width[new])
    boxes.middle[old] += (low + high) / 2
    boxes.half_width[old] = (high - low) / 2
    for values in (boxes.end, boxes.reach_along, boxes.reach_round):
        values[old] = max(values[old], values[new])


@inlined
def _first_of(leader: Integers, box: int) -> int:
    while leader[box] != box:
        leader[box] = leader[leader[box]]
        box = leader[box]
    return box


@inlined
def _sweep(boxes: Boxes, grow: bool, farthest: float, leader: Integers, open_boxes: Integers) -> bool:
    """One pass along the pipe, keeping open only the boxes that a later one could reach. Gives whether any grew."""
    grew = False
    count = 0
    for new in range(len(leader)):
        if leader[new] != new:
            continue
        kept = 0
        absorbed = False
        for place in range(count):
            old = open_boxes[place]
            if boxes.start[new] - boxes.end[old] <= farthest:
                open_boxes[kept] = old
                kept += 1
            if not absorbed and _are_near(boxes, old, new):
                a, b = _first_of(leader, old), _first_of(leader, new)
                leader[max(a, b)] = min(a, b)
                if grow:
                    _absorb(boxes, old, new)
                    grew = absorbed = True
        open_boxes[kept] = new
        count = kept + (not absorbed)
    return grew


@kernel
def _find_leaders(boxes: Boxes, grow: bool, farthest: float, leader: Integers, open_boxes: Integers) -> None:
    while _sweep(boxes, grow, farthest, leader, open_boxes):
        pass
    for box in range(len(leader)):
        leader[box] = leader[leader[box]]


def group_boxes(boxes: Boxes, grow: bool) -> Integers:
    """The first box of each box's group. Boxes that `grow` on joining are overwritten, and swept until none does."""
    leader = np.arange(len(boxes.start))
    _find_leaders(boxes, grow, boxes.reach_along.max() + _ROUNDING, leader, np.empty_like(leader))
    return leader
