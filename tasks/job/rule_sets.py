"""Response criteria as data: the tables of a rule file. docs/rule-file.md describes every key."""

import functools
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, get_args

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, ValidationInfo, model_validator

from relcore.decision.criteria import COMPARISONS, Test
from tasks.common import limits
from tasks.common.errors import InputError, printable, quoted, suggestion
from tasks.common.text_files import decode, read_input
from tasks.common.units import DAYS_PER_YEAR
from tasks.job.fields import Fraction, TomlTable, number, one_of, quantity

PRESETS = ("49-cfr-192", "49-cfr-195", "asme-b31.8s")
Response = Literal["immediate", "scheduled", "monitored"]
RESPONSES = get_args(Response)
METAL_LOSS, DENT, GOUGE, CRACK = ANOMALY_KINDS = ("metal loss", "dent", "gouge", "crack")


class Fact(NamedTuple):
    kinds: tuple[str, ...]
    least: float
    most: float
    cure: str = ""
    """What would make it known."""
    is_assumed: bool = False
    """Where it is not known, it has whichever value meets a condition, as if every condition had it in `assume`."""

    @property
    def is_flag(self) -> bool:
        return (self.least, self.most) == (0, 1)


_SEAM, _WELD = "the clock positions of the anomaly and its seam (seam_clock)", "a listing that places its girth welds"
FACTS = {
    "class_location": Fact(ANOMALY_KINDS, 1, 4, "class_location in the job", is_assumed=True),
    "high_consequence_area": Fact(ANOMALY_KINDS, 0, 1, "high_consequence_area in the job"),
    "crossing": Fact(ANOMALY_KINDS, 0, 1, "crossing in the job"),
    "susceptible_seam": Fact(ANOMALY_KINDS, 0, 1, "susceptible_seam in the job", is_assumed=True),
    "high_frequency_seam": Fact(ANOMALY_KINDS, 0, 1, "the seam's type in the listing", is_assumed=True),
    "hoop_stress_percent": Fact(ANOMALY_KINDS, 0, np.inf, "the pipe's wall, diameter and grade"),
    "diameter_mm": Fact(ANOMALY_KINDS, 0, np.inf, "the pipe's diameter"),
    "top": Fact(ANOMALY_KINDS, 0, 1, "the clock position"),
    "at_girth_weld": Fact(ANOMALY_KINDS, 0, 1, _WELD),
    "at_seam": Fact(ANOMALY_KINDS, 0, 1, _SEAM),
    "at_weld": Fact(ANOMALY_KINDS, 0, 1, f"{_SEAM}, in {_WELD}"),
    "depth_percent": Fact((METAL_LOSS, GOUGE, CRACK), 0, 100, "the depth"),
    "fpr": Fact((METAL_LOSS, CRACK), 0, np.inf, "the crack's depth and length"),
    "erf": Fact((METAL_LOSS, CRACK), 0, np.inf, "the crack's depth and length"),
    "crack_fpr": Fact((METAL_LOSS,), 0, np.inf),
    "selective": Fact((METAL_LOSS,), 0, 1),
    "beyond_the_tool": Fact((CRACK,), 0, 1),
    "corrosion": Fact((METAL_LOSS,), 0, 1),
    "general": Fact((METAL_LOSS,), 0, 1, "the width"),
    "widespread": Fact((METAL_LOSS,), 0, 1, "the width"),
    "special_place": Fact((METAL_LOSS,), 0, 1, f"crossing in the job, with widths in {_WELD}"),
    "damaged": Fact((DENT,), 0, 1, "the dent's distance"),
    "dent_depth_percent": Fact((DENT,), 0, 100, "the dent's depth"),
    "dent_depth_mm": Fact((DENT,), 0, np.inf, "the dent's depth"),
}
OF_THE_PIPE = ("class_location", "high_consequence_area", "hoop_stress_percent", "diameter_mm")
"""The facts that an inspection interval may test."""


