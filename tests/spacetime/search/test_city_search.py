"""The search under trips, wages, load measures, releases, skipping and siting."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._search.strategies.site_estimates import PeriodCosts, SiteEstimates
from spacetime.models.multi_depot._period import periods
from spacetime.models.multi_depot._search.method import VanRouting

CASES = Path(__file__).parents[2] / "cases"
OPTIMA = pd.read_csv(CASES / "optima.csv", index_col="case")["optimum"]
OPTIMA = OPTIMA.filter(regex="^(trips|siting)-").astype(float).to_dict()
COSTS = {
    "sites": ["opening_cost", "handling_cost"],
    "orders": ["skip_cost"],
    "vehicles": ["cost_per_km", "fixed_cost", "cost_per_hour"],
}
VAN = {"vehicle": "van", "stage": "delivery", "capacity": 10, "speed": 60, "cost_per_km": 1}


def solve(case, iterations=3000, **options):
    options = {"method": "alns", "threads": 1, "seed": 1, "progress": False} | options
    return st.solve(case, iterations=iterations, diagnose=False, **options)


def on_a_line(depots, orders, van=VAN, **settings):
    """Return a multi-depot case. Each depot is (x, opening cost), and each order has its `x`."""
    orders = pd.DataFrame(orders)
    names = [f"c{k}" for k in range(len(orders))]
    sites = [(f"D{k}", "depot", x, 0, cost) for k, (x, cost) in enumerate(depots)]
    sites += [
        (name, "customer", x, 0, None) for name, x in zip(names, orders.pop("x"), strict=True)
    ]
    return st.Case(
        "multi_depot",
        sites=pd.DataFrame(sites, columns=["site", "role", "x", "y", "opening_cost"]),
        orders=orders.assign(order=names, destination=names, quantity=1),
        vehicles=pd.DataFrame([van]),
        **settings,
    )


@pytest.mark.parametrize("name", OPTIMA)
def test_the_search_finds_the_enumerated_optimum(name):
    plan = solve(st.read_case(CASES / name))
    assert plan.cost == pytest.approx(OPTIMA[name], abs=1e-3)
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


@pytest.mark.parametrize("factor", [1e-8, 1e8])
@pytest.mark.parametrize("name", ["trips-1", "siting-4"])
def test_the_unit_of_cost_does_not_matter(name, factor):
    case, tables = st.read_case(CASES / name), {}
    for table, columns in COSTS.items():
        rows = getattr(case, table)
        tables[table] = rows.assign(**{c: rows[c] * factor for c in columns if c in rows})
    assert solve(case.replace(**tables)).cost / factor == pytest.approx(OPTIMA[name], abs=1e-3)


@pytest.mark.parametrize("name", ["trips-3", "siting-3"])
def test_the_search_takes_up_a_warm_start(name):
    case = st.read_case(CASES / name)
    again = solve(case, iterations=1, seed=2, warm_start=solve(case))
    assert again.tables["convergence"]["cost"].iloc[0] == pytest.approx(OPTIMA[name], abs=1e-3)


@pytest.mark.parametrize(
    ("rent", "settings", "cost"), [(5, {}, 14), (30, {}, 50), (0, {"max_open": 1}, 20)]
)
def test_opening_costs_and_max_open_tie_the_periods(rent, settings, cost):
    case = on_a_line(
        [(0, rent), (10, rent)], {"x": [1, 9], "period": [1, 2]}, periods=2, **settings
    )
    assert solve(case, threads=2).cost == pytest.approx(cost)


def test_orders_that_pay_only_together_are_served():
    orders = {"x": [10, 10.5, 11], "skip_cost": 9}
    assert solve(on_a_line([(0, 0)], orders)).cost == pytest.approx(22)


def test_a_route_that_needs_many_optional_orders_is_found():
    orders = {"x": np.linspace(100, 101, 60), "skip_cost": 3.5}
    assert solve(on_a_line([(0, 0)], orders, VAN | {"capacity": 60})).cost == pytest.approx(202)


def test_all_orders_may_be_skipped():
    plan = solve(on_a_line([(0, 4), (3, 4)], {"x": [10, 11], "skip_cost": 2}))
    assert (plan.cost, plan.routes) == (pytest.approx(4), ())


def test_a_population_breeds_routes_with_reloads_and_skipped_orders():
    rng = np.random.default_rng(3)
    orders = {"x": rng.uniform(-20, 20, 45), "skip_cost": rng.uniform(2, 20, 45)}
    case = on_a_line([(0, 0)], orders, VAN | {"capacity": 4, "trips": 2, "fixed_cost": 1})
    case = case.replace(sites=case.sites.assign(y=rng.uniform(-20, 20, 46)))
    plan = solve(case, iterations=80_000)
    births = plan.tables["operators"].query("kind == 'birth'").set_index("operator")["calls"]
    assert births["crossover"] > 0
    assert plan.cost <= solve(case).cost + 1e-6
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


def test_the_estimate_finds_the_sites_that_hold_the_demand():
    serving = np.abs(np.arange(8)[:, None] - np.arange(8)).astype(float)
    capacity = np.array([1, 4, 1, 1, 1, 1, 4, 1.0])
    period = PeriodCosts(serving, np.full(8, np.inf), np.ones(8), capacity, np.zeros(8))
    known = SiteEstimates([period], np.ones(8), np.ones(8, bool), max_open=2).known
    assert [sites for sites, (shortfall, _) in known.items() if not shortfall] == [{1, 6}]


def test_stop_times_and_co2_need_no_extended_layer():
    def is_extended(**columns):
        case = on_a_line([(0, 0)], {"x": [1, 2]}, VAN | columns, co2_price=1)
        return VanRouting(periods(case._data())[1]).lead.is_extended

    assert not is_extended(stop_time=2, co2_per_km=0.2)
    assert is_extended(trips=2)


def test_the_memetic_algorithm_names_the_rules_that_it_lacks():
    with pytest.raises(st.InputError, match="no trips and no cost_per_hour"):
        solve(st.read_case(CASES / "trips-2"), method="memetic")
