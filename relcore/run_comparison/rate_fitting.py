"""The likeliest parameters of a line's model, under weak priors that stand in for what few pairs cannot show."""

import functools
from typing import NamedTuple

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.run_comparison.rate_model import Evidence, Likelihoods, RateModel, likelihoods, log_likelihood, of_joints

_MOST_PAIRS, _BLOCKS = 3000, 30
"""The fit uses so many pairs, in so many blocks of neighbours. That bounds its time on any line."""


class _Prior(NamedTuple):
    """A normal prior, held between `low` and `high`. It is on the parameter's logarithm if `low` is over zero."""

    middle: float
    std: float
    low: float
    high: float


class Priors(NamedTuple):
    """Assumptions, and wide ones."""

    growth: dict[str, _Prior]
    sizing: dict[str, _Prior]
    """For when the tools' scatter is fitted too. The readings cannot tell that from the scatter of the defects' own
    rates, so `own_cov` is then held near its middle."""
    level_spread: float
    """Of the logarithm of a line's level, where too few pairs show it."""


PRIORS = Priors(
    growth={
        "depth_power": _Prior(0.2, 0.5, 0.0, 1.5),
        "internal_factor": _Prior(1.0, 0.7, 0.05, 20.0),
        "stretch_spread": _Prior(0.25, 0.7, 0.08, 1.5),
        "stretch_m": _Prior(200.0, 1.2, 15.0, 20_000.0),
        "joint_spread": _Prior(0.25, 0.7, 0.08, 1.2),
        "own_cov": _Prior(0.5, 0.4, 0.2, 1.5),
        "fast_share": _Prior(0.015, 1.0, 0.0005, 0.15),
        "fast_rate": _Prior(0.35, 0.4, 0.15, 1.5),
        "fast_spread": _Prior(0.4, 0.4, 0.2, 1.0),
        "fast_power": _Prior(1.5, 2.0, 0.0, 8.0),
    },
    sizing={
        "own_cov": _Prior(0.6, 0.15, 0.4, 1.5),
        "noise": _Prior(0.7, 0.7, 0.1, 3.0),
        "noise_power": _Prior(0.3, 0.5, 0.0, 1.0),
        "shared_noise": _Prior(0.3, 0.7, 0.02, 1.5),
    },
    level_spread=0.65,
)
"""The few fast defects decide when a line first leaks, so how many there are, and how fast, is left to the readings.
With its level unknown too, a defect's rate has a CoV of about 1, as it has with one run."""

_LEVEL_STD, _LEVEL_RANGE = 0.4, (0.002, 3.0)
"""The level's prior is centred on the line's mean rate, and kept within the grid of rates."""
_MEAN_OVER_LEVEL = 1.1
"""A level is a median. At the priors' middles, the mean rate is about this much higher."""
_NOISE_STARTS, _SHARED_NOISE_START = (0.25, 0.5, 0.75, 1.35), 0.2
"""The tools' scatter over the stated one is first tried at these values, and the search starts from the best."""
_CLEARLY_BETTER, _CLEARLY_BETTER_PER_PAIR = 6, 0.005
"""The log likelihood that a fitted scatter must gain to replace the stated one: 2 for each of its three parameters, and
a part for each pair, because with many pairs any small flaw in the model would give a gain."""

_WELL_KNOWN = ("level", "depth_power", "noise", "noise_power")
_INFORMATION_IF_WELL_KNOWN, _INFORMATION_OTHERWISE = 0.3, 0.01
"""Roughly what one pair tells of a parameter. It only scales the search's steps to about one standard error."""
_SEARCH_OPTIONS = {"eps": 1e-4, "ftol": 1e-5, "gtol": 0.15, "maxiter": 25}
"""In those steps, a gradient of 0.15 leaves a parameter well within its own uncertainty."""
_IN_LIKELIHOODS = ("depth_power", "internal_factor", "noise", "noise_power", "shared_noise")
"""The parameters that each defect's own likelihood depends on."""


def _middle_model(rate: float) -> RateModel:
    """The priors' middles, at a level that gives about this mean rate."""
    return RateModel(rate / _MEAN_OVER_LEVEL, **{name: prior.middle for name, prior in PRIORS.growth.items()})


def unmeasured_rate_model(rate: float) -> RateModel:
    """For a line with too few pairs to show its own level."""
    model = _middle_model(rate / np.exp(PRIORS.level_spread**2 / 2))
    return model._replace(stretch_spread=float(np.hypot(model.stretch_spread, PRIORS.level_spread)))


