"""What the report and the dig sheets share: templates that escape all text, and figures in the user's units."""

import collections
import functools
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from tasks.common.errors import counted, printable
from tasks.common.row_numbers import row_in_words
from tasks.export import display

_LONGEST_TEXT = 600
_REMEMBERED_TEXTS = 4096
"""Most of what a page prints is a few units, names and rounded figures, again and again."""


@functools.cache
def _row_type(names: tuple[str, ...]) -> Any:
    return collections.namedtuple("Row", names)


def rows_of(table: pd.DataFrame | Mapping[str, np.ndarray]) -> list[Any]:
    """A table's rows as named tuples. `itertuples` takes each text from Arrow alone, and is far slower."""
    columns = [column.tolist() for _, column in table.items()]
    return list(map(_row_type(tuple(table))._make, zip(*columns, strict=True)))


def _is_known(value: Any) -> bool:
    """Whether one value is not missing. This is several times quicker than `pd.notna`."""
    return value is not None and value is not pd.NA and bool(value == value)


@functools.lru_cache(_REMEMBERED_TEXTS)
def _shown(text: str) -> str:
    return printable(text[:_LONGEST_TEXT]) + "…" * (len(text) > _LONGEST_TEXT)


def _tidy(value: Any) -> Any:
    """What a page prints: nothing for a missing value, and a user's text with no control characters."""
    if type(value) is str:
        return _shown(value)
    is_missing = value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value))
    return "" if is_missing else value


def templates(folder: Path, units: display.Units, horizon: float) -> jinja2.Environment:
    def figure(kind: str, decimals: int) -> Callable[[float], str]:
        scale = units.convert(kind, 1.0)
        return lambda value: f"{scale * value:,.{decimals}f}" if _is_known(value) else ""

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        auto_reload=False,
        autoescape=True,
        finalize=_tidy,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    environment.filters |= {
        "probability": display.probability,
        "clock": display.clock,
        "amount": display.amount,
        "money": display.money,
        "failures": display.failures,
        "years_left": lambda years: display.years_left(years, horizon),
        "counted": counted,
        "row": row_in_words,
        "distance": figure("distance", 0),
        "offset": figure("distance", 2),
        "size": figure("size", 1 if units.size == "in" else 0),
        "wall": figure("size", 3 if units.size == "in" else 1),
        "pressure": figure("pressure", 2 if units.convert("pressure", 1.0) < 2 else 0),
        "limit": units.rounded_down,
        "percent": lambda fraction: f"{fraction:.0%}" if _is_known(fraction) else "",
        "fixed": lambda value, decimals=0: f"{value:,.{decimals}f}" if _is_known(value) else "",
    }
    environment.globals |= {"units": units, "when": functools.partial(display.deadline, horizon=horizon)}
    environment.tests["known"] = _is_known
    return environment
