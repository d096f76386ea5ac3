"""Figures in words and in the user's own units, for whatever shows them."""

import math
from dataclasses import dataclass

import pandas as pd

from relcore.arrays import Value
from tasks.common.units import factor
from tasks.storage.network import IngestedLine

_INTERNAL = {"distance": "m", "size": "mm", "pressure": "MPa"}
_CUSTOMARY = ("ft", "mi", "in", "mil")


@dataclass(frozen=True)
class Units:
    distance: str
    size: str
    pressure: str

    @classmethod
    def of_line(cls, ingested: IngestedLine) -> "Units":
        """The units of a line's listing for lengths, and that of its MAOP for pressures."""
        read = {column.field: column.unit for column in ingested.listing.columns}
        return cls(
            distance="ft" if read.get("distance", read.get("offset")) in _CUSTOMARY else "m",
            size="in" if read.get("length") in _CUSTOMARY else "mm",
            pressure=ingested.line.pressure_unit or read.get("pressure") or "MPa",
        )

    def convert(self, kind: str, value: Value) -> Value:
        return value / factor(getattr(self, kind), _INTERNAL[kind])

    def text(self, kind: str, value: float) -> str:
        """
        >>> Units("ft", "in", "psi").text("pressure", 7.06713)
        '1,025 psi'
        """
        shown = self.convert(kind, value)
        return f"{shown:{',.0f' if abs(shown) >= 1000 else '.4g'}} {getattr(self, kind)}"

    def rounded_down(self, pressure: float) -> str:
        """A limit on the pressure, rounded down so that it is never shown higher than it is.

        >>> Units("ft", "in", "psi").rounded_down(5.6536), Units("m", "mm", "MPa").rounded_down(5.659)
        ('819', '5.65')
        """
        decimals = 2 if self.convert("pressure", 1.0) < 2 else 1 if self.convert("pressure", 1.0) < 20 else 0
        scaled = self.convert("pressure", pressure) * 10**decimals + 1e-6
        return "" if math.isnan(pressure) else f"{math.floor(scaled) / 10**decimals:,.{decimals}f}"

    @property
    def rate_unit(self) -> tuple[str, float]:
        """The unit of a growth rate, and its size in mm a year."""
        return ("mil/yr", 0.0254) if self.size == "in" else ("mm/yr", 1.0)

    def rate(self, mm_per_yr: float) -> str:
        """
        >>> Units("ft", "in", "psi").rate(0.127), Units("m", "mm", "MPa").rate(0.127)
        ('5 mil/yr', '0.13 mm/yr')
        """
        unit, mm = self.rate_unit
        return f"{float(f'{mm_per_yr / mm:.2g}'):g} {unit}"


def probability(value: float) -> str:
    """
    >>> [probability(each) for each in (0.0, 3e-14, 1.26e-5, 0.25)]
    ['<1e-12', '<1e-12', '1.3e-5', '0.25']
    """
    if not value >= 1e-12:
        return "unknown" if math.isnan(value) else "<1e-12"
    return f"{value:.2f}" if value >= 0.0995 else f"{value:.1e}".replace("e-0", "e-")


def amount(value: float) -> str:
    """An estimate, to three significant figures.

    >>> amount(1234567.0), amount(0.04567)
    ('1,230,000', '0.0457')
    """
    return "" if math.isnan(value) else f"{float(f'{value:.3g}'):,.15g}"


def money(value: float) -> str:
    """A cost or a budget, which is shown whole.

    >>> money(1234567.4), money(0.05 * 3), money(1250.0)
    ('1,234,567', '0.15', '1,250')
    """
    return "" if math.isnan(value) else f"{value:,.0f}" if value >= 1000 else f"{value:.5g}"


def failures(expected: float) -> str:
    """A number of failures to expect.

    >>> failures(18.2), failures(0.061), failures(2e-5)
    ('18', '0.061', '2.0e-5')
    """
    return f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}" if expected >= 0.01 else probability(expected)


def years_left(years: float, horizon: float) -> str:
    """The years in words. They are rounded down, so that a deadline is never shown later than it is."""
    if math.isnan(years):
        return f">{horizon:g}"
    return "due" if years == 0 else f"{math.floor(years * 10) / 10:.1f}" if years >= 0.1 else "<0.1"


def deadline(years: float, date: object, horizon: float) -> str:
    """When something is due: by its date if that is known, or else in years."""
    if years == 0:
        return "at once"
    if years < 0:
        return "overdue" if pd.isna(date) else f"overdue since {date:%Y-%m-%d}"
    return f"within {years_left(years, horizon)} years" if pd.isna(date) else f"by {date:%Y-%m-%d}"


def clock(degrees: float) -> str:
    """
    >>> clock(288.0), clock(3.0)
    ('9:36', '12:06')
    """
    if math.isnan(degrees):
        return ""
    hours, minutes = divmod(round(2 * degrees), 60)
    return f"{hours % 12 or 12}:{minutes:02}"
