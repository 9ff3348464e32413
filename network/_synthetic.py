"""Made-up cities, for trials without map data."""

from __future__ import annotations

from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from spacetime._base.errors import InputError, suggest
from spacetime.network._geometry import Floats, paired_km
from spacetime.network._paths import Indices
from spacetime.network._roads import RoadNetwork
from spacetime.network._schema import numbered, positive

_ARTERIAL_KMH, _STREET_KMH = 50.0, 30.0
_BLOCKS_PER_ARTERIAL = 5
_ONE_WAY_SHARE = 0.25
_MISSING_SHARE = 0.2
_FEWEST_NODES = 9

# Junctions, the two ends of each street, and which streets are arterials.
_Layout = tuple[Floats, Indices, NDArray[np.bool_]]


def synthetic_city(
    kind: str = "grid", *, size_km: float = 12.0, nodes: int = 900, seed: int = 0
) -> RoadNetwork:
    """Make a strongly connected city, with arterials at 50 km/h and side streets at 30.

    Parameters
    ----------
    kind
        "grid" for blocks, "radial" for rings and spokes, or "irregular" for a grown town.
    size_km
        The city's width. Its coordinates run from 0 to this, in km.
    nodes
        About how many junctions it has.
    seed
        The same seed gives the same city.

    Returns
    -------
    RoadNetwork
        A network on a plane, with the road classes "arterial" and "street".

    Examples
    --------
    >>> roads = st.synthetic_city("grid", size_km=5, nodes=100)
    >>> len(roads.nodes), roads.crs
    (100, 'km')
    """
    layouts = {"grid": _grid, "radial": _radial, "irregular": _irregular}
    if not isinstance(kind, str) or kind not in layouts:
        hint = suggest(str(kind), layouts)
        raise InputError(f'kind "{kind}" is unknown{hint}; use "grid", "radial" or "irregular"')
    for name, value, least in ("nodes", nodes, _FEWEST_NODES), ("seed", seed, 0):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} is {value!r}; give a whole number of {least} or more")
    size_km = positive(size_km, "size_km", "km")
    rng = np.random.default_rng(seed)
    points, streets, arterial = layouts[kind](nodes, rng)
    points = np.round((points - points.min(axis=0)) / np.ptp(points, axis=0) * size_km, 6)

    # A two-way spanning tree keeps the city connected, whichever other streets are removed.
    optional = ~arterial & ~_spanning_tree(
        streets, np.where(arterial, 1, 2 + rng.random(len(streets)))
    )
    kept = ~optional | (rng.random(len(streets)) > _MISSING_SHARE)
    one_way = optional & (rng.random(len(streets)) < _ONE_WAY_SHARE)
    streets = rng.permuted(streets, axis=1)
    tails, heads = np.concatenate([streets[kept], streets[kept & ~one_way, ::-1]]).T
    fast = np.concatenate([arterial[kept], arterial[kept & ~one_way]])

    ids = np.array(numbered(len(points)), dtype=object)
    links = {
        "link": numbered(len(tails)),
        "from_node": ids[tails],
        "to_node": ids[heads],
        "km": paired_km(points[tails], points[heads], lonlat=False),
        "speed": np.where(fast, _ARTERIAL_KMH, _STREET_KMH),
        "geometry": "",
        "road_class": np.where(fast, "arterial", "street"),
    }
    junctions = pd.DataFrame({"node": ids, "x": points[:, 0], "y": points[:, 1]})
    return RoadNetwork._of(junctions, pd.DataFrame(links), "km")


def _is_arterial(line: Indices) -> NDArray[np.bool_]:
    return np.asarray(line % _BLOCKS_PER_ARTERIAL == _BLOCKS_PER_ARTERIAL // 2)


def _grid(nodes: int, rng: np.random.Generator) -> _Layout:
    side = round(nodes**0.5)
    row, column = np.divmod(np.arange(side * side), side)
    x, y = rng.uniform(0.7, 1.3, (2, side)).cumsum(axis=1)
    east, north = np.flatnonzero(column < side - 1), np.flatnonzero(row < side - 1)
    streets = np.column_stack([np.r_[east, north], np.r_[east + 1, north + side]])
    return (
        np.column_stack([x[column], y[row]]),
        streets,
        _is_arterial(np.r_[row[east], column[north]]),
    )


def _radial(nodes: int, rng: np.random.Generator) -> _Layout:
    # Spokes double outwards, so that blocks keep about the same width.
    sizes = 8 * 2 ** np.log2(np.arange(1, int(nodes**0.5) + 1)).astype(int)
    sizes = sizes[: np.abs(sizes.cumsum() + 1 - nodes).argmin() + 1]
    starts = np.r_[0, sizes.cumsum()[:-1]] + 1
    ring = np.repeat(np.arange(len(sizes)), sizes)
    node = np.arange(len(ring)) + 1
    size, place = sizes[ring], node - starts[ring]
    angle = 2 * np.pi * place / size
    radius = rng.uniform(0.8, 1.2, len(sizes)).cumsum()[ring]
    points = np.vstack([[0, 0], np.column_stack([radius * np.cos(angle), radius * np.sin(angle)])])
    around = np.column_stack([node, starts[ring] + (place + 1) % size])
    inner, between = np.divmod(place * sizes[ring - 1], size)
    spoke = (ring == 0) | (between == 0)
    inward = np.column_stack([node, np.where(ring == 0, 0, starts[ring - 1] + inner)])
    main = place % np.minimum(size // 8, 16) == 0
    return points, np.vstack([around, inward[spoke]]), np.r_[_is_arterial(ring), main[spoke]]


def _irregular(nodes: int, rng: np.random.Generator) -> _Layout:
    from scipy.spatial import Delaunay

    lattice, blocks, main = _grid(nodes, rng)
    # Arterials are the lattice's, shaken less than the side streets and then bent with them.
    shake = np.full((len(lattice), 1), 0.45)
    shake[blocks[main].ravel()] = 0.12
    points = lattice + shake * rng.uniform(-1, 1, lattice.shape)
    corners = Delaunay(points).simplices
    sides = np.sort(np.stack([corners, np.roll(corners, 1, axis=1)], axis=2), axis=2)
    keys = sides[..., 0].astype(np.int64) * len(points) + sides[..., 1]
    lengths = np.linalg.norm(points[sides[..., 0]] - points[sides[..., 1]], axis=2)
    # Without each triangle's longest side the graph is still connected (Urquhart 1980).
    longest = keys[np.arange(len(keys)), lengths.argmax(axis=1)]
    arterials = blocks[main, 0] * len(points) + blocks[main, 1]
    streets = np.union1d(np.setdiff1d(keys, longest), arterials)
    points += 1.2 * np.sin(points[:, ::-1] / 4 + rng.uniform(0, 2 * np.pi, 2))
    return points, np.column_stack(np.divmod(streets, len(points))), np.isin(streets, arterials)


def _spanning_tree(streets: Indices, weights: Floats) -> NDArray[np.bool_]:
    import igraph

    chosen = np.zeros(len(streets), dtype=bool)
    graph = igraph.Graph(edges=streets.tolist())
    chosen[graph.spanning_tree(weights.tolist(), return_tree=False)] = True
    return chosen
