"""Two consecutive runs of a line, aligned and matched, with an engineer's own matches laid over relcore's."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from relcore.pipe.joints import USUAL_JOINT_M
from relcore.run_comparison.alignment import ENOUGH_EVIDENCE, Alignment, align
from relcore.run_comparison.inspection_run import ClockOffset
from relcore.run_comparison.links import LinkKind, Links, deepest_links
from relcore.run_comparison.matching import match
from relcore.run_comparison.new_pipe import was_cut
from tasks.common.errors import InputError
from tasks.growth.pipe_changes import PipeChanges, pipe_changes
from tasks.growth.run_tables import RunTables, namesakes
from tasks.job.run import Run
from tasks.storage.records import Interval
from tasks.storage.result_tables import MATCHED_SIZES

_KINDS = ("one to one", "merged", "split", "by hand", "unmatched")
"""In the order of `LinkKind`, and then for no link."""
_FARTHEST_BY_HAND_M = 25.0
"""Two joints. A manual match of defects that are farther apart is a mistyped row number."""
_BEYOND_THE_ENDS_M = 25.0
"""A run has passed a joint or two beyond its first and last listed rows."""
_INTO_THE_JOINT_M = 0.2
"""How far past its first row a joint of unknown length is looked up."""
_SAME_DIAMETER = 0.15
"""Two runs whose diameters differ by a larger fraction are not of one line."""


@dataclass(frozen=True)
class Comparison:
    old: RunTables
    new: RunTables
    alignment: Alignment
    links: Links
    clock_offset: ClockOffset | None
    previous_joint_rows: Integers
    """For each new joint, its row in the old run's joints, or −1."""
    pipe: PipeChanges

    @cached_property
    def deepest(self) -> tuple[Integers, Flags]:
        return deepest_links(self.links, self.old.inspection, self.new.inspection)

    @property
    def is_confirmed(self) -> bool:
        """Whether enough lines up to show that the runs are of one line, and how."""
        return bool(self.alignment.evidence >= ENOUGH_EVIDENCE)

    def of_link(self, values: np.ndarray, otherwise: float) -> np.ndarray:
        """For each new defect, the value of its link to its deepest old one."""
        return np.append(values, otherwise)[self.deepest[0]]

    def was_inspected(self) -> Flags:
        """Whether the old run passed each new defect. Pipe that has been replaced since counts as passed."""
        place, joints = self.alignment.to_old(self.new.inspection.middle), self.old.joints["distance_m"]
        return (place >= joints.min() - _BEYOND_THE_ENDS_M) & (place <= joints.max() + _BEYOND_THE_ENDS_M)

    def is_proven_new(self) -> Flags:
        """Which new joints have none of their old defects, and also another wall or the signs of a cut."""
        pipe, alignment = self.pipe, self.alignment
        order = np.argsort(alignment.new_welds)
        paired, partners = alignment.new_welds[order], alignment.old_welds[order]
        has_other_welds = np.r_[False, np.diff(paired) != np.abs(np.diff(partners)), False]
        span = np.searchsorted(self.new.inspection.welds[paired], self.new.joints["distance_m"], side="right")
        before = np.append(self.old.joints["length_m"].to_numpy(dtype=float), np.nan)[self.previous_joint_rows]
        is_cut = was_cut(before, self.new.joints["length_m"].to_numpy(dtype=float), has_other_welds[span])
        is_emptied = pipe.has_lost_its_defects & has_other_welds[span]
        return (pipe.is_new_pipe & (pipe.has_other_wall | is_cut)) | (is_emptied & is_cut)

    def previous_joints(self) -> pd.Series:
        """For each new joint, its name in the old run."""
        return pd.Series(self.old.joints["joint"].array.take(self.previous_joint_rows, allow_fill=True))

    def match_table(self) -> pd.DataFrame:
        """One row for each link, and for each defect of either run that has none."""
        old, new, links = self.old.features, self.new.features, self.links
        lone = np.setdiff1d(np.arange(len(new)), links.new)
        rows = np.r_[links.new, lone]
        order = np.argsort(rows, kind="stable")
        rows, found, kind = (
            rows[order],
            *(np.r_[column, np.full(len(lone), -1)][order] for column in (links.old, links.kind)),
        )

        def before(name: str) -> pd.api.extensions.ExtensionArray:
            return old[name].astype("Int64" if name == "source_row" else float).array.take(found, allow_fill=True)

        columns = {
            "joint": self.new.joints["joint"].array.take(new["joint_index"].to_numpy()[rows]),
            "source_row": new["source_row"].to_numpy()[rows],
            "matched_row": before("source_row"),
            "kind": pd.Categorical.from_codes(kind % len(_KINDS), _KINDS),
            "confidence": np.r_[links.confidence, np.full(len(lone), np.nan)][order].round(3),
        }
        for name in MATCHED_SIZES:
            columns |= {name: new[name].to_numpy()[rows], f"previous_{name}": np.asarray(before(name), dtype=float)}
        return pd.DataFrame(columns)

    def weld_table(self) -> pd.DataFrame:
        """Every weld of either run, beside its partner if it has one."""
        names = {"weld_distance_m": "distance_m"}
        new, old = (run.welds.rename(columns=names).reset_index(drop=True) for run in (self.new, self.old))
        partner = pd.Series(self.alignment.old_welds, self.alignment.new_welds).reindex(new.index, fill_value=-1)
        old = old.add_prefix("previous_")
        paired = pd.concat([new, old.reindex(partner).set_axis(new.index)], axis=1)
        return pd.concat([paired, old.drop(self.alignment.old_welds)], ignore_index=True)

    def interval(self, number: int, previous: Run, run: Run, gain: float | None = None) -> Interval:
        alignment, links, clock = self.alignment, self.links, self.clock_offset
        joints, pipe = self.new.joints["joint"], self.pipe
        return Interval(
            run=number,
            date=str(run.date),
            previous_date=str(previous.date),
            aligned_by=alignment.basis,
            is_confirmed=self.is_confirmed,
            is_reversed=alignment.sign < 0,
            odometer_ratio=1 / alignment.scale,
            clock_offset_deg=round(-clock.sign * clock.offset, 1) if clock else None,
            clock_is_mirrored=clock.sign < 0 if clock else None,
            welds=len(self.new.welds),
            previous_welds=len(self.old.welds),
            paired_welds=len(alignment.new_welds),
            defects=len(self.new.features),
            previous_defects=len(self.old.features),
            matched=len(np.unique(links.new)),
            previous_matched=len(np.unique(links.old)),
            same_depth=int(
                (self.new.inspection.relative_depth[links.new] == self.old.inspection.relative_depth[links.old]).sum()
            ),
            by_hand=int((links.kind == LinkKind.BY_HAND).sum()),
            apparent_gain_mm=gain,
            joints_with_other_wall=joints[pipe.has_other_wall].tolist(),
            replaced_joints=joints[pipe.is_new_pipe].tolist(),
            joints_that_lost_defects=joints[pipe.has_lost_its_defects].tolist(),
        )


