"""Each defect's rate of growth and its present depth, from its readings and those of its neighbours."""

from typing import NamedTuple

import numpy as np

from relcore._repeats.bias import Change, Split, apparent_change, mill_change, split
from relcore._repeats.fitting import fit_line, usual_line
from relcore._repeats.hierarchy import Evidence, Line, posterior
from relcore._repeats.trends import Readings, Trends, trends_of
from relcore._types import Flags, Floats, Integers

FEWEST_PAIRS = 10
"""With fewer, the line keeps the usual rate, and only the matched defects and their neighbours move from it."""
WIDEST_COV = 1.5
_LEAST_DOUBT, _LEAST_MISSED = 0.005, 0.05
_STRIKING = 2.5
_CREDIBLE = 0.8


class Sites(NamedTuple):
    """The newest run's defects."""

    place: Floats
    joint: Integers
    wall: Floats
    is_internal: Flags
    is_corroding: Flags
    """False for manufacturing metal loss, and under a repair."""
    is_mill: Flags
    confidence: Floats
    """In its match."""
    is_new: Flags
    """The run before passed here, and reported nothing."""


class Growth(NamedTuple):
    """At the newest run, a defect is `lag` × its rate deep, plus a part that is independent of the rate."""

    rate: Floats
    rate_std: Floats
    depth: Floats
    """The best estimate, in mm."""
    other_std: Floats
    """Of that independent part."""
    lag: Floats
    line: Line
    changes: list[Change]
    split: Split | None
    """None where there are too few pairs to measure the line as a whole."""


def _share_missed(readings: Readings, sites: Sites) -> float:
    """Of the deepest defects, most of which were there to be seen the last time."""
    depth = np.where(sites.is_corroding, readings.depth[:, -1], -np.inf)
    deepest = np.argsort(-depth)[: int(sites.is_corroding.sum()) // 5]
    return float(np.clip((sites.is_new[deepest].sum() + 1) / (len(deepest) + 10), _LEAST_MISSED, 0.5))


def _evidence(readings: Readings, trends: Trends, sites: Sites, rate: float) -> Evidence:
    is_paired, years = ~np.isnan(trends.slope), -readings.years[-2]
    newest, newest_std = readings.depth[:, -1], readings.std[:, -1]
    slope = np.where(is_paired, trends.slope, (newest - readings.threshold[:, -2]) / years)
    std = np.where(is_paired, trends.slope_std, np.hypot(newest_std, readings.std[:, -2]) / years)
    is_new = ~is_paired & sites.is_new
    doubt = np.select(
        [is_paired, is_new], [np.maximum(1 - sites.confidence, _LEAST_DOUBT), _share_missed(readings, sites)], 1.0
    )
    # Near a threshold, which defects are listed says more of their noise than of their growth.
    is_striking = slope > rate + _STRIKING * std
    informs = sites.is_corroding & (doubt < 1) & ((is_paired & trends.is_clear_of_thresholds) | is_striking)
    depth = np.maximum(np.where(is_paired, trends.depth, newest - rate * years / 2), 0.03 * sites.wall)
    typical = np.exp(np.log(depth[informs if informs.any() else slice(None)]).mean())
    stray_std = np.hypot(std, 1.5 * np.maximum(newest.std(), 0.05 * sites.wall) / years)
    joint = sites.joint + sites.is_internal * (sites.joint.max() + 1)
    trends = trends._replace(slope=slope, slope_std=std)
    return Evidence(
        trends, ~is_paired, doubt, stray_std, informs, depth / typical, sites.is_internal, joint, sites.place
    )


def estimate_growth(readings: Readings, sites: Sites, stated_biases: Floats, usual_rate: float) -> Growth:
    """`stated_biases` are by run, as shares of the wall, and NaN where they are not known."""
    readings, wall = readings.less(sites.wall[:, None] * np.nan_to_num(stated_biases)), float(np.median(sites.wall))
    is_credible = (sites.confidence > _CREDIBLE) & ~np.isnan(readings.depth[:, -2])
    corrosion, mill = (readings.take(is_credible & each) for each in (sites.is_corroding, sites.is_mill))
    runs = range(1, len(readings.years))
    changes, shares = [apparent_change(corrosion, run) for run in runs], None
    if len(corrosion.depth) >= FEWEST_PAIRS and changes[-1].std < wall:
        references = [mill_change(mill, run, wall) for run in runs]
        shares = split(changes, references, readings.years, ~np.isnan(stated_biases), wall, usual_rate)
        readings = readings.less(shares.biases)
    trends, rate = trends_of(readings), shares.rate if shares else usual_rate
    evidence = _evidence(readings, trends, sites, rate)
    order = np.lexsort((sites.place, evidence.joint))
    evidence = evidence.take(order)
    line = fit_line(evidence, rate) if shares else usual_line(rate)
    mean, std, trust = (each[np.argsort(order)] for each in posterior(evidence, line))

    lag = np.where(np.isnan(trends.slope), 0.0, trust * trends.lag)
    newest, has_lag = readings.depth[:, -1], lag > 0
    depth = np.where(has_lag, newest + trust * (trends.depth - newest) + lag * mean, newest)
    if shares:  # Levels multiply, so a slow defect takes only its part of the doubt in the line's mean.
        std = np.hypot(std, shares.rate_std * np.minimum(mean / shares.rate, 1))
    mean = np.maximum(mean, std / WIDEST_COV)
    return Growth(mean, std, depth, trends.depth_std, lag, line, changes, shares)
