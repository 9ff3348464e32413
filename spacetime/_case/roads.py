"""The checks on a case's roads."""

from __future__ import annotations

from spacetime._case.data import CaseData
from spacetime._travel import with_closures
from spacetime.network._closures import barred_names
from spacetime.network._errors import Faults, suggest


def check_roads(data: CaseData, faults: Faults) -> None:
    """Refuse speed profiles, and put the closures to vehicle types into force."""
    if data.network is None:
        return
    if len(data.network.speed_profiles):
        faults.append(
            f"{data.settings_name} [network]: its speeds change through the day, which the solvers "
            "do not honour yet; use network.with_speed_profiles(None), or remove its "
            "speed_profile and link_tod tables"
        )
    known = {*data.vehicles.ids, *data.vehicles["stage"]}
    data.warnings.extend(
        f'links are closed to "{name}", which is no vehicle or stage of {data.vehicles.name}'
        f"{suggest(name, known)}"
        for name in sorted(barred_names(data.network._links) - known)
    )
    if not faults:
        data.network = with_closures(data.network, data.vehicles)
