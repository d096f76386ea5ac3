"""A line's own back-test: its newest run's depths, as they would have been forecast from the runs before."""

from typing import NamedTuple

import numpy as np
from scipy import special

from relcore.arrays import Floats, Integers
from relcore.run_comparison.present_depths import fresh_scatter, present_depths
from relcore.run_comparison.rates import CREDIBLE, FEWEST_PAIRS
from tasks.common.units import DAYS_PER_YEAR
from tasks.growth.readings import threshold_of
from tasks.growth.repeat_runs import RepeatRuns
from tasks.storage.records import BackTest

_RATE_LEVELS = (np.arange(40) + 0.5) / 40
"""The quantiles over which a rate's doubt is summed."""
_MOST_DEFECTS = 20_000
"""An even sample of so many bounds the time and memory on any line."""


class Forecast(NamedTuple):
    """Of each defect's next reading, as fractions of the wall. It is a mixture, of one normal for each rate."""

    means: Floats
    stds: Floats

    def below(self, reading: Floats | float) -> Floats:
        return special.ndtr((np.reshape(reading, (-1, 1)) - self.means) / self.stds).mean(axis=1)


def forecast(earlier: RepeatRuns, rows: Integers, years: float) -> tuple[Floats, Forecast]:
    """The mean true depths of these defects after so many years, and what a tool like the last would then read."""
    growth, wall, grows = earlier.growth, earlier.wall[rows, None], earlier.labels.grows[rows, None]
    rate, std, lag = (values[rows, None] for values in (growth.rate, growth.rate_std, growth.lag))
    shapes, which = np.unique(np.round((rate / std) ** 2, 2), return_inverse=True)
    rates = rate * (special.gammaincinv(shapes[:, None], _RATE_LEVELS) / shapes[:, None])[which.ravel()]
    as_read = present_depths(growth, earlier.wall, earlier.labels.grows, earlier.is_checked, as_read=True)
    mean, other = (values[rows, None] for values in as_read)
    means = (mean + grows * (lag * (rates - rate) + years * rates)) / wall
    stated = growth.readings.std[rows, -1:] / wall
    stds = np.hypot(other / wall, fresh_scatter(growth, earlier.wall, earlier.is_checked)(stated, means))
    return np.minimum((earlier.depths.mean[rows, None] + grows * years * rate) / wall, 1)[:, 0], Forecast(means, stds)


def back_test(runs: RepeatRuns) -> BackTest | None:
    """On the unrepaired corrosion that is surely matched. Each run's known bias is taken off its readings."""
    if len(runs.runs) < 3 or not runs.infers_depths:
        return None
    last, earlier = runs.comparisons[-1], runs.but_the_last
    old = last.of_link(last.links.old, -1)
    new = np.flatnonzero(last.deepest[1] & (last.of_link(last.links.confidence, 0.0) >= CREDIBLE))
    was_open = (earlier.features["status"] == "active").to_numpy() & earlier.labels.grows
    new = new[was_open[old[new]] & (runs.features["status"] == "active").to_numpy()[new]]
    if len(new) < FEWEST_PAIRS:
        return None
    count, new = len(new), new[:: len(new) // _MOST_DEFECTS + 1]
    (before, run), old = runs.runs[-2:], old[new]
    mean, reading = forecast(earlier, old, (run.date - before.date).days / DAYS_PER_YEAR)  # type: ignore[operator]
    now = last.new.inspection.relative_depth[new] - (run.depth_bias or 0)
    then = last.old.inspection.relative_depth[old] - (before.depth_bias or 0)
    # A defect is seen again only if it reads over the threshold, so its interval is for such a reading.
    least = threshold_of(run, last.new.inspection.relative_depth) - (run.depth_bias or 0)
    unlisted = reading.below(least)
    level = ((reading.below(now) - unlisted) / np.maximum(1 - unlisted, 1e-12))[now >= least]
    return BackTest(
        defects=count,
        mean_error=float((mean - now).mean()),
        rms_error=float(np.sqrt(((mean - now) ** 2).mean())),
        rms_error_of_no_growth=float(np.sqrt(((then - now) ** 2).mean())),
        covered=float(np.sum((level > 0.1) & (level < 0.9)) / max(len(level), 1)),
        deeper=float(np.sum(level >= 0.9) / max(len(level), 1)),
    )
