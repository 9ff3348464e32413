"""A choice survey, in long or wide format.

The long format has a row for each mode on offer in each choice situation. The wide format has one
row for each situation, and a column for each attribute of each mode.
"""

from __future__ import annotations

import os
import re
import unicodedata
import warnings
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.limits import MOST_VALUE
from spacetime._base.tables import Table, column_name, read_table
from spacetime._base.tables.misspelt import misspelt

_OPTIONAL = ("respondent", "available")
# What a wide survey may call a mode's availability, as in "av_rail" or "rail_avail".
_AVAILABLE = ("available", "availability", "avail", "av")
MOST_MODES = 1000
# The numbers in one array: the attributes and constants, or the draws, of all situations.
MOST_NUMBERS = 250_000_000


@dataclass(frozen=True)
class Survey:
    """Arrays by situation and mode. A respondent's situations are next to each other."""

    name: str
    modes: list[str]
    values: Floats
    offered: Array
    chosen: Array
    respondents: Ints


def read_survey(
    source: pd.DataFrame | str | os.PathLike[str],
    attributes: Sequence[str],
    headers: Mapping[str, str | None],
    encoding: str | None,
) -> Survey:
    """Read and check a survey. `headers` names the column of each role, or None for its own."""
    columns = {role: column_name(str(header or role)) for role, header in headers.items()}
    measured = [column_name(name) or name for name in attributes]
    if isinstance(source, str | os.PathLike):
        expect = [*columns.values(), *measured]
        table = read_table(os.path.expanduser(source), expect=expect, encoding=encoding)
    else:
        table = Table.from_frame(source, "survey")
    if _is_wide(table, columns, measured):
        table, columns = _as_long(table, columns, measured)
        headers = {**headers, "available": None}
    faults = Faults()
    needed = [columns[role] for role in headers if headers[role] or role not in _OPTIONAL]
    table.require([*needed, *measured], faults)
    if not len(table.cells):
        faults.append(f"{table.name}: there are no rows; give one for each mode of each situation")
    faults.raise_any()
    for message in misspelt(table, columns.values(), beside=[*columns.values(), *measured]):
        warnings.warn(message, InputWarning, stacklevel=3)

    def refuse(wrong: Array, cause: str) -> None:
        faults.extend(f"{table.where(row)}: {cause}" for row in np.flatnonzero(wrong).tolist())

    for role in ("situation", "mode", "respondent"):
        if columns[role] in table.headers:
            refuse(table.ids(columns[role]) == "", f"{columns[role]} is blank; fill it in")
    people, tasks = (pd.factorize(table.ids(columns[r]))[0] for r in ("respondent", "situation"))
    # Questionnaires number the situations anew for each respondent.
    _, first, situation = np.unique(
        people * len(tasks) + tasks, return_index=True, return_inverse=True
    )
    mode, modes = pd.factorize(table.ids(columns["mode"]))
    if len(modes) > MOST_MODES:
        raise InputError(
            f"{table.name}: has {len(modes):,} modes, and the limit is {MOST_MODES:,}; check that "
            f'"{columns["mode"]}" names the alternatives'
        )
    check_size(table.name, len(first) * len(modes) * len(measured), "use fewer situations")
    _check_spellings(table, mode, list(modes), faults)
    offered = table.flags(columns["available"], faults) | (table.ids(columns["available"]) == "")
    chosen = _chosen(table, columns, situation, faults)
    values = np.column_stack([table.numbers(name, faults) for name in measured])
    for name, own in zip(measured, values.T, strict=True):
        refuse(np.abs(own) > MOST_VALUE, f"{name} is beyond {MOST_VALUE:g}; use a larger unit")
        refuse(offered & (table.ids(name) == ""), f"{name} is blank; fill it in, or delete the row")
    faults.raise_any()
    refuse(
        pd.Index(situation * len(modes) + mode).duplicated(),
        "the mode is repeated in its situation; give each situation its own id, or name the "
        "`respondent` column",
    )
    faults.raise_any()
    refuse(chosen & ~offered, "the chosen mode is not available; correct one of the two cells")
    counts = np.bincount(situation, chosen)
    faults.extend(
        f"{table.where(first[at])}: this situation has {counts[at]:g} chosen modes; mark just one"
        for at in np.flatnonzero(counts != 1).tolist()
    )
    faults.raise_any()

    def spread(rows: Array) -> Array:
        grid = np.zeros((len(first), len(modes), *rows.shape[1:]), dtype=rows.dtype)
        grid[situation[offered], mode[offered]] = rows[offered]
        return grid

    if len(modes) < 2:
        raise InputError(f"{table.name}: there is one mode only; add the rows of those not chosen")
    respondents = people[first] if columns["respondent"] in table.headers else np.arange(len(first))
    return Survey(
        table.name, list(modes), spread(values), spread(offered), spread(chosen), respondents
    )


def _by_mode(
    table: Table, stems: Sequence[str], roles: Collection[str]
) -> dict[str, dict[str, str]]:
    """Return each mode's column for each stem, from headers such as cost_rail or rail_cost."""
    found: dict[str, dict[str, str]] = {}
    for name in (own for own in table.headers if own not in roles and own not in stems):
        # The longest first, as "time_wait_bus" is not the "time" of a mode "wait_bus".
        for stem in sorted(stems, key=len, reverse=True):
            word = re.escape(stem)
            if match := re.fullmatch(rf"{word}_(.+)|{word}(\d+)|(.+)_{word}", name):
                mode = next(filter(None, match.groups()))
                if (first := found.setdefault(mode, {}).setdefault(stem, name)) != name:
                    raise InputError(
                        f'{table.name}: columns "{table.headers[first]}" and '
                        f'"{table.headers[name]}" say the same; delete one'
                    )
                break
    return found


