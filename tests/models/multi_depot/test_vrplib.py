"""VRPLIB, Solomon and location-routing files."""

import itertools
import re

import numpy as np
import pytest

import spacetime as st

PLAIN = """NAME : four
TYPE : CVRP
DIMENSION : 4
EDGE_WEIGHT_TYPE : EUC_2D
CAPACITY : 10
NODE_COORD_SECTION
1 0 0
2 2 2
3 0 4
4 -3 0
DEMAND_SECTION
1 0
2 4
3 5
4 6
DEPOT_SECTION
1
-1
"""
WINDOWS = "TIME_WINDOW_SECTION\n1 0 100\n2 0 50\n3 10 60\n4 0 90\n"
SOLOMON = """C1

VEHICLE
NUMBER     CAPACITY
  3         10

CUSTOMER
CUST NO.  XCOORD.   YCOORD.    DEMAND   READY TIME  DUE DATE   SERVICE   TIME

    0      0   0   0    0  100   0
    1      2   2   4    0   50   7
    2      0   4   5   10   60   7
    3     -3   0   6    0   90   7
"""
# Two customers and two depots. The near depot holds only one of the orders.
PRINS = "2\n2\n\n0 0\n9 0\n\n1 1\n1 -1\n\n10\n\n5\n20\n\n4\n5\n\n100\n300\n\n50\n\n0\n"


@pytest.fixture
def read(tmp_path):
    def case(text, **options):
        (tmp_path / "a.vrp").write_text(text)
        return st.read_case(tmp_path / "a.vrp", **options)

    return case


def km(case):
    every = np.arange(len(case.sites))
    return case._data().travel.km(every, every, 0)


def test_the_tiny_file_costs_12(root, exact):
    case = st.read_case(root / "tests/faults/benchmark-vrplib-format/tiny.vrp")
    plan = exact(case, iterations=0)
    assert (plan.status, plan.cost, len(plan.routes)) == ("optimal", 12, 1)


@pytest.mark.parametrize(
    ("text", "rounding", "leg"),
    [
        (PLAIN, None, 3),
        (PLAIN + WINDOWS, None, 2.8),
        (PLAIN.replace(": CVRP", ": HFVRP"), None, 8**0.5),
        (PLAIN.replace("EUC", "FLOOR"), None, 2),
        (PLAIN.replace("EUC", "CEIL") + WINDOWS, None, 3),
        (SOLOMON, None, 2.8),
        (PLAIN, "none", 8**0.5),
        (PLAIN, "dimacs", 2.8),
        (PLAIN, "up-0.01", 2.83),
    ],
)
def test_each_family_has_its_rounding(read, text, rounding, leg):
    legs = km(read(text, rounding=rounding))
    assert (legs[0, 1], legs[0, 2], legs[0, 0]) == (pytest.approx(leg), 4, 0)


def test_the_rounding_is_saved_without_a_table(read, tmp_path):
    case = read(PLAIN + WINDOWS)
    case.save(tmp_path / "saved")
    again = st.read_case(tmp_path / "saved")
    assert again == case
    assert (again.rounding, again.km, km(again)[0, 1]) == ("down-0.1", None, 2.8)
    assert st.read_case(tmp_path / "saved", rounding="none") != case
    with pytest.raises(st.InputError, match="rounding applies to straight lines"):
        case.replace(km=km(case))
    with pytest.raises(st.InputError, match='rounding must be "none"'):
        read(PLAIN, rounding="down-0.3")


@pytest.mark.parametrize("most_in_matrix", [0, 100])
@pytest.mark.parametrize("rounding", ["nearest", "down", "down-0.1", "up"])
def test_no_detour_beats_the_bounds_on_rounded_lines(monkeypatch, rounding, most_in_matrix):
    monkeypatch.setattr("spacetime._travel.travel._MOST_IN_MATRIX", most_in_matrix)
    x, y = np.array(list(itertools.product(range(7), repeat=2))).T
    sites = {"site": list(map(str, range(49))), "role": ["depot"] + ["customer"] * 48}
    case = st.Case(
        "multi_depot",
        sites=sites | {"x": x, "y": y},
        orders=[{"order": "o", "destination": "1", "quantity": 1}],
        vehicles=[{"vehicle": "van", "stage": "delivery", "speed": 60}],
        rounding=rounding,
    )
    shortest, every = km(case), np.arange(49)
    for via in every:
        shortest = np.minimum(shortest, shortest[:, [via]] + shortest[via])
    travel = case._data().travel
    assert travel.metric == np.allclose(shortest, km(case))
    bounds = travel.bounds(every, every, 0, 1)
    assert (bounds.km <= shortest + 1e-9).all()
    assert (bounds.minutes[..., 0] <= shortest + 1e-9).all()
    assert bounds.km[0, -1] > 4


