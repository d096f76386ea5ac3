"""A table's rows, for a page that shows them one by one."""

import collections
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


@functools.cache
def _row_type(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Row", names)


def rows_of(table: pd.DataFrame | Mapping[str, np.ndarray]) -> list[Any]:
    """As `itertuples` gives them, with no index. That takes each text from Arrow alone, and is far slower."""
    columns = [column.tolist() for _, column in table.items()]
    return list(map(_row_type(tuple(table))._make, zip(*columns, strict=True)))
