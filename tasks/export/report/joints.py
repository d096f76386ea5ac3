"""Each urgent joint's detail: its curves, its defects, and the variables that drive it."""

import functools
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.export.findings import Findings, JointInWords
from tasks.export.report.charts import ChartData, rounded
from tasks.export.rows import rows_of
from tasks.export.tables import CurveRows
from tasks.segment.batches import BatchPiece
from tasks.storage.result_tables import CURVES, FIGURES, PRESSURES, SENSITIVITIES, SHARES
from tasks.storage.schema import Schema

MOST_DETAILS = 500
"""Of the most urgent joints. Each adds about 8 kB to the page."""
_DEFECT_ROWS = 6
_LEAST_ALPHA = 0.05
"""A variable with a smaller α gives under 1% of the variance."""
_LEAST_IMPORTANCE = 0.005
"""A variable whose α² is always smaller would be a band too thin to see."""
_MOST_STEPS = 41
"""Of a curve that is drawn."""
_DIGITS, _YEAR_DIGITS = 3, 6
"""A chart shows no more of a figure. Its steps may be small parts of a year."""
_CURVES = {"annual": "annual", "cumulative": "p"}
"""Each chart of curves, with the prefix of its columns."""

Columns: TypeAlias = dict[str, np.ndarray]
AnyBatch = TypeVar("AnyBatch", bound=BatchPiece)


class JointDetail(NamedTuple):
    joint: Any
    """Its row of the ranking."""
    words: JointInWords
    charts: ChartData
    defects: list[Any]
    more_defects: int
    variables: list[Any]


def _for_the_charts(schema: Schema, columns: Columns) -> Columns:
    """Figures are rounded for many joints at once, which is far quicker than for each."""
    if schema is CURVES:
        return {name: rounded(values, _YEAR_DIGITS if name == "year" else _DIGITS) for name, values in columns.items()}
    if schema is SENSITIVITIES:
        squares = columns["alpha"] ** 2
        drawn = {"drawn_year": rounded(columns["year"], _YEAR_DIGITS), "share": rounded(squares, _DIGITS)}
        return columns | drawn | {"matters": squares > _LEAST_IMPORTANCE}
    return columns


def _by_joint(schema: Schema, table: pa.Table, names: list[str]) -> Iterator[tuple[str, Columns]]:
    """The rows of each of these joints that has any, in their own order. The table's text is coded."""
    wanted = pa.array(names, pa.string())
    by_part = [pc.index_in(part.dictionary, wanted).fill_null(-1).take(part.indices) for part in table["joint"].chunks]
    place = pa.chunked_array(by_part, pa.int32()).to_numpy()
    rows = np.flatnonzero(place >= 0)
    rows = rows[np.argsort(place[rows], kind="stable")]
    table = table.drop_columns("joint").take(rows)
    columns = _for_the_charts(schema, {name: table[name].to_numpy() for name in table.column_names})
    bounds = np.searchsorted(place[rows], np.arange(len(names) + 1)).tolist()
    for name, (start, end) in zip(names, pairwise(bounds), strict=True):
        if start < end:
            yield name, {key: values[start:end] for key, values in columns.items()}


@functools.cache
def _drawn(prefix: str, is_sampled: bool) -> list[str]:
    """The columns of a joint's curves that one chart shows."""
    endings = ("", "_se", "_form") if is_sampled else ("",)
    return [*(name + end for name in FIGURES if name.startswith(f"{prefix}_") for end in endings), f"{prefix}_rupture"]


def _with_joints(top: pd.DataFrame, pieces: Sequence[AnyBatch]) -> Iterator[tuple[AnyBatch, list[str]]]:
    """The pieces that hold any of these joints, each with the names of its own."""
    by_line = top.groupby("line").indices
    for piece in (piece for piece in pieces if piece.batch.line in by_line):
        own = top.iloc[by_line[piece.batch.line]]
        rows = own[["first_row"]].to_numpy()
        starts, stops = np.array(piece.batch.ranges).T
        if (within := ((starts <= rows) & (rows < stops)).any(axis=1)).any():
            yield piece, own["joint"][within].tolist()


