"""The checks that every problem's case must pass."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np

from spacetime._arrays import Array
from spacetime._case.data import CaseData, Rows
from spacetime._case.roads import check_roads
from spacetime.network._errors import Faults, suggest

_ATTRIBUTES = ("cost", "time", "frequency")
# Finding the nearest id takes time, and only the first faults are shown.
_SUGGESTIONS = 25


def validate(data: CaseData, faults: Faults) -> None:
    rules = data.problem.rules
    for table in (data.sites, data.orders, data.vehicles):
        _unique_ids(table, faults)
    _among(data.sites, "role", rules.roles, faults)
    _among(data.vehicles, "stage", rules.stages, faults)
    if rules.origins:
        refuse(data.orders, data.orders["origin"] == "", "origin is blank", faults)
        refers(data.orders, "origin", data.sites, faults, role=rules.origins)
    refers(data.orders, "destination", data.sites, faults, role=rules.destinations)
    for column in ("start", "end"):
        refers(data.vehicles, column, data.sites, faults)
    for column in ("origin", "destination"):
        refers(data.services, column, data.sites, faults)
    for column in ("vehicle", "overflow_to"):
        refers(data.services, column, data.vehicles, faults, stage=("transport",))
    refers(data.supply, "site", data.sites, faults)
    _periods_and_windows(data, faults)
    _positions(data, faults)
    _ignored_columns(data, faults)
    _choice(data, faults)
    check_roads(data, faults)
    if not faults:
        rules.validate(data, faults)
        data.warnings.extend(data.travel.strays(data.sites))


def refuse(table: Rows, wrong: Array, cause: str, faults: list[str]) -> None:
    """Note each wrong row. `cause` may name the row's cells, as in `{quantity:g}`."""
    for row in np.flatnonzero(wrong).tolist():
        cells = table.cells(row)
        faults.append(f"{table.where(row)}: {cause.format(**cells)}")


def refers(
    table: Rows, column: str, target: Rows, faults: Faults, **kinds: Collection[str]
) -> None:
    """Check that a column's ids are in `target`, in rows of the right role or stage."""
    for row, name in enumerate(table[column]):
        if name == "":
            continue
        if name not in target.row_of:
            hint = suggest(name, target.row_of) if len(faults) < _SUGGESTIONS else ""
            faults.append(f'{table.where(row)}: {column} "{name}" is not in {target.name}{hint}')
            continue
        for key, allowed in kinds.items():
            if (found := target[key][target.row_of[name]]) not in allowed:
                faults.append(
                    f'{table.where(row)}: {column} "{name}" has the {key} {found}, '
                    f"but must have {' or '.join(allowed)}"
                )


def has_roles(data: CaseData, roles: Collection[str], faults: Faults) -> None:
    absent = (role for role in roles if role not in data.sites["role"])
    faults.extend(f"{data.sites.name}: no site has the role {role}; add one" for role in absent)


def has_stages(data: CaseData, faults: Faults) -> None:
    absent = (stage for stage in data.problem.rules.stages if stage not in data.vehicles["stage"])
    faults.extend(
        f"{data.vehicles.name}: no vehicle has the stage {stage}; add one" for stage in absent
    )


def unique_services(data: CaseData, faults: Faults) -> None:
    services, first = data.services, dict[tuple[object, ...], int]()
    keys = zip(*(services[c] for c in ("origin", "destination", "vehicle", "period")), strict=True)
    for row, key in enumerate(keys):
        if first.setdefault(key, row) != row:
            faults.append(
                f"{services.where(row)}: repeats the service of row "
                f"{services.row_numbers[first[key]]}"
            )


def _unique_ids(table: Rows, faults: Faults) -> None:
    first: dict[str, int] = {}
    for row, name in enumerate(table.ids):
        if name and first.setdefault(name, row) != row:
            faults.append(
                f'{table.where(row)}: the id "{name}" is already used in row '
                f"{table.row_numbers[first[name]]}"
            )


def _among(table: Rows, column: str, allowed: Collection[str], faults: Faults) -> None:
    for row, word in enumerate(table[column]):
        if word and word not in allowed:
            faults.append(
                f'{table.where(row)}: {column} "{word}" is not one of '
                f"{', '.join(allowed)}{suggest(word, allowed)}"
            )


def within_periods(data: CaseData, table: Rows, faults: Faults) -> None:
    cause = f"period {{period:g}} is past the last one; set periods in {data.settings_name}"
    refuse(table, table["period"] > data.periods, cause, faults)


def _periods_and_windows(data: CaseData, faults: Faults) -> None:
    for table in (data.orders, data.services):
        within_periods(data, table, faults)
    for stage in ("pickup", "deliver"):
        opens, closes = f"{stage}_from", f"{stage}_by"
        cause = f"the window is reversed: {opens} {{{opens}:g}} is after {closes} {{{closes}:g}}"
        refuse(data.orders, data.orders[opens] > data.orders[closes], cause, faults)


def _positions(data: CaseData, faults: Faults) -> None:
    sites, network = data.sites, data.network
    has = {name: ~np.isnan(sites[name]) for name in ("x", "y", "lon", "lat")}
    plane, globe = has["x"] & has["y"], has["lon"] & has["lat"]
    if network is None:
        lonlat = globe.sum() > plane.sum()
        cause = f'site "{{site}}" needs {"lon and lat" if lonlat else "x and y (km)"}'
        if (sites["node"] != "").any():
            cause += f"; a node is a position only with a [network] in {data.settings_name}"
        refuse(sites, ~(globe if lonlat else plane), cause, faults)
        return
    on_node = sites["node"] != ""
    known = np.isin(sites["node"], network.nodes["node"].to_numpy(dtype=object))
    refuse(sites, on_node & ~known, 'node "{node}" is not in the network', faults)
    placed, needs = {
        "lonlat": (globe, "lon and lat, or a node: the network is in degrees"),
        "km": (plane, "x and y, or a node: the network is in km on a plane"),
        None: (on_node, "a node: the network has no coordinates"),
    }[network.crs]
    refuse(sites, ~on_node & ~placed, f'site "{{site}}" needs {needs}', faults)


def _ignored_columns(data: CaseData, faults: Faults) -> None:
    rules = data.problem.rules
    for name, ignored in rules.ignored.items():
        table: Rows = getattr(data, name)
        for column in rules.columns(name):
            values = table[column.name]
            # A blank whose default is NaN differs from everything, itself too.
            used = np.flatnonzero((values != column.default) & (values == values))
            if column.name in ignored and len(used):
                faults.append(
                    f"{table.where(used[0])}: the {data.problem.name} problem would ignore "
                    f"{column.name}; leave the column blank, or remove it"
                )


def _choice(data: CaseData, faults: Faults) -> None:
    if data.choice is None:
        return
    where = f"{data.settings_name} [choice]"
    modes = data.vehicles.ids[data.vehicles.having("stage", "transport")].tolist()
    tastes = [
        name for own in (data.choice.tastes, *data.choice.destinations.values()) for name in own
    ]
    for names, known, cause in (
        (data.choice.constants, modes, "has a constant, but is not a transport vehicle"),
        (data.choice.destinations, data.sites.row_of, "has tastes, but is not a site"),
        (tastes, _ATTRIBUTES, f"is not an attribute: those are {', '.join(_ATTRIBUTES)}"),
    ):
        faults.extend(f'{where}: "{n}" {cause}{suggest(n, known)}' for n in names if n not in known)
