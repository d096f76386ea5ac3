"""From a table of defects and a job's variables to the method's uncertain defects."""

import numpy as np
import pandas as pd

from relcore.arrays import Floats, group_starts
from relcore.joint.model import Defects, Uncertain, Variables
from relcore.pipe.burst import BURST_MODELS
from tasks.growth.sizes import COV_STEPS, sizes_of, where_known
from tasks.ingest.defects import strength_column
from tasks.job.line_settings import LineSettings


def _held(table: pd.DataFrame, pressure: Uncertain, settings: LineSettings) -> Floats | float:
    """Up to the MAOP, a pressure that was held stands in for it. A higher one is known, and gets no bias on top."""
    if settings.basis == "annual-maximum":
        return 1.0
    held, maop = (table[name].to_numpy() for name in ("held_mpa", "maop_mpa"))
    return np.where(held > maop, np.maximum(held / pressure.mean, 1.0), held / maop)


def uncertain_defects(table: pd.DataFrame, settings: LineSettings) -> Defects:
    burst_model = settings.method.burst_model
    sizes = sizes_of(table, settings)
    profile = table["profile"].to_numpy()
    profile_cov = np.ceil(COV_STEPS * table["profile_cov"].to_numpy()) / COV_STEPS
    variables = Variables(
        wall=settings.uncertain("wall", table, "wall_mm"),
        depth=sizes.depth,
        depth_growth=sizes.rates.depth,
        length=sizes.length,
        length_growth=sizes.rates.length,
        strength=settings.uncertain(BURST_MODELS[burst_model].strength, table, strength_column(burst_model)),
        pressure=settings.uncertain("pressure", table, "maop_mpa"),
        model_error=settings.uncertain("model_error", table),
        profile=where_known(settings.uncertain("profile", table), profile, profile * profile_cov),
    )
    leak_depth = settings.method.leak_depth_fraction * table["wall_mm"] * (1 + 1e-9)
    return Defects(
        variables,
        diameter=table["diameter_mm"].to_numpy(),
        can_leak=table["can_leak"].to_numpy(),
        joint_starts=np.append(group_starts(table["joint_index"].to_numpy()), len(table)),
        lag=sizes.lag,
        held=_held(table, variables.pressure, settings),
        is_past_leak=(table["depth_mm"] - table["depth_elsewhere_mm"] > leak_depth).to_numpy(),
        yield_ratio=settings.uncertain("yield_strength", table, "smys_mpa").mean / variables.strength.mean,
    )
