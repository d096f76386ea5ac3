"""Recorded repairs, followed from run to run. A later row keeps one only if it is surely the covered anomaly."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from relcore.run_comparison.inspection_run import wrap_degrees
from relcore.run_comparison.links import CREDIBLE
from tasks.common.errors import comma_list, rows_named
from tasks.growth.comparison import Comparison
from tasks.growth.run_tables import RunTables
from tasks.ingest.dig_findings import AS_SHOWN, RECOATED, REPLACED, SLEEVED, WELDED
from tasks.storage.records import Doubt, doubt

OVERLAP_M = 0.05
"""A sleeve is fitted to reach 2 in past each end of its defect."""
_MISPLACED_M = 0.15
"""Two aligned runs put one anomaly within about this of each other."""
_SAME_CLOCK_DEG = 30.0
_GROWN_STDS = 2.0
"""A reading that is deeper than the recorded one by so many standard deviations of their difference has grown."""
_OF_AN_ANOMALY = ["source_row", "kind", "surface", "start_m", "end_m", "clock_deg", "depth_mm", "depth_std_mm"]


class RunRecord(NamedTuple):
    """One run's `ENTRIES` and `LISTED_FEATURES`, and its years since the first run."""

    entries: pd.DataFrame
    features: pd.DataFrame
    years: float


def _anomalies(tables: RunTables, features: pd.DataFrame) -> pd.DataFrame:
    """The defects that are matched, in their order, and then the other rows. All metal loss is of one `kind`."""
    defects = tables.features.assign(kind="", is_open=tables.features["status"] == "active")
    others = features[~features["source_row"].isin(tables.defects["source_row"])].dropna(subset="distance_m")
    table = pd.concat([defects, others.assign(is_open=~others["is_repaired"])], ignore_index=True)
    return table.assign(
        start_m=table["distance_m"],
        end_m=table["distance_m"] + table["length_mm"].fillna(0) / 1000,
        depth_mm=np.fmax(table["depth_mm"], table["field_depth_mm"]),
    )


def _recorded(record: RunRecord, anomalies: pd.DataFrame) -> pd.DataFrame:
    """The run's own repairs: of anomalies, with their sizes then, and of stretches that stay covered."""
    entries = record.entries[record.entries["action"].isin(AS_SHOWN)]
    origin = entries["source"].mask(
        entries["row"] > 0, "row " + entries["row"].astype("str") + " of " + entries["source"]
    )
    entries = entries.assign(origin=origin, years=entries["years"] + record.years)
    of_rows = entries[["source_row", "action", "origin", "years"]].drop_duplicates("source_row", keep="last")
    of_rows = of_rows.merge(anomalies[_OF_AN_ANOMALY]).assign(is_a_stretch=False)
    stretches = entries[entries["start_m"].notna() & entries["action"].isin([SLEEVED, WELDED])]
    stretches = stretches[["source_row", "action", "origin", "years", "start_m", "end_m"]].assign(is_a_stretch=True)
    return pd.concat([of_rows, stretches], ignore_index=True)


def _moved(repairs: pd.DataFrame, pair: Comparison) -> pd.DataFrame:
    start, end = (pair.alignment.to_new(repairs[name].to_numpy(dtype=float)) for name in ("start_m", "end_m"))
    clock = repairs["clock_deg"].to_numpy(dtype=float)
    return repairs.assign(
        start_m=np.minimum(start, end),
        end_m=np.maximum(start, end),
        clock_deg=pair.clock_offset.undo(clock) if pair.clock_offset else clock * np.nan,
    )


