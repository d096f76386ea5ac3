"""Changing a job's keys for one run, as `--set` does. The job's file is left as it is."""

import copy
import os
import tomllib
from collections.abc import Iterable, Mapping
from typing import Any

from tasks.common.errors import InputError, quoted, suggestion

_EVERY_LINE = "*"


def parse_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Each value is read as TOML if it is that, and is otherwise text.

    >>> parse_settings(["plan.digs_per_year=20", "line.north.maop = 900 psi"])
    {'plan.digs_per_year': 20, 'line.north.maop': '900 psi'}
    """
    settings: dict[str, Any] = {}
    for pair in pairs:
        key, sign, text = (part.strip() for part in pair.partition("="))
        if not (key and sign and text):
            raise InputError(f'--set: {quoted(pair)} should be a key and a value, as in "plan.digs_per_year=20".')
        if key in settings:
            raise InputError(f"--set: {quoted(key)} is set twice. Keep one.")
        try:
            (settings[key],) = tomllib.loads(f"value = {text}").values()
        except (ValueError, RecursionError):
            settings[key] = text
    return settings


def _lines_named(key: str, lines: Any) -> tuple[list[dict], str]:
    """The lines that a key starts with, and the rest of it. A line's name may have dots, so the longest is taken."""
    by_name = {str(line.get("name")): line for line in lines if isinstance(line, dict)}
    for name in sorted([*by_name, _EVERY_LINE], key=len, reverse=True):
        for written in (f"{name}.", f'"{name}".'):
            if key.startswith(written):
                return [by_name[name]] if name in by_name else list(by_name.values()), key.removeprefix(written)
    name = key.partition(".")[0]
    raise ValueError(
        f"write line.NAME.KEY. The job has no line {quoted(name)} with a key after it. {suggestion(name, by_name)}"
    )


def _put(table: Any, steps: list[str], value: Any) -> None:
    step, *rest = steps
    if isinstance(table, list):
        if not (step.isdecimal() and 1 <= int(step) <= len(table) and rest):
            raise ValueError(f"a run, a zone or a test is named by its place in the file, from 1 to {len(table)}.")
        _put(table[int(step) - 1], rest, value)
    elif not isinstance(table, dict):
        raise ValueError(f"there is no table to put {quoted(step)} in.")
    elif rest:
        _put(table.setdefault(step, {}), rest, value)
    else:
        table[step] = os.fspath(value) if isinstance(value, os.PathLike) else copy.deepcopy(value)


def with_settings(given: dict[str, Any], settings: Mapping[str, Any]) -> dict[str, Any]:
    """A job's tables with these keys changed. A MAOP that is set wins over the listing's, or it might do nothing."""
    given = copy.deepcopy(given)
    for key, value in settings.items():
        try:
            tables, rest = [given], str(key)
            if rest.startswith("line."):
                tables, rest = _lines_named(rest.removeprefix("line."), given.get("line", []))
            for table in tables:
                _put(table, rest.split("."), value)
                if rest == "maop" and table is not given and isinstance(table.setdefault("prefer", {}), dict):
                    table["prefer"].setdefault("maop", "job")
        except (ValueError, TypeError) as error:
            raise InputError(f"the setting {quoted(key)}: {error}") from None
    return given
