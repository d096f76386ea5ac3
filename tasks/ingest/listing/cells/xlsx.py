"""Errors, formulas with no value and percent formats in xlsx and xlsm (ECMA-376)."""

import functools
import posixpath
import re
import zipfile

from tasks.ingest.listing.cells.sheet import Percent
from tasks.ingest.listing.cells.stored import BUILT_IN_FORMATS, NO_VALUE, Mark, percent_in, walk_xml

_ERROR_OR_FORMULA = re.compile(rb"""e(?<=["']e)["']"""), re.compile(rb"f(?<=[<:]f)[\s>/]")
"""The type "e", and the element <f>. A pattern that starts with a rare letter is far quicker to search for."""
_BLOCK, _OVERLAP = 1 << 22, 16
"""In bytes. A sheet is searched a block at a time, and a sign may lie across two blocks."""


def member_named(archive: zipfile.ZipFile, name: str) -> str | None:
    """Writers differ in the case of a member's name, and in their slashes."""
    return next((own for own in archive.namelist() if own.replace("\\", "/").lower() == name.lower()), None)


def _elements(archive: zipfile.ZipFile, name: str) -> list[tuple[str, dict[str, str]]]:
    found: list[tuple[str, dict[str, str]]] = []
    if member := member_named(archive, name):
        walk_xml(archive, member, lambda tag, attributes: found.append((tag, attributes)))
    return found


def related_members(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The members that a workbook refers to, by their identifiers."""
    relations = [about for tag, about in _elements(archive, f"xl/_rels/{workbook}.rels") if tag == "Relationship"]
    members = {}
    for about in relations:
        target = about["Target"] if about["Target"].startswith("xl/") else posixpath.join("xl", about["Target"])
        members[about["Id"]] = member_named(archive, posixpath.normpath(target).lstrip("/")) or target
    return members


def _percent_styles(archive: zipfile.ZipFile) -> dict[str, Percent]:
    formats, styles, section = dict(BUILT_IN_FORMATS), [], ""
    for tag, about in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            formats[int(about["numFmtId"])] = about.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            styles.append(percent_in(formats.get(int(about.get("numFmtId", 0)), "")))
    return {str(number): style for number, style in enumerate(styles) if style}


@functools.cache
def _column_of(letters: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters.upper(), 0) - 1


class _SheetWalk:
    """Gathers a sheet's marks as its elements pass."""

    def __init__(self, styles: dict[str, Percent], is_uncalculated: bool) -> None:
        self.marks: list[Mark] = []
        self._styles = styles
        # XlsxWriter stores 0 for every formula, and asks for the workbook to be calculated when it is opened.
        self._no_values = ("", "0") if is_uncalculated else ("",)
        self._row = self._column = -1
        self._cell: dict[str, str] = {}
        self._tag, self._value, self._has_formula, self._has_value = "", "", False, False

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag
        if tag == "c":
            letters = attributes.get("r", "").rstrip("0123456789")
            self._column = _column_of(letters) if letters else self._column + 1
            self._cell, self._value, self._has_formula, self._has_value = attributes, "", False, False
        elif tag == "row":
            self._row, self._column = int(attributes.get("r", self._row + 2)) - 1, -1
        elif tag == "f":
            self._has_formula = True
        elif tag in ("v", "is"):
            self._has_value = True

    def text(self, text: str) -> None:
        if self._tag == "v":
            self._value += text.strip()

    def end(self, tag: str) -> None:
        if tag == "c" and (shown := self._shown()):
            self.marks.append(Mark(self._row, self._column, shown))

    def _shown(self) -> str | Percent | None:
        kind = self._cell.get("t", "n")
        if kind == "e":
            return self._value or NO_VALUE
        if self._has_formula and not (self._has_value and (kind != "n" or self._value not in self._no_values)):
            return NO_VALUE
        return self._styles.get(self._cell.get("s", "0")) if kind == "n" and self._value else None


def _has_errors_or_formulas(archive: zipfile.ZipFile, member: str) -> bool:
    """Most listings have none, and searching is twenty times quicker than walking."""
    with archive.open(member) as file:
        last = b""
        while block := file.read(_BLOCK):
            if any(sign.search(last + block) for sign in _ERROR_OR_FORMULA):
                return True
            last = block[-_OVERLAP:]
    return False


def xlsx_marks(archive: zipfile.ZipFile, sheet: str) -> list[Mark]:
    elements, styles = _elements(archive, "xl/workbook.xml"), _percent_styles(archive)
    about = next(about for tag, about in elements if tag == "sheet" and about["name"] == sheet)
    member = related_members(archive, "workbook.xml")[next(about[key] for key in about if key.endswith(":id"))]
    if not styles and not _has_errors_or_formulas(archive, member):
        return []
    walk = _SheetWalk(styles, any(about.get("fullCalcOnLoad") in ("1", "true") for _, about in elements))
    walk_xml(archive, member, walk.start, walk.end, walk.text)
    return walk.marks
