"""The numbers behind the report's charts, thinned so that a million defects make a page of a few megabytes."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.pipe.route import Route
from tasks.common.errors import printable
from tasks.export.display import Units
from tasks.storage.network import IngestedLine
from tasks.storage.records import DigCheck
from tasks.storage.tables import INGESTED_DEFECTS

ChartData: TypeAlias = dict[str, object]
"""JSON for charts.js, which draws it by its `kind`."""

# These limits keep the page to a few megabytes, and quick to draw.
MOST_LINES = 200
_POINTS = 30_000
_MOST_POINTS_A_CHART = 3000
_MOST_DIGS = 600

_POWERS_OF_TEN = np.array([float(10**power) for power in range(23)])
"""The powers of ten that a float holds exactly."""
_NEARLY_A_TIE = 0.5 - 1e-6


def rounded(values: Any, digits: int) -> np.ndarray:
    """The values to so many significant digits, with None for what is not finite.

    >>> rounded([0.000123456, 2.675, 0, 123456, 1e-40, np.nan], 3).tolist()
    [0.000123, 2.67, 0.0, 123000.0, 1e-40, None]
    """
    values = np.asarray(values, dtype=float)
    is_finite = np.isfinite(values)
    values = np.where(is_finite, values, 0)
    decimals = digits - 1 - np.floor(np.log10(np.abs(values) + (values == 0))).astype(int)
    scale = _POWERS_OF_TEN.take(decimals, mode="clip")
    whole = np.rint(values * scale)
    near = whole / scale
    # Arithmetic may round these few wrongly, and text does not.
    is_hard = (decimals < 0) | (decimals >= len(_POWERS_OF_TEN)) | (np.abs(values * scale - whole) > _NEARLY_A_TIE)
    near[is_hard] = [float(f"{value:.{digits}g}") for value in values[is_hard].tolist()]
    return near if is_finite.all() else np.where(is_finite, near, np.array(None))


def numbers(values: Any, digits: int = 4) -> list[float | None]:
    return list(rounded(values, digits).tolist())


def thinned(position: Floats, *badness: Floats, most: int) -> np.ndarray:
    """The rows to draw: all, or the worst by each measure in each stretch of the line. No worst case is hidden."""
    if len(position) <= most:
        return np.argsort(position, kind="stable")
    stretch = ((position - position.min()) / (np.ptp(position) + 1e-9) * (most // len(badness))).astype(int)
    worst = [pd.Series(np.nan_to_num(measure, nan=np.inf)).groupby(stretch).idxmax() for measure in badness]
    rows = np.unique(np.concatenate(worst))
    return rows[np.argsort(position[rows], kind="stable")]


def joint_names(table: pd.DataFrame) -> list[str]:
    return [printable(name)[:40] for name in table["joint"].tolist()]


def line_chart(ingested: IngestedLine, joints: pd.DataFrame, extent: pd.Series, units: Units, lines: int) -> ChartData:
    """A line's joints by risk, and its defects on the unrolled pipe."""
    most = min(_POINTS // lines, _MOST_POINTS_A_CHART)
    burst = (joints["annual_burst"] / joints["target"]).to_numpy()
    leak = (joints["annual_leak"] / joints["leak_target"]).to_numpy()
    urgency = -joints["rank"].to_numpy(dtype=float)
    shown = joints.iloc[thinned(joints["distance_m"].to_numpy(), burst, leak, urgency, most=most)]
    columns = ["joint", "status", "distance_m", "clock_deg", "depth_mm", "wall_mm", "erf"]
    defects = ingested.table(INGESTED_DEFECTS, columns)
    defects = defects[defects["status"].isin(["active", "repaired"])]
    is_active = (defects["status"] == "active").to_numpy()
    depth = 100 * (defects["depth_mm"] / defects["wall_mm"]).to_numpy()
    erf = np.where(is_active, defects["erf"], 0)
    rows = thinned(defects["distance_m"].to_numpy(), depth * is_active, erf, most=most)
    rows = rows[np.argsort(depth[rows], kind="stable")]  # The deepest are drawn last, on top.
    edges = [edge for zone in ingested.line.zones for edge in (zone.start_m, zone.end_m)]
    return {
        "kind": "line",
        "range": numbers(units.convert("distance", extent[["start_m", "end_m"]]), 9),
        "edges": [units.convert("distance", edge) for edge in edges],
        "is_thinned": len(shown) < len(joints) or len(rows) < len(defects),
        "joints": {
            "x": numbers(units.convert("distance", shown["distance_m"]), 8),
            "name": joint_names(shown),
            "rank": shown["rank"].tolist(),
            **{name: numbers(shown[name], 3) for name in ("annual_leak", "annual_burst", "target", "leak_target")},
        },
        "defects": {
            "x": numbers(units.convert("distance", defects["distance_m"].iloc[rows]), 8),
            "hour": numbers(defects["clock_deg"].iloc[rows] / 30, 3),
            "depth": numbers(depth[rows], 2),
            "name": joint_names(defects.iloc[rows]),
            "active": is_active[rows].astype(int).tolist(),
        },
    }


def interval_chart(intervals: pd.DataFrame) -> ChartData:
    return {
        "kind": "intervals",
        "recommended": intervals["is_recommended"].tolist(),
        "allowed": intervals["is_allowed"].tolist(),
    } | {name: numbers(intervals[name]) for name in ("interval_years", "digs", "yearly_cost_in_digs")}


def route_chart(routes: dict[str, Route], digs: pd.DataFrame) -> ChartData:
    """The routes and their digs. Longitudes are counted on from the first, so that a line may cross the date line."""
    first = next(iter(routes.values())).longitude[0]
    most = max(_MOST_POINTS_A_CHART // len(routes), 2)

    def east(longitude: Any) -> list[float | None]:
        return numbers((longitude - first + 180) % 360 - 180 + first, 8)

    lines = []
    for name, route in routes.items():
        drawn = np.unique(np.linspace(0, len(route.distance) - 1, most).astype(int))
        points = {"x": east(route.longitude[drawn]), "y": numbers(route.latitude[drawn], 8)}
        lines.append({"name": printable(name)[:40], **points})
    digs = digs.dropna(subset="latitude_deg").head(_MOST_DIGS)
    places = {"x": east(digs["longitude_deg"]), "y": numbers(digs["latitude_deg"], 8), "dig": digs["dig"].tolist()}
    return {"kind": "route", "lines": lines, "digs": places | {"tier": digs["tier"].tolist()}}


def unity_chart(check: DigCheck) -> ChartData:
    digs = check.digs[:_MOST_POINTS_A_CHART]
    return {
        "kind": "unity",
        "tolerance": 100 * check.tolerance,
        "row": [dig.source_row for dig in digs],
        "agrees": [dig.agrees for dig in digs],
        **{name: numbers([100 * getattr(dig, name) for dig in digs], 3) for name in ("listed", "measured")},
    }
