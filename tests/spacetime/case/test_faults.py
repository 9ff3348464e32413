"""Bad input is refused with the file, the row and the cause."""

import re

import numpy as np
import pytest

import spacetime as st


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new, 1))


def faults(folder):
    with pytest.raises(st.InputError) as caught:
        st.read_case(folder)
    return caught.value.faults


# The text to replace, its replacement, and the start of the message after the file's name.
IN_FILES = {
    "orders.csv": [
        ("o2,store1", "o1,store1", ' row 3: the id "o1" is already used in row 2'),
        ("o2,store1", ",store1", " row 3: order is blank"),
        ("o2,store1", "o2,", " row 3: origin is blank"),
        ("o2,store1", "o2,Store1", ' row 3: origin "Store1" is not in sites.csv (did you mean "s'),
        ("o2,store1", "o2,A1", ' row 3: origin "A1" has the role satellite, but must have store'),
        ("8,25,25", "many,25,25", ' row 4: quantity "many" is not a number'),
        ("8,25,25", "0,25,25", " row 4: quantity 0 must be above 0"),
        ("8,25,25", "1.5,25,25", " row 4: quantity 1.5 must be whole pieces"),
        ("8,25,25", "8,26,25", " row 4: the window is reversed"),
        ("8,25,25", "8,-1,25", " row 4: pickup_from -1 must be at least 0"),
        ("8,25,25", "8,8:25,25", ' row 4: pickup_from "8:25" is a clock time; set `clock_start`'),
        ("quantity", "amount", ': column "quantity" is missing'),
        ("pickup_by", "pikup_by", ': unknown column "pikup_by" (did you mean "pickup_by"?)'),
        ("pickup_by", "pickup_to", ': unknown column "pickup_to" (did you mean "pickup_by"?)'),
        ("pickup_by", "deadline", ': unknown column "deadline" (did you mean "deliver_by"?)'),
        ("pickup_by", "period", " row 2: period 10 is past the last one"),
    ],
    "sites.csv": [
        ("store1,store", "store1,shop", ' row 5: role "shop" is not one of depot, store'),
        ("store,4,4", "store,,4", ' row 5: site "store1" needs x and y'),
        ("transfer_time", "handling_cost", " row 3: the multimodal problem would ignore handling"),
    ],
    "vehicles.csv": [
        ("van,pickup", "van,collect", ' row 2: stage "collect" is not one of'),
        ("west,,28,60", "west,,28,0", " row 2: speed 0 must be above 0"),
        ("west,,28", "west,,0.5", " row 2: capacity 0.5 holds no whole piece"),
        ("west,,28", "west,B1,28", ' row 2: end "B1" is not the first satellite of a line'),
        ("van,delivery", "van,transport", ": no vehicle has the stage delivery"),
    ],
    "services.csv": [
        ("A1,B1,rigid", "A1,A1,rigid", ' row 2: origin and destination are both "A1"'),
        ("A1,B1,rigid", "west,B1,rigid", ' row 2: origin "west" has the role depot'),
        ("A1,B1,rigid", "A1,B1,pickup_van", ' row 2: vehicle "pickup_van" has the stage pickup'),
        ("A1,B1,rigid", "A1,B1,trailer", " row 3: repeats the service of row 2"),
        (",0.5,", ",0.6,", " row 2: the shares of A1 → B1 add up to 1.1, not 1"),
        (",0.5,", ",50,", " row 3: share 50 must be at most 1"),
        ("10,1,0.25", "10,1.5,0.25", " row 4: count 1.5 must be a whole number"),
        ("0.25,trailer", "0.25,public", " row 4: overflow_to leads round in a circle"),
    ],
    "case.toml": [
        ("format = 1", "format = 3", ": has format 3, but this version reads formats up to 2"),
        ('problem = "multimodal"', "", ": problem is missing"),
        ('"multimodal"', '"multi-modal"', ': problem: "multi-modal" is not a known problem (did'),
        ("step = 5", "step = ", ": is not valid TOML"),
        ("step = 5", "step = 0", ": step must be above 0"),
        ("step = 5", "steps = 5", ': unknown key "steps" (did you mean "step"?)'),
        ("step = 5", "periods = 1.5", ": periods must be a whole number"),
        ("step = 5", "clock_start = 8", ': clock_start must be a time like "8:30"'),
        ("= true", '= "yes"', " [multimodal]: deliver_by_mode must be true or false"),
        ("step = 5", "network = 1", " [network]: needs path"),
        ("step = 5", "choice.constants.boat = 1", ' [choice]: "boat" has a constant'),
        ("step = 5", "choice.tastes.price = -1", ' [choice]: "price" is not an attribute'),
        ("step = 5", "choice.tastes.cost.mu = 1", " [choice.tastes] cost: a lognormal taste needs"),
        ("step = 5", "choice.destinations.B1.cost = -1", ' [choice]: "B1" has tastes, but is not'),
    ],
}


