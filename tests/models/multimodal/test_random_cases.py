"""Seeded small cases that mix every rule. The search's own cost must be the checker's."""

import numpy as np
import pandas as pd
import pytest

import spacetime as st


def random_case(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def maybe(chance, low, high):
        return int(rng.integers(low, high + 1)) if rng.random() < chance else None

    most = {"depot": 2, "store": 6, "A": 2, "B": 2, "community": 3}
    names = {k: [f"{k}{n}" for n in range(rng.integers(1, m + 1))] for k, m in most.items()}
    sites = [
        {
            "site": name,
            "role": "satellite" if kind in "AB" else kind,
            "x": rng.integers(0, 6) + 8 * (kind in ("B", "community")),
            "y": rng.integers(0, 6),
            "service_time": maybe(0.6 * (kind in ("store", "community")), 1, 4),
            "transfer_time": maybe(0.6 * (kind in "AB"), 1, 6),
        }
        for kind, group in names.items()
        for name in group
    ]
    periods = pick(1, 1, 2)
    orders = [
        {
            "order": f"o{number}",
            "origin": pick(*names["store"]),
            "destination": pick(*names["community"]),
            "period": rng.integers(1, periods + 1),
            "quantity": rng.integers(1, pick(5, 5, 20)),
            "pickup_from": maybe(0.4, 0, 30),
            "pickup_by": maybe(0.3, 30, 45),
            "deliver_from": maybe(0.2, 40, 75),
            "deliver_by": maybe(0.3, 75, 120),
        }
        for number in range(rng.integers(1, 11))
    ]
    modes = ["truck", "tram", "bus"][: pick(1, 2, 3)]
    ends = {
        "pickup": lambda: {"start": pick("", *names["depot"])},
        "delivery": lambda: {"end": pick("", *names["depot"])},
        "transport": dict,
    }
    vans = [(f"{stage}{n}", stage) for stage in ("pickup", "delivery") for n in range(pick(1, 2))]
    vehicles = [
        {
            "vehicle": name,
            "stage": stage,
            "capacity": maybe(0.9, 6, 25),
            "speed": pick(30, 45, 60),
            "cost_per_km": pick(0, 1, 1, 2.5),
            "fixed_cost": pick(0, 5, 20),
            "count": maybe(0.15, 1, 4),
            "total": maybe(0.15, 2, 5),
            "max_distance": maybe(0.2 * (name not in modes), 15, 35),
            "max_duration": maybe(0.2 * (name not in modes), 30, 70),
            **ends[stage](),
        }
        for name, stage in [*vans, *((mode, "transport") for mode in modes)]
    ]
    split = pick("shares", "logit", "cost")
    lines = [(a, b) for a in names["A"] for b in names["B"]]
    services = [
        {
            "origin": a,
            "destination": b,
            "vehicle": mode,
            "first": maybe(0.3, 0, 30),
            "headway": maybe(0.7, 3, 20),
            "count": maybe(0.5 * (mode != "truck"), 0, 2),
            "capacity": maybe(0.3, 2, 12),
            "share": share if split == "shares" else None,
            "overflow_to": pick("", "truck", "tram") if mode == "bus" else "",
        }
        for a, b in [line for line in lines if rng.random() < 0.7] or lines[:1]
        for mode, share in zip(modes, rng.dirichlet([2] * len(modes)), strict=True)
    ]
    choice = st.MixedLogit(
        {"cost": st.LogNormal(-3, 0.5, sign=-1)},
        destinations={"community0": {"time": st.Normal(-0.1, 0.05)}},
        draws=100,
    )
    return st.Case(
        "multimodal",
        sites=pd.DataFrame(sites),
        orders=pd.DataFrame(orders),
        vehicles=pd.DataFrame(vehicles),
        services=pd.DataFrame(services),
        step=pick(None, None, 1, 5),
        periods=periods,
        period_length=pick(None, 150, 240),
        choice=choice if split == "logit" else None,
        options={"deliver_by_mode": pick(True, False)},
    )


@pytest.mark.parametrize("seed", range(80))
def test_the_search_and_the_checker_agree_on_the_cost(alns, seed):
    case = random_case(seed)
    plan = alns(case, iterations=500, seed=seed, search="default" if seed % 4 else "wang2024")
    if plan.cost is None:
        assert plan.reasons
    else:
        assert st.check(case, plan).ok
        assert plan.tables["convergence"]["cost"].iloc[-1] == pytest.approx(plan.cost)
        assert plan.costs["cost"].sum() == pytest.approx(plan.cost)


def test_most_random_cases_have_a_plan(alns):
    assert sum(alns(random_case(seed), iterations=500).cost is not None for seed in range(20)) >= 14
