"""The words in a table of dig results or a register: what was done, what was decided, and a measured profile."""

import re

import numpy as np

from relcore.arrays import Floats
from tasks.common.vocabulary import VOCABULARY, words

REPAIRED, SLEEVED, RECOATED = "repaired", "sleeve", "recoat"
REPLACED, WELDED = "replaced", "welded"
AS_SHOWN = {REPLACED: REPAIRED, WELDED: REPAIRED, REPAIRED: REPAIRED, SLEEVED: SLEEVED, RECOATED: RECOATED}
"""Every repair, with its name in the results. The first three differ only in what they mean for a later run."""
DECISIONS = DIG, DEFER, CLEAR = "dig", "defer", "clear"
_REPAIRS = {name: repair for repair in (*AS_SHOWN, "none") for name in VOCABULARY["digs"][repair]}
_DECISIONS = {name: decision for decision in DECISIONS for name in VOCABULARY["decisions"][decision]}
_MOST_POINTS = 5000
"""The most points in a profile. Trying every span costs time as their square."""


def repair_named(text: str) -> str | None:
    """Only a whole cell counts, so "sleeve planned" is not known. An empty one is no repair.

    >>> repair_named("Type B sleeve"), repair_named("sleeve planned"), repair_named("sleeve?"), repair_named("")
    ('welded', None, None, 'none')
    """
    if not text.strip(" -"):
        return "none"
    return None if "?" in text else _REPAIRS.get(words(text))


def decision_named(text: str) -> str | None:
    """The same for a decision."""
    if not text.strip(" -"):
        return "none"
    return None if "?" in text else _DECISIONS.get(words(text))


def depths_in(text: str) -> Floats | None:
    """The depths of a profile, with spaces or semicolons between them. None if that is not what the cell holds.

    >>> depths_in("0; 1,5; 0.25").tolist(), depths_in("0,1,2")
    ([0.0, 1.5, 0.25], None)
    """
    parts = re.split(r",?[\s;]+", text.strip().rstrip(";"))
    if not 2 <= len(parts) <= _MOST_POINTS or not all(re.fullmatch(r"[0-9]+|[0-9]*[.,][0-9]+", part) for part in parts):
        return None
    return np.array([float(part.replace(",", ".")) for part in parts])