@pytest.mark.parametrize(
    ("file", "old", "new", "cause"), [(f, *row) for f, rows in IN_FILES.items() for row in rows]
)
def test_a_fault_in_a_file_names_its_place_and_cause(folder, file, old, new, cause):
    edit(folder / file, old, new)
    assert any(fault.startswith(file + cause) for fault in faults(folder)), faults(folder)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"vehicles": {"truck": {"fixed_cost": np.inf}}}, 'vehicles row 2: fixed_cost "inf" is'),
        ({"services": {"truck": {"capacity": np.inf}}}, 'services row 1: capacity "inf" is'),
        ({"vehicles": {"truck": {"max_distance": 9}}}, "services row 1: A → B is 10.00 km"),
        ({"vehicles": {"truck": {"max_duration": 9}}}, "services row 1: A → B takes 10 minutes"),
        ({"sites": {"D": None}}, "vehicles row 1: start is blank, and sites has no depot"),
        ({"choice": st.MixedLogit({"frequency": 1})}, "services row 1: headway is blank"),
        ({"choice": {"cost": -1}}, "choice must be a MixedLogit"),
        ({"supply": {"site": ["D"]}}, "supply: the multimodal problem would ignore this table"),
        (
            {"orders": {"o2": {"pickup_by": "7:30"}}, "clock_start": "8:00"},
            "orders row 2: pickup_by 7:30 is before clock_start",
        ),
        (
            {"orders": {"o2": {"period": 2, "pickup_by": "9:00"}}, "clock_start": "8:00"},
            "orders row 2: pickup_by 9:00 is before the start of period 2",
        ),
        (
            {
                "orders": {"o2": {"period": 2, "pickup_by": "9:00"}},
                "clock_start": "8:00",
                "period_length": None,
            },
            "orders row 2: pickup_by 9:00 is a clock time in period 2, which needs period_length",
        ),
    ],
)
def test_a_fault_in_a_dataframe_names_its_place_and_cause(tiny, changes, message):
    with pytest.raises(st.InputError, match=re.escape(message)):
        tiny(**changes)


def test_the_faults_of_all_files_come_at_once(folder):
    edit(folder / "orders.csv", "o2,store1", "o2,nowhere")
    edit(folder / "vehicles.csv", "28,60", "28,fast")
    edit(folder / "case.toml", "step = 5", "step = -5")
    files = {re.split("[ :]", fault)[0] for fault in faults(folder)}
    assert files == {"orders.csv", "vehicles.csv", "case.toml"}


def test_a_missing_table_is_named(folder):
    (folder / "services.csv").unlink()
    assert faults(folder) == ("services: a multimodal case needs this table (services.csv)",)


def test_a_path_in_place_of_a_table_is_explained(tiny):
    with pytest.raises(st.InputError, match="orders: give a DataFrame, not a path"):
        tiny().replace(orders="orders.csv")


def test_a_folder_without_case_toml_is_no_case(tmp_path):
    assert "is not a case: a folder with a case.toml" in faults(tmp_path)[0]


def test_a_site_far_from_the_roads_is_warned_of(tiny):
    roads = st.synthetic_city("grid", size_km=16, nodes=900)
    with pytest.warns(st.InputWarning, match='sites row 7: site "c2" is .* km from the nearest'):
        tiny(network=roads, sites={"c2": {"x": 90}})


def test_service_time_at_a_satellite_is_warned_of(tiny):
    with pytest.warns(st.InputWarning, match="sites row 4: service_time is not spent"):
        tiny(sites={"A": {"service_time": 5}})
