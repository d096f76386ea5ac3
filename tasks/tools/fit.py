"""`relcore fit`: a column of measurements, the distributions that fit it, and their probability plots."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import plotly.subplots

from relcore import Fit, Summary, compare_fits, summarise
from relcore.arrays import Floats
from relcore.pipe.grades import GRADES, grade_named
from tasks.common.errors import InputError, comma_list, printable, quoted, suggestion
from tasks.common.units import factor, parse_quantity
from tasks.common.vocabulary import split_unit, words
from tasks.ingest.listing.cells.files import read_sheets
from tasks.ingest.listing.cells.numbers import read_numbers
from tasks.ingest.listing.cells.sheet import Sheet
from tasks.ingest.listing.place import Place
from tasks.ingest.listing.settings.points import toml_text
from tasks.ingest.listing.tables.layout import position_of, tidy
from tasks.job.run import Run
from tasks.job.variables import VariableSettings

_MOST_POINTS = 1000  # In one plot. More would only overlap.
_NOMINALS = {
    "wall": "wall",
    "yield_strength": "SMYS",
    "tensile_strength": "SMTS",
    "pressure": "MAOP",
    "depth": "depth",
    "length": "length",
}
"""The variables that can have a bias, and what it multiplies."""
_TOTALS_IN_SPANISH_OR_PORTUGUESE = {"suma", "soma", "promedio", "media"}
_TOTALS = {"total", "totals", "grand total", "sum", "mean", "average", "min", "max", *_TOTALS_IN_SPANISH_OR_PORTUGUESE}
"""A row that starts with one of these words sums up the others, and is no measurement."""
_PLOTS_ACROSS = 3
_MARKER = {"color": "#1a5fa8", "size": 5}


@dataclass(frozen=True)
class Measurements:
    """The numbers in one column of a file."""

    heading: str
    values: Floats
    empty_cells: int


def _find_column(path: Path, column: str, sheet_name: str | None) -> tuple[Sheet, int, int]:
    """The one sheet that has this heading, with the heading's row and position."""
    sheets = read_sheets(Run(file=str(path)), sheet_name)
    found = []
    for sheet in sheets:
        for row, cells in enumerate(sheet.head):
            at = position_of(column, cells)
            # A column's letter would be found in any row, so a heading must match in its own words.
            if at is not None and words(column) in words(cells[at]):
                found.append((sheet, row, at))
                break
    if not found:
        top_cells = (cell for sheet in sheets for row in sheet.head[:15] for cell in row)
        headings = {tidy(cell) for cell in top_cells if re.search(r"[^\W\d]", cell)}
        raise InputError(f"{path} has no single column {quoted(column)}. {suggestion(column, sorted(headings))}")
    if len(found) > 1:
        names = comma_list(quoted(sheet.name) for sheet, _, _ in found)
        raise InputError(f"{path} has that column on sheets {names}. Use --sheet.")
    return found[0]


def read_column(path: Path, column: str, sheet_name: str | None, decimal: str | None) -> Measurements:
    """The numbers under a heading. A row of totals, or a cell that is not a plain number, is refused."""
    sheet, row, at = _find_column(path, column, sheet_name)
    if len(sheet.head[row]) == 1 and sheet.form.endswith("commas"):  # In a lone column, a comma is part of a number.
        sheet = replace(read_sheets(Run(file=str(path), separator=";"), None)[0], leans_to_comma=False)
    rows, columns, _ = sheet.body(row + 1, sorted({0, at}))
    place = Place(path, sheet.name)
    cells = columns[at]
    labels = columns[0].labels()
    if (totals := np.flatnonzero(labels.map(lambda text: words(text) in _TOTALS, bool))).size:
        raise place.refuse(f"row {rows[totals[0]]}, {quoted(labels.at(totals[0]))}, is no measurement. Delete it.")
    values, unreadable, units, _ = read_numbers(cells, sheet, place, decimal, cure="Give --decimal.")
    if (bad := np.flatnonzero(unreadable | (units.filled() if units else False))).size:
        cell = quoted(cells.at(int(bad[0])))
        raise place.refuse(f"row {rows[bad[0]]}: {cell} is not a plain number. Correct it.")
    values = values[~np.isnan(values)]
    return Measurements(tidy(sheet.head[row][at]), values, int(rows.max(initial=row + 1)) - row - 1 - len(values))


def fit_measurements(path: Path, measured: Measurements, method: str) -> tuple[Summary, list[Fit]]:
    """The measurements' statistics, and the fitted distributions with the best first."""
    try:
        return summarise(measured.values), compare_fits(measured.values, method=method)
    except ValueError as error:
        raise InputError(f"{path}, column {quoted(measured.heading)}: {error}.") from None


