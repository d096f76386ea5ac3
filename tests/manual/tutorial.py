"""Follow docs/tutorial.md as a reader would, from the page's own text."""

import re
import shlex
import shutil
from pathlib import Path

import pandas as pd

from flows.console.commands import execute
from tests.files import ROOT

PAGE = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
BEFORE_THE_DIGS, AFTER_THE_DIGS, THE_SECOND_YEAR = re.split(r"## [78]\. ", PAGE)
_BLOCK = re.compile(r"([^\n]*)\n\n```(\w+)\n(.*?)```", re.DOTALL)
"""The line that introduces a block of code, its language, and its text."""


def table_rows(text):
    """The cells of every table's rows, headings included."""
    rows = (line.strip("|").split("|") for line in text.splitlines() if line.startswith("| "))
    return [[cell.strip(" `") for cell in row] for row in rows]


def follow(text):
    """Write the files and run relcore's commands, in the current folder. tests/test_install.py covers installing."""
    for introduction, language, block in _BLOCK.findall(text):
        if language == "sh":
            for command in re.findall(r"(?m)^relcore (.*)", block):
                assert execute(shlex.split(command)) == 0, command
        else:
            name = re.search(r"`([\w.-]+)`:$", introduction)[1]
            with Path(name).open("a" if "to the end of" in introduction else "w", encoding="utf-8") as file:
                file.write(block)


def fill_in_the_dig_results():
    blank, copy = re.search(r"Copy `(.+?)` .*?`(.+?)`", AFTER_THE_DIGS, re.DOTALL).groups()
    table = pd.read_csv(shutil.copy(blank, copy), dtype=str)
    heading, *rows = table_rows(AFTER_THE_DIGS)
    assert set(heading) <= set(table.columns)
    for row in rows:
        is_its_row = (table[heading[:2]] == row[:2]).all(axis=1)
        assert is_its_row.sum() == 1, row
        table.loc[is_its_row, heading] = row
    table.to_csv(copy, index=False)
