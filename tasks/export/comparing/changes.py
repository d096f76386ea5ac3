"""What has changed since earlier results: joints that are newly over target, and moves in rank."""

import numpy as np
import pandas as pd

from tasks.export.comparing.pairing import OF_A_RANKED_JOINT, LastResults
from tasks.storage.manifest import ChangeCounts, PastManifest
from tasks.storage.network import Network
from tasks.storage.result_tables import CHANGES

KINDS = ("newly over target", "no longer over target", "new", "gone", "up", "down")


def last_assessed(last: PastManifest, line: str) -> str | None:
    """The path, within the results folder, of the kept results in which a line was last assessed."""
    for failed in last.failed_lines:
        if failed.line == line:
            return failed.last_results
    return last.kept_as if any(listing.line == line for listing in last.listings) else None


def paired_joints(line: str, before: pd.DataFrame, now: pd.DataFrame, names: pd.Series) -> pd.DataFrame:
    """A line's ranked joints, beside their `previous_` figures. `change` is one of `KINDS`, or is empty."""
    now = now.assign(was=now["joint"].map(names).astype("str"))
    both = now.merge(before.add_prefix("previous_"), how="outer", left_on="was", right_on="previous_joint")
    is_over = both["years_to_target"] == 0
    was_over = both["previous_years_to_target"] == 0
    rank = both["rank"]
    previous = both["previous_rank"]
    cases = [is_over & ~was_over, was_over & ~is_over & rank.notna(), previous.isna(), rank.isna()]
    kind = np.select([*cases, rank < previous, rank > previous], range(len(KINDS)), -1)
    renamed = pd.Series(names.index, names.array)
    since = both["previous_joint"].map(renamed[~renamed.index.duplicated()]).astype("str")
    return both.astype(dict.fromkeys(("rank", "previous_rank", "dig", "previous_dig"), "Int64")).assign(
        line=pd.Series(line, both.index, dtype="str"),
        joint=both["joint"].fillna(since).fillna(both["previous_joint"]),
        change=pd.Categorical.from_codes(kind, KINDS),
    )


def by_change(joints: pd.DataFrame) -> pd.DataFrame:
    return joints.sort_values(["change", "rank", "previous_rank"], ignore_index=True).astype({"change": "str"})


def changes_since(last: dict[str, LastResults], network: Network, ranking: pd.DataFrame) -> pd.DataFrame:
    """One row for each joint that has changed, on the lines that are assessed now."""
    rows = ranking.groupby("line").indices
    parts = []
    for line in network.lines:
        now = ranking[OF_A_RANKED_JOINT].iloc[rows.get(line.name, [])]
        before, _, names = last.get(line.name, (now.iloc[:0], None, now["joint"].iloc[:0]))
        parts.append(paired_joints(line.name, before, now, names).dropna(subset="change"))
    return by_change(pd.concat(parts)[list(CHANGES.columns)])


def count_changes(last: PastManifest, changes: pd.DataFrame) -> ChangeCounts:
    counts = changes["change"].value_counts()
    return ChangeCounts(since=last.created, counts={kind: int(counts.get(kind, 0)) for kind in KINDS})
