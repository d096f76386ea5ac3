"""The dimension class that a listing gives each row of metal loss: general, a pit, a groove, a slot or a pinhole."""

import functools
import re

import numpy as np
import pandas as pd

from relcore.arrays import Integers
from relcore.pipe.sizing import DIMENSION_CLASSES, NARROW_TOLERANCES
from tasks.common.vocabulary import VOCABULARY, Phrases, words
from tasks.ingest.listing.tables.features import joined
from tasks.ingest.listing.tables.rows import Rows

_FIELD = "dimension_class"
CLASSES = Phrases({name.replace("-", " "): phrases for name, phrases in VOCABULARY["dimension_classes"].items()})
_DENIED = re.compile(rf"\b(?:{'|'.join(VOCABULARY['phrases']['negations'])}) (?:\w+ )?{CLASSES.pattern.pattern}")
"""Such as "no pinhole", or "not a groove"."""
_NO_CLASS = -1
_FIRST_NARROW = min(map(DIMENSION_CLASSES.index, NARROW_TOLERANCES))


def _class_named(cell: str) -> int:
    """The most severe class that a cell names, as a place in `DIMENSION_CLASSES`.

    >>> [DIMENSION_CLASSES[_class_named(cell)] for cell in ("CORR / AXGR", "Circ. slotting", "Pitting, no pinhole")]
    ['axial grooving', 'circumferential slotting', 'pitting']
    """
    return max(map(DIMENSION_CLASSES.index, CLASSES.find(_DENIED.sub("", words(cell)))), default=_NO_CLASS)


def _named_under(rows: Rows, field: str) -> Integers:
    named = (joined([labels], rows.count).map(_class_named, np.int8) for labels in rows.labels(field))
    return functools.reduce(np.maximum, named, np.full(rows.count, _NO_CLASS, dtype=np.int8))


def read_dimension_classes(rows: Rows) -> pd.Categorical:
    """Each row's class, by its own column or its type. A comment counts only if it names a narrow class."""
    listed = np.maximum(_named_under(rows, _FIELD), _named_under(rows, "feature"))
    noted = _named_under(rows, "comment")
    codes = np.where(noted >= _FIRST_NARROW, np.maximum(listed, noted), listed)
    return pd.Categorical.from_codes(codes, DIMENSION_CLASSES, validate=False)
