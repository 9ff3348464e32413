"""The .xlsx cells whose formula failed or was never calculated.

Calamine reads them as blank, and a blank limit would silently mean "no limit".
"""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

_SUSPECT = re.compile(rb"""t=["']e["']|</f>(?!<v>[^<])""")


def broken_cells(path: Path, sheet: str) -> Iterator[tuple[int, int, str]]:
    """Yield the 0-based row and column of each such cell, and its error or formula."""
    try:
        with zipfile.ZipFile(path) as archive:
            xml = archive.read(_part(archive, sheet))
        cells = ElementTree.fromstring(xml).findall(".//{*}c") if _SUSPECT.search(xml) else []
    except (zipfile.BadZipFile, KeyError, ElementTree.ParseError):
        return  # Another kind of workbook.
    for cell in cells:
        value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
        place = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        uncalculated = formula and not value and cell.get("t") != "str"
        if place and (cell.get("t") == "e" or uncalculated):
            column = sum(26**at * (ord(letter) - 64) for at, letter in enumerate(place[1][::-1]))
            yield int(place[2]) - 1, column - 1, value or f"={formula}"


def _part(archive: zipfile.ZipFile, sheet: str) -> str:
    book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    ids = {
        entry.get("name"): value
        for entry in book.findall(".//{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id")
    }
    target = {link.get("Id"): link.get("Target", "") for link in links}[ids[sheet]]
    return target[1:] if target.startswith("/") else f"xl/{target}"
