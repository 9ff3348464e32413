"""Turn restrictions: from OpenStreetMap, from GMNS and from a table."""

import json
import pickle
from itertools import pairwise

import networkx as nx
import numpy as np
import osmium
import pandas as pd
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings("ignore:links with no usable maxspeed")

NO_LEFT, ONLY_STRAIGHT = {"restriction": "no_left_turn"}, {"restriction": "only_straight_on"}
#      23 --7-- 33
#      |4       |6
# 12 -1- 22 -2- 32 -5- 42     The numbers on the lines are ways.
#      |3
#      21
WAYS = ([12, 22], [22, 32], [22, 21], [22, 23], [32, 42], [32, 33], [23, 33])


@pytest.fixture
def read(town_of, tmp_path):
    def network(*turns, profile=None):
        town = town_of(*((nodes, {}) for nodes in WAYS), turns=turns)
        return st.read_network(town.write(tmp_path), profile=profile)

    return network


def banned(roads):
    return {" ".join(filter(None, row[:3])) for row in roads.turn_restrictions.to_numpy()}


def path(roads, origin, destination):
    return " ".join(roads.route(origin, destination)["to_node"])


def test_the_van_goes_round_the_block(root, run):
    town = root / "tests" / "faults" / "osm-turn-ban" / "town.osm"
    facts = json.loads(run("network", town, "--route", 1, 3, "--json")[1])
    assert facts["route_km"] == pytest.approx(2.82, abs=0.005)


def test_the_van_passes_no_barrier(root):
    roads = st.read_network(root / "tests" / "faults" / "osm-barriers" / "town.osm")
    (link,) = roads.route("1", "3").itertuples()
    assert (link.osm_way_id, link.km) == (14, pytest.approx(1.14, abs=0.005))


@pytest.mark.parametrize(
    ("turn", "wanted"),
    [
        ((NO_LEFT, 1, 22, 4), {"1-1 4-1"}),
        ((ONLY_STRAIGHT, 1, 22, 2), {"1-1 1-1-r", "1-1 3-1", "1-1 4-1"}),
        (({"restriction": "no_u_turn"}, 1, 22, 1), {"1-1 1-1-r"}),
        ((NO_LEFT, 1, [2], 6), {"1-1 2-1 6-1"}),
        ((NO_LEFT, 1, [6, 2], 7), {"1-1 2-1;6-1 7-1-r"}),
        (
            (ONLY_STRAIGHT, 1, [2], 5),
            {"1-1 1-1-r", "1-1 3-1", "1-1 4-1", "1-1 2-1 2-1-r", "1-1 2-1 6-1"},
        ),
        (({"restriction": "no_right_turn_on_red"}, 1, 22, 3), set()),
        ((NO_LEFT, 1, 22, 99), set()),
    ],
)
def test_what_a_restriction_bans(read, turn, wanted):
    assert banned(read(turn)) == wanted


@pytest.mark.parametrize(
    ("tags", "profiles"),
    [
        (NO_LEFT, "drive truck bicycle"),
        (NO_LEFT | {"except": "bus; bicycle"}, "drive truck"),
        (NO_LEFT | {"except": "hgv"}, "drive bicycle"),
        (NO_LEFT | {"except": "motorcar"}, "truck bicycle"),
        (NO_LEFT | {"type": "restriction:hgv"}, "truck"),
        (NO_LEFT | {"restriction:bicycle": "none"}, "drive truck"),
        ({"restriction:hgv": "no_left_turn"}, "truck"),
        ({"restriction:motorcar": "no_left_turn"}, "drive truck"),
        ({"restriction:bus": "no_left_turn"}, ""),
        ({"restriction:conditional": "no_left_turn @ (07:00-09:00)"}, "drive truck bicycle"),
        ({"restriction:conditional": "no_left_turn @ (weight>7.5)"}, "truck"),
    ],
)
def test_whom_a_restriction_binds(read, tags, profiles):
    roads = read((tags, 1, 22, 4))
    bound = [name for name in ("drive", "truck", "bicycle") if banned(roads.for_profile(name))]
    assert bound == profiles.split()


def test_a_via_way_binds_only_those_who_come_from_the_first_way(read):
    roads = read((NO_LEFT, 1, [2], 5))
    assert path(roads, "21", "42") == "22 32 42"
    assert not path(roads, "12", "42").startswith("22 32 42")


