"""Perboli's and Dellaert's files."""

import pytest

import spacetime as st

HEAD = """NAME : a
TYPE : 2ECVRP
DIMENSION : 4
SATELLITES : 1
CUSTOMERS : 2
EDGE_WEIGHT_TYPE : EUC_2D
FLEET_SECTION
L1CAPACITY : 20
L2CAPACITY : 10
L1FLEET: 1
L2FLEET: 2
"""
POINTS = (
    HEAD + "NODE_COORD_SECTION\n{0} 0 0\n{1} 13 0\n{2} 10 4\nSATELLITE_SECTION\n1 10 0\n"
    "DEMAND_SECTION\n{0} 0\n{1} 4\n{2} 5\nDEPOT_SECTION\n0\n-1\nEOF\n"
)
MIXED = (
    HEAD + "NODE_WEIGHT_DEMAND_SECTION:\nc 1 13 0 4 -1\nc 2 10 4 5 -1\ns 1 10 0 2 -1\n"
    "d 0 0 0 100000 -1\n-1\nEOF\n"
)


@pytest.fixture
def read(tmp_path):
    def case(text, **options):
        (tmp_path / "a.dat").write_text(text)
        return st.read_case(tmp_path / "a.dat", **options)

    return case


@pytest.fixture
def matrix(root):
    return (root / "tests/faults/benchmark-perboli-format/tiny.dat").read_text()


@pytest.fixture
def dellaert(root):
    return (root / "tests/faults/benchmark-dellaert-format/tiny.txt").read_text()


def test_perbolis_matrix_costs_32(read, matrix, exact):
    plan = exact(read(matrix), iterations=0)
    assert (plan.status, [route.cost for route in plan.routes]) == ("optimal", [20, 12])
    assert read(matrix.replace("DEMAND", "MAND")) == read(matrix)


@pytest.mark.parametrize("text", [POINTS.format(0, 1, 2), POINTS.format(1, 2, 3), MIXED])
def test_perbolis_coordinates(read, text):
    case = read(text)
    sites = [["D1", 0, 0], ["S1", 10, 0], ["C1", 13, 0], ["C2", 10, 4]]
    assert case.sites[["site", "x", "y"]].values.tolist() == sites
    assert case.orders["quantity"].tolist() == [4, 5]
    assert case.vehicles[["total", "capacity"]].values.tolist() == [[1, 20], [2, 10]]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("DIMENSION : 4", "DIMENSION : 5", "line 3: one depot, 1 satellites and 2 customers"),
        ("L2FLEET: 2\n", "", "has no L2FLEET"),
        ("\n1 0\n", "\n1 3\n", "line 20: the demand of a depot or a satellite must be 0"),
        ("EOF", "TIME_WINDOW_SECTION", "TIME_WINDOW_SECTION cannot be honoured"),
    ],
)
def test_a_fault_in_perbolis_file(read, matrix, old, new, cause):
    with pytest.raises(st.InputError, match=cause):
        read(matrix.replace(old, new))


def test_dellaerts_file_drives_32_with_the_published_fleet(read, dellaert, exact):
    plan = exact(read(dellaert), iterations=0)
    assert (plan.costs["km"].sum(), plan.cost) == (32, 32 + 50 + 25)
    truck, van = plan.routes
    assert van.stops[0].depart >= truck.stops[1].arrive + 10


def test_dellaerts_fleet_and_depots(read, dellaert, exact):
    fleet = {"truck_cost": 0, "van_cost": 1, "van_capacity": 5}
    case = read(dellaert + "\n10 -2 0\n", fleet=fleet)
    assert case.sites["site"].tolist() == ["D1", "D2", "S1", "C1", "C2"]
    assert exact(case, iterations=0).cost == 4 + (6 + 1) + (8 + 1)
    alike = dellaert.replace("10     0    10", "10 0 0")
    with pytest.raises(st.InputError, match="cannot tell which of the last 2 rows are depots"):
        read(alike)
    assert read(alike, fleet={"depots": 1, "vans": 3}).vehicles["total"].tolist()[1] == 3


@pytest.mark.parametrize(
    "fleet", [{"van": 1}, {"vans": 1.5}, {"van_capacity": 0}, {"depots": 2}, 3]
)
def test_a_wrong_fleet_is_refused(read, dellaert, fleet):
    with pytest.raises(st.InputError, match="fleet"):
        read(dellaert, fleet=fleet)


def test_a_file_with_vehicles_takes_no_fleet(read, matrix):
    with pytest.raises(st.InputError, match="states its own vehicles"):
        read(matrix, fleet={"vans": 1})
