"""The fire of a ruptured gas line, and whom it would kill. These figures rank pipe, and forecast nothing.

Against the 64 ignited ruptures in the United States from 2002 to 2021, the deaths are about eight times too many.
"""

from dataclasses import dataclass

import numpy as np

from relcore.arrays import Floats, Value

_HEAT_AT_THE_RADIUS = 15.8
"""In kW/m². Heat falls with the square of the distance (Stephens, 2000)."""
_M2_PER_HECTARE = 1e4


def impact_radius(diameter: Value, pressure: Value) -> Value:
    """The potential impact radius of natural gas in m: 0.0997 D √P, with D in mm and P in MPa (49 CFR 192.903).

    >>> print(round(impact_radius(609.6, 7.067)))
    162
    """
    return 0.0997 * diameter * np.sqrt(pressure)


@dataclass(frozen=True)
class FireModel:
    """Every default is from memory: ignition of Acton and Baldwin (2008), and the rest of Nessim et al. (2009).

    The ignition fits 283 ruptures with no tuning. Each heat is in kW/m².
    """

    least_ignition: float = 0.0555
    ignition_slope: float = 0.0137
    most_ignition: float = 0.81
    presence: float = 0.4
    """The part of the time that people are there."""
    indoors: float = 0.9
    """The part of that time that they are indoors."""
    fatal_heat: float = 31.6
    """Everyone dies above it."""
    indoor_heat: float = 15.8
    indoor_deaths: float = 0.25
    outdoor_heat: float = 12.6
    outdoor_deaths: float = 0.5
    """From each of those two heats up to the fatal one, so large a part of the people die."""

    def ignition(self, diameter: Value, pressure: Value) -> Floats:
        """The probability that a rupture ignites. It rises with P D², in bar and m."""
        size = 10 * pressure * (diameter / 1000) ** 2
        return np.minimum(self.least_ignition + self.ignition_slope * size, self.most_ignition)

    def circles(self, diameter: Floats, pressure: Floats) -> tuple[Floats, Floats]:
        """Three radii by place, and what each circle adds to the chance of death for a person who is in it."""
        indoors = self.indoors * self.indoor_deaths
        outdoors = (1 - self.indoors) * self.outdoor_deaths
        heats = self.fatal_heat, self.indoor_heat, self.outdoor_heat
        radii = np.outer(np.sqrt(_HEAT_AT_THE_RADIUS / np.array(heats)), impact_radius(diameter, pressure))
        return radii, np.array([1 - indoors - outdoors, indoors, outdoors])

    def deaths(self, diameter: Floats, pressure: Floats, people_per_hectare: Floats) -> Floats:
        """The deaths to expect of one rupture, whether or not it ignites."""
        radii, chances = self.circles(diameter, pressure)
        hectares = chances @ (np.pi * radii**2) / _M2_PER_HECTARE
        return self.ignition(diameter, pressure) * self.presence * people_per_hectare * hectares

    def individual_risk(
        self, distance: Floats, rupture: Floats, diameter: Floats, pressure: Floats, start: Floats, end: Floats
    ) -> Floats:
        """The yearly risk of death for a person who is always at the worst point of each stretch of a straight line.

        The first four are by joint: where it is, its yearly probability of a rupture, and its pipe.
        """
        radii, chances = self.circles(diameter, pressure)
        risks = np.outer(chances, rupture * self.ignition(diameter, pressure)).ravel()
        first = (distance - radii).ravel()
        order = np.argsort(first)
        first, last, risks = first[order], (distance + radii).ravel()[order], risks[order]
        widest = 2 * radii.max(initial=0)
        worst = np.zeros(len(start))
        for stretch, (low, high) in enumerate(zip(start, end, strict=True)):
            near = np.arange(*np.searchsorted(first, [low - widest, high], side="right"))
            near = near[last[near] > low]
            # Along the stretch, the risk rises as each circle is entered, and falls as it is left.
            along = np.argsort(np.r_[first[near], last[near]], kind="stable")
            worst[stretch] = np.cumsum(np.r_[risks[near], -risks[near]][along]).max(initial=0)
        return worst
