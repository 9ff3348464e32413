"""What OpenStreetMap's tags say about who may use a way, and in which direction."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

Tags = Mapping[str, str]

CREDIT = "© OpenStreetMap contributors"
# A one-way street whose traffic runs against the order of the way's nodes.
AGAINST = ("-1", "reverse")

_WITH = ("yes", "true", "1")
_ROUND = ("roundabout", "circular")
_MAIN = ("trunk", "primary", "secondary", "tertiary")
_STREETS = frozenset(
    {*_MAIN, *(f"{name}_link" for name in _MAIN)}
    | {"unclassified", "residential", "living_street", "service", "road"}
)
_MOTORWAYS = frozenset({"motorway", "motorway_link"})
_NO_THROUGH_SERVICE = ("parking_aisle", "emergency_access", "drive-through")
_WALLS = frozenset({"fence", "wall", "stile", "kissing_gate", "turnstile", "full-height_turnstile"})
_POSTS = frozenset(
    {"bollard", "block", "bus_trap", "chain", "cycle_barrier", "jersey_barrier", "planter"}
)
# "destination", "delivery" and "customers" are absent: they admit a vehicle that delivers.
_REFUSALS = frozenset(
    {"no", "private", "permit", "residents", "agricultural", "forestry", "emergency", "military"}
    | {"psv", "bus", "taxi", "dismount", "use_sidepath"}
)


@dataclass(frozen=True)
class Profile:
    """A kind of vehicle.

    It may use `classes` unless a tag forbids it, and `if_signed` where a tag admits it.
    `modes` are the access keys that apply to it, the most specific first.
    """

    classes: frozenset[str]
    if_signed: frozenset[str]
    modes: tuple[str, ...]
    barriers: frozenset[str]


PROFILES = {
    "drive": Profile(
        _STREETS | _MOTORWAYS,
        frozenset({"pedestrian", "track", "busway"}),
        ("goods", "motorcar", "motor_vehicle", "vehicle"),
        _WALLS | _POSTS,
    ),
    "bicycle": Profile(
        _STREETS | {"cycleway", "path", "track"},
        _MOTORWAYS | {"pedestrian", "footway", "bridleway", "busway"},
        ("bicycle", "vehicle"),
        _WALLS,
    ),
}

_ACCESS = ("access", *dict.fromkeys(mode for own in PROFILES.values() for mode in own.modes))
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
NODE_KEYS = ("barrier", *_ACCESS)
WAY_KEYS = (
    *("highway", "name", "area", "service", "motorroad", "junction", "oneway", *_CYCLEWAYS),
    *(f"oneway:{mode}" for mode in _ACCESS[1:]),
    *(key + side for key in (*_ACCESS, "maxspeed") for side in ("", ":forward", ":backward")),
    *ZONE_KEYS,
)


def directions(tags: Tags, profile: str) -> tuple[bool, bool]:
    """Say if the vehicle may travel along a way, and against it."""
    if "highway" not in tags:
        return False, False
    along, against = _one_way(tags, profile)
    if profile == "all":
        return along, against
    return (
        along and _open(tags, profile, ":forward"),
        against and _open(tags, profile, ":backward"),
    )


def blocks(tags: Tags, profile: str) -> bool:
    """Say if a node is a barrier that the vehicle cannot pass."""
    if profile == "all" or "barrier" not in tags:
        return False
    admitted = _admitted(tags, (*PROFILES[profile].modes, "access"), "")
    return tags["barrier"] in PROFILES[profile].barriers if admitted is None else not admitted


def _open(tags: Tags, profile: str, side: str) -> bool:
    rules, road_class = PROFILES[profile], tags["highway"]
    if tags.get("area") == "yes" or road_class not in rules.classes | rules.if_signed:
        return False
    if (signed := _admitted(tags, rules.modes, side)) is not None:
        return signed
    return (
        road_class in rules.classes
        and tags.get("service") not in _NO_THROUGH_SERVICE
        and not (profile == "bicycle" and tags.get("motorroad") == "yes")
        and _admitted(tags, ("access",), side) is not False
    )


def _admitted(tags: Tags, keys: tuple[str, ...], side: str) -> bool | None:
    """Return what the most specific of the access tags says, or None if there is none."""
    for key in keys:
        value = tags.get(key + side) or tags.get(key)
        if value and value != "unknown":
            return any(word.strip().lower() not in _REFUSALS for word in value.split(";"))
    return None


def _one_way(tags: Tags, profile: str) -> tuple[bool, bool]:
    modes = PROFILES[profile].modes if profile in PROFILES else ()
    value = next((tags[key] for mode in modes if (key := f"oneway:{mode}") in tags), None)
    if value is None:
        contraflow = any(tags.get(key, "").startswith("opposite") for key in _CYCLEWAYS)
        implied = tags["highway"] == "motorway" or tags.get("junction") in _ROUND
        value = "no" if profile == "bicycle" and contraflow else tags.get("oneway")
        value = value or ("yes" if implied else "no")
    if value == "reversible":
        # Its direction changes with the hour, so neither can be counted on.
        return profile == "all", profile == "all"
    return value not in AGAINST, value not in _WITH
