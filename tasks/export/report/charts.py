"""The numbers behind the report's charts, thinned so that a million defects make a page of a few megabytes."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from tasks.common.errors import printable
from tasks.export.display import Units
from tasks.storage.network import IngestedLine
from tasks.storage.records import DigCheck
from tasks.storage.result_tables import FIGURES
from tasks.storage.tables import INGESTED_DEFECTS

ChartData: TypeAlias = dict[str, object]
"""JSON for charts.js, which draws it by its `kind`."""

# These limits keep the page to a few megabytes, and quick to draw.
MOST_LINES = 200
_POINTS, _MOST_POINTS_A_CHART, _MOST_DIGS = 30_000, 3000, 600
_LEAST_IMPORTANCE = 0.005
"""A variable whose α² is always smaller would be a band too thin to see."""


def numbers(values: Any, digits: int = 4) -> list[float | None]:
    return [float(f"{value:.{digits}g}") if np.isfinite(value) else None for value in np.asarray(values, dtype=float)]


def thinned(position: Floats, *badness: Floats, most: int) -> np.ndarray:
    """The rows to draw: all, or the worst by each measure in each stretch of the line. No worst case is hidden."""
    if len(position) <= most:
        return np.argsort(position, kind="stable")
    stretch = ((position - position.min()) / (np.ptp(position) + 1e-9) * (most // len(badness))).astype(int)
    worst = [pd.Series(np.nan_to_num(measure, nan=np.inf)).groupby(stretch).idxmax() for measure in badness]
    rows = np.unique(np.concatenate(worst))
    return rows[np.argsort(position[rows], kind="stable")]


def joint_names(table: pd.DataFrame) -> list[str]:
    return [printable(name)[:40] for name in table["joint"]]


def line_chart(ingested: IngestedLine, joints: pd.DataFrame, extent: pd.Series, units: Units, lines: int) -> ChartData:
    """A line's joints by risk, and its defects on the unrolled pipe."""
    most = min(_POINTS // lines, _MOST_POINTS_A_CHART)
    excess = [
        (joints[a] / joints[b]).to_numpy() for a, b in (("annual_burst", "target"), ("annual_leak", "leak_target"))
    ]
    shown = joints.iloc[
        thinned(joints["distance_m"].to_numpy(), *excess, -joints["rank"].to_numpy(dtype=float), most=most)
    ]
    defects = ingested.store.table(
        INGESTED_DEFECTS, ["joint", "status", "distance_m", "clock_deg", "depth_mm", "wall_mm", "erf"]
    )
    defects = defects[defects["status"].isin(["active", "repaired"])]
    is_active = (defects["status"] == "active").to_numpy()
    depth = 100 * (defects["depth_mm"] / defects["wall_mm"]).to_numpy()
    rows = thinned(
        defects["distance_m"].to_numpy(), depth * is_active, np.where(is_active, defects["erf"], 0), most=most
    )
    rows = rows[np.argsort(depth[rows], kind="stable")]  # The deepest are drawn last, on top.
    return {
        "kind": "line",
        "range": numbers(units.convert("distance", extent[["start_m", "end_m"]]), 9),
        "edges": [
            units.convert("distance", edge) for zone in ingested.line.zones for edge in (zone.start_m, zone.end_m)
        ],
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


def plan_charts(digs: pd.DataFrame, lines: pd.DataFrame) -> ChartData:
    """The risk that is left against the number of digs, and the digs that are due in each year."""
    rows = (
        np.unique(np.geomspace(1, len(digs), _MOST_DIGS).round().astype(int)) - 1
        if len(digs) > _MOST_DIGS
        else np.arange(len(digs))
    )
    before = {mode: 1 - (1 - lines[f"annual_{mode}"]).prod() for mode in ("leak", "burst")}
    by_year = digs["year"].value_counts().sort_index()
    return {
        "remaining": {"kind": "remaining", "digs": [0, *(rows + 1).tolist()]}
        | {mode: numbers([first, *digs[f"remaining_{mode}"].iloc[rows]], 3) for mode, first in before.items()},
        "schedule": {"kind": "schedule", "year": by_year.index.tolist(), "digs": by_year.tolist()},
    }


def joint_charts(joint: Any, curves: pd.DataFrame, sensitivities: pd.DataFrame) -> ChartData:
    figures = {name: numbers(curves[name], 3) for name in curves if name.startswith(FIGURES)} | {
        "year": numbers(curves["year"], 6)
    }
    squares = sensitivities.pivot(index="year", columns="variable", values="alpha") ** 2
    return {
        "annual": {"kind": "curves", "prefix": "annual", "target": joint.target, "leak_target": joint.leak_target}
        | figures,
        "cumulative": {"kind": "curves", "prefix": "p"} | figures,
        "importance": {
            "kind": "importance",
            "year": numbers(squares.index, 6),
            "shares": {
                name: numbers(column, 3) for name, column in squares.items() if column.max() > _LEAST_IMPORTANCE
            },
        },
    }


def unity_chart(check: DigCheck) -> ChartData:
    digs = check.digs[:_MOST_POINTS_A_CHART]
    return {
        "kind": "unity",
        "tolerance": 100 * check.tolerance,
        "row": [dig.source_row for dig in digs],
        "agrees": [dig.agrees for dig in digs],
        **{name: numbers([100 * getattr(dig, name) for dig in digs], 3) for name in ("listed", "measured")},
    }
