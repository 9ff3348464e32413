"""The space–time network, as its user sees it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._base.notebook import summary
from spacetime._expansion.roads import RoadLevel
from spacetime._expansion.sites import SiteLevel
from spacetime._network_studies.reach import Reach, rounding_error

if TYPE_CHECKING:
    from spacetime._choice.logit import MixedLogit
    from spacetime._exact.roads.over_time import FlowOverTime

Nodes = str | Iterable[str]


class SpaceTimeNetwork:
    """Vertices, which are places at times, and the arcs between them. `expand` makes one.

    It is held in arrays. The tables and the graphs are exports, made on each call.

    The methods for paths, isochrones, prisms and flows need a network of roads. Their times are
    minutes from the `clock_start` of `expand`. Paths, isochrones and prisms have exact times,
    whatever the step, unless you ask for `rounded` ones.

    Examples
    --------
    >>> roads = st.synthetic_city("grid", size_km=4, nodes=25, seed=1)
    >>> network = st.expand(roads, horizon=30)
    >>> path = network.earliest_path("1", "25", depart=5)
    >>> list(path.columns)
    ['link', 'from_node', 'to_node', 'km', 'depart', 'arrive']
    >>> path["to_node"].iloc[-1]
    '25'
    """

    def __init__(self, level: SiteLevel | RoadLevel) -> None:
        self._level = level

    @property
    def vertices(self) -> pd.DataFrame:
        """A row per vertex: `node` and `time`; for a case `site`, `state`, `layer`, `vehicle`."""
        return self._level.vertices()

    @property
    def arcs(self) -> pd.DataFrame:
        """A row per arc: its vertices `tail` and `head`, its `kind`, places, times and km.

        On roads the kinds are travel and wait, and an arc has its `link` and true `minutes`.
        A case also has service, transfer, scheduled and reload, and a `cost`. A route's fixed
        cost lies on the arc that leaves its start. An arc's wages are those of its least duration.
        """
        return self._level.arcs()

    def to_networkx(self) -> Any:
        """Export the network to NetworkX.

        Returns
        -------
        networkx.MultiDiGraph
            The graph, with the columns of `vertices` and `arcs` as attributes.
        """
        import networkx

        arcs = self.arcs
        graph = networkx.MultiDiGraph()
        graph.add_nodes_from(self.vertices.to_dict("index").items())
        graph.add_edges_from(
            (row.pop("tail"), row.pop("head"), row) for row in arcs.to_dict("records")
        )
        return graph

    def to_igraph(self) -> Any:
        """Export the network to igraph.

        Returns
        -------
        igraph.Graph
            The directed graph, with the columns of `vertices` and `arcs` as attributes.
        """
        import igraph

        arcs = self.arcs
        return igraph.Graph(
            n=len(self._level.expansion.place),
            edges=arcs[["tail", "head"]].to_numpy(),
            directed=True,
            vertex_attrs=self.vertices.to_dict("list"),
            edge_attrs=arcs.drop(columns=["tail", "head"]).to_dict("list"),
        )

    def rounding_error(
        self,
        *,
        over_km: float | Iterable[float] = (0, 3, 10),
        origins: int = 100,
        depart: float = 0,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Compare earliest arrivals over the rounded `arcs` with the exact ones.

        The trips lead from random origins to every node that they reach within the horizon.

        Parameters
        ----------
        over_km
            For each of these lengths, the trips that are longer are summed up in one row.
        origins
            The number of origins.
        depart
            The minute at which the trips start.
        seed
            The seed for drawing the origins.

        Returns
        -------
        pandas.DataFrame
            A row per length, with the number of `trips`. `bias` is the relative error of their
            total time. `mean_error` is the mean of their relative errors, and `spread` the mean
            of the absolute values of those. `worst` is the largest error, in minutes.
        """
        return rounding_error(self._roads(), over_km, origins, depart, seed)

    def earliest_arrivals(
        self, origin: Nodes, *, depart: float = 0, rounded: bool = False
    ) -> pd.DataFrame:
        """Return the earliest time at which each node can be reached.

        Parameters
        ----------
        origin
            The id of the node to start from. With several, the best one is used.
        depart
            The minute at which the trip starts.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per node that is reached within the horizon: `node`, `x`, `y`, `arrive`, the
            trip's `minutes`, and the `link` that leads to the node.
        """
        return Reach(self._roads(), rounded).earliest_arrivals(origin, depart)

    def latest_departures(
        self, destination: Nodes, *, arrive: float | None = None, rounded: bool = False
    ) -> pd.DataFrame:
        """Return the latest time at which each node can be left to reach a destination in time.

        Parameters
        ----------
        destination
            The id of the node to reach. With several, the best one is used.
        arrive
            The minute by which the trip must end: by default the horizon.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per node that can be left at minute 0 or later: `node`, `x`, `y`, `depart`, the
            trip's `minutes`, and the `link` to take.
        """
        return Reach(self._roads(), rounded).latest_departures(destination, self._by(arrive))

    def earliest_path(
        self, origin: Nodes, destination: Nodes, *, depart: float = 0, rounded: bool = False
    ) -> pd.DataFrame:
        """Return the path that arrives first.

        Parameters
        ----------
        origin
            The id of the node to start from. With several, the best one is used.
        destination
            The id of the node to reach. With several, the best one is used.
        depart
            The minute at which the trip starts.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per link: `link`, `from_node`, `to_node`, `km`, `depart` and `arrive`.

        Raises
        ------
        InputError
            If no path arrives in time.
        """
        return Reach(self._roads(), rounded).earliest_path(origin, destination, depart)

    def latest_path(
        self,
        origin: Nodes,
        destination: Nodes,
        *,
        arrive: float | None = None,
        rounded: bool = False,
    ) -> pd.DataFrame:
        """Return the path that leaves last and still arrives in time.

        Parameters
        ----------
        origin
            The id of the node to start from. With several, the best one is used.
        destination
            The id of the node to reach. With several, the best one is used.
        arrive
            The minute by which the trip must end: by default the horizon.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per link: `link`, `from_node`, `to_node`, `km`, `depart` and `arrive`.

        Raises
        ------
        InputError
            If no path arrives in time.
        """
        return Reach(self._roads(), rounded).latest_path(origin, destination, self._by(arrive))

    def isochrones(
        self,
        origin: Nodes,
        minutes: float | Iterable[float],
        *,
        depart: float = 0,
        rounded: bool = False,
    ) -> pd.DataFrame:
        """Return the nodes that can be reached within some numbers of minutes.

        Parameters
        ----------
        origin
            The id of the node to start from. With several, the best one is used.
        minutes
            One limit on the trip's time, or several.
        depart
            The minute at which the trip starts.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per node within the largest limit: `node`, `x`, `y`, `arrive`, the trip's
            `minutes`, and the smallest limit that it lies `within`.
        """
        return Reach(self._roads(), rounded).isochrones(origin, minutes, depart)

    def prism(
        self,
        origin: Nodes,
        destination: Nodes,
        *,
        depart: float = 0,
        arrive: float | None = None,
        stay: float = 0,
        rounded: bool = False,
    ) -> pd.DataFrame:
        """Return the space–time prism of a trip: where it can stop on the way, and when.

        Parameters
        ----------
        origin
            The id of the node to start from. With several, the best one is used.
        destination
            The id of the node to reach. With several, the best one is used.
        depart
            The minute at which the trip starts.
        arrive
            The minute by which the trip must end: by default the horizon.
        stay
            The least number of minutes that the stop must last.
        rounded
            Whether to use the times of `arcs`, which are whole steps, in place of exact times.

        Returns
        -------
        pandas.DataFrame
            A row per node at which the trip can stay that long: `node`, `x`, `y`, the `earliest`
            arrival, the `latest` departure, and the `slack` in minutes.
        """
        reach = Reach(self._roads(), rounded)
        return reach.prism(origin, destination, depart, self._by(arrive), stay)

    def min_cost_flow(
        self,
        demand: pd.DataFrame,
        *,
        vehicles: pd.DataFrame | None = None,
        capacity: float | Mapping[str, float] | None = None,
        choice: MixedLogit | None = None,
        solver: str = "auto",
        time_limit: float = 300,
    ) -> FlowOverTime:
        """Send several commodities over the roads at the least total cost.

        Parameters
        ----------
        demand
            A row per commodity: the nodes `origin` and `destination`, and a `quantity`;
            optionally `commodity`, `pickup_from` and `deliver_by`.
        vehicles
            A row per mode: `vehicle`; optionally `stage`, `speed`, `capacity`, `fixed_cost`,
            `cost_per_km`, `cost_per_minute`, `road_space`, `frequency` and `co2_per_km`.
            By default a unit is a vehicle, and its minutes are its cost.
        capacity
            The vehicles that may enter a link in an hour: one number for all links, or numbers by
            link. Other links have their column `capacity` times their `lanes`, or no limit.
        choice
            Splits each commodity over the modes. Without it they are picked by cost alone.
        solver, time_limit
            As for `solve`.

        Returns
        -------
        FlowOverTime
            The paths, their cost and the loads on the links. Quantities may be fractions.
        """
        # The solvers are slow to import.
        from spacetime._exact.roads.over_time import min_cost_flow

        return min_cost_flow(self._roads(), demand, vehicles, capacity, choice, solver, time_limit)

    def __repr__(self) -> str:
        arrays = self._level.expansion
        return f"<SpaceTimeNetwork: {len(arrays.place):,} vertices, {len(arrays.tail):,} arcs>"

    def _repr_html_(self) -> str:
        arrays = self._level.expansion
        waits = int((arrays.move < 0).sum())
        facts = {
            "Places": "junctions" if isinstance(self._level, RoadLevel) else "a case's sites",
            "Vertices": f"{len(arrays.place):,}",
            "Arcs": f"{len(arrays.tail):,} ({waits:,} for waiting)",
        }
        if len(arrays.time):
            facts["Minutes"] = f"{arrays.time.min():,g} to {arrays.time.max():,g}"
        return summary("Space–time network", facts)

    def _roads(self) -> RoadLevel:
        if not isinstance(self._level, RoadLevel):
            raise InputError("this study needs a network of roads; use expand(case.network)")
        return self._level

    def _by(self, arrive: float | None) -> float:
        return self._roads().horizon if arrive is None else arrive
