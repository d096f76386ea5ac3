"""Which defects interact."""

from itertools import combinations

import numpy as np
import pytest

from relcore.pipe.interaction import DNV_RULE, Gap, Patches, Rule, group_defects


def patches(start, length, clock, width):
    start, length, clock, width = np.broadcast_arrays(np.array(start, dtype=float), length, clock, width)
    return Patches(
        start, length, clock, width, np.ones_like(start), np.full_like(start, 10), np.full_like(start, 360 / np.pi)
    )


SIX = Rule(Gap(walls=6), Gap(walls=6))


@pytest.mark.parametrize(
    ("start", "clock", "groups"),
    [
        ([0, 80], [0, 0], [0, 0]),
        ([0, 80.1], [0, 0], [0, 1]),
        ([0, 0], [0, 70], [0, 0]),
        ([0, 0], [0, 70.1], [0, 1]),
        ([0, 0], [355, 50], [0, 0]),
        ([0, 0], [np.nan, 180], [0, 0]),
    ],
)
def test_gaps_are_edge_to_edge_and_go_round_the_top(start, clock, groups):
    # The pipe is 360 mm round, so a degree is a millimetre.
    assert group_defects(patches(start, 20, clock, 10), SIX).tolist() == groups


@pytest.mark.parametrize("seed", range(20))
def test_box_merging_matches_a_plain_search(seed):
    random = np.random.default_rng(seed)
    start, length = np.sort(random.uniform(0, 700, 40)), random.uniform(1, 50, 40)
    clock, width = random.uniform(110, 250, 40), random.uniform(1, 15, 40)
    boxes = {
        i: np.array([[start[i], clock[i] - width[i] / 2], [start[i] + length[i], clock[i] + width[i] / 2]])
        for i in range(40)
    }
    groups = np.arange(40)
    while pair := next(
        (
            (a, b)
            for a, b in combinations(boxes, 2)
            if (np.maximum(boxes[a][0] - boxes[b][1], boxes[b][0] - boxes[a][1]) <= 12).all()
        ),
        None,
    ):
        a, b = pair
        boxes[a] = np.array([np.minimum(boxes[a][0], boxes[b][0]), np.maximum(boxes[a][1], boxes.pop(b)[1])])
        groups[groups == b] = a
    assert group_defects(patches(start, length, clock, width), Rule(Gap(mm=12), Gap(mm=12))).tolist() == groups.tolist()


def test_dnv_links_neighbours_without_growing_boxes():
    reach = 2 * np.sqrt(3600 / np.pi)
    assert group_defects(patches([0, 19 + reach, 41 + 2 * reach], 20, 0, 10), DNV_RULE).tolist() == [0, 0, 2]
