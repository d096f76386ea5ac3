"""What has changed since the last results: joints that are newly over target, and moves in rank."""

from pathlib import Path

import numpy as np
import pandas as pd

from tasks.storage.manifest import ChangeCounts, PastManifest, read_manifest
from tasks.storage.network import IngestedLine, Network
from tasks.storage.result_tables import RANKING
from tasks.storage.tables import PREVIOUS_JOINTS

KINDS = ("newly over target", "no longer over target", "new", "gone", "up", "down")
_KEPT = ["joint", "rank", "years_to_target"]


def last_assessed(last: PastManifest, line: str) -> str | None:
    """The path, within the results folder, of the kept results in which a line was last assessed."""
    for failed in last.failed_lines:
        if failed.line == line:
            return failed.last_results
    return last.kept_as if any(listing.line == line for listing in last.listings) else None


def _before(folder: Path, last: PastManifest, lines: list[str]) -> dict[str, tuple[pd.DataFrame, PastManifest]]:
    """Each line's last ranking, with its manifest. A line that failed last time has an earlier one."""
    kept = {failed.line: failed.last_results for failed in last.failed_lines}
    files = {line: folder / (kept.get(line) or "") / RANKING.parquet for line in lines}
    rankings = {}
    for file in {path for path in files.values() if path.exists()}:
        manifest = read_manifest(file.parent)
        for line, rows in pd.read_parquet(file, columns=["line", *_KEPT]).groupby("line"):
            if files.get(line) == file:
                rankings[line] = rows[_KEPT], manifest
    return rankings


def _run_assessed_then(network: Network, ingested: IngestedLine, then: PastManifest) -> int:
    """The number of the run that those results ranked. If the job no longer has it, that of the newest.

    The run is known by its file or, failing that, by its date: a workbook's checksum changes as it gains a sheet.
    """
    runs = ingested.line.runs_in_order
    read = [*ingested.listing.earlier_runs, ingested.listing]
    listing = next((past for past in then.listings if past.line == ingested.name), None)
    past_runs = [run for line in then.settings.lines if line.name == ingested.name for run in line.runs]
    if not (listing and past_runs):
        return len(runs) - 1
    past = max(past_runs, key=lambda run: run.date or "")

    def likeness(number: int) -> tuple[bool, bool, int]:
        run = runs[number]
        is_same_part = (read[number].sheet, run.select) == (listing.sheet, past.select)
        is_same_file = network.inputs.versions[run.file].sha256 == listing.sha256
        return is_same_file and is_same_part, str(run.date) == past.date, number

    return max(range(len(runs)), key=likeness)


def _names_before(network: Network, ingested: IngestedLine, joints: pd.Series, then: PastManifest) -> pd.Series:
    """The joints' names in the earlier results. Each inspection may renumber them, so every alignment is followed."""
    for number in range(len(ingested.line.runs) - 1, _run_assessed_then(network, ingested, then), -1):
        renumbered = ingested.table(PREVIOUS_JOINTS)
        previous = renumbered[renumbered["run"] == number].set_index("joint")["previous_joint"]
        joints = joints.map(previous).astype("str")
    return joints


def _compared(line: str, before: pd.DataFrame, now: pd.DataFrame) -> pd.DataFrame:
    both = now.merge(before.add_prefix("previous_"), how="outer", left_on="was", right_on="previous_joint")
    is_over = both["years_to_target"] == 0
    was_over = both["previous_years_to_target"] == 0
    rank = both["rank"]
    previous = both["previous_rank"]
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


def changes_since(folder: Path, last: PastManifest, network: Network, ranking: pd.DataFrame) -> pd.DataFrame | None:
    """One row for each joint that has changed, on the lines that are assessed now. None with no earlier results."""
    if last.command != "run":
        return None
    before = _before(folder, last, [line.name for line in network.lines])
    rows = ranking.groupby("line").indices
    parts = []
    for line in network.lines:
        now = ranking[_KEPT].iloc[rows.get(line.name, [])]
        then, manifest = before.get(line.name, (now.iloc[:0], PastManifest()))
        parts.append(_compared(line.name, then, now.assign(was=_names_before(network, line, now["joint"], manifest))))
    changes = pd.concat(parts).sort_values(["change", "rank", "previous_rank"], ignore_index=True)
    return changes.astype({"change": "str"})


def count_changes(last: PastManifest, changes: pd.DataFrame) -> ChangeCounts:
    counts = changes["change"].value_counts()
    return ChangeCounts(since=last.created, counts={kind: int(counts.get(kind, 0)) for kind in KINDS})
