"""Turn a travel table, in its long form or as matrices, into matrices by site row."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from itertools import chain
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base import limits
from spacetime._base.arguments import shown
from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import Faults, InputError
from spacetime._base.memory import need_room
from spacetime._base.tables import Table
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.table import check_size
from spacetime._case.data import Rows
from spacetime._case.reading.columns import as_frame
from spacetime._case.reading.headers import only, sort_headers
from spacetime._case.reading.ids import respell
from spacetime._case.reading.notes import ColumnSorter
from spacetime._case.reading.travel_files import (
    MOST_FAULTS,
    LongForm,
    Matrix,
    matrix_from_rows,
    matrix_name,
)
from spacetime._case.schema import MATRICES, TRAVEL_COLUMNS
from spacetime._case.settings import setting
from spacetime._case.validation.checks import with_hints
from spacetime._case.validation.invalid_cells import Unreadable, all_valid
from spacetime._travel.table import EVERY_VEHICLE, TravelMatrices, TravelTable

_MOST = {"km": limits.MOST_VALUE, "minutes": limits.MOST_MINUTES}
_NAMES = [column.name for column in TRAVEL_COLUMNS]
# The sites squared, times the vehicle types that have figures of their own: 3 GB of matrices.
_MOST_PAIRS = 200_000_000


def by_vehicle(matrices: Any) -> dict[Any, Any]:
    """Return the argument `km` or `minutes` by vehicle id, with "" for every type."""
    if isinstance(matrices, Mapping):
        return dict(matrices)
    return {} if matrices is None else {"": matrices}


class TypedTravel:
    """The travel table as its user will see it (`frames`), and as the solvers will (`table`).

    `unreadable` says that a table was given, but could not be used because of faults.
    """

    def __init__(
        self,
        given: Mapping[str, Any],
        sites: Rows,
        vehicles: Rows,
        sorter: ColumnSorter,
        faults: Faults,
    ) -> None:
        self._sites, self._vehicles, self._sorter, self._faults = sites, vehicles, sorter, faults
        self._layers: dict[int, TravelMatrices] = {}
        self.frames: dict[str, Any] = dict.fromkeys(("travel", *MATRICES))
        self.table: TravelTable | None = None
        self.warnings: list[str] = []
        self.unreadable = any(given[name] is not None for name in self.frames)
        if not self.unreadable:
            return
        if not (all_valid(sites, "site") and all_valid(vehicles, "vehicle")) or (
            len(sites.row_of) < len(sites) or not len(sites) or not len(vehicles)
        ):
            # Those tables have faults of their own, and no id can be matched until they are mended.
            for part in chain(*(by_vehicle(given[name]).values() for name in self.frames)):
                faults.extend(part.faults if isinstance(part, Unreadable) else ())
            return
        before = len(faults)
        self._add_matrices(given)
        if given["travel"] is not None:
            setting(faults, given["travel"], self._add_long_form, None)
        self.unreadable = len(faults) > before
        if not self.unreadable and (self._layers or given["travel"] is not None):
            self.table = TravelTable(self._layers.pop(EVERY_VEHICLE, None), self._layers)

    def _add_matrices(self, given: Mapping[str, Any]) -> None:
        faults, before = self._faults, len(self._faults)
        found: dict[str, dict[str, tuple[str, Floats]]] = {figure: {} for figure in MATRICES}
        for figure in MATRICES:
            frames: dict[str, pd.DataFrame] = {}
            for key, source in by_vehicle(given[figure]).items():
                vehicle = cell_text(key)
                read = partial(self._matrix, figure, vehicle)
                if (matrix := setting(faults, source, read, None)) is not None:
                    name, frames[vehicle], values = matrix
                    found[figure][vehicle] = name, values
            self.frames[figure] = frames[""] if frames.keys() == {""} else frames or None
        if len(faults) > before:
            return
        for vehicle in dict.fromkeys(chain(*found.values())):
            name, minutes = found["minutes"].get(vehicle, ("", None))
            if (lengths := found["km"].get(vehicle) or found["km"].get("")) is None:
                faults.append(f'{name}: needs a matrix "km" too, by which routes are priced')
                continue
            km_name, km = lengths
            if minutes is not None:
                lacking = np.isnan(km) & np.isfinite(minutes)
                np.fill_diagonal(lacking, False)
                ids = self._sites.ids
                faults.extend(
                    f'{km_name}: has no km from "{ids[a]}" to "{ids[b]}", though {name} has minutes'
                    for a, b in np.argwhere(lacking)[:MOST_FAULTS].tolist()
                )
                if (closed := np.isnan(km) & np.isinf(minutes)).any():
                    km = np.where(closed, np.inf, km)
                if vehicle not in found["km"]:
                    # The general km stand in only for the pairs that have minutes of their own.
                    km = np.where(np.isnan(minutes), np.nan, km)
            self._layers[self._vehicles.row_of.get(vehicle, EVERY_VEHICLE)] = TravelMatrices(
                km, minutes
            )

    def _matrix(self, figure: str, vehicle: str, source: Any) -> tuple[str, pd.DataFrame, Floats]:
        """Return a matrix's name, its frame in the order of the sites, and its full array."""
        name = f'{figure}["{vehicle}"]' if vehicle else figure
        if vehicle:
            self._check_vehicle(name, vehicle)
        self._check_room(name, len(self._layers) + 1)
        matrix = source if isinstance(source, Matrix) else _as_matrix(name, source, self._sites)
        name, values, faults = matrix.name, matrix.values, Faults()
        if values.shape[0] != values.shape[1]:
            faults.append(
                f"{name}: is not square: it has {values.shape[0]:,} rows and {values.shape[1]:,} "
                "columns; give each site a row and a column"
            )

        def where(row: int) -> str:
            return f"{name} row {matrix.row_numbers[row]}"

        rows = self._edge(matrix.origins, where, "row", faults)
        columns = self._edge(matrix.destinations, lambda _: f"{name} header", "column", faults)
        if not faults or (rows.min(initial=0) >= 0 and columns.min(initial=0) >= 0):
            for own, other, lacks in ((rows, columns, "column"), (columns, rows, "row")):
                absent = self._sites.ids[np.setdiff1d(own, other)]
                faults.extend(f'{name}: site "{site}" has no {lacks}' for site in absent)

        def cell(position: int) -> str:
            row, column = divmod(position, values.shape[1])
            return f'{where(row)}, from "{matrix.origins[row]}" to "{matrix.destinations[column]}"'

        _check_bounds(figure, values.ravel(), cell, faults)
        faults.raise_any()
        size = len(self._sites)
        whole = np.full((size, size), np.nan)
        whole[np.ix_(rows, columns)] = values
        self._warn_of_stays(name, figure, np.arange(size), whole.diagonal())
        kept = np.sort(rows)
        ids = self._sites.ids[kept].tolist()
        return name, pd.DataFrame(whole[np.ix_(kept, kept)], ids, ids, copy=False), whole

    def _check_vehicle(self, name: str, vehicle: str) -> None:
        known = self._vehicles.row_of
        if vehicle not in known:
            hint = next(with_hints([vehicle], known))[1]
            raise InputError(f'{name}: vehicle "{vehicle}" is not in {self._vehicles.name}{hint}')
        alike = sum(other.casefold() == vehicle.casefold() for other in known)
        if alike > 1 or not re.fullmatch(r"[\w.+\-() ]{1,100}", vehicle):
            raise InputError(
                f'{name}: could not be saved as a file "{matrix_name("km", vehicle):.120}.csv" of '
                "its own; give the vehicle a plainer id, or give its legs as rows of travel"
            )

    def _check_room(self, name: str, layers: int) -> None:
        if (pairs := len(self._sites) ** 2 * layers) > _MOST_PAIRS:
            raise InputError(
                f"{name}: {len(self._sites):,} sites would need matrices of {pairs:,} cells, over "
                f"the limit of {_MOST_PAIRS:,}; split the case by district"
            )
        need_room(
            16 * pairs,
            f"{name}: a table for {len(self._sites):,} sites",
            "split the case by district",
        )

    def _edge(self, ids: list[str], where: Callable[[int], str], kind: str, faults: Faults) -> Ints:
        """Return the site row of each id along one edge of a matrix."""
        sites, names = self._sites, np.array(ids, dtype=object)
        respell(names, set(sites.row_of))
        rows = sites.rows_of(names)
        unknown = np.flatnonzero(rows < 0).tolist()
        faults.extend(
            f'{where(at)}: "{site}" is not in {sites.name}{hint}'
            if site
            else f"{where(at)}: a {kind} has no id"
            for at, (site, hint) in zip(
                unknown, with_hints(names[unknown], sites.row_of), strict=True
            )
        )
        last = {site: at for at, site in enumerate(names)}
        faults.extend(
            f'{where(last[site])}: site "{site}" has {count} {kind}s; keep one'
            for site, count in Counter(names[rows >= 0]).items()
            if count > 1
        )
        return rows

    def _warn_of_stays(self, name: str, figure: str, sites: Ints, values: Floats) -> None:
        if (moves := (values > 0) & np.isfinite(values)).any():
            at = int(moves.argmax())
            self.warnings.append(
                f'{name}: the {values[at]:g} {figure} from "{self._sites.ids[sites[at]]}" to '
                "itself are read as 0; check that origins and destinations have the right ids"
            )

    def _add_long_form(self, source: Any) -> None:
        """Let each row replace what the matrices say of its pair."""
        faults = Faults()
        table = source if isinstance(source, LongForm) else self._long_form(source, faults)
        frame, size = table.frame, len(self._sites)
        if (blank := _blank_rows(frame)).any():
            frame = frame[~blank]

        def where(row: int) -> str:
            return f"{table.name} row {frame.index[row]}"

        origin, destination = (
            _rows_of(frame[end], self._sites, where, faults) for end in ("origin", "destination")
        )
        vehicle = np.full(len(frame), EVERY_VEHICLE, dtype=np.int32)
        if "vehicle" in frame:
            vehicle = _rows_of(frame["vehicle"], self._vehicles, where, faults)
        km = frame["km"].to_numpy(float)
        minutes = frame["minutes"].to_numpy(float) if "minutes" in frame else None
        for figure, values in (("km", km), ("minutes", minutes)):
            if values is not None:
                _check_bounds(figure, values, where, faults)
        told = {fault.partition(": ")[0] for fault in faults}
        faults.extend(
            f"{where(row)}: km is blank; give it, or write inf if the leg cannot be driven"
            for row in np.flatnonzero(np.isnan(km))[:MOST_FAULTS].tolist()
            if where(row) not in told
        )
        faults.raise_any()

        kinds = pd.unique(vehicle).tolist()
        self._check_room(table.name, len({*self._layers, *kinds}))
        for kind in kinds:
            own = slice(None) if len(kinds) == 1 else np.flatnonzero(vehicle == kind)
            cells = origin[own], destination[own]
            layer_km, layer_minutes = np.full((size, size), np.nan), None
            layer_km[cells] = km[own]
            if np.count_nonzero(~np.isnan(layer_km)) < len(cells[0]):
                _refuse_repeats(frame.index[own], cells[0] * np.int64(size) + cells[1], table.name)
            if (earlier := self._layers.get(kind)) is not None:
                np.copyto(layer_km, earlier.km, where=np.isnan(layer_km))
                layer_minutes = None if earlier.minutes is None else earlier.minutes.copy()
            if layer_minutes is None and minutes is not None:
                layer_minutes = np.full((size, size), np.nan)
            if layer_minutes is not None:
                layer_minutes[cells] = np.nan if minutes is None else minutes[own]
            self._layers[kind] = TravelMatrices(layer_km, layer_minutes)
        stays = origin == destination
        self._warn_of_stays(table.name, "km", origin[stays], km[stays])

        # Categories hold millions of ids in a few bytes each.
        ids = {
            "origin": (origin, list(self._sites.ids)),
            "destination": (destination, list(self._sites.ids)),
            "vehicle": (vehicle + 1, ["", *self._vehicles.ids]),
        }
        columns = {
            name: pd.Categorical.from_codes(*ids[name]) if name in ids else cells.to_numpy()
            for name, cells in frame.items()
        }
        self.frames["travel"] = pd.DataFrame(columns)

    def _long_form(self, source: Any, faults: Faults) -> LongForm:
        """Type the columns of a table from Python, or of a file that needed the general reader."""
        typed: dict[str, pd.Series[Any]] = {}
        if isinstance(source, Table):
            table = source
        else:
            frame = as_frame(source, "travel")
            check_size("travel", *frame.shape)
            frame = frame.set_axis(pd.RangeIndex(1, len(frame) + 1))
            # Columns that need no parsing are not turned into text.
            heads = Table.from_frame(frame.head(0), "travel", expect=_NAMES).headers
            by_header = {cell_text(header): cells for header, cells in frame.items()}
            texts = {}
            for key, header in heads.items():
                cells = by_header[header]
                if key in _NAMES and (key not in MATRICES or cells.dtype.kind in "fiu"):
                    typed[key] = cells.astype(float) if key in MATRICES else cells
                else:
                    texts[key] = pd.Series(list(map(cell_text, cells)), frame.index, object)
            blanks = dict.fromkeys(typed, pd.Series("", frame.index, "category"))
            table = Table("travel", pd.DataFrame({**texts, **blanks})[list(heads)], heads)
        table, misspelt = sort_headers(table, TRAVEL_COLUMNS, faults)
        required = [column.name for column in TRAVEL_COLUMNS if column.required]
        table.require([name for name in required if name not in misspelt.values()], faults)
        faults.raise_any()
        numbers = only(
            table, (key for key in MATRICES if key in table.headers and key not in typed)
        )
        endless = {key: np.isin(numbers.ids(key), ("inf", "Inf")) for key in numbers.headers}
        numbers = replace(
            numbers, cells=numbers.cells.mask(pd.DataFrame(endless, table.cells.index), "")
        )
        columns = {}
        for key, header in table.headers.items():
            if key in typed:
                columns[key] = typed[key]
            elif key in MATRICES:
                timed = key == "minutes" and ":" in "".join(numbers.ids(key))
                values = (
                    numbers.minutes(key, faults, 0.0) if timed else numbers.numbers(key, faults)
                )
                columns[key] = pd.Series(np.where(endless[key], np.inf, values), table.cells.index)
            else:
                columns[key if key in _NAMES else header] = table.cells[key]
                if key not in _NAMES:
                    self._sorter.extra("travel", table, key, faults)
        return LongForm(table.name, pd.DataFrame(columns))


