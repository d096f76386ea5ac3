"""The clues to a unit that no heading gives: a column's values, the other columns, and the vendor's pressures."""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from relcore.arrays import Flags, Floats
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import quoted
from tasks.common.units import factor
from tasks.common.vocabulary import COLUMNS, words
from tasks.ingest.listing.settings.points import Point, Points, ignoring, inference
from tasks.ingest.listing.settings.weighing import (
    RARE,
    RULED_OUT,
    UNUSUAL,
    Choice,
    Clue,
    by_unit,
    one_system,
    strangeness,
    weigh,
)
from tasks.ingest.listing.tables.clock import AFTER_TWELVE, clock_numbers
from tasks.ingest.listing.tables.feature_names import Kind
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.quantities import depths_in
from tasks.ingest.listing.tables.reading import Reading
from tasks.ingest.listing.tables.rows import PIPE, Rows

_RANGES: dict[str, tuple[dict[str, float], str, float, float]] = {
    "wall": ({"mm": 0, "in": 0, "mil": 0, "cm": RARE}, "mm", 2, 50),
    "offset": ({"m": 0, "ft": 0, "mm": RARE}, "m", 0, 19),
    "length_tolerance": ({"mm": 0, "in": 0}, "mm", 3, 60),
    "diameter": ({"mm": 0, "in": 0, "m": 0}, "mm", 60, 1500),
    "smys": ({"MPa": 0, "psi": 0, "ksi": 0, "kPa": 0}, "MPa", 170, 700),
    "smts": ({"MPa": 0, "psi": 0, "ksi": 0, "kPa": 0}, "MPa", 300, 800),
    "pressure": ({"MPa": 0, "bar": 0, "psi": 0, "kPa": 0}, "MPa", 1, 25),
}
"""For each field: its units, each with how rare it is, and the range that a real listing's median lies in."""
_OF_DISTANCE = {"m": 0, "ft": 0, **dict.fromkeys(("km", "mi", "mm", "cm", "in"), RARE)}
_OF_DEPTH = {"%": 0, "fraction": 0, "mm": 0, "in": 0, "mil": RARE}
_OF_LENGTH = {"mm": 0, "in": 0, "m": RARE, "ft": RARE}
_USUAL_LENGTH_MM, _SCATTER_OF_LENGTH = 35, (0.8, 0.9)
_USUAL_DEPTH, _SCATTER_OF_DEPTH = 0.2, (0.6, 0.7)
"""The median of a listing, and the scatter between listings and within one, of the logarithm or the logit."""
_FEW_SIZES = 3
"""So few different sizes may all be whole numbers by chance."""
_SELDOM_LISTED, _ENOUGH_ROWS = 0.06, 10
"""Few tools list much under this share of the wall. Fewer rows say less of where a listing stops."""
SPACING_M, _ANY_SPACING_M = (9, 19), (5, 26)
"""The usual joint of a line, and that of one that is built of single random lengths or of double joints."""
_SHORTEST_STEP_M, _SAME_STEP, _ENOUGH_STEPS = 0.1, 0.05, 3
"""Rounding changes a longer step between two rows by less than this fraction. So many that agree are no coincidence."""
_MANY_BEYOND, _MOSTLY = 0.3, 0.95
"""Shares of the rows. So many beyond the wall are no slips of typing, and so many that agree are no coincidence."""
_FITS, _MISFITS, _FEWEST_PRESSURES = 0.01, 0.02, 3
"""How far our pressures scatter about a fixed multiple of the vendor's. Rounding alone gives less than the first."""
_LEAST_PERCENT_TOLERANCE = 3
"""No tool claims under 3%, or admits to 3 mm."""
_WHOLE_PERCENT, HUNDREDTH_INCH_MM = 0.01, 0.13
"""What a depth is rounded to: a share of the wall, and half of a hundredth of an inch."""
_SLIGHTEST = 1e-4
"""Of the wall. It keeps a logit finite."""


def depth_rounding(wall: Floats) -> Floats:
    """How far apart two columns of one depth may be, in mm."""
    return _WHOLE_PERCENT * wall + HUNDREDTH_INCH_MM


def lacking_a_unit(rows: Rows, field: str, among: Flags) -> Floats:
    """The numbers above zero of a field's best column, if they need a unit."""
    for source in rows.sources(field)[:1]:
        if source.unit is None and (numbers := np.abs(rows.bare_numbers(source, among))).size:
            return numbers[numbers > 0] if numbers.any() else numbers
    return np.empty(0)


