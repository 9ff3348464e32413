"""Match ids that a spreadsheet has changed because it treated them as numbers."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping

import pandas as pd

from spacetime._base.arrays import Array
from spacetime._case.data import CaseData

_NUMBER = re.compile(r"(\d+)(?:[.,]0)?")


def match_ids(data: CaseData, frames: Mapping[str, pd.DataFrame | None]) -> None:
    """Let "12.0" refer to the id "12", or the reverse, if no id is written exactly so."""
    sites, vehicles = data.sites.ids, data.vehicles.ids
    nodes = () if data.network is None else data.network.nodes["node"]
    ends = {"origin": sites, "destination": sites}
    references: dict[str, dict[str, Iterable[str]]] = {
        "sites": {"node": nodes},
        "orders": {**ends, "commodity": data.supply["commodity"]},
        "vehicles": {"start": sites, "end": sites, "group": data.sites.columns.get("group", ())},
        "services": {**ends, "vehicle": vehicles, "overflow_to": vehicles},
        "runs": {**ends, "vehicle": vehicles},
        "supply": {"site": sites},
    }
    for name, targets in references.items():
        frame, table = frames[name], getattr(data, name)
        for column, known in targets.items():
            if frame is None or column not in frame or column not in table.columns:
                continue
            if respell(table[column], set(known)):
                frame[column] = table[column].copy()


def lost_zeros(name: str, numbered: Mapping[str, str]) -> str:
    """Explain an unknown id that differs from a known id only in its leading zeros."""
    if (number := _NUMBER.fullmatch(name)) and (known := numbered.get(number[1].lstrip("0"))):
        return (
            f' (did you mean "{known}"?); a spreadsheet drops leading zeros unless the column is '
            "formatted as text"
        )
    return ""


def respell(names: Array, known: set[str]) -> bool:
    """Change such names in place to the known ids that they mean, and say if any changed."""
    right = {
        name: spelling
        for name in set(names) - known
        if (number := _NUMBER.fullmatch(name))
        for spelling in (f"{number[1]},0", f"{number[1]}.0", number[1])
        if spelling in known
    }
    if right:
        names[:] = [right.get(name, name) for name in names]
    return bool(right)
