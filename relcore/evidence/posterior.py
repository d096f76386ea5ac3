"""Each defect's true depth and rate, given its own readings, its joint's, and the unknowns that the line shares."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats, group_starts
from relcore.evidence.constants import KNOTS, EvidenceConstants
from relcore.evidence.fit import Fitted
from relcore.evidence.parameters import Implied, LineModel, lasting_variance, site_of
from relcore.evidence.population import Population, Readings
from relcore.evidence.rates import (
    TINY,
    History,
    RatePrior,
    corrected,
    histories,
    informs,
    log_messages,
    over_joints,
    rate_prior,
)
from relcore.evidence.tracks import Tracks

_AT_ONCE = 20_000
"""Tracks in one pass, which bounds the memory."""
_LEVEL_STEP = 0.25
"""In standard deviations of the line's level: the step over which each rate's response to it is measured."""
_WIDEST_COV = 3.0
"""The rate is assessed as a gamma variable, and a wider one is nearly all at zero."""
_ROUNDING = 0.01
"""Of a listed depth."""
_USUAL_MISSED, _USUAL_DEFECTS = 0.1, 5
"""Before its listings are counted, a tool is taken to miss this fraction at its threshold. That counts as so many."""


class Posterior(NamedTuple):
    """By track. At its latest reading a defect is `lag` × its rate deep, plus a part that is independent of it."""

    depth: Floats
    other_std: Floats
    """Of that part."""
    rate: Floats
    rate_std: Floats
    lag: Floats
    """In years."""
    shared_std: Floats
    """The part of `other_std` that is the tools' bias, and that the whole line shares."""
    shared_spread: Floats
    """The standard deviation of the logarithm of its rate, from the doubt in the whole line's."""


class _Given(NamedTuple):
    """By track, for one value of the shared unknowns, and before the population of depths is heard."""

    rate: Floats
    square: Floats
    lag: Floats
    depth: Floats
    """Less `lag` × `rate`."""
    variance: Floats
    weights: Floats
    """Of the track's readings in that depth."""


def _chance_missed(tracks: Tracks, runs: int, constants: EvidenceConstants) -> Floats:
    """That the run before missed a defect: as often as old ones that are about as deep, or deeper, are lost.

    Where there were none so deep, it is unlikely. A lone deep defect that was never seen before is then a fast one.
    """
    depth = tracks.best
    old = depth[tracks.is_open & (tracks.run[:, 0] < runs - 1), 0], depth[:, 1:][~np.isnan(depth[:, 1:])]
    lost, found = (
        np.interp(
            tracks.std[:, 0] - depth[:, 0],
            np.r_[-each.max(initial=0) - _ROUNDING, np.sort(-each)],
            np.arange(len(each) + 1),
        )
        for each in old
    )
    over = np.maximum(depth[:, 0] - tracks.threshold[:, :2].max(axis=1), 0)
    usual = _USUAL_DEFECTS * _USUAL_MISSED * np.exp(-over / constants.missed_reach)
    was_passed = tracks.is_new | ~np.isnan(depth[:, 1:]).all(axis=1)
    return np.where(was_passed, (lost + usual) / (lost + found + _USUAL_DEFECTS), 1.0)


def _unlisted_before(tracks: Tracks, implied: Implied, prior: RatePrior, missed: Floats) -> Floats:
    """By track and part: the chance that the run before missed it, or found it no deeper than what it listed there.

    A defect that is faster than its whole depth allows has started since, and is seldom caught while still so shallow.
    The matches say little of a tool near its threshold, so its error is taken to be at least the stated one.
    """
    as_stated = implied._replace(scatter=np.maximum(implied.scatter, tracks.std))
    depth, std, threshold = (each[:, :2] for each in corrected(tracks, as_stated))
    gain = prior.means * (-tracks.years[:, :2].min(axis=1) / tracks.wall)[:, None] + 1e-9
    under = special.ndtr((np.fmax(threshold, depth)[:, -1:] - depth[:, :1] + gain) / np.hypot(std[:, :1], std[:, -1:]))
    return missed[:, None] + (1 - missed[:, None]) * under * np.minimum(np.hypot(depth, std)[:, :1] / gain, 1)


def _with_doubt_of_scatter(model: LineModel, fitted: Fitted, tracks: Tracks) -> Implied:
    """A gain is judged by the stated error, until the line's matches have shown a smaller scatter to be right."""
    site = site_of(tracks)
    implied = model.implied(fitted.unknowns, site)
    covariance = fitted.covariance_of(lambda unknowns: np.log((model.scatters(unknowns) ** 2).sum(axis=0)) / 2)
    wider = implied.scatter * np.exp((site.knots @ covariance * site.knots).sum(axis=1, keepdims=True))
    is_matched = ~np.isnan(tracks.depth[:, 1:]).all(axis=1, keepdims=True)
    return implied._replace(scatter=np.maximum(implied.scatter, is_matched * np.minimum(wider, tracks.std)))


def _moments(history: History, prior: RatePrior, levels: Floats, unlisted: Floats) -> list[Floats]:
    """By track of this history: its probability with the readings, and that times the rate and times its square."""
    rows, line = history.rows, history.line
    means, variances = prior.means[rows], prior.variances[rows]
    likelihood = history.likelihood(prior) + TINY
    if line is None:
        likelihood *= unlisted / (prior.over_parts(unlisted) * levels).sum(axis=1, keepdims=True)
    else:
        pull = variances / (variances + line.slope_variance[:, None])
        means, variances = np.maximum(means + pull * (line.slope[:, None] - means), 0), (1 - pull) * variances
    levels = levels[rows] / history.chance_listed(prior)
    powers = 1.0, means, means**2 + variances
    return [(prior.over_parts(likelihood * power, rows) * levels).sum(axis=1) for power in powers]


