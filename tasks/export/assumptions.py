"""What the figures rest on, in words, with the defaults marked."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import BaseModel

from relcore.decision.targets import NEAR_A_TARGET, SAFETY_CLASSES, TARGET_PRESETS
from relcore.joint.sampling.aims import RELATIVE_ERROR
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.profile import FORMULAS_PROFILE
from relcore.sizing.age import AGE_COV
from tasks.common.errors import comma_list, printable
from tasks.common.urls import file_name
from tasks.export.display import Units, probability
from tasks.job.line import Line, Pipe
from tasks.job.rule_sets import RuleSet
from tasks.job.schema import INSPECTION_IN_DIGS, INSPECTION_IN_DIGS_PER_KM, SMALL_LINE, Job
from tasks.job.variables import Variable
from tasks.storage.network import IngestedLine

_ASSUMED = "default, assumed"
_SAMPLED_BY_DEFAULT = (
    f"the top of the ranking, and every joint within a factor of {NEAR_A_TARGET} of a target in the plan"
)
_DECIDING = "the coming year, and where a target is crossed"
_PRECISE_FIGURES = {
    "auto": f"{_DECIDING}; on a line of up to {SMALL_LINE} defects, every year",
    "deciding": _DECIDING,
    "all": "every year",
}
_PIPE_KINDS = {"diameter_mm": "size", "smys_mpa": "pressure", "smts_mpa": "pressure", "maop_mpa": "pressure"}


class Assumption(NamedTuple):
    topic: str
    setting: str
    value: str
    source: str
    """`job`, or a text that starts with `default`."""


def _source(table: BaseModel, *names: str) -> str:
    return "job" if table.model_fields_set.intersection(names) else "default"


def _method(job: Job, units: Units) -> Iterator[Assumption]:
    model, assessment, plan, budget = job.model, job.assessment, job.plan, job.assessment.sampling_budget
    growth = ", ".join(f"{name.replace('_', ' ')} {value:g}" for name, value in vars(model.growth_law()).items())
    for setting, value, table, name in (
        ("As of", str(job.as_of or "the inspection"), assessment, "as_of"),
        (
            "Horizon",
            f"{assessment.horizon_years:g} years, in steps of {assessment.step_years:g}",
            assessment,
            "horizon_years",
        ),
        ("Preset", model.preset or "none", model, "preset"),
        ("Burst model", model.burst, model, "burst"),
        ("A leak is a depth of", f"{model.leak_depth_fraction:.0%} of the wall", model, "leak_depth_fraction"),
        ("Growth law", model.growth + (f" ({growth})" if growth else ""), model, "growth"),
        ("Interaction rule", assessment.interaction, assessment, "interaction"),
        ("Yearly basis", assessment.annual_basis, assessment, "annual_basis"),
        ("Time stepping", f"Gong and Zhou (2017), Eq. {assessment.stepping[2:]}", assessment, "stepping"),
        (
            "Sampled, if auto",
            _SAMPLED_BY_DEFAULT if budget is None else f"up to {budget:,} defects",
            assessment,
            "sampling_budget",
        ),
        (f"Sampled to {RELATIVE_ERROR:.0%}", _PRECISE_FIGURES[assessment.precise_years], assessment, "precise_years"),
        ("Segment length", units.text("distance", assessment.segment_length_m), assessment, "segment_length_m"),
        (
            "Dig plan covers",
            "up to the next inspection" if plan.years is None else f"{plan.years:g} years",
            plan,
            "years",
        ),
        ("Longest dig", units.text("distance", plan.longest_dig_m), plan, "longest_dig_m"),
        ("Widest gap in a dig", units.text("distance", plan.widest_gap_m), plan, "widest_gap_m"),
    ):
        yield Assumption("Method", setting, printable(value), _source(table, name))


def _programme(job: Job, lines: list[Line]) -> Iterator[Assumption]:
    plan, unit = job.plan, job.assessment.consequence_unit
    usual = f"as much as {INSPECTION_IN_DIGS} digs, and {INSPECTION_IN_DIGS_PER_KM:g} more for each kilometre"
    for setting, value, text in (
        ("Digs a year", plan.digs_per_year, "no limit"),
        ("Budget a year", plan.budget_per_year, "no limit"),
        ("A dig costs", plan.dig_cost, "not given, so no dig is tested for being worth doing"),
        ("An inspection costs", plan.inspection_cost, usual),
    ):
        given = f"{value:,.15g} {unit * (value is not plan.digs_per_year)}".strip() if value else text
        yield Assumption(
            "Programme", setting, printable(given), "job" if value else _ASSUMED if text is usual else "default"
        )
    if plan.dig_cost:
        text = f"its cost is at most {plan.disproportion_factor:g} times the loss that it averts before the inspection"
        yield Assumption("Programme", "A dig is worth doing if", text, _source(plan, "disproportion_factor"))
    if any(line.rule_sets for line in lines):
        yield Assumption(
            "Programme",
            "The rules' failure pressure",
            job.assessment.rule_pressure,
            _source(job.assessment, "rule_pressure"),
        )
    yield Assumption(
        "Programme", "Missed defects", "one in ten at the reporting threshold, and fewer with depth", _ASSUMED
    )


def _rules(line: Line, topic: str) -> Iterator[Assumption]:
    run = line.newest_run
    for rules in line.rule_sets:
        tolerance = "The depth tolerance is added to metal loss" if rules.add_tolerance else "No tolerance is added"
        yield Assumption(
            topic, "Rules", printable(". ".join(filter(None, (rules.title, rules.edition, tolerance)))), "job"
        )
    if line.rule_sets:
        yield Assumption(
            topic, "Deadlines run from", str(run.discovered or "the day of the inspection"), _source(run, "discovered")
        )
        if line.high_consequence_area is None and line.in_high_consequence_area(line):
            yield Assumption(
                topic, "High consequence area", "the whole line, which gives the shorter deadlines", _ASSUMED
            )


def _targets(job: Job) -> Iterator[Assumption]:
    targets = job.targets
    unchecked = "" if TARGET_PRESETS[targets.preset].checked else " (unchecked against the standard's text)"
    yield Assumption("Targets", "Preset", targets.preset + unchecked, _source(targets, "preset"))
    for mode in ("burst", "leak"):
        values = {name: targets.for_class(mode, name) for name in SAFETY_CLASSES}
        text = ", ".join(
            f"{name} {probability(target) if target else 'by the kilometre'}" for name, target in values.items()
        )
        yield Assumption("Targets", f"{mode.capitalize()}, a joint a year", text, _source(targets, mode, "preset"))
    low, high = probability(targets.broadly_acceptable), probability(targets.intolerable)
    bands = f"broadly acceptable to {low}, intolerable from {high}"
    yield Assumption("Targets", "ALARP, leak plus burst", bands, _source(targets, "broadly_acceptable", "intolerable"))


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


def _variables(job: Job, assessed: list[Line], units: Units) -> Iterator[Assumption]:
    """Lines that agree on a variable share its row."""
    unused = ({"yield_strength", "tensile_strength"} - {BURST_MODELS[job.model.burst].strength}).pop()
    lines: dict[str, dict[Variable, list[str]]] = defaultdict(lambda: defaultdict(list))
    for line in assessed:
        for name, variable in job.variables(line).items():
            is_by_defect = {"depth_growth": job.has_own_rates(line), "depth": job.infers_depths(line)}.get(name)
            if not is_by_defect and not (name == "profile" and variable.mean == FORMULAS_PROFILE):
                lines[name][variable].append(printable(line.name))
    del lines[unused]
    for name, variants in lines.items():
        for variable, names in variants.items():
            setting = name.replace("_", " ").capitalize() + (
                f" ({comma_list(names, 4)})" if len(names) < len(assessed) else ""
            )
            source = "job" if not variable.is_default else _ASSUMED if "growth" in name else "default"
            yield Assumption("Uncertainty", setting, _variable(name, variable, units), source)
    yield Assumption("Uncertainty", "Correlations", "those above that the job does not set", _ASSUMED)


def _in_words(name: str, value: Any, units: Units) -> str:
    if name in _PIPE_KINDS:
        return units.text(_PIPE_KINDS[name], value)
    if isinstance(value, RuleSet | bool | str):
        return value.title if isinstance(value, RuleSet) else str(value).lower() if isinstance(value, bool) else value
    return f"{value:g}"


def _pipe(pipe: Pipe, units: Units, leave_out: tuple[str, ...] = ()) -> str:
    parts = []
    for name, field in Pipe.model_fields.items():
        if (value := getattr(pipe, name)) is not None and name not in leave_out:
            label = (field.alias or name).replace("_", " ")
            parts.append(
                f"{label.upper() if label in ('smys', 'smts', 'maop') else label} {_in_words(name, value, units)}"
            )
    return printable(", ".join(parts))


def _line(job: Job, line: Line, units: Units) -> Iterator[Assumption]:
    topic = f"Line {printable(line.name)}"
    for age, run in enumerate(line.runs_in_order[::-1]):
        fractions = {
            name: getattr(run, name)
            for name in ("depth_tolerance", "reporting_threshold", "detection_threshold", "depth_bias")
        }
        parts = [run.file_name, run.sheet and f"sheet {run.sheet}", f"of {run.date or 'unknown date'}"]
        parts += [
            f"{name.replace('_', ' ')} {100 * value:g}%" for name, value in fractions.items() if value is not None
        ]
        yield Assumption(
            topic, "Earlier listing" if age else "Listing", printable(", ".join(filter(None, parts))), "job"
        )
        if run.field_measurements:
            yield Assumption(topic, "Dig results", printable(file_name(run.field_measurements)), "job")
        if run.repaired_joints:
            yield Assumption(topic, "Repaired after it", printable(comma_list(run.repaired_joints, 50)), "job")
    if job.infers_depths(line):
        correlation = job.variables(line)["depth"].correlation
        text = f"from the readings, their tolerances, the line's other depths and any digs; correlation {correlation:g}"
        yield Assumption(topic, "True depth", f"{text} within a joint", "default")
    if job.growth_source(line) == "age":
        text = f"gamma, with a mean of each depth over two thirds of the age since {line.installed}, CoV {AGE_COV:g}"
        yield Assumption(topic, "Depth growth", text, _ASSUMED)
    if job.measures_growth(line):
        correlation = job.variables(line)["depth_growth"].correlation
        text = f"gamma, with each defect's own mean and spread; correlation {correlation:g} within a joint"
        yield Assumption(topic, "Depth growth", text, "default, measured")
        if any(run.depth_bias is None and not run.field_measurements for run in line.runs):
            yield Assumption(
                topic, "Tool bias", "seldom over 2% of the wall, where a run has no digs or depth_bias", _ASSUMED
            )
    yield Assumption(
        topic, "Pipe", _pipe(line, units, ("safety_class", "design_factor", "rules")) or "as the listing has it", "job"
    )
    if line.held_pressure_mpa:
        yield Assumption(topic, "Pressure held so far", units.text("pressure", line.held_pressure_mpa), "job")
    else:
        yield Assumption(topic, "Pressure held so far", "the MAOP, or the listing's if that is lower", _ASSUMED)
    yield Assumption(topic, "Safety class", line.safety_class, _source(line, "safety_class"))
    yield Assumption(
        topic, "Design factor", f"{line.design_factor_of(line):g}", _source(line, "design_factor", "class_location")
    )
    yield from _rules(line, topic)
    for zone in line.zones:
        yield Assumption(
            topic,
            f"Zone, {units.text('distance', zone.start_m)} to {units.text('distance', zone.end_m)}",
            _pipe(zone, units),
            "job",
        )
    if line.repaired_joints:
        yield Assumption(topic, "Repaired since", printable(comma_list(line.repaired_joints, 50)), "job")


def assumptions(job: Job, lines: list[IngestedLine], units: Units) -> list[Assumption]:
    by_line = (assumption for ingested in lines for assumption in _line(job, ingested.line, units))
    assessed = [line.line for line in lines]
    return [
        *_method(job, units),
        *_programme(job, assessed),
        *_targets(job),
        *_variables(job, assessed, units),
        *by_line,
    ]
