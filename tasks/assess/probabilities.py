"""A batch's probabilities, by FORM or by sampling. Each is a worker's piece."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore.arrays import Floats, Integers
from relcore.decision.annual import annual_probabilities, yearly_part
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects
from relcore.joint.sampling.aims import Aim
from relcore.joint.sampling.estimate import sample_joints
from tasks.assess.uncertainty import uncertain_defects, with_new_pits
from tasks.job.line_settings import LineSettings
from tasks.segment.batches import BatchPiece
from tasks.storage.result_tables import FIGURES
from tasks.storage.tables import BETAS, FORM_CURVES, FORM_JOINTS, SAMPLED_CURVES, SAMPLED_JOINTS


@dataclass(frozen=True, eq=False)
class BatchToScreen(BatchPiece):
    kind = "form"
    schemas = (FORM_JOINTS, FORM_CURVES, BETAS)


@dataclass(frozen=True, eq=False)
class BatchToSample(BatchPiece):
    kind = "sampled"
    schemas = (SAMPLED_JOINTS, SAMPLED_CURVES)

    seed: int
    targets: Floats
    """By mode and joint. The figures near them are made precise."""
    every_year: bool
    """Whether the figures that decide nothing are to be precise too."""
    certain_until: float | None
    """In years. If given, sampling stops once it is certain in which of them a joint is due, if in any."""


def joint_seeds(seed: int, table: pd.DataFrame, defects: Defects) -> list[int]:
    """A joint's samples follow from its name, and not from what it is batched with."""
    names = table[["line", "joint"]].iloc[defects.joint_starts[:-1]].itertuples(index=False)
    identities = (json.dumps([seed, line, joint]).encode() for line, joint in names)
    return [int.from_bytes(hashlib.sha256(identity).digest()[:8]) for identity in identities]


def _by_year(
    cumulative: tuple[Floats, Floats, Floats], table: pd.DataFrame, defects: Defects, settings: LineSettings
) -> tuple[dict[str, np.ndarray], Integers]:
    """The curves by joint and year, and the coming year's basis, from leak, burst and rupture by joint and time."""
    leak, burst, rupture = with_new_pits(cumulative, table, defects, settings)
    now = settings.timeline.now
    annual = annual_probabilities(leak, burst, settings.timeline, settings.basis, defects.have_leaked())
    annual_rupture = yearly_part(rupture, burst, annual, settings.timeline)
    curves = {
        "p_leak": leak[:, now],
        "p_burst": burst[:, now],
        "p_large_leak": (burst - rupture)[:, now],
        "p_rupture": rupture[:, now],
        "annual_leak": annual.leak,
        "annual_burst": annual.burst,
        "annual_large_leak": annual.burst - annual_rupture,
        "annual_rupture": annual_rupture,
    }
    return curves, annual.basis[:, 0]


def _flat(columns: dict[str, np.ndarray]) -> pa.Table:
    return pa.table({name: values.ravel() for name, values in columns.items()})


def screen_batch(piece: BatchToScreen) -> None:
    settings = piece.batch.settings
    table = piece.batch.rows()
    defects = uncertain_defects(table, settings)
    form = joint_curves(defects, settings.method, settings.timeline.times)
    curves, basis = _by_year((form.leak.probability, form.burst.probability, form.rupture), table, defects, settings)
    year_ends = settings.timeline.next_year
    curves["leak_defect"] = form.leak.governing[:, year_ends]
    curves["burst_defect"] = form.burst.governing[:, year_ends]
    firsts = table[["line", "joint", "joint_index"]].iloc[defects.joint_starts[:-1]]
    joints = firsts.assign(
        first_row=firsts.index,
        rows=np.diff(defects.joint_starts),
        basis=basis,
        converged=np.isinf(form.unconverged_from),
        has_leaked=defects.have_leaked(),
        leak_alone=form.leak.alone(year_ends[0]),
    )
    piece.store.put_table(FORM_JOINTS, joints)
    piece.store.put_table(FORM_CURVES, _flat(curves))
    piece.store.put_table(BETAS, _flat({"leak": form.leak.beta[:, year_ends], "burst": form.burst.beta[:, year_ends]}))


def sample_batch(piece: BatchToSample) -> None:
    settings = piece.batch.settings
    table = piece.batch.rows()
    defects = uncertain_defects(table, settings)
    aim = Aim(settings.timeline, settings.basis, piece.targets, defects.have_leaked())
    aim = aim._replace(every_year=piece.every_year, certain_until=piece.certain_until)
    sampled = sample_joints(defects, joint_seeds(piece.seed, table, defects), settings.method, aim)
    leak, burst = sampled.cumulative
    curves, basis = _by_year((leak, burst, sampled.rupture), table, defects, settings)
    curves |= {f"{name}_se": error for name, error in zip(FIGURES, sampled.errors, strict=True)}
    firsts = table[["joint_index"]].iloc[defects.joint_starts[:-1]]
    joints = firsts.assign(
        basis=basis,
        samples=sampled.samples,
        sampling_error=sampled.worst_error,
        annual_rupture_se=sampled.rupture_error,
    )
    piece.store.put_table(SAMPLED_JOINTS, joints)
    piece.store.put_table(SAMPLED_CURVES, _flat(curves))
