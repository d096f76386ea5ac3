"""Each defect's true depth at the newest run, from all of its readings, the scatter between runs and the population."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.run_comparison.rates import Growth
from relcore.sizing.scatter import Scatter, as_stated, between_runs, with_lasting_error, within_the_listing
from relcore.sizing.true_depths import DepthReadings, TrueDepths, not_explained_away, true_depths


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


def present_depths(
    growth: Growth, wall: Floats, grows: Flags, is_checked: bool, as_read: bool = False
) -> PresentDepths:
    """`is_checked` if digs have measured the newest run's error. `as_read` leaves in the error that every tool repeats.

    A matched defect's mean reading is independent of its slope, so it is weighed against the others' mean readings, and
    then grown to the newest run. The unmatched defects are a population of their own, and mostly a shallow one.
    """
    readings, trends, trust = growth.readings, growth.trends, growth.trust
    is_paired, counts = ~np.isnan(trends.slope), (~np.isnan(readings.depth)).sum(axis=1)
    margin = np.nanmin(readings.depth - readings.threshold, axis=1)
    means = DepthReadings(trends.depth / wall, trends.depth_std / wall, (trends.depth - margin) / wall)
    (mean, std), fresh = np.empty((2, len(wall))), fresh_scatter(growth, wall, is_checked)

    def of_a_group(group: DepthReadings, count: float) -> TrueDepths:
        """For defects whose reading is the mean of so many."""
        if not is_scatter_measured(growth):
            return true_depths(group, lambda std, depth: fresh(std * count**0.5, depth) / count**0.5, as_stated)
        whole = fresh if as_read else with_lasting_error(fresh, count, is_checked)
        return true_depths(group, whole, whole)

    for rows in (rows for rows in (is_paired, ~is_paired) if rows.any()):
        found = of_a_group(means.take(rows), float(np.median(counts[rows])))
        mean[rows], std[rows] = found.mean * wall[rows], found.std * wall[rows]
    # If its match is false, or the tools are unlike, only the newest reading counts.
    newest = DepthReadings(*(values[:, -1] / wall for values in readings[:3]))
    alone, doubt = of_a_group(newest, 1), np.where(is_paired, 1 - trust, 0.0)
    apart = mean + trends.lag * growth.rate * grows - alone.mean * wall
    mean = (1 - doubt) * mean + doubt * alone.mean * wall + growth.lag * growth.rate * grows
    variance = (1 - doubt) * (std**2 + doubt * apart**2) + doubt * (alone.std * wall) ** 2
    held = not_explained_away(mean / wall, newest.depth, fresh(newest.std, newest.depth))
    return PresentDepths(np.clip(held, 0, 1) * wall, np.sqrt(variance))
