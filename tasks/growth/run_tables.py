"""A run's stored tables, as the arrays that are aligned and matched."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.run_comparison.inspection_run import EXTERNAL, INTERNAL, UNKNOWN_SURFACE, InspectionRun
from tasks.ingest.defects import USUAL_DIAMETER_MM

_SAME_WELD_M = 0.5
"""A joint's listed end and the next joint's start are one weld if they are this near."""


@dataclass(frozen=True)
class RunTables:
    defects: pd.DataFrame
    joints: pd.DataFrame

    @cached_property
    def features(self) -> pd.DataFrame:
        """The rows that are matched, in order along the line. A cluster stands for its listed members."""
        table = self.defects[self.defects["status"].isin(["active", "repaired"])]
        table = table.assign(middle_m=table["distance_m"] + table["length_mm"] / 2000)
        return table.sort_values("middle_m", kind="stable")

    @cached_property
    def far_ends(self) -> pd.Series:
        """Where each joint ends. Where the distances fall, that is below its weld."""
        weld, length = self.joints["weld_distance_m"], self.joints["length_m"]
        return (weld + length).mask(self.joints["distance_m"] < weld, weld - length)

    @cached_property
    def welds(self) -> pd.DataFrame:
        """The girth welds, with the joint that each opens. A list of corroded joints may show their ends too."""
        opening = self.joints[["joint", "weld_distance_m"]].dropna().drop_duplicates("weld_distance_m")
        starts = np.sort(opening["weld_distance_m"].to_numpy())
        ends = self.far_ends.dropna().to_numpy()
        if len(ends):
            following = np.append(starts, np.inf)[np.searchsorted(starts, ends - _SAME_WELD_M)]
            ends = np.unique(ends[following > ends + _SAME_WELD_M])
        return pd.concat([opening, pd.DataFrame({"weld_distance_m": ends})]).sort_values("weld_distance_m")

    @cached_property
    def inspection(self) -> InspectionRun:
        table = self.features

        def column(name: str) -> Floats:
            return table[name].to_numpy(dtype=float)

        diameters = table["diameter_mm"].dropna()
        return InspectionRun._make(
            [
                self.welds["weld_distance_m"].to_numpy(dtype=float),
                *map(column, ("middle_m", "length_mm", "width_mm", "clock_deg")),
                column("depth_mm") / column("wall_mm"),
                np.select(
                    [table["surface"] == "external", table["surface"] == "internal"],
                    [EXTERNAL, INTERNAL],
                    UNKNOWN_SURFACE,
                ),
                table["joint_index"].to_numpy(dtype=np.int64),
                float(diameters.median()) if len(diameters) else USUAL_DIAMETER_MM,
            ]
        )


def namesakes(old: RunTables, new: RunTables) -> tuple[Floats, Floats]:
    """Where the joints that share a name start in each run: at their welds, if those are known."""
    column = "weld_distance_m" if min(len(old.welds), len(new.welds)) >= 2 else "distance_m"
    both = pd.merge(*(run.joints[["joint", column]].dropna() for run in (old, new)), on="joint")
    return both[f"{column}_x"].to_numpy(), both[f"{column}_y"].to_numpy()
