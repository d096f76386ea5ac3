"""The settings that a refusal prints, as a user would paste them."""

import textwrap
import tomllib

import pytest

from tasks.common.errors import InputError


def refusal(read, content, **settings):
    with pytest.raises(InputError) as error:
        read(content, **settings)
    return str(error.value)


def cures_in(message):
    """The keys of [[line.run]] for the cure, and then for each alternative to it. Empty if none is printed."""
    lines = textwrap.dedent(message.partition("job file:\n")[2]).strip().splitlines()[2:]
    best = {line.partition(" = ")[0]: line for line in lines if not line.startswith("#")}
    cures = [best] if best else []
    for word, _, setting in (line.partition(": ") for line in lines):
        cures += [dict(best)] * (word == "# or")
        if word in ("# or", "# and"):
            cures[-1][setting.partition(" = ")[0]] = setting
    return [tomllib.loads("\n".join(cure.values())) for cure in cures]
