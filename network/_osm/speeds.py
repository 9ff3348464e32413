"""A way's speed in km/h, from `maxspeed` in its many spellings or from its class.

The limits that words and zone codes stand for are those for cars. They are the OpenStreetMap
wiki's, as OSMnx 2.1 lists them (`osmnx.routing`). Its gaps, and the few places where it departs
from the law, follow OSRM's car profile and Tobias Zwick's osm-legal-default-speeds. A code that
none of them gives is left out.
"""

from __future__ import annotations

import re
from functools import lru_cache

from spacetime.network._osm.tags import CREDIT, ZONE_KEYS, Tags
from spacetime.network._reading.raw_network import RawNetwork
from spacetime.network._reading.units import LENGTH_KM, SPEED_KMH

# A limit outside these is a typing error.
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

MPH = LENGTH_KM["mile"]
# These two have no legal figure. A number keeps travel times known where no vehicle's is given.
_UNLIMITED, _WALK = 130.0, 6.0

# Whatever the country, unless `BY_CODE` says otherwise.
BY_WORD = {
    "none": _UNLIMITED,
    "walk": _WALK,
    "living_street": 20.0,
    "pedestrian_zone": 20.0,
    "bicycle_road": 30.0,
    "cyclestreet": 30.0,
    "nsl_restricted": 30 * MPH,
    "nsl_single": 60 * MPH,
    "nsl_dual": 70 * MPH,
}
_ZONES = ("urban", "rural", "trunk", "motorway")
_COUNTRIES: dict[str, tuple[float | None, ...]] = {
    "ar": (40, 110, None, None),
    "at": (50, 100, 100, 130),
    "be": (50, None, 120, 120),
    "be-bru": (30, 70, 120, 120),
    "be-vlg": (50, 70, 120, 120),
    "be-wal": (50, 90, 120, 120),
    "bg pl": (50, 90, 120, 140),
    "by ru": (60, 90, None, 110),
    "ca-bc ca-on": (50, 80, None, None),
    "ca-mb ee": (50, 90, None, None),
    "ch fi": (50, 80, 100, 120),
    "cz gr hr hu it si tr ua": (50, 90, 110, 130),
    "de": (50, 100, None, _UNLIMITED),
    "dk fr": (50, 80, None, 130),
    "es": (50, 90, 90, 120),
    "gb uk": (30 * MPH, 60 * MPH, None, 70 * MPH),
    "lt": (50, 90, 120, 130),
    "lv": (50, 90, 110, None),
    # The motorways' limit by day, when goods are delivered.
    "nl": (50, 80, 100, 100),
    "no": (50, 80, None, 110),
    "ph": (30, 80, None, None),
    "pt": (50, 90, 100, 120),
    "ro": (50, 90, 100, 130),
    "rs": (50, 80, 100, 130),
    "se": (50, 70, None, None),
    "sk": (50, 90, 90, 130),
    "uz": (70, 100, None, 110),
    "za": (60, 100, None, None),
}
BY_CODE = {
    f"{country}:{zone}": float(limit)
    for countries, limits in _COUNTRIES.items()
    for country in countries.split()
    for zone, limit in zip(_ZONES, limits, strict=True)
    if limit
} | {
    **dict.fromkeys(["at:living_street", "de:living_street", "no:living_street"], _WALK),
    "rs:living_street": 10.0,
    "nl:living_street": 15.0,
    "uz:living_street": 30.0,
    **dict.fromkeys(["ar:urban:primary", "ar:urban:secondary", "jp:nsl"], 60.0),
    **dict.fromkeys(["cz:urban_motorway", "cz:urban_trunk", "ca-sk:nsl"], 80.0),
    "sk:motorway_urban": 90.0,
    **dict.fromkeys(["jp:express", "ph:express"], 100.0),
}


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


def acknowledge(raw: RawNetwork) -> RawNetwork:
    """Credit OpenStreetMap, and count the links whose speed is a default."""
    raw.credit = raw.credit or CREDIT
    if count := int(raw.links["speed_is_default"].sum()):
        raw.warnings.append(
            "links with no usable maxspeed, which got the default speed of their road class: "
            f"{count:,} of {len(raw.links):,}"
        )
    return raw


def _limit(text: str, unit: float) -> float | None:
    if found := _NUMBER.fullmatch(text):
        return float(found[1].replace(",", ".")) * (_UNITS.get(found[2], 0) if found[2] else unit)
    country, _, zone = text.partition(":")
    if found := re.fullmatch(r"(?:zone:?)?(\d+)", zone):
        return float(found[1]) * (MPH if country[:2] in ("gb", "uk", "us") else 1)
    return BY_CODE.get(text) or BY_WORD.get(zone or text)
