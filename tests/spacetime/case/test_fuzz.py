"""Any input gives a case or InputError. SPACETIME_FUZZ=100 runs a hundred times as long."""

import datetime as dt
import io
import os
import random
import zipfile
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._exact.method import is_small
from spacetime._routing.problem import problem_of

pytestmark = pytest.mark.filterwarnings("ignore::spacetime.InputWarning", "error::RuntimeWarning")

EFFORT = int(os.environ.get("SPACETIME_FUZZ", "1"))
CELLS = [
    *["", "", "0", "1", "2", "3", "-1", "0.5", "1e-300", "1e-9", "0.001", "1e7", "1e12", "1e400"],
    *["nan", "inf", "1,234", "1.0", "50%", "%", "8:30", "999:59", "yes", '"', "{x}", "=1", "亦"],
    *["transport", "delivery", "pickup", "depot", "customer", "satellite", "9" * 5000],
]
VALUES = [
    *["0", "1", "2", "-1", "0.001", "1e12", "1e308", "inf", "nan", "true", "[]", "[1]", "{}"],
    *['""', '"8:00"', '"gbk"', '"utf-16"', '"idna"', '"km"', '"."', '"roads"', '"\\u0000"', "8:00"],
    *["08:00:00", "2024-05-01", '["north"]', "[[1]]", "{mu = 1, sigma = 50}", "0x" + "f" * 5000],
    *["[0, 0, 1, 1]", '{distribution = "normal", mean = 1e308, sd = 1}', "{a = 1}", "9" * 400],
]
KEYS = [
    *["format", "problem", "step", "periods", "period_length", "clock_start", "encoding", "choice"],
    *(f"network.{key}" for key in ["path", "crs", "box", "profile", "length_km", "length_unit"]),
    *(f"choice.tastes.{key}" for key in ["cost", "time", "frequency", "cost.sign"]),
    *["network", "network.encoding", "choice.draws", "choice.tastes", "choice.destinations"],
    *["choice.constants.truck", "choice.destinations.c1.cost", "choice.destinations.c1"],
]
OBJECTS = [
    *[None, np.nan, np.inf, -np.inf, pd.NA, pd.NaT, True, 0, 2, 10**5000, 1j, b"\xff", "\ud800"],
    *["\0", [], [1, 2], {"a": 1}, (1,), np.arange(3), np.float32(0.1), Decimal("NaN"), object()],
    *[dt.time(8, 30), dt.time(23, 59, 59, 999999), dt.timedelta(-1), dt.date(2024, 5, 1), "x"],
    *[pd.Timestamp("2024-05-01"), pd.Timedelta(minutes=5), np.timedelta64(5, "m"), pd.DataFrame()],
]


def type_name(value):
    return type(value).__name__


def survives(read):
    try:
        case = read()
    except st.InputError as error:
        assert error.faults  # noqa: PT017
        str(error)
        return False
    data = case._data()
    if not problem_of(data).obstacles(data):
        is_small(data)
    return True


def spoil_table(rng, rows, columns, words):
    row, kind = rng.randrange(len(rows)), rng.randrange(12)
    column = rng.randrange(len(rows[0]))
    value = rng.choice(rng.choice([CELLS, CELLS, words]))
    if kind < 4:
        rows[row][column] = value
    elif kind < 8:
        if (name := rng.choice(columns)) not in rows[0]:
            for other in rows:
                other.append(name if other is rows[0] else "")
        for other in rng.choice([rows[1:], rows[1:][row - 1 : row]]):
            other[rows[0].index(name)] = value
    elif kind == 8:
        rows.append(list(rows[row]))
    elif kind == 9 and len(rows) > 1:
        del rows[max(1, row) : rng.choice([row + 2, None])]
    elif len(rows[0]) > 1:
        for other in rows:
            del other[column]


def spoil_bytes(rng, data):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        piece = rng.choice([rng.randbytes(1), b"\xff", b"\0", b'"', b"\r", b",", b"9", b"9999999"])
        data[at : at + rng.choice([len(piece)] * 5 + [0, 20, len(data)])] = piece
    return bytes(data)


