"""Joints to test on."""

from dataclasses import replace

import numpy as np

from relcore.joint.model import Defects, Method, Uncertain, Variables
from relcore.joint.sampling.estimate import sample_joints
from relcore.pipe.growth import Linear
from relcore.pipe.profile import FORMULAS_PROFILE, SOUND_PIPE_ERROR, UNKNOWN_PROFILE

LINEAR = Linear()
TARGETS = np.array([[1e-3], [1e-5]])


def method(burst="modified-b31g", growth=LINEAR, leak_at=0.8, stepping="eq12"):
    return Method(burst, growth, leak_at, stepping)


def sample_joint(joint, seed, how, aim, every_year=True):
    """One joint's `Sampled`, without the axis of joints. Its targets are those of the medium safety class."""
    sampled = sample_joints(joint, [seed], how, aim._replace(targets=TARGETS, every_year=every_year))
    return sampled._make(values[:, 0] if values.ndim == 3 else values[0] for values in sampled)


def _defects(count, per_joint, variables):
    """Each variable is a family, a mean, a standard deviation and a correlation."""
    spread = {
        name: Uncertain(family, np.full(count, mean, dtype=float), np.full(count, std, dtype=float), correlation)
        for name, (family, mean, std, correlation) in (
            {"profile": ("normal", FORMULAS_PROFILE, 0, 0)} | variables
        ).items()
    }
    starts = np.append(np.arange(0, count, per_joint or count), count)
    return Defects(Variables(**spread), np.full(count, 610.0), np.ones(count, dtype=bool), starts)


def field(depth, length, per_joint=None, /, **changes):
    """Defects of these shares of the wall and lengths, with the variables of data/cases/field-modified-b31g."""
    depth, length = np.broadcast_arrays(np.atleast_1d(depth), length)
    variables = {
        "wall": ("normal", 8.74, 0.131, 1.0),
        "depth": ("normal", 8.74 * depth, 0.682, 0.5),
        "depth_growth": ("weibull", 0.2, 0.1, 0.5),
        "length": ("normal", length, 7.8, 0.5),
        "length_growth": ("lognormal", 1.0, 0.5, 0.5),
        "strength": ("lognormal", 492.8, 19.7, 1.0),
        "pressure": ("gumbel", 7.42, 0.223, 1.0),
        "model_error": ("gumbel", 1.297, 0.335, 0.0),
    }
    return _defects(len(depth), per_joint, variables | changes)


def by_default(depth, length):
    """With the default model error and profile, and a rate that is measured and shares the depth's error."""
    (error, error_cov), (profile, profile_cov), depth = SOUND_PIPE_ERROR, UNKNOWN_PROFILE, np.atleast_1d(depth)
    variables = {
        "model_error": ("lognormal", error, error * error_cov, 0.5),
        "profile": ("weibull", profile, profile * profile_cov, 0.5),
        "depth_growth": ("gamma", 0.1, 0.09, 0.5),
        "length_growth": ("normal", 0, 0, 0),
    }
    return replace(field(depth - 0.3 / 8.74, length, **variables), lag=3.0)


def random_field(count, per_joint, seed=0, **changes):
    random = np.random.default_rng(seed)
    depth, length = random.lognormal(np.log(0.22), 0.55, count), random.lognormal(np.log(70), 1.0, count)
    return field(np.clip(depth, 0.02, 0.95), length, per_joint, **changes)


def paper(joints=1, correlation=0.2):
    """Example 2 of Gong and Zhou (2017), with linear growth: five defects of 0.25 t and five of 0.3 t a joint."""
    depth = 7.16 * np.tile(np.repeat([0.25, 0.3], 5), joints)
    variables = {
        "wall": ("normal", 7.16, 0.1074),
        "depth": ("normal", depth, 0.15 * depth),
        "depth_growth": ("weibull", 0.2, 0.1),
        "length": ("normal", 50.0, 7.5),
        "length_growth": ("weibull", 3.0, 0.45),
        "strength": ("normal", 476.1, 16.66),
        "pressure": ("gumbel", 6.3, 0.189),
        "model_error": ("gumbel", 1.297, 0.3346),
    }
    return _defects(len(depth), 10, {name: (*variable, correlation) for name, variable in variables.items()})


def unalike(defects):
    """For a benchmark: with lengths that differ in their seventh digit, so that no two defects share a search."""
    length = defects.variables.length
    return defects.with_variables(length=replace(length, mean=length.mean * np.linspace(1, 1 + 1e-6, len(length.mean))))


TENSILE = ("normal", 578.8, 17.4, 1.0)
OTHER_MODELS = {
    "dnv-rp-f101": {"strength": TENSILE, "model_error": ("normal", 1.05, 0.1, 0.0)},
    "pcorrc": {"strength": TENSILE, "model_error": ("lognormal", 0.97, 0.102, 0.0)},
    "shell-92": {"strength": TENSILE, "model_error": ("lognormal", 1.3, 0.25, 0.0)},
    "original-b31g": {"model_error": ("gumbel", 1.3, 0.33, 0.0)},
    "simplified-rstreng": {"strength": TENSILE, "model_error": ("lognormal", 1.0, 0.2, 0.0)},
}
OTHER_MODELS = {name: variables | {"profile": ("normal", 0, 0, 0)} for name, variables in OTHER_MODELS.items()}
