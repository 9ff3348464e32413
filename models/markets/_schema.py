"""What a case of collaborating markets must look like."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules, Column
from spacetime._case.validation.checks import (
    has_roles,
    has_stages,
    refers,
    refuse,
    unique_services,
    warn_of_idle_transfer_times,
)
from spacetime._case.validation.invalid_cells import mark_invalid
from spacetime._case.validation.shares import split_faults


def _validate(data: CaseData, faults: Faults) -> None:
    sites, vehicles, services = data.sites, data.vehicles, data.services
    has_roles(data, ("market",), faults)
    has_stages(data, faults)
    refers(vehicles, "start", sites, faults, role=("market",))
    elsewhere = (vehicles["end"] != "") & (vehicles["end"] != vehicles["start"])
    cause = 'a truck ends at the market where it starts, not at "{end}"; leave end blank'
    truck = vehicles["stage"] == "transport"
    refuse(vehicles, elsewhere & truck, cause, faults, reads=["stage", "start"])
    for column in ("origin", "destination"):
        refers(services, column, sites, faults, role=("market",))
    cause = 'origin and destination are both "{origin}"; a service joins two markets'
    same = services["origin"] == services["destination"]
    refuse(services, same, cause, faults)
    mark_invalid(services, "destination", same)
    unique_services(data, faults)
    for column, used in (
        ("handling_cost", sites["handling_cost"] > 0),
        ("max_customer_loss", np.isfinite(sites["max_customer_loss"])),
        ("standalone_cost", np.isfinite(sites["standalone_cost"])),
    ):
        cause = f'{column} is for markets, and "{{site}}" is a {{role}}; leave it blank'
        refuse(sites, used & (sites["role"] != "market"), cause, faults)
    markets = sites.having("role", "market")
    faults.extend(split_faults(data, markets, markets))
    warn_of_idle_transfer_times(data, ("customer",))


RULES = CaseRules(
    tables=("sites", "orders", "vehicles", "services"),
    optional=("services",),
    roles=("market", "customer"),
    stages=("transport", "delivery"),
    origins=("market",),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "orders": ("pickup_from", "pickup_by", "vip"),
        "vehicles": ("ownership_cost",),
        "services": ("first", "count", "capacity", "overflow_to"),
    },
    own={
        "sites": (
            Column("max_customer_loss", "whole", math.inf),
            Column("standalone_cost", "number", math.nan),
        )
    },
    options={"balance": True, "rationality": True},
)
