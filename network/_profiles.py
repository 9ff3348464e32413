"""The table of speeds by time of day, and the rules that it obeys."""

from __future__ import annotations

import numpy as np
import pandas as pd

from spacetime._base.errors import Faults, suggest
from spacetime._base.tables import Table
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.numbers import clock_minutes

DAY = 1440.0
COLUMNS = ("start", "end", "road_class", "link", "factor", "speed")
# What GMNS calls the same things.
ALIASES = {"link_id": "link", "facility_type": "road_class", "free_speed": "speed"}
_SUGGESTIONS = 5


def checked(table: Table, links: pd.DataFrame, faults: Faults) -> pd.DataFrame | None:
    """Return the profiles in standard form, or None if there are none or they have faults."""
    before = len(faults)
    header = {name: name for name in COLUMNS}
    header |= {ours: alias for alias, ours in ALIASES.items() if ours not in table.headers}
    table.require(["start", "end"], faults)
    # A misspelt `link` or `road_class` would slow the whole network down unseen.
    faults.extend(
        f'{table.name}: unknown column "{written}"{suggest(name, COLUMNS)}; '
        f"the columns are {', '.join(COLUMNS)}"
        for name, written in table.headers.items()
        if name not in header.values()
    )
    if len(faults) > before or not len(table.cells):
        return None
    profiles = pd.DataFrame(
        {
            **{name: _times(table, name, faults) for name in ("start", "end")},
            **{name: _ids(table, header[name], links[name]) for name in ("road_class", "link")},
            **{name: table.numbers(header[name], faults) for name in ("factor", "speed")},
        }
    )
    if len(faults) == before:
        _check_rows(profiles, table, faults)
        _check_roads(profiles, table, links, faults)
    if len(faults) == before:
        _check_overlaps(profiles, table, faults)
    return profiles if len(faults) == before else None


def spans(profiles: pd.DataFrame) -> pd.DataFrame:
    """Return the rows with times as minutes. One that passes midnight becomes two."""
    minutes = {text: clock_minutes(text) for text in {*profiles["start"], *profiles["end"]}}
    rows = profiles.assign(start=profiles["start"].map(minutes), end=profiles["end"].map(minutes))
    wraps = rows["end"] < rows["start"]
    return pd.concat([rows.assign(end=rows["end"].mask(wraps, DAY)), rows[wraps].assign(start=0.0)])


def on_links(profiles: pd.DataFrame | None, links: pd.DataFrame) -> pd.DataFrame | None:
    """Return the rows that apply to some of `links`, if any."""
    if profiles is None:
        return None
    for scope in ("road_class", "link"):
        profiles = profiles[(profiles[scope] == "") | profiles[scope].isin(links[scope])]
    return profiles.reset_index(drop=True) if len(profiles) else None


def content(profiles: pd.DataFrame) -> list[list[str]]:
    """Return the rows in a form that ignores their order."""
    return sorted(list(map(cell_text, row)) for row in profiles.itertuples(index=False))


def _ids(table: Table, column: str, ids: pd.Series) -> list[str]:
    # pandas writes the id 12 as 12.0 in a column that has blanks.
    known = set(ids.tolist())
    return [text if text in known else text.removesuffix(".0") for text in table.ids(column)]


def _times(table: Table, column: str, faults: Faults) -> list[str]:
    """Return times as "07:30". Midnight is "00:00" as a start, and "24:00" as an end."""
    texts, standard = table.ids(column).tolist(), {}
    for text in set(texts):
        if (minutes := clock_minutes(text)) is not None and minutes <= DAY:
            seconds = round(minutes * 60) % 86_400 or (86_400 if column == "end" else 0)
            clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
            standard[text] = f"{clock}:{seconds % 60:02}" if seconds % 60 else clock
    faults.extend(
        f'{table.where(at)}: {column} "{text}" is not a time of day; write one from 0:00 to 24:00'
        for at, text in enumerate(texts)
        if text not in standard
    )
    return [standard.get(text, "") for text in texts]


def _check_rows(profiles: pd.DataFrame, table: Table, faults: Faults) -> None:
    factor, speed = profiles["factor"], profiles["speed"]
    for wrong, cause in (
        (profiles["start"] == profiles["end"], "ends when it starts; all day is 0:00 to 24:00"),
        (factor.isna() == speed.isna(), "needs a factor or a speed; give one of the two"),
        ((factor <= 0) | (speed <= 0), "stops the traffic; give a factor or speed above zero"),
        (
            (profiles["link"] != "") & (profiles["road_class"] != ""),
            "names a link and a road_class; keep one, or neither for the whole network",
        ),
    ):
        faults.extend(f"{table.where(at)}: {cause}" for at in np.flatnonzero(wrong).tolist())


def _check_roads(profiles: pd.DataFrame, table: Table, links: pd.DataFrame, faults: Faults) -> None:
    for scope in ("road_class", "link"):
        known = set(links[scope].tolist())
        for at, name in enumerate(profiles[scope].tolist()):
            if name and name not in known:
                hint = suggest(name, known) if len(faults) < _SUGGESTIONS else ""
                faults.append(f'{table.where(at)}: the network has no {scope} "{name}"{hint}')


def _check_overlaps(profiles: pd.DataFrame, table: Table, faults: Faults) -> None:
    rows = spans(profiles).sort_values(["road_class", "link", "start"])
    earlier_end = rows.groupby(["road_class", "link"])["end"].shift().to_numpy()
    for at in np.flatnonzero(rows["start"].to_numpy() < earlier_end).tolist():
        faults.append(
            f"{table.where(rows.index[at])}: overlaps row {table.cells.index[rows.index[at - 1]]} "
            "on the same roads; let one end when the other starts"
        )
