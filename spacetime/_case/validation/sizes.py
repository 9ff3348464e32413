"""The limits on the size of a whole case, which no single cell breaks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._base import limits
from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.validation.checks import refuse
from spacetime._case.validation.invalid_cells import all_valid


def check_sizes(data: CaseData, faults: Faults) -> None:
    headway = data.services["headway"]
    cause = f"headway {{headway:g}} must be 0 or at least {limits.LEAST_MINUTES}"
    refuse(data.services, (headway > 0) & (headway < limits.LEAST_MINUTES), cause, faults)
    totals = pd.Series(data.orders["quantity"]).groupby(data.orders["period"]).sum()
    if not len(totals) or not all_valid(data.vehicles, "stage", "capacity", "count", "total"):
        return
    period, total = totals.idxmax(), totals.max()
    for stage in data.problem.rules.stages:
        if total > limits.MOST_LOADS * (capacity := _deciding_capacity(data, stage)):
            faults.append(
                f"{data.orders.name}: the quantities of period {period:g} add up to {total:,.12g}, "
                f"which at a capacity of {capacity:g} is over the limit of {limits.MOST_LOADS:,} "
                f"loads for the stage {stage}; give quantity and capacity in the same unit"
            )
    _check_further_measures(data, faults)


def _check_further_measures(data: CaseData, faults: Faults) -> None:
    for measure, column in zip(data.measures[1:], data.capacity_columns[1:], strict=True):
        totals = pd.Series(data.orders[measure]).groupby(data.orders["period"]).sum()
        for stage in data.problem.rules.stages:
            capacity = data.vehicles[column][data.vehicle_types(stage)].max(initial=0.0)
            if capacity and totals.max() > limits.MOST_LOADS * capacity:
                faults.append(
                    f"{data.orders.name}: the {measure} of period {totals.idxmax():g} is over the "
                    f"limit of {limits.MOST_LOADS:,} loads for the stage {stage}; give {measure} "
                    f"and {column} in the same unit"
                )


def _deciding_capacity(data: CaseData, stage: str) -> float:
    """Return the largest capacity, or where users choose the mode, the smallest."""
    vehicles, services = data.vehicles, data.services
    capacity = vehicles["capacity"][data.vehicle_types(stage)]
    if stage != "transport" or not len(capacity):
        return float(capacity.max()) if len(capacity) else np.inf
    own = services["capacity"][(services["capacity"] > 0) & np.isinf(services["count"])]
    chosen = data.choice is not None or not np.isnan(services["share"]).all()
    usual = capacity.min() if chosen else capacity.max()
    return float(min(usual, own.min(initial=np.inf)))