def _given(model: LineModel, fitted: Fitted, tracks: Tracks, missed: Floats) -> _Given:
    """The moments of the rate and of the latest depth, summed over each way in which the track may have broken."""
    constants = model.constants
    implied = _with_doubt_of_scatter(model, fitted, tracks)
    prior = rate_prior(implied, constants)
    before = prior.log_levels(tracks.joint)
    messages = np.zeros_like(before)
    if (is_matched := informs(tracks)).any():
        matched = tracks.take(is_matched)
        messages[is_matched] = log_messages(matched, _with_doubt_of_scatter(model, fitted, matched), constants)
    levels = special.softmax(over_joints(before + messages, tracks.joint)[0] - messages, axis=1)  # By the others.
    unlisted = _unlisted_before(tracks, implied, prior, missed) if model.runs > 1 else np.ones_like(prior.means)
    depth, std, _ = corrected(tracks, implied)

    sums = np.zeros((6, len(missed)))
    weights = np.zeros_like(depth)
    for history in histories(tracks, implied, constants):
        mass, rate, square = _moments(history, prior, levels, unlisted)
        own, lag = (history.line.weights, history.line.lag) if history.line else (np.ones((len(mass), 1)), 0.0)
        held = history.rows, slice(own.shape[1])
        middle = (own * depth[held]).sum(axis=1)
        gain = lag / tracks.wall[history.rows]
        latest, product = middle * mass + gain * rate, middle * rate + gain * square
        latest_square = middle * latest + gain * product + mass * ((own * std[held]) ** 2).sum(axis=1)
        sums[:, history.rows] += mass, rate, square, latest, latest_square, product
        weights[held] += mass[:, None] * own
    rate, square, latest, latest_square, product = sums[1:] / sums[0]

    # The latest depth is regressed on the rate, so a fast tail that rests on few readings gets their short lag.
    slope = np.maximum(product - latest * rate, 0) / (square - rate**2)
    variance = latest_square - latest**2 - slope**2 * (square - rate**2)
    by_tool = weights / sums[0, :, None] * np.isnan(tracks.measured)
    variance += (by_tool * lasting_variance(implied, tracks.std)).sum(axis=1) * by_tool.sum(axis=1)
    return _Given(rate, square, slope * tracks.wall, latest - slope * rate, variance, by_tool)


def _shared_variance(tracks: Tracks, weights: Floats, covariance: Floats) -> Floats:
    """Of the weighted mean of each track's biases."""
    by_run = np.einsum("tk,tkr->tr", weights, tracks.run[..., None] == np.arange(len(covariance) // len(KNOTS)))
    shares = (by_run[:, :, None] * site_of(tracks).knots[:, None]).reshape(len(weights), -1)
    return (shares @ covariance * shares).sum(axis=1)


def posterior(model: LineModel, fitted: Fitted, tracks: Tracks) -> Posterior:
    """The doubt in the line's level widens each rate by as much as that rate would move with it."""
    starts = group_starts(tracks.joint)
    cuts = [0, *starts[1:][np.diff(starts // _AT_ONCE) > 0], len(tracks.joint)]
    parts = [slice(*ends) for ends in pairwise(cuts)]
    missed = _chance_missed(tracks, model.runs, model.constants)

    def given(unknowns: Floats) -> _Given:
        found = (_given(model, fitted._replace(unknowns=unknowns), tracks.take(rows), missed[rows]) for rows in parts)
        return _Given._make(map(np.concatenate, zip(*found, strict=True)))

    own = given(fitted.unknowns)
    faster = given(fitted.unknowns + _LEVEL_STEP * fitted.covariance[0] / np.sqrt(fitted.covariance[0, 0]))
    spread = np.abs(np.log(faster.rate / own.rate)) / _LEVEL_STEP
    # With no gains the level is lognormal, and its mean is over its mode. Gains bound it from above, and reverse that.
    rate = own.rate * np.exp(spread**2 * (fitted.covariance[0, 0] - 1 / 2))
    rate_std = rate * np.minimum(np.sqrt(own.square / own.rate**2 * np.exp(spread**2) - 1), _WIDEST_COV)

    margin = np.nanmin(tracks.depth - tracks.threshold, axis=1)
    readings = Readings(own.depth, own.variance, own.depth - margin, tracks.length)
    population = Population(readings, model.scatter_shape(fitted.unknowns), model.constants)
    covariance = fitted.covariance_of(model.biases)
    depth, variance, shared = np.empty((3, len(rate)))
    for rows in parts:
        some, weights = tracks.take(rows), own.weights[rows]
        shared[rows] = _shared_variance(some, weights, covariance)
        stated = ((weights * some.std) ** 2).sum(axis=1)
        depth[rows], variance[rows] = population.true_depths(readings.take(rows), shared[rows], stated)
    depth = np.clip(depth + tracks.grows * own.lag * own.rate / tracks.wall, 0, 1)
    rate, rate_std, lag = tracks.grows * rate, tracks.grows * rate_std, own.lag * (tracks.grows > 0)
    return Posterior(depth, np.sqrt(variance), rate, rate_std, lag, np.sqrt(shared), spread)
