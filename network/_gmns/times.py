"""Speeds by time of day beside GMNS tables: our `speed_profile`, or the specification's own."""

from __future__ import annotations

import re
from pathlib import Path

import pandas as pd

from spacetime._base.errors import Faults
from spacetime._base.tables import Table, find_table, places_of, write_table
from spacetime._base.tables.misspelt import misspelt
from spacetime.network import _profiles
from spacetime.network._gmns.columns import BLANK, keyed_table
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._schema import matched

# `link_tod` cannot speak of a road class or a factor, so a saved network has a table of our own.
_OURS, _THEIRS, _TIME_SETS = "speed_profile", "link_tod", "time_set_definitions"
# Eight flags, for Sunday to Saturday and holidays, and then the start and the end.
_TIME_DAY = re.compile(r"([01]{7,8})_(\d\d):?(\d\d)_(\d\d):?(\d\d)")
_WEDNESDAY = 3

# Whether a row holds on an ordinary weekday, its start and its end.
_When = tuple[bool, str, str]


def read(folder: Path, raw: RawNetwork, encoding: str | None) -> None:
    """Give the network its profiles, if the folder or workbook has any."""
    expect = [*_profiles.COLUMNS, *_profiles.ALIASES]
    table = find_table(folder, [_OURS], expect=expect, encoding=encoding)
    if table is None:
        table = _link_speeds(folder, raw, encoding)
    elif places_of(folder, [_THEIRS]):
        raw.notes.append(f"{_THEIRS} was not read, since {table.name} takes its place")
    if table is not None:
        raw.profiles = _profiles.checked(table, raw.links, raw.faults)


def write(profiles: pd.DataFrame, folder: Path) -> None:
    """Write the profiles. Without any, an empty table still overrides those in the folder."""
    if len(profiles) or places_of(folder, [_OURS, _THEIRS]):
        write_table(profiles, folder / f"{_OURS}.csv")


def _link_speeds(folder: Path, raw: RawNetwork, encoding: str | None) -> Table | None:
    """Return the rows of `link_tod` that set a speed on a Wednesday, under our headers."""
    expect = ["link_id", "time_day", "timeday_id", "free_speed"]
    table = find_table(folder, [_THEIRS], expect=expect, encoding=encoding)
    if table is None:
        return None
    raw.warnings += misspelt(table, ["free_speed"], beside=expect)
    given = [at for at, text in enumerate(table.ids("free_speed")) if not _is_unset(text)]
    sets = _time_sets(folder, raw.faults, encoding) if given else {}
    links, speeds, codes = (table.ids(column) for column in ("link_id", "free_speed", "time_day"))
    names = matched(table.ids("timeday_id"), sets)
    rows, other_days = {}, 0
    for at in given:
        when = sets.get(names[at]) if codes[at] in BLANK else _decoded(codes[at])
        if when is None:
            raw.faults.append(
                f"{table.where(at)}: the time is unknown; give a time_day such as "
                f"01111100_0700_0900, or a timeday_id of {_TIME_SETS}"
            )
        elif not links[at]:
            raw.faults.append(f"{table.where(at)}: link_id is blank; name the link")
        elif when[0]:
            rows[table.cells.index[at]] = (when[1], when[2], links[at], speeds[at])
        else:
            other_days += 1
    if other_days:
        raw.notes.append(f"{table.name}: speeds left out as not for Wednesdays: {other_days:,}")
    headers = {"start": "start", "end": "end", "link": "link_id", "speed": "free_speed"}
    cells = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(headers), dtype=object)
    return Table(table.name, cells, headers, table.delimiter)


def _is_unset(speed: str) -> bool:
    return speed in BLANK or not speed.strip("0.,")


def _decoded(time_day: str) -> _When | None:
    if not (found := _TIME_DAY.fullmatch(time_day)):
        return None
    return found[1][_WEDNESDAY] == "1", f"{found[2]}:{found[3]}", f"{found[4]}:{found[5]}"


def _time_sets(folder: Path, faults: Faults, encoding: str | None) -> dict[str, _When]:
    columns = ["timeday_id", "wednesday", "start_time", "end_time"]
    if (table := keyed_table(folder, _TIME_SETS, columns, encoding)) is None:
        return {}
    days = table.flags("wednesday", faults).tolist()
    whens = zip(days, table.ids("start_time"), table.ids("end_time"), strict=True)
    return dict(zip(table.ids("timeday_id"), whens, strict=True))
