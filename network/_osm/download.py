"""Download the roads of a place or a box through OSMnx."""

from __future__ import annotations

import math
import socket
import threading
import warnings
from collections import OrderedDict, defaultdict
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any
from urllib.parse import urlparse

from spacetime._base.errors import InputError, InputWarning
from spacetime.network._osm.restrictions import Restriction, restriction_of
from spacetime.network._osm.tags import AGAINST, NODE_KEYS, OBSTACLE_KEYS, PROFILES, WAY_KEYS
from spacetime.network._osm.ways import Box, OsmMap, Way
from spacetime.network._reading.raw_network import RawNetwork

if TYPE_CHECKING:
    import networkx

_SETTINGS_LOCK = threading.Lock()
_BUSY = (429, 504)
_RETRIES = 2
# OSMnx would send a query for each 2,500 km² of a continent.
MOST_KM2 = 100_000
_KM_PER_DEGREE = 111.2
# The `oneway` values for which OSMnx turns a way round.
_TURNED = (*AGAINST, "T")
_REMEDY = "try again later, or read an .osm.pbf extract"


def download(area: str | Box, profile: str) -> RawNetwork:
    """Return the roads within the boundary of a named place, or within a box."""
    import osmnx

    source = f'place "{area}"' if isinstance(area, str) else f"box {tuple(area)}"
    with _borrowed_settings(osmnx.settings, source):
        try:
            boundary = _limited(_boundary(area, source), source)
            restrictions = _restrictions(boundary)
            graph = osmnx.graph_from_polygon(
                boundary,
                custom_filter=_way_filter(profile),
                simplify=False,
                retain_all=True,
                truncate_by_edge=True,
            )
        except InputError:
            raise
        except OSError as error:
            host = urlparse(getattr(getattr(error, "request", None), "url", "")).hostname
            cause = f"{host} did not answer; check the connection" if host else str(error)
            raise InputError(f"{source}: {cause}, or read an .osm.pbf extract") from error
        except (KeyError, ValueError) as error:
            raise InputError(
                f'{source}: the download holds no road for the profile "{profile}" ({error}); '
                f"check the {'name' if isinstance(area, str) else 'box: longitudes come first'}"
            ) from error
        except (AttributeError, TypeError) as error:
            raise InputError(f"{source}: the reply is not map data; {_REMEDY}") from error
    obstacles = {node: data for node, data in graph.nodes(data=True) if data.keys() & OBSTACLE_KEYS}
    return OsmMap.collect(source, _ways(graph), obstacles, restrictions, profile).raw_network(
        profile
    )


def _restrictions(boundary: Any) -> list[Restriction]:
    """OSMnx has no public call for relations. This one uses its server, pauses and cache."""
    try:
        from osmnx._overpass import _make_overpass_settings, _overpass_request
    except ImportError:
        message = "this version of OSMnx gives no turn restrictions; read an .osm.pbf extract"
        warnings.warn(message, InputWarning, stacklevel=4)
        return []
    west, south, east, north = boundary.bounds
    box = f"{south:.6f},{west:.6f},{north:.6f},{east:.6f}"
    query = f'{_make_overpass_settings()};relation["type"~"^restriction"]({box});out;'
    found = (
        restriction_of(
            element["id"],
            ((member["type"][0], member["ref"], member["role"]) for member in element["members"]),
            element.get("tags", {}),
        )
        for element in _overpass_request(OrderedDict(data=query))["elements"]
        if element["type"] == "relation"
    )
    return list(filter(None, found))


def _boundary(area: str | Box, source: str) -> Any:
    import osmnx

    if isinstance(area, Box):
        return osmnx.utils_geo.bbox_to_poly(area)
    try:
        return osmnx.geocode_to_gdf(area).union_all()
    except InputError:
        raise
    except TypeError:
        cause = "OpenStreetMap has no boundary for it; name a district or a town"
    except (KeyError, ValueError):
        cause = "OpenStreetMap knows no such place; check the spelling, add the country"
    raise InputError(f"{source}: {cause}, or give `box`")


