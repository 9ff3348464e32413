"""Turn the arguments of a `Case` into its `CaseData`, with every check."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from spacetime._base.arguments import shown
from spacetime._base.errors import Faults
from spacetime._base.tables import Table
from spacetime._case.data import CaseData
from spacetime._case.reading.cells import Clock
from spacetime._case.reading.columns import TypedTables
from spacetime._case.reading.ids import match_ids
from spacetime._case.reading.notes import ColumnSorter
from spacetime._case.reading.travel import TypedTravel
from spacetime._case.registry import problem_named
from spacetime._case.schema import COLUMNS
from spacetime._case.settings import (
    checked_city_settings,
    checked_options,
    checked_times,
    clock_minutes,
    dated_start,
    setting,
)
from spacetime._case.validation.invalid_cells import Unreadable
from spacetime._case.validation.validate import validate
from spacetime._choice.logit import MixedLogit
from spacetime._travel.rounding import checked_rounding
from spacetime.network._read import read_network


@dataclass(frozen=True)
class CaseSource:
    """What a case's folder says beside the arguments of `Case`."""

    format: int | None = None  # As case.toml states it. A case from Python has none.
    unread: tuple[str, ...] = ()  # The files that have no effect, as the warning lists them.
    inherited: tuple[str, ...] = ()  # The notes that format 1 made, not the user.


def checked_case(given: Mapping[str, Any], source: CaseSource) -> tuple[CaseData, dict[str, Any]]:
    """Return the case's data, and the attributes of its `Case` as checking leaves them.

    Raises
    ------
    InputError
        With every fault found.
    """
    faults = Faults()
    read = any(isinstance(given[name], Table | Unreadable) for name in COLUMNS)
    where = "case.toml" if read else "case"
    named = given["problem"] if isinstance(given["problem"], str) else shown(given["problem"])
    problem = problem_named(named, f"{where}: problem")
    times = given["step"], given["periods"], given["period_length"]
    step, periods, period_length = checked_times(where, *times, faults)
    clock = setting(faults, given["clock_start"], partial(clock_minutes, where), math.nan)
    start = dated_start(given["clock_start"])
    city = checked_city_settings(where, problem, given, faults)
    check_options = partial(checked_options, where, problem, faults=faults)
    options = setting(faults, given["options"], check_options, dict(problem.rules.options))
    choice = given["choice"]
    if not isinstance(choice, MixedLogit | None):
        faults.append(f"{where}: choice must be a MixedLogit, not {shown(choice)}")
        choice = MixedLogit({})
    network = None
    if given["network"] is not None:
        network = setting(faults, given["network"], read_network, None)

    sorter = ColumnSorter(problem, source.format, city.notes, source.inherited)
    sources = {name: given[name] for name in COLUMNS}
    tables = TypedTables(problem, sources, Clock(clock, period_length, start), sorter, faults)
    rows = tables.rows
    travel = TypedTravel(given, rows["sites"], rows["vehicles"], sorter, faults)
    data = CaseData(
        problem=problem,
        sites=rows["sites"],
        orders=rows["orders"],
        vehicles=rows["vehicles"],
        services=rows["services"],
        runs=rows["runs"],
        supply=rows["supply"],
        step=step,
        periods=periods,
        period_length=period_length,
        clock=clock,
        network=network,
        choice=choice,
        options=options,
        settings_name=where,
        name=city.name or "",
        currency=city.currency or "",
        co2_price=city.co2_price or 0.0,
        max_open=math.inf if city.max_open is None else city.max_open,
        start=start,
        measures=("quantity", *sorter.measures),
        travel_table=travel.table,
        access=city.access,
        rounding=checked_rounding(where, city.rounding or "none"),
        notes=tuple(sorted(sorter.notes)),
        warnings=[*tables.warnings, *sorter.warning(source.unread), *travel.warnings],
    )
    match_ids(data, tables.frames)
    newer = list(problem.rules.beyond_format_1(data))
    if start is not None:
        newer.append(f"{where}: a date in clock_start")
    if source.format == 1:
        faults.extend(f"{use} needs format 2; set format = 2 in case.toml" for use in newer)
    settings = (
        city.name,
        city.currency,
        city.co2_price,
        city.max_open,
        city.rounding,
        travel.table,
    )
    if newer or sorter.needs_format_2 or city.access or any(s is not None for s in settings):
        data.format = 2
    validate(
        data,
        faults,
        network_unreadable=network is None and given["network"] is not None,
        travel_unreadable=travel.unreadable,
    )
    faults.raise_any()

    typed = {**tables.frames, **travel.frames, **asdict(city)}
    typed |= {"step": step, "periods": periods, "period_length": period_length}
    typed |= {"network": network, "options": dict(options)}
    typed["notes"] = tuple(sorted({*city.notes, *sorter.notes_of_format_1}))
    # The notes of format 1 are listed in `notes` from now on, so a later edit may use format 2.
    inherited = (*source.inherited, *sorted(sorter.notes_of_format_1))
    typed["_source"] = CaseSource(2 if source.format == 2 else None, inherited=inherited)
    if start is not None:
        typed["clock_start"] = start.isoformat(" ", "minutes")
    elif clock is not None:
        typed["clock_start"] = f"{clock // 60:.0f}:{clock % 60:02.0f}"
    return data, typed
