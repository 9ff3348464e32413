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
from spacetime.network import _closures, _exchange, _geojson, _other_profiles, _profiles, _turns
from spacetime.network._geometry import Floats, link_shape
from spacetime.network._gmns import movements, tables, times
from spacetime.network._other_profiles import Source
from spacetime.network._paths import Indices, Router
from spacetime.network._schema import (
    checked,
    checked_profile,
    content,
    id_list,
    positive,
    unknown_nodes,
)
from spacetime.network._snapping import nearest

if TYPE_CHECKING:
    import igraph
    import networkx

# The default of an argument for which None has a meaning of its own.
_SAME: Any = object()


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
        self._set_turns((), Source())

    @classmethod
    def _of(
        cls,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        crs: str | None,
        notes: Sequence[str] = (),
        credit: str = "",
        profiles: pd.DataFrame | None = None,
        bans: Sequence[_turns.Ban] = (),
        source: Source | None = None,
    ) -> Self:
        """Make a network from tables that are already checked and in standard form."""
        network = cls.__new__(cls)
        network._adopt(nodes, links, crs, notes, credit, profiles)
        network._set_turns(bans, source or Source())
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

    def _set_turns(self, bans: Sequence[_turns.Ban], source: Source) -> None:
        """Finish a new network: set its restrictions, and find its largest connected part."""
        from scipy.sparse import csr_array
        from scipy.sparse.csgraph import connected_components

        others = [] if source.left_out is None else [source.left_out._links]
        # `_bans` are those of all profiles, and `_own_bans` those that hold on these links.
        self._source, self._bans = source, _turns.on_links(bans, self._links, *others)
        own = [ban for ban in self._bans if ban.profile in ("", source.profile)]
        self._own_bans = _turns.on_links(own, self._links)
        self._turns: _turns.TurnGraph | None = None
        node, tails, heads = np.arange(len(self._nodes)), self._tails, self._heads
        if self._own_bans:
            row_of = {link: row for row, link in enumerate(self._links["link"].tolist())}
            banned = {tuple(row_of[link] for link in ban.links) for ban in self._own_bans}
            self._turns = _turns.turn_graph(len(node), tails, heads, banned)
            node, tails, heads = self._turns[:3]
        graph = csr_array((np.ones(len(tails)), (tails, heads)), shape=(len(node), len(node)))
        _, part = connected_components(graph, connection="strong")
        self._core = np.zeros(len(self._nodes), dtype=bool)
        # Of equally large parts, take the one with the first node.
        self._core[node[part == part[np.bincount(part)[part].argmax()]]] = True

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
        raw = _exchange.raw_network_of(graph)
        network = cls._of(*raw.finish())
        _other_profiles.complete(network, raw)
        return network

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
    def turn_restrictions(self) -> pd.DataFrame:
        """The turns that no path takes: `from_link`, `via_links`, `to_link` and `profile`."""
        return _turns.as_table(self._own_bans)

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
        kept = self._core[self._tails] & self._core[self._heads]
        if not kept.any():
            raise InputError("no two nodes can reach each other; add the links that lead back")
        return _other_profiles.trimmed(self, self._core_nodes(), kept)

    def for_profile(
        self, profile: str, *, weight: float | None = None, height: float | None = None
    ) -> RoadNetwork:
        """Return the roads of another kind of vehicle, from the same source.

        Closures and speed profiles carry over to the same streets.

        Parameters
        ----------
        profile
            "drive", "truck", "bicycle" or "all".
        weight
            The vehicle's gross weight in tonnes. Links with a lower limit are left out.
        height
            The vehicle's height in metres. Links with a lower limit are left out.

        Returns
        -------
        RoadNetwork
            The roads that the vehicle may use, with its own turn restrictions.
        """
        tonnes = np.nan if weight is None else positive(weight, "weight", "tonnes")
        metres = np.nan if height is None else positive(height, "height", "metres")
        for message in _other_profiles.missing_data(self, checked_profile(profile), tonnes, metres):
            warnings.warn(message, InputWarning, stacklevel=2)
        return _other_profiles.for_profile(self, profile, tonnes, metres)

    def with_turn_restrictions(self, restrictions: pd.DataFrame | None) -> RoadNetwork:
        """Return the network with these turn restrictions, or with none.

        Parameters
        ----------
        restrictions
            A row per banned turn: `from_link`, `to_link`, and optionally `via_links`, the links
            between them, separated by semicolons. A row with a `profile` holds only for the roads
            of that profile.

        Returns
        -------
        RoadNetwork
            A copy whose turn restrictions are replaced.
        """
        bans: Sequence[_turns.Ban] = ()
        if restrictions is not None:
            bans = _turns.checked(Table.from_frame(restrictions, "restrictions"), self._links)
        network = copy.copy(self)
        network._set_turns(bans, self._source)
        return network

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
        network._profiles, network._source = profiles, self._source.without_speed_profiles()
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
        chosen, source = _closures.named(self._links, links, "links"), self._source
        if vehicles is not None and not isinstance(vehicles, str) and np.iterable(vehicles):
            vehicles = list(vehicles)
        if zone is not None:
            if self._crs is None:
                raise InputError("the network has no coordinates, which a zone needs; name links")
            chosen |= _closures.in_zone(self._link_shapes(), zone)
            names = () if vehicles is None else id_list(vehicles)
            source = source.with_zone(_closures.area_of(zone).wkt, names)
        if not chosen.any():
            raise InputError("there is nothing to close; give `links` or a `zone`")
        if vehicles is None:
            return self._with(self._nodes, self._links[~chosen], source)
        return self._with(
            self._nodes, _closures.with_closed_to(self._links, chosen, vehicles), source
        )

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
        closed = _closures.barred(self._links, id_list(names))
        return self._with(self._nodes, self._links[~closed], self._source.open_to(id_list(names)))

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
        the path is the shortest by km. It keeps the turn restrictions. Speed profiles and
        `closed_to` are not applied.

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
        graph = _exchange.to_networkx(self._nodes, self._links, self._crs, self._credit)
        graph.graph.update(self._exported_turns("networkx"))
        return graph

    def to_igraph(self) -> igraph.Graph:
        """Return the network as a graph whose vertex names are the node ids.

        Returns
        -------
        igraph.Graph
            A directed graph with every column as an attribute, in the order of the tables.
        """
        graph = _exchange.to_igraph(self._nodes, self._links, self._ends(), self._crs, self._credit)
        for name, text in self._exported_turns("igraph").items():
            graph[name] = text
        return graph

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
            The FeatureCollection, with every column as a property. Turn restrictions are listed in
            its member `turn_restrictions`, which map programs do not read.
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
        collection: dict[str, Any] = {"type": "FeatureCollection", **credit, "features": features}
        if self._own_bans:
            collection["turn_restrictions"] = self.turn_restrictions.to_dict("records")
        if path is not None:
            write_text(path, json.dumps(collection, ensure_ascii=False))
        return collection

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write GMNS tables, which `read_network` reads back.

        Speed profiles, turn restrictions and the roads of other profiles are written beside them.

        Parameters
        ----------
        folder
            Where to write. It is made if it does not exist.
        """
        with together(Path(folder)):
            times.write(self.speed_profiles, Path(folder))
            movements.write(self._bans, Path(folder))
            _other_profiles.write(self, Path(folder))
            tables.write(self._nodes, self._links, self._crs, self._credit, Path(folder))

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, RoadNetwork):
            return NotImplemented
        return self is other or (
            (self._crs, self._credit) == (other._crs, other._credit)
            and content(self._nodes) == content(other._nodes)
            and content(self._links) == content(other._links)
            and _profiles.content(self.speed_profiles) == _profiles.content(other.speed_profiles)
            and {ban.links for ban in self._own_bans} == {ban.links for ban in other._own_bans}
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
        if self._own_bans:
            facts["Banned turns"] = f"{len(self._own_bans):,}"
        credit = {"Credit": self._credit} if self._credit else {}
        return summary("Road network", facts | credit, self.warnings)

    def _with(
        self,
        nodes: pd.DataFrame,
        links: pd.DataFrame,
        source: Source | None = None,
        *,
        speeds: pd.DataFrame | None = _SAME,
        bans: Sequence[_turns.Ban] = _SAME,
    ) -> RoadNetwork:
        """Return a network like this one, on other nodes and links."""
        if links.empty:
            raise InputError("every link is closed; a network needs at least one")
        speeds = _profiles.on_links(self._profiles if speeds is _SAME else speeds, links)
        parts = speeds, self._bans if bans is _SAME else bans, source or self._source
        return self._of(nodes, links, self._crs, self._notes, self._credit, *parts)

    def _exported_turns(self, library: str) -> dict[str, str]:
        """Return the restrictions as a graph's attribute. It is text, which GraphML can hold."""
        if not self._own_bans:
            return {}
        warnings.warn(
            f"paths found with {library} will ignore the network's banned turns: "
            f'{len(self._own_bans):,}; they are listed in the graph\'s "turn_restrictions"',
            InputWarning,
            stacklevel=3,
        )
        table = self.turn_restrictions.drop(columns="profile")
        return {"turn_restrictions": json.dumps(table.to_dict("records"), ensure_ascii=False)}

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
        ends, speeds = (self._tails, self._heads), np.fmin(limits, top)
        return Router(len(self._nodes), *ends, km, speeds, closed, self._turns)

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
