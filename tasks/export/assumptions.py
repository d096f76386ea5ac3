"""What the figures rest on, in words, with the defaults marked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from pydantic import BaseModel

from relcore.decision.targets import NEAR_A_TARGET, SAFETY_CLASSES, TARGET_PRESETS
from relcore.joint.sampling.aims import RELATIVE_ERROR
from relcore.pipe.burst import BURST_MODELS
from tasks.common.errors import comma_list, printable
from tasks.common.urls import file_name
from tasks.export.display import Units, probability
from tasks.job.line import Line, Pipe
from tasks.job.rule_sets import RuleSet
from tasks.job.schema import INSPECTION_IN_DIGS, INSPECTION_IN_DIGS_PER_KM, LONG_LINE, SMALL_LINE, Fire, Job
from tasks.job.variables import Variable

_ASSUMED = "default, assumed"
_SAMPLED_BY_DEFAULT = (
    f"the top of the ranking, and every joint within a factor of {NEAR_A_TARGET} of a target in the plan"
)
_DECIDING = "the coming year, and where a target is crossed"
_PRECISE_FIGURES = {
    "auto": f"{_DECIDING}; on a line of up to {SMALL_LINE} defects, every year; on one of over {LONG_LINE:,}, "
    "due joints, and figures near a target in the plan",
    "deciding": _DECIDING,
    "all": "every year",
}
_PIPE_KINDS = {"diameter_mm": "size", "smys_mpa": "pressure", "smts_mpa": "pressure", "maop_mpa": "pressure"}
_PIPE_KINDS |= {"water_depth_m": "distance", "strength_derating_mpa": "pressure"}

_Settings: TypeAlias = Iterator[tuple[str, str, str]]
"""The assumptions of one topic, each as its setting, value and source."""


class Assumption(NamedTuple):
    topic: str
    setting: str
    value: str
    source: str
    """`job`, or a text that starts with `default`."""


def _source(table: BaseModel, *names: str) -> str:
    return "job" if table.model_fields_set.intersection(names) else "default"


def _method(job: Job, units: Units) -> _Settings:
    model = job.model
    assessment = job.assessment
    yield "As of", str(job.as_of or "the inspection"), _source(assessment, "as_of")
    horizon = f"{assessment.horizon_years:g} years, in steps of {assessment.step_years:g}"
    yield "Horizon", horizon, _source(assessment, "horizon_years")
    yield "Preset", model.preset or "none", _source(model, "preset")
    yield "Burst model", model.burst, _source(model, "burst")
    yield "A leak is a depth of", f"{model.leak_depth_fraction:.0%} of the wall", _source(model, "leak_depth_fraction")
    growth = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in vars(model.growth_law()).items())
    yield "Growth law", model.growth + (f" ({growth})" if growth else ""), _source(model, "growth")
    yield "Interaction rule", assessment.interaction, _source(assessment, "interaction")
    yield "Yearly basis", assessment.annual_basis, _source(assessment, "annual_basis")
    yield "Time stepping", f"Gong and Zhou (2017), Eq. {assessment.stepping[2:]}", _source(assessment, "stepping")
    budget = assessment.sampling_budget
    sampled = _SAMPLED_BY_DEFAULT if budget is None else f"up to {budget:,} defects"
    yield "Sampled, if auto", sampled, _source(assessment, "sampling_budget")
    precise = _PRECISE_FIGURES[assessment.precise_years]
    yield f"Sampled to {RELATIVE_ERROR:.0%}", precise, _source(assessment, "precise_years")
    yield "Segment length", units.text("distance", assessment.segment_length_m), _source(assessment, "segment_length_m")
    covered = "up to the next inspection" if job.plan.years is None else f"{job.plan.years:g} years"
    yield "Dig plan covers", covered, _source(job.plan, "years")
    yield "Longest dig", units.text("distance", job.plan.longest_dig_m), _source(job.plan, "longest_dig_m")
    yield "Widest gap in a dig", units.text("distance", job.plan.widest_gap_m), _source(job.plan, "widest_gap_m")


def _programme(job: Job, lines: list[Line]) -> _Settings:
    plan = job.plan
    money = job.assessment.consequence_unit
    usual = f"as much as {INSPECTION_IN_DIGS} digs, and {INSPECTION_IN_DIGS_PER_KM:g} more for each kilometre"
    for setting, value, unit, default, source in (
        ("Digs a year", plan.digs_per_year, "", "no limit", "default"),
        ("Budget a year", plan.budget_per_year, money, "no limit", "default"),
        ("A dig costs", plan.dig_cost, money, "not given, so no dig is tested for being worth doing", "default"),
        ("A metre of a dig adds", plan.dig_cost_per_metre, money, "nothing", "default"),
        ("An inspection costs", plan.inspection_cost, money, usual, _ASSUMED),
    ):
        yield (setting, f"{value:,.15g} {unit}".strip(), "job") if value else (setting, default, source)
    if plan.dig_cost:
        text = f"its cost is at most {plan.disproportion_factor:g} times the loss that it averts before the inspection"
        yield "A dig is worth doing if", text, _source(plan, "disproportion_factor")
    if any(line.rule_sets for line in lines):
        yield "The rules' failure pressure", job.assessment.rule_pressure, _source(job.assessment, "rule_pressure")
    yield "Missed defects", "one in ten at the reporting threshold, and fewer with depth", _ASSUMED


def _rules(line: Line, units: Units) -> _Settings:
    run = line.newest_run
    at_discovery = units.text("pressure", line.operating_pressure_mpa) if line.operating_pressure_mpa else "the MAOP"
    yield "A rule's cut is taken from", at_discovery, _source(line, "operating_pressure_mpa")
    if line.restricted_to_mpa:
        restricted = units.text("pressure", line.restricted_to_mpa)
        yield "Restricted to", f"{restricted}. The conditions and the probabilities are for the MAOP", "job"
    for rules in line.rule_sets:
        tolerance = "The depth tolerance is added to metal loss" if rules.add_tolerance else "No tolerance is added"
        yield "Rules", ". ".join(filter(None, (rules.title, rules.edition, tolerance))), "job"
    if line.rule_sets:
        if not line.charpy_energy_j:
            yield "Charpy energy, for cracks", "13 ft·lbf, and 4 in a weld, by 49 CFR 192.712(e)", _ASSUMED
        yield "Deadlines run from", str(run.discovered or "the day of the inspection"), _source(run, "discovered")
        if line.high_consequence_area is None and line.in_high_consequence_area(line):
            yield "High consequence area", "the whole line, which gives the shorter deadlines", _ASSUMED


def _targets(job: Job) -> _Settings:
    targets = job.targets
    unchecked = "" if TARGET_PRESETS[targets.preset].checked else " (unchecked against the standard's text)"
    yield "Preset", targets.preset + unchecked, _source(targets, "preset")
    yield "A target is for one", targets.basis, _source(targets, "basis")
    for mode in ("burst", "leak"):
        values = {name: targets.for_class(mode, name) for name in SAFETY_CLASSES}
        texts = (
            f"{name} {probability(target) if target else 'by the formula for a kilometre'}"
            for name, target in values.items()
        )
        yield f"{mode.capitalize()}, a {targets.basis} a year", ", ".join(texts), _source(targets, mode, "preset")
    low, high = probability(targets.broadly_acceptable), probability(targets.intolerable)
    bands = f"broadly acceptable to {low}, intolerable from {high}"
    yield "ALARP, leak plus burst", bands, _source(targets, "broadly_acceptable", "intolerable")


def _fire(job: Job, lines: list[Line]) -> _Settings:
    pipes = (pipe for line in lines if line.product == "gas" for pipe in (line, *line.zones))
    if any(pipe.people_per_hectare is not None for pipe in pipes):
        for name, field in Fire.model_fields.items():
            source = "job" if name in job.fire.model_fields_set else "default, from memory"
            yield field.alias or name, f"{getattr(job.fire, name):g}", source


def _variable(name: str, variable: Variable, units: Units) -> str:
    def amount(value: float) -> str:
        kind = {"mm": "size", "mm/yr": "size", "MPa": "pressure"}.get(variable.unit)
        return units.text(kind, value) + "/yr" * variable.unit.endswith("/yr") if kind else f"{value:g}"

    mean = f"{variable.bias:g} × nominal" if variable.mean is None else amount(variable.mean)
    if name == "profile" and not variable.mean:
        return "flat"
    if variable.cov == 0 or variable.std == 0:
        return f"constant, {mean}"
    usual = "±10% of the wall" if name == "depth" else "±20 mm"
    spread = f"CoV {variable.cov:g}" if variable.cov else f"std {amount(variable.std)}" if variable.std else ""
    spread = spread or f"the listing's tolerance or else {usual} at 80% certainty"
    text = f"{variable.distribution}, mean {mean}, {spread}; correlation {variable.correlation:g} within a joint"
    if name == "profile":
        text = f"metal left over metal lost in a defect's box, unless an effective-area pressure shows it: {text}"
    if name == "pressure":
        text += "; a new maximum each year" if variable.is_renewed else "; one value for all time"
    return text


def _variables(job: Job, assessed: list[Line], units: Units) -> _Settings:
    """The random variables. Lines that agree on one share its row."""
    unused = ({"yield_strength", "tensile_strength"} - {BURST_MODELS[job.model.burst].strength}).pop()
    lines: dict[str, dict[Variable, list[str]]] = defaultdict(lambda: defaultdict(list))
    for line in assessed:
        for name, variable in job.variables(line).items():
            is_by_defect = {"depth_growth": job.has_own_rates(line), "depth": job.infers_depths(line)}.get(name)
            if not is_by_defect and not (name == "profile" and variable.is_default and variable.cov == 0):
                lines[name][variable].append(printable(line.name))
    del lines[unused]
    for name, variants in lines.items():
        for variable, names in variants.items():
            which = f" ({comma_list(names, 4)})" if len(names) < len(assessed) else ""
            source = "job" if not variable.is_default else _ASSUMED if "growth" in name else "default"
            yield name.replace("_", " ").capitalize() + which, _variable(name, variable, units), source
    yield "Correlations", "those above that the job does not set", _ASSUMED


def _in_words(name: str, value: Any, units: Units) -> str:
    if name in _PIPE_KINDS:
        return units.text(_PIPE_KINDS[name], value)
    if name == "product_density":
        return f"{value:.4g} kg/m³"
    if name == "charpy_energy_j":
        return f"{value:.3g} J"
    if isinstance(value, RuleSet):
        return value.title
    if isinstance(value, bool):
        return str(value).lower()
    return value if isinstance(value, str) else f"{value:g}"


def _pipe(pipe: Pipe, units: Units, leave_out: tuple[str, ...] = ()) -> str:
    parts = []
    for name, field in Pipe.model_fields.items():
        if (value := getattr(pipe, name)) is not None and name not in leave_out:
            label = (field.alias or name).replace("_", " ")
            label = label.upper() if label in ("smys", "smts", "maop") else label
            parts.append(f"{label} {_in_words(name, value, units)}")
    return ", ".join(parts)


def _line(job: Job, line: Line, units: Units) -> _Settings:
    if line.has_head:
        height = line.maop_elevation_m
        where = "sea level" if height is None else f"an elevation of {units.text('distance', height)}"
        text = f"the MAOP at {where}, plus the product's head, less the sea's"
        yield "Pressure across the wall", text, "default" if height is None else "job"
    for age, run in enumerate(line.runs_in_order[::-1]):
        parts = [run.file_name, run.sheet and f"sheet {run.sheet}", f"of {run.date or 'unknown date'}"]
        for name in ("depth_tolerance", "reporting_threshold", "detection_threshold", "depth_bias"):
            if (fraction := getattr(run, name)) is not None:
                parts.append(f"{name.replace('_', ' ')} {100 * fraction:g}%")
        yield "Earlier listing" if age else "Listing", ", ".join(filter(None, parts)), "job"
        if run.field_measurements:
            yield "Dig results", file_name(run.field_measurements), "job"
        if run.repaired_joints:
            yield "Repaired after it", comma_list(run.repaired_joints, 50), "job"
    if job.infers_depths(line):
        correlation = job.variables(line)["depth"].correlation
        text = f"from the readings, their tolerances, the line's other depths and any digs; correlation {correlation:g}"
        yield "True depth", f"{text} within a joint", "default"
    if job.has_own_rates(line):
        growth = job.variables(line)["depth_growth"]
        evidence = (
            "the line's runs, " * job.measures_growth(line) + "its depths" + " and its age" * bool(line.installed)
        )
        spread = "spread" if growth.cov is None and growth.std is None else "the job's spread"
        text = f"{growth.distribution}, with each defect's own mean and {spread}, from {evidence}, and with new pits"
        source = "default, measured" if job.measures_growth(line) else _ASSUMED
        yield "Depth growth", f"{text}; correlation {growth.correlation:g} within a joint", source
    if line.route:
        yield "Route", file_name(line.route), "job"
    if line.growth_factor != 1:
        yield "Growth factor", f"every rate is multiplied by {line.growth_factor:g}", "job"
    yield "Pipe", _pipe(line, units, ("safety_class", "design_factor", "rules")) or "as the listing has it", "job"
    if line.held_pressure_mpa:
        yield "Pressure held so far", units.text("pressure", line.held_pressure_mpa), "job"
    else:
        yield "Pressure held so far", "the lower of the job's MAOP and the listing's", _ASSUMED
    for test in line.pressure_tests:
        ends = {"from": test.start_m, "to": test.end_m}
        stretch = "".join(f" {word} {units.text('distance', end)}" for word, end in ends.items() if end is not None)
        held = f"{units.text('pressure', test.pressure_mpa)}{stretch}. Only sampled joints are credited"
        yield f"Pressure test of {test.date}", held, "job"
    if line.register_file:
        yield "Register", file_name(line.register_file), "job"
    if line.next_inspection:
        yield "Next inspection", str(line.next_inspection), "job"
    if preferred := [f"the {source}'s {key}" for key, source in line.prefer if source]:
        yield "Where the listing and the job disagree", ", ".join(preferred), "job"
    yield "Safety class", line.safety_class, _source(line, "safety_class")
    yield "Design factor", f"{line.design_factor_of(line):g}", _source(line, "design_factor", "class_location")
    yield from _rules(line, units)
    for zone in line.zones:
        stretch = f"{units.text('distance', zone.start_m)} to {units.text('distance', zone.end_m)}"
        yield f"Zone, {stretch}", _pipe(zone, units), "job"
    if line.repaired_joints:
        yield "Repaired since", comma_list(line.repaired_joints, 50), "job"


def assumptions(job: Job, lines: list[Line], units: Units) -> list[Assumption]:
    topics: list[tuple[str, _Settings]] = [
        ("Set for this run alone", ((key, value, "job") for key, value in job.overrides.items())),
        ("Method", _method(job, units)),
        ("Programme", _programme(job, lines)),
        ("Targets", _targets(job)),
        ("Deaths, which rank and do not forecast", _fire(job, lines)),
        ("Uncertainty", _variables(job, lines, units)),
        *((f"Line {printable(line.name)}", _line(job, line, units)) for line in lines),
    ]
    return [
        Assumption(topic, printable(name), printable(value), source)
        for topic, rows in topics
        for name, value, source in rows
    ]
