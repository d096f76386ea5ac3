"""The density that samples are drawn from, and how a trial run improves it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from relcore.arrays import Floats
from relcore.kernels.mixture import Centres, credit_centres, move_to_centres
from relcore.kernels.simd.lanes import WIDTH

GROUPS = 64
"""Sample j is in group j mod 64. The groups are independent, and their scatter gives the error."""
_DEFENSIVE = 0.15
"""The fraction of plain samples. It holds every weight under 1 / 0.15, whatever the centres miss."""
_KEPT_FRACTION = 0.5
"""A trial is noisy, so each centre moves only half of the way to the fraction that the trial suggests."""
_OLD_CENTRES, _NEW_CENTRES = 0.7, 0.3
"""How the samples are divided after a trial adds centres."""
_HEAVIEST = 1024
"""A new centre is the mean of so many samples. The others have next to no weight."""
_FEWEST_FOR_A_MEAN, _FLATTENINGS = 15.0, 6
"""A mean of fewer effective samples is mostly noise. Their weights are then flattened, up to so many times."""


@dataclass(frozen=True)
class Proposal:
    """Unit normal densities at the origin, which is row 0, and at other centres."""

    centres: sparse.csr_array
    fractions: Floats

    @classmethod
    def around(cls, centres: sparse.csr_array, fractions: Floats) -> "Proposal":
        origin = sparse.csr_array((1, centres.shape[1]))
        all_fractions = np.r_[_DEFENSIVE, (1 - _DEFENSIVE) * fractions / max(fractions.sum(), 1e-300)]
        return cls(sparse.vstack([origin, centres], format="csr"), all_fractions / all_fractions.sum())

    @cached_property
    def _compiled(self) -> Centres:
        centres = self.centres
        offsets = np.log(np.maximum(self.fractions, 1e-300)) - centres.multiply(centres).sum(axis=1) / 2
        return Centres(centres.indptr.astype(np.int64), centres.indices.astype(np.int64), centres.data, offsets)

    def draw(self, random: np.random.Generator, samples: int) -> tuple[Floats, Floats]:
        """Points by dimension and sample, and their weights. Each group takes its centres in their exact fractions."""
        rows = samples // GROUPS
        places = (np.arange(rows)[:, None] + random.random(GROUPS)) / rows
        chosen = np.minimum(np.searchsorted(np.cumsum(self.fractions), places.ravel()), len(self.fractions) - 1)
        x, weights = random.standard_normal((self.centres.shape[1], samples)), np.empty(samples)
        move_to_centres(self._compiled, chosen, x, weights)
        return x, weights

    def improved(self, x: Floats, weights: Floats, variance: Floats, worst: list[Floats]) -> "Proposal":
        """Move samples to the centres near the `variance`, and add a centre at the mean of each of the `worst` figures.

        Both are by sample: its part of the variance that matters, and its part of one figure.
        """
        credits = np.zeros((len(self.fractions), WIDTH))
        credit_centres(self._compiled, x, weights * variance / variance.sum(), credits)
        fractions = _KEPT_FRACTION * self.fractions + (1 - _KEPT_FRACTION) * credits.sum(axis=1)
        added = sparse.csr_array(np.array([_mean(x, contributions) for contributions in worst]))
        fractions = np.r_[
            _OLD_CENTRES * fractions[1:] / max(fractions[1:].sum(), 1e-300),
            np.full(len(worst), _NEW_CENTRES / len(worst)),
        ]
        return Proposal.around(sparse.vstack([self.centres[1:], added], format="csr"), fractions)


def _mean(x: Floats, amounts: Floats) -> Floats:
    """The weighted mean of the samples, in those dimensions where it stands clear of its noise."""
    heaviest = np.argsort(amounts)[-_HEAVIEST:]
    amounts = amounts[heaviest] / amounts.max()
    for _ in range(_FLATTENINGS):
        if (effective := amounts.sum() ** 2 / (amounts**2).sum()) >= _FEWEST_FOR_A_MEAN:
            break
        amounts = np.sqrt(amounts)
    mean = (x[:, heaviest] * amounts).sum(axis=1) / amounts.sum()
    return np.where(mean**2 * effective > 2 * np.log(2 * len(mean)), mean, 0.0)