def with_more_tables(files):
    """Return the tables, with optional ones, so that their rules are reached too."""
    case, tables = files.read(), files.tables()
    ways = {"markets": "fish meat truck", "hubs": "farm1 hub1 truck", "two_echelon": "D S1 truck"}
    if way := (ways | {"coalition": "port north semitrailer"}).get(case.problem):
        tables["services"] = [["origin", "destination", "vehicle", "share"], [*way.split(), "1"]]
        tables["vehicles"].append(["lorry", *tables["vehicles"][1][1:]])
    elif case.problem == "multimodal":
        tables["services"][3][3:5] = "", ""
        header = ["origin", "destination", "vehicle", "depart", "arrive"]
        tables["runs"] = [header, *(["A1", "B1", "public", str(t), str(t + 9)] for t in (40, 70))]
    return case._data().problem, tables


def test_spoilt_tables_and_settings(any_files):
    rng, path, plain = random.Random(EFFORT), any_files.path, any_files.tables()
    problem, more = with_more_tables(any_files)
    st.synthetic_city("grid", size_km=40, nodes=25).save(path / "roads")
    settings, accepted = (path / "case.toml").read_text(), 0
    words = sorted({cell for rows in more.values() for row in rows for cell in row})
    keys = KEYS + [f"{problem.name}.{key}" for key in problem.rules.options] * 3
    for _ in range(15 * EFFORT):
        for file in path.glob("*.csv"):
            file.unlink()
        tables = {n: [list(r) for r in rows] for n, rows in rng.choice([plain, more]).items()}
        lines = settings.split("\n[")[0].splitlines()
        lines += rng.choice([[], [], ['network.path = "roads"'], ["choice.tastes.cost = -0.1"]])
        for _ in range(rng.choice([1, 1, 1, 2, 3, 8])):
            name = rng.choice(list(tables))
            if rng.random() < 0.25:
                key = rng.choice(keys)
                lines = [line for line in lines if not line.startswith(f"{key} =")]
                lines.append(f"{key} = {rng.choice(VALUES)}")
            else:
                columns = [column.name for column in problem.rules.columns(name)]
                spoil_table(rng, tables[name], columns, words)
        (path / "case.toml").write_text("\n".join(lines), "utf-8")
        for name, rows in tables.items():
            any_files.write(name, rows)
        if rng.random() < 0.2:
            file = path / rng.choice(["case.toml", *(f"{name}.csv" for name in tables)])
            file.write_bytes(spoil_bytes(rng, file.read_bytes()))
        if rng.random() < 0.05:
            (path / f"{rng.choice(list(tables))}.csv").unlink()
        accepted += survives(any_files.read)
    assert accepted < 15 * EFFORT


@pytest.mark.parametrize("kind", ["xlsx", "xls"])
def test_spoilt_workbooks(files, kind):
    rng, file = random.Random(EFFORT), files.workbook(f"case.{kind}", files.tables())
    whole, outcomes = file.read_bytes(), set()
    for _ in range(EFFORT * (20 if kind == "xlsx" else 3)):
        if kind == "xls" or rng.random() < 0.2:
            file.write_bytes(spoil_bytes(rng, whole))
        else:
            with zipfile.ZipFile(io.BytesIO(whole)) as old, zipfile.ZipFile(file, "w") as new:
                spoilt = rng.choice([name for name in old.namelist() if name.startswith("xl/")])
                for name in old.namelist():
                    data = old.read(name)
                    new.writestr(name, spoil_bytes(rng, data) if name == spoilt else data)
        outcomes.add(survives(files.read))
    assert False in outcomes


