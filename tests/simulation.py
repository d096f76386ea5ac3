"""Reference answers that share nothing with the kernel but the burst formulas: SciPy's distributions, and sampling."""

import numpy as np
from scipy import optimize, special, stats

from relcore.pipe.burst import BURST_MODELS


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
    mean, std = variable.mean[defect], variable.std[defect]
    if std == 0 or variable.family == "normal":
        return lambda u: mean + std * u
    law = frozen(variable.family, mean, std)
    return lambda u: np.where(u > 0, law.isf(special.ndtr(-u)), law.ppf(special.ndtr(u)))


def _draw(variables, samples, widen, seed):
    """Each variable by defect and sample, and the samples' weights."""
    random, log_weight = np.random.default_rng(seed), np.zeros(samples)

    def normal():
        u = widen * random.standard_normal(samples)
        log_weight[:] += np.log(widen) - u**2 / 2 * (1 - widen**-2)
        return u

    def draw(variable):
        rho = (variable.correlation if len(variable.mean) > 1 else 1.0) * variable.std.any()
        common = np.sqrt(rho) * normal() if rho else np.zeros(samples)
        own = (np.sqrt(1 - rho) * normal() if rho < 1 and std else 0.0 for std in variable.std)
        return np.array([from_normal(variable, i)(common + part) for i, part in enumerate(own)])

    return [draw(variable) for variable in variables], np.exp(log_weight)


def _as_lost(depth, profile, burst_model="modified-b31g"):
    """Modified B31G takes 0.85 of a depth, and the others all. A defect has lost 1 / (1 + profile) of its box."""
    return depth / (0.85 if burst_model == "modified-b31g" else 1) / (1 + profile)


def simulate(joint, method, years, samples, widen=1.0, seed=0):
    """One joint's cumulative leak and burst probabilities, by mode and year, and their standard errors.

    The model error must be independent between defects: it is integrated exactly, and the rest is sampled. To reach
    rare events with no help from FORM, every variable can be drawn `widen` times too wide, and weighted back.
    """
    assert joint.variables.model_error.correlation == 0
    (wall, depth, rate, length, lengthening, strength, pressure, profile), weight = _draw(
        [*joint.variables[:7], joint.variables.profile], samples, widen, seed
    )
    depth, error = depth + joint.lags[:, None] * rate, joint.variables.model_error
    law, formula = frozen(error.family, error.mean[0], error.std[0]), BURST_MODELS[method.burst_model].formula
    limit, grid = method.leak_depth_fraction * wall, np.linspace(0, max(years) + 1, 4001)
    growth_to_leak = np.maximum(limit - depth, 0) / np.maximum(rate, 1e-30)
    first_leak = np.interp(growth_to_leak.min(axis=0), method.growth.factor(grid), grid)

    outcomes = []
    for year in years:
        until = np.minimum(first_leak, year)
        deep = np.clip(depth + rate * method.growth.factor(until), 0, wall if joint.is_past_leak else limit)
        capacity = formula(
            joint.diameter[:, None],
            wall,
            strength,
            _as_lost(deep, profile, method.burst_model),
            np.maximum(length + lengthening * until, 1e-3),
        )
        with np.errstate(divide="ignore", over="ignore"):
            log_standing = law.logsf(pressure / capacity).sum(axis=0)
        outcomes.append([np.exp(log_standing) * (first_leak <= year), -np.expm1(log_standing)])
    weighted = np.array(outcomes).transpose(1, 0, 2) * weight
    return weighted.mean(axis=2), weighted.std(axis=2) / np.sqrt(samples)


def simulate_years(joint, burst_model, as_of, years, samples, widen=1.0, held=1.0, tests=()):
    """Leak and burst in each year from `as_of`, given survival, by mode and year, and their standard errors.

    Growth is linear, and each year has a pressure maximum of its own: `held` times as high before `as_of`. Here the
    pressure is integrated and the model error is sampled, which is the other way round from relcore. For rare
    events, it is drawn `widen` times too wide, and the other variables 1.2 times. Each test is its years and MPa.
    """
    x = joint.variables
    (wall, depth, rate, length, lengthening, strength, profile), alive = _draw(
        [*x[:6], x.profile], samples, 1.2 if widen > 1 else 1, seed=0
    )
    (error,), weight = _draw([x.model_error], samples, widen, seed=1)
    alive = alive * weight
    law, formula = frozen(x.pressure.family, x.pressure.mean[0], x.pressure.std[0]), BURST_MODELS[burst_model].formula
    depth = depth + joint.lags[:, None] * rate
    first_leak = ((0.8 * wall - depth) / np.maximum(rate, 1e-30)).min(axis=0)

    def capacity_at(end):
        until = np.clip(first_leak, 0, end)
        deep = np.clip(depth + rate * until, 0, 0.8 * wall)
        size = _as_lost(deep, profile, burst_model), np.maximum(length + lengthening * until, 1e-3)
        return error * formula(joint.diameter[:, None], wall, strength, *size)

    for when, pressure in tests:
        alive = alive * (capacity_at(when) > pressure).all(axis=0)
    figures, errors = [], []
    for end in np.arange(as_of % 1, as_of + years + 0.5):
        capacity = capacity_at(end)
        is_past = end < as_of + 0.5
        if x.pressure.correlation == 1:
            capacity = capacity.min(axis=0, keepdims=True)
        with np.errstate(divide="ignore", over="ignore"):
            log_holds = law.logcdf(capacity / (held if is_past else 1)).sum(axis=0)
        leaks, bursts = alive * np.exp(log_holds) * (first_leak <= end), -alive * np.expm1(log_holds)
        if not is_past:
            figures.append(figure := np.array([leaks.sum(), bursts.sum()]) / alive.sum())
            errors.append(np.linalg.norm([leaks, bursts] - figure[:, None] * alive, axis=1) / alive.sum())
        alive = alive * np.exp(log_holds) * (first_leak > end)
    return np.transpose(figures), np.transpose(errors)


def simulate_ruptures(joint, years, samples, is_renewed):
    """Cumulative burst and rupture under modified B31G and linear growth, by year. Everything is drawn, and counted."""
    (wall, depth, rate, length, lengthening, strength, pressure, error, profile), _ = _draw(
        joint.variables, samples, 1, 0
    )
    depth, diameter = depth + joint.lags[:, None] * rate, joint.diameter[:, None]
    first_leak = ((0.8 * wall - depth) / np.maximum(rate, 1e-30)).min(axis=0)
    alive, counts = np.ones(samples, dtype=bool), []
    for year in range(years + 1):
        if year and is_renewed:
            (pressure,), _ = _draw([joint.variables.pressure], samples, 1, seed=year)
        until = np.clip(first_leak, 0, year)
        deep, long = np.clip(depth + rate * until, 0, 0.8 * wall), np.maximum(length + lengthening * until, 1e-3)
        capacity = BURST_MODELS["modified-b31g"].formula(diameter, wall, strength, _as_lost(deep, profile), long)
        z = long**2 / (diameter * wall)
        bulging = np.where(z > 50, 3.3 + 0.032 * z, np.sqrt(np.abs(1 + 0.6275 * z - 0.003375 * z**2)))
        bursts = alive & (pressure > error * capacity)
        runs_on = pressure > 2 * wall * (strength + 68.95) / diameter / bulging
        counts.append([bursts.any(axis=0).mean(), (bursts & runs_on).any(axis=0).mean()])
        alive &= ~bursts.any(axis=0) & (first_leak > year)
    return np.cumsum(counts, axis=0).T
