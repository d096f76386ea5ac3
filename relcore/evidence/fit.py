"""The posterior of the unknowns that a line shares, by Laplace's method: its mode, and its curvature there."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats, group_starts
from relcore.evidence.parameters import SHALLOWEST, Implied, LineModel, Site, lasting_variance, site_of
from relcore.evidence.population import Population, Readings
from relcore.evidence.rates import informs, log_messages, over_joints, rate_prior, worth
from relcore.evidence.tracks import Tracks
from relcore.pipe.sizing import FIELD_TOLERANCE_MM, sizing_std

_MOST_TRACKS, _MOST_ON_A_JOINT = 2000, 15
"""Beyond these, more tracks cost time and add little, for the doubt that is left is in the tools' biases."""
_SHUFFLE = (5**0.5 - 1) / 2
"""The fractional parts of this number's multiples are spread evenly, in an order that no other joint changes."""
_STEP = 1e-6
"""Of a finite difference."""
_FARTHEST = 7.0
"""In standard deviations of its prior. It keeps a wild trial of the search finite."""
_STEPS = (6, 100)
"""Of the search. The first few find the scale on which the rest are taken."""
_TRIALS = 15
"""Levels, between which the search's second start is interpolated."""
_SETTLED = 0.01
"""The search stops when the mode is about so many of the posterior's standard deviations away."""


class Fitted(NamedTuple):
    unknowns: Floats
    covariance: Floats

    def covariance_of(self, function: Callable[[Floats], Floats]) -> Floats:
        """The covariance of a function's values, taken in one row, by its slopes at the mode."""
        moved = np.array([function(self.unknowns + _STEP * unit) for unit in np.eye(len(self.unknowns))])
        slopes = (moved - function(self.unknowns)).reshape(len(self.unknowns), -1) / _STEP
        return slopes.T @ self.covariance @ slopes


class _Term(NamedTuple):
    """A part of the likelihood."""

    site: Site
    log_messages: Callable[[Implied], Floats]
    """By track and by level of its joint. A track's own depend only on what is implied for that track."""
    worth: Floats
    power: float = 1.0
    """The term's likelihood is raised to this."""


def _sample(tracks: Tracks) -> Tracks:
    """Tracks are taken by joint, and deep ones by choice, for they are few and matter most."""
    depth = np.maximum(np.nanmean(tracks.depth, axis=1), SHALLOWEST)
    order = np.lexsort((-depth, tracks.joint))
    starts = group_starts(tracks.joint)
    rows = order[np.arange(len(order)) - np.repeat(starts, np.diff(starts, append=len(order))) < _MOST_ON_A_JOINT]
    chance = (tracks.joint[rows] + 1) * _SHUFFLE % 1 / depth[rows] ** 2
    return tracks.take(np.sort(rows[np.argsort(chance, kind="stable")[:_MOST_TRACKS]]))


def one_run(tracks: Tracks, run: int) -> Tracks:
    """Each reading of that run, as a track of its own."""
    rows, columns = np.nonzero((tracks.run == run) & ~np.isnan(tracks.depth))
    return Tracks._make(array[rows, columns, None] if array.ndim > 1 else array[rows] for array in tracks)


def _whole_variance(tracks: Tracks, implied: Implied) -> Floats:
    return (implied.scatter**2 + lasting_variance(implied, tracks.std))[:, 0]


def _digs(model: LineModel, run: Tracks) -> _Term:
    """The measured depths, given their readings, which holds however the digs were chosen from the listing.

    Digs go to the deepest readings, which are too deep even with no bias. By Tweedie's formula, they are so by the
    error's variance times the rate at which the listing's log density falls there.
    """
    usual = _whole_variance(run, model.implied(np.zeros(model.size), site_of(run)))
    readings = Readings(run.depth[:, 0], usual, run.threshold[:, 0], run.length)
    population = Population(readings, model.scatter_shape(np.zeros(model.size)), model.constants)
    is_dug = ~np.isnan(run.measured[:, 0])
    dug, usual = run.take(is_dug), usual[is_dug]
    mean, variance = population.true_depths(readings.take(is_dug), 0 * usual, usual)
    fall, curvature = (dug.depth[:, 0] - mean) / usual, np.maximum(1 / variance - 1 / usual, 0)

    def log_density(implied: Implied) -> Floats:
        error = _whole_variance(dug, implied)
        residual = (dug.depth - implied.bias - dug.measured)[:, 0] - error * fall
        spread = error / (1 + error * curvature) + (sizing_std(FIELD_TOLERANCE_MM) / dug.wall) ** 2
        return -(residual**2 / spread + np.log(spread))[:, None] / 2

    return _Term(site_of(dug), log_density, np.ones(len(usual)))


