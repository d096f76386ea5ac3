"""The targets at each defect, from the job, its line and its zones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers
from relcore.decision.targets import CSA_LEAK_TARGET, csa_burst_target
from tasks.job.line import Line, Pipe
from tasks.job.schema import Job, Targets

TARGETS_NEED = ["start_m", "end_m", "diameter_mm", "maop_mpa", "joints_in_segment"]
"""The columns of `TO_ASSESS` that a defect's targets depend on."""
_LOOSEST_TARGET = 0.5
"""A kilometre's target, times a very long segment, could otherwise be over 1."""


@dataclass(frozen=True)
class LineTargets:
    stated: Targets
    line: Line
    segment_length_m: float

    @classmethod
    def of(cls, job: Job, line: Line) -> "LineTargets":
        own = line.only("safety_class burst_target leak_target people_per_hectare")
        return cls(job.targets.only("preset basis burst leak"), own, job.assessment.segment_length_m)

    def _stated_at(self, distance: Floats, mode: str) -> Floats:
        """A zone's own target, then that of a zone's other class, then the line's own, then its class's."""
        line = self.line

        def of_class(pipe: Pipe) -> float | None:
            if not pipe.safety_class or (pipe is not line and pipe.safety_class == line.safety_class):
                return None
            return (pipe is line and getattr(line, f"{mode}_target")) or self.stated.for_class(mode, pipe.safety_class)

        zoned = line.along(distance, lambda pipe: None if pipe is line else getattr(pipe, f"{mode}_target"))
        return np.where(np.isnan(zoned), line.along(distance, of_class), zoned)

    def _at(self, distance: Floats, defects: pd.DataFrame) -> Floats:
        """Where a target is for a joint, a preset's target for a kilometre is shared among the corroded joints."""
        targets = np.array([self._stated_at(distance, mode) for mode in ("leak", "burst")])
        if not np.isnan(targets).any():
            return targets
        kilometres = self.segment_length_m / 1000 / defects["joints_in_segment"].to_numpy()
        if self.stated.basis != "joint":
            kilometres = np.ones(len(defects))
        people = self.line.along(distance, lambda pipe: pipe.people_per_hectare)
        burst = csa_burst_target(defects["diameter_mm"].to_numpy(), defects["maop_mpa"].to_numpy(), people)
        shares = np.minimum([CSA_LEAK_TARGET * kilometres, burst * kilometres], _LOOSEST_TARGET)
        return np.where(np.isnan(targets), shares, targets)

    def at(self, defects: pd.DataFrame) -> Floats:
        """By mode (leak, then burst) and defect: the strictest from its start to its end."""

        def at_rows(distance: Floats, rows: Integers | slice) -> Floats:
            return self._at(distance, defects[TARGETS_NEED].iloc[rows])

        return self.line.worst(defects["start_m"].to_numpy(), defects["end_m"].to_numpy(), at_rows, np.minimum)


def target_groups(joints: pd.DataFrame, basis: str) -> Integers:
    """For all of a line's `JOINTS`: a number for those whose sum has one target. Kilometres start with the line."""
    if basis == "kilometre":
        return ((joints["distance_m"] - joints["distance_m"].min()) / 1000 + 1e-9).to_numpy().astype(np.int64)
    return np.arange(len(joints)) * (basis == "joint")
