"""The targets and the consequences at each defect, from its line and its zones."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.targets import CSA_LEAK_TARGET, SAFETY_CLASSES, csa_burst_target
from tasks.job.line import Line, Pipe
from tasks.job.schema import Job

_LOOSEST_TARGET = 0.5
"""A kilometre's target, times a very long segment, could otherwise be over 1."""


def _target(job: Job, line: Line, distance: Floats, mode: str) -> Floats:
    """A zone's own target, then that of a zone's other class, then the line's own, then that of the line's class."""

    def of_class(pipe: Pipe) -> float | None:
        if not pipe.safety_class or (pipe is not line and pipe.safety_class == line.safety_class):
            return None
        return (pipe is line and getattr(line, f"{mode}_target")) or job.targets.for_class(mode, pipe.safety_class)

    zoned = line.along(distance, lambda pipe: None if pipe is line else getattr(pipe, f"{mode}_target"))
    return np.where(np.isnan(zoned), line.along(distance, of_class), zoned)


def _at(distance: Floats, defects: pd.DataFrame, job: Job, line: Line) -> dict[str, np.ndarray]:
    """A target for a kilometre is shared equally among a segment's corroded joints, so it is met if they meet it."""
    burst, leak = (_target(job, line, distance, mode) for mode in ("burst", "leak"))
    if np.isnan(burst + leak).any():
        kilometres = job.assessment.segment_length_m / 1000 / defects["joints_in_segment"].to_numpy()
        people = line.along(distance, lambda pipe: pipe.people_per_hectare)
        by_km = csa_burst_target(defects["diameter_mm"].to_numpy(), defects["maop_mpa"].to_numpy(), people)
        burst = np.where(np.isnan(burst), np.minimum(by_km * kilometres, _LOOSEST_TARGET), burst)
        leak = np.where(np.isnan(leak), np.minimum(CSA_LEAK_TARGET * kilometres, _LOOSEST_TARGET), leak)
    classes = line.along(distance, lambda pipe: SAFETY_CLASSES.index(pipe.safety_class) if pipe.safety_class else None)
    return {
        "safety_class": classes.astype(np.int64),
        "target": burst,
        "leak_target": leak,
        "leak_consequence": line.along(distance, lambda pipe: pipe.leak_consequence).copy(),
        "large_leak_consequence": line.along(distance, lambda pipe: pipe.consequence_of("large_leak")).copy(),
        "rupture_consequence": line.along(distance, lambda pipe: pipe.consequence_of("rupture")).copy(),
    }


def with_targets_and_consequences(defects: pd.DataFrame, job: Job, line: Line) -> pd.DataFrame:
    """Add the safety class, the two targets and the three consequences: the strictest from `start_m` to `end_m`."""
    joints = defects.drop_duplicates("joint_index")["segment"].value_counts()
    defects = defects.assign(joints_in_segment=defects["segment"].map(joints))
    start, end = defects["start_m"].to_numpy(), defects["end_m"].to_numpy()
    columns = _at(start, defects, job, line)
    for edge in {edge for zone in line.zones for edge in (zone.start_m, zone.end_m)}:
        if (rows := np.flatnonzero((start < edge) & (edge < end))).size:
            for name, values in _at(np.full(rows.size, edge), defects.iloc[rows], job, line).items():
                columns[name][rows] = (np.minimum if name.endswith("target") else np.maximum)(
                    columns[name][rows], values
                )
    return defects.assign(**columns)
