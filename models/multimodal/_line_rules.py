"""What the services of one line must have in common, and what its roads must allow."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Array
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData, Rows
from spacetime._case.validation.checks import among
from spacetime._case.validation.invalid_cells import all_valid, is_invalid
from spacetime._case.validation.shares import valid_pair_test, values_frequency
from spacetime._case.validation.validate import POSITION
from spacetime._choice.modes import share_fault
from spacetime.models.multimodal._lines import Service, services_by_line
from spacetime.models.multimodal._run_rules import runs_within_limits


def check_lines(data: CaseData, faults: Faults) -> None:
    lines = _sound_lines(data)
    if len(lines.runs):
        runs_within_limits(lines, faults)
    named = {*lines.services["period"].tolist(), *lines.runs["period"].tolist()}
    if lines.travel.varies:
        named.update(data.busy_periods)
    # Whether a service needs a headway depends on its runs.
    needs_headway = values_frequency(data) and all_valid(data.runs, *data.runs.columns)
    periods = {p if p in named else 0 for p in data.busy_periods} if all_valid(data.orders) else {0}
    for period in sorted(periods):
        for line in services_by_line(lines, period):
            _line(lines, line, needs_headway, faults)


def _sound_lines(data: CaseData) -> CaseData:
    """Return the case of the lines that rest on no fault, and of their satellites alone.

    Reading then finds no distances between other sites. Where the distances or speeds are in
    doubt, all satellites stand at one point, so that the other rules can still be checked.
    """
    services, runs = data.services, data.runs
    sound = valid_pair_test(data, "share", "headway", "count", "capacity", "overflow_to")
    kept = np.array(list(map(sound, services["origin"], services["destination"])), dtype=bool)
    services, runs = _only(services, kept), _only(runs, ~is_invalid(runs, *runs.columns))
    ends = {name for t in (services, runs) for end in ("origin", "destination") for name in t[end]}
    used = among(data.sites.ids, ends)
    sites, network = _only(data.sites, used), data.network
    unplaced = (is_invalid(data.sites, *POSITION) & used).any()
    if unplaced or not (all_valid(data.vehicles, "speed") and used.any()):
        origin = np.zeros(len(sites))
        sites, network = replace(sites, columns={**sites.columns, "x": origin, "y": origin}), None
    elif network is None and np.isnan(data.sites["x"]).any() and not np.isnan(sites["lon"]).any():
        sites["x"][:] = np.nan  # The whole case is in degrees, though these sites have both.
    return replace(data, sites=sites, services=services, runs=runs, network=network, _derived={})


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