def _sample(evidence: Evidence, most: int) -> Evidence:
    """Blocks of neighbours, evenly along the line."""
    rows = np.flatnonzero(evidence.informs & evidence.trends.is_clear_of_thresholds & ~evidence.is_new)
    if len(rows) > most:
        firsts = np.linspace(0, len(rows) - most // _BLOCKS, _BLOCKS).astype(int)
        rows = rows[np.unique(firsts[:, None] + np.arange(most // _BLOCKS))]
    return evidence.take(rows)


def _score(evidence: Evidence, model: RateModel) -> float:
    return log_likelihood(evidence, of_joints(evidence, likelihoods(evidence, model), model), model)


def _likeliest(evidence: Evidence, start: RateModel, priors: dict[str, _Prior]) -> RateModel:
    """Maximise the posterior over the parameters that have `priors`. The others stay as in `start`."""
    is_log = np.array([prior.low > 0 for prior in priors.values()])

    def coded(values: list[float]) -> Floats:
        return np.where(is_log, np.log(np.where(is_log, values, 1.0)), values)

    middle, low, high = (
        coded([getattr(prior, name) for prior in priors.values()]) for name in ("middle", "low", "high")
    )
    std = np.array([prior.std for prior in priors.values()])

    def model_at(guess: Floats) -> RateModel:
        return start._replace(**dict(zip(priors, np.where(is_log, np.exp(guess), guess).tolist(), strict=True)))

    # A step for the gradient changes one parameter, and most parameters leave these two results as they were.
    @functools.lru_cache(maxsize=8)
    def seen(*values: float) -> Likelihoods:
        return likelihoods(evidence, start._replace(**dict(zip(_IN_LIKELIHOODS, values, strict=True))))

    @functools.lru_cache(maxsize=8)
    def joints(model: RateModel) -> Floats:
        return of_joints(evidence, seen(*(getattr(model, name) for name in _IN_LIKELIHOODS)), model)

    def misfit(guess: Floats) -> float:
        model = model_at(guess)
        by_joint = joints(model._replace(level=1.0, stretch_spread=1.0, stretch_m=1.0, joint_spread=1.0))
        return 0.5 * (((guess - middle) / std) ** 2).sum() - log_likelihood(evidence, by_joint, model)

    first = np.clip(coded([getattr(start, name) for name in priors]), low, high)
    per_pair = [_INFORMATION_IF_WELL_KNOWN if name in _WELL_KNOWN else _INFORMATION_OTHERWISE for name in priors]
    information = len(evidence.joint) * np.array(per_pair)
    unit, base = (std**-2 + information) ** -0.5, misfit(first)
    best = scipy.optimize.minimize(
        lambda steps: misfit(first + unit * steps) - base,
        np.zeros(len(first)),
        method="L-BFGS-B",
        bounds=np.c_[(low - first) / unit, (high - first) / unit],
        options=_SEARCH_OPTIONS,
    )
    return model_at(first + unit * best.x)


def fit_rate_model(evidence: Evidence, rate: float) -> RateModel:
    """Fit the model to a line whose mean `rate` is known.

    Scatter can come from the tools or from the rates. The stated tolerances are kept, unless a fitted scatter explains
    the readings clearly better.
    """
    sample = _sample(evidence, _MOST_PAIRS)
    if not len(sample.joint):
        return _middle_model(rate)
    priors = {"level": _Prior(rate / _MEAN_OVER_LEVEL, _LEVEL_STD, *_LEVEL_RANGE)} | PRIORS.growth
    if not sample.is_internal.any():
        del priors["internal_factor"]
    stated = _likeliest(sample, _middle_model(rate), priors)

    def with_noise(noise: float) -> RateModel:
        return stated._replace(
            level=rate / _MEAN_OVER_LEVEL,
            own_cov=PRIORS.sizing["own_cov"].middle,
            noise=noise,
            shared_noise=_SHARED_NOISE_START,
        )

    fewer = _sample(evidence, _MOST_PAIRS // 2)  # The shared error makes each trial five times the work.
    start = max(map(with_noise, _NOISE_STARTS), key=lambda model: _score(fewer, model))
    if _score(fewer, start) < _score(fewer, stated):
        return stated
    measured = _likeliest(fewer, start, priors | PRIORS.sizing)
    to_beat = _score(sample, stated) + _CLEARLY_BETTER + _CLEARLY_BETTER_PER_PAIR * len(sample.joint)
    return measured if _score(sample, measured) > to_beat else stated
