"""The cells of xlsx and xlsm (ECMA-376). Like Excel, it takes no notice of the extent that a sheet claims."""

import functools
import posixpath
import re
import zipfile
from collections.abc import Iterator
from xml.etree.ElementTree import Element, iterparse

from tasks.ingest.listing.cells.stored import NO_VALUE, FilledSheet, StoredCell, Style, style_of

_TRUE = ("1", "true")
_ESCAPE = re.compile(r"_x(00[0-9A-F]{2})_")
"""A control character, as Excel spells it in XML."""


def member_named(archive: zipfile.ZipFile, name: str) -> str | None:
    """Writers differ in the case of a member's name, and in their slashes."""
    return next((own for own in archive.namelist() if own.replace("\\", "/").lower() == name.lower()), None)


def elements(archive: zipfile.ZipFile, name: str, *tags: str) -> Iterator[tuple[str, Element]]:
    """Stream a member's elements that have these tags, in any namespace. Each is emptied after its turn."""
    wanted = functools.cache(lambda tag: own if (own := tag.rpartition("}")[2]) in tags else None)
    if member := member_named(archive, name):
        with archive.open(member) as file:
            for _, element in iterparse(file):
                if tag := wanted(element.tag):
                    yield tag, element
                    element.clear()


def sheet_members(archive: zipfile.ZipFile, workbook: str) -> dict[str, str]:
    """The members that hold a workbook's worksheets, by their identifiers."""
    members = {}
    for _, relation in elements(archive, f"xl/_rels/{workbook}.rels", "Relationship"):
        if relation.get("Type", "").endswith("worksheet"):
            target = relation.attrib["Target"].replace("\\", "/")
            member = posixpath.normpath(target if target.startswith("xl/") else posixpath.join("xl", target))
            if not member_named(archive, member := member.lstrip("/")):
                raise KeyError(f"it lacks {member}")
            members[relation.attrib["Id"]] = member
    return members


def _styles(archive: zipfile.ZipFile) -> dict[str, Style | None]:
    codes: dict[int, str | None] = {}
    numbers = []
    for tag, section in elements(archive, "xl/styles.xml", "numFmts", "cellXfs"):
        if tag == "numFmts":
            codes = {int(each.attrib["numFmtId"]): each.get("formatCode") for each in section}
        else:
            numbers = [int(each.get("numFmtId", 0)) for each in section]
    return {str(style): style_of(number, codes.get(number)) for style, number in enumerate(numbers)}


def _text(element: Element) -> str:
    """A string's runs, without any guide to how they are pronounced."""
    runs = (part.findtext("{*}t", part.text or "") for part in element if not part.tag.endswith("rPh"))
    return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), "".join(runs))


@functools.cache
def _column_of(letters: str) -> int:
    return functools.reduce(lambda number, letter: 26 * number + ord(letter) - ord("A") + 1, letters.upper(), 0) - 1


def _corner(reference: str) -> tuple[int, int]:
    letters = reference.rstrip("0123456789")
    return int(reference.removeprefix(letters)) - 1, _column_of(letters)


def _value(cell: Element, strings: list[str], no_values: tuple[str, ...]) -> float | str:
    """A cell's type is believed only as far as its content bears it out."""
    kind = cell.get("t", "n")
    stored, has_formula = None, False
    for part in cell:
        if part.tag.endswith("v"):
            stored = part.text or ""
        elif part.tag.endswith("is"):
            return _text(part)
        else:
            has_formula |= part.tag.endswith("f")
    if has_formula and (stored is None or (kind == "n" and stored.strip() in no_values)):
        return NO_VALUE
    if not stored:
        return NO_VALUE if kind == "e" else ""
    if kind == "n":
        try:
            return float(stored)
        except ValueError:
            return stored
    return strings[int(stored)] if kind == "s" else str(stored in _TRUE) if kind == "b" else stored


def xlsx_sheets(archive: zipfile.ZipFile) -> Iterator[FilledSheet]:
    found = elements(archive, "xl/workbook.xml", "sheet", "workbookPr", "calcPr")
    about = [(tag, dict(element.attrib)) for tag, element in found]
    from_1904, is_uncalculated = (
        any(each.get(name) in _TRUE for _, each in about) for name in ("date1904", "fullCalcOnLoad")
    )
    # XlsxWriter stores 0 for every formula, and asks for the workbook to be calculated when it is opened.
    no_values = ("", "0") if is_uncalculated else ("",)
    strings = [_text(element) for _, element in elements(archive, "xl/sharedStrings.xml", "si")]
    styles = _styles(archive)

    def cells(member: str, merged: list[tuple[int, int, int, int]]) -> Iterator[StoredCell]:
        row = -1
        for tag, element in elements(archive, member, "row", "mergeCell"):
            if tag == "mergeCell":
                corners = element.attrib["ref"].split(":")
                (first, left), (last, right) = _corner(corners[0]), _corner(corners[-1])
                merged.append((first, last, left, right))
                continue
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                reference = cell.get("r")
                column = _column_of(reference.rstrip("0123456789")) if reference else column + 1
                if len(cell):
                    if reference and "r" not in element.attrib:
                        row = _corner(reference)[0]
                    yield row, column, _value(cell, strings, no_values), styles.get(cell.get("s", "0"))

    members = sheet_members(archive, "workbook.xml")
    for sheet in (each for tag, each in about if tag == "sheet"):
        if member := members.get(next(sheet[key] for key in sheet if key.endswith("}id"))):
            merged: list[tuple[int, int, int, int]] = []
            is_hidden = sheet.get("state", "visible") != "visible"
            yield FilledSheet(sheet["name"], is_hidden, cells(member, merged), merged, from_1904)
