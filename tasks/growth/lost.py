"""The anomalies and joints of earlier runs that the newest does not account for, followed from run to run.

An anomaly is let go only on evidence: a repair that covers and cures it, new pipe, or a later row that takes it in.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from relcore.pipe.interaction import Patches
from relcore.pipe.repairs import bare_part, reach
from relcore.run_comparison.alignment import Alignment, align
from relcore.run_comparison.seen_again import Sighting, sightings
from tasks.growth.comparison import Comparison
from tasks.growth.coverage import joints_at, moved_joints, not_covered
from tasks.growth.lasting_repairs import OVERLAP_M
from tasks.growth.run_tables import RunTables, namesakes
from tasks.ingest.defects import USUAL_DIAMETER_MM, as_assessed
from tasks.storage.result_tables import FATES
from tasks.storage.store import Store
from tasks.storage.tables import LISTED_DEFECTS, LISTED_FEATURES, LISTED_SLEEVES

NOT_LISTED, MILDER, NOT_COVERED = FATES
_OTHER_KINDS = ("dent", "crack", "other anomaly")
"""The anomalies that are not metal loss, and that a rule may name."""
_LEAST_EXTENT_MM = 1000.0
"""Such an anomaly is often listed as a point, and vendors differ on which. It is looked for over this length."""
_OF_A_SIZE = ["sleeved_start_mm", "sleeved_end_mm", "field_length_mm"]


class Standing(NamedTuple):
    """What stands after a run, in its distances. Each is a `row` of the table of some `run` up to that one.

    The joints start with the run's own, and each anomaly's `joint_index` is one of them.
    """

    defects: pd.DataFrame
    others: pd.DataFrame
    joints: pd.DataFrame


def _listed(number: int, store: Store, tables: RunTables, bias: float, kept: pd.Series) -> Standing:
    """One run's own rows. A depth is the measured one, or else the listed one less the tool's known bias.

    The rows in `kept` have a repair from an earlier run's record.
    """
    features = tables.features.join(store.table(LISTED_DEFECTS, _OF_A_SIZE))
    unbiased = features["depth_mm"] - bias * features["wall_mm"]
    defects = as_assessed(features.assign(depth_mm=unbiased))
    others = store.table(LISTED_FEATURES)
    others = others[others["kind"].isin(_OTHER_KINDS) & others["distance_m"].notna() & (others["joint_index"] >= 0)]
    others = others.assign(
        status=np.where(others["is_repaired"] | others["source_row"].isin(kept), "repaired", "active"),
        length_mm=others["length_mm"].fillna(0),
    )
    parts = defects, others, tables.joints.assign(is_covered=True)
    return Standing(*(part.assign(run=number, row=part.index, fate="").reset_index(drop=True) for part in parts))


def _alignment(old: Standing, pair: Comparison) -> Alignment:
    """The pipe that the run before did not cover is aligned too, for this run may."""
    if old.joints["is_covered"].all():
        return pair.alignment
    known = RunTables(old.defects, old.joints.sort_values("distance_m"))
    return align(known.inspection, pair.new.inspection, namesakes(known, pair.new)) or pair.alignment


def _moved(anomalies: pd.DataFrame, alignment: Alignment, pair: Comparison) -> pd.DataFrame:
    half = anomalies["length_mm"].to_numpy() / 2000
    clock = anomalies["clock_deg"].to_numpy()
    return anomalies.assign(
        distance_m=alignment.to_new(anomalies["distance_m"].to_numpy() + half) - half,
        clock_deg=pair.clock_offset.undo(clock) if pair.clock_offset else clock,
    )


def _boxes(defects: pd.DataFrame, has_clocks: bool) -> Patches:
    return Patches(
        start=1000 * defects["distance_m"].to_numpy(),
        length=defects["length_mm"].to_numpy(),
        clock_deg=np.where(has_clocks, defects["clock_deg"], np.nan),
        width=defects["width_mm"].fillna(defects["length_mm"]).to_numpy(),
        depth=defects["depth_mm"].to_numpy(),
        wall=defects["wall_mm"].to_numpy(),
        diameter=defects["diameter_mm"].fillna(USUAL_DIAMETER_MM).to_numpy(),
    )


def _defect_sightings(old: pd.DataFrame, new: pd.DataFrame, pair: Comparison) -> Integers:
    """`old` starts with the rows that were matched. A match that is repaired settles it, whatever its depth.

    So does a second run that reads the defect far milder, for it is then known which reading was wrong.
    """
    links = pair.links
    has_clocks = pair.clock_offset is not None
    found = sightings(_boxes(old, has_clocks), _boxes(new, has_clocks), links)
    found[(found == Sighting.MILDER) & (old["fate"] == MILDER)] = Sighting.SEEN
    is_repaired = (new["status"] == "repaired").to_numpy()[links.new]
    is_whole = new["length_mm"].to_numpy()[links.new] >= old["length_mm"].to_numpy()[links.old]
    found[links.old[is_repaired & is_whole]] = Sighting.SEEN
    return found


def _other_sightings(old: pd.DataFrame, new: pd.DataFrame) -> Integers:
    """An anomaly is seen again if one of its kind is listed along it."""
    found = np.full(len(old), Sighting.NOT_LISTED)
    for kind, rows in old.groupby("kind").indices.items():
        alike = new[new["kind"] == kind]
        half = np.maximum(old["length_mm"].to_numpy()[rows], _LEAST_EXTENT_MM) / 2000
        middle = (old["distance_m"] + old["length_mm"] / 2000).to_numpy()[rows]
        starts = alike["distance_m"].to_numpy()
        is_seen = reach(starts, starts + alike["length_mm"].to_numpy() / 1000, middle + half) >= middle - half
        found[rows[is_seen]] = Sighting.SEEN
    return found


def _is_sleeved(anomalies: pd.DataFrame, sleeves: pd.DataFrame, needs_a_seal: pd.Series) -> Flags:
    """A sleeve that does not reach well past both ends of a defect was put there for another."""
    start = anomalies["distance_m"].to_numpy() - OVERLAP_M
    end = start + anomalies["length_mm"].to_numpy() / 1000 + 2 * OVERLAP_M
    spans = (sleeves[name].to_numpy() for name in LISTED_SLEEVES.columns)
    first, last = bare_part(next(spans), next(spans), next(spans), start, end, needs_a_seal.to_numpy(), slack=0)
    return first > last


class _NextRun:
    """What stood after one run, against the next."""

    def __init__(self, old: Standing, new: Standing, pair: Comparison, sleeves: pd.DataFrame) -> None:
        alignment = _alignment(old, pair)
        self._defects = _moved(old.defects, alignment, pair)
        self._others = _moved(old.others, alignment, pair)
        joints = moved_joints(old.joints, alignment, new.joints)
        self._joints = joints.assign(is_covered=~not_covered(joints, new.joints))
        self._new = new
        self._pair = pair
        self._sleeves = sleeves

    def _lost(self, old: pd.DataFrame, found: Integers, needs_a_seal: pd.Series) -> pd.DataFrame:
        """The anomalies that nothing accounts for. One that lies on no new joint keeps its own, after the new ones.

        Pipe that has a defect at the very place of an old one is not taken as new.
        """
        is_lost = (
            (old["status"] == "active") & (found != Sighting.SEEN) & ~_is_sleeved(old, self._sleeves, needs_a_seal)
        )
        lost = old[is_lost]
        own = lost["joint_index"].to_numpy()
        is_covered = self._joints["is_covered"].to_numpy()[own]
        middle = (lost["distance_m"] + lost["length_mm"] / 2000).to_numpy()
        joint = joints_at(middle, own, self._joints, self._new.joints, self._pair.previous_joint_rows)
        joint = np.where(is_covered, joint, -1)
        fate = np.select(
            [found[is_lost] == Sighting.MILDER, is_covered, lost["fate"] == ""],
            [MILDER, NOT_LISTED, NOT_COVERED],
            lost["fate"].to_numpy(dtype=object),
        )
        lost = lost.assign(fate=fate, joint_index=np.where(joint < 0, len(self._new.joints) + own, joint))
        return lost[~np.append(self._pair.is_proven_new(), False)[joint] | (fate == MILDER)]

    def standing(self) -> Standing:
        new = self._new
        defects = self._defects
        others = self._others
        defects = self._lost(
            defects, _defect_sightings(defects, new.defects, self._pair), defects["surface"] != "external"
        )
        others = self._lost(others, _other_sightings(others, new.others), others["kind"] == "crack")
        joints = pd.concat([new.joints, self._joints], ignore_index=True)
        is_kept = ~joints["is_covered"] | (joints.index < len(new.joints))
        is_kept |= joints.index.isin([*defects["joint_index"], *others["joint_index"]])
        places = is_kept.cumsum().to_numpy() - 1
        anomalies = (
            pd.concat([own, lost.assign(joint_index=places[lost["joint_index"]])], ignore_index=True)
            for own, lost in ((new.defects, defects), (new.others, others))
        )
        return Standing(next(anomalies), next(anomalies), joints[is_kept].reset_index(drop=True))


def lost_since(
    listed: Sequence[Store], biases: Sequence[float], comparisons: Sequence[Comparison], kept: Sequence[pd.Series]
) -> Standing:
    """What stands after the newest run, and is not of it. Its own joints still count in each `joint_index`."""
    standing = _listed(0, listed[0], comparisons[0].old, biases[0], kept[0])
    for number, pair in enumerate(comparisons, 1):
        new = _listed(number, listed[number], pair.new, biases[number], kept[number])
        standing = _NextRun(standing, new, pair, listed[number].table(LISTED_SLEEVES)).standing()
    return Standing(*(table[table["run"] < len(comparisons)].reset_index(drop=True) for table in standing))
