"""What the report and the dig sheets share: templates that escape all text, and figures in the user's units."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from jinja2.bccache import Bucket

from tasks.common.errors import counted, printable
from tasks.export import display
from tasks.export.findings import Findings

_LONGEST_TEXT = 600


class _InMemory(jinja2.BytecodeCache):
    """A process that assesses again and again compiles each template once."""

    def __init__(self) -> None:
        self._code: dict[str, bytes] = {}

    def load_bytecode(self, bucket: Bucket) -> None:
        bucket.bytecode_from_string(self._code.get(bucket.key, b""))

    def dump_bytecode(self, bucket: Bucket) -> None:
        self._code[bucket.key] = bucket.bytecode_to_string()


_COMPILED = _InMemory()


def _tidy(value: Any) -> Any:
    """What a page prints: nothing for a missing value, and a user's text with no control characters."""
    if type(value) is str:
        return printable(value[:_LONGEST_TEXT]) + "…" * (len(value) > _LONGEST_TEXT)
    return "" if value is None or value is pd.NA or (isinstance(value, float) and value != value) else value


def templates(folder: Path, findings: Findings) -> jinja2.Environment:
    units = findings.units

    def figure(kind: str, decimals: int) -> Callable[[float], str]:
        scale = units.convert(kind, 1.0)
        return lambda value: "" if pd.isna(value) else f"{scale * value:,.{decimals}f}"

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(folder),
        bytecode_cache=_COMPILED,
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
        "years_left": lambda years: display.years_left(years, findings.horizon),
        "counted": counted,
        "distance": figure("distance", 0),
        "offset": figure("distance", 2),
        "size": figure("size", 1 if units.size == "in" else 0),
        "wall": figure("size", 3 if units.size == "in" else 1),
        "pressure": figure("pressure", 2 if units.convert("pressure", 1.0) < 2 else 0),
        "limit": units.rounded_down,
        "percent": lambda fraction: "" if pd.isna(fraction) else f"{fraction:.0%}",
        "fixed": lambda value, decimals=0: "" if pd.isna(value) else f"{value:,.{decimals}f}",
    }
    environment.tests["known"] = pd.notna
    return environment
