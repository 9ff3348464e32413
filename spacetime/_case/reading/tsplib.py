"""The syntax of TSPLIB (Reinelt 1995), which VRPLIB's and Perboli's files share.

A file has specifications, each `KEY : value`, and sections, each `NAME_SECTION` and rows of
numbers. The package `vrplib` does not serve to parse it here: it keeps no line numbers, drops the
rows' ids unchecked, and knows only two of the nine formats of a matrix.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from spacetime._base.arrays import Floats
from spacetime._base.errors import Faults, InputError, suggest
from spacetime._base.limits import MOST_VALUE
from spacetime._case.reading.benchmark import lines_of, numbers

Line = tuple[str, list[str]]  # Its place in the file, and its words.

# These have no bearing on the problem.
REMARKS = ("NAME", "COMMENT", "NODE_COORD_TYPE", "DISPLAY_DATA_TYPE", "DISPLAY_DATA_SECTION")
_SECTION = re.compile(r"([A-Za-z][A-Za-z0-9_]*_SECTION) ?:?", re.IGNORECASE)
_SPECIFICATION = re.compile(r"([A-Za-z][A-Za-z0-9_]*) ?: ?(.*)")
_DIMENSION = re.compile(r"^[^\S\n]*+DIMENSION[^\S\n]*+:", re.MULTILINE | re.IGNORECASE)
_NOT_NUMERIC = re.compile(r"[^0-9.eE+\- ]")
# For each triangle: whether it is the lower one when read row by row, and whether it has the
# diagonal. A symmetric matrix's upper triangle by columns is its lower triangle by rows.
_TRIANGLES = {
    f"{side}{'_DIAG' * diagonal}_{way}": ((side == "LOWER") == (way == "ROW"), diagonal)
    for side in ("LOWER", "UPPER")
    for diagonal in (False, True)
    for way in ("ROW", "COL")
}


def is_tsplib(text: str) -> bool:
    return bool(_DIMENSION.search(text))


class TsplibFile:
    """A file's `specifications` and `sections` by name, and the `places` where they begin."""

    def __init__(self, name: str, text: str) -> None:
        self.name = name
        self.specifications: dict[str, str] = {}
        self.sections: dict[str, list[Line]] = {}
        self.places: dict[str, str] = {}
        rows: list[Line] | None = None
        for where, line in lines_of(name, text):
            if line.upper() == "EOF":
                break
            if line.startswith("#"):
                continue
            if found := _SECTION.fullmatch(line):
                rows = self.sections[self._begin(where, found[1])] = []
            elif found := _SPECIFICATION.fullmatch(line):
                self.specifications[self._begin(where, found[1])], rows = found[2], None
            elif rows is not None:
                rows.append((where, line.split()))
            else:
                raise InputError(f'{where}: expected "KEY : value" or a section, not "{line:.30}"')

    def _begin(self, where: str, key: str) -> str:
        key = key.upper()
        if key in self.places and key != "COMMENT":
            raise InputError(f"{where}: {key:.40} is given twice")
        self.places[key] = where
        return key

    def __contains__(self, key: str) -> bool:
        return key in self.places

    def refuse_others(self, known: Collection[str]) -> None:
        """Refuse by name all that is not known, since to ignore it would change the problem."""
        faults = Faults()
        faults.extend(
            f"{where}: {key:.40} cannot be honoured{suggest(key[:40], known)}; remove it to solve "
            "the problem without it"
            for key, where in self.places.items()
            if key not in known and key not in REMARKS
        )
        faults.raise_any()

    def need(self, key: str) -> str:
        """Return the place of something that the file must have."""
        if key not in self:
            raise InputError(f"{self.name}: has no {key}")
        return self.places[key]

    def word(self, key: str) -> str:
        return self.specifications.get(key, "").upper()

    def number(self, key: str, label: str) -> float:
        where = self.need(key)
        return numbers(where, self.specifications[key].split(), label)[0]

    def count(self, key: str) -> int:
        count = int(self.number(key, f"number in {key}"))
        if not count:
            raise InputError(f"{self.places[key]}: {key} must be above 0")
        return count

    def rows(self, section: str, count: int, what: str, first: int | None = 1) -> list[Line]:
        """Return a section's rows in the order of their ids, without those.

        The ids run from `first`. If that is None, they run from 0 or from 1.
        """
        where, rows = self.need(section), self.sections[section]
        if len(rows) != count:
            raise InputError(f"{where}: {section} has {len(rows):,} rows for {count:,} {what}")
        ids = [int(numbers(place, words[:1], "number of the row")[0]) for place, words in rows]
        first = min(1, *ids) if first is None else first
        found: dict[int, Line] = {}
        for own, (place, words) in zip(ids, rows, strict=True):
            if own in found or not first <= own < first + count:
                raise InputError(
                    f"{place}: the rows of {section} must have the numbers {first} to "
                    f"{first + count - 1}, each once, but this has {own}"
                )
            found[own] = place, words[1:]
        return [found[own] for own in sorted(found)]

    def depots(self) -> list[tuple[str, int]]:
        """Return the place and the id of each depot."""
        listed = [(place, w) for place, words in self.sections["DEPOT_SECTION"] for w in words]
        if listed and listed[-1][1] == "-1":
            listed.pop()
        if not listed:
            raise InputError(f"{self.places['DEPOT_SECTION']}: DEPOT_SECTION names no depot")
        return [(place, int(numbers(place, [w], "number of the depot")[0])) for place, w in listed]

    def matrix(self, size: int) -> Floats:
        """Return EDGE_WEIGHT_SECTION as a square, with 0 on the diagonal. Lines wrap anywhere."""
        where, layout = self.need("EDGE_WEIGHT_SECTION"), self.word("EDGE_WEIGHT_FORMAT")
        layout = layout or "FULL_MATRIX"
        if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
            raise InputError(
                f"{self.places['EDGE_WEIGHT_FORMAT']}: EDGE_WEIGHT_FORMAT {layout:.30} is not "
                f"known; use FULL_MATRIX, {', '.join(_TRIANGLES)}"
            )
        rows = self.sections["EDGE_WEIGHT_SECTION"]
        lower, diagonal = _TRIANGLES.get(layout, (False, False))
        cells = size * (size + (1 if diagonal else -1)) // 2 if layout in _TRIANGLES else size**2
        if (found := sum(len(words) for _, words in rows)) != cells:
            raise InputError(
                f"{where}: a {layout} of {size:,} nodes has {cells:,} values, but there are "
                f"{found:,}"
            )
        values = np.concatenate([np.zeros(0), *(_distances(*row) for row in rows)])
        if layout in _TRIANGLES:
            km = np.zeros((size, size))
            inside = np.tri(size, k=0 if diagonal else -1, dtype=bool)
            km[inside if lower else inside.T] = values
            km = km + km.T
        else:
            km = values.reshape(size, size)
        np.fill_diagonal(km, 0)
        return km


def values_of(rows: Sequence[Line], names: str) -> Floats:
    """Return [row, value], for the values that `names` lists comma by comma."""
    return np.array([numbers(*row, names) for row in rows]).reshape(len(rows), names.count(",") + 1)


def _distances(where: str, words: list[str]) -> Floats:
    """Convert a whole line at once. Only if that fails, find the word that is at fault."""
    if not _NOT_NUMERIC.search(" ".join(words)):
        with suppress(ValueError):
            values = np.array(words, dtype=float)
            if ((values >= 0) & (values < MOST_VALUE)).all():
                return values
    return np.array([numbers(where, [word], "distance")[0] for word in words])
