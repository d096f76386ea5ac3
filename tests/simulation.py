"""Reference answers that share nothing with the kernel but the burst formulas: SciPy's distributions, and sampling."""

import numpy as np
from scipy import optimize, special, stats

from relcore._burst import BURST_MODELS


def _shape_for(family, cov, low, high):
    return optimize.brentq(lambda shape: family(shape).std() / family(shape).mean() - cov, low, high)


def frozen(family, mean, std):
    """SciPy's distribution with this mean and standard deviation."""
    cov = std / mean if mean else np.inf
    scaled = {
        "lognormal": lambda: (stats.lognorm, np.sqrt(np.log1p(cov**2))),
        "gamma": lambda: (stats.gamma, cov**-2),
        "weibull": lambda: (stats.weibull_min, _shape_for(stats.weibull_min, cov, 0.2, 500)),
        "frechet": lambda: (stats.invweibull, _shape_for(stats.invweibull, cov, 2.01, 500)),
    }
    if family in scaled:
        kind, shape = scaled[family]()
        return kind(shape, scale=mean / kind(shape).mean())
    shifted = {"normal": "norm", "gumbel": "gumbel_r", "gumbel-min": "gumbel_l"}
    kind = getattr(stats, shifted.get(family, family))
    scale = std / kind.std()
    return kind(loc=mean - scale * kind.mean(), scale=scale)


def from_normal(variable, defect):
    """A variable at one defect, as a function of a standard normal u."""
    if variable.std[defect] == 0:
        return lambda u: variable.mean[defect] + 0 * u
    law = frozen(variable.family, variable.mean[defect], variable.std[defect])
    if variable.family == "normal":
        return lambda u: law.mean() + law.std() * u
    return lambda u: np.where(u > 0, law.isf(special.ndtr(-u)), law.ppf(special.ndtr(u)))


def simulate_failure(defects, method, years, joint, samples, seed=0):
    """The probability that a joint has leaked or burst by each year, and its standard error.

    The model error must be independent between defects: it is integrated exactly, and the rest is sampled.
    """
    assert defects.variables.model_error.correlation == 0
    random = np.random.default_rng(seed)
    common = random.standard_normal((7, samples))
    standing = np.ones((len(years), samples))
    for i in range(*defects.joint_starts[joint : joint + 2]):
        wall, depth, rate, length, lengthening, strength, pressure = (
            from_normal(each, i)(
                np.sqrt(each.correlation) * shared + np.sqrt(1 - each.correlation) * random.standard_normal(samples)
            )
            for each, shared in zip(defects.variables[:-1], common, strict=True)
        )
        error = defects.variables.model_error
        law = frozen(error.family, error.mean[i], error.std[i])
        limit = method.leak_depth_fraction * wall
        for step, year in enumerate(years):
            deep, long = depth + rate * method.growth.factor(year), np.maximum(length + lengthening * year, 1e-3)
            formula = BURST_MODELS[method.burst_model].formula
            capacity = formula(defects.diameter[i], wall, strength, np.minimum(deep, limit), long)
            standing[step] *= np.where(deep < limit, law.sf(pressure / capacity), 0)
    return 1 - standing.mean(axis=1), standing.std(axis=1) / np.sqrt(samples)
