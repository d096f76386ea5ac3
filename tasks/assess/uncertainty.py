"""From a table of defects and a job's variables to the method's uncertain defects."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from relcore.arrays import Floats, group_starts
from relcore.evidence.constants import CONSTANTS
from relcore.evidence.new_pits import Corroded, new_pit_leaks, with_earlier_leaks
from relcore.joint.model import Defects, Variables, across_the_wall
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.head import with_head
from relcore.pipe.sizing import DEPTH_TOLERANCE
from tasks.growth.sizes import sizes_of, where_known
from tasks.ingest.defects import head_of, strength_column
from tasks.job.line_settings import LineSettings

_COV_STEPS = 50
"""A profile's own CoV is rounded up to the next 1/50, so that defects can share a distribution's shape."""


def _held(table: pd.DataFrame, settings: LineSettings) -> Floats | float:
    """Up to the MAOP, a pressure that was held stands in for it."""
    if settings.basis == "annual-maximum":
        return 1.0
    held = with_head(table["held_mpa"].to_numpy(), head_of(table))
    return np.minimum(held / table["differential_mpa"].to_numpy(), 1.0)


def _tested(table: pd.DataFrame, settings: LineSettings) -> tuple[Floats, ...]:
    """By test. Only a defect that lies wholly within a test's stretch has held its pressure."""
    start, end, held, maop = (table[name].to_numpy() for name in ("start_m", "end_m", "held_mpa", "maop_mpa"))
    return tuple(
        with_head(held, head_of(table)) * (held > maop)
        if test.pressure is None
        else test.pressure * ((test.start <= start) & (end <= test.end))
        for test in settings.tests
    )


def uncertain_defects(table: pd.DataFrame, settings: LineSettings) -> Defects:
    burst_model = settings.method.burst_model
    sizes = sizes_of(table, settings)
    profile = table["profile"].to_numpy()
    profile_cov = np.ceil(_COV_STEPS * table["profile_cov"].to_numpy()) / _COV_STEPS
    variables = Variables(
        wall=settings.uncertain("wall", table, "wall_mm"),
        depth=sizes.depth,
        depth_growth=sizes.rates.depth,
        length=sizes.length,
        length_growth=sizes.rates.length,
        strength=settings.uncertain(BURST_MODELS[burst_model].strength, table, strength_column(burst_model)),
        pressure=across_the_wall(settings.uncertain("pressure", table, "maop_mpa"), head_of(table)),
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
        held=_held(table, settings),
        head=head_of(table),
        tested=_tested(table, settings),
        is_past_leak=(table["depth_mm"] - table["depth_elsewhere_mm"] - table["grown_mm"] > leak_depth).to_numpy(),
        yield_ratio=settings.uncertain("yield_strength", table, "smys_mpa").mean / variables.strength.mean,
    )


def with_new_pits(
    cumulative: Sequence[Floats], table: pd.DataFrame, defects: Defects, settings: LineSettings
) -> Sequence[Floats]:
    """The leak, and then any parts of the burst, by joint and time, when a new pit may leak first.

    A rate that the job states is used as it is, with no new pits. A defect that was recoated gives none.
    """
    if not settings.has_own_rates:
        return cumulative
    firsts = defects.joint_starts[:-1]
    is_listed = (table["is_one_row"] & ~table["is_recoated"]).to_numpy(dtype=float)
    x = defects.variables
    depth = np.maximum((x.depth.mean + defects.lags * x.depth_growth.mean) / x.wall.mean, DEPTH_TOLERANCE)
    rate = x.depth_growth.mean * (DEPTH_TOLERANCE / depth) ** CONSTANTS.depth_power.median * is_listed
    wall = np.minimum.reduceat(table["wall_mm"].to_numpy(), firsts)
    joints = Corroded(np.add.reduceat(is_listed, firsts), np.maximum.reduceat(rate, firsts), wall)
    times = settings.timeline.times[: cumulative[0].shape[1]]
    method = settings.method
    new = new_pit_leaks(joints, times, method.leak_depth_fraction, method.growth, settings.growth_factor, CONSTANTS)
    return with_earlier_leaks(cumulative, new)
