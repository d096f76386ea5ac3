"""A point that a file's headings leave open, and the keys of [[line.run]] that could settle it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple, TypeAlias

from tasks.common.errors import CONTROL_CHARACTER
from tasks.ingest.listing.tables.layout import Layout
from tasks.job.run import Run

Value: TypeAlias = str | bool | Mapping[str, str]
Settings: TypeAlias = Mapping[tuple[str, ...], Value]
"""Keys of [[line.run]], each as the parts of its dotted name."""
MOST_OPTIONS = 4
"""Each costs a reading of the file, and a user weighs no more."""


class Point(NamedTuple):
    cause: str
    """What is open, as a question puts it."""
    options: Sequence[Settings]
    """The best first. With none, the file itself must be changed."""
    evidence: str | None = None
    """What settles it, so that the user is told and not asked. Empty if it is too plain to need a word."""
    warnings: Sequence[str] = ()


Points: TypeAlias = Iterator[Point]


def inference(settings: Settings, evidence: str, warnings: Sequence[str] = ()) -> Point:
    return Point("", [settings], evidence, warnings)


def choosing(layout: Layout, field: str, position: int, unit: str | None = None) -> Settings:
    return {("columns", field): {"column": layout.name_of(position)} | ({"unit": unit} if unit else {})}


def ignoring(field: str) -> Settings:
    return {("columns", field): False}


def merged(*all_settings: Settings) -> Settings:
    """A column's heading and its unit may be settled one after the other."""
    result: dict[tuple[str, ...], Value] = {}
    for key, value in (item for settings in all_settings for item in settings.items()):
        before = result.get(key)
        result[key] = {**before, **value} if isinstance(before, Mapping) and isinstance(value, Mapping) else value
    return result


def with_settings(run: Run, settings: Settings) -> Run:
    """The run as it would be with these lines added to its table."""
    for (key, *inner), value in settings.items():
        given: object = value
        if key == "columns" and isinstance(value, Mapping) and inner[0] in run.columns:
            given = run.columns[inner[0]].model_dump() | dict(value)
        parsed = Run.model_validate({"file": run.file, key: {inner[0]: given} if inner else given})
        (name,) = parsed.model_fields_set - {"file"}
        new = getattr(parsed, name)
        run = run.model_copy(update={name: getattr(run, name) | new if inner else new})
    return run


def _escape_controls(toml: str) -> str:
    """TOML allows some characters that a terminal would obey. As escapes, they can be printed and pasted back."""
    return CONTROL_CHARACTER.sub(lambda match: f"\\u{ord(match[0]):04x}", toml)


def toml_text(value: Value) -> str:
    """A value as it is written in a job file."""
    import tomlkit  # Most runs write no TOML, and need not wait for it to load.

    if isinstance(value, Mapping):
        table = tomlkit.inline_table()
        table.update(value)
        return _escape_controls(table.as_string())
    return _escape_controls(tomlkit.item(value).as_string())


def toml_lines(settings: Settings) -> Iterator[str]:
    """Each setting as one line of a job file.

    >>> print(*toml_lines({("columns", "depth"): {"unit": "%"}, ("features", "Pit 2"): "corrosion"}), sep="; ")
    columns.depth = {unit = "%"}; features."Pit 2" = "corrosion"
    """
    import tomlkit

    for key, value in settings.items():
        yield f"{_escape_controls(tomlkit.key(key).as_string())} = {toml_text(value)}"
