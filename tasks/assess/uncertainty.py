"""From a table of defects and a job's variables to the method's uncertain defects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relcore.joint.model import Defects, Uncertain, Variables
from relcore.pipe.burst import BURST_MODELS
from tasks.growth.measure import FOR_ASSESSMENT
from tasks.ingest.clusters import starts_of
from tasks.ingest.pipe_properties import strength_column
from tasks.ingest.runs import ASSESSED
from tasks.segment.batches import Settings
from tasks.storage.store import Store

_COV_STEPS = 50
"""To a unit of CoV. Rounding it up to these lets defects share the gamma distribution's tables."""


def assessed_rows(store: Store, settings: Settings, ranges: Sequence[tuple[int, int]]) -> pd.DataFrame:
    table = store.rows(ASSESSED, ranges)
    return table.join(store.rows(FOR_ASSESSMENT, ranges)) if settings.measures_growth else table


def _with_measured_growth(defects: Defects, table: pd.DataFrame) -> Defects:
    """The depth keeps its spread, of which the rate now accounts for a part. So the two are correlated, as they are."""
    rate, std, lag = (table[f"growth_{name}"].to_numpy() for name in ("mm_per_yr", "std_mm_per_yr", "lag_years"))
    std = rate * np.ceil(_COV_STEPS * std / np.maximum(rate, 1e-12) - 1e-9) / _COV_STEPS
    # A run of neighbours under DNV's rule has a depth of its own, which none of their readings bear on.
    raised = (table["assessed_loss"] * table["wall_mm"] - table["depth_mm"]).clip(lower=0) * table["can_leak"]
    depth = defects.variables.depth
    mean = depth.mean + raised.to_numpy()
    lag = np.minimum(lag, 0.9 * mean / np.maximum(rate, 1e-12))
    least = np.minimum(table["other_std_mm"].to_numpy(), depth.std)
    depth = replace(depth, mean=mean - lag * rate, std=np.sqrt(np.maximum(depth.std**2 - (lag * std) ** 2, least**2)))
    growth = replace(defects.variables.depth_growth, family="gamma", mean=rate, std=std)
    return replace(defects.with_variables(depth=depth, depth_growth=growth), lag=lag)


def uncertain_defects(table: pd.DataFrame, settings: Settings) -> Defects:
    def uncertain(name: str, nominal: str = "", sizing: str = "", grows: bool = False) -> Uncertain:
        variable = settings.variables[name]
        mean = (
            np.full(len(table), variable.mean) if variable.bias is None else variable.bias * table[nominal].to_numpy()
        )
        if variable.cov is not None:
            std = variable.cov * mean
        else:
            std = table[sizing].to_numpy() if variable.std is None else np.full(len(table), variable.std)
        share = table["grows"].to_numpy() if grows else 1.0
        return Uncertain(variable.distribution, mean * share, std * share, variable.correlation)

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
    joint_starts = np.append(starts_of(table["joint_index"].to_numpy()), len(table))
    defects = Defects(variables, table["diameter_mm"].to_numpy(), table["can_leak"].to_numpy(), joint_starts)
    return _with_measured_growth(defects, table) if settings.measures_growth else defects
