"""Directions for directional simulation, drawn more densely towards the design points."""

from collections.abc import Sequence

import numpy as np
import scipy

from relcore.arrays import Floats
from relcore.reliability.first_order import FormResult

_UNIFORM_FRACTION = 0.5
"""The fraction of rays that favour no direction. No weight is then over 2, even if the design points mislead."""


def leaning_rays(
    points: Sequence[FormResult], dimensions: int, count: int, random: np.random.Generator
) -> tuple[Floats, Floats]:
    """Directions, by dimension and ray, and each one's weight: the uniform density over the one that it is drawn from.

    That is a mixture of angular central Gaussians: the directions of normal vectors that are stretched along one axis
    each. With a stretch s, a direction at an angle θ to the axis has this density in n dimensions, over the uniform:

        (1 − (1 − 1/s²) cos² θ)^(−n/2) / s

    It is the same for a ray and its opposite.
    """
    betas = np.abs([point.beta for point in points])
    axes = np.array([np.zeros(dimensions), *(point.direction for point in points)])
    # Failures lie within about one standard deviation of a design point, so at angles of about 1/β.
    stretches = np.r_[1, np.hypot(1, betas)]
    fractions = np.ones(1)
    if points:
        shares = scipy.special.softmax(scipy.special.log_ndtr(-betas) / 2)
        fractions = np.r_[_UNIFORM_FRACTION, (1 - _UNIFORM_FRACTION) * shares]
    rays = random.standard_normal((dimensions, count))
    part = random.choice(len(fractions), count, p=fractions)
    rays += (stretches[part] - 1) * (rays * axes[part].T).sum(axis=0) * axes[part].T
    rays /= np.linalg.norm(rays, axis=0)
    logs = -dimensions / 2 * np.log1p((stretches[:, None] ** -2 - 1) * (axes @ rays) ** 2) - np.log(stretches[:, None])
    return rays, np.exp(-scipy.special.logsumexp(logs, axis=0, b=fractions[:, None]))
