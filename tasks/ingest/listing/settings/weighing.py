"""Choosing the units of several columns together, by all the evidence at once.

Each clue gives a choice of units a cost, which is minus the logarithm of its odds against a choice that fits well. The
costs are added up. A column's unit is taken if every choice with another unit costs clearly more.
"""

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from tasks.common.errors import quoted
from tasks.common.vocabulary import COLUMNS
from tasks.ingest.listing.settings.points import MOST_OPTIONS, Point, Settings
from tasks.ingest.listing.tables.rows import OF_WALL, Rows

Choice = Mapping[str, str]
"""A unit for each field."""
CLEAR = math.log(50)
"""The odds from which a reading is taken without asking. It is still said."""
UNUSUAL, RARE, RULED_OUT = math.log(30), math.log(100), math.log(100_000)
"""These are judgements, and are not fitted. One unusual thing alone settles nothing, and one rare thing does."""
_IMPERIAL = ("in", "ft", "mil", "mi")
_LENGTHS = ("distance", "offset", "joint_length", "wall", "depth", "length", "width")
_DEGREES_OF_FREEDOM = 5
"""Student's tails, so that no size is so strange that it outweighs the other columns."""


class Clue(NamedTuple):
    says: str
    """What it shows of the unit that it favours."""
    cost: Callable[[Choice], float]


def by_unit(says: str, field: str, costs: Mapping[str, float]) -> Clue:
    """A clue that bears on one field alone."""
    return Clue(says, lambda choice: costs[choice[field]])


def strangeness(departure: float, between_lines: float, within_a_line: float, count: int) -> float:
    """The cost of a median that departs so far from the usual one, given the scatter of medians and of rows."""
    variance = between_lines**2 + within_a_line**2 / count
    return (_DEGREES_OF_FREEDOM + 1) / 2 * float(np.log1p(departure**2 / variance / _DEGREES_OF_FREEDOM))


def one_system(rows: Rows) -> Clue:
    """Few listings mix metric and imperial lengths. One that is seen to shows nothing."""
    stated = [source.unit for field in _LENGTHS for source in rows.sources(field)]

    def systems(*units: str | None) -> int:
        return len({unit in _IMPERIAL for unit in units if unit and unit not in OF_WALL})

    def cost(choice: Choice) -> float:
        return UNUSUAL * (systems(*stated, *choice.values()) > max(systems(*stated), 1))

    return Clue("it is of the other columns' system", cost)


def _setting(rows: Rows, field: str, unit: str) -> Settings:
    """To name the column would leave the field's other columns unread."""
    family = ("depth", "remaining_wall") if field in ("depth", "remaining_wall") else (field,)
    is_alone = sum(len(rows.sources(name)) for name in family) == 1
    column = {"column": rows.layout.name_of(rows.sources(field)[0].position)} if is_alone else {}
    return {("columns", field): column | {"unit": unit}}


def weigh(rows: Rows, priors: Mapping[str, Mapping[str, float]], clues: Sequence[Clue]) -> Point:
    """The first field's unit. `priors` has each field's possible units, and how rare each is in a listing."""
    clues = [*clues, *(by_unit("the others are seldom used", field, costs) for field, costs in priors.items())]
    choices = [dict(zip(priors, each, strict=True)) for each in itertools.product(*priors.values())]
    costs = np.array([[clue.cost(choice) for clue in clues] for choice in choices])
    field = next(iter(priors))
    cheapest: dict[str, np.ndarray] = {}
    for number in np.argsort(costs.sum(axis=1), kind="stable"):
        cheapest.setdefault(choices[number][field], costs[number])
    best, second, *_ = cheapest.values()
    close = [unit for unit, own in cheapest.items() if own.sum() - best.sum() < CLEAR][:MOST_OPTIONS]
    units = ", ".join(COLUMNS[field].units)
    heading = quoted(rows.sources(field)[0].heading)
    reasons = dict.fromkeys(clue.says for clue, gain in zip(clues, second - best, strict=True) if gain > CLEAR / 4)
    is_settled = not close[1:] and best.max() < RULED_OUT
    return Point(
        f"no unit is given for {heading}. Add it to the heading, in brackets: one of {units}.",
        [_setting(rows, field, unit) for unit in close],
        f"{heading} has no unit. In {quoted(close[0])}, {', and '.join(reasons) or 'it fits best'}"
        if is_settled
        else None,
    )
