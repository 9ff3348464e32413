"""What the table `runs` must look like."""

from __future__ import annotations

import math

import numpy as np

from spacetime._base.errors import Faults
from spacetime._case.data import CaseData
from spacetime._case.runs import listed_rows, run_km, service_keys, service_rows
from spacetime._case.validation.checks import refers, refuse, within_periods
from spacetime._case.validation.invalid_cells import all_valid, is_invalid, mark_invalid
from spacetime._case.validation.shares import valid_pair_test


def validate_runs(data: CaseData, faults: Faults) -> None:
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
        _warn_of_late_runs(data)


def _have_services(data: CaseData, faults: Faults) -> None:
    runs, services, offered = data.runs, data.services, service_rows(data)
    known = {way for way, _ in offered}
    sound, unsure = (
        valid_pair_test(data),
        is_invalid(runs, "origin", "destination", "vehicle", "period"),
    )
    for row, (way, period) in enumerate(
        zip(service_keys(runs), runs["period"].tolist(), strict=True)
    ):
        if unsure[row] or not (all_valid(services) and sound(*way[:2])):
            continue
        if way not in known or (period and offered.keys().isdisjoint([(way, 0), (way, period)])):
            when = f" in period {period:g}" if way in known else ""
            faults.append(
                f'{runs.where(row)}: {services.name} has no service of "{way[2]}" from '
                f'"{way[0]}" to "{way[1]}"{when}; add one'
            )
    listed = np.array(
        [way in data.derived(listed_rows) for way in service_keys(services)], dtype=bool
    )
    for column in ("first", "headway"):
        cause = f"{column} would be ignored, as {runs.name} lists its runs; leave it blank"
        refuse(services, listed & (services[column] > 0), cause, faults, reads=[column])


def runs_within_limits(data: CaseData, faults: Faults) -> None:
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
