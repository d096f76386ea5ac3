"""Stored results, and the name that each joint of later results had in them. Names alone show nothing."""

import contextlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from tasks.common.errors import InputError
from tasks.growth.comparison import previous_joint_names
from tasks.growth.run_tables import RunTables
from tasks.storage.manifest import PastManifest
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import DEFECTS, DIGS, JOINTS, RANKING
from tasks.storage.schema import Schema
from tasks.storage.tables import INGESTED_DEFECTS

OF_A_RANKED_JOINT = ["joint", "rank", "years_to_target", "annual_leak", "annual_burst", "expected_loss", "dig"]
_OF_A_DIG = ["dig", "dig_id", "joints", "reason", "due_date", "cost"]
_OF_A_JOINT = ["joint", "distance_m", "weld_distance_m", "length_m"]
_OF_A_DEFECT = [
    *("joint", "source_row", "status", "surface", "distance_m", "clock_deg"),
    *("wall_mm", "depth_mm", "length_mm", "width_mm", "diameter_mm"),
]


class InspectedLine(NamedTuple):
    """A line as one inspection has it."""

    joints: pd.DataFrame
    defects: Callable[[], pd.DataFrame]
    """Read only if the two inspections must be aligned."""

    def tables(self) -> RunTables:
        defects = self.defects().dropna(subset="joint")
        joints = self.joints.reset_index(drop=True)
        return RunTables(defects.assign(joint_index=pd.Index(joints["joint"]).get_indexer(defects["joint"])), joints)


def pipe_of(line: IngestedLine) -> InspectedLine:
    return InspectedLine(line.table(JOINTS, _OF_A_JOINT), lambda: line.table(INGESTED_DEFECTS, _OF_A_DEFECT))


def names_before(before: InspectedLine, now: InspectedLine) -> pd.Series:
    """By each joint's name now, its name before, if it was there."""
    both = pd.merge(*(pipe.joints[["joint", "distance_m"]] for pipe in (before, now)), on="joint")
    # One listing, or a corrected copy of it: most joints have the very same names and places.
    is_same = both["distance_m_x"] == both["distance_m_y"]
    if 2 * is_same.sum() > min(len(before.joints), len(now.joints)) or not (len(before.joints) and len(now.joints)):
        return both["joint"].set_axis(both["joint"])
    return previous_joint_names(before.tables(), now.tables()).set_axis(now.joints["joint"]).dropna()


class StoredResults:
    """A results folder of any release. A column that it lacks is empty."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[str, tuple[pd.DataFrame, dict]] = {}

    def _of_line(self, schema: Schema, columns: Sequence[str], line: str) -> pd.DataFrame:
        if schema.name not in self._read:
            try:
                with pq.ParquetFile(self.folder / schema.parquet) as file:
                    table = file.read(["line", *columns])
            except (OSError, pa.ArrowException):
                raise InputError(f"{self.folder / schema.parquet} is missing, or cannot be read.") from None
            for name in set(columns) - set(table.column_names):
                table = table.append_column(name, pa.nulls(len(table), schema.columns[name].type))
            rows = schema.to_pandas(table)
            self._read[schema.name] = rows, rows.groupby("line").indices
        rows, by_line = self._read[schema.name]
        return rows[list(columns)].iloc[by_line.get(line, [])]

    def ranking(self, line: str) -> pd.DataFrame:
        return self._of_line(RANKING, OF_A_RANKED_JOINT, line)

    def digs(self, line: str) -> pd.DataFrame:
        return self._of_line(DIGS, _OF_A_DIG, line)

    def pipe(self, line: str) -> InspectedLine:
        return InspectedLine(
            self._of_line(JOINTS, _OF_A_JOINT, line), lambda: self._of_line(DEFECTS, _OF_A_DEFECT, line)
        )


class LastResults(NamedTuple):
    """One line's."""

    ranking: pd.DataFrame
    digs: pd.DataFrame
    names: pd.Series
    """What `names_before` gives."""


def last_results(folder: Path, last: PastManifest, network: Network) -> dict[str, LastResults]:
    """For each line that the folder has results of. One that failed last time has earlier ones.

    Results that can no longer be read count as none: the run is about to replace them.
    """
    kept = {each.line: each.last_results for each in last.failed_lines if each.last_results}
    paths = {listing.line: "" for listing in last.listings if last.command == "run"} | kept
    folders = {path: StoredResults(folder / path) for path in paths.values()}
    found = {}
    for line in (line for line in network.lines if line.name in paths):
        stored = folders[paths[line.name]]
        with contextlib.suppress(InputError):
            names = names_before(stored.pipe(line.name), pipe_of(line))
            found[line.name] = LastResults(stored.ranking(line.name), stored.digs(line.name), names)
    return found
