"""One network that holds every link on which a case's vehicles drive, for maps and link loads."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array, Floats, Ints
from spacetime._travel.roadways import Placement
from spacetime.network._roads import RoadNetwork


class LinkRows(NamedTuple):
    """Where the links of one placement are in the combined network.

    `out` and `back` are each site's access lines, to its junction and from it, or -1.
    """

    links: Ints
    out: Ints
    back: Ints


def combined(
    own: RoadNetwork, placements: Sequence[Placement], sites: Sequence[str], points: Floats
) -> tuple[RoadNetwork, list[LinkRows]]:
    """Return the case's network, followed by other profiles' links and by the access lines.

    A link that two profiles share is there once, so that their traffic adds up on it.
    """
    nodes, links = [own._nodes], [own._links]
    row_of: dict[tuple[object, ...], int] = {}
    size, found = len(own._links), []

    def rows(table: pd.DataFrame, prefix: str) -> Ints:
        nonlocal size
        if not row_of:
            row_of.update((key, row) for row, key in enumerate(_keys(own._links, own)))
        keys = _keys(table, own)
        new = [at for at, key in enumerate(keys) if key not in row_of]
        row_of.update((keys[at], size + count) for count, at in enumerate(new))
        if new:
            links.append(table.iloc[new].assign(link=prefix + table["link"].iloc[new]))
        size += len(new)
        return np.array([row_of[key] for key in keys], dtype=np.int64)

    for placement in placements:
        network, (out, back) = placement.network, np.full((2, len(sites)), -1)
        if network is own:
            link_rows = np.arange(len(own._links))
        else:
            # OpenStreetMap's ways are split differently for each profile, so link ids recur.
            by_profile = own._source.osm is not None
            link_rows = rows(network._links, f"{network._source.profile}:" if by_profile else "")
            nodes.append(network._nodes)
        if len(off_road := np.flatnonzero(placement.access_km > 0)):
            doors: Array = np.array([f"site:{sites[row]}" for row in off_road.tolist()])
            x, y = points[off_road].T
            nodes.append(pd.DataFrame({"node": doors, "x": x, "y": y}))
            junctions, km = placement.nodes[off_road], placement.access_km[off_road]
            out[off_road] = rows(_access_lines(doors, junctions, km), "")
            back[off_road] = rows(_access_lines(junctions, doors, km), "")
        found.append(LinkRows(link_rows, out, back))
    if len(links) == 1:
        return own, found
    all_nodes = pd.concat(nodes, ignore_index=True).drop_duplicates("node")
    all_links = pd.concat(links, ignore_index=True)
    if "name" in all_links:
        all_links["name"] = all_links["name"].fillna("")
    return own._of(all_nodes, all_links, own.crs, credit=own.credit), found


def _keys(links: pd.DataFrame, own: RoadNetwork) -> list[tuple[object, ...]]:
    """Return what tells links apart, whichever profile's network they are in."""
    street = "osm_way_id" if own._source.osm is not None and "osm_way_id" in links else "link"
    columns = (links[name].tolist() for name in (street, "from_node", "to_node", "geometry"))
    return list(zip(*columns, strict=True))


def _access_lines(tails: Array, heads: Array, km: Floats) -> pd.DataFrame:
    ids = [f"{tail}>{head}" for tail, head in zip(tails, heads, strict=True)]
    table = pd.DataFrame({"link": ids, "from_node": tails, "to_node": heads, "km": km})
    return table.assign(speed=np.nan, geometry="", road_class="access")
