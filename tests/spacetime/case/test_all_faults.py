"""Every fault is reported at once, and none of its consequences."""

import pytest

import spacetime as st
from spacetime._case.registry import problems
from spacetime._case.schema import OWN_COLUMNS


def assert_just(faults, *parts):
    missed = [part for part in parts if not any(part in fault for fault in faults)]
    assert (missed, len(faults)) == ([], len(parts)), faults


def test_each_kind_of_fault_at_once(any_files):
    files, tables = any_files, any_files.tables()
    files.set(
        "perods = 2" if "periods" not in (files.path / "case.toml").read_text() else "stp = 1"
    )
    files.put("orders", 2, quantity="-4", destination="nowhere", deliver_from="9", deliver_by="8")
    files.put("orders", 3, order=tables["orders"][1][0], quantity="NaN")
    files.put("sites", len(tables["sites"]), x="inf")
    files.put("vehicles", 2, cuont="3", cost_per_km="1e999")
    if "count" in tables["vehicles"][0]:
        files.edit(
            "vehicles.csv", "cuont", "max_duraton" if "markets" in str(files.path) else "totl"
        )
    assert_just(
        files.faults(),
        "case.toml: unknown key",
        "orders.csv row 2: quantity -4 must be above 0",
        'orders.csv row 2: destination "nowhere" is not in sites.csv',
        "orders.csv row 2: the window is reversed",
        "orders.csv row 3: the id",
        'orders.csv row 3: quantity "NaN" is not a number',
        'x "inf" is not a number',
        "vehicles.csv: unknown column",
        'vehicles.csv row 2: cost_per_km "1e999" is not a number',
    )


def test_a_lost_table_or_column_is_one_fault(any_files):
    tables, required = any_files.tables(), any_files.read()._data().problem.rules.columns
    for name, rows in tables.items():
        (any_files.path / f"{name}.csv").unlink()
        assert_just(any_files.faults(), f"needs this table ({name}.csv)")
        for column in (column.name for column in required(name) if column.required):
            at = rows[0].index(column)
            any_files.write(name, [row[:at] + row[at + 1 :] for row in rows])
            assert_just(any_files.faults(), f'{name}.csv: column "{column}" is missing')
        any_files.write(name, rows)


def test_a_bad_cell_is_one_fault(any_files):
    free_text = ("site", "order", "vehicle", "commodity")
    for name, rows in any_files.tables().items():
        for column in rows[0]:
            if column not in free_text or (name, column) == ("services", "vehicle"):
                any_files.put(name, 2, **{column: "?"})
                assert_just(any_files.faults(), f"{name}.csv row 2: {column} ")
                any_files.write(name, rows)


# What could stop the other checks, and the fault that it is.
STOPPERS = {
    "misspelt column": (("orders.csv", "quantity", "quantty"), '(did you mean "quantity"?)'),
    "empty table": (("orders.csv", None, ""), "orders.csv: the table is empty"),
    "open quote": (("orders.csv", "o3", '"o3'), "orders.csv row 4: a cell opens with a quote"),
    "shifted row": (("orders.csv", "8,5,10", "8,50,5,10"), 'row 2: "10" lies beyond the header'),
    "same header": (("orders.csv", "pickup_by", "pickup from"), "have the same name"),
    "misspelt problem": (("case.toml", '"multimodal"', '"multimodel"'), "not a known problem"),
    "no problem": (("case.toml", 'problem = "multimodal"', ""), "problem is missing"),
    "bad format": (("case.toml", "format = 1", 'format = "one"'), "format must be"),
    "bad period": (("case.toml", "= 180", "= -180"), "period_length must be above 0"),
    "bare time": (("case.toml", "step = 5", "clock_start = 8:00"), "between straight quotes"),
    "decimal comma": (("case.toml", "step = 5", "step = 2,5"), "write a decimal point"),
    "python's true": (("case.toml", "= true", "= True"), "write true or false"),
    "repeated key": (("case.toml", "step = 5", "step = 5\nstep = 5"), "is not valid TOML"),
    "windows path": (("case.toml", "step = 5", 'network.path = "C:\\my"'), "single quotes"),
    "no network": (("case.toml", "step = 5", 'network.path = "gone"'), "no such file"),
    "bad choice": (("case.toml", "step = 5", "choice.tastes.cost = true"), "must be a finite"),
    "key too low": (("case.toml", "= true", "= true\nperiods = 1"), "move it to the top"),
    "other problem": (("case.toml", "step = 5", "hubs.nearest_hubs = 1"), "would ignore [hubs]"),
}


