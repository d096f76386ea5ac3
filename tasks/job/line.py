"""The [[line]] table of a job file, with its zones. docs/job-file.md describes every key."""

import datetime
from collections.abc import Callable
from itertools import combinations
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, field_serializer, field_validator, model_validator

from relcore.arrays import Floats, Integers
from relcore.decision.targets import SAFETY_CLASSES
from relcore.pipe.grades import GRADES
from tasks.common import limits
from tasks.common.units import DAYS_PER_YEAR, unit_of
from tasks.job import fields
from tasks.job.fields import Fraction, Name, Probability, TomlTable, number, one_of, quantity
from tasks.job.rule_sets import RuleSet, preset, read_rules
from tasks.job.run import LocalFile, Run
from tasks.job.variables import PROFILES, VariableSettings

_FIRST_PIPELINES = 1860
_DESIGN_FACTORS = (0.72, 0.60, 0.50, 0.40)
"""The design factors of class locations 1 to 4, by 49 CFR 192.111."""
_MOST_TESTS = 200
"""On one line. Each adds to the work of sampling."""
_SAME_PRESSURE = 1.011
"""Two pressures within this ratio are one, rounded in two units."""
FARTHEST_M = 1e12
"""Beyond either end of any line. Unlike infinity, it can be written as JSON."""
_Money = Annotated[float, number(ge=0, le=1e18)]
_Source = Annotated[str, one_of(["job", "listing"])]
_Flag = Annotated[bool, Field(strict=True)]


def _year(given: Any) -> Any:
    return given.year if isinstance(given, datetime.date) else int(given) if str(given).strip().isdecimal() else given


class Pipe(TomlTable):
    """What can change along a line. A zone that leaves a key out keeps the line's."""

    diameter_mm: fields.Diameter | None = Field(None, alias="diameter")
    grade: fields.GradeName | None = None
    smys_mpa: fields.Strength | None = Field(None, alias="smys")
    smts_mpa: fields.Strength | None = Field(None, alias="smts")
    maop_mpa: fields.Pressure | None = Field(None, alias="maop")
    safety_class: Annotated[str, one_of(SAFETY_CLASSES)] | None = None
    design_factor: Annotated[Fraction, Field(ge=0.1)] | None = None
    burst_target: Probability | None = None
    leak_target: Probability | None = None
    leak_consequence: _Money | None = None
    burst_consequence: _Money | None = None
    large_leak_consequence: _Money | None = None
    rupture_consequence: _Money | None = None
    dig_cost: fields.Cost | None = None
    rules: Annotated[str | RuleSet, PlainValidator(read_rules)] | None = None
    """A preset's name, "none", or what the user's own file holds."""
    class_location: Annotated[int, number(ge=1, le=4)] | None = None
    high_consequence_area: _Flag | None = None
    crossing: _Flag | None = None
    susceptible_seam: _Flag | None = None
    charpy_energy_j: Annotated[float, quantity("J", 0.5, 600)] | None = Field(None, alias="charpy_energy")
    people_per_hectare: Annotated[float, number(ge=0, le=1e4)] | None = None
    water_depth_m: Annotated[float, quantity("m", 0, 11_000)] | None = Field(None, alias="water_depth")
    product_density: Annotated[float, quantity("kg/m3", 0, 2500)] | None = None
    strength_derating_mpa: Annotated[float, quantity("MPa", 0, 100)] | None = Field(None, alias="strength_derating")

    @model_validator(mode="after")
    def _steel_is_consistent(self) -> "Pipe":
        smys, smts = self.steel()
        if smys and smts and smts < smys:
            raise ValueError(f"the tensile strength, {smts:.0f} MPa, is below the yield strength, {smys:.0f} MPa")
        return self

    @field_serializer("rules")
    def _rules_in_full(self, rules: str | RuleSet | None) -> Any:
        return rules.model_dump(mode="json") if isinstance(rules, RuleSet) else rules

    @property
    def rule_set(self) -> RuleSet | None:
        return self.rules if not isinstance(self.rules, str) else None if self.rules == "none" else preset(self.rules)

    def consequence_of(self, kind: Literal["large_leak", "rupture"]) -> float | None:
        own: float | None = getattr(self, f"{kind}_consequence")
        return self.burst_consequence if own is None else own

    def steel(self) -> tuple[float | None, float | None]:
        """SMYS and SMTS: as given, or else the grade's."""
        smys, smts = GRADES[self.grade] if self.grade else (None, None)
        return self.smys_mpa or smys, self.smts_mpa or smts


class Zone(Pipe):
    start_m: fields.Distance = Field(alias="start")
    end_m: fields.Distance = Field(alias="end")

    @model_validator(mode="after")
    def _runs_forward(self) -> "Zone":
        if self.end_m <= self.start_m:
            raise ValueError("end must be past start")
        return self

    def subjects(self) -> set[str]:
        """What the zone sets. Zones may overlap only where these differ."""
        keys = {Pipe.model_fields[name].alias or name for name in self.model_fields_set & Pipe.model_fields.keys()}
        return {"the steel" if key in ("grade", "smys", "smts") else key for key in keys}


