"""Each defect's rate of growth, from its readings and those of its neighbours."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats, Integers
from relcore.run_comparison.rate_fitting import fit_rate_model, unmeasured_rate_model
from relcore.run_comparison.rate_model import Evidence, RateModel, posterior
from relcore.run_comparison.tool_bias import (
    BiasDoubts,
    BiasEstimate,
    Change,
    apparent_change,
    mill_change,
    separate_bias,
)
from relcore.run_comparison.trends import Readings, Trends, trends_of
from relcore.run_comparison.unlike_tools import UNLIKE_BIAS_STD, UNLIKE_COV

FEWEST_PAIRS = 10
"""With fewer, the line keeps the usual rate, and only the matched defects and their neighbours move from it."""
LINE_RATE = 0.06
"""In mm a year: the median of a line's mean rate, before its runs are compared. Four real lines show 0.045 to 0.06."""
_WIDEST_COV = 3.0
"""The rate is assessed as a gamma variable, and a wider one is nearly all at zero."""
CREDIBLE = 0.8
"""The confidence that a match needs where it is taken as certain: for the tools' biases, and between earlier runs."""

_LEAST_FALSE_MATCH = 0.005
"""No match is taken as surer than this, so that one impossible pair cannot move its neighbours' rates."""
_FALSE_MATCH_SPREAD, _LEAST_DEPTH_STD = 1.5, 0.05
"""Two unrelated depths differ by about √2 times the line's spread of depths, which is at least 5% of the wall."""
_DEEPEST_FRACTION = 0.2
"""The deepest fifth of the defects are assumed to have been large enough for the last run to see."""
_PRIOR_MISSED, _PRIOR_DEFECTS = 1, 10
"""Before the listings are counted, a tool is assumed to miss 1 defect in 10."""
_MISSED_RANGE = (0.05, 0.5)
"""An assumption: every tool misses some defects, and none misses most of the deep ones."""
_STRIKING = 2.5
"""A slope that is so many standard errors over the line's rate informs its neighbours, even near a threshold."""
_SHALLOWEST = 0.03
"""As a fraction of the wall. A rate is in proportion to a power of the depth, so the depth is kept clear of zero."""


class Sites(NamedTuple):
    """The newest run's defects."""

    place: Floats
    joint: Integers
    wall: Floats
    is_internal: Flags
    is_corroding: Flags
    """False for steady manufacturing metal loss, under a repair, and for a match that may be across new pipe."""
    is_mill: Flags
    """Whether every run calls it manufacturing metal loss, and it is steady."""
    confidence: Floats
    """The probability that this defect's match is right."""
    is_new: Flags
    """Whether the run before passed this place and reported nothing."""


class Beforehand(NamedTuple):
    """What is known of a line before its runs are compared."""

    biases: Floats
    """By run, as fractions of the wall, and NaN where they are not known."""
    bias_stds: Floats
    unlikeness: Floats
    """Of each two consecutive runs' tools."""
    median_rate: float
    """Of the line's mean rate, in mm a year."""
    mean_rate: float
    """For a line with too few pairs."""


class Growth(NamedTuple):
    """At the newest run, a defect is `lag` × its rate deep, plus a part that is independent of the rate."""

    rate: Floats
    """In mm a year."""
    rate_std: Floats
    lag: Floats
    """In years."""
    trust: Floats
    """The probability that its match is right, and zero with none."""
    readings: Readings
    """With the tools' biases taken off."""
    trends: Trends
    typical_depth: float
    """In mm. The model's powers of depth are of the ratio to this."""
    model: RateModel
    changes: list[Change]
    bias: BiasEstimate | None
    """None where there are too few pairs to measure the line as a whole."""


def _chance_missed(readings: Readings, sites: Sites) -> Floats:
    """For a new defect, the probability that the last run missed it, and not that it has grown since.

    The fraction that a run misses is counted among the deepest defects. At greater depths there were ever fewer to
    miss, so a lone deep defect that was never seen before is taken to be fast.
    """
    depth = readings.depth[:, -1]
    deepest = np.argsort(np.where(sites.is_corroding, -depth, np.inf))[
        : int(_DEEPEST_FRACTION * sites.is_corroding.sum())
    ]
    missed = np.clip((sites.is_new[deepest].sum() + _PRIOR_MISSED) / (len(deepest) + _PRIOR_DEFECTS), *_MISSED_RANGE)
    known = np.sort(depth[sites.is_corroding & ~sites.is_new])
    as_deep = (len(known) - np.searchsorted(known, depth - readings.std[:, -1]) + 0.5) / (len(known) + 1)
    return missed * np.minimum(as_deep / _DEEPEST_FRACTION, 1)


