from itertools import pairwise

import networkx as nx
import pytest

import spacetime as st


@pytest.fixture(scope="module")
def case(cases):
    return st.read_case(cases / "multimodal-1")


@pytest.fixture(scope="module")
def network(case):
    return st.expand(case)


def test_there_are_five_kinds_of_arc(network):
    assert set(network.arcs["kind"]) == {"travel", "wait", "service", "transfer", "scheduled"}


def test_no_arc_goes_back_in_time(network):
    assert (network.arcs["arrive"] >= network.arcs["depart"]).all()


def test_scheduled_arcs_leave_on_the_timetable(tiny):
    case = tiny(services={"truck": {"first": 7, "headway": 50}})
    runs = st.expand(case).arcs.query("kind == 'scheduled'")
    assert runs[["depart", "arrive", "cost"]].to_numpy().tolist() == [
        [leaves, leaves + 10, 30] for leaves in (7, 57, 107, 157)
    ]


def test_a_transfer_takes_its_time(tiny):
    arcs = st.expand(tiny(sites={"A": {"transfer_time": 4}})).arcs
    transfers = arcs.query("kind == 'transfer' and origin == 'A'")
    assert set(transfers["arrive"] - transfers["depart"]) == {0, 4}


def test_service_starts_only_within_the_window(tiny):
    arcs = st.expand(tiny(orders={"o1": {"pickup_from": 5, "pickup_by": 8}})).arcs
    assert arcs.query("kind == 'service' and origin == 's1'")["depart"].tolist() == [5, 6, 7, 8]


def test_times_out_of_reach_of_the_start_or_the_end_are_pruned(tiny):
    times = st.expand(tiny(period_length=30)).vertices.groupby("site", observed=True)["time"]
    assert times.min().to_dict() == {"D": 0, "s1": 1, "s2": 2, "A": 3, "B": 13, "c1": 14, "c2": 15}
    assert times.max()[["D", "A", "c1"]].tolist() == [15, 18, 29]


def test_a_line_that_no_van_reaches_in_time_is_pruned(tiny):
    case = tiny(
        sites={"far": {"role": "satellite", "x": 0, "y": 100}},
        services={"other": {"origin": "far", "destination": "B", "vehicle": "truck"}},
    )
    assert "far" not in set(st.expand(case).vertices["site"])


def test_every_leg_of_a_plan_is_an_arc(case, network, alns):
    columns = ["vehicle", "origin", "destination", "depart", "arrive"]
    arcs = set(network.arcs[columns].itertuples(index=False, name=None))
    opens = case.orders.groupby("origin")["pickup_from"].max()
    for route in alns(case).routes:
        for stop, to in pairwise(route.stops):
            # An arc to a store ends when its window opens.
            arrive = max(to.arrive, opens.get(to.site, 0))
            assert (route.vehicle, stop.site, to.site, stop.depart, arrive) in arcs


def test_the_cheapest_path_of_one_order_costs_its_optimum(tiny, alns):
    case = tiny(orders={"o2": None}, period_length=30)
    graph = st.expand(case).to_networkx()
    starts, ends = (
        [v for v, at in graph.nodes.items() if (at["vehicle"], at["state"]) == wanted]
        for wanted in (("van", "start"), ("courier", "end"))
    )
    costs = nx.multi_source_dijkstra_path_length(graph, starts, weight="cost")
    assert min(costs[v] for v in ends) == pytest.approx(alns(case).cost)


def test_the_exports_hold_every_vertex_and_arc(network):
    size = len(network.vertices), len(network.arcs)
    graph, other = network.to_networkx(), network.to_igraph()
    assert (len(graph), graph.number_of_edges()) == (other.vcount(), other.ecount()) == size
    assert other.es["kind"] == network.arcs["kind"].tolist()


def test_a_horizon_stands_in_for_period_length(tiny):
    arcs = st.expand(tiny(period_length=None), horizon=30).arcs
    assert len(arcs) == len(st.expand(tiny(period_length=30)).arcs)


def test_a_horizon_too_short_for_any_order_leaves_nothing(tiny):
    assert st.expand(tiny(), horizon=5).arcs.empty


@pytest.mark.parametrize(
    ("settings", "options", "message"),
    [
        ({"period_length": None}, {}, "no period_length"),
        ({"periods": 2}, {"period": 2}, "period 2 has no orders"),
        ({}, {"step": 1e-6}, "take a longer one"),
    ],
)
def test_bad_options_are_explained(tiny, settings, options, message):
    with pytest.raises(st.InputError, match=message):
        st.expand(tiny(**settings), **options)
