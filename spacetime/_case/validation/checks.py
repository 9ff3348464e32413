"""The kinds of check from which the shared rules, and each problem's, are made."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Iterator

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._base.errors import Faults, Speller
from spacetime._case.data import CaseData, Rows
from spacetime._case.reading.ids import lost_zeros
from spacetime._case.validation.invalid_cells import all_valid, is_invalid, mark_invalid

_CELL = re.compile(r"\{(\w+)(?::([^{}]*))?\}")
# Finding the nearest id takes time, and only the first faults of a kind are shown.
_SUGGESTIONS = 25


def refuse(
    table: Rows,
    wrong: Array,
    cause: str,
    faults: list[str],
    *,
    reads: Collection[str] = ("role", "stage"),
) -> None:
    """Record a fault for each wrong row. `cause` may name its cells, as in `{quantity:g}`.

    A row is skipped if one of those cells is already invalid, or one that the rule `reads`.
    """
    named = [cell[1] for cell in _CELL.finditer(cause)]

    def worded(row: int) -> str:
        # This avoids str.format, because a cause may quote a file name that contains braces.
        return _CELL.sub(
            lambda m: format(table[m[1]][row], m[2] or "") if m[1] in table.columns else m[0], cause
        )

    rows = np.flatnonzero(wrong & ~is_invalid(table, *named, *reads)).tolist()
    faults.extend(f"{table.where(row)}: {worded(row)}" for row in rows)


def among(names: Array, known: Iterable[str]) -> Array:
    """Do what `np.isin` does, but faster: for text, `np.isin` compares every pair."""
    found: Array = pd.Index(names, dtype=object).isin(set(known))
    return found


def with_hints(names: Iterable[str], known: Collection[str]) -> Iterator[tuple[str, str]]:
    """Yield each unknown name, with the hint that ends its fault."""
    speller, hints = Speller(known), dict[str, str]()
    numbered: dict[str, str] | None = None
    for name in names:
        if numbered is None:
            numbered = {other.lstrip("0"): other for other in known if other.isdigit()}
        if name not in hints and len(hints) < _SUGGESTIONS:
            hints[name] = lost_zeros(name, numbered) or speller.hint(name)
        yield name, hints.get(name, "")


def refers(
    table: Rows, column: str, target: Rows, faults: Faults, **kinds: Collection[str]
) -> None:
    """Check that a column's ids are in `target`, in rows of the right role or stage."""
    names = table[column]
    given = (names != "") & ~is_invalid(table, column)
    found = target.rows_of(names)
    unknown, good = given & (found < 0), given & (found >= 0)
    if all_valid(target) and target.row_of.keys() != {""}:
        rows = np.flatnonzero(unknown).tolist()
        faults.extend(
            f'{table.where(row)}: {column} "{name}" is not in {target.name}{hint}'
            for row, (name, hint) in zip(rows, with_hints(names[rows], target.row_of), strict=True)
        )
    for key, allowed in kinds.items():
        fits = among(target[key], allowed)
        for row in np.flatnonzero(good)[(~fits & ~is_invalid(target, key))[found[good]]].tolist():
            faults.append(
                f'{table.where(row)}: {column} "{names[row]}" has the {key} '
                f"{target[key][found[row]]}, but must have {' or '.join(allowed)}"
            )
        good[good] = fits[found[good]]
    good[good] = ~is_invalid(target, "role", "stage")[found[good]]
    mark_invalid(table, column, given & ~good)


def has_roles(data: CaseData, roles: Collection[str], faults: Faults) -> None:
    if all_valid(data.sites, "role"):
        absent = (role for role in roles if role not in data.sites["role"])
        faults.extend(f"{data.sites.name}: no site has the role {role}; add one" for role in absent)


def has_stages(data: CaseData, faults: Faults) -> None:
    if all_valid(data.vehicles, "stage"):
        faults.extend(
            f"{data.vehicles.name}: no vehicle has the stage {stage}; add one"
            for stage in data.problem.rules.stages
            if stage not in data.vehicles["stage"]
        )


def repeats(table: Rows, *columns: str) -> list[tuple[int, int]]:
    """Return each row that has the cells of an earlier one, and the number of that one."""
    first: dict[tuple[object, ...], int] = {}
    keys = zip(is_invalid(table, *columns).tolist(), *(table[c] for c in columns), strict=True)
    return [
        (row, int(table.row_numbers[first[key]]))
        for row, key in enumerate(keys)
        if not key[0] and first.setdefault(key, row) != row
    ]


def unique_services(data: CaseData, faults: Faults) -> None:
    services, again = data.services, np.zeros(len(data.services), dtype=bool)
    for row, earlier in repeats(services, "origin", "destination", "vehicle", "period"):
        faults.append(f"{services.where(row)}: repeats the service of row {earlier}")
        again[row] = True
    mark_invalid(services, "vehicle", again)


def within_periods(data: CaseData, table: Rows, faults: Faults) -> None:
    cause = f"period {{period:g}} is past the last one; set periods in {data.settings_name}"
    refuse(table, table["period"] > data.periods, cause, faults)
    mark_invalid(table, "period", table["period"] > data.periods)


def sites_with_misplaced_tastes(data: CaseData, role: str) -> list[str]:
    """Return the sites that have tastes of their own, though their role is another."""
    sites = data.sites
    own = among(sites.ids, data.choice.destinations if data.choice else ())
    return list(sites.ids[own & (sites["role"] != role) & ~is_invalid(sites, "role")])


def release_times(data: CaseData) -> list[str]:
    """Describe the first use of `pickup_from`, which format 1 refused in the classical problems."""
    rows = np.flatnonzero(data.orders["pickup_from"] > 0)[:1].tolist()
    return [f"{data.orders.where(row)}: pickup_from in {data.problem.name}" for row in rows]


def warn_of_idle_transfer_times(data: CaseData, roles: Collection[str]) -> None:
    idle = among(data.sites["role"], roles) & (data.sites["transfer_time"] > 0)
    # One warning is enough, because usually the whole column has the same value.
    cause = "transfer_time has no effect at a {role}, where no goods change vehicle"
    refuse(data.sites, idle & (idle.cumsum() == 1), cause, data.warnings)
