"""The likeliest parameters of a line's model, under weak priors that stand in for what few pairs cannot show."""

import functools
from typing import NamedTuple

import numpy as np
from scipy import optimize

from relcore.arrays import Floats
from relcore.run_comparison.rate_model import Evidence, Likelihoods, Line, likelihoods, log_likelihood, of_joints

_MOST_PAIRS, _BLOCKS = 3000, 30


class _Prior(NamedTuple):
    """Normal, in the logarithm of a parameter whose `low` is over zero."""

    middle: float
    std: float
    low: float
    high: float


_GROWTH = {
    "depth_power": _Prior(0.2, 0.5, 0.0, 1.5),
    "internal_factor": _Prior(1.0, 0.7, 0.05, 20.0),
    "stretch_spread": _Prior(0.25, 0.7, 0.08, 1.5),
    "stretch_m": _Prior(200.0, 1.2, 15.0, 20_000.0),
    "joint_spread": _Prior(0.25, 0.7, 0.08, 1.2),
    "own_cov": _Prior(0.35, 0.4, 0.2, 1.5),
    "fast_share": _Prior(0.008, 0.7, 0.003, 0.1),
}
"""The three spreads' middles are those of the default growth: a CoV of 0.5, half of whose variance a joint shares."""
_SIZING = {
    "own_cov": _Prior(0.5, 0.1, 0.4, 1.5),
    "noise": _Prior(0.7, 0.7, 0.1, 3.0),
    "noise_power": _Prior(0.3, 0.5, 0.0, 1.0),
    "shared_noise": _Prior(0.3, 0.7, 0.02, 1.5),
}
_MEAN_OVER_LEVEL = 1.1
_SHARP = ("level", "depth_power", "noise", "noise_power")
_IN_LIKELIHOODS = ("depth_power", "internal_factor", "noise", "noise_power", "shared_noise")


def usual_line(rate: float) -> Line:
    """The priors' middles, at a level that gives about this mean rate."""
    return Line(rate / _MEAN_OVER_LEVEL, **{name: prior.middle for name, prior in _GROWTH.items()})


def _sample(evidence: Evidence, most: int) -> Evidence:
    """Blocks of neighbours, evenly along the line."""
    rows = np.flatnonzero(evidence.informs & evidence.trends.is_clear_of_thresholds & ~evidence.is_new)
    if len(rows) > most:
        firsts = np.linspace(0, len(rows) - most // _BLOCKS, _BLOCKS).astype(int)
        rows = rows[np.unique(firsts[:, None] + np.arange(most // _BLOCKS))]
    return evidence.take(rows)


def _score(evidence: Evidence, line: Line) -> float:
    return log_likelihood(evidence, of_joints(evidence, likelihoods(evidence, line), line), line)


def _likeliest(evidence: Evidence, start: Line, priors: dict[str, _Prior]) -> Line:
    is_log = np.array([prior.low > 0 for prior in priors.values()])

    def coded(values: list[float]) -> Floats:
        return np.where(is_log, np.log(np.where(is_log, values, 1.0)), values)

    middle, low, high = (coded([getattr(each, name) for each in priors.values()]) for name in ("middle", "low", "high"))
    std = np.array([prior.std for prior in priors.values()])

    def line_at(guess: Floats) -> Line:
        return start._replace(**dict(zip(priors, np.where(is_log, np.exp(guess), guess).tolist(), strict=True)))

    # A step for the gradient changes one parameter, and most change neither of these.
    @functools.lru_cache(maxsize=8)
    def seen(*values: float) -> Likelihoods:
        return likelihoods(evidence, start._replace(**dict(zip(_IN_LIKELIHOODS, values, strict=True))))

    @functools.lru_cache(maxsize=8)
    def joints(line: Line) -> Floats:
        return of_joints(evidence, seen(*(getattr(line, name) for name in _IN_LIKELIHOODS)), line)

    def misfit(guess: Floats) -> float:
        line = line_at(guess)
        by_joint = joints(line._replace(level=1.0, stretch_spread=1.0, stretch_m=1.0, joint_spread=1.0))
        return 0.5 * (((guess - middle) / std) ** 2).sum() - log_likelihood(evidence, by_joint, line)

    # The search's units are about a standard error of each parameter: the level and the noise are known best.
    first = np.clip(coded([getattr(start, name) for name in priors]), low, high)
    information = len(evidence.joint) * np.array([0.3 if name in _SHARP else 0.01 for name in priors])
    unit, base = (std**-2 + information) ** -0.5, misfit(first)
    best = optimize.minimize(
        lambda steps: misfit(first + unit * steps) - base,
        np.zeros(len(first)),
        method="L-BFGS-B",
        bounds=np.c_[(low - first) / unit, (high - first) / unit],
        options={"eps": 1e-4, "ftol": 1e-5, "gtol": 0.15, "maxiter": 25},
    )
    return line_at(first + unit * best.x)


def fit_line(evidence: Evidence, rate: float) -> Line:
    """Scatter can be the tools' or the rates'. The stated tolerances hold, unless no spread of rates explains it."""
    sample = _sample(evidence, _MOST_PAIRS)
    if not len(sample.joint):
        return usual_line(rate)
    priors = {"level": _Prior(rate / _MEAN_OVER_LEVEL, 0.4, 0.002, 3.0)} | _GROWTH
    if not sample.is_internal.any():
        del priors["internal_factor"]
    stated = _likeliest(sample, usual_line(rate), priors)

    def with_noise(noise: float) -> Line:
        return stated._replace(level=rate / _MEAN_OVER_LEVEL, own_cov=0.5, noise=noise, shared_noise=0.2)

    fewer = _sample(evidence, _MOST_PAIRS // 2)  # The shared error makes each trial five times the work.
    start = max(map(with_noise, (0.25, 0.5, 0.75, 1.35)), key=lambda line: _score(fewer, line))
    if _score(fewer, start) < _score(fewer, stated):
        return stated
    measured = _likeliest(fewer, start, priors | _SIZING)
    is_clearly_better = _score(sample, measured) > _score(sample, stated) + 6 + 0.005 * len(sample.joint)
    return measured if is_clearly_better else stated
