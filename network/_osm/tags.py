"""What OpenStreetMap's tags say about who may use a way, in which direction, and how large."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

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
# The barriers that a motor vehicle passes, and the further ones that a bicycle does.
_GATES = frozenset(
    {"gate", "lift_gate", "swing_gate", "sliding_gate", "sliding_beam", "bump_gate"}
    | {"hampshire_gate", "cattle_grid", "border_control", "checkpoint", "toll_booth"}
    | {"sally_port", "entrance", "height_restrictor", "arch", "kerb", "no"}
)
_POSTS = frozenset(
    {"bollard", "block", "bus_trap", "chain", "cycle_barrier", "jersey_barrier", "planter"}
    | {"sump_buster", "motorcycle_barrier", "wicket_gate"}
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
    It passes the barriers in `passes`, and any other only where a tag admits it.
    """

    classes: frozenset[str]
    if_signed: frozenset[str]
    modes: tuple[str, ...]
    passes: frozenset[str]


PROFILES = {
    "drive": Profile(
        _STREETS | _MOTORWAYS,
        frozenset({"pedestrian", "track", "busway"}),
        ("goods", "motorcar", "motor_vehicle", "vehicle"),
        _GATES,
    ),
    "truck": Profile(
        _STREETS | _MOTORWAYS,
        frozenset({"pedestrian", "track", "busway"}),
        ("hgv", "goods", "motorcar", "motor_vehicle", "vehicle"),
        _GATES,
    ),
    "bicycle": Profile(
        _STREETS | {"cycleway", "path", "track"},
        _MOTORWAYS | {"pedestrian", "footway", "bridleway", "busway"},
        ("bicycle", "vehicle"),
        _GATES | _POSTS,
    ),
}

