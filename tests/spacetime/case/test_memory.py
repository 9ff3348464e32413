"""A case that needs more memory than the machine has is refused, with the figure."""

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._base import memory
from spacetime._routing.memory import has_room_for_matrices, needed_bytes, refuse_unsearchable


@pytest.fixture
def small_machine(monkeypatch):
    monkeypatch.setattr(memory, "machine_bytes", lambda: 10**9)
    monkeypatch.setattr(memory, "_held", lambda: 2 * 10**8)


def depot_and_customers(count, **settings):
    names = [f"c{k}" for k in range(count)]
    x, y = np.random.default_rng(1).uniform(0, 10, (2, count + 1))
    return st.Case(
        "multi_depot",
        sites={"site": ["D", *names], "role": ["depot"] + ["customer"] * count, "x": x, "y": y},
        orders={"order": names, "destination": names, "quantity": 1},
        vehicles={"vehicle": ["van"], "stage": "delivery", "speed": 30, "cost_per_km": 1},
        **settings,
    )


def test_a_problem_that_holds_all_legs_is_refused(small_machine):
    case = st.build_city(st.synthetic_city("grid", nodes=100), stores=2, periods=1)
    names = [f"store {k}" for k in range(8000)]
    store = case.sites[case.sites["role"] == "store"].iloc[[0] * 8000]
    sites = pd.concat([case.sites, store.assign(site=names)], ignore_index=True)
    orders = case.orders.iloc[[0] * 8000].assign(order=names, origin=names)
    with pytest.raises(st.InputError, match=r"about \d\.\d GB of memory, but this machine has 1.0"):
        st.solve(case.replace(sites=sites, orders=orders), iterations=1)


def test_only_the_methods_that_hold_all_legs_are_refused(small_machine):
    case = depot_and_customers(8000)
    data = case._data()
    refuse_unsearchable(data)
    assert not has_room_for_matrices(data)
    more = needed_bytes(data, matrix_sets=1) - needed_bytes(data, matrix_sets=0)
    assert more == 2 * 8 * 8000**2
    with pytest.raises(st.InputError, match=r"8,001 sites of period 1 at once needs about 1\.2 GB"):
        st.solve(case, method="memetic", iterations=1)


def test_a_travel_table_is_refused_before_it_is_laid_out(small_machine):
    with pytest.raises(st.InputError, match=r"a table for 8,001 sites needs about 1\.2 GB"):
        depot_and_customers(8000, travel={"origin": ["D"], "destination": ["c1"], "km": [1]})


def test_paths_that_are_searched_already_are_not_counted_again():
    data = st.build_two_echelon(st.synthetic_city("grid", nodes=100), customers=50)._data()
    junctions, van = len(set(data.travel.nodes)), data.vehicle_types("delivery")[0]
    assert data.travel.bytes_to_come([van], [1], 1000) == 16 * junctions**2
    data.travel.km(np.arange(len(data.sites)), [0], van)
    assert data.travel.bytes_to_come([van], [1], 1000) == 0


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"memory.max": "1000\n"}, [1000]),
        ("0::/jobs/7", {"jobs/7/memory.max": "max\n", "jobs/memory.max": "500\n"}, [500]),
        ("5:cpu:/a\n4:memory:/docker/b", {"memory/memory.limit_in_bytes": "700\n"}, [700]),
        (None, {}, []),
    ],
)
def test_the_limits_of_control_groups(groups, files, expected, tmp_path):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert list(memory._cgroup_limits(tmp_path)) == expected
