"""From a table of defects and a job's variables to the method's uncertain defects."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from relcore.arrays import Floats, Integers, group_starts
from relcore.joint.model import Defects, Uncertain, Variables
from relcore.pipe.burst import BURST_MODELS
from tasks.job.line_settings import LineSettings
from tasks.storage.store import Store
from tasks.storage.tables import GROWTH_TO_ASSESS, TO_ASSESS, strength_column

_COV_STEPS = 50
"""A defect's own CoV is rounded up to the next 1/50, so that defects can share a distribution's shape and tables."""
_MOST_FROM_THE_RATE = 0.9
"""The rate accounts for at most this fraction of a depth, so that the rest keeps a mean above zero."""


def assessed_rows(store: Store, ranges: Sequence[tuple[int, int]]) -> pd.DataFrame:
    return pd.concat([store.rows(schema, ranges) for schema in (TO_ASSESS, GROWTH_TO_ASSESS)], axis=1)


def _where_known(variable: Uncertain, mean: pd.Series, std: pd.Series) -> Uncertain:
    """The job's variable, but at the defects for which there is evidence."""
    is_known = mean.notna().to_numpy()
    return replace(variable, mean=np.where(is_known, mean, variable.mean), std=np.where(is_known, std, variable.std))


def _with_own_rates(defects: Defects, table: pd.DataFrame) -> Defects:
    """The defects with their own rates.

    The newest reading's error is in both the depth and a measured rate. So the depth keeps its whole spread, but a part
    of it now comes from the rate, which correlates the two.
    """
    rate, std, lag = (table[f"growth_{name}"].to_numpy() for name in ("mm_per_yr", "std_mm_per_yr", "lag_years"))
    std = rate * np.ceil(_COV_STEPS * std / np.maximum(rate, 1e-12) - 1e-9) / _COV_STEPS
    sides = np.maximum(table["growing_sides"].to_numpy(), 1) * ~table["is_recoated"].to_numpy()
    rate, std = rate * sides, std * sides
    depth = defects.variables.depth
    lag = np.minimum(lag, _MOST_FROM_THE_RATE * depth.mean / np.maximum(rate, 1e-12))
    least = np.minimum(table["other_std_mm"].to_numpy(), depth.std)
    own_std = np.sqrt(np.maximum(depth.std**2 - (lag * std) ** 2, least**2))
    depth = replace(depth, mean=depth.mean - lag * rate, std=own_std)
    growth = replace(defects.variables.depth_growth, family="gamma", mean=rate, std=std)
    return replace(defects.with_variables(depth=depth, depth_growth=growth), lag=lag)


def _held(table: pd.DataFrame, pressure: Uncertain, settings: LineSettings) -> Floats | float:
    """Up to the MAOP, a pressure that was held stands in for it. A higher one is known, and gets no bias on top."""
    if settings.basis == "annual-maximum":
        return 1.0
    held, maop = (table[name].to_numpy() for name in ("held_mpa", "maop_mpa"))
    return np.where(held > maop, np.maximum(held / pressure.mean, 1.0), held / maop)


def uncertain_defects(table: pd.DataFrame, settings: LineSettings) -> Defects:
    def uncertain(name: str, nominal: str = "", sizing: str = "", times: Integers | int = 1) -> Uncertain:
        variable = settings.variables[name]
        columns = (table[column].to_numpy() if column else np.zeros(len(table)) for column in (nominal, sizing))
        mean, std = variable.moments(*columns)
        return Uncertain(variable.distribution, mean * times, std * times, variable.correlation)

    table = table.assign(depth_mm=table["depth_mm"] - table["depth_elsewhere_mm"])
    true_depth = (table["true_depth_mm"] - table["depth_elsewhere_mm"]).clip(lower=0)
    profile_cov = np.ceil(_COV_STEPS * table["profile_cov"]) / _COV_STEPS
    burst_model, sides = settings.method.burst_model, (table["growing_sides"] * ~table["is_recoated"]).to_numpy()
    variables = Variables(
        wall=uncertain("wall", "wall_mm"),
        depth=_where_known(uncertain("depth", "depth_mm", "depth_std_mm"), true_depth, table["true_depth_std_mm"]),
        depth_growth=uncertain("depth_growth", times=sides),
        length=uncertain("length", "length_mm", "length_std_mm"),
        length_growth=uncertain("length_growth", times=np.minimum(sides, 1)),
        strength=uncertain(BURST_MODELS[burst_model].strength, strength_column(burst_model)),
        pressure=uncertain("pressure", "maop_mpa"),
        model_error=uncertain("model_error"),
        profile=_where_known(uncertain("profile"), table["profile"], table["profile"] * profile_cov),
    )
    joint_starts = np.append(group_starts(table["joint_index"].to_numpy()), len(table))
    defects = Defects(variables, table["diameter_mm"].to_numpy(), table["can_leak"].to_numpy(), joint_starts)
    leak_depth = settings.method.leak_depth_fraction * table["wall_mm"].to_numpy() * (1 + 1e-9)
    is_past_leak = table["depth_mm"].to_numpy() > leak_depth
    defects = replace(defects, held=_held(table, variables.pressure, settings), is_past_leak=is_past_leak)
    defects = replace(defects, yield_ratio=uncertain("yield_strength", "smys_mpa").mean / variables.strength.mean)
    return _with_own_rates(defects, table) if settings.has_own_rates else defects
