"""What a multimodal case must look like: its tables, its lines and its listed runs."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData, Rows
from spacetime._case.runs import CHANGE_COLUMNS, listed_rows, run_km, service_keys, service_rows
from spacetime._case.schema import STAGES, CaseRules, siting_rules, vehicle_rules
from spacetime._case.validation.checks import (
    among,
    has_stages,
    refers,
    refuse,
    sites_with_misplaced_tastes,
    unique_services,
    warn_of_idle_transfer_times,
    within_periods,
)
from spacetime._case.validation.invalid_cells import all_valid, is_invalid, mark_invalid
from spacetime._case.validation.shares import valid_pair_test, values_frequency
from spacetime._case.validation.validate import POSITION
from spacetime._choice.modes import share_fault
from spacetime.models.multimodal._lines import Service, services_by_line


def _validate(data: CaseData, faults: Faults) -> None:
    orders, services = data.orders, data.services
    refuse(orders, orders["quantity"] % 1 > 0, "quantity {quantity:g} must be whole pieces", faults)
    for column in ("origin", "destination"):
        refers(services, column, data.sites, faults, role=("satellite",))
    same = services["origin"] == services["destination"]
    refuse(services, same, 'origin and destination are both "{origin}"', faults)
    mark_invalid(services, "destination", same)
    unique_services(data, faults)
    _vehicles(data, faults)
    _check_runs(data, faults)
    faults.extend(
        f'{data.settings_name} [choice]: "{site}" has tastes, but is not a community'
        for site in sites_with_misplaced_tastes(data, "community")
    )
    _check_lines(data, faults)
    warn_of_idle_transfer_times(data, ("depot", "store", "community"))
    unserved = among(data.sites["role"], ("depot", "satellite")) & (data.sites["service_time"] > 0)
    cause = "service_time is not spent at a {role}; a satellite's delay is its transfer_time"
    refuse(data.sites, unserved, cause, data.warnings)


def _vehicles(data: CaseData, faults: Faults) -> None:
    vehicles, services = data.vehicles, data.services
    has_stages(data, faults)
    pickup, transport, delivery = (vehicles["stage"] == stage for stage in STAGES)
    refuse(vehicles, vehicles["capacity"] < 1, "capacity {capacity:g} holds no whole piece", faults)
    if all_valid(data.sites, "role") and "depot" not in data.sites["role"]:
        cause = f"start is blank, and {data.sites.name} has no depot to start from"
        refuse(vehicles, pickup & (vehicles["start"] == ""), cause, faults, reads=["start"])
    if not (len(vehicles) and all_valid(services)):
        return
    for stage, column, end, which in (
        (pickup, "end", "origin", "first"),
        (delivery, "start", "destination", "last"),
    ):
        wrong = stage & ~among(vehicles[column], ["", *services[end]]) & all_valid(services, end)
        cause = f'{column} "{{{column}}}" is not the {which} satellite of a line in {services.name}'
        refuse(vehicles, wrong, cause, faults)
    for column, end in (("start", "origin"), ("end", "destination")):
        given = np.where(is_invalid(vehicles, column), "", vehicles[column])
        fixed = given[vehicles.rows_of(services["vehicle"])]
        cause = f'{end} "{{{end}}}" is not the {column} of "{{vehicle}}" in {vehicles.name}'
        refuse(services, (fixed != "") & (fixed != services[end]), cause, faults)
    for name in vehicles.ids[transport & ~among(vehicles.ids, services["vehicle"])]:
        data.warnings.append(f'{vehicles.name}: "{name}" runs on no line in {services.name}')


def _check_lines(data: CaseData, faults: Faults) -> None:
    lines = _valid_lines(data)
    if len(lines.runs):
        _runs_within_limits(lines, faults)
    named = {*lines.services["period"].tolist(), *lines.runs["period"].tolist()}
    if lines.travel.varies:
        named.update(data.busy_periods)
    # Whether a service needs a headway depends on its runs.
    needs_headway = values_frequency(data) and all_valid(data.runs, *data.runs.columns)
    periods = {p if p in named else 0 for p in data.busy_periods} if all_valid(data.orders) else {0}
    for period in sorted(periods):
        for line in services_by_line(lines, period):
            _line(lines, line, needs_headway, faults)


def _valid_lines(data: CaseData) -> CaseData:
    """Return a reduced case that has only the lines without faults, and their satellites.

    This avoids computing distances between other sites. If a position or a speed is invalid, all
    satellites are put at one point, so that the other rules can still be checked.
    """
    services, runs = data.services, data.runs
    valid_pair = valid_pair_test(data, "share", "headway", "count", "capacity", "overflow_to")
    kept = np.array(list(map(valid_pair, services["origin"], services["destination"])), dtype=bool)
    services, runs = _only(services, kept), _only(runs, ~is_invalid(runs, *runs.columns))
    ends = {name for t in (services, runs) for end in ("origin", "destination") for name in t[end]}
    used = among(data.sites.ids, ends)
    sites, network = _only(data.sites, used), data.network
    table = data.travel_table_of(np.flatnonzero(used))
    unplaced = (is_invalid(data.sites, *POSITION) & used).any()
    if unplaced or not (all_valid(data.vehicles, "speed") and used.any()):
        origin = np.zeros(len(sites))
        sites, network = replace(sites, columns={**sites.columns, "x": origin, "y": origin}), None
        table = None
    elif network is None and np.isnan(data.sites["x"]).any() and not np.isnan(sites["lon"]).any():
        sites["x"][:] = np.nan  # The whole case is in degrees, though these sites have both.
    travel: dict[str, Any] = {"network": network, "travel_table": table}
    return replace(data, sites=sites, services=services, runs=runs, **travel, _derived={})


def _only(table: Rows, kept: Array) -> Rows:
    columns = {name: values[kept] for name, values in table.columns.items()}
    return Rows(table.name, columns, table.row_numbers[kept])


def _line(data: CaseData, line: list[Service], needs_headway: bool, faults: Faults) -> None:
    where, vehicles = data.services.where, data.vehicles
    name = f"{data.sites.ids[line[0].origin]} → {data.sites.ids[line[0].destination]}"
    if fault := share_fault([service.mode for service in line], data.choice):
        faults.append(f"{where(line[0].row)}: the shares of {name} {fault}")
    by_vehicle = {service.vehicle: service for service in line}
    for service in line:
        here, listed = where(service.row), service.runs is not None
        if not listed and (fault := _road_fault(data, service, name)):
            faults.append(f"{here}: {fault}")
        if needs_headway and math.isnan(service.mode.share) and not (listed or service.headway):
            faults.append(f"{here}: headway is blank, but [choice] has a taste for frequency")
        if service.overflow_to >= 0 and service.overflow_to not in by_vehicle:
            faults.append(
                f'{here}: overflow_to "{vehicles.ids[service.overflow_to]}" does not run {name}'
            )
        reached = service
        for _ in line:
            if reached.room == math.inf or reached.overflow_to not in by_vehicle:
                break
            reached = by_vehicle[reached.overflow_to]
        else:
            faults.append(f"{here}: overflow_to leads round in a circle on {name}")


def _road_fault(data: CaseData, service: Service, line: str) -> str | None:
    if service.km == math.inf:
        return f"no road leads {line}"
    if service.km > data.vehicles["max_distance"][service.vehicle]:
        return f"{line} is {service.km:.2f} km, over the vehicle's max_distance"
    if (minutes := max(service.leg.minutes)) > data.vehicles["max_duration"][service.vehicle]:
        when = " in the rush hour" if service.leg.changes else ""
        return f"{line} takes {minutes:.4g} minutes{when}, over the vehicle's max_duration"
    return None


def _check_runs(data: CaseData, faults: Faults) -> None:
    runs = data.runs
    for column in ("origin", "destination"):
        refers(runs, column, data.sites, faults, role=("satellite",))
    refers(runs, "vehicle", data.vehicles, faults, stage=("transport",))
    within_periods(data, runs, faults)
    cause = "it arrives at minute {arrive:g}, before it departs at {depart:g}"
    refuse(runs, runs["arrive"] < runs["depart"], cause, faults)
    mark_invalid(runs, "arrive", runs["arrive"] < runs["depart"])
    if len(runs):
        _have_services(data, faults)
        _check_changes(data, faults)
        _warn_of_late_runs(data)


def _check_changes(data: CaseData, faults: Faults) -> None:
    runs = data.runs
    changes = runs["change_at"] != ""
    refers(runs, "change_at", data.sites, faults, role=("satellite",))
    at_an_end = (runs["change_at"] == runs["origin"]) | (runs["change_at"] == runs["destination"])
    cause = 'change_at "{change_at}" is an end of the run; name a satellite on the way'
    refuse(runs, changes & at_an_end, cause, faults)
    for column in ("first_minutes", "second_minutes"):
        blank = np.isnan(runs[column])
        cause = f"{column} is blank; a run with a change needs the minutes of both rides"
        refuse(runs, changes & blank, cause, faults, reads=[column])
        cause = f"{column} would be ignored, as change_at is blank"
        refuse(runs, ~changes & ~blank, cause, faults, reads=[column, "change_at"])
    cause = "second_trip would be ignored, as change_at is blank"
    refuse(runs, ~changes & (runs["second_trip"] != ""), cause, faults, reads=["change_at"])
    cause = 'second_trip is the same as trip, "{trip}", so the goods make no change'
    refuse(
        runs, changes & (runs["trip"] != "") & (runs["trip"] == runs["second_trip"]), cause, faults
    )
    sites = data.sites.rows_of(runs["change_at"])
    if (sites >= 0).any() and all_valid(data.sites, "transfer_time"):
        waits = runs["arrive"] - runs["depart"] - runs["first_minutes"] - runs["second_minutes"]
        short = (sites >= 0) & (waits < data.sites["transfer_time"][sites] - 1e-6)
        cause = (
            "rides of {first_minutes:g} and {second_minutes:g} minutes, between minute {depart:g} "
            'and {arrive:g}, leave less than the transfer_time of "{change_at}"'
        )
        refuse(runs, short, cause, faults)


def _have_services(data: CaseData, faults: Faults) -> None:
    runs, services, offered = data.runs, data.services, service_rows(data)
    known = {key for key, _ in offered}
    valid_pair, invalid = (
        valid_pair_test(data),
        is_invalid(runs, "origin", "destination", "vehicle", "period"),
    )
    for row, (key, period) in enumerate(
        zip(service_keys(runs), runs["period"].tolist(), strict=True)
    ):
        if invalid[row] or not (all_valid(services) and valid_pair(*key[:2])):
            continue
        if key not in known or (period and offered.keys().isdisjoint([(key, 0), (key, period)])):
            when = f" in period {period:g}" if key in known else ""
            faults.append(
                f'{runs.where(row)}: {services.name} has no service of "{key[2]}" from '
                f'"{key[0]}" to "{key[1]}"{when}; add one'
            )
    listed = np.array(
        [key in data.derived(listed_rows) for key in service_keys(services)], dtype=bool
    )
    for column in ("first", "headway"):
        cause = f"{column} would be ignored, as {runs.name} lists its runs; leave it blank"
        refuse(services, listed & (services[column] > 0), cause, faults, reads=[column])


def _runs_within_limits(data: CaseData, faults: Faults) -> None:
    runs, km = data.runs, data.derived(run_km)
    vehicle = data.vehicles.rows_of(runs["vehicle"])
    cause = "km is blank, and no road leads {origin} → {destination}; give its km"
    refuse(runs, km == math.inf, cause, faults)
    for limit, used in (("max_distance", km), ("max_duration", runs["arrive"] - runs["depart"])):
        over = np.isfinite(used) & (used > data.vehicles[limit][vehicle] + 1e-9)
        refuse(runs, over, f'the run is over the {limit} of "{{vehicle}}"', faults)


def _warn_of_late_runs(data: CaseData) -> None:
    if len(late := np.flatnonzero(data.runs["arrive"] > data.horizon)):
        more = f", like {len(late) - 1:,} more" if len(late) > 1 else ""
        data.warnings.append(
            f"{data.runs.where(late[0])}: the run arrives at minute "
            f"{data.runs['arrive'][late[0]]:g}, after its period's end at {data.horizon:g}, so it "
            f"is not used{more}; a run of a later period needs that period in its row"
        )


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "services", "runs"),
    optional=("runs",),
    roles=("depot", "store", "satellite", "community"),
    stages=STAGES,
    origins=("store",),
    destinations=("community",),
    validate=_validate,
    ignored={"sites": ("handling_cost",), "orders": ("vip",), "vehicles": ("ownership_cost",)},
    options={"deliver_by_mode": True},
    honours={
        **vehicle_rules("delivery"),
        **siting_rules("satellite"),
        **dict.fromkeys(CHANGE_COLUMNS, ()),
    },
)
