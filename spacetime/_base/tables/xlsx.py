"""What calamine does not tell of an .xlsx sheet: its size before it is read, and its failed cells.

It reads a formula that failed or was never calculated as blank, and a blank limit would silently
mean "no limit".
"""

from __future__ import annotations

import io
import re
import zipfile
from collections.abc import Iterator
from xml.etree import ElementTree

_SUSPECT = re.compile(rb"""t=["']e["']|</f>(?!<v>[^<])""")
# A cell with content, and its place if it gives that first, as spreadsheets do.
_FILLED = re.compile(rb'<(?:\w+:)?c(?=[\s>])(?: r="([A-Z]{1,9})(\d{1,12})")?[^<>]*+(?<!/)>(?!</)')
_CHUNK = 1 << 22


def sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    """Return the file that holds each sheet, or nothing for another kind of workbook."""
    try:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    except KeyError:
        return {}
    targets = {link.get("Id"): link.get("Target", "") for link in links}
    return {
        entry.get("name", ""): target[1:] if target.startswith("/") else f"xl/{target}"
        for entry in book.findall(".//{*}sheet")
        for key, value in entry.items()
        if key.endswith("}id") and (target := targets.get(value))
    }


def extent(xml: bytes) -> tuple[int, int] | None:
    """Return the last filled row and column, or None if some cell does not give its place."""
    height = width = start = 0
    while start < len(xml):
        end = xml.find(b"row>", start + _CHUNK)
        end = len(xml) if end < 0 else end
        if places := _FILLED.findall(xml, start, end):
            letters, rows = map(set, zip(*places, strict=True))
            if b"" in letters:
                return None
            height = max(height, *map(int, rows))
            width = max(width, *(_column_number(word.decode()) for word in letters))
        start = end
    return height, width


def broken_cells(xml: bytes) -> Iterator[tuple[int, int, str]]:
    """Yield the 0-based row and column of each failed cell, and its error or formula."""
    if not _SUSPECT.search(xml):
        return
    for _, row in ElementTree.iterparse(io.BytesIO(xml)):
        if row.tag.rpartition("}")[2] != "row":
            continue
        for cell in row:
            value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
            place = re.fullmatch(r"([A-Z]{1,3})([1-9]\d{0,6})", cell.get("r", ""))
            uncalculated = formula and not value and cell.get("t") != "str"
            if place and (cell.get("t") == "e" or uncalculated):
                yield int(place[2]) - 1, _column_number(place[1]) - 1, value or f"={formula}"
        row.clear()


def _column_number(letters: str) -> int:
    return sum(26**at * (ord(letter) - 64) for at, letter in enumerate(letters[::-1]))
