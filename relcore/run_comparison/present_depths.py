"""Each defect's true depth at the newest run, from all of its readings, the scatter between runs and the population."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.run_comparison.rates import Growth
from relcore.sizing.scatter import Scatter, as_stated, between_runs, with_lasting_error, within_the_listing
from relcore.sizing.true_depths import DepthReadings, TrueDepths, true_depths


class PresentDepths(NamedTuple):
    """In mm."""

    mean: Floats
    other_std: Floats
    """Of the part that is independent of the rate."""


def is_scatter_measured(growth: Growth) -> bool:
    return growth.model.noise != 1


def fresh_scatter(growth: Growth, wall: Floats, is_checked: bool) -> Scatter:
    """Of one reading: the error that the next run would not repeat."""
    if is_scatter_measured(growth):
        model, typical = growth.model, growth.typical_depth / float(np.median(wall))
        return between_runs(float(np.hypot(model.noise, model.shared_noise)), model.noise_power, typical)
    return as_stated if is_checked else within_the_listing(growth.readings.depth[:, -1] / wall)


def _of_a_group(readings: DepthReadings, count: float, fresh: Scatter, whole: Scatter | None) -> TrueDepths:
    """For defects whose reading is the mean of so many. `whole` is their error, if the runs have measured it."""
    if whole:
        return true_depths(readings, whole, whole)
    return true_depths(readings, lambda std, depth: fresh(std * count**0.5, depth) / count**0.5, as_stated)


def present_depths(growth: Growth, wall: Floats, grows: Flags, is_checked: bool, as_read: bool = False) -> PresentDepths:
    """`is_checked` if digs have measured the newest run's error. `as_read` leaves in the error that every tool repeats.

    A matched defect's mean reading is independent of its slope, so it is weighed against the others' mean readings, and
    then grown to the newest run. The unmatched defects are a population of their own, and mostly a shallow one.
    """
    readings, trends, trust = growth.readings, growth.trends, growth.trust
    is_paired, counts = ~np.isnan(trends.slope), (~np.isnan(readings.depth)).sum(axis=1)
    margin = np.nanmin(readings.depth - readings.threshold, axis=1)
    means = DepthReadings(trends.depth / wall, trends.depth_std / wall, (trends.depth - margin) / wall)
    (mean, std), fresh = np.empty((2, len(wall))), fresh_scatter(growth, wall, is_checked)
    for rows in (rows for rows in (is_paired, ~is_paired) if rows.any()):
        count = float(np.median(counts[rows]))
        whole = fresh if as_read else with_lasting_error(fresh, count, is_checked)
        found = _of_a_group(means.take(rows), count, fresh, whole if is_scatter_measured(growth) else None)
        mean[rows], std[rows] = found.mean * wall[rows], found.std * wall[rows]
    # If its match is false, only the newest reading is its own.
    doubt = np.where(is_paired, 1 - trust, 0.0)
    alone = wall * fresh(readings.std[:, -1] / wall, mean / wall)
    mean = (1 - doubt) * mean + doubt * readings.depth[:, -1] + growth.lag * growth.rate * grows
    return PresentDepths(np.clip(mean, 0, wall), np.sqrt((1 - doubt) * std**2 + doubt * alone**2))
