"""A way's speed in km/h, from `maxspeed` in its many spellings or from its class."""

from __future__ import annotations

import re
from functools import lru_cache

from spacetime.network._osm.tags import CREDIT, ZONE_KEYS, Tags
from spacetime.network._osm.zones import BY_CODE, BY_WORD, MPH
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import SPEED_KMH

# A limit outside these is a slip.
_SLOWEST, _FASTEST = 1.0, 300.0
_OTHER_CLASSES = 10.0
_BY_CLASS = {
    "motorway": 100.0,
    "trunk": 80.0,
    "motorway_link": 60.0,
    **dict.fromkeys(["trunk_link", "primary", "secondary"], 50.0),
    **dict.fromkeys(["primary_link", "secondary_link", "tertiary"], 40.0),
    **dict.fromkeys(["tertiary_link", "unclassified", "residential", "road", "busway"], 30.0),
    **dict.fromkeys(["service", "cycleway"], 20.0),
    **dict.fromkeys(["track", "path"], 15.0),
}
_NUMBER = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z/]*)")
_UNITS = SPEED_KMH | {"knots": 1.852}


def speed_of(tags: Tags, *, along: bool) -> tuple[float, bool]:
    """Return the speed in one direction, and whether it is only the default of the class."""
    for key in ("maxspeed:forward" if along else "maxspeed:backward", "maxspeed", *ZONE_KEYS):
        if key in tags and (limit := parse_limit(tags[key])):
            return limit, False
    return _BY_CLASS.get(tags["highway"], _OTHER_CLASSES), True


@lru_cache(maxsize=1024)
def parse_limit(text: str) -> float | None:
    """Return the lowest limit in a `maxspeed` value, or None if it gives none."""
    text = text.strip().lower()
    # In "25;35 mph" the unit holds for the whole list.
    unit = MPH if text.endswith("mph") else 1.0
    parts = re.split(r"[;|]|,(?!\d(?!\d))", text)
    limits = filter(None, (_limit(part.strip(), unit) for part in parts))
    return min((limit for limit in limits if _SLOWEST <= limit <= _FASTEST), default=None)


def acknowledge(draft: RawNetwork) -> RawNetwork:
    """Credit OpenStreetMap, and count the links whose speed is a default."""
    draft.credit = draft.credit or CREDIT
    if count := int(draft.links["speed_is_default"].sum()):
        draft.warnings.append(
            "links with no usable maxspeed, which got the default speed of their road class: "
            f"{count:,} of {len(draft.links):,}"
        )
    return draft


def _limit(text: str, unit: float) -> float | None:
    if found := _NUMBER.fullmatch(text):
        return float(found[1].replace(",", ".")) * (_UNITS.get(found[2], 0) if found[2] else unit)
    country, _, zone = text.partition(":")
    if found := re.fullmatch(r"(?:zone:?)?(\d+)", zone):
        return float(found[1]) * (MPH if country[:2] in ("gb", "uk", "us") else 1)
    return BY_CODE.get(text) or BY_WORD.get(zone or text)