def _evidence(readings: Readings, trends: Trends, sites: Sites, rate: float, unlike: float) -> tuple[Evidence, float]:
    """With the typical depth. Where the tools are `unlike`, a true match can say as little as a false one."""
    is_paired, years = ~np.isnan(trends.slope), -readings.years[-2]
    newest, newest_std = readings.depth[:, -1], readings.std[:, -1]
    slope = np.where(is_paired, trends.slope, (newest - readings.threshold[:, -2]) / years)
    std = np.where(is_paired, trends.slope_std, np.hypot(newest_std, readings.std[:, -2]) / years)
    is_new = ~is_paired & sites.is_new
    false_match = np.select(
        [is_paired, is_new],
        [np.maximum(1 - sites.confidence, _LEAST_FALSE_MATCH), _chance_missed(readings, sites)],
        1.0,
    )
    false_match += unlike * (1 - false_match)
    # Near a threshold, which defects are listed says more of their noise than of their growth.
    is_striking = slope > rate + _STRIKING * std
    informs = sites.is_corroding & (false_match < 1) & ((is_paired & trends.is_clear_of_thresholds) | is_striking)
    depth = np.maximum(np.where(is_paired, trends.depth, newest - rate * years / 2), _SHALLOWEST * sites.wall)
    typical = np.exp(np.log(depth[informs if informs.any() else slice(None)]).mean())
    false_match_std = np.hypot(
        std, _FALSE_MATCH_SPREAD * np.maximum(newest.std(), _LEAST_DEPTH_STD * sites.wall) / years
    )
    false_match_std = np.hypot(false_match_std, (unlike > 0) * UNLIKE_COV * depth / years)
    joint = sites.joint + sites.is_internal * (sites.joint.max() + 1)
    trends = trends._replace(
        slope=slope, slope_std=std, highest=np.where(is_paired, trends.highest, np.maximum(newest, newest_std) / years)
    )
    return Evidence(
        trends,
        ~is_paired,
        false_match,
        false_match_std,
        informs,
        depth / typical,
        sites.is_internal,
        joint,
        sites.place,
    ), float(typical)


def _credible_pairs(readings: Readings, sites: Sites, stated_biases: Floats) -> list[Readings]:
    """The surely matched readings of two runs: those of corrosion, and those of manufacturing metal loss."""
    readings = readings.less_stated(sites.wall, stated_biases)
    is_credible = (sites.confidence > CREDIBLE) & ~np.isnan(readings.depth[:, 0])
    return [readings.take(is_credible & is_of_kind) for is_of_kind in (sites.is_corroding, sites.is_mill)]


def estimate_growth(readings: Readings, intervals: list[tuple[Readings, Sites]], known: Beforehand) -> Growth:
    """Estimate the tools' biases, fit the line's model, and give each defect of the newest run its rate.

    `readings` follow those defects back through all the runs. `intervals` hold each two consecutive runs' own readings.
    Listings show only how the tools differ. So unless some run's bias is known, the newest is taken to read true.
    """
    sites = intervals[-1][1]
    pairs = [_credible_pairs(*interval, known.biases[i : i + 2]) for i, interval in enumerate(intervals)]
    readings = readings.less_stated(sites.wall, known.biases)
    wall = float(np.median(sites.wall))
    changes = [apparent_change(corrosion) for corrosion, _ in pairs]
    bias = None
    if len(pairs[-1][0].depth) >= FEWEST_PAIRS and changes[-1].std < wall:
        references = [mill_change(mill, wall) for _, mill in pairs]
        doubts = BiasDoubts(known.bias_stds, UNLIKE_BIAS_STD * known.unlikeness)
        bias = separate_bias(changes, references, readings.years, doubts, wall, known.median_rate)
        if np.isnan(known.biases).all():
            bias = bias._replace(biases=bias.biases - bias.biases[-1])
        readings = readings.less(bias.biases)
    trends, rate = trends_of(readings), bias.rate if bias else known.mean_rate
    evidence, typical = _evidence(readings, trends, sites, rate, known.unlikeness[-1])
    order = np.lexsort((sites.place, evidence.joint))
    evidence = evidence.take(order)
    model = fit_rate_model(evidence, rate) if bias else unmeasured_rate_model(rate)
    mean, std, trust = (array[np.argsort(order)] for array in posterior(evidence, model))

    trust = np.where(np.isnan(trends.slope), 0.0, trust)
    if bias:  # Levels multiply, so a slow defect takes only its part of the uncertainty in the line's mean.
        std = np.hypot(std, bias.rate_std * np.minimum(mean / bias.rate, 1))
    std = np.minimum(std, _WIDEST_COV * mean)
    return Growth(mean, std, trust * trends.lag, trust, readings, trends, typical, model, changes, bias)