def _in_range(field: str, numbers: Floats) -> Clue:
    (units, target, low, high), median = _RANGES[field], float(np.median(numbers))
    costs = {unit: RULED_OUT * (not low <= median * factor(unit, target) <= high) for unit in units}
    return by_unit(f"the median {field.replace('_', ' ')} of {median:g} is usual", field, costs)


def _joint_spacing(rows: Rows, is_weld: Flags) -> float:
    """The usual length of a joint in the distance's own unit, from the welds or else from the joints' numbers."""
    distance = rows.as_written("distance")
    if (welds := np.unique(distance[is_weld & ~np.isnan(distance)])).size > 2:
        return float(np.median(np.diff(welds)))
    for joints in rows.labels("joint")[:1]:
        numbers = joints.map(lambda name: float(name) if name.isdecimal() else np.nan, float)
        is_known = ~np.isnan(numbers + distance)
        numbers, first = np.unique(numbers[is_known], return_index=True)
        if len(numbers) > 2:
            step = 10 if (numbers % 10 == 0).mean() > 0.5 else 1  # Many vendors count their joints in tens.
            return step * float(np.median(np.abs(np.diff(distance[is_known][first]) / np.diff(numbers))))
    return np.nan


def _of_distance(rows: Rows, is_weld: Flags) -> Iterator[Clue]:
    """The joints are of a usual length, and the distance keeps step with the offset from row to row."""
    if not np.isnan(spacing := _joint_spacing(rows, is_weld)):

        def cost(metres: float) -> float:
            is_usual, is_known = (low <= metres <= high for low, high in (SPACING_M, _ANY_SPACING_M))
            return 0 if is_usual else UNUSUAL if is_known else RULED_OUT

        costs = {unit: cost(spacing * factor(unit, "m")) for unit in ("m", "ft", "km", "mm")}
        if min(costs.values()) < RULED_OUT:
            yield by_unit(
                f"joints of {spacing:.3g} are usual", "distance", dict.fromkeys(_OF_DISTANCE, RULED_OUT) | costs
            )
    for source in rows.sources("offset")[:1]:
        offset, distance = np.abs(rows.converted("offset", source, "m")), rows.as_written("distance")
        is_known = ~np.isnan(offset + distance)
        steps, strides = np.diff(offset[is_known]), np.abs(np.diff(distance[is_known]))
        is_onward = (steps > _SHORTEST_STEP_M) & (strides > 0)
        for unit in _OF_DISTANCE:
            agrees = np.abs(strides[is_onward] * factor(unit, "m") / steps[is_onward] - 1) < _SAME_STEP
            if 2 * agrees.sum() > is_onward.sum():
                others = dict.fromkeys(_OF_DISTANCE, RULED_OUT if agrees.sum() >= _ENOUGH_STEPS else UNUSUAL)
                yield by_unit(f"it keeps step with {quoted(source.heading)}", "distance", others | {unit: 0})


def of_the_pipe(reading: Reading) -> Points:
    """The units that are needed to give each row its joint and its wall."""
    rows, features = reading.rows, reading.features
    among = features.is_loss | features.among(Kind.WELD, Kind.BLANK)
    priors: dict[str, dict[str, float]] = {}
    clues = [one_system(rows)]
    for field in ("wall", "distance" if rows.sources("distance") else "offset"):
        if not (numbers := lacking_a_unit(rows, field, among)).size:
            continue
        if field == "distance":
            is_of_posts = words(rows.sources(field)[0].heading) in ("kp", "pk")
            priors[field] = _OF_DISTANCE | ({"km": 0, "m": UNUSUAL, "ft": RARE} if is_of_posts else {})
            clues += _of_distance(rows, features.among(Kind.WELD))
        else:
            priors[field] = _RANGES[field][0]
            clues.append(_in_range(field, numbers))
    if priors:
        yield weigh(rows, priors, clues)


def _depth_if(rows: Rows, field: str, source: Source, unit: str | None, wall: Floats) -> Floats:
    return np.fmax(*depths_in(rows, field, source._replace(unit=unit), wall))


