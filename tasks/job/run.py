"""What a job says of one inspection: where its listing is, and how to read it where the file cannot say."""

import os
import re
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from relcore.pipe.sizing import CERTAINTY
from tasks.common.credentials import without_credentials
from tasks.common.urls import checked_url, file_name, is_url
from tasks.common.vocabulary import COLUMNS, unit_named
from tasks.job.fields import (
    Date,
    Fraction,
    GradeName,
    Name,
    TomlTable,
    Wall,
    fraction_of_wall,
    number,
    one_of,
    quantity,
)

_ANOMALIES = ("corrosion", "cluster", "manufacturing", "dent", "crack", "weld-anomaly", "lamination", "other-anomaly")
FEATURE_KINDS = (*_ANOMALIES, "weld", "sleeve-start", "sleeve-end", "fitting", "repaired")
"""What a job may call a type or a comment that the vocabulary does not know."""


def _british(word: str) -> str:
    return word.strip().lower().replace("center", "centre")


class ColumnSetting(TomlTable):
    """A bare name is the column, and `false` reads none."""

    column: Name | None = None
    unit: str | None = None
    ignore: bool = False

    @model_validator(mode="before")
    @classmethod
    def _shorthand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"ignore": True} if given is False else {"column": given}


def _beside_the_job(file: str | Path, info: ValidationInfo) -> str:
    folder = (info.context or {}).get("folder", Path())
    written = folder / Path(file).expanduser()
    portable = folder / str(file).replace("\\", "/")
    return str((portable if portable.exists() else written).absolute())


def _local_file(file: object, info: ValidationInfo) -> str:
    if not isinstance(file, str) or not file.strip() or "\0" in file or is_url(file):
        raise ValueError("this needs the path of a table on this machine, in quotes")
    return _beside_the_job(file, info)


LocalFile = Annotated[str, BeforeValidator(_local_file)]


class Run(TomlTable):
    file: str
    """An absolute path or a URL, which may be a pattern. It is text, as a `Path` may not unpickle on a worker."""
    date: Date | None = None
    discovered: Date | None = None
    """When the operator had enough information on its anomalies. The rules' deadlines run from then."""
    sheet: Name | None = None
    weld_sheet: Name | None = None
    header_row: Annotated[int, number(ge=1, le=10_000)] | None = None
    encoding: str | None = None
    separator: Annotated[str, Field(min_length=1, max_length=1, pattern=r'[^"\r\n]')] | None = None
    decimal: Annotated[str, one_of([".", ","])] | None = None
    select: dict[str, Annotated[str, BeforeValidator(str)]] = Field(default_factory=dict)
    columns: dict[Annotated[str, one_of(COLUMNS, str.lower)], ColumnSetting] = Field(default_factory=dict)
    features: dict[str, Annotated[str, one_of(FEATURE_KINDS)]] = Field(default_factory=dict)
    grades: dict[str, GradeName] = Field(default_factory=dict)
    """The grade that each of the listing's own names for a steel stands for."""
    distance_to: Annotated[str, one_of(["start", "centre", "deepest"], _british)] | None = None
    """The point of a defect that its distance is measured to."""
    direction: Annotated[str, one_of(["rising", "falling", "unknown"])] | None = None
    """What the distances do in the tool's direction of travel."""
    repaired_joints: list[Name] = Field(default_factory=list)
    wall_mm: Wall | None = Field(default=None, alias="wall")
    joint_length_m: Annotated[float, quantity("m", 1, 100)] | None = Field(default=None, alias="joint_length")
    tolerance_certainty: Annotated[Fraction, Field(ge=0.5, le=0.999)] = CERTAINTY
    depth_tolerance: Annotated[float, fraction_of_wall(0.005, 0.5)] | None = None
    reporting_threshold: Annotated[float, fraction_of_wall(0, 0.3)] | None = None
    """The least depth that the vendor lists."""
    detection_threshold: Annotated[float, fraction_of_wall(0.01, 0.5)] | None = None
    """The depth from which the tool finds nine defects in ten."""
    depth_bias: Annotated[float, fraction_of_wall(-0.3, 0.3)] | None = None
    matches: LocalFile | None = None
    field_measurements: LocalFile | None = None
    set_aside: Annotated[bool, Field(strict=True)] = False

    @field_validator("file", mode="before")
    @classmethod
    def _a_path_or_a_url(cls, file: object, info: ValidationInfo) -> str:
        if not isinstance(file, str | Path) or not str(file).strip() or "\0" in str(file):
            raise ValueError("this needs the listing's path, in quotes")
        return checked_url(str(file)) if is_url(file) else _beside_the_job(file, info)

    @property
    def files(self) -> list[str]:
        """The listing, and any table of matches or of dig results."""
        return [file for file in (self.file, self.matches, self.field_measurements) if file]

    @property
    def path(self) -> Path:
        """For a file that is on this machine."""
        return Path(self.file)

    @property
    def file_name(self) -> str:
        return file_name(self.file)

    @property
    def is_pattern(self) -> bool:
        """Whether the part of the path that does not exist has wildcards."""
        if is_url(self.file):
            return "*" in without_credentials(self.file)  # A token may have one too.
        there = next(path for path in (self.path, *self.path.parents) if os.path.lexists(path) or path == path.parent)
        return bool(re.search(r"[*?]|\[.+]", str(self.path.relative_to(there))))

    @model_validator(mode="after")
    def _a_pattern_has_no_date(self) -> "Run":
        if self.date and self.is_pattern:
            raise ValueError("the files of a pattern take their dates from their names. Leave date out")
        if self.discovered and not (self.date and self.date <= self.discovered):
            raise ValueError("discovered needs the run's date, and cannot be before it")
        if self.matches and self.is_pattern:
            raise ValueError("matches are those of one file. Name that file in a [[line.run]] of its own")
        for key in ("repaired_joints", "field_measurements"):
            if getattr(self, key) and self.is_pattern:
                raise ValueError(f"{key} are those of one inspection. Name its file in a [[line.run]] of its own")
        return self

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            b"text".decode(name, "ignore")
        except (LookupError, ValueError):
            raise ValueError('this is not a text encoding. Some are "utf-8", "cp1252" and "utf-16"') from None
        return name

    @model_validator(mode="after")
    def _units_fit(self) -> "Run":
        for field, setting in self.columns.items():
            if setting.unit is not None and unit_named(setting.unit) not in COLUMNS[field].units:
                units = ", ".join(COLUMNS[field].units)
                raise ValueError(f"the unit of columns.{field} is one of {units}" if units else f"{field} has no unit")
        return self
