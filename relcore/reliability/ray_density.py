"""Directions for directional simulation, drawn more densely towards the design points."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import FormResult

_UNIFORM_FRACTION = 0.5
"""The fraction of rays that favour no direction. No weight is then over 2, even if the design points mislead."""


@dataclass(frozen=True, eq=False)
class RayDensity:
    """A mixture of angular central Gaussians: the directions of normal vectors that are stretched along one axis each.

    With a stretch s, a direction at an angle θ to the axis has this density in n dimensions, over the uniform one:

        (1 − (1 − 1/s²) cos² θ)^(−n/2) / s

    It is the same for a ray and its opposite.
    """

    axes: Floats
    """By part of the mixture, and dimension."""
    stretches: Floats
    fractions: Floats

    @classmethod
    def towards(cls, points: Sequence[FormResult], dimensions: int) -> "RayDensity":
        """Failures lie within about one standard deviation of a design point, so at angles of about 1/β."""
        betas = np.abs([point.beta for point in points])
        axes = np.array([np.zeros(dimensions), *(point.direction for point in points)])
        if not points:
            return cls(axes, np.ones(1), np.ones(1))
        shares = scipy.special.softmax(scipy.special.log_ndtr(-betas) / 2)
        return cls(axes, np.r_[1, np.hypot(1, betas)], np.r_[_UNIFORM_FRACTION, (1 - _UNIFORM_FRACTION) * shares])

    def draw(self, random: np.random.Generator, count: int) -> tuple[Floats, Floats]:
        """Directions, by dimension and ray, and each one's weight: the uniform density over this one."""
        dimensions = self.axes.shape[1]
        rays = random.standard_normal((dimensions, count))
        part = random.choice(len(self.fractions), count, p=self.fractions)
        axes = self.axes[part].T
        rays += (self.stretches[part] - 1) * (rays * axes).sum(axis=0) * axes
        rays /= np.linalg.norm(rays, axis=0)
        stretches = self.stretches[:, None]
        logs = -dimensions / 2 * np.log1p((stretches**-2 - 1) * (self.axes @ rays) ** 2) - np.log(stretches)
        return rays, np.exp(-scipy.special.logsumexp(logs, axis=0, b=self.fractions[:, None]))
