"""What a multimodal case must look like."""

from __future__ import annotations

import numpy as np

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import STAGES, CaseRules
from spacetime._case.validation.checks import (
    among,
    has_stages,
    refers,
    refuse,
    sites_with_misplaced_tastes,
    unique_services,
    warn_of_idle_transfer_times,
)
from spacetime._case.validation.invalid_cells import all_valid, is_invalid, mark_invalid
from spacetime.models.multimodal._line_rules import check_lines
from spacetime.models.multimodal._run_rules import validate_runs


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
    validate_runs(data, faults)
    faults.extend(
        f'{data.settings_name} [choice]: "{site}" has tastes, but is not a community'
        for site in sites_with_misplaced_tastes(data, "community")
    )
    check_lines(data, faults)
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