def _agreeing_units(rows: Rows, field: str, among: Flags, wall: Floats) -> tuple[list[str], Source | None]:
    """The units in which a field's first column gives the same depths as another column does, and that column."""
    source, units = rows.sources(field)[0], COLUMNS[field].units
    others = [(name, other) for name in ("depth", "remaining_wall") for other in rows.sources(name) if other != source]
    for name, other in others:
        agreeing = []
        for unit, other_unit in itertools.product(units, [other.unit] if other.unit else units):
            ours, theirs = _depth_if(rows, field, source, unit, wall), _depth_if(rows, name, other, other_unit, wall)
            both = among & (theirs > depth_rounding(wall)) & (theirs <= wall) & ~np.isnan(ours)
            is_one_column_twice = name == field and unit == other_unit and not other.unit
            if both.any() and not is_one_column_twice:
                agreeing += [unit] * bool((np.abs(ours - theirs) <= depth_rounding(wall))[both].mean() >= _MOSTLY)
        if agreeing:
            return list(dict.fromkeys(agreeing)), other
    return [], None


def _of_depth(rows: Rows, field: str, among: Flags, wall: Floats) -> Iterator[Clue]:
    source, beyond, strange = rows.sources(field)[0], {}, {}
    is_known = among & ~np.isnan(rows.numbers(source).values) & (wall > 0)
    for unit in _OF_DEPTH if is_known.any() else ():
        relative = _depth_if(rows, field, source, unit, wall)[is_known] / wall[is_known]
        beyond[unit] = RULED_OUT * min(float(((relative > 1) | (relative < 0)).mean()) / _MANY_BEYOND, 1)
        median = np.clip(np.median(np.nan_to_num(relative)), _SLIGHTEST, 1 - _SLIGHTEST)
        strange[unit] = strangeness(
            np.log(median / (1 - median) * (1 - _USUAL_DEPTH) / _USUAL_DEPTH), *_SCATTER_OF_DEPTH, len(relative)
        )
        strange[unit] += RARE * float((relative < _SELDOM_LISTED).sum()) / max(len(relative), _ENOUGH_ROWS)
    if beyond:
        yield by_unit("the depths lie within the wall", field, beyond)
        yield by_unit("the depths are usual", field, strange)


def _of_length(field: str, numbers: Floats, units: dict[str, float]) -> Iterator[Clue]:
    """A size in inches, or in anything larger, is listed with decimals."""
    median = max(float(np.median(numbers)), _SLIGHTEST)
    departures = {unit: np.log(median * factor(unit, "mm") / _USUAL_LENGTH_MM) for unit in units}
    costs = {unit: strangeness(each, *_SCATTER_OF_LENGTH, len(numbers)) for unit, each in departures.items()}
    yield by_unit(f"the median {field} of {median:g} is usual", field, costs)
    if len(np.unique(numbers)) > _FEW_SIZES and not (numbers % 1).any():
        yield by_unit("whole numbers are usual", field, {unit: UNUSUAL / 2 * (unit != "mm") for unit in units})


def _by_pressures(reading: Reading, depth_field: str, priors: dict[str, dict[str, float]]) -> Iterator[Clue]:
    """The steel and the pressure's unit only scale a failure pressure, so neither need be known."""
    rows, wall = reading.rows, reading.placed.located.wall
    with np.errstate(all="ignore"):
        theirs = rows.as_written("vendor_modified_b31g", "vendor_original_b31g", "vendor_burst", "vendor_burst_ratio")
        theirs = theirs if theirs.strides[0] else 1 / rows.as_written("vendor_erf")
    if not (rows.sources(depth_field) and rows.sources("length") and (theirs > 0).any()):
        return
    (depths,), (lengths,) = rows.sources(depth_field)[:1], rows.sources("length")[:1]
    listed = next((rows.converted("diameter", source, "mm") for source in rows.sources("diameter")), rows.nothing)
    diameter = reading.with_the_jobs_diameter(listed)

    @functools.cache
    def cost(depth_unit: str | None, length_unit: str | None) -> float:
        depth = _depth_if(rows, depth_field, depths, depth_unit, wall)
        length = rows.converted("length", lengths._replace(unit=length_unit), "mm")
        misfits = [np.inf]
        for model in ("modified-b31g", "original-b31g"):
            with np.errstate(all="ignore"):
                ratio = np.log(BURST_MODELS[model].formula(diameter, wall, np.ones_like(wall), depth, length) / theirs)
            if (ratio := ratio[np.isfinite(ratio) & reading.features.is_loss]).size >= _FEWEST_PRESSURES:
                misfits.append(float(np.quantile(np.abs(ratio - np.median(ratio)), 0.9)))
        return float(np.interp(min(misfits), [_FITS, _MISFITS], [0, RULED_OUT]))

    pairs = itertools.product(priors.get(depth_field, [depths.unit]), priors.get("length", [lengths.unit]))
    if any(cost(*pair) == 0 for pair in pairs):
        says = "the sizes give the vendor's own pressures"
        yield Clue(says, lambda choice: cost(choice.get(depth_field, depths.unit), choice.get("length", lengths.unit)))


