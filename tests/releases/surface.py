"""All that a program can rely on: public names and their arguments, commands and their options, and job keys.

python -m tests.releases.surface > surface.json
"""

import dataclasses
import inspect
import json
import typing

import pydantic
import typer

import flows
import relcore
import tasks
from flows.console.commands import app
from flows.scheduled import reassess
from tasks.job.schema import Job


def _arguments(function):
    """A `*` stands before the names that can only be given by keyword, and `=` after those that may be left out."""
    return [
        "*" * (argument.kind is argument.KEYWORD_ONLY) + name + "=" * (argument.default is not argument.empty)
        for name, argument in inspect.signature(function).parameters.items()
    ]


def _python():
    found = {"tasks.joint_problem()": _arguments(tasks.joint_problem), "reassess()": _arguments(reassess.fn)}
    things = {name: getattr(relcore, name) for name in relcore.__all__}
    things |= {f"flows.{name}": getattr(flows, name) for name in flows.__all__}
    for name, thing in things.items():
        if inspect.isclass(thing):
            fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
            found[name] = sorted({member for member in [*dir(thing), *fields] if not member.startswith("_")})
        if not (inspect.isclass(thing) and issubclass(thing, Warning)):
            found[f"{name}()"] = _arguments(thing)
    return found


def _tables_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _tables_in(argument)


def _job_keys(table, path):
    found = {path: [field.alias or name for name, field in table.model_fields.items()]}
    for name, field in table.model_fields.items():
        for inner in _tables_in(field.annotation):
            found |= _job_keys(inner, f"{path}.{field.alias or name}")
    return found


def surface():
    """A key that ends in () is a call, whose arguments' order matters."""
    commands = typer.main.get_command(app).commands
    options = {f"relcore {name}": [option.opts[0] for option in command.params] for name, command in commands.items()}
    return _python() | options | _job_keys(Job, "job")


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
