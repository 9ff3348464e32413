"""What a multimodal case must look like."""

from __future__ import annotations

import math

import numpy as np

from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES, CaseRules
from spacetime._case.validate import has_stages, refers, refuse, unique_services
from spacetime._choice.modes import share_fault
from spacetime.models.multimodal._lines import Service, services_by_line
from spacetime.models.multimodal._run_rules import validate_runs
from spacetime.network._errors import Faults


def _validate(data: CaseData, faults: Faults) -> None:
    orders, services = data.orders, data.services
    refuse(orders, orders["quantity"] % 1 > 0, "quantity {quantity:g} must be whole pieces", faults)
    for column in ("origin", "destination"):
        refers(services, column, data.sites, faults, role=("satellite",))
    same = services["origin"] == services["destination"]
    refuse(services, same, 'origin and destination are both "{origin}"', faults)
    unique_services(data, faults)
    _vehicles(data, faults)
    validate_runs(data, faults)
    faults.extend(
        f'{data.settings_name} [choice]: "{site}" has tastes, but is not a community'
        for site in (data.choice.destinations if data.choice else ())
        if data.sites["role"][data.sites.row_of[site]] != "community"
    )
    if not faults:
        named = {*services["period"].tolist(), *data.runs["period"].tolist()}
        for period in {p if p in named or data.travel.varies else 0 for p in data.busy_periods}:
            for line in services_by_line(data, period):
                _line(data, line, faults)
    unserved = np.isin(data.sites["role"], ("depot", "satellite")) & (
        data.sites["service_time"] > 0
    )
    cause = "service_time is not spent at a {role}; a satellite's delay is its transfer_time"
    refuse(data.sites, unserved, cause, data.warnings)


def _vehicles(data: CaseData, faults: Faults) -> None:
    vehicles, services = data.vehicles, data.services
    has_stages(data, faults)
    pickup, transport, delivery = (vehicles["stage"] == stage for stage in STAGES)
    refuse(vehicles, vehicles["capacity"] < 1, "capacity {capacity:g} holds no whole piece", faults)
    if "depot" not in data.sites["role"]:
        cause = f"start is blank, and {data.sites.name} has no depot to start from"
        refuse(vehicles, pickup & (vehicles["start"] == ""), cause, faults)
    for stage, column, end, which in (
        (pickup, "end", "origin", "first"),
        (delivery, "start", "destination", "last"),
    ):
        wrong = stage & ~np.isin(vehicles[column], ["", *services[end]])
        cause = f'{column} "{{{column}}}" is not the {which} satellite of a line in {services.name}'
        refuse(vehicles, wrong, cause, faults)
    for column, end in (("start", "origin"), ("end", "destination")):
        fixed = vehicles[column][vehicles.rows_of(services["vehicle"])]
        cause = f'{end} "{{{end}}}" is not the {column} of "{{vehicle}}" in {vehicles.name}'
        refuse(services, (fixed != "") & (fixed != services[end]), cause, faults)
    for name in vehicles.ids[transport & ~np.isin(vehicles.ids, services["vehicle"])]:
        data.warnings.append(f'{vehicles.name}: "{name}" runs on no line in {services.name}')


def _line(data: CaseData, line: list[Service], faults: Faults) -> None:
    where, vehicles = data.services.where, data.vehicles
    name = f"{data.sites.ids[line[0].origin]} → {data.sites.ids[line[0].destination]}"
    if fault := share_fault([service.mode for service in line], data.choice):
        faults.append(f"{where(line[0].row)}: the shares of {name} {fault}")
    tastes = [] if data.choice is None else [data.choice.tastes, *data.choice.destinations.values()]
    by_vehicle = {service.vehicle: service for service in line}
    for service in line:
        here = where(service.row)
        if service.runs is None and (fault := _road_fault(data, service, name)):
            faults.append(f"{here}: {fault}")
        if (
            math.isnan(service.mode.share)
            and service.runs is None
            and not service.headway
            and any("frequency" in t for t in tastes)
        ):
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
)
