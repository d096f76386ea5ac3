"""Converting the user's quantities. Inside, sizes are in mm, distances in m, pressures in MPa and time in years."""

import functools
import re
from typing import Any

from tasks.common.errors import quoted

DAYS_PER_YEAR = 365.25
A_MOMENT_YEARS = 1e-6
"""Two spans that end on one day may differ by this much, from rounding."""
_SPELLINGS = {
    **dict.fromkeys(('"', "″", "”", "''"), "in"),
    "'": "ft",
    **dict.fromkeys(("mil", "mils"), "thou"),
    "mpy": "thou/yr",
    **dict.fromkeys(("mpa", "n/mm2"), "MPa"),
    **dict.fromkeys(("kpa", "kpag"), "kPa"),
    "psig": "psi",
    "barg": "bar",
    **dict.fromkeys(("kg/cm2", "kgf/cm2"), "kgf/cm**2"),
    **dict.fromkeys(("kg/m3", "kg/m³"), "kg/m**3"),
    **dict.fromkeys(("g/cm3", "g/cm³"), "g/cm**3"),
    **dict.fromkeys(("lb/ft3", "lb/ft³"), "lb/ft**3"),
    "y": "yr",
    "j": "J",
}
_COMMONEST = {
    ("in", "mm"): 25.4,
    ("ft", "m"): 0.3048,
    ("km", "m"): 1000.0,
    ("bar", "MPa"): 0.1,
    ("psi", "MPa"): 0.00689475729316836,
}
"""Pint's own factors for the usual units. Loading Pint would take a third of the time to read a large listing."""
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(\D.*)?")
_UNIT = re.compile(r"[^\W\d_]+(/[^\W\d_]+[2²]?)?|[\"'″”]{1,2}")


@functools.cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@functools.cache
def factor(unit: str, target: str) -> float:
    """What one `unit` is in `target`.

    >>> factor("in", "mm")
    25.4
    """
    if unit == target:
        return 1.0
    plain = re.sub(r"\s*/\s*|\s+per\s+", "/", unit.strip().rstrip(".").lower()).replace("²", "2")
    plain = re.sub(r"^ft[\s*·.-]*lb[fs]?$", "foot_pound", plain)
    if not _UNIT.fullmatch(plain.replace("foot_", "")):
        raise ValueError(f"{quoted(unit)} is not a unit")
    known = _SPELLINGS.get(plain) or "/".join(_SPELLINGS.get(part, part) for part in plain.split("/"))
    if (known, target) in _COMMONEST:
        return _COMMONEST[known, target]
    try:
        return float(f"{_registry().Quantity(1.0, known).m_as(target):.15g}")
    except (AttributeError, TypeError, ValueError) as error:  # Pint's errors derive from these.
        raise ValueError(f"{quoted(unit)} is not a unit that converts to {target}") from error


def unit_of(text: str) -> str:
    """The unit in a quantity such as "24 in", or "" if there is none."""
    match = _QUANTITY.fullmatch(text.strip())
    return (match and match[2]) or ""


def parse_quantity(text: object, target: str) -> float:
    """A number with its unit, in `target`.

    >>> round(parse_quantity("1025 psi", "MPa"), 3)
    7.067
    """
    if isinstance(text, bool) or not isinstance(text, str | int | float):
        raise ValueError(f'this needs a number and a unit in quotes, such as "10 {target}"')
    match = _QUANTITY.fullmatch(str(text).strip())
    if re.search(r"\d[, ]\d", str(text)):
        raise ValueError(f"{quoted(text)} is ambiguous. Use a point for decimals, and nothing between thousands")
    if not match:
        raise ValueError(f'{quoted(text)} is not a number and a unit, such as "10 {target}"')
    if not match[2] and float(match[1]) != 0:
        raise ValueError(f'{match[1]} has no unit. Write the number and its unit in quotes: "{match[1]} {target}"')
    return float(match[1]) * factor(match[2] or target, target)
