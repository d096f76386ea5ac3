"""Each defect's rate of growth and its present depth, from its readings and those of its neighbours."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.run_comparison.rate_fitting import fit_line, usual_line
from relcore.run_comparison.rate_model import Evidence, Line, posterior
from relcore.run_comparison.tool_bias import Change, Split, apparent_change, mill_change, split
from relcore.run_comparison.trends import Readings, Trends, trends_of

FEWEST_PAIRS = 10
"""With fewer, the line keeps the usual rate, and only the matched defects and their neighbours move from it."""
WIDEST_COV = 1.5
_LEAST_DOUBT, _LEAST_MISSED = 0.005, 0.05
_DEEPEST = 0.2
_STRIKING = 2.5
CREDIBLE = 0.8
"""The confidence that a match needs where its doubt is not carried along."""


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


def _chance_missed(readings: Readings, sites: Sites) -> Floats:
    """How readily a new defect is put down to the last run's having missed it, and not to growth.

    The share that is missed is that of the deepest fifth, most of which were there to be seen. Deeper still, ever fewer
    were there to be missed. So a lone deep defect that was never seen before is taken to be fast.
    """
    depth = readings.depth[:, -1]
    deepest = np.argsort(np.where(sites.is_corroding, -depth, np.inf))[: int(_DEEPEST * sites.is_corroding.sum())]
    missed = np.clip((sites.is_new[deepest].sum() + 1) / (len(deepest) + 10), _LEAST_MISSED, 0.5)
    known = np.sort(depth[sites.is_corroding & ~sites.is_new])
    as_deep = (len(known) - np.searchsorted(known, depth - readings.std[:, -1]) + 0.5) / (len(known) + 1)
    return missed * np.minimum(as_deep / _DEEPEST, 1)


def _evidence(readings: Readings, trends: Trends, sites: Sites, rate: float) -> Evidence:
    is_paired, years = ~np.isnan(trends.slope), -readings.years[-2]
    newest, newest_std = readings.depth[:, -1], readings.std[:, -1]
    slope = np.where(is_paired, trends.slope, (newest - readings.threshold[:, -2]) / years)
    std = np.where(is_paired, trends.slope_std, np.hypot(newest_std, readings.std[:, -2]) / years)
    is_new = ~is_paired & sites.is_new
    doubt = np.select(
        [is_paired, is_new], [np.maximum(1 - sites.confidence, _LEAST_DOUBT), _chance_missed(readings, sites)], 1.0
    )
    # Near a threshold, which defects are listed says more of their noise than of their growth.
    is_striking = slope > rate + _STRIKING * std
    informs = sites.is_corroding & (doubt < 1) & ((is_paired & trends.is_clear_of_thresholds) | is_striking)
    depth = np.maximum(np.where(is_paired, trends.depth, newest - rate * years / 2), 0.03 * sites.wall)
    typical = np.exp(np.log(depth[informs if informs.any() else slice(None)]).mean())
    stray_std = np.hypot(std, 1.5 * np.maximum(newest.std(), 0.05 * sites.wall) / years)
    joint = sites.joint + sites.is_internal * (sites.joint.max() + 1)
    trends = trends._replace(
        slope=slope, slope_std=std, highest=np.where(is_paired, trends.highest, np.maximum(newest, newest_std) / years)
    )
    return Evidence(
        trends, ~is_paired, doubt, stray_std, informs, depth / typical, sites.is_internal, joint, sites.place
    )


def _credible_pairs(readings: Readings, sites: Sites, stated_biases: Floats) -> list[Readings]:
    """Of two runs: those of corrosion, and those of manufacturing metal loss."""
    readings = readings.less(sites.wall[:, None] * np.nan_to_num(stated_biases))
    is_credible = (sites.confidence > CREDIBLE) & ~np.isnan(readings.depth[:, 0])
    return [readings.take(is_credible & each) for each in (sites.is_corroding, sites.is_mill)]


def estimate_growth(
    readings: Readings, intervals: list[tuple[Readings, Sites]], stated_biases: Floats, usual_rate: float
) -> Growth:
    """`readings` follow the newest run's defects back through all the runs, and `intervals` are each two runs' own.

    `stated_biases` are by run, as shares of the wall, and NaN where they are not known.
    """
    sites, pairs = (
        intervals[-1][1],
        [_credible_pairs(*each, stated_biases[i : i + 2]) for i, each in enumerate(intervals)],
    )
    readings, wall = readings.less(sites.wall[:, None] * np.nan_to_num(stated_biases)), float(np.median(sites.wall))
    changes, shares = [apparent_change(corrosion) for corrosion, _ in pairs], None
    if len(pairs[-1][0].depth) >= FEWEST_PAIRS and changes[-1].std < wall:
        references = [mill_change(mill, wall) for _, mill in pairs]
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
