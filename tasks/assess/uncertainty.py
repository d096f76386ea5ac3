"""From a table of defects and a job's variables to the method's uncertain defects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relcore.arrays import group_starts
from relcore.joint.model import Defects, Uncertain, Variables
from relcore.pipe.burst import BURST_MODELS
from tasks.job.line_settings import LineSettings
from tasks.storage.store import Store
from tasks.storage.tables import GROWTH_TO_ASSESS, TO_ASSESS, strength_column

_COV_STEPS = 50
"""A measured rate's CoV is rounded up to the next 1/50, so that defects can share the gamma distribution's tables."""
_MOST_FROM_THE_RATE = 0.9
"""The rate accounts for at most this fraction of a depth, so that the rest keeps a mean above zero."""


def assessed_rows(store: Store, settings: LineSettings, ranges: Sequence[tuple[int, int]]) -> pd.DataFrame:
    table = store.rows(TO_ASSESS, ranges)
    return table.join(store.rows(GROWTH_TO_ASSESS, ranges)) if settings.measures_growth else table


def _with_measured_growth(defects: Defects, table: pd.DataFrame) -> Defects:
    """The defects with their own rates.

    The newest reading's error is in both the depth and the rate. So the depth keeps its whole spread, but a part of it
    now comes from the rate, which correlates the two.
    """
    rate, std, lag = (table[f"growth_{name}"].to_numpy() for name in ("mm_per_yr", "std_mm_per_yr", "lag_years"))
    std = rate * np.ceil(_COV_STEPS * std / np.maximum(rate, 1e-12) - 1e-9) / _COV_STEPS
    # A combination of neighbours under DNV's rule has a depth of its own, which none of their readings bear on.
    raised = (table["assessed_relative_depth"] * table["wall_mm"] - table["depth_mm"]).clip(lower=0) * table["can_leak"]
    depth = defects.variables.depth
    mean = depth.mean + raised.to_numpy()
    lag = np.minimum(lag, _MOST_FROM_THE_RATE * mean / np.maximum(rate, 1e-12))
    least = np.minimum(table["other_std_mm"].to_numpy(), depth.std)
    depth = replace(depth, mean=mean - lag * rate, std=np.sqrt(np.maximum(depth.std**2 - (lag * std) ** 2, least**2)))
    growth = replace(defects.variables.depth_growth, family="gamma", mean=rate, std=std)
    return replace(defects.with_variables(depth=depth, depth_growth=growth), lag=lag)


def uncertain_defects(table: pd.DataFrame, settings: LineSettings) -> Defects:
    def uncertain(name: str, nominal: str = "", sizing: str = "", grows: bool = False) -> Uncertain:
        variable = settings.variables[name]
        mean = (
            np.full(len(table), variable.mean) if variable.bias is None else variable.bias * table[nominal].to_numpy()
        )
        if variable.cov is not None:
            std = variable.cov * mean
        else:
            std = table[sizing].to_numpy() if variable.std is None else np.full(len(table), variable.std)
        applies = table["grows"].to_numpy() if grows else 1.0
        return Uncertain(variable.distribution, mean * applies, std * applies, variable.correlation)

    burst_model = settings.method.burst_model
    variables = Variables(
        wall=uncertain("wall", "wall_mm"),
        depth=uncertain("depth", "depth_mm", "depth_std_mm"),
        depth_growth=uncertain("depth_growth", grows=True),
        length=uncertain("length", "length_mm", "length_std_mm"),
        length_growth=uncertain("length_growth", grows=True),
        strength=uncertain(BURST_MODELS[burst_model].strength, strength_column(burst_model)),
        pressure=uncertain("pressure", "maop_mpa"),
        model_error=uncertain("model_error"),
    )
    joint_starts = np.append(group_starts(table["joint_index"].to_numpy()), len(table))
    defects = Defects(variables, table["diameter_mm"].to_numpy(), table["can_leak"].to_numpy(), joint_starts)
    return _with_measured_growth(defects, table) if settings.measures_growth else defects