def _matches(model: LineModel, tracks: Tracks) -> _Term:
    def log_terms(implied: Implied) -> Floats:
        before = rate_prior(implied, model.constants).log_levels(tracks.joint)
        return before + log_messages(tracks, implied, model.constants)

    counts = worth(tracks.joint, model.constants)
    return _Term(site_of(tracks), log_terms, counts, 1 / np.hypot(1, counts.sum() / model.constants.most_matches))


def _scores(term: _Term, model: LineModel, unknowns: Floats) -> tuple[float, Floats]:
    """The log likelihood, and each track's part of its gradient, by Fisher's identity and the chain rule."""
    implied = model.implied(unknowns, term.site)
    messages = term.log_messages(implied)
    levels, total = over_joints(messages, term.site.tracks.joint)
    moved = [model.implied(unknowns + _STEP * unit, term.site) for unit in np.eye(model.size)]
    scores = np.zeros((model.size, len(messages)))
    for name, value in implied._asdict().items():
        slopes = (np.array([getattr(each, name) for each in moved]) - value) / _STEP
        units = np.eye(value.shape[1] if np.ndim(value) > 1 else 1)
        for column in range(len(units)):
            nudge = _STEP * (units[column] if np.ndim(value) > 1 else 1.0)
            change = term.log_messages(implied._replace(**{name: value + nudge})) - messages
            slope = slopes[..., column] if np.ndim(value) > 1 else slopes.reshape(model.size, -1)
            scores += slope * (np.exp(levels) * change).sum(axis=1) / _STEP
    return term.power * total, term.power * scores


def _covariance(terms: list[_Term], model: LineModel, unknowns: Floats) -> Floats:
    """The information is the sum of the squares of the tracks' scores."""
    scores = ((_scores(term, model, unknowns)[1], term.power * term.worth) for term in terms)
    return np.linalg.inv(sum((each / counts @ each.T for each, counts in scores), np.eye(model.size)))


def _mode(terms: list[_Term], model: LineModel, unknowns: Floats) -> tuple[float, Fitted]:
    """The mode that a search from here leads to, after its log probability."""

    def misfit(step: Floats, start: Floats, scale: Floats, cost: Floats) -> tuple[float, Floats]:
        unknowns = start + scale @ step
        found = [_scores(term, model, np.clip(unknowns, -_FARTHEST, _FARTHEST)) for term in terms]
        gradient = sum(scores.sum(axis=1) for _, scores in found) * (np.abs(unknowns) < _FARTHEST)
        total = unknowns @ (unknowns / 2 + cost) - sum(total for total, _ in found)
        return float(total), (unknowns + cost - gradient) @ scale

    for steps in _STEPS:
        doubt = _covariance(terms, model, unknowns)
        scale, cost = np.linalg.cholesky(doubt), model.cost_of_freedom(doubt)
        options = {"maxiter": steps, "gtol": _SETTLED}
        best = scipy.optimize.minimize(misfit, 0 * unknowns, (unknowns, scale, cost), "BFGS", jac=True, options=options)
        unknowns = np.clip(unknowns + scale @ best.x, -_FARTHEST, _FARTHEST)
    return -best.fun, Fitted(unknowns, _covariance(terms, model, unknowns))


def _as_growth(model: LineModel, site: Site) -> Floats:
    """The unknowns with no bias, and with the level at which these tracks' gains would all be growth."""
    tracks = site.tracks
    gain = ((tracks.best[:, 0] - tracks.best[:, 1]) * tracks.wall).sum()
    trials = np.linspace(0, _FARTHEST / 2, _TRIALS)[:, None] * (np.arange(model.size) == 0)
    gains = [-model.implied(trial, site).rate @ tracks.years[:, 1] for trial in trials]
    return np.interp(gain, gains, trials[:, 0]) * (np.arange(model.size) == 0)


def fit_line(model: LineModel, tracks: Tracks) -> Fitted:
    """With no matches and no digs, this is the prior.

    A great gain has two readings, as bias and as growth. The search starts from each, and the likelier is kept.
    """
    dug_runs = np.unique(tracks.run[~np.isnan(tracks.measured)])
    terms = [_digs(model, one_run(tracks, run)) for run in dug_runs]
    starts: list[Floats] = [np.zeros(model.size)]
    if (is_matched := informs(tracks)).any():
        terms.append(_matches(model, _sample(tracks.take(is_matched))))
        if (as_growth := _as_growth(model, terms[-1].site))[0] > 1:
            starts.append(as_growth)
    if not terms:
        return Fitted(starts[0], np.eye(model.size))
    return max((_mode(terms, model, start) for start in starts), key=lambda found: found[0])[1]
