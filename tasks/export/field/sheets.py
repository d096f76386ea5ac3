"""The dig sheets: a printed page for each dig, which shows its record."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from tasks.export.display import Units
from tasks.export.field.anomalies import dug_anomalies
from tasks.export.field.sketch import HEIGHT, LEFT, TOP, WIDTH, Sketch, across, down, sketch
from tasks.export.pages import rows_of, templates
from tasks.export.pressures import interim_in_words
from tasks.export.result_file import ResultFile
from tasks.ingest.defects import USUAL_DIAMETER_MM
from tasks.rules.immediate import REPAIR_DEPTH_FRACTION
from tasks.storage.network import IngestedLine
from tasks.storage.result_files import DIG_RESULTS
from tasks.storage.result_tables import DIG_REASONS, DIGS, JOINTS
from tasks.storage.store import Store
from tasks.storage.tables import LISTED_FEATURES

MOST_SHEETS = 500
"""Only the first digs get a sheet. More would be years of work for any crew, and too long a file to print."""
_JOINTS_EACH_WAY = 3
_MOST_ANOMALIES = 10
"""This keeps most sheets to one page. A sheet has more where they are reasons for the dig, or a joint's deepest."""
_ROUNDING_M = 1e-6


class _DigSheet(NamedTuple):
    dig: Any
    line: IngestedLine
    reference: Any
    """The dig's most upstream joint."""
    reference_m: float
    start_m: float
    """Where the stretch to expose starts, downstream of the reference."""
    markers: list[tuple[str, float]]
    joints: list[Any]
    dug: set[str]
    anomalies: list[Any]
    all_anomalies: int
    reasons: list[list[Any]]
    """Those that differ only in their rows are together."""
    reason_rows: set[int]
    interim: str
    sketch: Sketch


class _Landmarks:
    """A line's markers, and its joints near some that are dug. `along` is a distance that rises downstream."""

    def __init__(self, line: IngestedLine, dug: pd.Series) -> None:
        joints = line.table(JOINTS)
        self.sign = -1.0 if (joints["weld_distance_m"] > joints["distance_m"]).any() else 1.0
        joints = joints.assign(along=self.sign * joints["weld_distance_m"].fillna(joints["distance_m"]))
        joints = joints.sort_values("along", kind="stable")
        is_near = joints["joint"].isin(dug.unique()).rolling(2 * _JOINTS_EACH_WAY + 1, 1, center=True).max() > 0
        self._joints = rows_of(joints[is_near])
        self._places = {joint.joint: place for place, joint in enumerate(self._joints)}
        features = line.table(LISTED_FEATURES, ["kind", "description", "distance_m"])
        markers = features[features["kind"] == "marker"].dropna(subset="distance_m")
        markers = markers.assign(along=self.sign * markers["distance_m"]).sort_values("along")
        self._marker_names = markers["description"].tolist()
        self._markers = markers["along"].to_numpy()

    def around(self, dug: set[str]) -> list[Any]:
        places = [self._places[name] for name in dug]
        return self._joints[max(min(places) - _JOINTS_EACH_WAY, 0) : max(places) + _JOINTS_EACH_WAY + 1]

    def markers(self, joint: Any) -> Iterator[tuple[str, float]]:
        """The name of the marker on each side, and the metres to it: from the joint's columns, or the nearest row."""
        after = int(np.searchsorted(self._markers, joint.along, side="right"))
        for side, place in (("upstream", after - 1), ("downstream", after)):
            name = getattr(joint, f"{side}_marker")
            metres = getattr(joint, f"{side}_marker_m")
            if pd.isna(metres) and 0 <= place < len(self._markers):
                name = self._marker_names[place]
                metres = abs(self._markers[place] - joint.along)
            yield "" if pd.isna(name) else name.split("; ", 1)[-1], metres


def _by_dig(table: pd.DataFrame) -> dict[int, list[Any]]:
    by_dig = defaultdict(list)
    for row in rows_of(table):
        by_dig[row.dig].append(row)
    return by_dig


def _first_to_show(anomalies: list[Any], reason_rows: set[int]) -> set[int]:
    """The rows of the dig's reasons, and of each joint's deepest anomaly."""
    by_depth = sorted((each for each in anomalies if each.depth_percent > 0), key=lambda each: each.depth_percent)
    return reason_rows | set({each.joint: each.source_row for each in by_depth}.values())