def _nominal_value(nominal: str, variable: str, unit: str) -> float:
    """The value of `--nominal`, which is a grade or a quantity, in the measurements' unit."""
    grade = GRADES.get(grade_named(nominal)) if nominal.strip()[:1].isalpha() else None  # 450 may be a value.
    if unit == "UNIT":
        raise InputError("--nominal needs the measurements' unit, which the heading lacks. Give --unit.")
    if grade and not variable.endswith("strength"):
        raise InputError('--nominal: a grade needs a column of yield or tensile strength. Give a value, as "450 MPa".')
    if grade:
        nominal = f"{grade.smts if variable == 'tensile_strength' else grade.smys} MPa"
    for base in ("MPa", "mm"):
        try:
            one = factor(unit, base)
        except ValueError:
            continue
        try:
            if (value := parse_quantity(nominal, base) / one) > 0:
                return value
        except ValueError as error:
            raise InputError(f"--nominal: {error}.") from None
        raise InputError("--nominal must be above zero.")
    raise InputError(f"--nominal is for a strength, a pressure or a size, and the measurements are in {quoted(unit)}.")


def _variable_and_unit(heading: str, unit: str | None) -> tuple[str, str]:
    """The job's variable that a heading names, and its unit. If unknown, they are "VARIABLE" and "UNIT"."""
    name, units = split_unit(heading)
    known = [key for key in VariableSettings.model_fields if set(key.split("_")) <= {*name.split(), "strength"}]
    variable = max(known, key=len, default="VARIABLE")
    if unit is None and len(units) == 1:
        unit = units.pop()
        if variable.endswith("growth") and {"yr", "year", "y"} & set(name.split()):
            unit += "/yr"
    return variable, unit or ("" if variable == "model_error" else "UNIT")


def job_lines(best: Fit, heading: str, unit: str | None, nominal: str | None) -> list[tuple[str, str]]:
    """Lines for a job, each with when to use it. What the heading does not say is left in capitals, to be filled in."""
    variable, unit = _variable_and_unit(heading, unit)
    distribution = best.distribution
    if np.isinf(distribution.std):
        return [("No job can take it", "The best fit's tail is so heavy that it has no standard deviation.")]
    start = f'{variable} = {{ distribution = "{distribution.family}",'
    cov = f"cov = {distribution.std / distribution.mean:.4g} }}" if distribution.mean else ""
    if nominal:
        if variable not in (*_NOMINALS, "VARIABLE"):
            raise InputError(f"--nominal: {variable} has no nominal value.")
        bias = distribution.mean / _nominal_value(nominal, variable, unit)
        return [("For [model.variables]", f"{start} bias = {bias:.4g}, {cov}")]
    moments = (f"{moment:.5g}" for moment in (distribution.mean, distribution.std))
    mean, std = (toml_text(f"{moment} {unit}") if unit else moment for moment in moments)
    by_mean = f"{start} mean = {mean}, std = {std} }}"
    if variable not in _NOMINALS or not cov:
        return [("For [model.variables], with anything in capitals filled in", by_mean)]
    name = _NOMINALS[variable]
    wanted = f"A bias keeps each row's own {name}. It is {mean} over the measured pipe's, and --nominal fills it in"
    return [
        (f"For [model.variables], only if the {name} is the same everywhere, for a mean replaces it", by_mean),
        (wanted, f"{start} bias = BIAS, {cov}"),
    ]


def write_plots(measured: Measurements, fits: list[Fit], path: Path) -> None:
    """Plot each measurement against the fitted value of its rank. A good fit lies along the line."""
    values = np.sort(measured.values)
    ends = values[[0, -1]]
    titles = [f"{fit.distribution.family}: K-S {fit.statistic:.3f}" for fit in fits]
    ranks = np.unique(np.linspace(0, len(values) - 1, _MOST_POINTS).round().astype(int))
    figure = plotly.subplots.make_subplots(
        _PLOTS_ACROSS, _PLOTS_ACROSS, subplot_titles=titles, x_title="Fitted", y_title="Measured", vertical_spacing=0.1
    )
    for number, fit in enumerate(fits):
        fitted = fit.distribution.ppf((ranks + 1) / (len(values) + 1))
        row, column = divmod(number, _PLOTS_ACROSS)
        at = {"row": row + 1, "col": column + 1}
        figure.add_scatter(x=ends, y=ends, mode="lines", line_color="#8d99a8", hoverinfo="skip", **at)
        figure.add_scatter(x=fitted, y=values[ranks], mode="markers", marker=_MARKER, name="", **at)
    title = re.sub("[&<>]", lambda sign: f"&#{ord(sign[0])};", printable(measured.heading))
    figure.update_layout(title=f"Probability plots of {title}", showlegend=False, template="plotly_white", height=900)
    figure.write_html(path, include_plotlyjs=True, config={"displayModeBar": False})
