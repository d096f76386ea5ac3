"""The matches between the defects of two runs."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.run_comparison.inspection_run import InspectionRun

CREDIBLE = 0.8
"""The confidence that a match needs where it is taken as certain."""


class LinkKind(IntEnum):
    ONE_TO_ONE = 0
    MERGED = 1
    """The old defect is now part of a longer one."""
    SPLIT = 2
    """The new defect was part of a longer one."""
    BY_HAND = 3


class Links(NamedTuple):
    """Each link joins a defect of the new run to one of the old, by their indices."""

    new: Integers
    old: Integers
    confidence: Floats
    """The probability that the link is right."""
    kind: Integers
    """A `LinkKind`."""

    def take(self, rows: np.ndarray) -> "Links":
        return Links(*(array[rows] for array in self))

    def joined(self, other: "Links") -> "Links":
        return Links._make(map(np.concatenate, zip(self, other, strict=True)))


def deepest_links(links: Links, old: InspectionRun, new: InspectionRun) -> tuple[Integers, Flags]:
    """For each new defect, its link to its deepest old one, or −1, and whether their depths may be compared.

    A listed depth is the greatest within its box. So where a defect has split, only its deepest part compares with it.
    """
    link = np.full(len(new.middle), -1)
    order = np.argsort(old.relative_depth[links.old], kind="stable")
    link[links.new[order]] = order
    linked = np.flatnonzero(link >= 0)
    linked = linked[np.argsort(new.relative_depth[linked], kind="stable")]
    deepest_part = np.full(len(old.middle), -1)
    deepest_part[links.old[link[linked]]] = linked
    compares = np.zeros(len(link), dtype=bool)
    compares[deepest_part[deepest_part >= 0]] = True
    return link, compares
