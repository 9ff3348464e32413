"""Make a run's case from the one that it starts from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import pandas as pd

from spacetime._base.arguments import number
from spacetime._base.errors import Faults
from spacetime._base.tables import read_table
from spacetime._case.case import Case
from spacetime._case.reading.travel_files import read_matrix_file
from spacetime._case.registry import problem_named
from spacetime._case.schema import COLUMNS, MATRICES
from spacetime._choice.logit import MixedLogit
from spacetime._choice.tastes import LogNormal, Normal, taste_to_toml
from spacetime._choice.toml import choice_from_toml, choice_to_toml
from spacetime._study.parameters import (
    SETTINGS,
    Settings,
    noted,
    unblanked,
    under,
    values_of,
)
from spacetime._study.table_edits import edited_table

_TRAVEL = ("origin", "destination", "km", "minutes", "vehicle")
_TASTE_KEYS = ("distribution", "mu", "sigma", "sign", "mean", "sd")


def with_tables(
    case: Case, settings: Settings, path: Callable[[Any], Path], faults: Faults
) -> dict[str, Any]:
    """Return the whole tables that a run has in place of the case's."""
    rules, own = problem_named(case.problem).rules, under(settings, "tables")
    tables = values_of(own, (*rules.tables, "travel", *MATRICES), faults)
    for name, value in tables.items():
        with own[name].placing_faults():
            if name in MATRICES:
                if isinstance(value, str | PathLike):
                    tables[name] = read_matrix_file(path(value), set(case.sites["site"]))
            elif not isinstance(value, pd.DataFrame | None):
                columns = _TRAVEL if name == "travel" else [c.name for c in rules.columns(name)]
                tables[name] = read_table(path(value), expect=columns)
    return tables


def changes(case: Case, settings: Settings, faults: Faults) -> dict[str, Any]:
    """Return the arguments for `Case.replace` that change settings, options, cells and choice."""
    rules = problem_named(case.problem).rules
    found = {name: unblanked(settings[name].value) for name in SETTINGS if name in settings}
    found |= _travel(case, settings, faults)
    if options := values_of(under(settings, "options"), rules.options, faults):
        found["options"] = {**case.options, **options}
    for name in COLUMNS:
        if edits := under(settings, name):
            with noted(faults):
                if getattr(case, name) is None:
                    raise next(iter(edits.values())).fault(f"the case has no table {name}")
                columns = [column.name for column in rules.columns(name)]
                if name == "vehicles":
                    # A limit of a load measure is known once the orders have the measure.
                    columns += [f"capacity_{column}" for column in case.orders]
                found[name] = edited_table(name, getattr(case, name), columns, edits, faults)
    if "choice" in settings or under(settings, "choice"):
        with noted(faults):
            found["choice"] = _choice(case.choice, settings)
    _follow_removals(case, found)
    return found


def require_effect(start: Case, case: Case, settings: Settings, faults: Faults) -> None:
    """Refuse to set a column that the case then keeps as a note, which would change no plan."""
    notes = set(case._data().notes)
    for name, setting in settings.items():
        table, column = name.partition(".")[0], name.removesuffix(".times").rpartition(".")[2]
        note = f"{table}.{column}"
        if note in notes and note not in (start.notes or ()):
            cause = f"{column} would only be a note in this case; the warning about it says why"
            faults.extend(setting.fault(cause).faults)


def _travel(case: Case, settings: Settings, faults: Faults) -> dict[str, Any]:
    """Return the travel table with its edited cells, and the matrices that are multiplied."""
    found: dict[str, Any] = {}
    for name in ("travel", *MATRICES):
        if not (edits := under(settings, name)):
            continue
        with noted(faults):
            if (given := getattr(case, name)) is None:
                raise next(iter(edits.values())).fault(f"the case has no table {name}")
            if name == "travel":
                found[name] = edited_table(name, given, _TRAVEL, edits, faults)
            elif values_of(edits, ["times"], faults):
                with edits["times"].placing_faults():
                    factor = number("the factor", edits["times"].value, above=0)
                by_vehicle = isinstance(given, dict)
                found[name] = (
                    {k: m * factor for k, m in given.items()} if by_vehicle else given * factor
                )
    return found


def _choice(choice: MixedLogit | None, settings: Settings) -> MixedLogit | None:
    own = under(settings, "choice")
    if whole := settings.get("choice"):
        if whole.value is False or unblanked(whole.value) is None:
            # As with a removed row, a sweep does not bring it back.
            choice, own = None, {name: s for name, s in own.items() if not s.swept}
        elif isinstance(whole.value, MixedLogit):
            choice = whole.value
        elif whole.value is not True:
            raise whole.fault("must be false for none, true for the case's own, or a table")
    if not own:
        return choice
    table = {} if choice is None else choice_to_toml(choice)
    # A new distribution goes first, as it clears the figures of the old one.
    for name in sorted(own, key=lambda name: not name.endswith(".distribution")):
        *outer, key = _choice_keys(name)
        inner, value = table, own[name].value
        for part in outer:
            if not isinstance(inner.get(part), dict):
                inner[part] = {}
            inner = inner[part]
        if key == "distribution" and inner.get(key) != value:
            inner.clear()
        inner[key] = taste_to_toml(value) if isinstance(value, LogNormal | Normal) else value
    return choice_from_toml(f"{own[name].where}:", table)


def _choice_keys(name: str) -> list[str]:
    """Split a name into its keys. A mode's or a site's id may hold dots."""
    group, _, rest = name.partition(".")
    if group == "constants" and rest:
        return [group, rest]
    if group == "destinations" and rest:
        return [group, *rest.rsplit(".", 2 if rest.rpartition(".")[2] in _TASTE_KEYS else 1)]
    return name.split(".")


def _follow_removals(case: Case, found: dict[str, Any]) -> None:
    """Remove what cannot stand without a removed vehicle or site."""

    def gone(name: str, column: str) -> set[str]:
        before = getattr(case, name)
        return set(before[column]) - set(found.get(name, before)[column])

    vehicles, sites = gone("vehicles", "vehicle"), gone("sites", "site")
    if not vehicles and not sites:
        return
    removed = {"vehicle": vehicles} | dict.fromkeys(("origin", "destination", "site"), sites)
    for name in MATRICES:
        if (given := found.get(name, getattr(case, name))) is not None:
            own = given if isinstance(given, dict) else {None: given}
            kept = {
                vehicle: matrix.drop(index=[*sites], columns=[*sites], errors="ignore")
                for vehicle, matrix in own.items()
                if vehicle not in vehicles
            }
            found[name] = (kept or None) if isinstance(given, dict) else kept[None]
    for name in ("services", "runs", "supply", "travel"):
        if (table := found.get(name, getattr(case, name))) is not None:
            table = table[~table.isin(removed).any(axis=1)]
            found[name] = table.mask(table.isin({"overflow_to": vehicles}), "")
    if (choice := found.get("choice", case.choice)) is not None:
        found["choice"] = replace(
            choice,
            constants={m: c for m, c in choice.constants.items() if m not in vehicles},
            destinations={s: t for s, t in choice.destinations.items() if s not in sites},
        )