@pytest.mark.parametrize(
    ("layout", "values"),
    [
        ("FULL_MATRIX", "99 1 2 3 1 99\n4 5 2 4 99 6 3 5 6 99"),
        ("UPPER_ROW", "1 2 3 4 5 6"),
        ("LOWER_COL", "1 2 3 4 5 6"),
        ("LOWER_ROW", "1 2 4\n3 5 6"),
        ("UPPER_COL", "1 2 4 3 5 6"),
        ("UPPER_DIAG_ROW", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_COL", "0 1 2 3 0 4 5 0 6 0"),
        ("LOWER_DIAG_ROW", "0 1 0 2 4 0 3 5 6 0"),
        ("UPPER_DIAG_COL", "0 1 0 2 4 0 3 5 6 0"),
    ],
)
def test_each_layout_of_a_matrix(read, layout, values):
    text = PLAIN.replace("EUC_2D", f"EXPLICIT\nEDGE_WEIGHT_FORMAT : {layout}")
    text = re.sub(r"NODE_COORD_SECTION[^D]*", f"EDGE_WEIGHT_SECTION\n{values}\n", text)
    assert km(read(text)).tolist() == [[0, 1, 2, 3], [1, 0, 4, 5], [2, 4, 0, 6], [3, 5, 6, 0]]
    with pytest.raises(st.InputError, match=r"line 7: a \w+ of 4 nodes has \d+ values"):
        read(text.replace(values, values + " 1"))
    with pytest.raises(st.InputError, match=r"line \d: distance must not be negative"):
        read(text.replace(values, values.replace("3", "-3")))


def test_a_depot_may_be_any_node_of_an_asymmetric_matrix(read):
    matrix = "EDGE_WEIGHT_SECTION\n0 1 2\n3 0 4\n5 6 0\n"
    text = f"DIMENSION: 3\nCAPACITY: 9\n{matrix}DEMAND_SECTION\n3 7\n2 0\n1 4\nDEPOT_SECTION\n2"
    case = read(text)
    assert km(case).tolist() == [[0, 3, 4], [1, 0, 2], [6, 5, 0]]
    assert case.orders["quantity"].tolist() == [4, 7]


def test_a_prize_of_0_must_be_served(read, exact):
    plan = exact(read(PLAIN + "PRIZE_SECTION\n1 0\n2 1\n3 0\n4 7\n"), iterations=0)
    assert plan.cost == 1 + 8 + 6
    assert plan.orders["skipped"].tolist() == [True, False, False]


def test_a_customer_without_demand_is_visited(read, exact):
    assert exact(read(PLAIN.replace("2 4\n", "2 0\n")), iterations=0).cost == 3 + 3 + 4 + 6


def test_reloads_and_release_times(read, exact):
    text = PLAIN.replace("CAPACITY", "VEHICLES : 1\nSERVICE_TIME : 2\nCAPACITY") + WINDOWS
    text += "RELEASE_TIME_SECTION\n1 0\n2 0\n3 0\n4 70\nVEHICLES_RELOAD_DEPOT_SECTION\n1 1\n"
    case = read(text)
    assert case.sites["service_time"].tolist() == [0, 2, 2, 2]
    plan = exact(case, iterations=0)
    (route,) = plan.routes
    assert plan.cost == pytest.approx(2.8 + 2.8 + 4 + 6)
    assert (route.stops[3].site, route.stops[3].depart) == ("D1", 70)
    assert read(text + "VEHICLES_MAX_RELOADS: 1").vehicles["trips"].tolist() == [2]


def test_vehicles_that_are_alike_become_one_type(read):
    text = PLAIN.replace("CAPACITY : 10", "VEHICLES : 3").replace("1\n-1", "1\n4\n-1")
    sections = {
        "CAPACITY": (9, 5, 9),
        "VEHICLES_DEPOT": (4, 1, 4),
        "VEHICLES_FIXED_COST": (7, 2, 7),
    }
    for name, values in sections.items():
        text += f"{name}_SECTION\n" + "".join(f"{k} {v}\n" for k, v in enumerate(values, 1))
    case = read(text.replace("4 6\n", "4 0\n"))
    columns = ["vehicle", "start", "total", "capacity", "fixed_cost"]
    assert case.vehicles[columns].values.tolist() == [
        ["van1", "D2", 2, 9, 7],
        ["van2", "D1", 1, 5, 2],
    ]
    assert case.sites["x"].tolist() == [0, -3, 2, 0]
    with pytest.raises(st.InputError, match="VEHICLES_RELOAD_DEPOT_SECTION cannot be honoured"):
        read(text.replace("4 6\n", "4 0\n") + "VEHICLES_RELOAD_DEPOT_SECTION\n1 1\n2 1\n3 4\n")


def test_a_solomon_file_is_the_same_case_as_its_vrplib_file(read):
    text = PLAIN.replace("CAPACITY", "VEHICLES : 3\nSERVICE_TIME : 7\nCAPACITY") + WINDOWS
    ours, theirs = read(SOLOMON), read(text)
    assert (ours.period_length, ours.rounding) == (theirs.period_length, theirs.rounding)
    for table in ("sites", "orders", "vehicles"):
        assert getattr(ours, table).to_dict() == getattr(theirs, table).to_dict()


def test_location_routing(read, exact):
    plan = exact(read(PRINS), iterations=0)
    assert plan.cost == 300 + 50 + 807 + 200 + 807
    assert plan.sites["open"].tolist() == [False, True]
    assert km(read(PRINS, rounding="down"))[1, 2] == 806
    assert km(read(PRINS[:-2] + "1\n"))[1, 2] == pytest.approx(65**0.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN + "BACKHAUL_SECTION\n1 0", "line 19: BACKHAUL_SECTION cannot be honoured"),
        (PLAIN.replace(": CVRP", ": OVRP"), "line 2: TYPE OVRP cannot be honoured"),
        (PLAIN.replace("EUC_2D", "GEO"), "line 4: EDGE_WEIGHT_TYPE GEO cannot be honoured"),
        (PLAIN.replace("CAPACITY : 10\n", ""), "has no CAPACITY"),
        (PLAIN + "CAPACITY : 9", "line 19: CAPACITY is given twice"),
        (PLAIN.replace("3 5\n", ""), "line 11: DEMAND_SECTION has 3 rows for 4 nodes"),
        (PLAIN.replace("3 5\n", "2 5\n"), "line 14: the rows of DEMAND_SECTION must have"),
        (PLAIN.replace("3 0 4", "3 0 x"), 'line 9: y must be a number, not "x"'),
        (PLAIN.replace("1\n-1", "5\n-1"), "line 17: the depot 5 is not one of the nodes"),
        (PLAIN.replace("1\n-1", "2\n-1"), "line 13: a depot's demand must be 0"),
        (PLAIN + WINDOWS.replace("10 60", "60 10"), "line 22: the window is reversed"),
        (SOLOMON.replace("    2  ", "    5  "), "line 12: expected the node 2, not 5"),
        (PRINS[:-3], "2 customers and 2 depots has 15 lines"),
        (PRINS[:-2] + "2", r"line 23: expected 0 \(whole costs\) or 1"),
    ],
)
def test_a_fault_is_refused_with_its_place(read, text, cause):
    with pytest.raises(st.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("file", "iterations"),
    [
        ("CVRP/X-n101-k25.vrp", 50),
        ("HFVRP/X242-FSMFD.vrp", 20),
        ("MTVRPTWR/R201R0.5.vrp", 500),
        ("ORTEC/ORTEC-VRPTW-ASYM-852a6910-d1-n202-k20.txt", 50),
        ("PCVRPTW/R1_10_1.vrp", 50),
        ("VRPTW/C1_10_1.vrp", 50),
    ],
)
def test_a_solution_of_pyvrp_passes_the_checker_at_its_cost(
    public_data, root, monkeypatch, file, iterations
):
    stop = pytest.importorskip("pyvrp.stop")
    monkeypatch.syspath_prepend(root / "benchmarks")
    import vrplib_files

    limit = stop.MaxIterations(iterations)
    monkeypatch.setattr(vrplib_files.Stopwatch, "__call__", lambda _, cost: limit(cost))
    # That raises an error if a rule is broken or the costs differ, and gives NaN for no solution.
    assert vrplib_files.pyvrp_cost(public_data / "vrplib" / file, 0, 1)[0] > 0