def _as_matrix(name: str, given: Any, sites: Rows) -> Matrix:
    """Give a matrix from Python its ids. One that has none is in the order of the sites."""
    if isinstance(given, str | PathLike):
        raise InputError(f"{name}: give a matrix, not a path; read_case reads a case's folder")
    frame = given
    if not isinstance(given, pd.DataFrame):
        try:
            cells = np.asarray(given)
        except (ValueError, TypeError):
            raise InputError(f"{name}: is not square: its rows differ in length") from None
        if cells.ndim != 2:
            raise InputError(f"{name}: must be a square matrix, not {shown(given):.60}")
        frame = pd.DataFrame(cells, copy=False)
    numbered = [edge.equals(pd.RangeIndex(len(edge))) for edge in frame.axes]
    if numbered[0] and not numbered[1] and frame.shape[1] == len(frame) + 1:
        # The ids are in the first column, as when pandas reads the matrix without `index_col`.
        ids = [cell_text(cell) for cell in frame.iloc[:, 0]]
        frame, numbered = frame.iloc[:, 1:].set_axis(ids), [False, False]
    origins, destinations = ([cell_text(label) for label in edge] for edge in frame.axes)
    if all(numbered) and (frame is not given or set(origins) != sites.row_of.keys()):
        if frame.shape != (len(sites), len(sites)):
            raise InputError(
                f"{name}: has {frame.shape[0]:,} rows and {frame.shape[1]:,} columns, but a square "
                f"matrix without ids needs one of each for the {len(sites):,} sites"
            )
        origins = destinations = list(sites.ids)
    elif numbered[0] and frame.shape[0] == frame.shape[1] and set(origins) != set(destinations):
        origins = destinations
    if all(dtype.kind in "fiu" for dtype in frame.dtypes):
        values = frame.to_numpy(dtype=float, na_value=np.nan)
    else:
        rows = frame.itertuples(index=False, name=None)
        texts = (
            [site or "?", *map(cell_text, row)] for site, row in zip(origins, rows, strict=True)
        )
        header = ["site", *(site or "?" for site in destinations)]
        values = matrix_from_rows(name, chain([header], texts), first_row=0).values
    return Matrix(name, origins, destinations, values, range(1, len(origins) + 1))