def _sheet(
    units: Units, dig: Any, line: IngestedLine, pipe: _Landmarks, anomalies: list[Any], reasons: list[Any]
) -> _DigSheet:
    dug = {each.joint for each in anomalies}
    reason_rows = {reason.source_row for reason in reasons} | {dig.governing_row}
    first = _first_to_show(anomalies, reason_rows)
    joints = pipe.around(dug)
    start = pipe.sign * (dig.start_m if pipe.sign > 0 else dig.end_m)
    reference = next(joint for joint in joints if joint.joint in dug)
    exposed = [
        each
        for each in anomalies
        if -_ROUNDING_M <= each.along - start <= dig.length_m + _ROUNDING_M or each.source_row in first
    ]
    worst = sorted(exposed, key=lambda each: (each.source_row in first, each.severity))
    shown = sorted(worst[-max(_MOST_ANOMALIES, len(first)) :], key=lambda each: each.middle)
    diameters = (each.diameter_mm for each in exposed if each.diameter_mm > 0)
    diameter = next(diameters, line.line.diameter_mm or USUAL_DIAMETER_MM)
    alike = defaultdict(list)
    for reason in reasons:
        what = reason.condition if isinstance(reason.condition, str) else reason.joint
        alike[reason.reason, str(reason.citation), what, reason.years].append(reason)
    return _DigSheet(
        dig=dig,
        line=line,
        reference=reference,
        reference_m=pipe.sign * reference.along,
        start_m=start - reference.along,
        markers=list(pipe.markers(reference)),
        joints=joints,
        dug=dug,
        anomalies=shown,
        all_anomalies=len(exposed),
        reasons=list(alike.values()),
        reason_rows=reason_rows,
        interim=interim_in_words(units, dig),
        sketch=sketch(exposed, shown, joints, diameter, reference.along, 1 / units.convert("distance", 1.0)),
    )


def _placed(anomalies: pd.DataFrame, digs: pd.DataFrame, sign: float) -> pd.DataFrame:
    """Add each anomaly's place along the flow, and its severity: the worse of depth and ERF, against usual limits."""
    extent = (anomalies["length_mm"] / 1000).fillna(0)
    distance = anomalies["distance_m"].fillna(anomalies["dig"].map(digs.set_index("dig")["start_m"]).astype(float))
    along = sign * distance - extent * (sign < 0)
    severity = np.fmax(anomalies["depth_percent"] / (100 * REPAIR_DEPTH_FRACTION), anomalies["erf"] ** 2).fillna(0)
    return anomalies.assign(extent=extent, along=along, middle=along + extent / 2, severity=severity)


@dataclass(frozen=True, eq=False)
class DigSheets(ResultFile):
    tables: Store
    lines: list[IngestedLine]
    units: Units
    horizon: float
    made_by: str
    """The product's version and the date, for the foot of each sheet."""

    def write(self, file: BinaryIO) -> None:
        all_digs = self.tables.table(DIGS)
        digs = rows_of(all_digs.head(MOST_SHEETS))
        reasons = _by_dig(self.tables.table(DIG_REASONS).query(f"dig <= {MOST_SHEETS}"))
        lines = {line.name: line for line in self.lines}
        sheets = []
        for name, anomalies in dug_anomalies(self.lines, self.tables, MOST_SHEETS).groupby("line"):
            pipe = _Landmarks(lines[name], anomalies["joint"])
            for dig, rows in _by_dig(_placed(anomalies, all_digs, pipe.sign)).items():
                sheets.append(_sheet(self.units, digs[dig - 1], lines[name], pipe, rows, reasons[dig]))
        sheets.sort(key=lambda sheet: sheet.dig.dig)
        environment = templates(Path(__file__).parents[1], self.units, self.horizon)
        environment.filters |= {"x": across, "y": down}
        page = environment.get_template(
            "field/sheets.html", globals={"W": WIDTH, "H": HEIGHT, "LEFT": LEFT, "TOP": TOP}
        )
        text = page.render(sheets=sheets, all_digs=len(all_digs), made_by=self.made_by, results=DIG_RESULTS)
        file.write(text.encode())
