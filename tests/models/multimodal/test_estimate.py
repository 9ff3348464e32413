"""The walks' estimate of the later stages, and periods with many van loads."""

import math

import numpy as np
import pytest

import spacetime as st
from spacetime._check.check import check_routes
from spacetime._routing.control import checked_control
from spacetime._search.strategies.chain import Chain
from spacetime._search.strategies.scheduler import ChainScheduler
from spacetime.models.multimodal._order_search.chains import Annealer
from spacetime.models.multimodal._period import periods
from spacetime.models.multimodal._search.estimate import (
    estimate_later_stages,
    shift_visit,
    tally_choices,
)
from spacetime.models.multimodal._search.method import PeriodRouting


def first_solution(seed):
    data = st.build_city(stores=57, periods=1, seed=seed)._data()
    chain = Chain(PeriodRouting(data.derived(periods)[1]), st.SearchSettings(), [0])
    chain.compile()
    chain.run(0)
    chain.search.lead.state["allowance"] = math.inf
    return chain, chain._model, chain.search.lead


def true_demands(model):
    """Return [delivery base, community] by the overflow rule, except that whole orders overflow."""
    demands, claimed = np.zeros(model.demands.shape), np.zeros(len(model.services))
    for o, order in enumerate(model.orders):
        line = model.lines[model.line_of[o, model.visits[order.visit].base]]
        for s in range(line.first, line.last):
            claimed[s] += model.split[o, s]
            riding = model.spill[o, s] if claimed[s] > model.services[s].room else s
            demands[model.services[riding].delivery_base, order.community] += model.split[o, s]
    return demands


@pytest.mark.parametrize("seed", [1, 2])
def test_the_estimate_follows_stores_that_change_satellite(seed):
    chain, model, lead = first_solution(seed)
    tally_choices(model, lead)
    later_stages = chain.state.link_cost + chain.search.follow.state[0].cost
    assert estimate_later_stages(model, lead) == pytest.approx(later_stages, rel=0.1)
    for visits in np.random.default_rng(seed).integers(len(model.visits), size=(10, 3)):
        for v in visits:
            shift_visit(model, v, model.visits[v].base, 1 - model.visits[v].base)
        estimate_later_stages(model, lead)
        assert (model.demands["pieces"] == true_demands(model)).all()
    assert (model.services["full_from"] < len(model.orders)).any()


def test_long_walks_give_a_checked_plan_at_the_cost_that_the_search_reports(alns):
    plan = alns(st.build_city(stores=40, periods=1, seed=1), iterations=300)
    assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)


def test_the_order_search_builds_a_whole_plan_of_many_van_loads():
    case = st.build_city(stores=4, periods=1, seed=1, deadlines=30)
    case = case.replace(orders=case.orders.assign(quantity=case.orders["quantity"] * 1000))
    chain = Annealer(case._data(), checked_control(threads=1)).start().chains[0]
    chain.run(50)
    missing, cost = chain.sort_key
    result = check_routes(case._data(), chain.arrays.routes(chain.best()))
    assert missing == 0
    assert result.ok
    assert result.cost == pytest.approx(cost)


def test_a_main_chain_without_a_plan_does_not_take_over_a_challengers():
    data = st.build_city(stores=57, periods=1, seed=3)._data()
    routing = PeriodRouting(data.derived(periods)[1])
    scheduler = ChainScheduler(routing, checked_control(iterations=1), 1)
    (main,) = scheduler.chains
    main.compile()
    main.run(0)
    scheduler.begin(None)
    for challenger in scheduler.chains[1:]:
        challenger.run(300)
    assert main.sort_key[0] > scheduler.best.sort_key[0] == 0
    # Chains go back to a best solution in every tenth phase.
    scheduler.begin_phase(10)
    main.run(0)
    assert main.search.lead.bases["load"].all()


def test_long_walks_count_towards_a_limit_in_iterations():
    case = st.build_city(stores=57, periods=1, seed=1)
    plan = st.solve(case, method="alns", iterations=5000, threads=1)
    operators = plan.tables["operators"]
    assert plan.tables["convergence"]["iterations"].iloc[-1] == 5000
    assert 1000 < operators["calls"][operators["kind"] == "removal"].sum() < 3000


@pytest.mark.parametrize("seed", range(1, 9))
def test_a_main_chain_starts_with_both_satellites(seed):
    """The challengers try each satellite alone, so no chain would try both."""
    _, _, lead = first_solution(seed)
    assert lead.bases["load"].min() > 0.05 * lead.bases["load"].sum()
