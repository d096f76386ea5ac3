"""Which doubts a joint is due for: those without which it would be within its targets in the coming year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from relcore.arrays import Floats
from relcore.decision.annual import annual_probabilities
from relcore.joint.curves import joint_curves
from relcore.joint.model import Defects
from tasks.job.line_settings import LineSettings
from tasks.rank.joints import BatchResults
from tasks.storage.result_tables import DOUBTS


def _without_growth(defects: Defects) -> Defects:
    """The depth keeps the part of its mean and spread that came from the rate."""
    x, lag, none = defects.variables, defects.lags, 0 * defects.diameter
    mean, std = x.depth.mean + lag * x.depth_growth.mean, np.hypot(x.depth.std, lag * x.depth_growth.std)
    return defects.with_variables(
        depth=replace(x.depth, mean=mean, std=std),
        depth_growth=x.depth_growth.known(none),
        length_growth=x.length_growth.known(none),
    )


def _with_exact_sizes(defects: Defects) -> Defects:
    x = defects.variables
    depth = x.depth.known(x.depth.mean + defects.lags * x.depth_growth.mean)
    return replace(defects.with_variables(depth=depth, length=x.length.known()), lag=0.0)


def _with_known_profiles(defects: Defects) -> Defects:
    return defects.with_variables(profile=defects.variables.profile.known())


_SETTLED: dict[str, Callable[[Defects], Defects]] = dict(
    zip(DOUBTS, (_without_growth, _with_exact_sizes, _with_known_profiles), strict=True)
)


def _coming_year(defects: Defects, settings: LineSettings) -> Floats:
    """By mode and joint."""
    timeline = settings.timeline.first_year()
    curves = joint_curves(defects, settings.method, timeline.times, with_ruptures=False)
    cumulative = curves.leak.probability, curves.burst.probability
    return np.array(annual_probabilities(*cumulative, timeline, settings.basis, defects.have_leaked())[:2])[..., 0]


def due_only_for(defects: Defects, results: BatchResults) -> np.ndarray:
    """By joint, the names with commas between. FORM gives the ratio by which settling each would change its figures."""
    names = np.full(len(results.years_to_target), "", dtype=object)
    if (due := np.flatnonzero((results.years_to_target == 0) & ~results.is_due_anyway)).size:
        joints = defects.joints(due)
        excess = results.excess_with_allowance[:, due, 0] / np.maximum(results.form.by_year[2:, due, 0], 1e-300)
        for name, settled in _SETTLED.items():
            is_spared = (excess * _coming_year(settled(joints), results.settings) <= 1).all(axis=0)
            names[due[is_spared]] += f", {name}"
        names[due] = [text.removeprefix(", ") for text in names[due]]
    return names