def test_a_restriction_whose_members_do_not_meet_is_named(read):
    with pytest.warns(st.InputWarning, match="do not meet: 1, such as town.osm relation 1"):
        assert not banned(read((ONLY_STRAIGHT, 1, 22, 5)))


def test_restrictions_survive_saving_pickling_and_exports(read, tmp_path):
    roads = read((NO_LEFT, 1, [2], 6), (ONLY_STRAIGHT, 3, 22, 4))
    roads.save(tmp_path / "saved")
    with pytest.warns(st.InputWarning, match="networkx will ignore the network's banned turns: 4"):
        nx.write_graphml(roads.to_networkx(), tmp_path / "town.graphml")
    copies = [st.read_network(tmp_path / name) for name in ("saved", "town.graphml")]
    for other in *copies, pickle.loads(pickle.dumps(roads)):
        assert banned(other) == banned(roads)
    free = roads.with_turn_restrictions(None)
    free.save(tmp_path / "saved")
    assert st.read_network(tmp_path / "saved") == free != roads
    assert not banned(free.for_profile("truck"))
    assert banned(roads.with_closure(["6-1"])) == banned(roads) - {"1-1 2-1 6-1"}


def test_removing_a_saved_link_drops_its_restrictions(read, tmp_path):
    read((ONLY_STRAIGHT, 1, 22, 2)).save(tmp_path / "saved")
    rows = (file := tmp_path / "saved" / "link.csv").read_text("utf-8").splitlines()
    file.write_text("\n".join(row for row in rows if not row.startswith("3-1,")), "utf-8")
    with pytest.warns(st.InputWarning, match='left out: 1, such as .* no link "3-1"'):
        assert banned(st.read_network(tmp_path / "saved")) == {"1-1 1-1-r", "1-1 4-1"}


def test_those_who_ignore_restrictions_say_so(read):
    roads = read((NO_LEFT, 1, 22, 4))
    for export in roads.to_igraph, lambda: st.expand(roads, horizon=5):
        with pytest.warns(st.InputWarning, match="ignore .*banned turns: 1"):
            export()
    assert roads.to_geojson()["turn_restrictions"][0]["to_link"] == "4-1"


def test_sites_are_not_snapped_where_restrictions_let_nobody_in(read):
    roads = read(*((NO_LEFT, way, 32, 5) for way in (2, 6)))
    assert roads.snap([10.008], [60.002])["node"].tolist() == ["32"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"from_link": "1-1", "to_link": "44-1"}, 'row 1: the network has no link "44-1"'),
        ({"from_link": "1-1", "to_link": "5-1"}, 'link "5-1" does not start where link "1-1" ends'),
        ({"from_link": "1-1", "to_link": "2-1", "profile": "van"}, 'profile "van" is unknown'),
        ({"from_link": "1-1", "to_link": "2-1", "via_link": "3-1"}, "via_links"),
        ({"from_link": "1-1"}, "to_link"),
    ],
)
def test_a_wrong_table_is_explained(read, row, cause):
    with pytest.raises(st.InputError, match=cause):
        read().with_turn_restrictions(pd.DataFrame([row]))


def test_gmns_bans_the_turns_that_its_movements_leave_out(tmp_path):
    tables = {
        "node": "node_id,x_coord,y_coord\n1,0,0\n2,1,0\n3,2,0\n4,1,1",
        "link": "link_id,from_node_id,to_node_id,directed\na,2,1,0\nb,2,3,0\nc,2,4,0",
        "movement": "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n"
        "1,2,a,b,\n2,2,a,c,bike\n3,4,a,b,\n4,2,a,b,cars and vans",
    }
    for name, text in tables.items():
        (tmp_path / f"{name}.csv").write_text(text)
    with pytest.warns(st.InputWarning) as issued:
        roads = st.read_network(tmp_path, crs="km")
    unmatched, unknown = (str(warning.message) for warning in issued)
    assert unmatched.endswith("do not meet at their node: 1, such as movement.csv row 4")
    assert unknown.endswith("allowed_uses are unknown: 1, such as movement.csv row 5")
    roads.save(tmp_path / "saved")
    for network in roads, st.read_network(tmp_path / "saved"):
        assert banned(network) == {"a-r a", "a-r c"}
        assert path(network, "1", "4") == "2 3 2 4"
        assert path(network.for_profile("bicycle"), "1", "4") == "2 4"