class PressureTest(TomlTable):
    date: fields.Date
    pressure_mpa: fields.Pressure = Field(alias="pressure")
    start_m: fields.Distance | None = Field(None, alias="start")
    end_m: fields.Distance | None = Field(None, alias="end")

    @model_validator(mode="after")
    def _runs_forward(self) -> "PressureTest":
        if self.stretch[1] <= self.stretch[0]:
            raise ValueError("end must be past start")
        return self

    @property
    def stretch(self) -> tuple[float, float]:
        """An end that is not given is the line's own."""
        return -FARTHEST_M if self.start_m is None else self.start_m, FARTHEST_M if self.end_m is None else self.end_m


class Preferences(TomlTable):
    """Which source wins where the listing and the job disagree. With none, the more severe does."""

    grade: _Source | None = None
    diameter: _Source | None = None
    maop: _Source | None = None


class Line(Pipe):
    name: Name
    safety_class: Annotated[str, one_of(SAFETY_CLASSES)] = "medium"
    design_factor: Annotated[Fraction, Field(ge=0.1)] = 0.72
    product: Annotated[str, one_of(["gas", "liquid"])] | None = None
    pressure_unit: str | None = None
    """For showing pressures. It defaults to the unit of `maop`."""
    prefer: Preferences = Preferences()
    held_pressure_mpa: fields.Pressure | None = Field(None, alias="held_pressure")
    """The highest pressure that the line is known to have held since the inspection."""
    operating_pressure_mpa: fields.Pressure | None = Field(None, alias="operating_pressure")
    """At discovery. A rule's cut is taken from it, or else from the MAOP."""
    restricted_to_mpa: fields.Pressure | None = Field(None, alias="restricted_to")
    """A cut that is already in place. It changes no condition and no probability."""
    installed: Annotated[int, number(ge=_FIRST_PIPELINES), BeforeValidator(_year)] | None = None
    """The year of construction."""
    growth_factor: Annotated[float, number(ge=0, le=100)] = 1.0
    """Multiplies every rate from the newest run on, measured or assumed."""
    profile: Annotated[str, one_of(PROFILES)] | None = None
    inspection_cost: fields.Cost | None = None
    maop_elevation_m: Annotated[float, quantity("m", -11_000, 9_000)] | None = Field(None, alias="maop_elevation")
    next_inspection: fields.Date | None = None
    register_file: LocalFile | None = Field(None, alias="register")
    pressure_tests: list[PressureTest] = Field(default_factory=list, alias="pressure_test", max_length=_MOST_TESTS)
    route: LocalFile | None = None
    """A centreline or markers, for the pipe that the listing gives no coordinates."""
    repaired_joints: list[Name] = Field(default_factory=list)
    variables: VariableSettings = VariableSettings()
    zones: list[Zone] = Field(default_factory=list, alias="zone", max_length=limits.ZONES)
    runs: list[Run] = Field(min_length=1, alias="run")

    @model_validator(mode="before")
    @classmethod
    def _note_the_pressure_unit(cls, given: Any) -> Any:
        if isinstance(given, dict) and isinstance(given.get("maop"), str):
            return {"pressure_unit": unit_of(given["maop"]) or None} | given
        return given

    @field_validator("pressure_unit")
    @classmethod
    def _is_a_pressure_unit(cls, unit: str | None, info: Any) -> str | None:
        if unit and "maop_mpa" in info.data:  # A faulty maop has its own message.
            fields.parse_quantity(f"1 {unit}", "MPa")
        return unit

    @model_validator(mode="after")
    def _zones_and_runs_are_distinct(self) -> "Line":
        for a, b in combinations(sorted(self.zones, key=lambda zone: zone.start_m), 2):
            if b.start_m < a.end_m - 1e-6 and (both := a.subjects() & b.subjects()):
                raise ValueError(f"two zones overlap at {b.start_m:g} m and both set {min(both)}. End one at the other")
        dates = [run.date for run in self.runs if not run.is_pattern]
        if len(self.runs) > 1 and (None in dates or len(set(dates)) < len(dates)):
            raise ValueError("each run needs a date of its own, so that the newest is known")
        return self

    @model_validator(mode="after")
    def _pressures_are_within_the_maop(self) -> "Line":
        highest = max(pipe.maop_mpa or 0 for pipe in (self, *self.zones)) if self.maop_mpa else np.inf
        stated = {"operating_pressure": self.operating_pressure_mpa, "restricted_to": self.restricted_to_mpa}
        for key in (key for key, pressure in stated.items() if (pressure or 0) > _SAME_PRESSURE * highest):
            raise ValueError(f"{key} is over the maop. Check both, and their units")
        return self

    @model_validator(mode="after")
    def _consequences_are_whole(self) -> "Line":
        def consequences(pipe: Pipe) -> tuple[float | None, ...]:
            return pipe.leak_consequence, pipe.consequence_of("large_leak"), pipe.consequence_of("rupture")

        any_given = any(value is not None for pipe in (self, *self.zones) for value in consequences(pipe))
        if any_given and None in consequences(self):
            raise ValueError(
                "an expected loss needs both leak_consequence and burst_consequence on the line itself. "
                "large_leak_consequence and rupture_consequence together can stand for the second"
            )
        return self

    @model_validator(mode="after")
    def _head_is_known(self) -> "Line":
        if self.has_head and self.product_density is None:
            raise ValueError('water_depth and maop_elevation need the line\'s own product_density, as in "850 kg/m3"')
        if not self.has_head and any(pipe.product_density is not None for pipe in (self, *self.zones)):
            raise ValueError("product_density needs a water_depth, or the maop_elevation at which the MAOP holds")
        return self

    @property
    def has_head(self) -> bool:
        """Whether the pressure across the wall differs from the MAOP."""
        is_wet = any(pipe.water_depth_m is not None for pipe in (self, *self.zones))
        return is_wet or self.maop_elevation_m is not None

    def derating_at(self, distance: Floats) -> Floats:
        """What the heat takes off both strengths, in MPa."""
        return np.nan_to_num(self.along(distance, lambda pipe: pipe.strength_derating_mpa))

    @property
    def rule_sets(self) -> list[RuleSet]:
        """The rule sets of the line and its zones, each once."""
        found = [rules for pipe in (self, *self.zones) if (rules := pipe.rule_set)]
        return [rules for place, rules in enumerate(found) if rules not in found[:place]]

    def only(self, *keys: str, **parts: Any) -> Self:
        """The line keeps its name, and the zones that set any of these keys."""
        zoned = set(" ".join(keys).split()) & Pipe.model_fields.keys()
        zones = [zone.only("start_m end_m", *zoned) for zone in self.zones if zoned & zone.model_fields_set]
        return super().only("name", *keys, zones=zones, **parts)

    def along(self, distance: Floats, value: Callable[[Pipe], float | None]) -> Floats:
        """A property at these distances: a zone's from its start up to its end, elsewhere the line's, or NaN."""
        own = value(self)
        result = np.broadcast_to(np.nan if own is None else float(own), len(distance))
        for zone in self.zones:
            if (zoned := value(zone)) is not None:
                result = np.where((distance >= zone.start_m) & (distance < zone.end_m), zoned, result)
        return result

    def worst(
        self, start: Floats, end: Floats, value_at: Callable[[Floats, Integers | slice], Floats], worse: np.ufunc
    ) -> Floats:
        """The worst value over each stretch. `value_at` takes distances, and the rows of the stretches they lie in."""
        result = np.array(value_at(start, slice(None)))
        for edge in {edge for zone in self.zones for edge in (zone.start_m, zone.end_m)}:
            if (rows := np.flatnonzero((start < edge) & (edge < end))).size:
                result[..., rows] = worse(result[..., rows], value_at(np.full(rows.size, edge), rows))
        return result

    def highest(self, start: Floats, end: Floats, value: Callable[[Pipe], float | None]) -> Floats:
        """A property's highest value over each stretch."""
        return self.worst(start, end, lambda distance, _: self.along(distance, value), np.maximum)

    def safety_classes(self, start: Floats, end: Floats) -> Integers:
        """The highest class over each stretch, as a place in `SAFETY_CLASSES`."""
        places = {name: place for place, name in enumerate(SAFETY_CLASSES)}
        return self.highest(start, end, lambda pipe: places.get(pipe.safety_class or "")).astype(np.int64)

    def design_factor_of(self, pipe: Pipe) -> float | None:
        """The line's or a zone's: as it is stated, or else that of its class location, if that is its own."""
        has_own_class = pipe is self or pipe.class_location != self.class_location
        if "design_factor" not in pipe.model_fields_set and pipe.class_location and has_own_class:
            return _DESIGN_FACTORS[pipe.class_location - 1]
        return pipe.design_factor

    def in_high_consequence_area(self, pipe: Pipe) -> bool | None:
        """Where the job names such areas, the rest of the line is outside them. Where it names none, all is inside."""
        if pipe is self and self.high_consequence_area is None:
            return not any(zone.high_consequence_area for zone in self.zones)
        return pipe.high_consequence_area

    @property
    def files(self) -> list[str]:
        """Every file of its runs, its register and its route."""
        return [*(file for run in self.runs for file in run.files), *filter(None, [self.register_file, self.route])]

    @property
    def runs_in_order(self) -> list[Run]:
        return sorted(self.runs, key=lambda run: run.date or datetime.date.min)

    @property
    def newest_run(self) -> Run:
        return self.runs_in_order[-1]

    def years_to(self, date: datetime.date) -> float:
        """From the newest run, which must have a date."""
        return (date - (self.newest_run.date or date)).days / DAYS_PER_YEAR

    def age_at(self, run: Run) -> float | None:
        """In years, from the middle of the year of construction."""
        return (
            (run.date - datetime.date(self.installed, 7, 1)).days / DAYS_PER_YEAR
            if self.installed and run.date
            else None
        )