def _read(findings: Findings, count: int) -> dict[str, dict[tuple[str, str], Columns]]:
    """The rows of the most urgent joints, by their table's name and then by line and joint."""
    top = findings.ranked.table(["line", "joint", "first_row"]).head(count)
    found: dict[str, dict[tuple[str, str], Columns]] = defaultdict(dict)

    def add(schema: Schema, table: pa.Table, line: str, names: list[str]) -> None:
        for name, columns in _by_joint(schema, table.drop_columns("line"), names):
            found[schema.name][line, name] = columns

    drawn = [name for prefix in _CURVES.values() for name in _drawn(prefix, is_sampled=True)]
    for judged, names in _with_joints(top, findings.ranked.judged):
        add(CURVES, CurveRows(judged.assessed).table(drawn).drop_columns("method"), judged.batch.line, names)
        add(SHARES, judged.store.arrow(SHARES, coded=True), judged.batch.line, names)
    for explained, names in _with_joints(top, findings.explanation.explained):
        add(SENSITIVITIES, explained.store.arrow(SENSITIVITIES, coded=True), explained.batch.line, names)
    for line in findings.network.lines:
        if names := top["joint"][top["line"] == line.name].tolist():
            add(PRESSURES, line.store_of(PRESSURES).arrow(PRESSURES, coded=True), line.name, names)
    return found


def _rows(columns: Columns, rows: np.ndarray) -> list[Any]:
    return rows_of({name: values[rows] for name, values in columns.items()})


@functools.cache
def _steps(count: int) -> np.ndarray:
    return np.unique(np.linspace(0, count - 1, _MOST_STEPS).round().astype(int))


def _importance(sensitivities: Columns) -> ChartData:
    years, firsts, in_year = np.unique(sensitivities["year"], return_index=True, return_inverse=True)
    variables, drawn = sensitivities["variable"], slice(None, None, len(years) // _MOST_STEPS + 1)
    shares = {name: [0.0] * len(years) for name in sorted(set(variables[sensitivities["matters"]]))}
    for name, step, share in zip(variables, in_year.tolist(), sensitivities["share"].tolist(), strict=True):
        if name in shares:
            shares[name][step] = share
    return {
        "kind": "importance",
        "year": sensitivities["drawn_year"][firsts[drawn]].tolist(),
        "shares": {name: row[drawn] for name, row in shares.items()},
    }


def _charts(joint: Any, curves: Columns, sensitivities: Columns) -> ChartData:
    steps = _steps(len(curves["year"]))
    charts: ChartData = {}
    for chart, prefix in _CURVES.items():
        figures = {name: curves[name][steps].tolist() for name in _drawn(prefix, joint.method != "form")}
        targets = {"target": joint.target, "leak_target": joint.leak_target} if chart == "annual" else {}
        charts[chart] = {
            "kind": "curves",
            "prefix": prefix,
            "year": curves["year"][steps].tolist(),
            **targets,
            **figures,
        }
    return charts | {"importance": _importance(sensitivities)}


def _detail(joint: Any, words: JointInWords, curves: Columns, defects: Columns, sensitivities: Columns) -> JointDetail:
    """Its variables are shown at the end of its deciding year, as its defects are."""
    mode = joint.governing_mode
    is_of_the_mode = sensitivities["mode"] == mode
    sensitivities = {name: values[is_of_the_mode] for name, values in sensitivities.items()}
    years, size = sensitivities["year"], np.abs(sensitivities["alpha"])
    year = np.min(years[years > defects["year"][0]], initial=np.max(years, initial=0))
    variables = np.flatnonzero((years == year) & (size >= _LEAST_ALPHA))
    defects = defects | {"governs": defects["source_row"] == joint.governing_row}
    worst = np.lexsort((-np.fmax(defects[f"{mode}_share"], 0), ~defects["governs"]))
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
    joints = joints[:MOST_DETAILS]
    found = _read(findings, len(joints))
    curves, shares, pressures, sensitivities = (found[each.name] for each in (CURVES, SHARES, PRESSURES, SENSITIVITIES))
    empty = SENSITIVITIES.empty()
    none = _for_the_charts(SENSITIVITIES, {name: empty[name].to_numpy() for name in SENSITIVITIES.columns})
    return [
        _detail(joint, words, curves[key], pressures[key] | shares[key], sensitivities.get(key, none))
        for joint, words in joints
        for key in [(joint.line, joint.joint)]
    ]
