"""The unit of a column whose heading has none, from its values and from the other columns."""

import itertools
from collections.abc import Iterable, Sequence

import numpy as np

from relcore.arrays import Flags, Floats
from tasks.common.errors import comma_list, quoted
from tasks.common.units import factor
from tasks.common.vocabulary import COLUMNS, heading_words, words
from tasks.ingest.listing.settings.points import Option, Question, Settings, inference
from tasks.ingest.listing.tables.layout import Source
from tasks.ingest.listing.tables.rows import OF_WALL, PIPE, Rows

_IMPERIAL = ("in", "ft", "mil", "mi")
_USUAL = {
    "wall": (("mm", "in", "mil", "cm"), "mm", 2.0, 50.0),
    "length": (("mm", "in", "m"), "mm", 5.0, 330.0),
    "width": (("mm", "in", "m"), "mm", 5.0, 330.0),
    "length_tolerance": (("mm", "in"), "mm", 3.0, 60.0),
    "diameter": (("mm", "in", "m"), "mm", 60.0, 1500.0),
    "smys": (("MPa", "psi", "ksi", "kPa"), "MPa", 170.0, 700.0),
    "smts": (("MPa", "psi", "ksi", "kPa"), "MPa", 300.0, 800.0),
    "pressure": (("MPa", "bar", "psi", "kPa"), "MPa", 1.0, 25.0),
}
"""For each field: the units to consider, and the range that the median of a real listing lies in, with its unit."""
_SPACING_M = (9.0, 19.0)
"""The usual joint of a line is between these, which is too narrow a range to hold it in both metres and feet."""
_SHORT_JOINT_M = 5.0
"""Single random lengths, the shortest that a line is built of, are about 6 m."""
_SPREAD_OF_JOINTS = 0.15
"""Half of a line's joints lie within this fraction of its usual length."""
_SHORTEST_STEP_M, _SAME_STEP, _ENOUGH_STEPS = 0.1, 0.05, 3
"""Rounding changes a longer step between two rows by less than this fraction. So many that agree are no coincidence."""
_USUAL_DEPTH, _LIKELY_DEPTH = 0.25, (0.06, 0.95)
"""The median depth of a listing, over the wall. Few tools list much that is under 10%."""
_LIKELY_BY_REMAINDER = 0.7
"""A remaining wall in mm that is taken as percent gives depths of about 90%, which no whole listing has."""
_MANY_BEYOND, _MOSTLY = 0.3, 0.95
"""Shares of the rows. So many beyond the wall are no slips of typing, and so many that agree are no coincidence."""
_ENOUGH_ROWS = 10
"""With fewer, a median says too little."""
_WHOLE_PERCENT, _HUNDREDTH_INCH_MM = 0.01, 0.13


def depth_rounding(wall: Floats) -> Floats:
    """How far apart two columns of one depth may be, in mm."""
    return _WHOLE_PERCENT * wall + _HUNDREDTH_INCH_MM


def _setting(rows: Rows, field: str, source: Source, unit: str) -> Settings:
    """To name the column would leave the field's other columns unread."""
    family = ("depth", "remaining_wall") if field in ("depth", "remaining_wall") else (field,)
    is_alone = sum(len(rows.sources(name)) for name in family) == 1
    return {("columns", field): ({"column": rows.layout.name_of(source.position)} if is_alone else {}) | {"unit": unit}}


def _question(
    rows: Rows, field: str, likely: Sequence[str], evidence: str | None = None, unlikely: Iterable[str] = ()
) -> Question:
    source = rows.sources(field)[0]
    options = [
        Option(_setting(rows, field, source, unit), unit in likely) for unit in dict.fromkeys([*likely, *unlikely])
    ]
    return Question(
        f"no unit is given for {quoted(source.heading)}. Add it to the heading, in brackets: "
        f"one of {', '.join(COLUMNS[field].units)}.",
        options,
        evidence and f"{quoted(source.heading)} has no unit, and {evidence}",
        bears_on_strength=field in ("wall", "depth", "remaining_wall", "length"),
    )


def _lacking_a_unit(rows: Rows, field: str, among: Flags) -> Floats:
    """The numbers above zero of a field's best column, if they need a unit."""
    for source in rows.sources(field)[:1]:
        if source.unit is None and (numbers := np.abs(rows.bare_numbers(source, among))).size:
            return numbers[numbers > 0] if numbers.any() else numbers
    return np.empty(0)


def _systems(rows: Rows, *fields: str) -> set[bool]:
    """Whether each stated unit of length is imperial."""
    units = {source.unit for field in fields for source in rows.sources(field)} - {None, *OF_WALL}
    return {unit in _IMPERIAL for unit in units}


