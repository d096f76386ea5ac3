"""The numbers behind the charts of a line's repeat runs."""

import numpy as np
import pandas as pd

from tasks.export.display import Units
from tasks.export.report.charts import ChartData, joint_names, numbers, thinned
from tasks.storage.network import IngestedLine
from tasks.storage.records import Interval, LineGrowth
from tasks.storage.result_tables import MATCHES, WELDS
from tasks.storage.tables import DEFECT_GROWTH, INGESTED_DEFECTS

# These limits keep the page to a few megabytes, and quick to draw.
MOST_REPEATED_LINES = 20
_POINTS = 8000
_MOST_POINTS_A_CHART = 2500


def _evenly(table: pd.DataFrame, most: int) -> pd.DataFrame:
    return table.iloc[:: len(table) // most + 1]


def _alignment(ingested: IngestedLine, interval: Interval, units: Units, most: int) -> ChartData:
    """The odometer's drift between two runs, from the welds or, with none, from the matched defects."""
    columns = ["run", "distance_m", "previous_distance_m"]
    table = ingested.table(WELDS if interval.paired_welds else MATCHES, columns)
    table = table[table["run"] == interval.run]
    paired = table.dropna().sort_values("distance_m")
    sign = -1 if interval.is_reversed else 1
    shift = paired["distance_m"] - sign * paired["previous_distance_m"]
    paired = paired.assign(shift=shift - (shift.iloc[0] if len(shift) else 0))
    most_lone = most if interval.paired_welds and len(paired) else 0
    lone = table["distance_m"][table["previous_distance_m"].isna()].head(most_lone)
    lone_shift = np.interp(lone, paired["distance_m"], paired["shift"]) if len(lone) else lone
    shown = _evenly(paired, most)
    return {
        "kind": "alignment",
        "x": numbers(units.convert("distance", shown["distance_m"]), 7),
        "shift": numbers(units.convert("distance", shown["shift"])),
        "lone": numbers(units.convert("distance", lone), 7),
        "lone_shift": numbers(units.convert("distance", lone_shift)),
    }


def _depths(ingested: IngestedLine, run: int, most: int) -> ChartData:
    """Old against new depths, for an even sample of the matches and for the greatest gains."""
    columns = ["run", "joint", "source_row", "depth_mm", "wall_mm", "previous_depth_mm", "previous_wall_mm"]
    table = ingested.table(MATCHES, columns).dropna()
    table = table[table["run"] == run]
    table["new"] = 100 * table["depth_mm"] / table["wall_mm"]
    table["old"] = 100 * table["previous_depth_mm"] / table["previous_wall_mm"]
    table = table.dropna().sort_values("old", kind="stable").drop_duplicates("source_row", keep="last")
    shown = table.loc[_evenly(table, most).index.union((table["new"] - table["old"]).nlargest(most // 10).index)]
    return {
        "kind": "depths",
        "old": numbers(shown["old"], 3),
        "new": numbers(shown["new"], 3),
        "name": joint_names(shown),
    }


def _rates(ingested: IngestedLine, units: Units, most: int) -> ChartData:
    listed = ingested.table(INGESTED_DEFECTS, ["joint", "status", "distance_m"])
    table = listed.join(ingested.table(DEFECT_GROWTH, ["growth_mm_per_yr", "growth_std_mm_per_yr", "growth_source"]))
    table = table[(table["status"] == "active") & (table["growth_source"] != "manufacturing")]
    shown = table.iloc[thinned(table["distance_m"].to_numpy(), table["growth_mm_per_yr"].to_numpy(), most=most)]
    unit, mm = units.rate_unit
    return {
        "kind": "rates",
        "unit": unit,
        "is_thinned": len(shown) < len(table),
        "x": numbers(units.convert("distance", shown["distance_m"]), 7),
        "rate": numbers(shown["growth_mm_per_yr"] / mm, 3),
        "std": numbers(shown["growth_std_mm_per_yr"] / mm, 2),
        "matched": (shown["growth_source"] == "matched").astype(int).tolist(),
        "name": joint_names(shown),
    }


def growth_charts(ingested: IngestedLine, growth: LineGrowth, units: Units, lines: int) -> ChartData:
    """The charts that compare the newest run with the one before."""
    most = min(_POINTS // lines, _MOST_POINTS_A_CHART)
    last = growth.intervals[-1]
    return {
        "alignment": _alignment(ingested, last, units, most),
        "depths": _depths(ingested, last.run, most),
        "rates": _rates(ingested, units, most),
    }
