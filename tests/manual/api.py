"""Write docs/api.md from the docstrings of the public names: python -m tests.manual.api

The page is committed, so that it can be read without building the site.
"""

import importlib
import inspect
import re
import textwrap

from tests.files import ROOT

PAGE = ROOT / "docs" / "api.md"
PACKAGES = ("flows", "flows.scheduled", "tasks", "relcore")
_INTRODUCTION = """\
# API reference

These are all the public names. `python -m tests.manual.api` writes this page from their docstrings. For examples, see
[A job from Python](python.md) and [The library](library.md)."""
_SECTION = re.compile(r"(?m)^(\w[\w ]*)\n-{3,}\n")
_ENTRY = re.compile(r"(?m)^(\S.*)\n((?: {4}.*\n?)+)")
"""The names of parameters, and their indented description."""
_EXAMPLE = re.compile(r"(?m)^>>> .*(\n.+)*")
_WIDTH = 88


class _Shown(str):
    """A default value, which a signature prints as it is."""

    __repr__ = str.__str__


def _signature(name, function):
    """Without types, whose text differs between versions of Python."""
    parameters = []
    for parameter in inspect.signature(function).parameters.values():
        default = parameter.default
        if default is not parameter.empty and callable(default):
            default = _Shown(default.__name__)
        if parameter.name != "self":
            parameters.append(parameter.replace(annotation=parameter.empty, default=default))
    return f"{name}{inspect.Signature(parameters)}"


def _list_item(entry):
    names = ", ".join(f"`{name.strip()}`" for name in entry[1].split(","))
    return f"- {names}: {' '.join(entry[2].split())}\n"


def _markdown(docstring):
    """From NumPy's style. An indented formula is a block of code in both."""
    summary, *sections = (text.strip() for text in _SECTION.split(docstring))
    parts = [summary]
    for title, text in zip(sections[::2], sections[1::2], strict=True):
        parts += [f"**{title}**", text if title == "Examples" else _ENTRY.sub(_list_item, text).strip()]
    return _EXAMPLE.sub(r"```pycon\n\g<0>\n```", "\n\n".join(parts))


def _members(cls):
    """The class's own methods and properties that have a docstring."""
    for name, member in vars(cls).items():
        is_method = inspect.isfunction(member)
        if not name.startswith("_") and (is_method or isinstance(member, property)) and member.__doc__:
            shown = _signature(name, member) if is_method else name
            yield f"- `{shown}`: {' '.join(member.__doc__.split())}"


def _entry(name, public):
    public = getattr(public, "fn", public)  # A Prefect flow wraps its function.
    yield f"### `{name}`"
    if not (inspect.isclass(public) and issubclass(public, Warning)):
        yield f"```text\n{textwrap.fill(_signature(name, public), _WIDTH, subsequent_indent='    ')}\n```"
    yield _markdown(inspect.cleandoc(public.__doc__))
    if inspect.isclass(public) and (members := "\n".join(_members(public))):
        yield members


def page():
    parts = [_INTRODUCTION]
    for package in map(importlib.import_module, PACKAGES):
        parts.append(f"## `{package.__name__}`")
        for name in sorted(package.__all__, key=str.lower):
            parts += _entry(name, getattr(package, name))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
