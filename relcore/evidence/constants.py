"""What the model takes to hold for any line, before it has seen this one."""

from typing import NamedTuple


class Prior(NamedTuple):
    """A positive unknown of a line. Its logarithm is normal."""

    median: float
    spread: float


class EvidenceConstants(NamedTuple):
    """docs/numerics.md gives each one's source. `python -m tests.next_run` scores them."""

    years_to_deepest: Prior = Prior(48.0, 0.6)
    """The depth of a line's deepest corrosion over its mean rate, where the pipe's age is not known."""
    part_of_age: Prior = Prior(2 / 3, 0.4)
    """The same as a fraction of a stated age. The usual practice takes the whole age, or half of it."""
    fast_lines: float = 2.0
    """A line's rate has a long upper tail, so that a great gain is taken for growth, not for bias."""
    depth_power: Prior = Prior(0.5, 0.5)
    """A defect's rate is in proportion to this power of its depth."""
    internal_factor: Prior = Prior(1.0, 0.5)
    """Internal corrosion's rate over external corrosion's."""
    joint_spread: Prior = Prior(0.4, 0.8)
    """Of the logarithm of a joint's rate about its line's."""
    own_cov: Prior = Prior(0.8, 0.6)
    """Of a defect's rate about its joint's."""
    fast_odds: Prior = Prior(0.015, 1.2)
    """That a defect a quarter of the wall deep is fast, whatever its line."""
    fast_power: Prior = Prior(2.5, 0.3)
    """Those odds are in proportion to this power of the depth, for a fast defect soon is a deep one."""
    fast_rate: Prior = Prior(0.35, 0.2)
    """The median rate of the fast defects, in mm a year."""
    fast_spread: float = 0.6
    """Of the logarithm of their rates."""
    break_odds: Prior = Prior(0.03, 0.7)
    """That a reading says nothing of the next, even if they are rightly matched: one is wild, or the pace changed."""
    break_cov: float = 0.6
    """The standard deviation of the difference between two such readings, over their mean."""
    missed_reach: float = 0.15
    """A run's chance of missing a defect falls by e with each such step of depth over its threshold."""
    bias: Prior = Prior(0.33, 0.4)
    """The standard deviation of a run's bias, over the one that its tolerance implies."""
    offset_skew: float = 1.0
    """On the safe side: digs that find a tool too shallow speak for other depths more than ones that find it deep."""
    bias_reach: float = 0.25
    """The correlation of a tool's bias or scatter at two depths falls by e with each such step between them."""
    scatter: tuple[float, ...] = (0.2, 0.35, 0.55, 0.7, 0.7)
    """At each of `KNOTS`: the error that the next run would not repeat, over the one that the tolerance implies."""
    scatter_spread: float = 0.8
    """Of its logarithm, from line to line."""
    run_spread: float = 0.5
    """The same from run to run of one line."""
    lasting: Prior = Prior(1.0, 0.8)
    """The error that every run repeats, over the usual scatter."""
    joint_correlation: float = 0.1
    """Of the errors in the gains of two defects of a joint."""
    most_matches: float = 500.0
    """No line is just as the model has it, so any number of matches count as fewer than this for what they share."""
    unlike_defects: float = 20.0
    """Each class of length is credited with so many defects of any depth, which are unlike its others."""
    enough_defects: float = 150.0
    """A class of so many gets half of its weight, and one of a few dozen next to none, for they show no shape."""
    new_pits: float = 0.1
    """A year, on a joint with one defect. They are in proportion to the square root of its defects."""
    new_fast_share: float = 0.01
    """Of the new pits, whatever the line's runs have shown."""


CONSTANTS = EvidenceConstants()
KNOTS = (0.03, 0.1, 0.25, 0.45, 0.7)
"""The depths at which a tool's bias and scatter are unknowns. They are interpolated between these."""
