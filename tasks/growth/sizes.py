"""A defect's size at a time: its size at the inspection, and the rates at which it grows from there.

The probabilities, the rules' forecasts and the table of defects all take it from here.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from relcore.arrays import Floats
from relcore.joint.model import Uncertain
from tasks.ingest.dig_findings import RECOATED
from tasks.job.line_settings import LineSettings

_COV_STEP = 0.005
"""The logarithm of a rate's own CoV is rounded to this, so that defects can share a distribution's tables."""
_MOST_FROM_THE_RATE = 0.9
"""The rate accounts for at most this fraction of a depth, so that the rest keeps a mean above zero."""
_LEAST_RATE = 1e-12
"""In mm a year. It stands in for a rate of zero in a division."""


class Rates(NamedTuple):
    """By defect, in mm a year."""

    depth: Uncertain
    length: Uncertain


class Sizes(NamedTuple):
    """By defect. At the inspection it is `depth` + `lag` × `rates.depth` deep."""

    depth: Uncertain
    length: Uncertain
    rates: Rates
    lag: Floats | float


def where_known(variable: Uncertain, mean: Floats, std: Floats) -> Uncertain:
    """The job's variable, but at the defects for which there is evidence."""
    is_known = ~np.isnan(mean)
    return replace(variable, mean=np.where(is_known, mean, variable.mean), std=np.where(is_known, std, variable.std))


def how_it_grows(listed: pd.DataFrame) -> dict[str, np.ndarray]:
    """`growing_sides` and `is_recoated`, from `grows` and `repair`. Overlapping loss grows from two sides."""
    return {
        "growing_sides": listed["grows"].to_numpy(dtype=np.int64),
        "is_recoated": (listed["repair"] == RECOATED).to_numpy(),
    }


def rates_of(defects: pd.DataFrame, settings: LineSettings) -> Rates:
    """Each defect's own rate of depth where the line has them, and otherwise the job's. A recoat stops all growth."""

    def from_sides(rate: Uncertain, sides: pd.Series) -> Uncertain:
        factor = settings.growth_factor * np.where(defects["is_recoated"], 0.0, sides)
        return replace(rate, mean=factor * rate.mean, std=factor * rate.std)

    sides = defects["growing_sides"]
    depth = settings.uncertain("depth_growth", defects, "growth_mm_per_yr", "growth_std_mm_per_yr")
    length = settings.uncertain("length_growth", defects)
    return Rates(from_sides(depth, sides), from_sides(length, sides.clip(upper=1)))


def mean_gain(depth_rate: Floats, length_rate: Floats, years: Floats, settings: LineSettings) -> tuple[Floats, Floats]:
    """How much deeper and longer each defect is so many years after the inspection, at these mean rates, in mm."""
    return depth_rate * settings.method.growth.factor(years), length_rate * years


def _at_the_run(defects: pd.DataFrame, settings: LineSettings) -> Sizes:
    """The sizes of rows of `TO_ASSESS`, without the part of a depth that counts on another joint.

    The newest reading's error is in both the depth and a measured rate. So the depth keeps its whole spread, but a part
    of it then comes from the rate, which correlates the two. The same holds for what a carried defect has grown.
    `growth_factor` does not change that depth.
    """
    elsewhere = defects["depth_elsewhere_mm"]
    listed = defects.assign(depth_mm=defects["depth_mm"] - elsewhere)
    true_depth = (defects["true_depth_mm"] - elsewhere).clip(lower=0)
    depth = settings.uncertain("depth", listed, "depth_mm", "depth_std_mm")
    depth = where_known(depth, true_depth.to_numpy(), defects["true_depth_std_mm"].to_numpy())
    length = settings.uncertain("length", defects, "length_mm", "length_std_mm")
    rates = rates_of(defects, settings)
    has_lag = (defects["grown_mm"].to_numpy() > 0) | settings.has_own_rates
    if settings.method.growth.independent_increments or not has_lag.any():
        return Sizes(depth, length, rates, lag=0.0)

    rate = rates.depth.mean
    divisor = np.maximum(rate, _LEAST_RATE)
    log_cov = np.log(np.maximum(rates.depth.std / divisor, _LEAST_RATE))
    rate_std = rate * np.exp(_COV_STEP * np.round(log_cov / _COV_STEP)) * (rates.depth.std > 0)
    rate_std = rate_std if settings.has_own_rates else rates.depth.std
    lag = (has_lag & (rate > 0)) * defects["growth_lag_years"].to_numpy() / max(settings.growth_factor, _LEAST_RATE)
    lag = np.minimum(lag, _MOST_FROM_THE_RATE * depth.mean / divisor)
    least_std = np.minimum(defects["other_std_mm"].to_numpy(), depth.std)
    std = np.sqrt(np.maximum(depth.std**2 - (lag * rate_std) ** 2, least_std**2))
    depth = replace(depth, mean=depth.mean - lag * rate, std=std)
    return Sizes(depth, length, rates._replace(depth=replace(rates.depth, std=rate_std)), lag)


def sizes_of(defects: pd.DataFrame, settings: LineSettings) -> Sizes:
    """The sizes of rows of `TO_ASSESS`. A depth that was measured after the run is known then, and was less before.

    A gamma process has no rate to go back by, so there the depth counts at the run, which is the safe side.
    """
    sizes = _at_the_run(defects, settings)
    years = np.minimum(defects["measured_years"].to_numpy(), settings.method.pressure.held_years)
    if settings.method.growth.independent_increments or not years.any():
        return sizes
    return sizes._replace(lag=sizes.lag - settings.method.growth.factor(years))
