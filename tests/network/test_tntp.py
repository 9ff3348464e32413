import pytest

import spacetime as st

pytestmark = pytest.mark.filterwarnings("error::spacetime._base.errors.InputWarning")

# Each 0.558 km from the one before.
NODES = "Node\tX\tY\t;\n1\t10\t60\t;\n2\t10.01\t60\t;\n3\t10.02\t60\t;\n"


@pytest.fixture
def files(tmp_path):
    def write(*links, nodes=NODES, count=None, through=1, length="length"):
        lines = [
            f"<NUMBER OF LINKS> {count or len(links)}\t",
            f"<FIRST THRU NODE> {through}",
            "<END OF METADATA>\n",
            f"~\tinit_node\tterm_node\tcapacity\t{length}\tfree_flow_time\t;",
            *(f"\t{link}\t;" for link in links),
        ]
        (tmp_path / "Town_net.tntp").write_text("\n".join(lines))
        if nodes:
            (tmp_path / "Town_node.tntp").write_text(nodes)
        return tmp_path

    return write


def test_speed_follows_from_the_free_flow_time(files):
    folder = files("1 2 900 0.6 1.5 0.15 4 0 0 7", "2 3 900 0.6 0")
    roads = st.read_network(folder)
    link = roads.links.iloc[0]
    assert link[["km", "speed", "road_class", "capacity"]].tolist() == [0.6, 24, "7", 900]
    assert roads.route("1", "3", speed=36)["minutes"].tolist() == pytest.approx([1.5, 1])
    assert st.read_network(folder / "Town_node.tntp") == roads


def test_the_header_may_give_the_unit(files):
    roads = st.read_network(files("1 2 900 5280 1", nodes=None, length="Length (ft)"))
    assert (roads.km, roads.crs) == (pytest.approx(1.609344), None)


def test_lengths_that_are_times_are_measured_instead(files):
    folder = files("1 2 900 6 6")
    with pytest.warns(st.InputWarning, match="repeat the free-flow times"):
        (link,) = st.read_network(folder).route("1", "2").to_dict("records")
    assert (link["km"], link["minutes"]) == pytest.approx((0.558, 6), abs=1e-3)
    assert st.read_network(folder, length_unit="km").km == 6


def test_times_in_hours_are_noticed(files):
    with pytest.warns(st.InputWarning, match="hours"):
        assert st.read_network(files("1 2 900 0.6 0.02")).links["speed"][0] == pytest.approx(30)


def test_no_path_leads_through_a_zone(files):
    folder = files("2 1 9 0.6 1", "1 3 9 1.2 1", "2 3 9 0.6 5", through=2)
    with pytest.warns(st.InputWarning, match='"1-in"'):
        roads = st.read_network(folder)
    assert roads.travel(["2", "1"], ["3", "1-in"], speed=None)[1][0] == pytest.approx([5, 1])


def test_a_file_that_was_cut_short_is_noticed(files):
    with pytest.warns(st.InputWarning, match="promises 2 links"):
        st.read_network(files("1 2 900 0.6 1", count=2))


def test_faults_name_their_rows(files):
    with pytest.raises(st.InputError) as caught:
        st.read_network(files("1 2 900", "1 2 900 far 1", "1 9 900 0.6 1"))
    places = sorted(fault.split(":")[0] for fault in caught.value.faults)
    assert places == [f"Town_net.tntp row {row}" for row in (6, 7, 8)]


def test_a_folder_of_several_networks_needs_a_choice(files):
    folder = files("1 2 900 0.6 1")
    (folder / "Other_net.tntp").touch()
    with pytest.raises(st.InputError, match="several"):
        st.read_network(folder)
    with pytest.raises(st.InputError, match="no links"):
        st.read_network(folder / "Other_net.tntp")
