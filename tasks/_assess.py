"""A worker's step: a batch of defects in, and each joint's curves and verdict out."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa

from relcore._annual import BASES, Annual, annual_probabilities, years_to_target
from relcore._growth import Linear
from relcore._joints import joint_curves
from relcore._model import Curves, Defects, Method, Uncertain, Variables
from relcore._targets import SAFETY_CLASSES
from relcore._types import Floats, Integers
from tasks._batches import Batch, Settings
from tasks._ingest import ASSESSED
from tasks._uncertainty import uncertain_defects


def curves_file(batch: Batch) -> str:
    return f"{batch.name}-curves.parquet"


def verdicts_file(batch: Batch) -> str:
    return f"{batch.name}-verdicts.parquet"


@dataclass(frozen=True)
class Figures:
    """One method's probabilities, by joint and by the timeline's years."""

    p_leak: Floats
    p_burst: Floats
    annual: Annual

    @classmethod
    def from_cumulative(cls, p_leak: Floats, p_burst: Floats, settings: Settings) -> "Figures":
        now = settings.timeline.now
        return cls(
            p_leak[:, now], p_burst[:, now], annual_probabilities(p_leak, p_burst, settings.timeline, settings.basis)
        )

    def columns(self) -> dict[str, Floats]:
        return {
            "p_leak": self.p_leak,
            "p_burst": self.p_burst,
            "annual_leak": self.annual.leak,
            "annual_burst": self.annual.burst,
        }


def _worst_of_each(table: pd.DataFrame, *keys: np.ndarray) -> Integers:
    """Each joint's row with the greatest keys, of which the last counts most."""
    joint = table["joint_index"].to_numpy()
    order = np.lexsort((*keys, joint))
    return order[np.diff(joint[order], append=-1) != 0]


def _verdicts(
    table: pd.DataFrame, starts: Integers, form: Curves, figures: Figures, settings: Settings
) -> pd.DataFrame:
    """One row a joint: when it crosses a target, by which mode and defect, and how it stands by the fixed rules."""
    timeline, joints = settings.timeline, np.arange(len(starts))

    def over_joint(function: np.ufunc, name: str) -> np.ndarray:
        return function.reduceat(table[name].to_numpy(), starts)

    targets = np.stack([over_joint(np.minimum, "leak_target"), over_joint(np.minimum, "target")])
    annual = np.stack([figures.annual.leak, figures.annual.burst])
    crossing = np.stack([years_to_target(*each, timeline.years) for each in zip(annual, targets, strict=True)]).min(
        axis=0
    )
    excess = annual / targets[..., None]
    # The deciding year is the first over a target or, with none, the nearest to one.
    worst = excess.max(axis=0)
    year = np.where(np.isfinite(crossing), (worst > 1).argmax(axis=1), worst.argmax(axis=1))
    by_burst = excess[1, joints, year] >= excess[0, joints, year]
    step = timeline.next_year[year]
    governing = np.where(by_burst, form.burst.governing[joints, step], form.leak.governing[joints, step])

    immediate, is_immediate = over_joint(np.logical_or, "immediate_repair"), table["immediate_repair"].to_numpy()
    by_rule = (governing < 0) | (immediate & ~is_immediate[governing])
    defect = table.iloc[np.where(by_rule, _worst_of_each(table, table["erf"].to_numpy(), is_immediate), governing)]
    unconverged = np.isfinite(form.unconverged_from)
    columns = {
        **{name: defect[name].array for name in ("line", "joint", "joint_index", "segment", "distance_m")},
        "annual_leak": annual[0, :, 0],
        "annual_burst": annual[1, :, 0],
        "target": targets[1],
        "leak_target": targets[0],
        "years_to_target": np.where(immediate | unconverged, 0.0, np.where(np.isinf(crossing), np.nan, crossing)),
        "governing_mode": np.where(by_burst, "burst", "leak"),
        "governing_row": defect["source_row"].array,
        "over_target_by": worst[joints, year],
        "immediate_repair": immediate,
        "burst_pressure_mpa": over_joint(np.minimum, "burst_pressure_mpa"),
        "erf": over_joint(np.maximum, "erf"),
        "maop_mpa": over_joint(np.maximum, "maop_mpa"),
        "depth_percent": np.round(100 * defect["depth_mm"] / defect["wall_mm"], 6).array,
        **{name: defect[name].array for name in ("length_mm", "offset_m", "clock_deg", "members")},
        "safety_class": np.array(SAFETY_CLASSES)[over_joint(np.maximum, "safety_class")],
        "basis": np.array(BASES)[figures.annual.basis[:, 0]],
        "converged": ~unconverged,
    }
    return pd.DataFrame(columns)


def _curves(verdicts: pd.DataFrame, columns: dict[str, Floats], settings: Settings) -> pa.Table:
    reported = settings.timeline.reported
    rows = np.repeat(np.arange(len(verdicts)), len(reported))

    def by_year(name: str) -> pa.Array:
        return pa.array(verdicts[name]).cast(pa.string()).take(rows)

    return pa.table(
        {
            "line": by_year("line"),
            "joint": by_year("joint"),
            "year": np.tile(settings.timeline.years[reported], len(verdicts)),
            **{name: values[:, reported].ravel() for name, values in columns.items()},
            "method": by_year("method"),
            "joint_index": verdicts["joint_index"].to_numpy()[rows],
        }
    )


def assess_batch(batch: Batch) -> None:
    """Write the batch's curves and verdicts, unless they are there."""
    if batch.store.has(verdicts_file(batch)):
        return
    table, settings = batch.store.rows(ASSESSED, batch.ranges), batch.settings
    defects = uncertain_defects(table, settings)
    form = joint_curves(defects, settings.method, settings.timeline.times)
    figures = Figures.from_cumulative(form.leak.probability, form.burst.probability, settings)
    verdicts = _verdicts(table, defects.joint_starts[:-1], form, figures, settings).assign(method="form")
    batch.store.put_table(curves_file(batch), _curves(verdicts, figures.columns(), settings))
    batch.store.put_table(verdicts_file(batch), verdicts)


def warm_up() -> None:
    """Compile the kernels, or load them from the cache."""
    one = np.ones(1)
    variables = Variables(*[Uncertain("normal", one, one, 0.0)] * len(Variables._fields))
    joint_curves(
        Defects(variables, one, one > 0, np.arange(2)), Method("modified-b31g", Linear(), 0.8, "eq12"), np.arange(2.0)
    )
