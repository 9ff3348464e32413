"""What each kind of parameter does to a run."""

import pandas as pd
import pytest

import spacetime as st
from spacetime._study.parameters import settings_of
from spacetime._study.sources import Sources
from spacetime._study.table import cost_items


def cases_of(study):
    return [run.inputs.case for run in study._runs]


@pytest.fixture(scope="module")
def roads():
    return st.synthetic_city(nodes=49)


@pytest.mark.parametrize(
    ("changes", "cost"),
    [
        ({"vehicles.truck.fixed_cost": 25}, 62),
        ({"vehicles": {"truck": {"fixed_cost": ""}}}, 37),
        ({"vehicles.*.fixed_cost": 0}, 17),
        ({"vehicles.stage=delivery.cost_per_km.times": 2}, 61),
        ({"sites.role=community, x=15.x": 16}, 59),
        ({"sites.c2.x": 14, "orders.o2.remove": False}, 55),
        ({"orders.o2.remove": True}, 55),
        ({"services.truck.capacity": 4}, 87),
        ({"vehicles.bike": {"add": True, "stage": "delivery", "speed": 60, "fixed_cost": 1}}, 44),
        ({"period_length": 5}, None),
    ],
)
def test_a_change_reaches_the_cost(solved, tiny, changes, cost):
    table = solved(tiny(), scenarios={"changed": changes}).table
    assert table["cost"].fillna(-1).tolist() == [pytest.approx(cost or -1)]
    assert table["status"][0] == ("optimal" if cost else "infeasible")


def test_runs_are_the_product_of_scenarios_values_methods_and_seeds(tiny):
    study = st.Study(
        tiny(),
        scenarios={"a": {}, "b": {"options.deliver_by_mode": False}},
        sweep={"step": [None, 2, 5], "vehicles.van.capacity": range(8, 10)},
        methods=["exact", "alns"],
        seeds=range(2),
    )
    assert len(study) == len({run.key for run in study._runs}) == 2 * 3 * 2 * 2 * 2
    assert {case.step for case in cases_of(study)} == {None, 2, 5}
    assert cases_of(study)[-1].options == {"deliver_by_mode": False}


def test_a_scenario_is_laid_over_the_base_and_the_case_stays_as_it_was(tiny):
    case = tiny()
    scenarios = {"a": {}, "b": {"vehicles.van.capacity": 9}}
    study = st.Study(case, base={"vehicles.*.capacity": 20}, scenarios=scenarios)
    assert [c.vehicles["capacity"].tolist() for c in cases_of(study)] == [[20] * 3, [9, 20, 20]]
    assert case == tiny()


def test_a_sweep_of_tables_moves_parameters_together(solved, tiny):
    fleets = [{"van.fixed_cost": cost, "courier.fixed_cost": cost} for cost in (0, 5)]
    table = solved(tiny(), sweep={"vehicles": fleets}).table
    columns = ["vehicles.van.fixed_cost", "vehicles", "cost"]
    assert table[columns].to_numpy().tolist() == [[0, 3, 37], [5, 3, 47]]


def test_a_scenario_changes_the_kind_of_city_and_keeps_its_size():
    [run] = st.Study(
        build={"problem": "multimodal", "stores": 1, "periods": 1},
        network={"synthetic": "grid", "nodes": 25},
        scenarios={"rings": {"network.synthetic": "radial"}},
    )._runs
    assert run.inputs.roads == st.synthetic_city("radial", nodes=25)


def test_an_id_may_hold_dots_and_look_like_a_pattern(tiny):
    spare = {"stage": "delivery", "speed": 30}
    case = tiny(vehicles={"3.5t [e]": spare, "3.5t e": spare})
    [edited] = cases_of(st.Study(case, base={"vehicles.3.5t [e].speed": 40}))
    assert edited.vehicles["speed"].tolist()[-2:] == [40, 30]


def test_a_removed_mode_takes_its_services_and_constant_along(roads):
    build = {"problem": "multimodal", "stores": 3, "periods": 1}
    study = st.Study(
        build=build,
        network=roads,
        scenarios={"no trailers": {"vehicles.trailer.remove": True}},
        sweep={"vehicles.trailer.capacity": [80]},
    )
    [case] = cases_of(study)
    assert set(case.services["vehicle"]) == set(case.choice.constants) == {"rigid", "public"}
    assert set(case.services["overflow_to"]) == {""}