def of_the_defects(reading: Reading) -> Points:
    """The units of depth, length and width. A defect's length and width are nearly always in one unit."""
    rows, is_loss, wall = reading.rows, reading.features.is_loss, reading.placed.located.wall
    priors: dict[str, dict[str, float]] = {}
    clues = [one_system(rows)]
    for field, rival in (("depth", "remaining_wall"), ("remaining_wall", "depth")):
        if lacking_a_unit(rows, field, is_loss).size:
            priors[field] = _OF_DEPTH
            clues += _of_depth(rows, field, is_loss, wall)
            units, other = _agreeing_units(rows, field, is_loss, wall)
            if other is not None:
                costs = {unit: RULED_OUT * (unit not in units) for unit in _OF_DEPTH}
                clues.append(by_unit(f"it agrees with {quoted(other.heading)} and the wall", field, costs))
            elif stated := [source for source in rows.sources(rival) if source.unit]:
                cause = f"{quoted(rows.sources(field)[0].heading)} has no unit, and in none does it agree with "
                yield Point(f"{cause}{quoted(stated[0].heading)}.", [ignoring(field)])
    given = {field: source.unit for field in ("length", "width") for source in rows.sources(field)[:1] if source.unit}
    for field in ("length", "width"):
        if (numbers := lacking_a_unit(rows, field, is_loss)).size:
            priors[field] = _OF_LENGTH | dict.fromkeys(given.values(), 0)
            clues += _of_length(field, numbers, priors[field])

    def of_two_units(choice: Choice) -> float:
        units = {**given, **choice}
        return (RARE + UNUSUAL) * ("length" in units and "width" in units and units["length"] != units["width"])

    if priors:
        clues.append(Clue("the length and the width are in one unit", of_two_units))
        clues += _by_pressures(reading, "depth" if rows.sources("depth") else "remaining_wall", priors)
        yield weigh(rows, priors, clues)


def of_the_rest(reading: Reading) -> Points:
    """The units of the tolerances, the steel, the diameter and the pressure."""
    rows, features = reading.rows, reading.features
    if (numbers := lacking_a_unit(rows, "depth_tolerance", features.is_loss)).size:
        is_percent = np.median(numbers) >= _LEAST_PERCENT_TOLERANCE
        costs = {unit: RULED_OUT * ((unit == "%") != is_percent) for unit in _OF_DEPTH}
        clues = [one_system(rows), by_unit("its values are usual", "depth_tolerance", costs)]
        yield weigh(rows, {"depth_tolerance": _OF_DEPTH}, clues)
    for field in (field for field in ("length_tolerance", *PIPE) if rows.sources(field)):
        among = features.is_loss | (features.among(Kind.WELD, Kind.BLANK) & (field in PIPE))
        if (numbers := lacking_a_unit(rows, field, among)).size:
            point = weigh(rows, {field: _RANGES[field][0]}, [_in_range(field, numbers)])
            no_maop = f"{quoted(rows.sources(field)[0].heading)} has no unit, so the job must give the MAOP"
            yield inference(ignoring(field), no_maop) if field == "pressure" and not point.evidence else point


def unit_of_a_clock(rows: Rows, source: Source, is_loss: Flags) -> str | None:
    """What bare numbers are, where the heading does not settle it. Each form has a range of its own."""
    if source.by_hand or source.unit not in (None, "hh:mm", "hours"):
        return source.unit
    codes, distinct = rows.cells[source.position].distinct()
    numbers = clock_numbers(distinct)
    if np.isnan(numbers).all():
        return source.unit
    own = numbers[np.unique(codes[is_loss])]
    numbers = next(each[~np.isnan(each)] for each in (own, numbers) if not np.isnan(each).all())
    largest = numbers.max()
    if largest <= AFTER_TWELVE / 24:
        return "day-fraction"  # A spreadsheet's time, up to 12:59, that has lost its format.
    if source.unit == "hours":
        return "hours"
    if largest <= 1 and len(np.unique(numbers)) > 2:
        return "day-fraction"
    has_minutes = (np.round(numbers * (100 if largest <= AFTER_TWELVE else 1)) % 100 < 60).all()
    if has_minutes and (largest > 360 or source.unit == "hh:mm"):
        return "hh:mm"
    return "hours" if largest <= AFTER_TWELVE else "deg"
