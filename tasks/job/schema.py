"""A job file, and those of its tables that hold for every line. docs/job-file.md describes every key."""

import datetime
import hashlib
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias, get_args

from pydantic import BeforeValidator, Field, PrivateAttr, field_validator, model_validator

from relcore.decision.fire import FireModel
from relcore.decision.targets import BROADLY_ACCEPTABLE, INTOLERABLE, SAFETY_CLASSES, TARGET_PRESETS
from relcore.joint.model import Method
from relcore.pipe.burst import BURST_MODELS
from relcore.pipe.growth import GROWTH_LAWS, Linear, Power, TwoPhase
from tasks.common import clock, limits
from tasks.common.errors import quoted
from tasks.common.units import DAYS_PER_YEAR
from tasks.common.urls import is_url
from tasks.job import fields
from tasks.job.fields import AsOf, Fraction, Probability, TomlTable, interaction_rule, number, one_of, quantity
from tasks.job.line import Line
from tasks.job.run import Run
from tasks.job.variables import MODEL_PRESETS, PROFILES, Variable, VariableSettings, has_profile, resolve_variables

YearlyBasis: TypeAlias = Literal["conditional", "annual-maximum"]
GrowthSource: TypeAlias = Literal["measured", "age", "job", "default"]
RULE_PRESSURES = ("modified-b31g", "effective-area", "vendor-effective-area", "dnv-part-a")
PreciseYears: TypeAlias = Literal["auto", "deciding", "all"]
TargetBasis: TypeAlias = Literal["joint", "kilometre", "line"]
SMALL_LINE = 100
"""Defects. Every year of so few is sampled precisely in a second or two."""
LONG_LINE = 10_000
"""Defects. With more, the figures that decide take several seconds to make precise, and few of them are read."""
LONGEST_INTERVAL_YEARS = 10.0
"""Between inspections, unless the rules or the plan allow more. No forecast has been tested over a longer time."""
INSPECTION_IN_DIGS, INSPECTION_IN_DIGS_PER_KM = 10, 0.1
"""An assumption, for a job that gives no costs: an inspection costs as much as so many digs."""


def _whole(given: Any) -> Any:
    return int(given) if isinstance(given, float) and given.is_integer() else given


def _british(text: str) -> str:
    return text.strip().lower().replace("meter", "metre")


class Assessment(TomlTable):
    as_of: AsOf = "today"
    horizon_years: Annotated[float, number(ge=0.01, le=limits.YEARS)] = 20.0
    step_years: Annotated[float, number(ge=0.001)] = 1.0
    interaction: str = "6t x 6t"
    segment_length_m: Annotated[float, quantity("m", 10, 1e7)] = Field(default=1000.0, alias="segment_length")
    annual_basis: Annotated[YearlyBasis, one_of(get_args(YearlyBasis))] = "conditional"
    stepping: Annotated[Literal["eq12", "eq11"], one_of(["eq12", "eq11"])] = "eq12"
    sampling_budget: Annotated[int, number(ge=0)] | None = None
    precise_years: Annotated[PreciseYears, one_of(get_args(PreciseYears))] = "auto"
    seed: Annotated[int, number(ge=0)] = 0
    consequence_unit: Annotated[str, Field(max_length=40)] = ""
    rule_pressure: Annotated[str, one_of(RULE_PRESSURES)] = "modified-b31g"

    @field_validator("interaction")
    @classmethod
    def _is_a_rule(cls, text: str) -> str:
        interaction_rule(text)
        return text

    @model_validator(mode="after")
    def _not_too_many_steps(self) -> "Assessment":
        if (steps := self.horizon_years / self.step_years) > limits.TIME_STEPS * (1 + 1e-9):
            raise ValueError(f"{steps:,.0f} time steps are over the limit of {limits.TIME_STEPS:,}. Raise step_years")
        return self


class TwoPhaseShape(TomlTable):
    final_rate_mm_per_yr: Annotated[float, quantity("mm/yr", 1e-4, 50)] = Field(TwoPhase.final_rate, alias="final_rate")
    depth_scale_mm: Annotated[float, quantity("mm", 0, 100)] = Field(TwoPhase.depth_scale, alias="depth_scale")
    decay_per_year: Annotated[float, number(gt=0, le=100)] = TwoPhase.decay
    pit_age_years: Annotated[float, number(ge=0, le=limits.YEARS)] = TwoPhase.pit_age


