import pickle

import numpy as np
import pandas as pd
import pytest

import spacetime as st

TABLES = ("sites", "orders", "vehicles", "services")


@pytest.fixture
def again(tmp_path):
    def save_and_read(case):
        case.save(tmp_path / "saved")
        return st.read_case(tmp_path / "saved")

    return save_and_read


def as_workbook(folder):
    with pd.ExcelWriter(folder / "case.xlsx") as book:
        for name in TABLES:
            pd.read_csv(folder / f"{name}.csv").to_excel(book, sheet_name=name, index=False)
            (folder / f"{name}.csv").unlink()


def test_a_case_from_files_comes_back_the_same(folder, again):
    assert again(st.read_case(folder)) == st.read_case(folder / "case.toml")


def test_numbers_keep_every_digit(tiny, again):
    case = again(tiny(sites={"s1": {"x": 0.1 + 0.2, "y": 1.234}}, step=0.1))
    assert (case.sites["x"][1], case.sites["y"][1], case.step) == (0.1 + 0.2, 1.234, 0.1)


def test_extra_columns_are_kept_as_text_under_their_own_header(tiny, again):
    case = tiny(orders={"o1": {"Customer Ref": "007", "备注": 'a, "b"\nc'}})
    assert again(case) == case
    assert again(case).orders.loc[0, ["Customer Ref", "备注"]].tolist() == ["007", 'a, "b"\nc']


@pytest.mark.parametrize("name", ["亦庄店", "=1+1", "'=x", "-a", "@b", "007", "1e3", "NA", "a,b;c"])
def test_an_id_stays_as_written(tiny, again, name):
    store = {"role": "store", "x": 1, "y": 0}
    case = tiny(sites={"s1": None, name: store}, orders={"o1": {"origin": name}})
    assert again(case) == case
    assert again(case).orders["origin"][0] == name


def test_the_choice_model_comes_back_the_same(tiny, again):
    choice = st.MixedLogit(
        {"cost": st.LogNormal(-1, 0.5), "time": st.Normal(-0.1, 0.02)},
        constants={"truck": 0.5},
        destinations={"c1": {"time": -0.3}},
        draws=500,
    )
    assert again(tiny(choice=choice)).choice == choice


def test_numpy_scalars_are_saved_as_plain_values(tiny, again):
    choice = st.MixedLogit({"cost": st.LogNormal(0, 1, sign=np.int64(-1))})
    case = tiny(periods=np.int64(2), choice=choice, options={"deliver_by_mode": np.False_})
    assert again(case) == case


def test_a_cost_taste_in_toml_is_negative_by_default(folder):
    with (folder / "case.toml").open("a") as file:
        file.write("[choice.tastes]\ncost = {mu = -1, sigma = 0.5}\n")
    assert st.read_case(folder).choice.tastes == {"cost": st.LogNormal(-1, 0.5, sign=-1)}


def test_the_network_travels_with_the_case(again):
    case = st.build_city(st.synthetic_city("radial", nodes=100), stores=5, periods=2)
    assert again(case) == case
    assert again(case).snapped.equals(case.snapped)


def test_a_workbook_reads_as_its_csv_files_do(folder):
    case = st.read_case(folder)
    as_workbook(folder)
    assert st.read_case(folder) == case


def test_saving_beside_a_workbook_is_refused_before_it_spoils_the_folder(folder):
    as_workbook(folder)
    case = st.read_case(folder)
    with pytest.raises(st.InputError, match=r"case\.xlsx"):
        case.save(folder)
    assert st.read_case(folder) == case


def test_saving_over_its_own_csv_files_is_allowed(folder):
    case = st.read_case(folder).replace(step=1)
    case.save(folder)
    assert st.read_case(folder) == case


def test_saving_over_a_plan_is_refused(tiny, tmp_path):
    (tmp_path / "plan.json").write_text("{}")
    with pytest.raises(st.InputError, match="holds a plan"):
        tiny().save(tmp_path)


def test_clock_times_count_from_the_start_of_their_own_period(tiny, again):
    orders = {"o1": {"pickup_by": "8:30"}, "o2": {"period": 2, "pickup_by": "11:45"}}
    case = tiny(orders=orders, periods=2, clock_start="8:00")
    assert case.orders["pickup_by"].tolist() == [30, 45]
    assert again(case) == case


def test_infinity_is_no_limit(tiny):
    assert tiny(orders={"o1": {"deliver_by": np.inf}}) == tiny(orders={"o1": {"deliver_by": None}})


def test_a_named_index_is_a_column(tiny):
    assert tiny().replace(sites=tiny().sites.set_index("site")) == tiny()


def test_an_edit_in_place_reaches_the_next_solve(tiny, alns):
    case = tiny()
    before = alns(case)
    case.vehicles.loc[1, "fixed_cost"] = 120
    assert alns(case).cost == pytest.approx(before.cost + 100)
    assert st.check(before.case, before).ok


def test_a_bad_edit_is_caught_at_the_next_use(tiny, alns):
    case = tiny()
    case.orders.loc[1, "destination"] = "c9"
    with pytest.raises(st.InputError, match='orders row 2: destination "c9"'):
        alns(case)


def test_replace_leaves_the_original_alone(tiny):
    case = tiny()
    other = case.replace(step=5)
    other.orders.loc[0, "quantity"] = 9
    other.options["deliver_by_mode"] = False
    assert case == tiny()


def test_a_solved_case_and_its_plan_can_be_pickled(alns):
    case = st.build_city(st.synthetic_city("grid", nodes=100), stores=5, periods=1)
    copy, plan = pickle.loads(pickle.dumps((case, alns(case, iterations=50))))
    assert copy == case
    assert st.check(copy, plan).ok
