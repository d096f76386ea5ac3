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


def join_touching(start: Floats, end: Floats, digs: Integers, reach: float) -> Integers:
    """The joints' digs on one line, with any that come within `reach` of each other made one, however long.

    A dig keeps the place in the order of its most urgent part.

    >>> start = np.array([42.0, 0.0, 100.0])
    >>> join_touching(start, start + 40, np.array([0, 1, 2]), reach=3).tolist()
    [0, 0, 1]
    """
    if not len(digs):
        return digs
    names, digs = np.unique(digs, return_inverse=True)
    low = np.full(len(names), np.inf)
    high = np.full(len(names), -np.inf)
    np.minimum.at(low, digs, start)
    np.maximum.at(high, digs, end)
    along = np.argsort(low, kind="stable")
    opens = np.r_[True, low[along][1:] > np.maximum.accumulate(high[along])[:-1] + reach]
    first = np.empty_like(along)
    first[along] = np.minimum.reduceat(along, np.flatnonzero(opens))[np.cumsum(opens) - 1]
    return np.unique(first, return_inverse=True)[1][digs]


def mostly_dug(start: Floats, end: Floats, widest_gap: float, shortest: float) -> tuple[Floats, Floats]:
    """The start and end of the stretch that each of a line's dug joints lies in, or NaN if it lies in none.

    A stretch has no gap wider than this, is at least so long, and over half of its length is these joints.

    >>> start = np.r_[np.arange(0.0, 120, 12), 500]
    >>> [each[[0, -1]].tolist() for each in mostly_dug(start, start + 12, widest_gap=25, shortest=100)]
    [[0.0, nan], [120.0, nan]]
    """
    along = np.argsort(start, kind="stable")
    start, end = start[along], end[along]
    opens = start > np.r_[-np.inf, np.maximum.accumulate(end)[:-1]] + widest_gap
    firsts = np.flatnonzero(opens)
    low, high = start[firsts], np.maximum.reduceat(end, firsts)
    counts = (high - low >= shortest) & (2 * np.add.reduceat(end - start, firsts) > high - low)
    stretch = (np.cumsum(opens) - 1)[np.argsort(along)]
    return np.where(counts, low, np.nan)[stretch], np.where(counts, high, np.nan)[stretch]


def remaining_sums(values: Floats, digs: Integers, count: int) -> Floats:
    """The sum over the joints that are left after 0, 1, … `count` digs. A joint in no dig is in dig `count`."""
    return np.cumsum(np.bincount(digs, values, minlength=count + 1)[::-1], dtype=float)[::-1]