class Period(NamedTuple):
    """Months follow the calendar."""

    months: int = 0
    days: int = 0

    @property
    def years(self) -> float:
        return self.months / 12 + self.days / DAYS_PER_YEAR

    def after(self, date: np.datetime64) -> np.datetime64:
        """
        >>> print(Period(months=12).after(np.datetime64("2020-02-29")))
        2021-02-28
        """
        month = date.astype("datetime64[M]")
        first, following = ((month + self.months + more).astype("datetime64[D]") for more in (0, 1))
        return min(first + (date - month.astype("datetime64[D]")), following - 1) + self.days


def _period(text: object) -> Period:
    if not (found := re.fullmatch(r"\s*(\d{1,4}) *(day|month|year)s?\s*", str(text))):
        raise ValueError(f'{quoted(text)} should be whole days, months or years, as in "180 days"')
    count = int(found[1])
    if found[2] != "day" and (count := count * (12 if found[2] == "year" else 1)) > 12 * limits.YEARS:
        raise ValueError(f"{quoted(text)} is over {limits.YEARS} years")
    return Period(days=count) if found[2] == "day" else Period(months=count)


def _tests(fact: str, given: object) -> list[Test]:
    if fact not in FACTS:
        raise ValueError(f"{quoted(fact)} is not a fact. {suggestion(fact, list(FACTS))}")
    if FACTS[fact].is_flag:
        if not isinstance(given, bool):
            raise ValueError(f"{fact} is true or false, without quotes")
        return [Test(fact, "=", float(given))]
    texts = given if isinstance(given, list) and given else [given]
    found = [re.fullmatch(rf"\s*({'|'.join(COMPARISONS)})\s*(\d+\.?\d*)\s*", str(text)) for text in texts]
    if not all(found):
        raise ValueError(f'{fact} needs a comparison and a plain number, in quotes, as in "<= 1.1"')
    return [Test(fact, match[1], float(match[2])) for match in found if match]


def _alternatives(given: object) -> list[list[Test]]:
    tables: list = given if isinstance(given, list) else [given]
    if not tables or not all(isinstance(table, dict) and table for table in tables):
        raise ValueError('this should be a table of facts, as in { fpr = "<= 1.1" }, or a list of such tables')
    return [[test for fact, value in table.items() for test in _tests(fact, value)] for table in tables]


_Text = Annotated[str, Field(min_length=1, max_length=300)]
_Period = Annotated[Period, BeforeValidator(_period)]
_When = Annotated[list[list[Test]], BeforeValidator(_alternatives)]


class Timing(TomlTable):
    """Years from the inspection are (FPR − from_fpr) / fpr_per_year."""

    from_fpr: Annotated[float, number(ge=0, le=10)]
    fpr_per_year: Annotated[float, number(ge=0.001, le=10)]


class Condition(TomlTable):
    citation: _Text
    text: _Text
    response: Annotated[Response, one_of(RESPONSES)]
    anomaly: Annotated[str, one_of(ANOMALY_KINDS, str.lower)]
    when: _When
    assume: list[Annotated[str, one_of(FACTS, str.lower)]] = Field(default_factory=list)
    deadline: _Period | None = None
    deadline_in_hca: _Period | None = None
    timing: Timing | None = None

    @model_validator(mode="after")
    def _fits_together(self) -> "Condition":
        if (self.deadline is not None) + (self.timing is not None) != (self.response == "scheduled"):
            raise ValueError("a scheduled condition has a deadline or a timing, and no other condition has either")
        if (self.deadline_in_hca and not self.deadline) or (self.timing and self.anomaly != METAL_LOSS):
            raise ValueError("deadline_in_hca needs a deadline, and timing is for metal loss")
        for test in (test for tests in self.when for test in tests if self.anomaly not in FACTS[test.fact].kinds):
            raise ValueError(f"{test.fact} is not a fact of {self.anomaly}")
        return self

    def tests(self, *facts: str) -> bool:
        """Whether each of its alternatives tests one of these facts."""
        return all(any(test.fact in facts for test in tests) for tests in self.when)