@pytest.mark.parametrize("compiled", [False, True])
def test_paths_agree_with_a_search_that_remembers_its_last_links(monkeypatch, compiled):
    monkeypatch.setattr("spacetime.network._paths._LARGE", 0 if compiled else np.inf)
    city, rng = st.synthetic_city("irregular", nodes=25, seed=2), np.random.default_rng(0)
    links = city.links.set_index("link")
    head, minutes = links["to_node"].to_dict(), (60 * links["km"] / links["speed"]).to_dict()
    leaving = {node: list(own) for node, own in links.groupby("from_node").groups.items()}
    bans = set()
    for length in rng.integers(2, 5, 90):
        ban = [rng.choice(links.index)]
        while len(ban) < length:
            ban.append(rng.choice(leaving[head[ban[-1]]]))
        bans.add(tuple(ban))
    rows = [{"from_link": b[0], "via_links": ";".join(b[1:-1]), "to_link": b[-1]} for b in bans]
    roads = city.with_turn_restrictions(pd.DataFrame(rows))

    def legal(way):
        return not any(way[a:b] in bans for b in range(len(way) + 1) for a in range(b))

    graph, waiting = nx.DiGraph(), [(node, ()) for node in leaving]
    while waiting:
        node, last = state = waiting.pop()
        for link in leaving[node]:
            if legal((*last, link)):
                following = head[link], (*last, link)[-3:]
                waiting += [following] * (following not in graph)
                graph.add_edge(state, following, weight=minutes[link])
    ids = list(leaving)
    km, found = roads.travel(ids, ids, speed=None)
    assert (found > city.travel(ids, ids, speed=None)[1] + 1e-6).mean() > 0.2
    for row, origin in enumerate(ids):
        reached = nx.single_source_dijkstra_path_length(graph, (origin, ()))
        wanted = [min((t for s, t in reached.items() if s[0] == n), default=np.inf) for n in ids]
        np.testing.assert_allclose(found[row], wanted)
        route = roads.route(origin, ids[column := np.isfinite(km[row]).nonzero()[0][-1]])
        assert legal(tuple(route["link"]))
        assert route["km"].sum() == pytest.approx(km[row, column])


@pytest.mark.parametrize("profile", ["drive", "truck"])
def test_no_restriction_of_helsinki_is_driven(public_data, profile):
    file = public_data / "osm" / "Helsinki.osm.pbf"
    roads = st.read_network(file, profile=profile)
    links, tried, count = roads.links, 0, 0
    for relation in osmium.FileProcessor(file, osmium.osm.RELATION):
        if relation.tags.get("type") != "restriction":
            continue
        count += 1
        ref = {member.role: member.ref for member in relation.members}
        via, only = str(ref["via"]), relation.tags["restriction"].startswith("only_")
        entering = links[(links["osm_way_id"] == ref["from"]) & (links["to_node"] == via)]
        for origin in entering["from_node"]:
            ends = links["to_node"][links["from_node"] == via].to_numpy()
            for end in ends[np.isfinite(roads.travel([origin], ends, speed=30)[0][0])]:
                tried += 1
                for a, b in pairwise(roads.route(origin, end).itertuples()):
                    if (a.osm_way_id, a.to_node) == (ref["from"], via):
                        assert (b.osm_way_id == ref["to"]) == only
    assert (count, tried > 60) == (45, True)


def test_a_cache_that_cannot_be_written_does_not_end_a_search(monkeypatch):
    from spacetime.network import _sweep

    def full_disk(*_):
        raise OSError(28, "No space left on device")

    def uncached(*arguments):
        return _sweep._sweep(*arguments)

    uncached.signatures = []
    city = st.synthetic_city(nodes=25)
    wanted = city.route("1", "25")
    monkeypatch.setattr("spacetime.network._paths._LARGE", 0)
    monkeypatch.setattr(_sweep, "_cached", full_disk)
    monkeypatch.setattr(_sweep, "_uncached", uncached)
    assert city.route("1", "25").equals(wanted)
