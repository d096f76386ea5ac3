"""What a worker does with a batch. Each function reads the batch's defects and writes its tables."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Variables
from relcore.joint.sampling.estimate import Aim, SampleSums, sample_chunks, sample_joint
from relcore.joint.sensitivity import variable_importance
from relcore.pipe.profile import FORMULAS_PROFILE
from tasks.assess.derating import derating_columns, pressure_while_waiting
from tasks.assess.doubts import due_only_for
from tasks.assess.joint_tables import BatchResults
from tasks.assess.uncertainty import assessed_rows, uncertain_defects
from tasks.storage.batches import Batch, SamplingChunk
from tasks.storage.pieces import unfinished
from tasks.storage.result_tables import SENSITIVITIES
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES, JOINT_FIGURES, WAITING


def _read(batch: Batch) -> tuple[pd.DataFrame, Defects]:
    table = assessed_rows(batch.store, batch.ranges)
    return table, uncertain_defects(table, batch.settings)


def _seeds(batch: Batch, table: pd.DataFrame, defects: Defects) -> list[int]:
    """A joint's samples follow from its name, and not from what it is batched with."""
    names = table[["line", "joint"]].iloc[defects.joint_starts[:-1]].itertuples(index=False)
    identities = (json.dumps([batch.settings.seed, line, joint]).encode() for line, joint in names)
    return [int.from_bytes(hashlib.sha256(identity).digest()[:16]) for identity in identities]


def _aim(batch: Batch, joint: Defects) -> Aim:
    settings, has_leaked = batch.settings, bool(joint.have_leaked()[0])
    has_profile = settings.variables["profile"].mean != FORMULAS_PROFILE
    return Aim(settings.timeline, settings.basis, has_leaked, spares_late_bursts=has_profile)


def _draw_chunks(batch: Batch, joint: Defects, seed: int, numbers: Sequence[int]) -> list[SampleSums]:
    return list(sample_chunks(joint, seed, batch.settings.method, _aim(batch, joint), numbers))


def _chunks(batch: Batch, joint: Defects, seeds: Sequence[int]) -> list[SampleSums]:
    """A crowded joint's chunks of samples: as other workers have left them, or else drawn here. They are the same."""
    if unfinished(batch.chunks):
        return _draw_chunks(batch, joint, seeds[0], range(len(batch.chunks)))
    stored = (batch.store.json(chunk.files[0]) for chunk in batch.chunks)
    return [SampleSums(np.array(outcomes), count) for outcomes, count in stored]


def assess_batch(batch: Batch) -> None:
    """FORM for every joint, and then sampling if the batch is of that kind."""
    table, defects = _read(batch)
    method = batch.settings.method
    form = joint_curves(defects, method, batch.settings.timeline.times)
    seeds = _seeds(batch, table, defects) if batch.kind == "sampled" else []
    chunks = _chunks(batch, defects, seeds)
    joints = zip(map(defects.joint, range(len(seeds))), seeds, strict=True)
    sampled = [sample_joint(joint, seed, method, _aim(batch, joint), chunks) for joint, seed in joints]
    results = BatchResults(table, defects, form, batch.settings, sampled)
    figures = results.joint_figures().assign(**derating_columns(defects, results, seeds))
    figures["due_only_for"] = pd.array(due_only_for(defects, results), "str")
    batch.store.put_table(batch.table(BATCH_CURVES), results.curves_table())
    batch.store.put_table(batch.table(BATCH_SHARES), results.shares())
    batch.store.put_table(batch.table(JOINT_FIGURES), figures)


def sample_piece(piece: Batch | SamplingChunk) -> None:
    """Sample a whole batch, or one chunk of a crowded joint."""
    if isinstance(piece, Batch):
        return assess_batch(piece)
    table, joint = _read(piece.batch)
    (seed,) = _seeds(piece.batch, table, joint)
    (sums,) = _draw_chunks(piece.batch, joint, seed, [piece.number])
    piece.store.put_json(piece.files[0], [sums.outcomes.tolist(), sums.samples])


def explain_batch(batch: Batch) -> None:
    """The importance of each variable, for each joint, mode and year."""
    table, defects = _read(batch)
    timeline = batch.settings.timeline
    steps, years = timeline.now[timeline.reported], timeline.years[timeline.reported]
    importances = variable_importance(defects, batch.settings.method, timeline.times)
    parts = []
    for mode, (alpha, gamma) in zip(("leak", "burst"), importances, strict=True):
        joint, step, variable = np.nonzero(~np.isnan(alpha[..., steps].transpose(0, 2, 1)))
        at, names = (joint, variable, steps[step]), np.array(Variables._fields)[variable]
        rows = table[["line", "joint"]].iloc[defects.joint_starts[joint]]
        parts.append(rows.assign(year=years[step], mode=mode, variable=names, alpha=alpha[at], gamma=gamma[at]))
    batch.store.put_table(batch.table(SENSITIVITIES), pd.concat(parts).sort_index(kind="stable"))


def derate_batch(batch: Batch) -> None:
    """The pressure that covers each joint's wait for its dig."""
    table, defects = _read(batch)
    joints = table[["joint_index"]].iloc[defects.joint_starts[:-1]]
    pressure = pressure_while_waiting(defects, table, batch.settings, batch.waits)
    batch.store.put_table(batch.table(WAITING), joints.assign(pressure_mpa=pressure))
