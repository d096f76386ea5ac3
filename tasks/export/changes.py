"""What has changed since the last results: joints that are newly over target, and moves in rank."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from tasks.growth.measure import PREVIOUS_JOINTS
from tasks.ingest.network import Network
from tasks.ingest.runs import Ingested
from tasks.storage.results_folder import read_manifest

KINDS = ("newly over target", "no longer over target", "new", "gone", "up", "down")
_KEPT = ["joint", "rank", "years_to_target"]


def last_assessed(folder: Path, line: str) -> str | None:
    """Of the kept results in which a line was last assessed, the path within the folder."""
    manifest = read_manifest(folder) or {}
    for each in manifest.get("failed_lines", ()):
        if each["line"] == line:
            return each["last_results"]
    return manifest.get("kept_as") if any(each["line"] == line for each in manifest.get("listings", ())) else None


def _before(folder: Path, lines: list[str]) -> dict[str, tuple[pd.DataFrame, str]]:
    """Each line's last ranking, and its listing's checksum then. A line that failed last time has an earlier one."""
    failed = {each["line"]: each["last_results"] for each in (read_manifest(folder) or {}).get("failed_lines", ())}
    files = {line: folder / (failed.get(line) or "") / "ranking.parquet" for line in lines}
    rankings = {}
    for file in {each for each in files.values() if each.exists()}:
        listings = {each["line"]: each["sha256"] for each in (read_manifest(file.parent) or {}).get("listings", ())}
        for line, rows in pd.read_parquet(file, columns=["line", *_KEPT]).groupby("line"):
            if files.get(line) == file:
                rankings[line] = rows[_KEPT], listings.get(line, "")
    return rankings


def _names_before(network: Network, ingested: Ingested, joints: pd.Series, listing_then: str) -> pd.Series:
    """A new inspection may number the joints anew, so their old names come from its alignment with the one before."""
    runs = ingested.line.runs_in_order
    earlier = [network.inputs.seen[str(run.file)].sha256 for run in runs]
    if listing_then == earlier[-1] or earlier[-2:-1] != [listing_then]:
        return joints
    return joints.map(ingested.store.table(PREVIOUS_JOINTS).set_index("joint")["previous_joint"]).astype("str")


def _compared(line: str, before: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    both = now.merge(before.add_prefix("previous_"), how="outer", left_on="was", right_on="previous_joint")
    is_over, was_over = both["years_to_target"] == 0, both["previous_years_to_target"] == 0
    rank, previous = both["rank"], both["previous_rank"]
    cases = [is_over & ~was_over, was_over & ~is_over & rank.notna(), previous.isna(), rank.isna()]
    kind = np.select([*cases, rank < previous, rank > previous], range(len(KINDS)), -1)
    columns = {
        "line": pd.Series(line, both.index, dtype="str"),
        "joint": both["joint"].fillna(both["previous_joint"]),
        "change": pd.Categorical.from_codes(kind, KINDS),
        **{name: both[name].astype("Int64") for name in ("rank", "previous_rank")},
        **{name: both[name] for name in ("years_to_target", "previous_years_to_target", "previous_joint")},
    }
    return pd.DataFrame(columns)[kind >= 0]


def changes_since(folder: Path, network: Network, ranking: pd.DataFrame) -> pd.DataFrame | None:
    """One row for each joint that has changed, on the lines that are assessed now. None with no earlier results."""
    if (read_manifest(folder) or {}).get("command") != "run":
        return None
    before, rows = _before(folder, [each.line.name for each in network.lines]), ranking.groupby("line").indices
    parts = []
    for each in network.lines:
        now = ranking[_KEPT].iloc[rows.get(each.line.name, [])]
        then, listing = before.get(each.line.name, (now.iloc[:0], ""))
        parts.append(
            _compared(each.line.name, then, now.assign(was=_names_before(network, each, now["joint"], listing)))
        )
    changes = pd.concat(parts).sort_values(["change", "rank", "previous_rank"], ignore_index=True)
    return changes.astype({"change": "str"})


def changes_in_brief(folder: Path, changes: pd.DataFrame) -> dict[str, Any]:
    counts = changes["change"].value_counts()
    since = (read_manifest(folder) or {})["created"]
    return {"since": since, "counts": {kind: int(counts.get(kind, 0)) for kind in KINDS}}
