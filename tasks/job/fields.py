"""The kinds of value that a job file holds."""

import datetime
import re
from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from relcore.pipe.grades import GRADES, grade_named
from relcore.pipe.interaction import DNV_RULE, Gap, Rule
from tasks.common import limits
from tasks.common.errors import quoted, suggestion
from tasks.common.units import parse_quantity

_OTHER_WORDS = {
    "from": "start",
    "to": "end",
    "od": "diameter",
    "mop": "maop",
    "pressure": "maop",
    "path": "file",
    "sd": "std",
    "sigma": "std",
}


class TomlTable(BaseModel):
    """A TOML table. A field that holds a quantity is named with its unit, and the file uses its alias."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, protected_namespaces=())

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in given if isinstance(given, dict) else ():
            if key not in keys:
                meant = _OTHER_WORDS[key] if _OTHER_WORDS.get(key) in keys else key
                raise ValueError(f"unknown key {quoted(key)}. {suggestion(meant, keys)}")
        return given

    def only(self, *keys: str, **parts: Any) -> Self:
        """A copy with just these keys, which may have spaces between them, and with `parts` in place of its own.

        A step of the flow gets such a copy, and is cached by it. To read any other key is an error, so no step can hang
        on a key whose change would leave its cached result in use.
        """
        kept = {*" ".join(keys).split(), *parts}
        copy = self.model_copy(update=parts)
        for name in type(self).model_fields.keys() - kept:
            vars(copy).pop(name, None)
        copy.model_fields_set.intersection_update(kept)
        return copy


def quantity(unit: str, low: float, high: float) -> BeforeValidator:
    def parse(text: object) -> float:
        value = parse_quantity(text, unit)
        if not low <= value <= high:
            raise ValueError(
                f"{quoted(text)} is {value:.4g} {unit}, outside the plausible {low:g} to {high:g} {unit}. "
                "Check the number and its unit"
            )
        return value

    return BeforeValidator(parse)


def fraction_of_wall(low: float, high: float) -> BeforeValidator:
    def parse(text: object) -> float:
        given = re.fullmatch(r"\s*[+±]?(-?\d+(?:\.\d+)?)\s*%\s*", str(text).replace("−", "-"))
        if not given or not low <= float(given[1]) / 100 <= high:
            raise ValueError(f'{quoted(text)} should be from "{100 * low:g} %" to "{100 * high:g} %" of the wall')
        return float(given[1]) / 100

    return BeforeValidator(parse)


def _words(text: str) -> str:
    return re.sub(r"[\s_]+", "-", text.strip().lower())


def one_of(choices: Iterable[str], tidy: Callable[[str], str] = _words) -> BeforeValidator:
    names = list(choices)

    def choose(text: object) -> str:
        if not isinstance(text, str) or tidy(text) not in names:
            raise ValueError(f"{quoted(text)} is not known. {suggestion(str(text), names)}")
        return tidy(text)

    return BeforeValidator(choose)


def number(**bounds: Any) -> Any:
    return Field(strict=True, **bounds)


def _date(value: object) -> datetime.date:
    if isinstance(value, datetime.date):
        return value.date() if isinstance(value, datetime.datetime) else value
    try:
        return datetime.datetime.strptime(str(value).strip(), "%Y-%m-%d").date()
    except ValueError:
        raise ValueError(f"{quoted(value)} is not a date. Write year-month-day, as in 2022-02-23") from None


def _as_of(value: object) -> datetime.date | str:
    word = _words(str(value))
    if word in ("today", "inspection"):
        return word
    try:
        return _date(value)
    except ValueError as error:
        raise ValueError(f'{error}, or "today", or "inspection" for the date of the newest run') from None


def _gap(text: str) -> Gap:
    walls = re.fullmatch(r"(\d+\.?\d*)\s*t", text)
    gap = Gap(walls=float(walls[1])) if walls else Gap(mm=parse_quantity(text, "mm"))
    if not (0 <= gap.mm <= 2000 and gap.walls <= 100):
        raise ValueError(f"a gap of {quoted(text)} is implausible")
    return gap


def interaction_rule(text: str) -> Rule | None:
    """The rule that a job's `interaction` names.

    >>> interaction_rule("1 in x 6t")
    Rule(axial=Gap(walls=0.0, mm=25.4, roots=0.0), circumferential=Gap(walls=6.0, mm=0.0, roots=0.0), merges=True)
    """
    named = {"b31g": "3t x 3t", "b31.4": "1 in x 6t", "dnv-rp-f101": "dnv"}
    text = named.get(text.strip().lower(), text.strip().lower())
    if text in ("none", "dnv"):
        return DNV_RULE if text == "dnv" else None
    gaps = re.split(r"\s*[x×]\s*", text)
    if len(gaps) > 2 or not all(gap[:1].isdigit() for gap in gaps):
        raise ValueError(f'{quoted(text)} is not a rule. Use "none", "dnv", or two gaps as in "6t x 6t" or "1 in x 6t"')
    return Rule(_gap(gaps[0]), _gap(gaps[-1]))


def _name(value: object) -> object:
    """A sheet or a line may be named by a bare number."""
    return str(value) if type(value) is int else value


def _grade(value: object) -> str:
    if (name := grade_named(str(value))) not in GRADES:
        raise ValueError(
            f"{quoted(value)} is not known. {suggestion(str(value), list(GRADES))} "
            'For a steel that is not API 5L, give smys and smts in its place, as in smys = "355 MPa"'
        )
    return name


Name = Annotated[str, BeforeValidator(_name), Field(min_length=1, max_length=300)]
Date = Annotated[datetime.date, BeforeValidator(_date)]
AsOf = Annotated[datetime.date | Literal["today", "inspection"], BeforeValidator(_as_of)]
GradeName = Annotated[str, BeforeValidator(_grade)]
Diameter = Annotated[float, quantity("mm", *limits.DIAMETER_MM)]
Wall = Annotated[float, quantity("mm", *limits.WALL_MM)]
Strength = Annotated[float, quantity("MPa", *limits.STRENGTH_MPA)]
Pressure = Annotated[float, quantity("MPa", *limits.PRESSURE_MPA)]
Distance = Annotated[float, quantity("m", *limits.DISTANCE_M)]
Cost = Annotated[float, number(gt=0, le=1e18)]
Probability = Annotated[float, number(ge=1e-15, lt=1)]
Fraction = Annotated[float, number(gt=0, le=1)]
