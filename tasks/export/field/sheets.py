"""The dig sheets: one printed page for each dig."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np
import pandas as pd

from tasks.export.display import Units
from tasks.export.field.anomalies import dug_anomalies
from tasks.export.field.plan import FieldPlan
from tasks.export.field.sketch import HEIGHT, LEFT, TOP, WIDTH, Sketch, across, down, sketch
from tasks.export.pages import templates
from tasks.export.programme import interim_in_words
from tasks.export.result_file import ResultFile
from tasks.export.rows import rows_of
from tasks.ingest.defects import USUAL_DIAMETER_MM
from tasks.rules.immediate import REPAIR_DEPTH_FRACTION
from tasks.storage.network import IngestedLine
from tasks.storage.result_files import DIG_RESULTS
from tasks.storage.result_tables import JOINTS
from tasks.storage.tables import LISTED_FEATURES

MOST_SHEETS = 500
"""The first digs of the programme. More would be years of work for any crew, and too long a file to print."""
_JOINTS_EACH_WAY = 3
_MOST_ANOMALIES, _MOST_REASONS = 10, 3
"""So that a sheet is one page."""
_ROUNDING_M = 1e-6


class _Marker(NamedTuple):
    name: str
    metres: float
    """From the reference."""


class _DigSheet(NamedTuple):
    dig: Any
    line: IngestedLine
    reference: Any
    """The most upstream of its joints."""
    has_weld: bool
    reference_m: float
    start_m: float
    """Of the stretch to expose, downstream of the reference."""
    markers: list[_Marker | None]
    joints: list[Any]
    dug: set[str]
    anomalies: list[Any]
    all_anomalies: int
    reasons: list[Any]
    interim: str
    sketch: Sketch


class _Landmarks:
    """A line's markers, and its joints near some that are dug. `along` is a distance that rises downstream."""

    def __init__(self, line: IngestedLine, dug: pd.Series) -> None:
        joints, features = line.table(JOINTS), line.table(LISTED_FEATURES, ["kind", "description", "distance_m"])
        self.sign = -1.0 if (joints["weld_distance_m"] > joints["distance_m"]).any() else 1.0
        joints = joints.assign(along=self.sign * joints["weld_distance_m"].fillna(joints["distance_m"]))
        joints = joints.sort_values("along", kind="stable")
        is_near = joints["joint"].isin(dug.unique()).rolling(2 * _JOINTS_EACH_WAY + 1, 1, center=True).max() > 0
        self._joints = rows_of(joints[is_near])
        self._places = {joint.joint: place for place, joint in enumerate(self._joints)}
        markers = features[features["kind"] == "marker"].dropna(subset="distance_m")
        markers = markers.assign(along=self.sign * markers["distance_m"]).sort_values("along")
        self._marker_names, self._markers = markers["description"].tolist(), markers["along"].to_numpy()

    def around(self, dug: set[str]) -> list[Any]:
        places = [self._places[name] for name in dug]
        return self._joints[max(min(places) - _JOINTS_EACH_WAY, 0) : max(places) + _JOINTS_EACH_WAY + 1]

    def markers(self, joint: Any) -> Iterator[_Marker | None]:
        """Upstream and downstream: as the listing's columns have them, or else the nearest rows of markers."""
        after = int(np.searchsorted(self._markers, joint.along, side="right"))
        for side, place in (("upstream", after - 1), ("downstream", after)):
            name, metres = getattr(joint, f"{side}_marker"), getattr(joint, f"{side}_marker_m")
            if pd.isna(metres) and 0 <= place < len(self._markers):
                name, metres = self._marker_names[place], abs(self._markers[place] - joint.along)
            yield None if pd.isna(metres) else _Marker("" if pd.isna(name) else name.split("; ", 1)[-1], metres)