@pytest.mark.parametrize("stopper", STOPPERS)
def test_no_fault_hides_the_others(files, stopper):
    (name, old, new), fault = STOPPERS[stopper]
    files.edit(name, old or (files.path / name).read_text(), new)
    files.put("sites", 5, service_time="-5")
    files.put("vehicles", 4, speed="fast")
    files.put("vehicles", 2, capacity="0.5")
    files.put("services", 2, share="0.35")
    files.put("services", 5, vehicle="ridig")
    assert_just(
        files.faults(),
        fault,
        "sites.csv row 5: service_time -5 must be at least 0",
        'vehicles.csv row 4: speed "fast"',
        "vehicles.csv row 2: capacity 0.5 holds no whole piece",
        "services.csv row 2: the shares of A1 → B1 add up to 1.1",
        'vehicle "ridig" is not in vehicles.csv (did you mean "rigid"?)',
    )


def test_a_misspelt_column_is_still_checked(files):
    files.put("orders", 2, pickup_by="1")
    files.edit("orders.csv", "pickup_by", "pikcup_by")
    assert_just(files.faults(), 'unknown column "pikcup_by"', "row 2: the window is reversed")


def test_every_fault_of_the_settings_at_once(files):
    files.edit("case.toml", "deliver_by_mode = true", "deliver_by_mod = 1")
    files.set("choice.draw = 0\nchoice.tastes = {cost = 'a', tme = -1}\nchoice.constants.bus = 1")
    assert_just(
        files.faults(),
        '(did you mean "deliver_by_mode"?)',
        "deliver_by_mode must be true or false",
        '(did you mean "draws"?)',
        "draws must be at least 1",
        "cost must be a finite number",
        '"tme" is not an attribute',
        '"bus" has a constant',
    )


@pytest.mark.parametrize("rest", ["", "problem = 7\nstep = -1", "what = ever ="])
def test_a_newer_format_is_the_only_fault(files, rest):
    (files.path / "case.toml").write_text(f"format = 3\n{rest}")
    (files.path / "sites.csv").unlink()
    assert files.faults() == [
        "case.toml: has format 3, but this version reads formats up to 2; upgrade spacetime"
    ]


def test_every_column_that_a_problem_would_ignore_is_refused(any_files):
    problem, tables = any_files.read()._data().problem, any_files.tables()
    unused = {
        (name, column)
        for source in (problem.rules.ignored, OWN_COLUMNS)
        for name, columns in source.items()
        for column in columns
        if name in tables and column not in [own.name for own in problem.rules.own.get(name, ())]
    }
    for name, column in unused:
        any_files.put(name, 2, **{column: "1"})
    assert_just(any_files.faults(), *(f"problem would ignore {column};" for _, column in unused))


def test_the_problems_own_columns_are_those_that_others_refuse():
    for name, refused in OWN_COLUMNS.items():
        own = {c.name for problem in problems() for c in problem.rules.own.get(name, ())}
        assert own >= set(refused)


def test_a_choice_model_without_modes_to_choose_is_refused(depots):
    with pytest.raises(st.InputError, match=r"\[choice\]: the multi_depot problem would ignore"):
        depots(choice=st.MixedLogit({"cost": -1}))


@pytest.mark.parametrize(
    ("cells", "warning"),
    [
        ({"orders": {"o1": {"service_time": 5}}}, '"service_time" .it is a column of sites'),
        ({"sites": {"S1": {"speed": 5}}}, "it is a column of vehicles"),
        ({"sites": {"c1": {"transfer_time": 5}}}, "transfer_time has no effect at a customer"),
    ],
)
def test_a_value_in_the_wrong_place_is_warned_of(echelons, cells, warning):
    with pytest.warns(st.InputWarning, match=warning):
        echelons(**cells)


def test_a_table_under_a_near_name_is_not_left_out(files):
    (files.path / "run.csv").write_text("origin\n")
    (files.path / "orders.csv").rename(files.path / "orders.csv.txt")
    assert_just(files.faults(), 'run.csv: is not read (did you mean "runs"?)', "orders.csv.txt: is")


def test_a_case_toml_that_notepad_renamed_is_pointed_out(files):
    (files.path / "case.toml").rename(files.path / "case.toml.txt")
    assert_just(files.faults(), "is case.toml.txt meant?")


def test_many_faults_of_one_kind_do_not_hide_another(files):
    rows = files.tables()["orders"]
    files.write("orders", rows + [[f"n{k}", f"far{k}", *rows[1][2:]] for k in range(300)])
    files.put("services", 2, share="0.35")
    lines = str(st.InputError(*files.faults())).splitlines()
    assert (len(files.faults()), len(lines)) == (301, 14)
    assert lines[-2] == "... and 288 more like that"
    assert "add up to 1.1" in lines[-1]