class _Step:
    """Which of a run's anomalies each earlier repair stands for."""

    def __init__(self, repairs: pd.DataFrame, old: pd.DataFrame, new: pd.DataFrame, pair: Comparison) -> None:
        self._repairs = repairs
        self._new = new
        self._pair = pair
        links = pair.links
        of_rows = repairs[repairs["source_row"] > 0].drop_duplicates("source_row", keep="last")
        found = pd.Index(of_rows["source_row"]).get_indexer(old["source_row"].to_numpy()[links.old])
        self._links = pd.DataFrame(
            {"new": links.new, "repair": np.append(of_rows.index, -1)[found], "confidence": links.confidence}
        )
        self._is_of_an_open_one = np.isin(np.arange(len(new)), links.new[found < 0])
        self._old_open = old[old["is_open"] & (old["kind"] != "")]

    def _by_match(self) -> pd.Series:
        """By new row: the weakest repair of the defects that it is matched to, if all have one, and it is no longer."""
        links = self._links[~self._is_of_an_open_one[self._links["new"]]].join(self._repairs, on="repair")
        groups = links.groupby("new")
        new = self._new.loc[list(groups.groups)]
        start, end = groups["start_m"].min(), groups["end_m"].max()
        is_sure = (groups["confidence"].min() >= CREDIBLE) & (
            new["end_m"] - new["start_m"] <= end - start + 2 * OVERLAP_M
        )
        is_split = links[links["repair"].duplicated(keep=False)]["new"].unique()
        is_within = (new["start_m"] >= start - _MISPLACED_M) & (new["end_m"] <= end + _MISPLACED_M)
        strength = links["action"].map({RECOATED: 0, REPLACED: 1, SLEEVED: 2}).fillna(3)
        weakest = links.loc[strength.sort_values(kind="stable").index].drop_duplicates("new").set_index("new")["repair"]
        return weakest[new.index[is_sure & (is_within | ~new.index.isin(is_split))]]

    def near(self) -> pd.DataFrame:
        """Every pair of a repair and a new row that touch, as two aligned runs may place them."""
        new = self._new.sort_values("start_m")
        reach = np.maximum.accumulate(new["end_m"].to_numpy())
        first = np.searchsorted(reach, self._repairs["start_m"] - _MISPLACED_M)
        counts = np.maximum(np.searchsorted(new["start_m"], self._repairs["end_m"] + _MISPLACED_M) - first, 0)
        places = np.arange(counts.sum()) + np.repeat(first - np.cumsum(counts) + counts, counts)
        pairs = pd.DataFrame({"repair": np.repeat(self._repairs.index, counts), "new": new.index[places]})
        pairs = pairs.join(self._repairs, on="repair").join(new[_OF_AN_ANOMALY].add_suffix("_now"), on="new")
        is_alike = (pairs["kind"] == pairs["kind_now"]) & ~(
            abs(wrap_degrees(pairs["clock_deg"] - pairs["clock_deg_now"])) > _SAME_CLOCK_DEG
        )
        return pairs[(pairs["end_m_now"] >= pairs["start_m"] - _MISPLACED_M) & (pairs["is_a_stretch"] | is_alike)]

    def _by_place(self, near: pd.DataFrame) -> pd.Series:
        """By new row: a sleeve that is well past both its ends, or a repaired anomaly that can be no other."""
        slack = np.select([near["is_a_stretch"], near["kind_now"] == ""], [-_MISPLACED_M, OVERLAP_M], _MISPLACED_M)
        is_within = (near["start_m_now"] >= near["start_m"] - slack) & (near["end_m_now"] <= near["end_m"] + slack)
        was_open = self._pair.alignment.to_new(self._old_open["start_m"].to_numpy(dtype=float))
        is_mistakable = (near["kind_now"] != "") & (_gaps(near["start_m_now"].to_numpy(), was_open) < 2 * _MISPLACED_M)
        is_alone = ~near["repair"].duplicated(keep=False) & ~self._is_of_an_open_one[near["new"]] & ~is_mistakable
        needs_a_seal = (near["surface_now"] != "external") & (near["kind_now"] != "dent")
        is_cured = (near["action"] == WELDED) | ~needs_a_seal
        kept = near[is_within & np.where(near["is_a_stretch"], is_cured, is_alone)]
        is_new_pipe = np.append(self._pair.pipe.is_new_pipe, False)[self._new["joint_index"][kept["new"]]]
        return kept[~is_new_pipe].drop_duplicates("new", keep="last").set_index("new")["repair"]

    def kept(self, near: pd.DataFrame, years: float) -> pd.DataFrame:
        """By new row, the repair that it keeps. Pipe that was replaced before this run has no old anomalies."""
        found = self._by_match()
        if self._pair.is_confirmed:
            found = pd.concat([found, self._by_place(near)])
        repairs = self._repairs.loc[found].set_axis(found.index)
        new = self._new.loc[found.index]
        spread = np.hypot(new["depth_std_mm"], repairs["depth_std_mm"].astype(float))
        has_grown = new["depth_mm"] - repairs["depth_mm"] > _GROWN_STDS * spread
        action = repairs["action"]
        is_covered = (action == WELDED) | ((action == SLEEVED) & (new["surface"] == "external"))
        is_inside = (new["surface"] == "internal") & action.isin([SLEEVED, RECOATED])
        is_gone = (action == REPLACED) & (repairs["years"] < years)
        kept = repairs[~(is_inside | is_gone | (has_grown & ~is_covered)).to_numpy()]
        return kept[~kept.index.duplicated()].drop(columns="source_row").join(self._new["source_row"])