_ACCESS = ("access", *dict.fromkeys(mode for own in PROFILES.values() for mode in own.modes))
_CYCLEWAYS = ("cycleway", "cycleway:left", "cycleway:right", "cycleway:both")
ZONE_KEYS = ("maxspeed:type", "source:maxspeed", "zone:maxspeed", "zone:traffic")
_IMPASSABLE = {"impassable": "yes", "status": "impassable", "smoothness": "impassable"}
_WEIGHTS = ("maxweight", "maxweightrating", "maxweightrating:hgv", "maxweight:hgv")
_HEIGHTS = ("maxheight", "maxheight:physical")
_LIMIT_KEYS = frozenset(
    key + side for key in _WEIGHTS + _HEIGHTS for side in ("", ":forward", ":backward")
)
_TONNES = {"": 1.0, "t": 1.0, "kg": 0.001, "st": 0.90718474, "lt": 1.0160469, "lbs": 0.00045359237}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
_AMOUNT = re.compile(r"(\d+(?:[.,]\d+)?)\s*([a-z]*)")
_FEET_AND_INCHES = re.compile(
    r"""(\d+(?:\.\d+)?)\s*(?:'|ft)\s*(?:(\d+(?:\.\d+)?)\s*(?:"|''|in)?)?"""
)
# A node with one of these may stop a vehicle.
OBSTACLE_KEYS = ("barrier", *_WEIGHTS, *_HEIGHTS)
NODE_KEYS = (*OBSTACLE_KEYS, "locked", "kerb", *_ACCESS)
WAY_KEYS = (
    *("highway", "name", "area", "service", "motorroad", "junction", "oneway", *_CYCLEWAYS),
    *(f"oneway:{mode}" for mode in _ACCESS[1:]),
    *(key + side for key in (*_ACCESS, "maxspeed") for side in ("", ":forward", ":backward")),
    *(f"{key}:oneway" for key in _CYCLEWAYS),
    *sorted(_LIMIT_KEYS),
    *ZONE_KEYS,
    *_IMPASSABLE,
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
    rules = PROFILES[profile]
    if (signed := _admitted(tags, rules.modes, "")) is not None:
        return not signed
    if tags.get("locked") == "yes":
        return True
    if (admitted := _admitted(tags, ("access",), "")) is not None:
        return not admitted
    too_high = profile != "bicycle" and tags.get("kerb") == "raised"
    return too_high or tags["barrier"] not in rules.passes


def size_limits(tags: Tags, profile: str, side: str = "") -> tuple[float, float]:
    """Return the most tonnes and metres of height that may pass; inf where there is no limit."""
    if _LIMIT_KEYS.isdisjoint(tags):
        return math.inf, math.inf
    weights = _WEIGHTS if profile == "truck" else _WEIGHTS[:2]
    weight, height = (
        min(_limit(tags.get(key + side) or tags.get(key, ""), keys is _HEIGHTS) for key in keys)
        for keys in (weights, _HEIGHTS)
    )
    return weight, height


def turn_rule(tags: Tags, profile: str) -> str | None:
    """Return what a restriction demands of the vehicle, such as "no_left_turn", or None.

    One that holds only at some times is kept all day, so that no path is ever illegal.
    """
    modes = PROFILES[profile].modes if profile in PROFILES else ()
    exempt = {*modes, "delivery", "destination"} if modes else set()
    if profile == "truck":
        exempt -= {"goods", "motorcar"}
    if not exempt.isdisjoint(re.split(r"\s*[;,]\s*", tags.get("except", "").strip())):
        return None
    # An older form names the vehicle in the type, as in "restriction:hgv".
    if tags["type"].partition(":")[2] not in ("", *modes):
        return None
    for key in (*(f"restriction:{mode}" for mode in modes), "restriction"):
        rule, _, condition = (tags.get(key) or tags.get(f"{key}:conditional", "")).partition("@")
        for_large_vehicles = re.search(r"(weight|length|height|width)\w*\s*>", condition)
        if (rule := rule.strip()) and (profile == "truck" or not for_large_vehicles):
            known = rule.startswith(("no_", "only_")) and not rule.endswith("_on_red")
            return rule if known else None
    return None


@lru_cache(maxsize=1024)
def _limit(text: str, is_height: bool) -> float:
    """Return the lowest limit in a value. Words such as "default" and "none" set no limit."""
    limits, units = [], _METRES if is_height else _TONNES
    for part in re.split(r"\s*[;|]\s*", text.strip().lower()):
        if is_height and (found := _FEET_AND_INCHES.fullmatch(part)):
            limits.append((float(found[1]) + float(found[2] or 0) / 12) * units["ft"])
        elif (found := _AMOUNT.fullmatch(part)) and found[2] in units:
            # The comma of "10,000 lbs" separates thousands, and that of "7,5" decimals.
            number = re.sub(r",(?=\d{3}$)", "", found[1]).replace(",", ".")
            limits.append(float(number) * units[found[2]])
    return round(min(filter(None, limits), default=math.inf), 6)


def _has_contraflow(tags: Tags) -> bool:
    """Say if a one-way street has a cycle lane or track in the other direction."""
    other_direction = _WITH if tags.get("oneway") in AGAINST else AGAINST
    return any(
        tags.get(key, "").startswith("opposite")
        or (
            tags.get(f"{key}:oneway") in ("no", *other_direction)
            and tags.get(key) not in ("no", "none", "separate")
        )
        for key in _CYCLEWAYS
    )


def _open(tags: Tags, profile: str, side: str) -> bool:
    rules, road_class = PROFILES[profile], tags["highway"]
    if tags.get("area") == "yes" or road_class not in rules.classes | rules.if_signed:
        return False
    if any(tags.get(key) == value for key, value in _IMPASSABLE.items()):
        return False
    if (signed := _admitted(tags, rules.modes, side)) is not None:
        return signed
    if road_class == "pedestrian" and "delivery" in tags.get("access", ""):
        return True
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
        implied = tags["highway"] == "motorway" or tags.get("junction") in _ROUND
        value = "no" if profile == "bicycle" and _has_contraflow(tags) else tags.get("oneway")
        value = value or ("yes" if implied else "no")
    if value == "reversible":
        # Its direction changes with the hour, so neither can be counted on.
        return profile == "all", profile == "all"
    return value not in AGAINST, value not in _WITH