def _is_wide(table: Table, columns: Mapping[str, str], measured: Sequence[str]) -> bool:
    absent = [name for name in measured if name not in table.headers]
    has_mode = columns["mode"] in table.headers and columns["mode"] != columns["chosen"]
    return not has_mode and len(_by_mode(table, absent, columns.values())) > 1


def _as_long(
    table: Table, columns: Mapping[str, str], measured: Sequence[str]
) -> tuple[Table, dict[str, str]]:
    """Return a wide survey in long format, with its own row numbers, and the roles' columns."""
    chosen, faults = columns["chosen"], Faults()
    flags = list(dict.fromkeys([columns["available"], *_AVAILABLE]))
    found = _by_mode(table, [*measured, *flags, chosen], columns.values())
    if not any(chosen in own for own in found.values()):
        table.require([chosen], faults)
    answers = table.ids(chosen)
    picks = np.array([column_name(text.removesuffix(".0")) for text in answers], dtype=object)
    varying = [name for name in measured if any(name in own for own in found.values())]
    table.require([name for name in measured if name not in varying], faults)
    faults.raise_any()
    # A header such as "time_stamp" only looks like a mode's.
    picked = set(picks)
    modes = {
        mode: own
        for mode, own in found.items()
        if mode in picked or len(own) > 1 or own.keys() >= set(varying)
    }
    if chosen in table.headers:
        faults.extend(
            f'{table.where(row)}: {table.headers[chosen]} "{answers[row]:.60}" is none of the '
            f"modes in the headers ({', '.join(modes):.200}); write one of those"
            for row, pick in enumerate(picks)
            if pick not in modes
        )
    faults.raise_any()
    check_size(table.name, len(answers) * len(modes) * len(measured), "use fewer situations")
    remarks = [
        f'column "{table.headers[name]}" has no effect, as nobody chose "{mode}"'
        for mode, own in found.items()
        if mode not in modes
        for name in own.values()
    ]
    used = {name for own in found.values() for name in own.values()}
    expected = [f"{flag}_{mode}" for mode in modes for flag in flags[:1]]
    unread = misspelt(table, expected, beside=used)

    long = {**columns, "mode": columns["mode"] + "_" * (columns["mode"] == chosen)}
    spelt = dict(zip(picks[::-1], answers[::-1], strict=True))
    parts = []
    for mode, own in modes.items():
        cells = {name: table.ids(own.get(name, name)) for name in measured}
        blank = np.all([cells[name] == "" for name in varying], axis=0)
        for name in (name for name in varying if name not in own and name not in table.headers):
            remarks.append(f'no column gives the {name} of "{mode}", so it is 0')
            cells[name][:] = "0"
        stated = table.ids(next((own[flag] for flag in flags if flag in own), ""))
        marks = table.ids(own[chosen]) if chosen in own else np.where(picks == mode, "1", "0")
        part = {
            long["situation"]: np.arange(len(answers)).astype(str),
            long["mode"]: spelt.get(mode, mode).removesuffix(".0"),
            chosen: marks,
            long["available"]: np.where(blank & (stated == ""), "false", stated),
        }
        if long["respondent"] in table.headers:
            part[long["respondent"]] = table.ids(long["respondent"])
        parts.append(pd.DataFrame(cells | part, index=table.cells.index, dtype=object))
    unread += misspelt(table, [long["respondent"]], beside=used)
    for message in (*(f"{table.name}: {remark}" for remark in remarks), *unread):
        warnings.warn(message, InputWarning, stacklevel=4)
    rows = pd.concat(parts).sort_index(kind="stable")
    return Table(table.name, rows, {name: name for name in rows}, table.delimiter), long


def check_size(name: str, numbers: int, remedy: str) -> None:
    """Refuse an array that is too large, before it is made."""
    if numbers > MOST_NUMBERS:
        raise InputError(
            f"{name}: estimating takes an array of {numbers:,} numbers, and the limit is "
            f"{MOST_NUMBERS:,}; {remedy}"
        )


def _check_spellings(table: Table, mode: Ints, modes: list[str], faults: Faults) -> None:
    """A mode that is spelt in two ways would silently become two modes."""
    first: dict[str, str] = {}
    for at, name in enumerate(modes):
        plain = unicodedata.normalize("NFKC", name).casefold().removesuffix(".0").rstrip(".")
        if (other := first.setdefault(plain, name)) != name:
            where = table.where(int((mode == at).argmax()))
            faults.append(f'{where}: the mode "{name}" is also written "{other}"; write them alike')


def _chosen(table: Table, columns: Mapping[str, str], situation: Ints, faults: Faults) -> Array:
    """The column marks one row of a situation, or names the chosen mode in all of them."""
    answers, modes = table.ids(columns["chosen"]), table.ids(columns["mode"])
    if set(answers) <= set(modes) and pd.Series(answers).groupby(situation).nunique().max() == 1:
        return np.asarray(answers == modes)
    return table.flags(columns["chosen"], faults)
