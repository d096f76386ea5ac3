"""The pressure at which each joint of a batch meets its burst target, which is a worker's piece."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.joint.derating import at_pressure, derating_factor
from relcore.joint.sampling.aims import Aim
from tasks.assess.probabilities import joint_seeds
from tasks.assess.uncertainty import uncertain_defects
from tasks.segment.batches import BatchPiece
from tasks.storage.tables import DERATED


@dataclass(frozen=True, eq=False)
class BatchToDerate(BatchPiece):
    kind = "derated"
    schemas = (DERATED,)

    targets: Floats
    last_year: int
    """The target must be met up to the end of this year. The coming year is 0."""
    seed: int


def derate_batch(piece: BatchToDerate) -> None:
    """A safe pressure is one figure for the whole joint, so every defect is tried at it, whatever its zone's MAOP."""
    settings = piece.batch.settings
    table = piece.batch.rows()
    defects = uncertain_defects(table, settings)
    own_maop = table["maop_mpa"].to_numpy()
    maop = np.maximum.reduceat(own_maop, defects.joint_starts[:-1])
    level = at_pressure(defects, np.repeat(maop, np.diff(defects.joint_starts)) / own_maop)
    aim = Aim(settings.timeline, settings.basis)
    seeds = joint_seeds(piece.seed, table, defects)
    factors = derating_factor(level, settings.method, aim, piece.targets, piece.last_year, seeds)
    piece.store.put_table(DERATED, pd.DataFrame({"pressure_mpa": factors * maop}))
