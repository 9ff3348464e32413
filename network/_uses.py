"""Which links a vehicle may use, by GMNS's `allowed_uses`, else by their class."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.tables.cells import cell_text, column_name
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._schema import further_column

_EVERYONE = {"all", "any", "vehicle"}
_TRUCKS = {"truck", "hgv", "freight", "goods"}
_USES = {
    "drive": {"auto", "car", "sov", "van", "drive", "motor_vehicle", *_TRUCKS},
    "truck": {"motor_vehicle", *_TRUCKS},
    "bicycle": {"bike", "bicycle", "cargo_bike"},
}
_OTHERS = {"walk", "pedestrian", "foot", "bus", "transit", "rail", "railway", "tram", "taxi"}
_NO_TRAFFIC = {"none", "parking", "shoulder"}
_KNOWN = _EVERYONE.union(_OTHERS, _NO_TRAFFIC, *_USES.values())
_NO_VEHICLES = {"sidewalk", "crosswalk", "footway", "steps", "rail", "railway"}
_CLOSED_CLASSES = {
    "drive": _NO_VEHICLES | {"bikeway", "cycleway", "path", "shared_use_path", "pedestrian"},
    "bicycle": _NO_VEHICLES | {"freeway", "motorway", "motorway_link", "on_ramp", "off_ramp"},
}
_CLOSED_CLASSES["truck"] = _CLOSED_CLASSES["drive"]


def restrict(raw: RawNetwork, profile: str, groups: Mapping[str, str]) -> None:
    """Mark the links that are closed to the profile. `groups` gives each group's uses."""
    links, raw.profile = raw.links, profile
    members = {column_name(group): uses for group, uses in groups.items()}
    if members and (column := further_column(links, "allowed_uses")) is not None:
        # So that the column keeps its meaning when it is saved without the groups.
        texts = _allowed_uses(links)
        written = {text: ", ".join(sorted(_expanded(text, members))) for text in set(texts)}
        links[column] = [written[text] for text in texts]
    if profile == "all":
        return
    raw.closed = closed_links(links, profile)
    raw.remark(
        raw.warnings,
        unknown_uses(links, profile) & ~raw.closed,
        "links kept although their allowed_uses are unknown (define them in use_group.csv)",
    )
    raw.remark(raw.notes, raw.closed, f'links left out as closed to the profile "{profile}"')


def closed_links(links: pd.DataFrame, profile: str) -> NDArray[np.bool_]:
    """Mark the links that a profile may not use."""
    if profile == "all":
        return np.zeros(len(links), dtype=bool)
    texts = _allowed_uses(links)
    uses = {text: _expanded(text, {}) for text in set(texts)}
    if profile == "truck" and all(map(_TRUCKS.isdisjoint, uses.values())):
        # In a network that never names trucks, "auto" stands for all motor traffic.
        profile = "drive"
    verdicts = {text: _admits(own, profile) for text, own in uses.items()}
    classes = links["road_class"].tolist()
    closed = {name for name in set(classes) if column_name(name) in _CLOSED_CLASSES[profile]}
    return np.array(
        [
            name in closed if verdicts[text] is None else not verdicts[text]
            for text, name in zip(texts, classes, strict=True)
        ],
        dtype=bool,
    )


def unknown_uses(links: pd.DataFrame, profile: str) -> NDArray[np.bool_]:
    """Mark the links that have uses, but none that tell whether a profile is among them."""
    texts = _allowed_uses(links)
    uses = {text: _expanded(text, {}) for text in set(texts)}
    unknown = {text for text, own in uses.items() if own and _admits(own, profile) is None}
    return np.array([text in unknown for text in texts], dtype=bool)


def _allowed_uses(links: pd.DataFrame) -> list[str]:
    column = further_column(links, "allowed_uses")
    return [""] * len(links) if column is None else list(map(cell_text, links[column].tolist()))


def _expanded(text: str, groups: Mapping[str, str]) -> set[str]:
    """Return the uses in a list. Groups may hold groups, and one may be named after its own use."""
    uses, opened, lists = set(), set(), [("", text)]
    while lists:
        group, listed = lists.pop()
        for name in filter(None, map(column_name, re.split(r"[,;|]", listed))):
            if name not in groups or name == group:
                uses.add(name)
            elif name not in opened:
                opened.add(name)
                lists.append((name, groups[name]))
    return uses


def _admits(uses: set[str], profile: str) -> bool | None:
    """Return None where the uses do not tell."""
    if uses & (_USES[profile] | _EVERYONE):
        return True
    return False if uses and all(use in _KNOWN or use.startswith("hov") for use in uses) else None
