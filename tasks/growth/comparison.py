"""Two consecutive runs of a line, aligned and matched, with an engineer's own matches laid over relcore's."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from relcore.arrays import Flags, Integers
from relcore.run_comparison.alignment import ENOUGH_EVIDENCE, Alignment, align
from relcore.run_comparison.inspection_run import ClockOffset
from relcore.run_comparison.links import LinkKind, Links, deepest_links
from relcore.run_comparison.matching import match
from tasks.common.errors import InputError
from tasks.growth.run_tables import RunTables, namesakes

KINDS = ("one to one", "merged", "split", "by hand")
DEEP, SHRUNK = 0.5, 0.2
"""As shares of the wall."""
_FARTHEST_BY_HAND_M = 25.0
_BEYOND_THE_ENDS_M = 25.0


@dataclass(frozen=True)
class Comparison:
    old: RunTables
    new: RunTables
    alignment: Alignment
    links: Links
    turn: ClockOffset | None

    @cached_property
    def deepest(self) -> tuple[Integers, Flags]:
        return deepest_links(self.links, self.old.survey, self.new.survey)

    def of_link(self, values: np.ndarray, otherwise: float) -> np.ndarray:
        """For each new defect, the value of its link to its deepest old one."""
        return np.append(values, otherwise)[self.deepest[0]]

    def was_inspected(self) -> Flags:
        """Whether the old run passed each new defect. Pipe that has been replaced since counts as passed."""
        place, joints = self.alignment.to_old(self.new.survey.middle), self.old.joints["distance_m"]
        return (place >= joints.min() - _BEYOND_THE_ENDS_M) & (place <= joints.max() + _BEYOND_THE_ENDS_M)

    def previous_joints(self) -> pd.Series:
        """For each new joint, the name of the old one that holds its middle, or else its first defect."""
        new, old = self.new.joints, self.old.joints
        middle = (new["weld_distance_m"] + new["length_m"] / 2).fillna(new["distance_m"] + 0.2).to_numpy()
        place, starts = self.alignment.to_old(middle), old["distance_m"].to_numpy()
        row = np.maximum(np.searchsorted(starts, place, side="right") - 1, 0)
        is_within = (place >= starts[row]) & (place <= starts[row] + old["length_m"].fillna(12.0).to_numpy()[row])
        row = np.where(is_within & old["weld_distance_m"].notna().to_numpy()[row], row, -1)
        # With no welds, only the matched defects say which joint is which.
        by_defects = np.full(len(new), -1)
        by_defects[self.new.survey.joint[self.links.new]] = self.old.survey.joint[self.links.old]
        return pd.Series(old["joint"].array.take(np.where(row < 0, by_defects, row), allow_fill=True))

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

        sizes = ("distance_m", "offset_m", "clock_deg", "wall_mm", "depth_mm", "length_mm", "width_mm")
        columns = {
            "joint": self.new.joints["joint"].array.take(new["joint_index"].to_numpy()[rows]),
            "source_row": new["source_row"].to_numpy()[rows],
            "matched_row": before("source_row"),
            "kind": pd.Categorical.from_codes(kind % (len(KINDS) + 1), [*KINDS, "unmatched"]),
            "confidence": np.r_[links.confidence, np.full(len(lone), np.nan)][order].round(3),
        }
        for name in sizes:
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

    def _doubtful_rows(self) -> dict[str, list[int]]:
        """Of the older run's deep defects, those that are gone, and those that now read far shallower."""
        old, new, links = self.old, self.new, self.links
        now = np.full(len(old.features), -np.inf)
        np.maximum.at(
            now, links.old, np.where(new.features["status"] == "active", new.survey.relative_depth, np.inf)[links.new]
        )
        is_deep = (old.survey.relative_depth >= DEEP) & (old.features["status"] == "active").to_numpy()
        cases = {
            "deep_rows_gone": np.isneginf(now),
            "deep_rows_shrunk": ~np.isneginf(now) & (now < old.survey.relative_depth - SHRUNK),
        }
        order = np.argsort(-old.survey.relative_depth, kind="stable")
        return {
            name: old.features["source_row"].to_numpy()[order][(is_deep & is_case)[order]].tolist()
            for name, is_case in cases.items()
        }

    def summary(self) -> dict[str, Any]:
        alignment, links = self.alignment, self.links
        return {
            "aligned_by": alignment.basis,
            "is_confirmed": bool(alignment.evidence >= ENOUGH_EVIDENCE),
            "is_reversed": alignment.sign < 0,
            "odometer_ratio": 1 / alignment.scale,
            "clock_offset_deg": self.turn and round(-self.turn.sign * self.turn.offset, 1),
            "clock_is_mirrored": self.turn and self.turn.sign < 0,
            "welds": len(self.new.welds),
            "previous_welds": len(self.old.welds),
            "paired_welds": len(alignment.new_welds),
            "defects": len(self.new.features),
            "previous_defects": len(self.old.features),
            "matched": len(np.unique(links.new)),
            "previous_matched": len(np.unique(links.old)),
            "same_depth": int(
                (self.new.survey.relative_depth[links.new] == self.old.survey.relative_depth[links.old]).sum()
            ),
            "by_hand": int((links.kind == LinkKind.BY_HAND).sum()),
        } | self._doubtful_rows()


def _with_overrides(links: Links, old: RunTables, new: RunTables, alignment: Alignment, given: pd.DataFrame) -> Links:
    """A row that is named loses relcore's links, on either side."""
    rows, found = (
        pd.Index(run.features["source_row"].astype(float)).get_indexer(given[name])
        for run, name in ((new, "source_row"), (old, "matched_row"))
    )
    is_pair = given["matched_row"].notna().to_numpy()
    apart = np.abs(alignment.to_old(np.append(new.survey.middle, 0)[rows]) - np.append(old.survey.middle, 0)[found])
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


def compare(old: RunTables, new: RunTables, overrides: pd.DataFrame | None = None) -> Comparison:
    sizes = [run.features["diameter_mm"].median() for run in (old, new)]
    if abs(sizes[0] / sizes[1] - 1) > 0.15:
        raise InputError(f"they are not of one line: their diameters are {sizes[0]:.0f} and {sizes[1]:.0f} mm.")
    if (alignment := align(old.survey, new.survey, namesakes(old, new))) is None:
        raise InputError(
            "they do not seem to be of one line: neither their joint lengths nor their defects line up, in either "
            "direction. Check the files and their units, or leave the older run out."
        )
    links, turn = match(old.survey, new.survey, alignment)
    if overrides is not None:
        links = _with_overrides(links, old, new, alignment, overrides)
    return Comparison(old, new, alignment, links, turn)