class Model(TomlTable):
    preset: Annotated[str, one_of(MODEL_PRESETS)] | None = None
    burst: Annotated[str, one_of(BURST_MODELS)] = "modified-b31g"
    profile: Annotated[str, one_of(PROFILES)] = "unknown"
    leak_depth_fraction: Annotated[Fraction, Field(ge=0.2)] = 0.8
    growth: Annotated[str, one_of(GROWTH_LAWS)] = "linear"
    growth_exponent: Annotated[float, number(gt=0, le=3)] | None = None
    two_phase: TwoPhaseShape | None = None
    variables: VariableSettings = VariableSettings()

    @model_validator(mode="after")
    def _parameters_fit_the_law(self) -> "Model":
        if (self.growth == "power") != (self.growth_exponent is not None):
            raise ValueError('growth = "power" and growth_exponent go together. Give both or neither')
        if self.two_phase and self.growth != "two-phase":
            raise ValueError('two_phase has no effect without growth = "two-phase"')
        return self

    def growth_law(self) -> Linear:
        if self.growth_exponent is not None:
            return Power(self.growth_exponent)
        return TwoPhase(*dict(self.two_phase).values()) if self.two_phase else GROWTH_LAWS[self.growth]()


class Targets(TomlTable):
    preset: Annotated[str, one_of(TARGET_PRESETS)] = "dnv-os-f101"
    basis: Annotated[TargetBasis, one_of(get_args(TargetBasis), _british)] = "joint"
    burst: dict[Annotated[str, one_of(SAFETY_CLASSES)], Probability] = Field(default_factory=dict)
    leak: dict[Annotated[str, one_of(SAFETY_CLASSES)], Probability] = Field(default_factory=dict)
    broadly_acceptable: Probability = BROADLY_ACCEPTABLE
    intolerable: Probability = INTOLERABLE

    @field_validator("burst", "leak", mode="before")
    @classmethod
    def _one_for_every_class(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else dict.fromkeys(SAFETY_CLASSES, given)

    @model_validator(mode="after")
    def _bands_in_order(self) -> "Targets":
        if self.broadly_acceptable >= self.intolerable:
            raise ValueError("broadly_acceptable must be below intolerable")
        return self

    @model_validator(mode="after")
    def _the_preset_has_that_basis(self) -> "Targets":
        if self.basis == "line" and TARGET_PRESETS[self.preset].burst is None:
            raise ValueError(f'the targets of {self.preset} are for a kilometre. Write basis = "kilometre"')
        return self

    def for_class(self, mode: str, safety_class: str) -> float | None:
        """None where the preset gives the target by a formula."""
        preset = getattr(TARGET_PRESETS[self.preset], mode)
        return getattr(self, mode).get(safety_class, preset and preset[SAFETY_CLASSES.index(safety_class)])


_Part = Annotated[float, number(ge=0, le=1)]
_Heat = Annotated[float, number(ge=1, le=1000)]


class Fire(TomlTable):
    least_ignition: _Part = FireModel.least_ignition
    ignition_slope: _Part = FireModel.ignition_slope
    most_ignition: _Part = FireModel.most_ignition
    presence: _Part = FireModel.presence
    indoors: _Part = FireModel.indoors
    fatal_heat: _Heat = Field(default=FireModel.fatal_heat, alias="fatal_kw_per_m2")
    indoor_heat: _Heat = Field(default=FireModel.indoor_heat, alias="indoor_kw_per_m2")
    indoor_deaths: _Part = FireModel.indoor_deaths
    outdoor_heat: _Heat = Field(default=FireModel.outdoor_heat, alias="outdoor_kw_per_m2")
    outdoor_deaths: _Part = FireModel.outdoor_deaths

    @model_validator(mode="after")
    def _heats_in_order(self) -> "Fire":
        if self.fatal_heat < max(self.indoor_heat, self.outdoor_heat):
            raise ValueError("fatal_kw_per_m2 must be the greatest of the three heats")
        return self

    def model(self) -> FireModel:
        return FireModel(**dict(self))


class Plan(TomlTable):
    years: Annotated[float, number(ge=0)] | None = None
    widest_gap_m: Annotated[float, quantity("m", 0, 1000)] = Field(default=15.0, alias="widest_gap")
    longest_dig_m: Annotated[float, quantity("m", 1, 10_000)] = Field(default=40.0, alias="longest_dig")
    digs_per_year: Annotated[int, number(ge=1, le=10**9), BeforeValidator(_whole)] | None = None
    budget_per_year: fields.Cost | None = None
    dig_cost: fields.Cost | None = None
    dig_cost_per_metre: Annotated[float, number(ge=0, le=1e15)] | None = None
    inspection_cost: fields.Cost | None = None
    disproportion_factor: Annotated[float, number(ge=1, le=1000)] = 3.0

    @model_validator(mode="after")
    def _money_has_a_measure(self) -> "Plan":
        if (self.budget_per_year or self.inspection_cost or self.dig_cost_per_metre) and not self.dig_cost:
            raise ValueError("dig_cost_per_metre, budget_per_year and inspection_cost need dig_cost too")
        return self

    @property
    def has_budget(self) -> bool:
        return bool(self.digs_per_year or self.budget_per_year)


class Origin(NamedTuple):
    file: str
    sha256: str


class Job(TomlTable):
    assessment: Assessment = Assessment()
    model: Model = Model()
    targets: Targets = Targets()
    plan: Plan = Plan()
    fire: Fire = Fire()
    lines: list[Line] = Field(min_length=1, max_length=limits.LINES, alias="line")
    _origin: Origin | None = None
    _today: datetime.date = PrivateAttr(default_factory=lambda: clock.today())
    _overrides: dict[str, str] = PrivateAttr(default_factory=dict)
    _former_maops: dict[str, float | None] = PrivateAttr(default_factory=dict)

    def changed_by(self, overrides: dict[str, str], former_maops: dict[str, float | None]) -> "Job":
        self._overrides = overrides
        self._former_maops = former_maops
        return self

    @property
    def overrides(self) -> dict[str, str]:
        """The keys that were set for this run alone, with their values as text."""
        return self._overrides

    @property
    def former_maops(self) -> dict[str, float | None]:
        """For each line whose MAOP is so set: the one that it has had up to `as_of`. None is the listing's."""
        return self._former_maops

    def read_from(self, file: Path, content: bytes) -> "Job":
        self._origin = Origin(str(file.absolute()), hashlib.sha256(content).hexdigest())
        return self

    @property
    def origin(self) -> Origin | None:
        """The job's own file and checksum, if it has one."""
        return self._origin

    @property
    def today(self) -> datetime.date:
        """The day on which the job was read. Its copies keep it, so a run that passes midnight has one date."""
        return self._today

    @model_validator(mode="after")
    def _lines_fit_together(self) -> "Job":
        name, count = Counter(line.name for line in self.lines).most_common(1)[0]
        if count > 1:
            raise ValueError(f"{count} lines are named {quoted(name)}. Give each its own name")
        if (self.plan.years or 0) > self.assessment.horizon_years:
            raise ValueError("plan.years is beyond assessment.horizon_years. Lower the one, or raise the other")
        as_of = self.as_of
        for line in self.lines:
            try:
                if TARGET_PRESETS[self.targets.preset].burst is None and line.people_per_hectare is None:
                    raise ValueError(f"the targets of {self.targets.preset} need people_per_hectare")
                if not any(run.is_pattern for run in line.runs):
                    self.check_runs(line, as_of)
                self.variables(line)
                has_cost = line.inspection_cost or any(pipe.dig_cost for pipe in (line, *line.zones))
                if has_cost and not self.plan.dig_cost:
                    raise ValueError("a cost of its own needs the usual dig_cost under [plan] too")
            except ValueError as error:
                raise ValueError(f"line {quoted(line.name)}: {error}") from None
        return self

    def check_runs(self, line: Line, as_of: datetime.date | None) -> None:
        """Refuse what does not fit the line's runs. Those of a pattern are known only once it has been matched."""
        is_from_evidence = self.growth_source(line) in ("measured", "age")
        if is_from_evidence and any(layer.states("depth_growth") for layer in self._layers(line)):
            raise ValueError(
                "depth_growth has no mean, and each defect here has a rate and a spread of its own, from the runs or "
                "the pipe's age. Give the mean too, to replace those, or leave depth_growth out for this line"
            )
        date = line.newest_run.date
        if len(line.runs) > limits.RUNS:
            raise ValueError(f"its {len(line.runs):,} runs are over the limit of {limits.RUNS}. Leave out the oldest")
        if date is None and (as_of or len(self.lines) > 1):
            raise ValueError("its run needs a date, as in date = 2022-02-23")
        dated = {"installed": line.installed, "register": line.register_file, "pressure_test": line.pressure_tests}
        for key, value in (dated | {"next_inspection": line.next_inspection}).items():
            if value and date is None:
                raise ValueError(f"{key} needs the run's date too, as in date = 2022-02-23")
        for test in (test for test in line.pressure_tests if test.date > max(self.today, as_of or self.today)):
            raise ValueError(f"its pressure_test of {test.date} is yet to come. Give only those that were held")
        if (self.years_to_inspection(line) or 0) > self.assessment.horizon_years:
            raise ValueError("next_inspection is beyond assessment.horizon_years. Check the one, or raise the other")
        if line.installed and date and line.installed > date.year:
            raise ValueError(f"installed, {line.installed}, is after its newest run, {date}")
        if date and self.assessment.as_of == "today" and date > self.today:
            raise ValueError(f"its newest run is dated {date}, which is after today, {self.today}. Check that date")
        if date and as_of and not 0 <= (as_of - date).days <= limits.YEARS * DAYS_PER_YEAR:
            raise ValueError(
                f"as_of, {as_of}, must be on or after its newest run, {date}, and within {limits.YEARS} years"
            )

    @property
    def as_of(self) -> datetime.date | None:
        """The date that the figures are for. None for a lone undated listing, whose years count from its inspection."""
        as_of = self.assessment.as_of
        if isinstance(as_of, datetime.date):
            return as_of
        newest = max((run.date for line in self.lines for run in line.runs if run.date), default=None)
        is_stated = "as_of" in self.assessment.model_fields_set
        return self.today if as_of == "today" and (newest or is_stated) else newest

    @property
    def plan_years(self) -> float:
        """As the job states it, or else as a guide: each line's own is known only once it is assessed."""
        usual = min(LONGEST_INTERVAL_YEARS, self.assessment.horizon_years)
        return usual if self.plan.years is None else self.plan.years

    @property
    def method(self) -> Method:
        model = self.model
        return Method(model.burst, model.growth_law(), model.leak_depth_fraction, self.assessment.stepping)

    def listings(self) -> list[Path]:
        """The listings, the routes, and the tables of matches and of dig results that are on this machine."""
        files = (file for line in self.lines for file in line.files)
        return [Path(file) for file in files if not is_url(file)]

    def with_each_run(self, changes: Callable[[Run], dict[str, Any]]) -> "Job":
        """A copy in which each run has the values that `changes` gives for it."""
        lines = []
        for line in self.lines:
            runs = [run.model_copy(update=changes(run)) for run in line.runs]
            lines.append(line.model_copy(update={"runs": runs}))
        return self.model_copy(update={"lines": lines})

    def years_since_inspection(self, line: Line) -> float:
        date = line.newest_run.date
        as_of = self.as_of
        return (as_of - date).days / DAYS_PER_YEAR if date and as_of else 0.0

    def years_to_inspection(self, line: Line) -> float | None:
        """From `as_of` to the job's own date. None if it gives none, or one that a later run has met."""
        if line.next_inspection is None or line.years_to(line.next_inspection) <= 0:
            return None
        return line.years_to(line.next_inspection) - self.years_since_inspection(line)

    def _layers(self, line: Line) -> tuple[VariableSettings, VariableSettings]:
        """The tables of variables that hold for a line. The second adjusts the first."""
        return self.model.variables, line.variables

    def growth_source(self, line: Line) -> GrowthSource:
        """The job's own growth is a mean of `depth_growth`, or a two-phase curve, which is in millimetres."""
        if self.model.growth == "two-phase" or any(layer.gives_mean("depth_growth") for layer in self._layers(line)):
            return "job"
        return "measured" if len(line.runs) > 1 else "age" if line.installed else "default"

    def measures_growth(self, line: Line) -> bool:
        return self.growth_source(line) == "measured"

    def has_own_rates(self, line: Line) -> bool:
        """Whether each defect has a rate of its own. With one run and no age, a preset or a gamma process sets it."""
        is_set = bool(self.model.preset) or self.model.growth_law().independent_increments
        source = self.growth_source(line)
        return source in ("measured", "age") or (source == "default" and not is_set)

    def infers_depths(self, line: Line) -> bool:
        """Whether true depths are taken from the evidence, as the job gives `depth` no other mean and no spread."""
        depth = self.variables(line)["depth"]
        return not self.model.preset and (depth.bias, depth.cov, depth.std) == (1, None, None)

    def has_unknown_profile(self, line: Line) -> bool:
        model = self.model
        is_unknown = (line.profile or model.profile) == "unknown"
        return is_unknown and has_profile(model.burst, model.preset, *self._layers(line))

    def variables(self, line: Line) -> dict[str, Variable]:
        model = self.model
        layers = self._layers(line)
        profile = line.profile or model.profile
        return resolve_variables(
            model.burst, model.preset, model.growth_law(), profile, self.has_own_rates(line), *layers
        )
