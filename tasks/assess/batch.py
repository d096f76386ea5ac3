"""The workers' steps. Each reads a batch of defects and writes its tables."""

import hashlib
import json
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.decision.annual import Timeline
from relcore.decision.targets import REPAIR_PRESSURE_RATIO
from relcore.joint.curves import joint_curves
from relcore.joint.derating import at_pressure, derating_factor
from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.sampling.estimate import SampleSums, sample_burst, sample_chunks, sample_joint
from relcore.joint.sensitivity import variable_importance
from relcore.pipe.growth import Linear
from tasks.assess.joint_tables import Assessed
from tasks.assess.uncertainty import assessed_rows, uncertain_defects
from tasks.segment.batches import CURVES, SENSITIVITIES, SHARES, VERDICTS, Batch, Settings, Share

_FORM_ALLOWANCE = 0.7
"""FORM's burst probability can be as low as this share of the true one."""


def _each_joint(defects: Defects, seeds: Sequence[int]) -> Iterator[tuple[Defects, int]]:
    return ((defects.joints(np.array([index])), seed) for index, seed in enumerate(seeds))


def _pressure_shares(defects: Defects, targets: Floats, seeds: Sequence[int], settings: Settings) -> Floats:
    """FORM finds the pressure. Where the joints are sampled, sampling at that pressure corrects FORM's error."""
    timeline = settings.timeline.first_year()
    shares = derating_factor(defects, settings.method, timeline.times, _FORM_ALLOWANCE * targets)
    if not len(seeds):
        return shares
    derated = at_pressure(defects, np.nan_to_num(shares, nan=0.01))
    form = joint_curves(derated, settings.method, timeline.times).burst.probability[:, -1]
    sampled = [sample_burst(*each, settings.method, timeline) for each in _each_joint(derated, seeds)]
    form_over_true = np.clip(form / np.maximum(sampled, 1e-300), 1e-3, 10.0)
    return derating_factor(defects, settings.method, timeline.times, np.minimum(targets * form_over_true, 0.5))


def _pressure_relief(defects: Defects, assessed: Assessed, seeds: Sequence[int]) -> dict[str, np.ndarray]:
    """For the joints that are due now: the pressure that meets the burst target, and whether that is enough."""
    due, settings = np.flatnonzero(assessed.years_to_target == 0), assessed.settings
    shares = np.full(assessed.targets.shape[1], np.nan)
    if due.size:
        due_seeds = [seeds[each] for each in due.tolist()] if seeds else []
        shares[due] = _pressure_shares(defects.joints(due), assessed.targets[1, due], due_seeds, settings)
    by_rule = assessed.over_joint(np.minimum, "burst_pressure_mpa") / REPAIR_PRESSURE_RATIO
    pressure = np.minimum(shares * assessed.over_joint(np.maximum, "maop_mpa"), by_rule * (1 - 1e-6))
    # With less pressure, the defects that would have burst go on to leak.
    leaks = assessed.curves.leak.alone[:, settings.timeline.next_year[0]] > assessed.targets[0]
    leaks |= (assessed.best.annual.leak[:, 0] > assessed.targets[0]) | assessed.over_joint(np.logical_or, "too_deep")
    return {"safe_pressure_mpa": pressure, "pressure_is_enough": (pressure > 0) & ~leaks}


def _seed(*identity: object) -> int:
    return int.from_bytes(hashlib.sha256(json.dumps(identity).encode()).digest()[:16])


def _parts(batch: Batch, joint: Defects, seeds: Sequence[int]) -> list[SampleSums]:
    """Of a crowded joint's samples: as other workers have left them, or else drawn here. They are the same."""
    settings, files = batch.settings, [share.files[0] for share in batch.shares]
    if files and not batch.store.names().issuperset(files):
        return list(
            sample_chunks(joint, seeds[0], settings.method, settings.timeline, settings.basis, range(len(files)))
        )
    return [
        SampleSums(np.array(outcomes), np.array(weights), count)
        for outcomes, weights, count in map(batch.store.json, files)
    ]


def assess_batch(batch: Batch, sample: bool = False) -> None:
    """FORM, and then perhaps sampling. A joint's samples follow from its name, and not from what it is batched with."""
    table, settings = assessed_rows(batch.store, batch.settings, batch.ranges), batch.settings
    defects = uncertain_defects(table, settings)
    form = joint_curves(defects, settings.method, settings.timeline.times)
    names = table[["line", "joint"]].iloc[defects.joint_starts[:-1]].itertuples(index=False) if sample else ()
    seeds = [_seed(settings.seed, line, joint) for line, joint in names]
    parts, method, timeline = _parts(batch, defects, seeds), settings.method, settings.timeline
    sampled = [
        sample_joint(joint, seed, method, timeline, settings.basis, parts)
        for joint, seed in _each_joint(defects, seeds)
    ]
    assessed = Assessed(table, defects.joint_starts, form, settings, sampled)
    batch.store.put_table(batch.file(CURVES), assessed.curves_table())
    batch.store.put_table(batch.file(SHARES), assessed.shares())
    batch.store.put_table(
        batch.file(VERDICTS), assessed.verdicts().assign(**_pressure_relief(defects, assessed, seeds))
    )


def sample_batch(piece: Batch | Share) -> None:
    if isinstance(piece, Batch):
        return assess_batch(piece, sample=True)
    settings = piece.batch.settings
    table = assessed_rows(piece.store, settings, piece.batch.ranges)
    joint = uncertain_defects(table, settings), _seed(settings.seed, table["line"].iloc[0], table["joint"].iloc[0])
    (part,) = sample_chunks(*joint, settings.method, settings.timeline, settings.basis, [piece.number])
    piece.store.put_json(piece.files[0], [part.outcomes.tolist(), part.weights.tolist(), part.samples])


def explain_batch(batch: Batch) -> None:
    table, settings, timeline = (
        assessed_rows(batch.store, batch.settings, batch.ranges),
        batch.settings,
        batch.settings.timeline,
    )
    defects, steps, parts = uncertain_defects(table, settings), timeline.now[timeline.reported], []
    for mode, (alpha, gamma) in zip(
        ("leak", "burst"), variable_importance(defects, settings.method, timeline.times), strict=True
    ):
        joint, step, variable = np.nonzero(~np.isnan(alpha[..., steps].transpose(0, 2, 1)))
        at = joint, variable, steps[step]
        columns = {
            "year": timeline.years[timeline.reported][step],
            "mode": mode,
            "variable": np.array(Variables._fields)[variable],
        }
        parts.append(
            table[["line", "joint"]]
            .iloc[defects.joint_starts[joint]]
            .assign(**columns, alpha=alpha[at], gamma=gamma[at])
        )
    batch.store.put_table(batch.file(SENSITIVITIES), pd.concat(parts).sort_index(kind="stable"))


def warm_up(for_sampling: bool) -> None:
    """Compile the kernels, or load them from the cache."""
    one, timeline = np.ones(1), Timeline.of(elapsed=0, horizon=1, step=1)
    variables = Variables(*[Uncertain("normal", one, one, 0.0)] * len(Variables._fields))
    defects, method = Defects(variables, one, one > 0, np.arange(2)), Method("modified-b31g", Linear(), 0.8, "eq12")
    joint_curves(defects, method, timeline.times)
    if for_sampling:
        sample_joint(defects, 0, method, timeline, "conditional")
