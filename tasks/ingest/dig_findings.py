"""Two kinds of cell in a table of dig results: what was done to an anomaly, and its measured profile."""

import re

import numpy as np

from relcore.arrays import Floats
from tasks.common.vocabulary import VOCABULARY, words

REPAIRED, SLEEVED, RECOATED = "repaired", "sleeve", "recoat"
_REPAIRS = {name: repair for repair in (REPAIRED, SLEEVED, RECOATED, "none") for name in VOCABULARY["digs"][repair]}
_MOST_POINTS = 5000
"""The most points in a profile. Trying every span costs time as their square."""


def repair_named(text: str) -> str | None:
    """Only a whole cell counts, so "sleeve planned" is not known. An empty one is no repair.

    >>> repair_named("Type B sleeve"), repair_named("sleeve planned"), repair_named("sleeve?"), repair_named("")
    ('repaired', None, None, 'none')
    """
    if not text.strip(" -"):
        return "none"
    return None if "?" in text else _REPAIRS.get(words(text))


def depths_in(text: str) -> Floats | None:
    """The depths of a profile, with spaces or semicolons between them. None if that is not what the cell holds.

    >>> depths_in("0; 1,5; 0.25").tolist(), depths_in("0,1,2")
    ([0.0, 1.5, 0.25], None)
    """
    parts = re.split(r",?[\s;]+", text.strip().rstrip(";"))
    if not 2 <= len(parts) <= _MOST_POINTS or not all(re.fullmatch(r"[0-9]+|[0-9]*[.,][0-9]+", part) for part in parts):
        return None
    return np.array([float(part.replace(",", ".")) for part in parts])