def _reasons(plan: FieldPlan) -> dict[int, list[Any]]:
    """By dig: its conditions, the gravest first, and the forecast that makes it due, if one does."""
    coming, digs = plan.coming_conditions, plan.digs.head(MOST_SHEETS)
    by_forecast = digs["dig"][digs["reason"] == "will need immediate repair"]
    coming = coming[(coming["response"] == "immediate") & coming["dig"].isin(by_forecast)]
    forecasts = coming.assign(response="forecast", due_years=coming["years"], due_date=coming["date"])
    reasons = defaultdict(list)
    for table in (forecasts, plan.conditions[plan.conditions["dig"].isin(digs["dig"])]):
        for reason in rows_of(table):
            reasons[reason.dig].append(reason)
    return reasons


def _sheet(
    units: Units, dig: Any, line: IngestedLine, pipe: _Landmarks, anomalies: list[Any], reasons: list[Any]
) -> _DigSheet:
    dug, by_rule = {each.joint for each in anomalies}, {reason.source_row for reason in reasons}
    joints, start = pipe.around(dug), pipe.sign * (dig.start_m if pipe.sign > 0 else dig.end_m)
    reference = next(joint for joint in joints if joint.joint in dug)
    exposed = [
        each
        for each in anomalies
        if -_ROUNDING_M <= each.along - start <= dig.length_m + _ROUNDING_M or each.source_row in by_rule
    ]
    worst = sorted(
        exposed,
        key=lambda each: (each.source_row == dig.governing_row, each.source_row in by_rule, each.severity),
    )
    shown = sorted(worst[-_MOST_ANOMALIES:], key=lambda each: each.middle)
    diameter = next(
        (each.diameter_mm for each in exposed if each.diameter_mm > 0), line.line.diameter_mm or USUAL_DIAMETER_MM
    )
    first_of_each: dict[str, Any] = {}
    for reason in reasons:
        first_of_each.setdefault(reason.condition, reason)
    return _DigSheet(
        dig=dig,
        line=line,
        reference=reference,
        has_weld=pd.notna(reference.weld_distance_m),
        reference_m=pipe.sign * reference.along,
        start_m=start - reference.along,
        markers=list(pipe.markers(reference)),
        joints=joints,
        dug=dug,
        anomalies=shown,
        all_anomalies=len(exposed),
        reasons=list(first_of_each.values())[:_MOST_REASONS],
        interim=interim_in_words(units, dig),
        sketch=sketch(exposed, shown, joints, diameter, reference.along, 1 / units.convert("distance", 1.0)),
    )


def _by_dig(anomalies: pd.DataFrame, sign: float) -> dict[int, list[Any]]:
    """An anomaly's severity is the worse of its depth and its ERF, each against its usual limit."""
    extent = (anomalies["length_mm"] / 1000).fillna(0)
    along = sign * anomalies["distance_m"] - extent * (sign < 0)
    severity = np.fmax(anomalies["depth_percent"] / (100 * REPAIR_DEPTH_FRACTION), anomalies["erf"] ** 2).fillna(0)
    by_dig = defaultdict(list)
    anomalies = anomalies.assign(extent=extent, along=along, middle=along + extent / 2, severity=severity)
    for each in rows_of(anomalies):
        by_dig[each.dig].append(each)
    return by_dig


@dataclass(frozen=True, eq=False)
class DigSheets(ResultFile):
    plan: FieldPlan

    def write(self, file: BinaryIO) -> None:
        plan, sheets = self.plan, []
        digs, reasons = rows_of(plan.digs.head(MOST_SHEETS)), _reasons(plan)
        for line in plan.lines:
            if len(anomalies := dug_anomalies(plan, line, last_dig=MOST_SHEETS)):
                pipe = _Landmarks(line, anomalies["joint"])
                sheets += [
                    _sheet(plan.units, digs[dig - 1], line, pipe, rows, reasons[dig])
                    for dig, rows in _by_dig(anomalies, pipe.sign).items()
                ]
        sheets.sort(key=lambda sheet: sheet.dig.dig)
        environment = templates(Path(__file__).parent, plan.units, plan.horizon)
        environment.filters |= {"x": across, "y": down}
        page = environment.get_template("sheets.html", globals={"W": WIDTH, "H": HEIGHT, "LEFT": LEFT, "TOP": TOP})
        file.write(page.render(plan=plan, units=plan.units, sheets=sheets, results=DIG_RESULTS).encode())
