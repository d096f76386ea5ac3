"""Where a distance along a line is on the ground."""

from typing import NamedTuple

import numpy as np

from relcore.arrays import Floats

_EQUATOR_M, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.69438e-3
_BEYOND_THE_ENDS_M = 15.0
"""A place that is further than about a joint past the last surveyed point has no known position."""


def ground_lengths(latitude: Floats, longitude: Floats) -> Floats:
    """The metres from each point to the next, on the WGS 84 ellipsoid, for points that are near each other.

    >>> ground_lengths(np.array([0.0, 0.01, 0.01]), np.array([179.995, 179.995, -179.995])).round(1).tolist()
    [1105.7, 1113.2]
    """
    middle = np.radians(latitude[1:] + latitude[:-1]) / 2
    flattening = 1 - _ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    north = np.radians(np.diff(latitude)) * (1 - _ECCENTRICITY_SQUARED) / flattening
    east = np.radians(np.diff(np.unwrap(longitude, period=360))) * np.cos(middle)
    return _EQUATOR_M / np.sqrt(flattening) * np.hypot(north, east)


class Route(NamedTuple):
    """The surveyed points, in order of distance. Angles are in degrees."""

    distance: Floats
    latitude: Floats
    longitude: Floats

    def at(self, distance: Floats) -> tuple[Floats, Floats, Floats]:
        """Latitude, longitude, and the distance to the nearest surveyed point. The line runs straight between two.

        >>> Route(np.array([0.0, 100]), np.array([10.0, 11]), np.array([179.5, -179.5])).at(np.array([75.0]))
        (array([10.75]), array([-179.75]), array([25.]))
        """
        if not len(self.distance):
            return distance * np.nan, distance * np.nan, distance * np.nan
        after = np.minimum(np.searchsorted(self.distance, distance), len(self.distance) - 1)
        gap = np.minimum(*(np.abs(self.distance[at] - distance) for at in (np.maximum(after - 1, 0), after)))
        is_known = ((self.distance[0] <= distance) & (distance <= self.distance[-1])) | (gap <= _BEYOND_THE_ENDS_M)
        longitude = (np.interp(distance, self.distance, np.unwrap(self.longitude, period=360)) + 180) % 360 - 180
        latitude = np.interp(distance, self.distance, self.latitude)
        latitude, longitude, gap = np.where(is_known, [latitude, longitude, gap], np.nan)
        return latitude, longitude, gap