def _choose_among_unitless(rows: Rows, field: str) -> None:
    """A bare "Length" beside "Anomaly length" may be the joint's, and with no units the two cannot be compared."""
    sources = rows.sources(field)
    if field not in ("length", "width") or not (rivals := [s for s in sources[1:] if s.rank == sources[0].rank]):
        return
    named = [s for s in (sources[0], *rivals) if heading_words(s.heading)[0] & {"feature", "loss", "axial"}]
    if len(named) == 1:
        raise inference(
            rows.layout.choosing(field, named[0].position), f"its heading says that it is a defect's {field}"
        )
    headings = comma_list(quoted(source.heading) for source in (sources[0], *rivals))
    options = [Option(rows.layout.choosing(field, source.position)) for source in (sources[0], *rivals)]
    raise Question(f"several columns with no unit could be the {field}: {headings}. Choose one.", options)


def _may_be_of_joints(numbers: Floats) -> bool:
    """Joints are nearly all of one length, in metres or in feet. Defects are not."""
    low, median, high = np.quantile(numbers, [0.25, 0.5, 0.75])
    is_usual = any(_SPACING_M[0] <= median * factor(unit, "m") <= _SPACING_M[1] for unit in ("m", "ft"))
    return is_usual and len(numbers) > 2 and high - low < _SPREAD_OF_JOINTS * median and bool((numbers % 1).any())


def _settle_by_range(rows: Rows, field: str, among: Flags) -> None:
    if not (numbers := _lacking_a_unit(rows, field, among)).size:
        return
    _choose_among_unitless(rows, field)
    if field == "length" and _may_be_of_joints(numbers):
        raise Question(
            f"{quoted(rows.sources(field)[0].heading)} has no unit, and its values are like those of joints. "
            "Name the defects' length, with its unit, in columns.length.",
            [],
        )
    (units, target, low, high), median = _USUAL[field], float(np.median(numbers))
    sizes = _systems(rows, "wall", "length", "width", "depth") or _systems(rows, "distance")
    usual = [unit for unit in units if low <= median * factor(unit, target) <= high]
    usual = [unit for unit in usual if unit != "cm" or (sizes == {False} and usual[0] != "mm")]
    usual.sort(key=lambda unit: (unit in _IMPERIAL) not in sizes)
    partner = {"length": "width", "width": "length"}.get(field, "")
    if same := [source for source in rows.sources(partner)[:1] if source.unit in usual]:
        raise _question(rows, field, [str(same[0].unit)], f"its values fit that of {quoted(same[0].heading)}", units)
    is_of_the_system = field not in ("length", "width", "length_tolerance") or (
        bool(usual) and sizes == {usual[0] in _IMPERIAL} and usual[0] != "m"
    )
    if len(usual) == 1 and is_of_the_system:
        raise _question(rows, field, usual, f"its median of {median:g} is usual only in {quoted(usual[0])}", units)
    if field == "pressure":
        heading = quoted(rows.sources(field)[0].heading)
        raise inference({("columns", field): False}, f"{heading} has no unit, so the job must give the MAOP")
    by_system = [unit for unit in units[:2] if (unit in _IMPERIAL) in sizes]
    raise _question(rows, field, usual or by_system or units[:2], unlikely=units)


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


def _unit_by_offsets(rows: Rows) -> tuple[str, int] | None:
    """The unit in which the distance keeps step with the offset from row to row, and for how many steps it does."""
    for source in rows.sources("offset")[:1]:
        offset, distance = np.abs(rows.converted("offset", source, "m")), rows.as_written("distance")
        is_known = ~np.isnan(offset + distance)
        steps, strides = np.diff(offset[is_known]), np.abs(np.diff(distance[is_known]))
        is_onward = (steps > _SHORTEST_STEP_M) & (strides > 0)
        for unit in ("m", "ft", "km", "mi", "mm", "cm", "in"):
            agrees = np.abs(strides[is_onward] * factor(unit, "m") / steps[is_onward] - 1) < _SAME_STEP
            if 2 * agrees.sum() > is_onward.sum():
                return unit, int(agrees.sum())
    return None


def _settle_distance(rows: Rows, among: Flags, is_weld: Flags) -> None:
    field = "distance" if rows.sources("distance") else "offset"
    if not (numbers := _lacking_a_unit(rows, field, among)).size:
        return
    sizes = _systems(rows, "offset", "joint_length") or _systems(rows, "wall", "length", "width")
    likely = sorted(("m", "ft"), key=lambda unit: (unit in _IMPERIAL) not in sizes)[: 1 if len(sizes) == 1 else 2]
    if field == "offset":
        fitting = [unit for unit in (*likely, "ft", "mm") if np.median(numbers) * factor(unit, "m") < _SPACING_M[1]]
        raise _question(rows, field, [unit for unit in likely if unit in fitting] or fitting[:1])
    if by_offsets := _unit_by_offsets(rows):
        unit, steps = by_offsets
        evidence = f"in {quoted(unit)} it keeps step with {quoted(rows.sources('offset')[0].heading)}"
        raise _question(rows, field, [unit], evidence if steps >= _ENOUGH_STEPS else None)
    spacing = _joint_spacing(rows, is_weld)
    for unit in ("m", "ft", "km", "mm"):
        if _SPACING_M[0] <= spacing * factor(unit, "m") <= _SPACING_M[1]:
            raise _question(rows, field, [unit], f"the joints are {spacing:.3g} apart, as is usual in {quoted(unit)}")
    if likely == ["m"] and _SHORT_JOINT_M <= spacing < _SPACING_M[0]:
        raise _question(
            rows, field, likely, f"the joints are {spacing:.3g} apart, which is too short in any smaller unit"
        )
    raise _question(rows, field, ["km"] if words(rows.sources(field)[0].heading) in ("kp", "pk") else likely)


