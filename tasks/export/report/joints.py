"""Each urgent joint's detail: its curves, its defects, and the variables that drive it."""

from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tasks.export.findings import Findings, JointInWords
from tasks.export.report.charts import ChartData, numbers
from tasks.storage.batches import Batch, by_line
from tasks.storage.result_tables import FIGURES, PRESSURES, SENSITIVITIES
from tasks.storage.schema import Schema
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES

MOST_DETAILS = 500
"""Of the most urgent joints. Each adds about 8 kB to the page."""
_DEFECT_ROWS = 6
_LEAST_ALPHA = 0.05
"""A variable with a smaller α gives under 1% of the variance."""
_LEAST_IMPORTANCE = 0.005
"""A variable whose α² is always smaller would be a band too thin to see."""
_MOST_STEPS = 41
"""Of a curve that is drawn."""

Columns: TypeAlias = dict[str, np.ndarray]


class JointDetail(NamedTuple):
    joint: Any
    """Its row of the ranking."""
    words: JointInWords
    charts: ChartData
    defects: list[dict]
    more_defects: int
    variables: list[dict]


def _by_joint(table: pa.Table, names: list[str]) -> Iterator[tuple[str, Columns]]:
    """The rows of each of these joints, in their own order."""
    table = table.filter(pc.is_in(table["joint"], pa.array(names, pa.string()))).sort_by("joint")
    columns = {name: table[name].to_numpy() for name in table.column_names}
    found, starts = np.unique(columns["joint"], return_index=True)
    ends = np.append(np.sort(starts)[1:], len(table))[np.argsort(np.argsort(starts))]
    for name, start, end in zip(found, starts, ends, strict=True):
        yield name, {key: values[start:end] for key, values in columns.items()}


def _read(findings: Findings, count: int, schema: Schema, batches: list[Batch]) -> dict[tuple[str, str], Columns]:
    """By line and joint. Of two batches that hold one joint, the later counts."""
    top = findings.ranking[["line", "joint"]].head(count).assign(row=findings.aggregated.first_rows[:count])
    found: dict[tuple[str, str], Columns] = {}
    own = by_line(batches)
    for line in findings.network.lines:
        names, rows = (top[name][top["line"] == line.name].to_numpy() for name in ("joint", "row"))
        if schema is PRESSURES and len(names):
            found |= {(line.name, name): each for name, each in _by_joint(line.store.arrow(schema), list(names))}
        for batch in own[line.store]:
            starts, stops = np.array(batch.ranges).T
            if (within := ((starts <= rows[:, None]) & (rows[:, None] < stops)).any(axis=1)).any():
                table = line.store.arrow(batch.table(schema))
                found |= {(line.name, name): each for name, each in _by_joint(table, list(names[within]))}
    return found


def _rows(columns: Columns, rows: np.ndarray) -> list[dict]:
    return [{name: values[row] for name, values in columns.items()} for row in rows]


def _charts(joint: Any, curves: Columns, sensitivities: Columns) -> ChartData:
    steps = np.unique(np.linspace(0, len(curves["year"]) - 1, _MOST_STEPS).round().astype(int))
    charts: ChartData = {}
    for chart, prefix in (("annual", "annual"), ("cumulative", "p")):
        names = [
            name + end
            for name in FIGURES
            if name.startswith(f"{prefix}_")
            for end in ("", "_se", "_form")[: 1 + 2 * (joint.method != "form")]
        ]
        figures = {name: numbers(curves[name][steps], 3) for name in (*names, f"{prefix}_rupture")}
        targets = {"target": joint.target, "leak_target": joint.leak_target} if chart == "annual" else {}
        charts[chart] = {
            "kind": "curves",
            "prefix": prefix,
            "year": numbers(curves["year"][steps], 6),
            **targets,
            **figures,
        }
    years, in_year = np.unique(sensitivities["year"], return_inverse=True)
    variables, of_variable = np.unique(sensitivities["variable"], return_inverse=True)
    squares = np.zeros((len(variables), len(years)))
    squares[of_variable, in_year] = sensitivities["alpha"] ** 2
    drawn = slice(None, None, len(years) // _MOST_STEPS + 1)
    shares = {
        name: numbers(row[drawn], 3)
        for name, row in zip(variables, squares, strict=True)
        if row.max() > _LEAST_IMPORTANCE
    }
    return charts | {"importance": {"kind": "importance", "year": numbers(years[drawn], 6), "shares": shares}}


def _detail(joint: Any, words: JointInWords, curves: Columns, defects: Columns, sensitivities: Columns) -> JointDetail:
    """Its variables are shown at the end of its deciding year, as its defects are."""
    mode = joint.governing_mode
    sensitivities = {name: values[sensitivities["mode"] == mode] for name, values in sensitivities.items()}
    years, size = sensitivities["year"], np.abs(sensitivities["alpha"])
    year = np.min(years[years > defects["year"][0]], initial=np.max(years, initial=0))
    variables = np.flatnonzero((years == year) & (size >= _LEAST_ALPHA))
    defects = defects | {"governs": defects["source_row"] == joint.governing_row}
    worst = np.lexsort((-np.nan_to_num(defects[f"{mode}_share"]), ~defects["governs"]))
    return JointDetail(
        joint=joint,
        words=words,
        charts=_charts(joint, curves, sensitivities),
        defects=_rows(defects, worst[:_DEFECT_ROWS]),
        more_defects=max(len(worst) - _DEFECT_ROWS, 0),
        variables=_rows(sensitivities, variables[np.argsort(-size[variables])]),
    )


def joint_details(findings: Findings, joints: list[tuple[Any, JointInWords]]) -> list[JointDetail]:
    """`joints` are the first of the ranking. A joint's shares and its pressures are row for row."""
    joints, batches = joints[:MOST_DETAILS], findings.assessed.screened + findings.assessed.sampled
    sources: tuple[tuple[Schema, list[Batch]], ...] = (
        (BATCH_CURVES, batches),
        (BATCH_SHARES, batches),
        (PRESSURES, []),
        (SENSITIVITIES, findings.aggregated.explained),
    )
    curves, shares, pressures, sensitivities = (_read(findings, len(joints), *source) for source in sources)
    none = {name: SENSITIVITIES.empty()[name].to_numpy() for name in SENSITIVITIES.columns}
    return [
        _detail(joint, words, curves[key], pressures[key] | shares[key], sensitivities.get(key, none))
        for joint, words in joints
        for key in [(joint.line, joint.joint)]
    ]
