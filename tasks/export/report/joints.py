"""Each urgent joint's detail: its curves, its defects, and the variables that drive it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.export.findings import Findings, JointInWords
from tasks.export.pages import rows_of
from tasks.export.report.charts import ChartData, rounded
from tasks.export.tables import CurveRows
from tasks.segment.batches import BatchPiece
from tasks.storage.result_tables import CURVES, FIGURES, PRESSURES, SENSITIVITIES, SHARES
from tasks.storage.schema import Schema

MOST_DETAILS = 500
"""This many of the most urgent joints get a detail. Each adds about 8 kB to the page."""
_DEFECT_ROWS = 6
_LEAST_ALPHA = 0.05
"""A variable with a smaller α gives under 1% of the variance."""
_LEAST_IMPORTANCE = 0.005
"""A variable whose α² is always smaller would be a band too thin to see."""
_MOST_STEPS = 41
"""A curve is drawn through at most this many steps."""
_DIGITS = 3  # A chart shows no more of a figure.
_YEAR_DIGITS = 6  # A step may be a small part of a year.
_CURVES = {"annual": "annual", "cumulative": "p"}
"""Each chart of curves, with the prefix of its columns."""

Columns: TypeAlias = dict[str, np.ndarray]
AnyBatch = TypeVar("AnyBatch", bound=BatchPiece)


class JointDetail(NamedTuple):
    joint: Any
    """The joint's row of the ranking."""
    words: JointInWords
    charts: ChartData
    defects: list[Any]
    more_defects: int
    variables: list[Any]
    reasons: list[Any]
    """Why it is dug."""


def _for_the_charts(schema: Schema, columns: Columns) -> Columns:
    """Round the figures that are drawn. That is far quicker for many joints at once than for each."""
    if schema is CURVES:
        return {name: rounded(values, _YEAR_DIGITS if name == "year" else _DIGITS) for name, values in columns.items()}
    if schema is SENSITIVITIES:
        squares = columns["alpha"] ** 2
        drawn = {"drawn_year": rounded(columns["year"], _YEAR_DIGITS), "share": rounded(squares, _DIGITS)}
        return columns | drawn | {"matters": squares > _LEAST_IMPORTANCE}
    return columns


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
    top = findings.ranked.table(["line", "joint", "first_row", "rows"]).head(count).query("rows > 0")
    found: dict[str, dict[tuple[str, str], Columns]] = defaultdict(dict)

    def add(schema: Schema, table: pa.Table, line: str, names: list[str]) -> None:
        places = pc.index_in(table["joint"], pa.array(names, pa.string()))
        figures = table.filter(places.is_valid()).drop_columns(["line", "joint"])
        columns = _for_the_charts(schema, {name: figures[name].to_numpy() for name in figures.column_names})
        joints = places.drop_null().to_numpy()
        for joint in np.unique(joints):
            found[schema.name][line, names[joint]] = _take(columns, np.flatnonzero(joints == joint))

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


def _take(columns: Columns, rows: np.ndarray) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def _importance(sensitivities: Columns) -> ChartData:
    years, firsts, in_year = np.unique(sensitivities["year"], return_index=True, return_inverse=True)
    variables = sensitivities["variable"]
    drawn = slice(None, None, len(years) // _MOST_STEPS + 1)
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
    steps = np.unique(np.linspace(0, len(curves["year"]) - 1, _MOST_STEPS).round().astype(int))
    years = curves["year"][steps].tolist()
    charts: ChartData = {}
    for chart, prefix in _CURVES.items():
        figures = {name: curves[name][steps].tolist() for name in _drawn(prefix, joint.method != "form")}
        targets = {"target": joint.target, "leak_target": joint.leak_target} if chart == "annual" else {}
        charts[chart] = {"kind": "curves", "prefix": prefix, "year": years, **targets, **figures}
    return charts | {"importance": _importance(sensitivities)}


def _detail(
    joint: Any, words: JointInWords, curves: Columns, defects: Columns, sensitivities: Columns, reasons: list[Any]
) -> JointDetail:
    """A joint's detail, with its variables and its defects as they are at the end of its deciding year."""
    mode = joint.governing_mode
    sensitivities = _take(sensitivities, sensitivities["mode"] == mode)
    years = sensitivities["year"]
    size = np.abs(sensitivities["alpha"])
    year = np.min(years[years > defects["year"][0]], initial=np.max(years, initial=0))
    variables = np.flatnonzero((years == year) & (size >= _LEAST_ALPHA))
    defects = defects | {"governs": defects["source_row"] == joint.governing_row}
    is_reason = np.isin(defects["source_row"], [reason.source_row for reason in reasons])
    share = np.fmax(np.fmax(defects["leak_share"], defects["burst_share"]), 0)
    worst = np.lexsort((-share, ~is_reason, ~defects["governs"]))
    return JointDetail(
        joint=joint,
        words=words,
        charts=_charts(joint, curves, sensitivities),
        defects=rows_of(_take(defects, worst[:_DEFECT_ROWS])),
        more_defects=max(len(worst) - _DEFECT_ROWS, 0),
        variables=rows_of(_take(sensitivities, variables[np.argsort(-size[variables])])),
        reasons=reasons,
    )


def joint_details(findings: Findings, joints: list[tuple[Any, JointInWords]]) -> list[JointDetail]:
    """The details of `joints`, the first of the ranking. A joint's shares and its pressures are row for row."""
    joints = joints[:MOST_DETAILS]
    found = _read(findings, len(joints))
    curves, shares, pressures, sensitivities = (found[each.name] for each in (CURVES, SHARES, PRESSURES, SENSITIVITIES))
    empty = SENSITIVITIES.empty()
    none = _for_the_charts(SENSITIVITIES, {name: empty[name].to_numpy() for name in SENSITIVITIES.columns})
    reasons = defaultdict(list)
    for reason in rows_of(
        findings.dig_reasons[findings.dig_reasons["joint"].isin([joint.joint for joint, _ in joints])]
    ):
        reasons[reason.line, reason.joint].append(reason)
    return [
        _detail(joint, words, curves[key], pressures[key] | shares[key], sensitivities.get(key, none), reasons[key])
        if key in curves
        else JointDetail(joint, words, {}, [], 0, [], reasons[key])
        for joint, words in joints
        for key in [(joint.line, joint.joint)]
    ]
