import pandas as pd
import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings("ignore::spacetime._base.errors.InputWarning")


@pytest.fixture(scope="module")
def roads():
    """Three sides of a square of 11 km, and a lane that joins nothing."""
    points = [(24, 60), (24.2, 60), (24.2, 60.1), (24, 60.1), (24.5, 60), (24.51, 60)]
    nodes = pd.DataFrame(points, columns=["x", "y"]).assign(node=list("abcdef"))
    links = pd.DataFrame(map(tuple, ["ab", "ba", "bc", "cb", "cd", "dc", "ef"]))
    links = links.set_axis(["from_node", "to_node"], axis=1).assign(km=11.2)
    return st.RoadNetwork(nodes, links, crs="lonlat")


@pytest.fixture
def strays(depots):
    def find(network, *places):
        sites = {name: {"lon": 24, "lat": 60} for name in ("D1", "D2", "c1", "c2")}
        for number, (lon, lat) in enumerate(places, 1):
            sites[f"s{number}"] = {"role": "customer", "lon": lon, "lat": lat}
        blank = {"x": None, "y": None}
        data = depots(network=network, sites={k: v | blank for k, v in sites.items()})._data()
        return data.travel.strays(data.sites)

    return find


@pytest.mark.parametrize(
    ("place", "cause"),
    [
        ((60, 24), "longitude and latitude seem to be swapped"),
        ((-24, 60), "longitude seems to have the wrong sign"),
        ((24, -60), "latitude seems to have the wrong sign"),
        ((0, 0), "address that was not found"),
        ((24.5, 60), "cut off"),
        ((24.1, 60.001), "no junction nearby"),
        ((24.1, 60.05), "no road there"),
        ((25, 61), "outside the network"),
    ],
)
def test_a_far_site_gets_its_likely_cause(strays, roads, place, cause):
    (message,) = strays(roads, place)
    assert cause in message


def test_the_site_and_its_distance_are_named(strays, roads):
    (message,) = strays(roads, (24.001, 60.001), (24, 59.9))
    assert message.startswith('sites row 6: site "s2" is 11.1 km from the nearest usable junction')


def test_of_many_sites_the_farthest_are_named(strays, roads):
    messages = strays(roads, *((24, 59 - step) for step in range(7)))
    assert (len(messages), '"s7"' in messages[0], messages[-1][-3:]) == (6, True, ": 2")


def test_without_roads_a_swap_is_told_from_a_distant_site(strays):
    (message,) = strays(None, (10, 50), (60.1, 24.1))
    assert '"s2"' in message
    assert "swapped" in message


def test_metres_on_a_plane_are_noticed(depots):
    data = depots(network=st.synthetic_city(size_km=21), sites={"c2": {"x": 9e3, "y": 4e3}})._data()
    (message,) = data.travel.strays(data.sites)
    assert "metres" in message
