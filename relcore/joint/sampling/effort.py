"""How many more samples each step of a joint needs, and for which purpose.

Samples are counted in rows, and by their weight: a row that is drawn for a single step has a weight of 1 there.
"""

import numpy as np

from relcore.arrays import Floats, Integers
from relcore.joint.sampling.aims import RELATIVE_ERROR, SMOOTH_ERROR, Aim, WantedFigures, aimed_errors
from relcore.joint.sampling.tally import Estimates
from relcore.kernels.outcomes import FOR_BURSTS, FOR_LEAKS, FOR_LEAKS_ALONE, PURPOSES

_FOCUS_POWER = 0.75
"""A sample that serves n steps is worth about 1 / n^0.75 of one that serves a single step."""
_CUMULATIVE_ROWS = 512
"""The most rows, over all steps, for a cumulative figure that decides nothing. Under a renewed pressure that would
be most of the work, so there it gets only the first round."""
_OVERDUE_ROWS, _DUE_ROWS, _EVERY_YEARS_ROWS = 192, 128, 1024
"""The most rows for one step: at a crossing long after the other, on a due joint, and where every year is wanted."""
_MARGIN, _MOST_GROWTH = 1.2, 4.0
"""A round draws a little more than the error suggests, but at most quadruples a step's samples."""
_SLIGHT = 0.2
"""A step or a purpose with less than this of a figure's largest variance gets no samples for that figure."""
_ROUGH_SURVIVAL = RELATIVE_ERROR / 3
"""A yearly figure is conditional on survival. If survival's error is over this, it gets samples too."""


def weight_of_a_row(steps: Integers) -> Floats:
    """A row's weight in each step, if it serves so many steps."""
    return steps**-_FOCUS_POWER


def _excess(errors: Floats, aimed_at: Floats | float) -> Floats:
    """By how much each figure's samples should grow, or zero."""
    return np.minimum(_MARGIN * (errors / aimed_at) ** 2, _MOST_GROWTH) * (errors > aimed_at)


def _from_the_end(values: Floats) -> Floats:
    return np.maximum.accumulate(values[..., ::-1], axis=-1)[..., ::-1]


def _on_steps(excess: Floats, estimates: Estimates, variances: Floats, aim: Aim) -> Floats:
    """Pass each figure's `excess` on to the steps and purposes that cause its error."""
    timeline = aim.timeline
    cumulative, yearly = np.split(excess, 2)
    so_far = np.zeros((2, *variances.shape[1:]))
    yearly_alone = yearly * estimates.is_conditional
    is_rough = estimates.errors[:2] > _ROUGH_SURVIVAL * (1 - estimates.figures[:2].sum(axis=0))
    for_survival = yearly_alone.max(axis=0) * (is_rough & ~estimates.is_late[:, timeline.next_year])
    so_far[..., timeline.now] = np.maximum(cumulative, for_survival)
    so_far[..., timeline.next_year] = np.maximum(so_far[..., timeline.next_year], yearly - yearly_alone)
    own = np.zeros_like(so_far)
    for year in np.flatnonzero(yearly_alone.any(axis=(0, 1))):
        steps = own[..., timeline.now[year] + 1 : timeline.next_year[year] + 1]
        np.maximum(steps, yearly_alone[..., year, None], out=steps)
    modes = [int(purpose == FOR_BURSTS) for purpose in PURPOSES]
    largest = np.stack([np.maximum(variances[FOR_LEAKS], variances[FOR_LEAKS_ALONE]), variances[FOR_BURSTS]])
    least = _SLIGHT * np.maximum.accumulate(largest, axis=-1)
    # The earliest figure that is short asks least of a step's variance, and the worst one sets how many samples.
    asked = -_from_the_end(np.where(so_far > 0, -least, -np.inf))
    inherited = _from_the_end(so_far)[modes] * (variances > asked[modes])
    return np.maximum(inherited, own[modes] * (variances >= _SLIGHT * largest[modes]))


def missing_weights(estimates: Estimates, wanted: WantedFigures, weights: Floats, aim: Aim, is_renewed: bool) -> Floats:
    """The weight to add, by kind of wanted figure, purpose, joint and step. The last kind counts towards the others."""
    cumulative = 0.0 if is_renewed else _CUMULATIVE_ROWS * weight_of_a_row(np.array(weights.shape[-1]))
    limits = np.inf, _OVERDUE_ROWS, _DUE_ROWS, _EVERY_YEARS_ROWS if aim.every_year else cumulative
    missing = np.zeros((len(wanted), *weights.shape))
    variances = estimates.step_variances()
    aimed = np.full_like(estimates.figures, RELATIVE_ERROR)
    aimed[2:] = aimed_errors(estimates.figures[2:], aim)
    errors: list[Floats | float] = [aimed, aimed, SMOOTH_ERROR, RELATIVE_ERROR]
    for own, is_wanted, most, error in zip(missing, wanted, limits, errors, strict=True):
        if not most:
            continue
        growth = _on_steps(_excess(estimates.relative_errors * is_wanted, error), estimates, variances, aim)
        own[:] = np.maximum(np.minimum(growth * weights, most) * (most > _MARGIN * weights) - weights, 0)
    missing[:-1] -= missing[-1]
    return missing
