"""The dig sheets: one printed page for each dig."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from relcore.decision.targets import REPAIR_DEPTH_FRACTION
from tasks.export.findings import Findings
from tasks.export.pages import templates
from tasks.export.programme import interim_in_words
from tasks.storage.network import IngestedLine
from tasks.storage.result_files import DIG_RESULTS
from tasks.storage.result_tables import FEATURES, JOINTS
from tasks.storage.tables import USUAL_DIAMETER_MM

MOST_SHEETS = 500
"""The first digs of the programme. More would be years of work for any crew, and too long a file to print."""
_JOINTS_EACH_WAY = 3
_MOST_ANOMALIES, _MOST_REASONS, _MOST_DRAWN = 10, 3, 400
"""So that a sheet is one page."""
_MARGIN, _LEAST_MARGIN_M = 0.06, 0.3
"""The sketch shows this much pipe beyond the dig at each end: a fraction of its length, and at least so much."""
_LABEL_SPACING = 0.025
"""Of the sketch's width."""


class _Marker(NamedTuple):
    name: str
    metres: float
    """From the reference."""


class _Box(NamedTuple):
    """In fractions of the sketch's width and height. The top of the pipe is at both its edges."""

    x: float
    y: float
    width: float
    height: float
    depth: float
    is_metal_loss: bool


class _Sheet(NamedTuple):
    dig: Any
    line: IngestedLine
    reference: Any
    """The most upstream of its joints."""
    has_weld: bool
    reference_m: float
    start_m: float
    """Of the stretch to expose, downstream of the reference."""
    markers: tuple[_Marker | None, _Marker | None]
    joints: list[Any]
    anomalies: list[Any]
    all_anomalies: int
    reasons: list[Any]
    interim: str
    sketch: dict[str, list]


class _Pipe:
    """A line's joints and markers, in the order of flow. `along` is a distance that rises downstream."""

    def __init__(self, line: IngestedLine) -> None:
        joints, features = line.store.table(JOINTS), line.store.table(FEATURES, ["kind", "description", "distance_m"])
        self.sign = -1.0 if (joints["weld_distance_m"] > joints["distance_m"]).any() else 1.0
        joints = joints.assign(along=self.sign * joints["weld_distance_m"].fillna(joints["distance_m"]))
        self.joints = joints.sort_values("along", kind="stable").reset_index(drop=True)
        self.names = pd.Index(self.joints["joint"])
        markers = features[features["kind"] == "marker"].dropna(subset="distance_m")
        self._markers = markers.assign(along=self.sign * markers["distance_m"]).sort_values("along")

    def markers(self, joint: Any, along: float) -> tuple[_Marker | None, _Marker | None]:
        """Upstream and downstream: as the listing's columns have them, or else the nearest rows of markers."""
        after, found = int(np.searchsorted(self._markers["along"], along, side="right")), []
        for side, place in (("upstream", after - 1), ("downstream", after)):
            name, metres = getattr(joint, f"{side}_marker"), getattr(joint, f"{side}_marker_m")
            if pd.isna(metres) and 0 <= place < len(self._markers):
                row = self._markers.iloc[place]
                name, metres = row["description"], abs(row["along"] - along)
            found.append(None if pd.isna(metres) else _Marker("" if pd.isna(name) else name.split("; ", 1)[-1], metres))
        return found[0], found[1]


def _sketch(
    anomalies: pd.DataFrame, shown: pd.DataFrame, joints: pd.DataFrame, diameter: float, origin: float
) -> dict[str, list]:
    """The dig's pipe, unrolled. An anomaly of unknown clock position is drawn all the way round."""
    low, high = anomalies["along"].min(), (anomalies["along"] + anomalies["extent"]).max()
    margin = max(_MARGIN * (high - low), _LEAST_MARGIN_M)
    low, span = low - margin, high - low + 2 * margin
    drawn = anomalies.sort_values("depth_percent").tail(_MOST_DRAWN)
    height = (drawn["width_mm"].fillna(0) / (np.pi * diameter)).clip(upper=1).where(drawn["clock_deg"].notna(), 1)
    y = (drawn["clock_deg"] / 360 - height / 2).fillna(0)
    columns = (
        (drawn["along"] - low) / span,
        y,
        drawn["extent"] / span,
        height,
        drawn["depth_percent"].fillna(0),
        drawn["wall_mm"].notna(),
    )
    boxes = [_Box(*box) for box in zip(*columns, strict=True)]
    boxes += [box._replace(y=box.y + (1 if box.y < 0 else -1)) for box in boxes if box.y < 0 or box.y + box.height > 1]
    middles = ((shown["along"] + shown["extent"] / 2 - low) / span).to_numpy()
    # The labels stand in a row above the pipe, in order, and as near their anomalies as their spacing allows.
    order, steps = np.argsort(middles), _LABEL_SPACING * np.arange(len(middles))
    spread = np.minimum(np.maximum.accumulate(middles[order] - steps), 1 - _LABEL_SPACING * len(middles)) + steps
    heights = (shown["clock_deg"] / 360).fillna(0).to_numpy()
    step = next(size for size in 10.0 ** np.arange(-1, 7).repeat(3) * np.tile([1, 2, 5], 8) if span / size < 10)
    ticks = step * np.arange(np.ceil((low - origin) / step), (low + span - origin) / step)
    starts = (joints["along"] - low) / span
    return {
        "boxes": boxes,
        "labels": list(zip(order + 1, spread, middles[order], heights[order], strict=True)),
        "ticks": [((tick + origin - low) / span, tick) for tick in ticks],
        "joints": list(zip(joints.itertuples(), starts, starts + joints["length_m"] / span, strict=True)),
    }


