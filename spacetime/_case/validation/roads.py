"""The checks on a case's roads."""

from __future__ import annotations

from spacetime._base.errors import Faults, suggest
from spacetime._case.data import CaseData
from spacetime._travel.travel import LONGEST_PERIOD
from spacetime.network._closures import barred_names


def check_roads(data: CaseData, faults: Faults) -> None:
    if data.network is None:
        return
    if data.network._profiles is not None:
        where = f"{data.settings_name}: the network's speeds change through the day"
        if data.clock is None:
            data.warnings.append(
                f"{where}, but the case does not say when it starts, so it has the usual speeds; "
                'give a clock_start, such as "7:00"'
            )
        elif data.period_length is None:
            faults.append(f"{where}, so the case needs a period_length, such as 180")
        elif data.period_length > LONGEST_PERIOD:
            faults.append(
                f"{where}, so period_length may be {LONGEST_PERIOD:,} minutes (a week) at most"
            )
    known = {*data.vehicles.ids, *data.vehicles["stage"]}
    data.warnings.extend(
        f'links are closed to "{name}", which is no vehicle or stage of {data.vehicles.name}'
        f"{suggest(name, known)}"
        for name in sorted(barred_names(data.network._links) - known)
    )
