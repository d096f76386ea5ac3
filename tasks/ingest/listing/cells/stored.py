"""A cell that is shown otherwise than it is stored, and the number formats that show a percentage."""

import re
import zipfile
from collections.abc import Callable
from typing import NamedTuple
from xml.parsers import expat

from tasks.ingest.listing.cells.sheet import Percent

NO_VALUE = "#NO VALUE"
"""Stands for a formula that has no stored value. It starts with # as the spreadsheet's own errors do."""
ERROR_CODES = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!", 42: "#N/A"}
"""As Excel's binary formats number them."""
BUILT_IN_FORMATS = {9: "0%", 10: "0.00%"}
"""Of the formats that a workbook need not spell out, the two that show a percentage."""
_LITERAL = re.compile(r'"[^"]*"|\\.')
_NOT_SHOWN = re.compile(r"\[[^]]*]|[_*].")


class Mark(NamedTuple):
    """Rows and columns count from 0."""

    row: int
    column: int
    shown: str | Percent


def percent_in(number_format: str) -> Percent:
    """
    >>> [percent_in(code).name for code in ("0.0%", '0" %"', "0.00_%", "General")]
    ['FRACTION', 'SIGN_ONLY', 'NONE', 'NONE']
    """
    if "%" in _NOT_SHOWN.sub("", _LITERAL.sub("", number_format)):
        return Percent.FRACTION
    return Percent.SIGN_ONLY if any("%" in text for text in _LITERAL.findall(number_format)) else Percent.NONE


def walk_xml(
    archive: zipfile.ZipFile,
    member: str,
    start: Callable[[str, dict[str, str]], None],
    end: Callable[[str], None] | None = None,
    text: Callable[[str], None] | None = None,
) -> None:
    """Stream through a member, so that its size does not matter. Tags are given without their prefixes."""
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler = lambda tag, attributes: start(tag.rpartition(":")[2], attributes)
    parser.EndElementHandler = end and (lambda tag: end(tag.rpartition(":")[2]))
    parser.CharacterDataHandler = text
    with archive.open(member) as file:
        parser.ParseFile(file)
