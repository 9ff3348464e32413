"""The checks that every problem's case must pass."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from spacetime._base.errors import Faults
from spacetime._base.limits import MOST_VALUE
from spacetime._case.data import CaseData, Rows
from spacetime._case.validation.checks import (
    among,
    has_roles,
    has_stages,
    refers,
    refuse,
    repeats,
    with_hints,
    within_periods,
)
from spacetime._case.validation.invalid_cells import all_valid, is_invalid, mark_invalid
from spacetime._case.validation.roads import check_roads
from spacetime._case.validation.sizes import check_sizes
from spacetime._case.validation.travel import sites_in_table, travel_warnings
from spacetime._choice.tastes import taste_to_toml

__all__ = ["POSITION", "has_roles", "has_stages", "refers", "refuse", "validate"]

POSITION = ("x", "y", "lon", "lat", "node")
_ATTRIBUTES = ("cost", "time", "frequency")


def validate(
    data: CaseData,
    faults: Faults,
    *,
    network_unreadable: bool = False,
    travel_unreadable: bool = False,
) -> None:
    """Make every check that is still possible, given the faults that are already known."""
    rules = data.problem.rules
    _ignored_columns(data, faults)
    _one_of(data.sites, "role", rules.roles, faults)
    _one_of(data.vehicles, "stage", rules.stages, faults)
    for table in (data.sites, data.orders, data.vehicles):
        _unique_ids(table, faults)
    _references(data, faults)
    _periods_and_windows(data, faults)
    if travel_unreadable:
        # The table may have been meant to stand in for any site's position.
        mark_invalid(data.sites, "node", np.ones(len(data.sites), dtype=bool))
    _positions(data, faults, network_unreadable)
    _choice(data, faults)
    check_roads(data, faults)
    rules.validate(data, faults)
    check_sizes(data, faults)
    if not faults:
        data.warnings.extend(travel_warnings(data))
        data.warnings.extend(data.travel.strays(data.sites))
        data.warnings.extend(data.travel.warnings)


def _references(data: CaseData, faults: Faults) -> None:
    rules, orders = data.problem.rules, data.orders
    if rules.origins:
        refuse(orders, orders["origin"] == "", "origin is blank", faults, reads=["origin"])
        refers(orders, "origin", data.sites, faults, role=rules.origins)
    refers(orders, "destination", data.sites, faults, role=rules.destinations)
    for column in ("start", "end"):
        refers(data.vehicles, column, data.sites, faults)
    for column in ("origin", "destination"):
        refers(data.services, column, data.sites, faults)
    for column in ("vehicle", "overflow_to"):
        refers(data.services, column, data.vehicles, faults, stage=("transport",))
    refers(data.supply, "site", data.sites, faults)


def _unique_ids(table: Rows, faults: Faults) -> None:
    found = repeats(table, next(iter(table.columns)))
    faults.extend(
        f'{table.where(row)}: the id "{table.ids[row]}" is already used in row {earlier}'
        for row, earlier in found
    )
    # A reference to a repeated id is ambiguous.
    twice = among(table.ids, (table.ids[row] for row, _ in found))
    for column in table.columns.keys() & {"role", "stage"}:
        mark_invalid(table, column, twice)


def _one_of(table: Rows, column: str, allowed: Collection[str], faults: Faults) -> None:
    wrong = ~among(table[column], allowed) & ~is_invalid(table, column)
    rows = np.flatnonzero(wrong).tolist()
    faults.extend(
        f'{table.where(row)}: {column} "{word}" is not one of {", ".join(allowed)}{hint}'
        for row, (word, hint) in zip(rows, with_hints(table[column][rows], allowed), strict=True)
    )
    mark_invalid(table, column, wrong)


def _periods_and_windows(data: CaseData, faults: Faults) -> None:
    for table in (data.orders, data.services):
        within_periods(data, table, faults)
    for stage in ("pickup", "deliver"):
        opens, closes = f"{stage}_from", f"{stage}_by"
        cause = f"the window is reversed: {opens} {{{opens}:g}} is after {closes} {{{closes}:g}}"
        refuse(data.orders, data.orders[opens] > data.orders[closes], cause, faults)


def _positions(data: CaseData, faults: Faults, network_unreadable: bool) -> None:
    sites, network = data.sites, data.network
    has = {name: ~np.isnan(sites[name]) for name in ("x", "y", "lon", "lat")}
    plane, globe, on_node = has["x"] & has["y"], has["lon"] & has["lat"], sites["node"] != ""
    if network_unreadable:
        placed, needs = plane | globe | on_node, "a position"
    elif network is None:
        placed, needs = (
            (globe, "lon and lat") if globe.sum() > plane.sum() else (plane, "x and y (km)")
        )
        if on_node.any():
            needs += f"; a node is a position only with a [network] in {data.settings_name}"
    else:
        nodes = set(network.nodes["node"].tolist())
        stray = on_node & ~among(sites["node"], nodes)
        rows = np.flatnonzero(stray & ~is_invalid(sites, "node")).tolist()
        faults.extend(
            f'{sites.where(row)}: node "{node}" is not in the network{hint}'
            for row, (node, hint) in zip(rows, with_hints(sites["node"][rows], nodes), strict=True)
        )
        mark_invalid(sites, "node", stray)
        placed, needs = {
            "lonlat": (globe | on_node, "lon and lat, or a node: the network is in degrees"),
            "km": (plane | on_node, "x and y, or a node: the network is in km on a plane"),
            None: (on_node, "a node: the network has no coordinates"),
        }[network.crs]
    if data.travel_table is not None:
        placed = placed | (network is None) | sites_in_table(data)
    refuse(sites, ~placed, f'site "{{site}}" needs {needs}', faults, reads=POSITION)
    mark_invalid(sites, "node", ~placed | network_unreadable)


def _ignored_columns(data: CaseData, faults: Faults) -> None:
    rules = data.problem.rules
    for name, ignored in rules.ignored.items():
        table: Rows = getattr(data, name)
        for column in (column for column in rules.columns(name) if column.name in ignored):
            values = table[column.name]
            # A blank cell may hold NaN, which is not equal to any value, not even to itself.
            used = (values != column.default) & (values == values) & ~is_invalid(table, column.name)
            if used.any():
                faults.append(
                    f"{table.where(int(used.argmax()))}: the {data.problem.name} problem would "
                    f"ignore {column.name}; leave the column blank, or remove it"
                )
                mark_invalid(table, column.name, used)


def _choice(data: CaseData, faults: Faults) -> None:
    if (choice := data.choice) is None:
        return
    where, vehicles = f"{data.settings_name} [choice]", data.vehicles
    if "transport" not in data.problem.rules.stages:
        faults.append(f"{where}: the {data.problem.name} problem would ignore it; remove it")
        return
    modes = set(vehicles.ids[vehicles.having("stage", "transport")])
    tastes = [
        item for own in (choice.tastes, *choice.destinations.values()) for item in own.items()
    ]
    constants = choice.constants if all_valid(vehicles, "vehicle", "stage") else ()
    destinations = choice.destinations if all_valid(data.sites, "site") else ()
    attributes = f"is not an attribute: those are {', '.join(_ATTRIBUTES)}"
    for names, known, cause in (
        (constants, modes, "has a constant, but is not a transport vehicle"),
        (destinations, data.sites.row_of, "has tastes, but is not a site"),
        ([str(name) for name, _ in tastes], _ATTRIBUTES, attributes),
    ):
        unknown = with_hints((name for name in names if name not in known), known)
        faults.extend(f'{where}: "{name}" {cause}{hint}' for name, hint in unknown)
    for name, taste in (*tastes, *choice.constants.items()):
        written = taste_to_toml(taste)
        figures = written.values() if isinstance(written, dict) else [written]
        if any(isinstance(figure, float) and abs(figure) > MOST_VALUE for figure in figures):
            faults.append(f'{where}: "{name}" must lie within ±{MOST_VALUE:,.0f}')