def _sheet(
    findings: Findings, dig: Any, line: IngestedLine, pipe: _Pipe, anomalies: pd.DataFrame, diameter: float
) -> _Sheet:
    extent = (anomalies["length_mm"] / 1000).fillna(0)
    anomalies = anomalies.assign(extent=extent, along=pipe.sign * anomalies["distance_m"] - extent * (pipe.sign < 0))
    places = pipe.names.get_indexer(anomalies["joint"].unique())
    near = pipe.joints.iloc[max(places.min() - _JOINTS_EACH_WAY, 0) : places.max() + _JOINTS_EACH_WAY + 1]
    near = near.assign(is_dug=near.index.isin(places))
    reference = next(near[near["is_dug"]].itertuples())
    conditions = findings.conditions[findings.conditions["dig"].eq(dig.dig).fillna(False)]
    coming = findings.coming_conditions
    coming = coming[coming["dig"].eq(dig.dig).fillna(False) & (dig.reason == "will need immediate repair")]
    start = pipe.sign * (dig.start_m if pipe.sign > 0 else dig.end_m)
    anomalies = anomalies.assign(
        response=anomalies["source_row"].map(conditions.set_index("source_row")["response"]),
        governs=anomalies["source_row"] == dig.governing_row,
        severity=np.fmax(
            anomalies["depth_percent"] / (100 * REPAIR_DEPTH_FRACTION), anomalies["erf"].astype(float) ** 2
        ).fillna(0),
    )
    anomalies = anomalies[
        anomalies["along"].between(start - 1e-6, start + dig.length_m) | anomalies["response"].notna()
    ]
    order = np.lexsort((-anomalies["severity"], anomalies["response"].isna(), ~anomalies["governs"]))
    shown = (
        anomalies.iloc[order[:_MOST_ANOMALIES]]
        .assign(middle=lambda rows: rows["along"] + rows["extent"] / 2)
        .sort_values("middle")
    )
    reasons = pd.concat(
        [
            conditions,
            coming[coming["response"] == "immediate"].assign(
                response="forecast", due_years=coming["years"], due_date=coming["date"]
            ),
        ]
    )
    scale = findings.units.convert("distance", 1.0)
    in_units = {name: anomalies[name] * scale for name in ("along", "extent")}
    joints = near.assign(along=near["along"] * scale, length_m=near["length_m"] * scale)
    drawn = anomalies.assign(**in_units)
    return _Sheet(
        dig=dig,
        line=line,
        reference=reference,
        has_weld=pd.notna(reference.weld_distance_m),
        reference_m=pipe.sign * reference.along,
        start_m=start - reference.along,
        markers=pipe.markers(reference, reference.along),
        joints=list(near.itertuples()),
        anomalies=list(shown.itertuples()),
        all_anomalies=len(anomalies),
        reasons=list(reasons.drop_duplicates(["citation", "condition"]).head(_MOST_REASONS).itertuples()),
        interim=interim_in_words(findings, dig),
        sketch=_sketch(drawn, drawn.loc[shown.index], joints, diameter, reference.along * scale),
    )


def write_dig_sheets(findings: Findings, anomalies: dict[str, pd.DataFrame], path: Path) -> None:
    """`anomalies` are by line."""
    digs, sheets = findings.digs.head(MOST_SHEETS), []
    for line in (line for line in findings.network.lines if (digs["line"] == line.name).any()):
        pipe, by_dig = _Pipe(line), anomalies[line.name].groupby("dig")
        for dig in digs[digs["line"] == line.name].itertuples():
            own = by_dig.get_group(dig.dig)
            known = own["diameter_mm"].dropna()
            diameter = known.max() if len(known) else line.line.diameter_mm or USUAL_DIAMETER_MM
            sheets.append(_sheet(findings, dig, line, pipe, own, diameter))
    page = templates(Path(__file__).parent, findings).get_template("sheets.html")
    sheets.sort(key=lambda sheet: sheet.dig.dig)
    path.write_text(
        page.render(findings=findings, units=findings.units, sheets=sheets, results=DIG_RESULTS), encoding="utf-8"
    )