def settle_units_of_the_pipe(rows: Rows, among: Flags, is_weld: Flags) -> None:
    """Those that are needed to give each row its joint and its wall."""
    _settle_by_range(rows, "wall", among)
    _settle_distance(rows, among, is_weld)


def settle_units_of_sizes(rows: Rows, is_loss: Flags, is_weld: Flags) -> None:
    for field in [field for field in _USUAL if field != "wall"]:
        _settle_by_range(rows, field, is_loss | is_weld if field in PIPE else is_loss)


def _depth_if(rows: Rows, field: str, source: Source, unit: str | None, wall: Floats) -> Floats:
    values = rows.converted(field, source._replace(unit=unit), "mm", wall)
    return wall - values if field == "remaining_wall" else values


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


def _by_depth(rows: Rows, field: str, among: Flags, wall: Floats) -> Question:
    """A unit is impossible if it puts many rows outside the wall, and unlikely if it makes nearly all slight."""
    source, medians = rows.sources(field)[0], {}
    is_known = among & ~np.isnan(rows.numbers(source).values + wall)
    largest = np.max(rows.bare_numbers(source, among), initial=0)
    is_imperial = True in _systems(rows, "wall", "length")
    for unit in ("%", "fraction", *(["in"] + ["mil"] * bool(largest > 100) if is_imperial else ["mm"])):
        with np.errstate(all="ignore"):
            relative = (_depth_if(rows, field, source, unit, wall) / wall)[is_known]
        if relative.size and ((relative > 1) | (relative < 0)).mean() < _MANY_BEYOND:
            medians[unit] = max(float(np.median(relative)), 1e-6)
    possible = sorted(medians, key=lambda unit: abs(np.log(medians[unit] / _USUAL_DEPTH)))
    deepest = _LIKELY_DEPTH[1] if field == "depth" else _LIKELY_BY_REMAINDER
    likely = [unit for unit in possible if _LIKELY_DEPTH[0] <= medians[unit] <= deepest] or possible[:1]
    if {"fraction", "mm"} <= set(likely):  # Few listings have nothing deeper than 1 mm.
        likely.sort(key="fraction".__ne__)
    evidence = None
    if len(possible) == 1 and medians[possible[0]] >= _LIKELY_DEPTH[0]:
        evidence = "any other would put its values outside the wall"
    elif len(likely) == 1 and is_known.sum() >= _ENOUGH_ROWS and medians[likely[0]] == max(medians.values()):
        evidence = "any other would make nearly every defect too slight to list"
    return _question(rows, field, likely, evidence, possible)


def settle_units_of_depth(rows: Rows, is_loss: Flags, wall: Floats) -> None:
    for field, rival in (("depth", "remaining_wall"), ("remaining_wall", "depth")):
        if not _lacking_a_unit(rows, field, is_loss).size:
            continue
        units, other = _agreeing_units(rows, field, is_loss, wall)
        if other is not None:
            proof = f"with it the column agrees with {quoted(other.heading)} and the wall" if len(units) == 1 else None
            raise _question(rows, field, units, proof)
        if stated := [source for source in rows.sources(rival) if source.unit]:
            cause = f"{quoted(rows.sources(field)[0].heading)} has no unit, and in none does it agree with "
            raise Question(f"{cause}{quoted(stated[0].heading)}.", [Option({("columns", field): False})])
        raise _by_depth(rows, field, is_loss, wall)
    if (tolerances := _lacking_a_unit(rows, "depth_tolerance", is_loss)).size:
        length = "in" if True in _systems(rows, "wall") else "mm"
        is_percent = np.median(tolerances) >= 3  # No tool claims under 3%, or admits to 3 mm.
        evidence = "its values are usual only in percent" if is_percent else None
        raise _question(rows, "depth_tolerance", ["%"] if is_percent else ["fraction", length], evidence)


def ask_about_fractions(rows: Rows, field: str, source: Source) -> Question:
    """A spreadsheet that shows 35% stores 0.35, and a CSV file may get that."""
    column = rows.layout.name_of(source.position)
    return Question(
        f"{quoted(source.heading)} is headed as percent, but no value is over 1. "
        "Cells that are formatted as percent hold fractions.",
        [Option({("columns", field): {"column": column, "unit": unit}}, unit != "%") for unit in ("fraction", "%")],
        bears_on_strength=field in ("depth", "remaining_wall"),
    )