def _previous_joint_rows(old: RunTables, new: RunTables, alignment: Alignment, links: Links) -> Integers:
    """For each new joint, the old one that holds its middle, or else its first defect. It is −1 if there is none."""
    now, before = new.joints, old.joints
    middle = ((now["weld_distance_m"] + new.far_ends) / 2).fillna(now["distance_m"] + _INTO_THE_JOINT_M)
    place, starts = alignment.to_old(middle.to_numpy()), before["distance_m"].to_numpy()
    row = np.maximum(np.searchsorted(starts, place, side="right") - 1, 0)
    ends = starts + before["length_m"].fillna(USUAL_JOINT_M).to_numpy()
    is_within = (place >= starts[row]) & (place <= ends[row]) & before["weld_distance_m"].notna().to_numpy()[row]
    # With no welds, only the matched defects say which joint is which.
    by_defects = np.full(len(now), -1)
    by_defects[new.inspection.joint[links.new]] = old.inspection.joint[links.old]
    return np.where(is_within, row, by_defects)


def previous_joint_names(old: RunTables, new: RunTables) -> pd.Series:
    """For each new joint, its name in the old run. All are empty if the runs do not line up."""
    rows = np.full(len(new.joints), -1)
    if (alignment := align(old.inspection, new.inspection, namesakes(old, new))) is not None:
        rows = _previous_joint_rows(old, new, alignment, match(old.inspection, new.inspection, alignment)[0])
    return pd.Series(old.joints["joint"].array.take(rows, allow_fill=True))


def _with_manual_matches(
    links: Links, old: RunTables, new: RunTables, alignment: Alignment, given: pd.DataFrame
) -> Links:
    """The links with the engineer's own. A row that those name loses relcore's links, in either run."""
    rows, found = (
        pd.Index(run.features["source_row"].astype(float)).get_indexer(given[name])
        for run, name in ((new, "source_row"), (old, "matched_row"))
    )
    is_pair = given["matched_row"].notna().to_numpy()
    apart = np.abs(
        alignment.to_old(np.append(new.inspection.middle, 0)[rows]) - np.append(old.inspection.middle, 0)[found]
    )
    for is_bad, why in (
        (rows < 0, "its source_row is no defect of this run"),
        (is_pair & (found < 0), "its matched_row is no defect of the run before"),
        (is_pair & (apart > _FARTHEST_BY_HAND_M), f"its two defects are over {_FARTHEST_BY_HAND_M:g} m apart"),
        (is_pair & np.isin(rows, rows[~is_pair]), "another row says that its defect has no match"),
    ):
        if is_bad.any():
            raise InputError(f"row {given['row'][is_bad].iloc[0]} of its matches cannot be right: {why}.")
    kept = links.take(~np.isin(links.new, rows) & ~np.isin(links.old, found[is_pair]))
    pairs = np.unique(np.c_[rows, found][is_pair], axis=0)
    return kept.joined(Links(pairs[:, 0], pairs[:, 1], np.ones(len(pairs)), np.full(len(pairs), LinkKind.BY_HAND)))


def compare(old: RunTables, new: RunTables, manual: pd.DataFrame | None = None) -> Comparison:
    sizes = [run.features["diameter_mm"].median() for run in (old, new)]
    if abs(sizes[0] / sizes[1] - 1) > _SAME_DIAMETER:
        raise InputError(f"they are not of one line: their diameters are {sizes[0]:.0f} and {sizes[1]:.0f} mm.")
    if (alignment := align(old.inspection, new.inspection, namesakes(old, new))) is None:
        raise InputError(
            "they do not seem to be of one line: neither their joint lengths nor their defects line up, in either "
            "direction. Check the files and their units, or leave the older run out."
        )
    links, clock_offset = match(old.inspection, new.inspection, alignment)
    if manual is not None:
        links = _with_manual_matches(links, old, new, alignment, manual)
    previous = _previous_joint_rows(old, new, alignment, links)
    pipe = pipe_changes(old, new, links, previous)
    links = links.take(~pipe.is_new_pipe[new.inspection.joint[links.new]])
    return Comparison(old, new, alignment, links, clock_offset, previous, pipe)
