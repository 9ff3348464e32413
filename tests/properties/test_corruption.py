"""The checker rejects each kind of corrupted plan, in every problem, and names the rule."""

from dataclasses import replace

import numpy as np
import pytest

import spacetime as st


def at(route, position, **changes):
    stops = list(route.stops)
    stops[position] = replace(stops[position], **changes)
    return replace(route, stops=tuple(stops))


def shifted(route, minutes):
    stops = (replace(s, arrive=s.arrive + minutes, depart=s.depart + minutes) for s in route.stops)
    return replace(route, stops=tuple(stops))


def scaled(route, factor):
    def goods(own):
        return {name: quantity * factor for name, quantity in own.items()}

    stops = (replace(s, load=goods(s.load), unload=goods(s.unload)) for s in route.stops)
    return replace(route, stops=tuple(stops))


# By kind: the rule that must be named, and the routes that take the place of a delivery route.
CORRUPTIONS = {
    "dropped": ("order", lambda r: []),
    "driven twice": ("order", lambda r: [r, r]),
    "driven four times": ("fleet", lambda r: [r] * 4),
    "half delivered": ("order", lambda r: [scaled(r, 0.5)]),
    "overloaded": ("capacity", lambda r: [scaled(r, 13)]),
    "negative goods": ("format", lambda r: [scaled(r, -1)]),
    "stop skipped": ("order", lambda r: [replace(r, stops=r.stops[:1] + r.stops[2:])]),
    "never loaded": ("goods", lambda r: [at(r, 0, load={})]),
    "never unloaded": ("goods", lambda r: [at(r, 1, unload={})]),
    "at another site": ("order", lambda r: [at(r, 1, site=r.stops[0].site)]),
    "does not return": ("base", lambda r: [at(r, -1, site=r.stops[1].site)]),
    "too fast": ("travel", lambda r: [at(r, 1, arrive=r.stops[0].depart)]),
    "no service": ("service", lambda r: [at(r, 1, depart=r.stops[1].arrive)]),
    "late": ("deadline", lambda r: [shifted(r, 161)]),
    "before the period": ("period", lambda r: [shifted(r, -r.stops[0].depart - 1)]),
    "after the period": ("period", lambda r: [shifted(r, 241 - r.stops[-1].arrive)]),
    "too cheap": ("cost", lambda r: [replace(r, cost=r.cost - 0.01)]),
    "no time": ("format", lambda r: [at(r, 1, arrive=float("nan"))]),
    "one stop": ("format", lambda r: [replace(r, stops=r.stops[:1])]),
    "unknown site": ("format", lambda r: [at(r, 1, site="nowhere")]),
    "unknown order": ("format", lambda r: [at(r, 1, unload={"nothing": 1})]),
    "unknown vehicle": ("format", lambda r: [replace(r, vehicle="sledge")]),
    "unknown period": ("format", lambda r: [replace(r, period=2)]),
    "another stage": ("format", lambda r: [replace(r, stage="transport")]),
}


def rules_broken(plan, **changes):
    return {v.rule for v in st.check(plan.case, replace(plan, **changes)).violations}


@pytest.mark.parametrize("kind", CORRUPTIONS)
def test_a_corrupted_delivery_is_rejected(problem, kind, proved):
    rule, corrupt = CORRUPTIONS[kind]
    for seed in range(3):
        plan = proved(problem, seed)
        vans = [k for k, route in enumerate(plan.routes) if route.stage == "delivery"]
        k = np.random.default_rng(seed).choice(vans)
        routes = (*plan.routes[:k], *corrupt(plan.routes[k]), *plan.routes[k + 1 :])
        assert rule in rules_broken(plan, routes=routes)


@pytest.mark.parametrize("name", ["multimodal", "markets", "hubs", "coalition", "two_echelon"])
@pytest.mark.parametrize("kind", ["dropped", "late", "half loaded"])
def test_a_corrupted_first_echelon_is_rejected(name, kind, proved):
    rules = {"transfer"} if kind == "late" else {"goods", "split", "stock", "haul"}
    plans = [proved(name, seed) for seed in range(3)]
    hauls = [(p, k) for p in plans for k, r in enumerate(p.routes) if r.stage != "delivery"]
    assert hauls
    for plan, k in hauls:
        route, others = plan.routes[k], plan.routes[:k] + plan.routes[k + 1 :]
        instead = {"late": [shifted(route, 160)], "half loaded": [scaled(route, 0.5)]}.get(kind, [])
        assert rules & rules_broken(plan, routes=(*others, *instead))


def test_the_plans_own_claims_are_tested(problem, proved):
    plan = proved(problem, 0)
    assert rules_broken(plan) == set()
    assert rules_broken(plan, cost=plan.cost - 0.01, bound=None) == {"cost"}
    assert rules_broken(plan, bound=plan.cost + 0.01) == {"cost"}
    assert rules_broken(plan, status="unknown") == {"status"}
    assert rules_broken(plan, problem="another") == {"format"}
