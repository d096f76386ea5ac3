"""Joints that need repair, grouped into excavations."""

import numpy as np

from relcore.arrays import Floats, Integers


def group_into_digs(start: Floats, end: Floats, line: Integers, widest_gap: float, longest: float) -> Integers:
    """Each joint's dig, counted from 0. The joints come most urgent first, and so do the digs.

    A dig opens at the most urgent joint that is left, and takes in its more urgent neighbour for as long as one fits.

    >>> start = np.array([50.0, 0.0, 40.0, 62.0])
    >>> group_into_digs(start, start + 2, np.zeros(4, int), widest_gap=10, longest=20).tolist()
    [0, 1, 0, 2]
    """
    along = np.lexsort((start, line))
    places = np.argsort(along).tolist()
    joints = along.tolist()
    starts, ends, lines = (each[along].tolist() for each in (start, end, line))
    digs = [-1] * len(joints)
    count = 0
    for place in places:
        if digs[place] >= 0:
            continue
        first = last = place
        low, high = starts[place], ends[place]
        while True:
            digs[first] = digs[last] = count
            neighbours = [
                neighbour
                for neighbour in (first - 1, last + 1)
                if 0 <= neighbour < len(joints)
                and digs[neighbour] < 0
                and lines[neighbour] == lines[place]
                and max(starts[neighbour] - high, low - ends[neighbour]) <= widest_gap
                and max(high, ends[neighbour]) - min(low, starts[neighbour]) <= longest
            ]
            if not neighbours:
                break
            taken = min(neighbours, key=joints.__getitem__)
            first, last = min(first, taken), max(last, taken)
            low, high = min(low, starts[taken]), max(high, ends[taken])
        count += 1
    return np.array(digs, dtype=np.int64)[places]


def remaining_sums(values: Floats, digs: Integers, count: int) -> Floats:
    """The sum over the joints that are left after 0, 1, … `count` digs. A joint in no dig is in dig `count`."""
    return np.cumsum(np.bincount(digs, values, minlength=count + 1)[::-1], dtype=float)[::-1]