def _check_bounds(figure: str, values: Floats, where: Callable[[int], str], faults: Faults) -> None:
    """Refuse negative and huge values. Infinity stands for a leg that cannot be driven."""
    most = _MOST[figure]
    for wrong, cause in (
        (values < 0, "must not be negative"),
        ((values > most) & (values < np.inf), f"must be at most {most:,.0f}"),
    ):
        faults.extend(
            f"{where(at)}: {figure} {values[at]:g} {cause}; write inf if it cannot be driven"
            for at in np.flatnonzero(wrong)[:MOST_FAULTS].tolist()
        )


def _blank_rows(frame: pd.DataFrame) -> Array:
    blank: Array = frame["km"].isna().to_numpy(copy=True)
    if blank.any():
        rows = frame[blank].astype(object)
        blank[blank] = (rows.isna() | (rows == "")).all(axis=1).to_numpy()
    return blank


def _rows_of(
    cells: pd.Series[Any], target: Rows, where: Callable[[int], str], faults: Faults
) -> Array:
    """Return the row in `target` of each id of a column, and -1 for a blank vehicle."""
    try:
        codes, distinct = pd.factorize(cells)
    except TypeError:  # A cell holds a list, for example.
        codes, distinct = pd.factorize(cells.map(cell_text))
    # A missing value has the code -1, which picks the blank at the end.
    names = np.array([*map(cell_text, distinct), ""], dtype=object)
    respell(names, set(target.row_of))
    rows = target.rows_of(names).astype(np.int32)
    unknown = (rows < 0) & ((names != "") | (cells.name != "vehicle"))
    wrong = np.flatnonzero(unknown[codes])[:MOST_FAULTS].tolist()
    faults.extend(
        f'{where(row)}: {cells.name} "{name}" is not in {target.name}{hint}'
        if name
        else f"{where(row)}: {cells.name} is blank"
        for row, (name, hint) in zip(
            wrong, with_hints(names[codes[wrong]], target.row_of), strict=True
        )
    )
    found: Array = rows[codes]
    return found


def _refuse_repeats(row_numbers: pd.Index[int], pairs: Array, name: str) -> None:
    _, first, inverse = np.unique(pairs, return_index=True, return_inverse=True)
    again = np.flatnonzero(first[inverse] != np.arange(len(pairs)))[:MOST_FAULTS].tolist()
    raise InputError(
        *(
            f"{name} row {row_numbers[row]}: repeats the leg of row "
            f"{row_numbers[first[inverse[row]]]}; keep one"
            for row in again
        )
    )