def test_the_choice_model_is_edited_replaced_or_removed(tiny):
    model = st.MixedLogit({"cost": st.LogNormal(-1, 0.5, sign=-1)}, constants={"truck": 1})
    scenarios = {
        "edited": {"choice.tastes.cost.sigma": 0, "choice.constants.truck": 2},
        "normal": {"choice.tastes.cost": {"mean": -1, "sd": 2, "distribution": "normal"}},
        "replaced": {"choice": st.MixedLogit({"time": -1})},
        "removed": {"choice": False},
    }
    assert [c.choice for c in cases_of(st.Study(tiny(choice=model), scenarios=scenarios))] == [
        st.MixedLogit({"cost": st.LogNormal(-1, 0, sign=-1)}, constants={"truck": 2}),
        st.MixedLogit({"cost": st.Normal(-1, 2)}, constants={"truck": 1}),
        st.MixedLogit({"time": -1}),
        None,
    ]
    swept = st.Study(tiny(), base={"choice": False}, sweep={"choice.tastes.cost": [-1]})
    assert cases_of(swept)[0].choice is None


def test_a_seed_goes_to_the_build_unless_that_has_its_own(roads):
    def build(roads, *, seed, stores=2):
        return st.build_city(roads, stores=stores, periods=1, seed=seed)

    one, other = cases_of(st.Study(build=build, network=roads, seeds=[1, 2]))
    assert not one.sites.equals(other.sites)
    fixed = cases_of(st.Study(build=build, network=roads, seeds=[3, 4], base={"build.seed": 1}))
    assert all(case.sites.equals(one.sites) for case in fixed)


def test_a_closure_makes_a_detour_and_leaves_the_sites_alone(solved, roads):
    case = st.build_city(roads, stores=1, periods=1, communities=1, lines=1)
    ends = case.sites.set_index("site")["node"][["A1", "B1"]]
    closures = [{"links": roads.route(*ends)["link"].tolist(), "vehicles": ["transport"]}]
    table = solved(case, sweep={"closures": [[], closures]}).table
    assert table["transport_km"][1] > table["transport_km"][0]
    assert table["pickup_km"][1] == table["pickup_km"][0]


def test_speed_profiles_come_from_rows_or_a_file(roads, tmp_path):
    rush = [{"start": "7:00", "end": "9:00", "factor": 0.5}]
    pd.DataFrame(rush).to_csv(tmp_path / "rush.csv", index=False)
    case, sources = st.build_city(roads, stores=1, periods=1), Sources(tmp_path, "study")
    for value in (rush, "rush.csv", pd.DataFrame(rush)):
        slowed = sources.roads(case, settings_of({"speed_profiles": value}, "study", []), [])
        assert slowed == roads.with_speed_profiles(pd.DataFrame(rush))


def test_a_whole_table_is_replaced_before_its_cells_are_set(tiny, tmp_path):
    (tmp_path / "later.csv").write_text("order;origin;destination;quantity\nx;s1;c2;3\n")
    base = {"tables.orders": tmp_path / "later.csv", "orders.x.quantity.times": 2}
    [case] = cases_of(st.Study(tiny(), base=base))
    assert case.orders[["order", "quantity"]].to_numpy().tolist() == [["x", 6]]


def test_search_settings_are_laid_over_a_preset(tiny):
    search = {"preset": "wang2024", "regret": 3, "removals": {"shaw": 0}}
    [run] = st.Study(tiny(), solve={"search": search})._runs
    found = run.arguments["search"]
    assert (found.cooling, found.regret) == (0.94, 3)
    assert (found.removals["shaw"], found.removals["worst"]) == (0, 1)


@pytest.mark.parametrize("problem", ["markets", "hubs", "coalition"])
def test_each_problem_is_built_and_its_costs_add_up(problem, roads, tmp_path):
    build = {"problem": problem, "customers": 6, "periods": 1}
    study = st.Study(build=build, network=roads, methods=["alns"], solve={"iterations": 300})
    table = study.run(tmp_path, workers=1).table
    assert table["status"].tolist() == ["feasible"]
    assert table[cost_items(table)].sum(axis=1)[0] == pytest.approx(table["cost"][0])


def test_cases_of_several_problems_are_swept(solved, echelons, depots):
    table = solved(sweep={"case": [echelons(), depots()]}).table
    assert table[["case", "problem", "cost", "transport_cost"]].to_numpy().tolist() == [
        ["no. 1", "two_echelon", 48, 20],
        ["no. 2", "multi_depot", 24, 0],
    ]
