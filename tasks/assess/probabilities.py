"""What a worker does with a batch. Each function reads the batch's defects and writes its tables."""

import hashlib
import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects, Variables
from relcore.joint.sampling.aims import Aim
from relcore.joint.sampling.estimate import Sampled, sample_joints
from relcore.joint.sensitivity import variable_importance
from tasks.assess.derating import derating_columns, pressure_while_waiting
from tasks.assess.sensitivity import due_only_for
from tasks.assess.uncertainty import assessed_rows, uncertain_defects
from tasks.rank.joints import BatchResults, joint_targets
from tasks.storage.batches import Batch
from tasks.storage.result_tables import SENSITIVITIES
from tasks.storage.tables import BATCH_CURVES, BATCH_SHARES, FORM_CURVES, JOINT_FIGURES, WAITING


def _read(batch: Batch) -> tuple[pd.DataFrame, Defects]:
    table = assessed_rows(batch.store, batch.ranges)
    return table, uncertain_defects(table, batch.settings)


def _seeds(batch: Batch, table: pd.DataFrame, defects: Defects) -> list[int]:
    """A joint's samples follow from its name, and not from what it is batched with."""
    names = table[["line", "joint"]].iloc[defects.joint_starts[:-1]].itertuples(index=False)
    identities = (json.dumps([batch.settings.seed, line, joint]).encode() for line, joint in names)
    return [int.from_bytes(hashlib.sha256(identity).digest()[:8]) for identity in identities]


def _sample(batch: Batch, table: pd.DataFrame, defects: Defects, seeds: Sequence[int]) -> Sampled:
    settings = batch.settings
    aim = Aim(settings.timeline, settings.basis, joint_targets(table, defects), defects.have_leaked())
    return sample_joints(defects, seeds, settings.method, aim._replace(every_year=batch.every_year))


def assess_batch(batch: Batch) -> None:
    """FORM for every joint, and then sampling if the batch is of that kind."""
    table, defects = _read(batch)
    form = joint_curves(defects, batch.settings.method, batch.settings.timeline.times)
    seeds = _seeds(batch, table, defects) if batch.kind == "sampled" else []
    results = BatchResults(
        table, defects, form, batch.settings, _sample(batch, table, defects, seeds) if seeds else None
    )
    figures = results.joint_figures().assign(**derating_columns(defects, results, seeds))
    figures["due_only_for"] = pd.array(due_only_for(defects, results), "str")
    batch.store.put_table(batch.table(BATCH_CURVES if seeds else FORM_CURVES), results.curves_table())
    batch.store.put_table(batch.table(BATCH_SHARES), results.shares())
    batch.store.put_table(batch.table(JOINT_FIGURES), figures)


def explain_batch(batch: Batch) -> None:
    """The importance of each variable, for each joint, mode and year."""
    table, defects = _read(batch)
    timeline = batch.settings.timeline
    steps, years = timeline.now[timeline.reported], timeline.years[timeline.reported]
    importances = variable_importance(defects, batch.settings.method, timeline.times)
    parts = []
    for mode, (alpha, gamma) in zip(("leak", "burst"), importances, strict=True):
        joint, step, variable = np.nonzero(~np.isnan(alpha[..., steps].transpose(0, 2, 1)))
        at, names = (joint, variable, steps[step]), pd.Categorical.from_codes(variable, Variables._fields)
        rows = table[["line", "joint"]].iloc[defects.joint_starts[joint]]
        parts.append(rows.assign(year=years[step], mode=mode, variable=names, alpha=alpha[at], gamma=gamma[at]))
    batch.store.put_table(batch.table(SENSITIVITIES), pd.concat(parts).sort_index(kind="stable"))


def derate_batch(batch: Batch) -> None:
    """The pressure that covers each joint's wait for its dig."""
    table, defects = _read(batch)
    joints = table[["joint_index"]].iloc[defects.joint_starts[:-1]]
    pressure = pressure_while_waiting(defects, table, batch.settings, batch.waits)
    batch.store.put_table(batch.table(WAITING), joints.assign(pressure_mpa=pressure))
