import pytest

from spacetime._base.errors import InputError
from spacetime.network._roads import RoadNetwork
from spacetime.network._synthetic import synthetic_city

every_kind = pytest.mark.parametrize("kind", ["grid", "radial", "irregular"])


@every_kind
@pytest.mark.parametrize("nodes", [9, 100, 2000])
def test_a_city_is_valid_connected_and_of_the_size_asked(kind, nodes):
    city = synthetic_city(kind, nodes=nodes, size_km=5)
    assert RoadNetwork(city.nodes, city.links, crs="km") == city
    assert not city.warnings
    assert len(city.nodes) == pytest.approx(nodes, rel=0.2)
    assert city.nodes["x"].max() == 5


@every_kind
def test_a_city_has_arterials_and_one_way_streets(kind):
    links = synthetic_city(kind).links
    pairs = set(zip(links["from_node"], links["to_node"], strict=True))
    assert set(links["speed"]) == {30, 50}
    assert any((b, a) not in pairs for a, b in pairs)


@every_kind
def test_the_seed_decides_the_city(kind):
    assert synthetic_city(kind, seed=1) == synthetic_city(kind, seed=1) != synthetic_city(kind)


@pytest.mark.parametrize("option", [{"kind": "grd"}, {"nodes": 2}, {"size_km": 0}, {"seed": -1}])
def test_a_bad_option_is_named(option):
    with pytest.raises(InputError, match=next(iter(option))):
        synthetic_city(**option)
