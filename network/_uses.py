"""Which links a vehicle may use, by GMNS's `allowed_uses`, else by their class."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from spacetime._base.tables.cells import cell_text, column_name
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._schema import further_column

_EVERYONE = {"all", "any", "vehicle"}
_USES = {
    "drive": {"auto", "car", "sov", "truck", "van", "drive", "motor_vehicle", "freight", "goods"},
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


def restrict(draft: RawNetwork, profile: str, groups: Mapping[str, str]) -> None:
    """Mark the links that are closed to the profile. `groups` gives each group's uses."""
    links = draft.links
    column = further_column(links, "allowed_uses")
    texts = [""] * len(links) if column is None else list(map(cell_text, links[column].tolist()))
    members = {column_name(group): uses for group, uses in groups.items()}
    uses = {text: _expanded(text, members) for text in set(texts)}
    if members and column is not None:
        # So that the column keeps its meaning when it is saved without the groups.
        links[column] = [", ".join(sorted(uses[text])) for text in texts]
    if profile == "all":
        return
    verdicts = {text: _admits(own, profile) for text, own in uses.items()}
    classes = links["road_class"].tolist()
    closed = {name for name in set(classes) if column_name(name) in _CLOSED_CLASSES[profile]}
    draft.closed = np.array(
        [
            name in closed if verdicts[text] is None else not verdicts[text]
            for text, name in zip(texts, classes, strict=True)
        ],
        dtype=bool,
    )
    doubtful = np.array([verdicts[text] is None and bool(uses[text]) for text in texts], dtype=bool)
    draft.remark(
        draft.warnings,
        doubtful & ~draft.closed,
        "links kept although their allowed_uses are unknown (define them in use_group.csv)",
    )
    draft.remark(draft.notes, draft.closed, f'links left out as closed to the profile "{profile}"')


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
