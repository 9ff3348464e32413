"""What a two-echelon case must look like."""

from __future__ import annotations

import numpy as np

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules
from spacetime._case.validation.checks import (
    among,
    has_roles,
    has_stages,
    refers,
    refuse,
    unique_services,
    warn_of_idle_transfer_times,
)
from spacetime._case.validation.shares import split_faults


def _validate(data: CaseData, faults: Faults) -> None:
    sites, vehicles, services = data.sites, data.vehicles, data.services
    has_roles(data, ("depot", "satellite"), faults)
    has_stages(data, faults)
    depot = sites["role"] == "depot"
    refuse(
        sites, depot & (depot.cumsum() > 1), 'site "{site}" is a second depot; there is one', faults
    )
    refers(data.orders, "origin", sites, faults, role=("depot",))
    refers(services, "origin", sites, faults, role=("depot",))
    refers(services, "destination", sites, faults, role=("satellite",))
    unique_services(data, faults)
    for stage, role in (("transport", "depot"), ("delivery", "satellite")):
        wrong = ~among(vehicles["start"], ["", *sites.ids[sites.having("role", role)]])
        refuse(
            vehicles,
            wrong & (vehicles["stage"] == stage),
            f'start "{{start}}" is not a {role}',
            faults,
        )
    cause = "handling_cost is paid at satellites only, not at a {role}"
    refuse(sites, (sites["role"] != "satellite") & (sites["handling_cost"] > 0), cause, faults)
    faults.extend(split_faults(data, np.flatnonzero(depot), sites.having("role", "satellite")))
    warn_of_idle_transfer_times(data, ("customer",))


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "services"),
    optional=("services",),
    roles=("depot", "satellite", "customer"),
    stages=("transport", "delivery"),
    origins=(),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "orders": ("pickup_from", "pickup_by", "vip"),
        "vehicles": ("ownership_cost",),
        "services": ("first", "count", "capacity", "overflow_to"),
    },
)