def _of_the_pipe(alternatives: list[list[Test]]) -> list[list[Test]]:
    if any(test.fact not in OF_THE_PIPE for tests in alternatives for test in tests):
        raise ValueError(f"an interval can test only {', '.join(OF_THE_PIPE)}")
    return alternatives


class Inspection(TomlTable):
    citation: _Text
    within: _Period
    when: Annotated[_When, AfterValidator(_of_the_pipe)] | None = None


class TemporaryPressure(TomlTable):
    """The least of these holds until a repair that is overdue is made. The defaults are those of 49 CFR 192.714(e)."""

    of_operating_pressure: Annotated[Fraction, Field(gt=0)] = 0.8
    failure_pressure_over: Annotated[float, number(ge=1, le=10)] = 1.1
    times_design_factor: Annotated[bool, Field(strict=True)] = False
    """Whether the failure pressure times the design factor is a limit too."""


class RuleSet(TomlTable):
    title: _Text
    edition: str = Field("", max_length=300)
    citation_in_hca: str = Field("", max_length=300)
    discovery_within: _Period | None = None
    not_covered: list[_Text] = Field(default_factory=list)
    add_tolerance: Annotated[bool, Field(strict=True)] = True
    weld_reach_mm: Annotated[float, quantity("mm", 0, 1000)] = Field(25.4, alias="weld_reach")
    """An anomaly this near a weld is at it. The rules give no figure, and this is about the heat-affected zone."""
    widespread_fraction: Fraction = 0.5
    """Loss round this fraction of the circumference is widespread. The rules give no figure."""
    temporary_pressure: TemporaryPressure | None = None
    conditions: list[Condition] = Field(min_length=1, max_length=200, alias="condition")
    inspections: list[Inspection] = Field(default_factory=list, alias="inspection")

    def covers(self, anomaly: str) -> bool:
        return any(condition.anomaly == anomaly for condition in self.conditions)


def _text_of(name: str) -> str:
    return (Path(__file__).with_name("rules") / f"{name}.toml").read_text(encoding="utf-8")


@functools.cache
def fixed_rules() -> RuleSet:
    """The conditions for a crack that no other rules cover."""
    return RuleSet.model_validate(tomllib.loads(_text_of("fixed-cracks")))


def _preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(f"there are no rules named {quoted(name)}. {suggestion(name, PRESETS)}")
    return _text_of(name)


@functools.cache
def preset(name: str) -> RuleSet:
    return RuleSet.model_validate(tomllib.loads(_preset_text(name)))


def copy_preset(name: str, path: Path) -> None:
    text = _preset_text(name)
    if path.suffix.lower() != ".toml":
        raise InputError(f"--out: {path} should end in .toml, for a job to take it as a file of rules.")
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except (FileExistsError, FileNotFoundError, PermissionError) as error:
        raise InputError(f"{path} cannot be written: {error.strerror}. Choose another --out.") from None


def read_rules(given: object, info: ValidationInfo) -> Any:
    """A preset's name, or "none", stays a name. A file beside the job gives its tables, which the job then holds."""
    if not isinstance(given, str) or "\0" in given:
        raise ValueError(f"this needs one of {', '.join(PRESETS)}, or the path of a .toml file, in quotes")
    if not given.lower().endswith(".toml"):
        name = re.sub(r"[\s_]+", "-", given.strip().lower())
        if name not in (*PRESETS, "none"):
            raise ValueError(f"{quoted(given)} is not known. {suggestion(given, [*PRESETS, 'none'])}")
        return name
    path = (info.context or {}).get("folder", Path()) / Path(given.replace("\\", "/")).expanduser()
    try:
        text = decode(read_input(path, limits.JOB_BYTES), path, None).utf8.decode()
        tables = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (InputError, ValueError, RecursionError) as error:
        raise ValueError(f"{printable(path.name)} cannot be read: {printable(error)}") from None
    return RuleSet.model_validate(tables)
