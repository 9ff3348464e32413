"""The road network."""

from __future__ import annotations

import copy
import json
import os
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from spacetime._base.errors import Faults, InputError, InputWarning
from spacetime._base.notebook import summary
from spacetime._base.tables import Table, write_text
from spacetime._base.tables.cells import cell_text
from spacetime._base.tables.write import together
from spacetime.network import _closures, _exchange, _geojson, _profiles
from spacetime.network._geometry import Floats, link_shape
from spacetime.network._gmns import tables, times
from spacetime.network._paths import Indices, Router
from spacetime.network._schema import checked, content, id_list, positive, unknown_nodes
from spacetime.network._snapping import nearest

if TYPE_CHECKING:
    import igraph
    import networkx


class RoadNetwork:
    """A directed road graph that keeps parallel links. It never changes once made.

    Parameters
    ----------
    nodes
        Columns `node` (text), `x` and `y`. Further columns are kept.
    links
        Columns `from_node`, `to_node` and `km`; optionally `link` (text), `speed` (km/h, NaN for
        no limit), `geometry` (WKT) and `road_class` (text). Further columns are kept.
    crs
        "lonlat" for WGS84 degrees, "km" for a plane, or None if there are no coordinates.
    credit
        Whom maps of the network must credit.

    Examples
    --------
    >>> import pandas as pd
    >>> nodes = pd.DataFrame({"node": ["a", "b", "c"], "x": [0, 3, 3], "y": [0, 0, 4]})
    >>> links = pd.DataFrame({"from_node": ["a", "b"], "to_node": ["b", "c"], "km": [3, 4]})
    >>> roads = st.RoadNetwork(nodes, links, crs="km")
    >>> roads.route("a", "c", speed=30)["minutes"].tolist()
    [6.0, 8.0]
    """

    def __init__(
        self, nodes: pd.DataFrame, links: pd.DataFrame, *, crs: str | None, credit: str = ""
    ) -> None:
        self._adopt(*checked(nodes, links, crs), crs, (), cell_text(credit), None)

    @classmethod
    def _of(
        cls,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        crs: str | None,
        notes: Sequence[str] = (),
        credit: str = "",
        profiles: pd.DataFrame | None = None,
    ) -> Self:
        """Make a network from tables that are already checked and in standard form."""
        network = cls.__new__(cls)
        network._adopt(nodes, links, crs, notes, credit, profiles)
        return network

    def _adopt(
        self,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        crs: str | None,
        notes: Sequence[str],
        credit: str,
        profiles: pd.DataFrame | None,
    ) -> None:
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        self._nodes, self._links = nodes.reset_index(drop=True), links.reset_index(drop=True)
        self._crs, self._notes, self._credit = crs, tuple(notes), credit
        self._profiles = profiles
        self._points: Floats = nodes[["x", "y"]].to_numpy(dtype=float)
        # A dict, since a pandas index builds its hash table lazily and not thread-safely.
        self._rows = {node: row for row, node in enumerate(nodes["node"].tolist())}
        self._tails, self._heads = (
            np.array([self._rows[node] for node in links[end].tolist()], dtype=np.intp)
            for end in ("from_node", "to_node")
        )
        graph = csr_array((np.ones(len(links)), self._ends().T), shape=(len(nodes), len(nodes)))
        _, part = connected_components(graph, connection="strong")
        # Of equally large parts, take the one with the first node.
        self._core = part == part[np.bincount(part)[part].argmax()]

    @classmethod
    def from_networkx(cls, graph: networkx.Graph) -> Self:
        """Convert a networkx graph; an undirected edge becomes a link each way.

        Parameters
        ----------
        graph
            Its edges give `km`, or `length` in metres, and `speed` or `speed_kph`. Its nodes give
            `x` and `y` in ``graph.graph["crs"]``, as in OSMnx. Of an OpenStreetMap graph only the
            drivable edges are kept; `read_network` has other profiles.

        Returns
        -------
        RoadNetwork
            The network, with every other attribute as a further column.
        """
        return cls._of(*_exchange.draft_of(graph).finish())

    @property
    def nodes(self) -> pd.DataFrame:
        """A copy of the node table."""
        return self._nodes.copy()

    @property
    def links(self) -> pd.DataFrame:
        """A copy of the link table."""
        return self._links.copy()

    @property
    def speed_profiles(self) -> pd.DataFrame:
        """A copy of the table of speeds by time of day. It may be empty."""
        if self._profiles is None:
            return pd.DataFrame(columns=list(_profiles.COLUMNS))
        return self._profiles.copy()

    @property
    def crs(self) -> str | None:
        """What the coordinates are: "lonlat", "km" or None."""
        return self._crs

    @property
    def credit(self) -> str:
        """Whom maps of the network must credit, such as OpenStreetMap. It may be empty."""
        return self._credit

    @property
    def km(self) -> float:
        """The total length of all links."""
        return float(self._links["km"].sum())

    @property
    def warnings(self) -> tuple[str, ...]:
        """What reading corrected or assumed, and what looks odd in the graph."""
        found = list(self._notes)
        repeats = self._links["link"][self._links.duplicated(["from_node", "to_node"])]
        outside = self._nodes["node"][~self._core]
        for ids, what in (
            (repeats, "links that repeat the two nodes of an earlier link"),
            (outside, "nodes outside the largest strongly connected part"),
        ):
            if len(ids):
                found.append(f'{what}: {len(ids):,}, such as "{ids.iloc[0]}"')
        return tuple(found)

    def largest_component(self) -> RoadNetwork:
        """Return the largest part in which every node can reach every other.

        Returns
        -------
        RoadNetwork
            The largest strongly connected part.
        """
        links = self._links[self._core[self._tails] & self._core[self._heads]]
        if links.empty:
            raise InputError("no two nodes can reach each other; add the links that lead back")
        return self._with(self._core_nodes(), links)

    def with_speed_profiles(self, profiles: pd.DataFrame | None) -> RoadNetwork:
        """Return the network with these speeds by time of day, or with none.

        Parameters
        ----------
        profiles
            A row per span of the day: `start` and `end` (such as "7:30"), and either a `factor`
            on the usual speed or a `speed` in km/h. A row applies to its `link`, to its
            `road_class`, or with neither to the whole network. The most specific one holds.

        Returns
        -------
        RoadNetwork
            A copy whose speed profiles are replaced.
        """
        if profiles is not None:
            faults = Faults()
            profiles = _profiles.checked(
                Table.from_frame(profiles, "profiles"), self._links, faults
            )
            faults.raise_any()
        network = copy.copy(self)
        network._profiles = profiles
        return network

    def with_closure(
        self, links: Iterable[str] = (), *, zone: Any = None, vehicles: Iterable[str] | None = None
    ) -> RoadNetwork:
        """Return the network with some links closed.

        Parameters
        ----------
        links
            Their ids. Each direction of a street is a link of its own.
        zone
            Closes every link that touches it: (west, south, east, north), a list of (x, y)
            corners or a shapely polygon, in the network's `crs`.
        vehicles
            The vehicle types or stages of a case that are barred. They are added to the links'
            column `closed_to`. By default the links are closed to all, and so removed.

        Returns
        -------
        RoadNetwork
            A copy with the same nodes.
        """
        chosen = _closures.named(self._links, links, "links")
        if zone is not None:
            if self._crs is None:
                raise InputError("the network has no coordinates, which a zone needs; name links")
            chosen |= _closures.in_zone(self._link_shapes(), zone)
        if not chosen.any():
            raise InputError("there is nothing to close; give `links` or a `zone`")
        if vehicles is None:
            return self._with(self._nodes, self._links[~chosen])
        return self._with(self._nodes, _closures.with_closed_to(self._links, chosen, vehicles))

    def open_to(self, *names: str) -> RoadNetwork:
        """Return the network without the links that are closed to a vehicle type or its stage.

        Parameters
        ----------
        *names
            Vehicle types and stages, as the links' column `closed_to` names them.

        Returns
        -------
        RoadNetwork
            A copy with the same nodes.
        """
        return self._with(self._nodes, self._links[~_closures.barred(self._links, id_list(names))])

    def snap(self, x: ArrayLike, y: ArrayLike) -> pd.DataFrame:
        """Find the nearest node of the largest strongly connected part to each point.

        Parameters
        ----------
        x, y
            Coordinates in the network's `crs`.

        Returns
        -------
        DataFrame
            `node` and `snap_km`, the straight distance to it; a row per point.
        """
        if self._crs is None:
            raise InputError("the network has no coordinates; give positions as node ids")
        rows, km = nearest(self._points[self._core], x, y, lonlat=self._crs == "lonlat")
        return pd.DataFrame({"node": self._core_nodes()["node"].to_numpy()[rows], "snap_km": km})

    def route(self, origin: str, destination: str, *, speed: float | None = None) -> pd.DataFrame:
        """Return the links of the fastest path between two nodes, with their `minutes`.

        A link is driven at the lower of `speed` (km/h) and its own. If some link has neither,
        the path is the shortest by km. Speed profiles and `closed_to` are not applied.

        Parameters
        ----------
        origin, destination
            Node ids.
        speed
            The vehicle's km/h.

        Returns
        -------
        DataFrame
            The path's rows of `links` in order, and the `minutes` on each.
        """
        router = self._router(speed)
        (path,) = self._paths([(origin, destination)], router)
        return self._links.iloc[path].assign(minutes=router.minutes[path]).reset_index(drop=True)

    def travel(
        self, origins: Iterable[str], destinations: Iterable[str], *, speed: float | None
    ) -> tuple[Floats, Floats]:
        """Measure the paths that `route` takes from every origin to every destination.

        Parameters
        ----------
        origins, destinations
            Node ids.
        speed
            The vehicle's km/h, or None to drive each link at its own speed.

        Returns
        -------
        km, minutes : ndarray
            A row per origin and a column per destination; inf where there is no path.
        """
        return self._router(speed).matrices(*self._find(origins, destinations))

    def to_networkx(self) -> networkx.MultiDiGraph:
        """Return the network as a graph whose edge keys are the link ids.

        Returns
        -------
        networkx.MultiDiGraph
            A graph with every column as an attribute, and `length` in metres as in OSMnx.
        """
        return _exchange.to_networkx(self._nodes, self._links, self._crs, self._credit)

    def to_igraph(self) -> igraph.Graph:
        """Return the network as a graph whose vertex names are the node ids.

        Returns
        -------
        igraph.Graph
            A directed graph with every column as an attribute, in the order of the tables.
        """
        return _exchange.to_igraph(self._nodes, self._links, self._ends(), self._crs, self._credit)

    def to_geojson(
        self, path: str | os.PathLike[str] | None = None, *, nodes: bool = False
    ) -> dict[str, Any]:
        """Return the links as a GeoJSON FeatureCollection, and write it to `path` if given.

        Parameters
        ----------
        path
            The file to write.
        nodes
            Whether a point follows for each node.

        Returns
        -------
        dict
            The FeatureCollection, with every column as a property.
        """
        if self._crs is None:
            raise InputError("the network has no coordinates, which GeoJSON needs; add x and y")
        if self._crs == "km":
            message = "the network lies on a plane, so its GeoJSON is in km and fits no base map"
            warnings.warn(message, InputWarning, stacklevel=2)
        links = self._links.drop(columns="geometry")
        features = _geojson.features(links, "LineString", self._link_shapes())
        if nodes:
            features += _geojson.features(self._nodes, "Point", self._points)
        credit = {"attribution": self._credit} if self._credit else {}
        collection = {"type": "FeatureCollection", **credit, "features": features}
        if path is not None:
            write_text(path, json.dumps(collection, ensure_ascii=False))
        return collection

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write GMNS tables and any speed profiles, which `read_network` reads back.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.
        """
        with together(Path(folder)):
            times.write(self.speed_profiles, Path(folder))
            tables.write(self._nodes, self._links, self._crs, self._credit, Path(folder))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RoadNetwork):
            return NotImplemented
        return self is other or (
            (self._crs, self._credit) == (other._crs, other._credit)
            and content(self._nodes) == content(other._nodes)
            and content(self._links) == content(other._links)
            and _profiles.content(self.speed_profiles) == _profiles.content(other.speed_profiles)
        )

    def __repr__(self) -> str:
        sizes = f"{len(self._nodes):,} nodes, {len(self._links):,} links, {self.km:,.1f} km"
        return f"<RoadNetwork: {sizes}>"

    def _repr_html_(self) -> str:
        facts = {
            "Nodes": f"{len(self._nodes):,} ({self._core.sum():,} in the largest connected part)",
            "Links": f"{len(self._links):,} ({self.km:,.1f} km)",
            "Coordinates": self._crs or "none",
            "Speeds": "change through the day" if len(self.speed_profiles) else "the same all day",
        }
        credit = {"Credit": self._credit} if self._credit else {}
        return summary("Road network", facts | credit, self.warnings)

    def _with(self, nodes: pd.DataFrame, links: pd.DataFrame) -> RoadNetwork:
        """Return a network like this one, on some of its nodes and links."""
        if links.empty:
            raise InputError("every link is closed; a network needs at least one")
        profiles = _profiles.on_links(self._profiles, links)
        return self._of(nodes, links, self._crs, self._notes, self._credit, profiles)

    def _core_nodes(self) -> pd.DataFrame:
        """Return the rows of `nodes` in the largest strongly connected part."""
        return self._nodes[self._core]

    def _link_shapes(self) -> list[Floats]:
        """Return every link's points, from its first node to its last."""
        return list(map(link_shape, self._links["geometry"].tolist(), self._points[self._ends()]))

    def _ends(self) -> Indices:
        return np.column_stack([self._tails, self._heads])

    def _find(self, origins: Iterable[str], destinations: Iterable[str]) -> list[Indices]:
        groups = [id_list(origins), id_list(destinations)]
        unknown = {("node", node): 0 for ids in groups for node in ids if node not in self._rows}
        unknown_nodes(unknown, self._rows, "the network").raise_any()
        return [np.array([self._rows[node] for node in ids], dtype=np.intp) for ids in groups]

    def _router(self, speed: float | None, closed: _closures.Mask | None = None) -> Router:
        top = np.nan if speed is None else positive(speed, "speed", "km/h", finite=False)
        km, limits = self._links["km"].to_numpy(), self._links["speed"].to_numpy()
        return Router(len(self._nodes), self._tails, self._heads, km, np.fmin(limits, top), closed)

    def _paths(self, pairs: Sequence[tuple[str, str]], router: Router) -> list[Indices]:
        origins, destinations = self._find([a for a, _ in pairs], [b for _, b in pairs])
        asked = defaultdict(list)
        for at, origin in enumerate(origins.tolist()):
            asked[origin].append(at)
        found = {}
        for origin, ats in asked.items():
            for at, path in zip(ats, router.paths(origin, destinations[ats].tolist()), strict=True):
                if path is None:
                    raise InputError(
                        f'no road leads from node "{pairs[at][0]}" to node "{pairs[at][1]}"; '
                        "choose nodes of the largest strongly connected part, or add the link"
                    )
                found[at] = path
        return [found[at] for at in range(len(pairs))]
