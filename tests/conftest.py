import os
import re
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import spacetime as st
from spacetime._cli import main

os.environ["NUMBA_BOUNDSCHECK"] = "1"

ROOT = Path(__file__).resolve().parents[1]
# A test counts as slow unless it lies in one of these places, where nothing compiles a search.
_QUICK = re.compile(
    r"tests/(network/|saved/|spacetime/(case|choice|expansion)/|spacetime/test_(travel|parallel)"
    r"|spacetime/plan/test_tables|spacetime/exact/test_over_time|rush/test_legs|properties/test_city_rules"
    r"|models/\w+/test_(check|games|obstacles)|test_(package|public_surface|docstrings|download|benchmarks))"
)
# The exceptions there: tests that search, and those that try many random inputs.
_SLOW = re.compile("fuzz|damaged_files|example_runs|untidy_case|still_means")
_SLOW_FIXTURES = {"alns", "exact", "public_data"}
_VAN = {"capacity": 10, "speed": 60, "cost_per_km": 1, "fixed_cost": 10}
_TINY = {
    "sites": {
        "D": {"role": "depot", "x": 0, "y": 0},
        "s1": {"role": "store", "x": 1, "y": 0},
        "s2": {"role": "store", "x": 2, "y": 0},
        "A": {"role": "satellite", "x": 3, "y": 0},
        "B": {"role": "satellite", "x": 13, "y": 0},
        "c1": {"role": "community", "x": 14, "y": 0},
        "c2": {"role": "community", "x": 15, "y": 0},
    },
    "orders": {
        "o1": {"origin": "s1", "destination": "c1", "quantity": 4},
        "o2": {"origin": "s2", "destination": "c2", "quantity": 4},
    },
    "vehicles": {
        "van": {"stage": "pickup", **_VAN},
        "truck": {"stage": "transport", **_VAN, "capacity": 50, "fixed_cost": 20},
        "courier": {"stage": "delivery", **_VAN},
    },
    "services": {"truck": {"origin": "A", "destination": "B", "vehicle": "truck"}},
}
_CUSTOMERS = {
    "c1": {"role": "customer", "x": 11, "y": 0},
    "c2": {"role": "customer", "x": 19, "y": 0},
}
_DEPOTS = {
    "sites": {
        "D1": {"role": "depot", "x": 10, "y": 0},
        "D2": {"role": "depot", "x": 20, "y": 0},
        **_CUSTOMERS,
    },
    "orders": {
        "o1": {"destination": "c1", "quantity": 4},
        "o2": {"destination": "c2", "quantity": 4},
    },
    "vehicles": {"van": {"stage": "delivery", **_VAN}},
}
_ECHELONS = {
    "sites": {
        "D": {"role": "depot", "x": 0, "y": 0},
        "S1": {"role": "satellite", "x": 10, "y": 0},
        "S2": {"role": "satellite", "x": 20, "y": 0},
        **_CUSTOMERS,
    },
    "orders": _DEPOTS["orders"],
    "vehicles": {
        "truck": {"stage": "transport", **_VAN, "capacity": 50, "fixed_cost": 0},
        **_DEPOTS["vehicles"],
    },
    "services": {},
}


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give each problem's tests to one worker, so that its kernels are compiled once.

    Tests that search little or not at all go to whichever worker is free. Also mark the slow tests.
    """
    for item in items:
        if (
            not _QUICK.match(item.nodeid)
            or _SLOW.search(item.nodeid)
            or _SLOW_FIXTURES & {*item.fixturenames}
        ):
            item.add_marker(pytest.mark.slow)
        found = re.search("markets|hubs|coalition", item.nodeid)
        group = "coalition" if "memetic" in item.nodeid else found[0] if found else "rest"
        free = re.match("tests/(network|spacetime/(case|choice|expansion))/.*?::", item.nodeid)
        item.add_marker(pytest.mark.xdist_group(free[0][:-2] if free else group))


@pytest.fixture
def in_parts(monkeypatch):
    """Return a function that solves in tiny parts, and never falls back on whole periods."""
    from spacetime._search.parts import driver, period

    monkeypatch.setattr(driver, "_MANY_TASKS", 0)
    monkeypatch.setattr(driver, "has_room_for_matrices", lambda data: False)
    monkeypatch.setattr(period, "_TASKS", 25)
    monkeypatch.setattr(period, "_ROUTES", 3)
    usual = {"method": "alns", "iterations": 4000, "seed": 1, "threads": 1, "diagnose": False}
    return lambda case, **options: st.solve(case, **usual | options)


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def public_data():
    folder = ROOT.parent / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the public data (../shared/data) is absent")
    return folder


@pytest.fixture(scope="session")
def cases():
    return ROOT / "tests" / "cases"


@pytest.fixture
def folder(cases, tmp_path):
    """A copy of the case multimodal-1, for a test to edit."""
    return shutil.copytree(cases / "multimodal-1", tmp_path / "case")


@pytest.fixture(scope="session")
def edited():
    """For a problem's own fixtures: `partial(edited, problem, tables)` works like `tiny`."""
    return _edited


