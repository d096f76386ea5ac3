"""The anomalies that each dig exposes, and the table in which a crew gives back what it found."""

from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from tasks.export.display import Units, clock
from tasks.export.result_file import ResultFile
from tasks.storage.csv_files import write_csv
from tasks.storage.network import IngestedLine
from tasks.storage.parquet import in_parts
from tasks.storage.result_tables import DIGS, RANKING
from tasks.storage.schema import Schema
from tasks.storage.store import Store
from tasks.storage.tables import INGESTED_DEFECTS, LISTED_FEATURES

_PLACE = ["joint", "source_row", "kind", "distance_m", "offset_m", "clock_deg", "length_mm", "width_mm"]
_OTHER_ANOMALIES = ["dent", "crack", "weld anomaly", "other anomaly"]


def _on_joints(lines: list[IngestedLine], schema: Schema, columns: list[str], dug: pd.DataFrame) -> pd.DataFrame:
    """The rows on the dug joints, with their digs, places and these columns. The rest never reaches pandas."""
    parts = [empty := schema.empty().select(["line", *_PLACE, *columns])]
    joints = pa.array(dug["joint"]).cast(pa.string())
    places = dug.groupby("line").indices
    for line in (line for line in lines if line.name in places):
        table = line.store_of(schema).arrow(schema, empty.column_names, coded=True)
        parts.append(table.filter(pc.is_in(table["joint"], joints.take(places[line.name]))).cast(empty.schema))
    return schema.to_pandas(pa.concat_tables(parts)).merge(dug, on=["line", "joint"])


def dug_anomalies(lines: list[IngestedLine], tables: Store, last_dig: float = np.inf) -> pd.DataFrame:
    """All that is not repaired on the joints that are dug, in order of dig and then of distance."""
    dug = tables.table(RANKING, ["line", "joint", "dig"]).dropna(subset="dig")
    dug = dug[dug["dig"] <= last_dig]
    columns = ["status", "surface", "depth_mm", "wall_mm", "diameter_mm", "erf"]
    defects = _on_joints(lines, INGESTED_DEFECTS, columns, dug)
    defects = defects[defects["status"] == "active"]
    features = _on_joints(lines, LISTED_FEATURES, ["depth_percent", "dent_depth_percent", "is_repaired"], dug)
    features = features[features["kind"].isin(_OTHER_ANOMALIES) & ~features["is_repaired"]]
    features = features.merge(defects[["line", "source_row"]], how="left_anti")
    table = pd.concat([defects.assign(depth_percent=100 * defects["depth_mm"] / defects["wall_mm"]), features])
    return table.sort_values(["dig", "distance_m"], kind="stable").reset_index(drop=True)


def _blank_results(anomalies: pd.DataFrame, units: Units, inspections: dict[str, str], ids: pd.Series) -> pd.DataFrame:
    """An anomaly that is carried from an earlier run is no row of the listing that this table is read with."""
    table = anomalies[anomalies["source_row"] > 0]
    minutes = (2 * table["clock_deg"]).round()
    listed = {
        "listed_kind": table["kind"],
        f"listed_offset_{units.distance}": units.convert("distance", table["offset_m"]).round(2),
        "listed_clock": minutes.map({each: clock(each / 2) for each in minutes.dropna().unique()}).astype("str"),
        "listed_depth_percent": table["depth_percent"].round(1),
        f"listed_length_{units.size}": units.convert("size", table["length_mm"]).round(2),
    }
    sizes = [f"{name}_{units.size}" for name in ("depth", "length", "profile", "profile_step")]
    blank = dict.fromkeys((*sizes[:2], "repair", *sizes[2:]), np.nan)
    return table[["line", "dig", "joint", "source_row"]].assign(
        **listed,
        **blank,
        date=np.nan,
        inspection=table["line"].map(inspections).astype("str"),
        dig_id=table["dig"].map(ids).astype("str"),
    )


@dataclass(frozen=True, eq=False)
class BlankResults(ResultFile):
    """The table for a crew to fill in. A register or `field_measurements` reads it back, but for what is listed."""

    tables: Store
    lines: list[IngestedLine]
    units: Units

    def write(self, file: BinaryIO) -> None:
        inspections = {line.name: str(line.line.newest_run.date or "") for line in self.lines}
        ids = self.tables.table(DIGS, ["dig", "dig_id"]).set_index("dig")["dig_id"]
        table = _blank_results(dug_anomalies(self.lines, self.tables), self.units, inspections, ids)
        write_csv(table.columns, lambda: in_parts(table), file)
