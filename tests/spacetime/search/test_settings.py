import pandas as pd
import pytest

import spacetime as st
from spacetime._routing.settings import INSERTIONS, REMOVALS


@pytest.fixture(scope="module")
def case(cases):
    return st.read_case(cases / "multimodal-1")


def test_the_preset_has_the_values_of_table_b1():
    table = {
        "start_temperature": 0.1,
        "cooling": 0.94,
        "reaction": 0.2,
        "random_share": (0.1, 0.3),
        "worst_count": (4, 14),
        "shaw_weights": (0.5, 0.3, 0.2),
        "shaw_share": 0.3,
        "route_count": 1,
        "redistribution_count": 3,
        "regret": 4,
        "scores": ((25, 5, 1), (16, 4, 1), (9, 3, 1)),
        "score_gaps": (0.1, 0.01),
    }
    preset = st.SearchSettings.preset("wang2024")
    assert {name: getattr(preset, name) for name in table} == table


def test_the_preset_gives_a_checked_plan_with_the_papers_operators_alone(case, alns):
    plan = alns(case, search="wang2024")
    assert st.check(case, plan).ok
    used = set(plan.tables["operators"].query("calls > 0")["operator"])
    assert used == {"random", "worst", "shaw", "route", "redistribution", "greedy", "regret"}


@pytest.mark.parametrize(
    ("kind", "name"),
    [*(("removals", name) for name in REMOVALS), *(("insertions", name) for name in INSERTIONS)],
)
def test_each_operator_works_alone(case, alns, kind, name):
    if name == "vehicle":
        vans = case.vehicles.query("stage == 'pickup'")
        larger = vans.assign(vehicle=vans["vehicle"] + "_large", capacity=2 * vans["capacity"])
        case = case.replace(vehicles=pd.concat([case.vehicles, larger], ignore_index=True))
    plan = alns(case, iterations=300, search=st.SearchSettings(**{kind: {name: 1}}))
    assert plan.status == "feasible"
    assert plan.tables["operators"].query("operator == @name")["calls"].sum() > 0


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"removals": {"strings": 1}}, 'did you mean "string"'),
        ({"insertions": {"greedy": 0}}, "needs an operator"),
        ({"cooling": 1.5}, "cooling must be at most 1"),
        ({"worst_count": (9, 2)}, "worst_count"),
        ({"scores": ((1, 2, 3),)}, "three tiers"),
    ],
)
def test_bad_settings_are_explained(settings, message):
    with pytest.raises(st.InputError, match=message):
        st.SearchSettings(**settings)