def _limited(boundary: Any, source: str) -> Any:
    km2 = boundary.area * _KM_PER_DEGREE**2 * math.cos(math.radians(boundary.centroid.y))
    if km2 > MOST_KM2:
        raise InputError(
            f"{source}: covers about {km2:,.0f} km², and the limit for a download is "
            f"{MOST_KM2:,}; give a smaller area, or read an .osm.pbf extract"
        )
    return boundary


def _way_filter(profile: str) -> str:
    """Ask by class alone: OSMnx's own filters drop ways that a more specific tag opens."""
    if profile not in PROFILES:
        return '["highway"]'
    # The classes of every profile, since a case's vehicles may have several.
    classes = {name for rules in PROFILES.values() for name in rules.classes | rules.if_signed}
    return f'["highway"~"^({"|".join(sorted(classes))})$"]'


@contextmanager
def _borrowed_settings(settings: Any, source: str) -> Iterator[None]:
    """OSMnx takes these only as globals. It also replaces the resolver of the whole process."""
    with _SETTINGS_LOCK:
        hooks = dict(settings.requests_kwargs.get("hooks") or {})
        theirs = hooks.get("response", [])
        hooks["response"] = [*([theirs] if callable(theirs) else theirs), _inspector(source)]
        ours = {
            "useful_tags_way": list(WAY_KEYS),
            "useful_tags_node": list(NODE_KEYS),
            # One edge per step of a way, with its oneway tag as written.
            "all_oneway": True,
            "default_crs": "epsg:4326",
            "requests_kwargs": {**settings.requests_kwargs, "hooks": hooks},
        }
        before, resolver = {name: getattr(settings, name) for name in ours}, socket.getaddrinfo
        vars(settings).update(ours)
        try:
            yield
        finally:
            vars(settings).update(before)
            socket.getaddrinfo = resolver


def _inspector(source: str) -> Callable[..., None]:
    """Catch what OSMnx lets pass: it retries a busy server for ever, and accepts half a reply."""
    refusals = 0

    def inspect(reply: Any, **_: Any) -> None:
        nonlocal refusals
        address = urlparse(reply.url)
        if reply.is_redirect or address.path.endswith("/status"):
            return
        refusals = refusals + 1 if reply.status_code in _BUSY else 0
        if not 0 < refusals <= _RETRIES and (fault := _fault(reply)):
            raise InputError(f"{source}: {address.hostname} {fault}; {_REMEDY}")

    return inspect


def _fault(reply: Any) -> str:
    if not reply.ok:
        return f"answered {reply.status_code} {reply.reason}"
    try:
        content = reply.json()
    except ValueError:
        return "sent a reply that is not map data"
    remark = str(content.get("remark", "")) if isinstance(content, dict) else ""
    return f"stopped before the end ({remark[:200]})" if "error" in remark else ""


def _ways(graph: networkx.MultiDiGraph) -> Iterator[Way]:
    """Join the graph's edges into the ways that they came from."""
    points = {node: (data["x"], data["y"]) for node, data in graph.nodes(data=True)}
    tags: dict[int, dict[str, str]] = {}
    steps: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for tail, head, data in graph.edges(data=True):
        if data.get("oneway") in _TURNED:
            tail, head = head, tail
        tags[data["osmid"]] = {key: str(data[key]) for key in data.keys() & WAY_KEYS}
        steps[data["osmid"]][tail].append(head)
    for way, onward in steps.items():
        reached = {head for heads in onward.values() for head in heads}
        for start in sorted(onward, key=reached.__contains__):
            while onward[start]:
                nodes = [start]
                while onward[nodes[-1]]:
                    nodes.append(onward[nodes[-1]].pop())
                yield Way(way, nodes, points, tags[way])