def _gaps(places: np.ndarray, others: np.ndarray) -> np.ndarray:
    """From each place to the nearest of the others."""
    ends = np.r_[-np.inf, np.sort(others), np.inf]
    after: Integers = np.searchsorted(ends, places)
    return np.minimum(ends[after] - places, places - ends[after - 1])


def _with_repairs(tables: RunTables, kept: pd.DataFrame) -> RunTables:
    """A recoated defect is still assessed. It has not been free to grow, so it says nothing of the line's rate."""
    defects = tables.defects
    action = defects["source_row"].map(kept.set_index("source_row")["action"])
    is_repaired: Flags = (action.notna() & (action != RECOATED) & (defects["status"] == "active")).to_numpy()
    status = defects["status"].mask(is_repaired, "repaired")
    return RunTables(defects.assign(status=status, was_recoated=action == RECOATED), tables.joints)


class LastingRepairs:
    """`kept` has, for each run, the `source_row`, `action` and `origin` of the rows that keep an earlier repair."""

    def __init__(
        self, tables: Sequence[RunTables], comparisons: Sequence[Comparison], records: Sequence[RunRecord]
    ) -> None:
        self.tables = list(tables)
        self.kept = [pd.DataFrame({"source_row": 0, "action": "", "origin": ""}, range(0))] * len(tables)
        self.doubts: list[Doubt] = []
        if any(record.entries["action"].isin(AS_SHOWN).any() for record in records[:-1]):
            self._follow(comparisons, records)
        self.comparisons = [
            pair if new is pair.new and old is pair.old else replace(pair, old=old, new=new)
            for pair, old, new in zip(comparisons, self.tables, self.tables[1:], strict=False)
        ]

    def _follow(self, comparisons: Sequence[Comparison], records: Sequence[RunRecord]) -> None:
        old = _anomalies(self.tables[0], records[0].features)
        repairs = _recorded(records[0], old)
        for number, pair in enumerate(comparisons, 1):
            record = records[number]
            new = _anomalies(pair.new, record.features)
            repairs = _moved(repairs, pair)
            step = _Step(repairs, old, new, pair)
            near = step.near()
            kept = step.kept(near, record.years)
            self.kept[number] = kept[new["is_open"][kept.index]]
            self.tables[number] = _with_repairs(pair.new, self.kept[number])
            old = new.assign(is_open=new["is_open"] & ~new.index.isin(kept.index))
            own = _recorded(record, new)
            is_in_doubt = old["is_open"][near["new"]].to_numpy() & ~near["source_row_now"].isin(own["source_row"])
            self.doubts = _not_kept(near[is_in_doubt])
            is_left = repairs["is_a_stretch"] | ~repairs["start_m"].isin(kept["start_m"])
            is_left &= (repairs["action"] != REPLACED) | (repairs["years"] >= record.years)
            repairs = pd.concat([repairs[is_left].assign(source_row=0), kept, own], ignore_index=True)


def _not_kept(near: pd.DataFrame) -> list[Doubt]:
    if not len(near):
        return []
    rows = rows_named(np.unique(near["source_row_now"]))
    return [
        doubt(
            f"Anomalies lie at recorded repairs ({comma_list(near['origin'].unique(), 5)}), and are still assessed "
            f"({rows}): each has grown, reaches beyond its repair, is not cured by it, or may be another anomaly. If "
            "one is repaired, record that under the newest run's names.",
            "repairs",
        )
    ]