@pytest.mark.parametrize(
    "line",
    [
        "choice.tastes.cost = " + "9" * 400,
        "step = " + "9" * 5000,
        "choice.constants = 0x" + "f" * 5000,
        "choice.tastes.cost = {distribution = 'normal', mean = 1e308, sd = 1}",
        'network.path = "\\u0000"',
        "a." * 20_000 + "a = 1",
    ],
    ids=lambda line: line[:24],
)
def test_settings_that_once_crashed_or_stalled(files, line):
    files.edit("case.toml", "step = 5", line)
    assert len(files.faults()) == 1


@pytest.mark.parametrize("value", [10**5000, np.timedelta64(5, "m"), np.arange(3)], ids=type_name)
def test_arguments_that_once_crashed(any_files, value):
    case = any_files.read()
    changes = [{name: value} for name in ("problem", "step", "clock_start", "choice", "options")]
    for change in changes + [{"options": {key: value}} for key in case.options]:
        with pytest.raises(st.InputError):
            case.replace(**change)


@pytest.mark.parametrize("value", [10**5000, [1, 2], pd.DataFrame()], ids=type_name)
def test_cells_and_headers_that_once_crashed(tiny, value):
    case, cells = tiny(), np.array([4, None])
    cells[1] = value
    with pytest.raises(st.InputError, match="orders row 2: quantity"):
        case.replace(orders=case.orders.assign(quantity=pd.Series(cells, dtype=object)))
    headers = np.array([*case.vehicles.columns], dtype=object)
    headers[0] = value
    with pytest.raises(st.InputError, match='column "vehicle" is missing'):
        case.replace(vehicles=case.vehicles.set_axis(pd.Index(headers, dtype=object), axis=1))


def odd_frame(rng, frame):
    column, value = rng.choice(list(frame)), rng.choice(OBJECTS)
    cells = frame[column].to_numpy(dtype=object, copy=True)
    cells[rng.randrange(len(cells))] = value
    spoilt = frame.assign(**{column: pd.Series(cells, dtype=object)})
    shapes = [
        lambda: frame.astype("category"),
        lambda: frame.convert_dtypes(),
        lambda: frame.set_index(list(frame)[:2]),
        lambda: frame.set_index(column, drop=False),
        lambda: frame.set_axis([0] * len(frame)),
        lambda: frame.set_axis(pd.MultiIndex.from_product([list(frame), ["a"]]), axis=1),
        lambda: frame.set_axis(pd.Index([value, *list(frame)[1:]], dtype=object), axis=1),
        lambda: frame.reindex(range(len(frame) + 2)),
        lambda: pd.concat([frame, frame[[column]]], axis=1),
        lambda: frame.iloc[:0],
        lambda: frame.T,
        lambda: frame[column],
        lambda: frame.to_numpy(),
        lambda: frame.to_dict("records"),
        lambda: value,
    ]
    return spoilt if rng.random() < 0.5 else rng.choice(shapes)()


def test_odd_travel_tables(cases):
    rng, case = random.Random(EFFORT), st.read_case(cases / "trips-1")
    matrix = case.travel[case.travel["vehicle"] == ""].astype({"origin": str, "destination": str})
    matrix = matrix.pivot(index="origin", columns="destination", values="km")
    for _ in range(20 * EFFORT):
        name = rng.choice(["travel", "km", "minutes"])
        given = case.travel.astype(object) if name == "travel" else matrix.reset_index()
        value = rng.choice([odd_frame(rng, given)] * 3 + [rng.choice(OBJECTS)])
        survives(lambda: case.replace(**{"km": matrix, name: value}))  # noqa: B023


def test_odd_dataframes_and_arguments(any_files):
    rng, case, outcomes = random.Random(EFFORT), any_files.read(), set()
    arguments = case._arguments()
    for _ in range(10 * EFFORT):
        name = rng.choice([*arguments, *["sites", "orders", "vehicles"] * 6])
        value = rng.choice(OBJECTS)
        if isinstance(arguments[name], pd.DataFrame):
            value = odd_frame(rng, arguments[name])
        elif name == "options" and case.options:
            value = {rng.choice(list(case.options)): value}
        outcomes.add(survives(lambda: case.replace(**{name: value})))  # noqa: B023
    assert False in outcomes
