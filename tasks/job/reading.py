"""From a TOML file, or from the command line's options, to a validated job."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tasks.common import limits
from tasks.common.credentials import without_credentials
from tasks.common.errors import InputError, comma_list, printable, quoted
from tasks.common.text_files import decode, read_input
from tasks.job.line import Pipe
from tasks.job.overrides import with_settings
from tasks.job.schema import Job

_MOST_PROBLEMS = 10  # About a screenful.
_PLAIN_WORDS = {
    "missing": "this is required, and missing",
    "model_type": "this should be a table of keys",
    "dict_type": "this should be a table of keys",
    "float_type": "this should be a plain number, without quotes",
    "string_type": "this should be text, in quotes",
    "list_type": "this should be a list of tables: write its heading in double brackets, as [[line]] or [[line.run]]",
    "too_short": "this must not be empty",
}


def _key(location: tuple, given: Any) -> str:
    """A place in the file as its writer would name it: line "north", run 2, date."""
    parts = []
    for step in location:
        try:
            given = given[step]
        except (KeyError, IndexError, TypeError):
            given = None
        name = given.get("name") if isinstance(given, dict) else None
        if isinstance(step, int):
            parts.append(f" {quoted(name) if name else step + 1}, ")
        elif step != "[key]":
            parts.append(printable(step) if not parts or parts[-1].endswith(" ") else f".{printable(step)}")
    return "".join(parts).rstrip(", ")


def _problem(error: ErrorDetails) -> str:
    text = _PLAIN_WORDS.get(error["type"]) or error["msg"].removeprefix("Value error, ")
    if error["type"] == "too_long":
        text = f"there are more than the limit of {error['ctx']['max_length']:,}"
    if text.startswith("Input should"):
        text = f"{quoted(error['input'])}{text.removeprefix('Input')}"
    return text if text.endswith((".", "?", "}")) else f"{text}."


def _validate(given: dict[str, Any], folder: Path, place: Any) -> Job:
    try:
        return Job.model_validate(given, context={"folder": folder})
    except ValidationError as error:
        problems = dict.fromkeys(f"{place(fault['loc'])}: {_problem(fault)}" for fault in error.errors())
        raise InputError("\n".join(list(problems)[:_MOST_PROBLEMS])) from None


def _job_with(given: dict[str, Any], settings: Mapping[str, Any], folder: Path, place: Any) -> Job:
    """`place` names a location, in the tables that it is given."""
    changed = with_settings(given, settings)
    names = comma_list(map(quoted, settings))
    job = _validate(
        changed, folder, lambda location: place(location, changed) + f" (with {names} set)" * bool(settings)
    )
    former = {}
    for line, before, after in zip(job.lines, given.get("line", []), changed["line"], strict=False):
        if settings and "line" not in settings and before.get("maop") != after.get("maop"):
            former[line.name] = _maop(before)
    return job.changed_by({str(key): _as_text(value) for key, value in settings.items()}, former)


def _maop(line: dict[str, Any]) -> float | None:
    try:
        return Pipe.model_validate({"maop": line.get("maop")}).maop_mpa
    except ValidationError as error:
        raise InputError(f"line {quoted(line.get('name'))}: maop: {_problem(error.errors()[0])}") from None


def _as_text(value: Any) -> str:
    """The manifest has this, so no URL keeps its token."""
    return re.sub(r"\w+://[^\s'\"]+", lambda url: without_credentials(url[0]), str(value))


def _syntax_hint(text: str, error: Exception) -> str:
    place = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(place[1]) - 1] if place else ""
    cure = 'Put text and quantities in straight quotes, as in diameter = "24 in", and write dates as 2022-02-23.'
    if "\\" in line:
        cure = "Write paths with forward slashes."
    return f"\n    {printable(line)[:200]}\n{cure}" if line else ""


def read_job(path: Path, settings: Mapping[str, Any] | None = None) -> Job:
    content = read_input(path, limits.JOB_BYTES)
    text = decode(content, path, None).utf8.decode().replace("\r\n", "\n").replace("\r", "\n")
    try:
        given = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {printable(error)}.{_syntax_hint(text, error)}") from None

    def place(location: tuple, tables: Any) -> str:
        return ": ".join(filter(None, [str(path), _key(location, tables)]))

    return _job_with(given, settings or {}, path.parent, place).read_from(path, content)


def job_for_listing(
    listing: Path | str,
    line: dict[str, Any],
    run: dict[str, Any],
    as_of: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Job:
    """The job of one line with one run. Keys whose value is None are left to their defaults."""

    def option(location: tuple, tables: Any) -> str:
        if settings:
            return _key(location, tables)
        names = [str(step) for step in location if step not in ("assessment", "line", "run", 0)]
        return f"--{names[0].replace('_', '-')}" if names else str(listing)

    run = {"file": listing} | {key: value for key, value in run.items() if value is not None}
    line = {key: value for key, value in line.items() if value is not None}
    line = {"name": Path(listing).stem or "line", "run": [run]} | line
    given = {"assessment": {} if as_of is None else {"as_of": as_of}, "line": [line]}
    return _job_with(given, settings or {}, Path(), option)
