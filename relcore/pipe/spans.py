"""The weakest of all the spans between pairs of points, found without trying them all (branch and bound).

A block of spans is no weaker than one that is as deep as any of them can be, at the worst of their lengths. Blocks that
cannot beat the weakest span so far are dropped, and the others are cut in four.
"""

from collections.abc import Callable

import numpy as np

from relcore.arrays import Floats, Integers

Ends = tuple[Integers, Integers]
"""The first and last points of some spans."""
_FEW_POINTS = 64
"""So many each way are tried at once. Fewer would only add rounds."""
_MOST_BLOCKS = 50_000
"""At once. This bounds the memory where many spans are nearly as weak."""


def weakest_span(firsts: range, lasts: range, strength: Callable[[Ends, Ends], Floats]) -> tuple[int, int]:
    """The first point and the later last one of the weakest span.

    `strength` is given the ends of each block's longest span and of its shortest, which cross where the block has
    spans of no length. It gives a strength that none in the block is under, and the true one if the two are the same.
    """
    size = 1 << int(np.ceil(np.log2(max(len(firsts), len(lasts), _FEW_POINTS) / _FEW_POINTS)))
    corners = np.meshgrid(firsts[::size], lasts[::size], indexing="ij")
    waiting = [(size, corners[0].ravel(), corners[1].ravel())]
    least, found = np.inf, (firsts[0], lasts[-1])
    while waiting:
        size, first, last = waiting.pop()
        latest_first, latest_last = np.minimum(first + size - 1, firsts[-1]), np.minimum(last + size - 1, lasts[-1])
        exists = (first < firsts.stop) & (last < lasts.stop) & (first < latest_last)
        first, last, latest_first, latest_last = (each[exists] for each in (first, last, latest_first, latest_last))
        longest = first, latest_last
        if len(first) and (own := strength(longest, longest))[best := int(own.argmin())] < least:
            least, found = own[best], (int(first[best]), int(latest_last[best]))
        if size > 1 and len(first):
            may_be_weaker = ~(strength(longest, (latest_first, last)) >= least)
            half = size // 2
            first = (first[may_be_weaker, None] + [0, 0, half, half]).ravel()
            last = (last[may_be_weaker, None] + [0, half, 0, half]).ravel()
            parts = range(0, len(first), _MOST_BLOCKS)
            waiting += [(half, first[at : at + _MOST_BLOCKS], last[at : at + _MOST_BLOCKS]) for at in parts]
    return found


class RangeExtreme:
    """The largest or the least of any range of some values, each in one step (a sparse table).

    >>> RangeExtreme(np.maximum, np.array([3, 1, 4, 1, 5]))(np.array([0, 1]), np.array([1, 3]))
    array([3, 4])
    """

    def __init__(self, extreme: np.ufunc, values: np.ndarray) -> None:
        self._extreme = extreme
        rows = [values]
        while 2 ** len(rows) <= len(values) and (values != values[0]).any():
            step = 2 ** (len(rows) - 1)
            rows.append(np.concatenate([extreme(rows[-1][:-step], rows[-1][step:]), rows[-1][-step:]]))
        self._rows = np.array(rows)

    def __call__(self, first: Integers, last: Integers) -> np.ndarray:
        if len(self._rows) == 1:
            return self._rows[0, first]
        level = np.frexp(last - first + 1)[1] - 1
        return self._extreme(self._rows[level, first], self._rows[level, last + 1 - (1 << level)])