@pytest.fixture(scope="session")
def tiny():
    """Build a multimodal case on a straight road, on which a km takes a minute and costs 1.

        km    0   1   2   3          13  14  15
              D   s1  s2  A ======== B   c1  c2

    Four pieces go from s1 to c1, and four from s2 to c2. The optimum is 57: a van (10 + 3), a
    truck (20 + 10) and a courier who returns to B (10 + 4). A table's argument maps an id to the
    cells to change. A new id adds a row, and None removes one.
    """
    return partial(_edited, "multimodal", _TINY, period_length=180)


@pytest.fixture(scope="session")
def echelons():
    """Build a two-echelon case on the same road, with the same kind of arguments as `tiny`.

        km    0         10  11      19  20
              D ======= S1  c1      c2  S2

    Each customer takes 4. The optimum is 48: a truck to S1 (20) and one van from there (10 + 18).
    """
    return partial(_edited, "two_echelon", _ECHELONS)


@pytest.fixture(scope="session")
def depots():
    """Build a multi-depot case: `echelons` with depots D1 and D2 as its satellites. It costs 24."""
    return partial(_edited, "multi_depot", _DEPOTS)


def _edited(problem, base, **changes):
    tables = {}
    for name, rows in base.items():
        edits = changes.pop(name, {})
        merged = {
            key: rows.get(key, {}) | edits.get(key, {})
            for key in rows | edits
            if edits.get(key, {}) is not None
        }
        if not rows and not merged:
            continue
        table = pd.DataFrame(list(merged.values()))
        if not merged:
            table = pd.DataFrame(columns=list(next(iter(rows.values()))))
        if name not in ("services", "supply"):
            table.insert(0, name.removesuffix("s"), list(merged))
        tables[name] = table
    return st.Case(problem, **tables, **changes)


@pytest.fixture(scope="session")
def alns():
    """Solve by ALNS, repeatably."""

    def solve(case, **options):
        defaults = {"iterations": 2000, "seed": 1, "threads": 1, "progress": False}
        return st.solve(case, method="alns", **defaults | {"diagnose": False} | options)

    return solve


@pytest.fixture(scope="session")
def exact():
    def solve(case, **options):
        defaults = {"threads": 1, "progress": False, "diagnose": False}
        return st.solve(case, method="exact", **defaults | options)

    return solve


@pytest.fixture(params=["exact", "alns"])
def either(request, exact, alns):
    """Solve by each method. The exact one gets no plan from the search, and must prove its own."""

    def solve(case):
        if request.param == "alns":
            return alns(case)
        plan = exact(case, iterations=0)
        assert plan.status in ("optimal", "infeasible")
        return plan

    return solve


@pytest.fixture
def run(capfd, monkeypatch, tmp_path):
    """Run a command in a scratch folder. Return its exit code, output and errors."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        with pytest.raises(SystemExit) as caught:
            main([str(argument) for argument in arguments])
        return caught.value.code, *capfd.readouterr()

    return command
