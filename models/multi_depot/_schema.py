"""What a multi-depot case must look like."""

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.schema import CaseRules, siting_rules, vehicle_rules
from spacetime._case.validation.checks import release_times
from spacetime._case.validation.validate import has_roles, has_stages, refers


def _validate(data: CaseData, faults: Faults) -> None:
    has_roles(data, ("depot",), faults)
    has_stages(data, faults)
    for column in ("start", "end"):
        refers(data.vehicles, column, data.sites, faults, role=("depot",))


RULES = CaseRules(
    tables=("sites", "orders", "vehicles"),
    roles=("depot", "customer"),
    stages=("delivery",),
    origins=(),
    destinations=("customer",),
    validate=_validate,
    ignored={
        "sites": ("transfer_time", "handling_cost"),
        "orders": ("origin", "pickup_by", "vip"),
        "vehicles": ("ownership_cost",),
    },
    honours={**vehicle_rules("delivery"), **siting_rules("depot"), "skip_cost": (), "measures": ()},
    beyond_format_1=release_times,
)
