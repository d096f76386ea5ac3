"""What a failure would cost at each defect and joint, and the one measure by which a network's risks are compared.

No probability depends on it.
"""

import numpy as np
import pandas as pd

from relcore.arrays import Floats, group_starts
from relcore.decision.fire import FireModel, impact_radius
from tasks.job.line import Line
from tasks.storage.network import IngestedLine
from tasks.storage.result_tables import RISK_MEASURES
from tasks.storage.tables import CONSEQUENCES, TO_ASSESS

MODES = ["leak", "large_leak", "rupture"]
"""In the order of `CONSEQUENCES`."""
BY_LOSS, BY_DEATHS, BY_TARGET = RISK_MEASURES
WEIGHED_BY = [*CONSEQUENCES, "rupture_deaths", "rows", "leak_target", "target"]
"""The columns that `risk_weights` reads."""


def consequences_at(line: Line, defects: pd.DataFrame) -> pd.DataFrame:
    """Each defect's three consequences: the highest from its start to its end. NaN where the job gives none."""
    start, end = defects["start_m"].to_numpy(), defects["end_m"].to_numpy()
    by_mode = (
        line.highest(start, end, lambda pipe: pipe.leak_consequence),
        line.highest(start, end, lambda pipe: pipe.consequence_of("large_leak")),
        line.highest(start, end, lambda pipe: pipe.consequence_of("rupture")),
    )
    return pd.DataFrame(dict(zip(CONSEQUENCES, by_mode, strict=True)))


def people_along(line: Line, start: Floats, end: Floats) -> Floats:
    """The most people a hectare over each stretch of a gas line. NaN where the job gives none."""
    if line.product != "gas":
        return np.full(len(start), np.nan)
    return line.worst(start, end, lambda at, _: line.along(at, lambda pipe: pipe.people_per_hectare), np.fmax)


def with_consequences(joints: pd.DataFrame, line: IngestedLine, fire: FireModel) -> pd.DataFrame:
    """All of a line's corroded joints, in its own order, with the highest consequences of their defects."""
    defects = line.table(TO_ASSESS, ["joint_index", "start_m", "end_m"])
    starts = group_starts(defects["joint_index"].to_numpy())
    by_defect = consequences_at(line.line, defects)
    highest = {name: np.maximum.reduceat(values.to_numpy(), starts) for name, values in by_defect.items()}
    people = people_along(line.line, defects["start_m"].to_numpy(), defects["end_m"].to_numpy())
    pipe = joints["diameter_mm"].to_numpy(), joints["maop_mpa"].to_numpy()
    deaths = fire.deaths(*pipe, np.fmax.reduceat(people, starts))
    return joints.assign(
        **highest,
        rupture_deaths=deaths,
        expected_loss=sum(joints[f"annual_{mode}"] * highest[f"{mode}_consequence"] for mode in MODES),
        expected_deaths=joints["annual_rupture"] * deaths,
        impact_radius_m=impact_radius(*pipe) if line.line.product == "gas" else np.nan,
    )


def risk_measure(ranked: pd.DataFrame) -> str:
    """The first of the loss and the deaths that every corroded joint has, or else probability over target."""
    corroded = ranked[["leak_consequence", "rupture_deaths"]][ranked["rows"] > 0]
    for measure, (_, values) in zip((BY_LOSS, BY_DEATHS), corroded.items(), strict=True):
        if len(values) and values.notna().all():
            return measure
    return BY_TARGET


def risk_weights(ranked: pd.DataFrame, measure: str) -> Floats:
    """By joint and mode: what a failure counts for in that measure."""
    if measure == BY_LOSS:
        return ranked[CONSEQUENCES].to_numpy(dtype=float)
    if measure == BY_DEATHS:
        return np.outer(ranked["rupture_deaths"].to_numpy(dtype=float), [mode == "rupture" for mode in MODES])
    return 1 / ranked[["leak_target", "target", "target"]].to_numpy(dtype=float)
