"""What solve and check say about a plan, and about a benchmark file."""

import spacetime as st

EXACT = ("--method", "exact", "--iterations", 0, "--threads", 1, "--out", "out")


def test_the_summary_counts_trips_and_names_sites_and_skipped_orders(run, tmp_path):
    st.Case(
        "multi_depot",
        sites={
            "site": ["near", "far", "a", "b", "c"],
            "role": ["depot"] * 2 + ["customer"] * 3,
            "x": [0, 50, 1, -1, 20],
            "y": [0] * 5,
            "opening_cost": [5, 5, None, None, None],
        },
        orders={
            "order": ["oa", "ob", "oc"],
            "destination": ["a", "b", "c"],
            "quantity": [1, 1, 1],
            "skip_cost": [None, None, 3],
        },
        vehicles=[
            {"vehicle": "bike", "stage": "delivery", "speed": 15, "capacity": 1, "trips": 2}
            | {"cost_per_km": 1, "fixed_cost": 10}
        ],
        currency="SEK",
    ).save(tmp_path / "case")
    code, out, _ = run("solve", "case", *EXACT)
    assert code == 0
    assert out.startswith("Optimal plan, checked: cost 22.00 SEK, 1 vehicle, 2 trips, ")
    lines = ["bike: 1 vehicle, 2 trips, 4.0 km", "Open 1 of 2 depots: near"]
    assert out.splitlines()[-4:-1] == [*lines, "Skipped 1 of 3 orders: oc"]


def test_solve_and_check_say_which_rounding_they_use(run, root, tmp_path):
    tiny = (root / "tests/faults/benchmark-vrplib-format/tiny.vrp").read_text()
    (tmp_path / "a.vrp").write_text(tiny.replace("2 3 0", "2 3 1"))
    assert "(--rounding nearest)" in run("solve", "a.vrp", *EXACT)[1]
    assert run("check", "a.vrp", "out/plan.json")[0] == 0
    assert "not rounded" in run("solve", "a.vrp", "--rounding", "none", *EXACT)[1]
    assert run("check", "a.vrp", "out/plan.json", "--rounding", "none")[0] == 0
    code, _, err = run("check", "a.vrp", "out/plan.json")
    assert (code, "the same --rounding" in err) == (1, True)


def test_the_fleet_comes_from_an_option(run, root):
    file = root / "tests/faults/benchmark-dellaert-format/tiny.txt"
    fleet = ("--fleet", "truck_cost=0,van_cost=0", "--fleet", "vans=1")
    out = run("solve", file, *fleet, *EXACT)[1]
    assert ("van_cost=0,vans=1" in out, "cost 32.00" in out) == (True, True)
    assert run("check", file, "out/plan.json", *fleet)[0] == 0
    code, _, err = run("solve", file, "--fleet", "vans", *EXACT)
    assert (code, "--fleet takes NAME=NUMBER" in err) == (2, True)
