import pytest

import spacetime as st

TEXT = """\
!Trucks: (total #, capacity, cost per distance, fixcost)
3,50,2,7
!CityFreighters: (max cf/sat, total #, cap, cost/dist, fixcost)
1,2,10,1,5
!Stores: (first: depot x,y; then: satellites x,y)
0,0,0   10,0,0.5   20,0,0
!Customers: (x,y,demand)
11,0,4   19,-1.5,6
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "a.dat").write_bytes(text.encode(encoding))
        return st.read_case(tmp_path / "a.dat")

    return from_text


def test_every_field_is_read(read):
    case = read(TEXT)
    assert case.sites["site"].tolist() == ["D1", "S1", "S2", "C1", "C2"]
    assert case.sites.loc[1, "handling_cost"] == 0.5
    assert case.sites.loc[4, ["x", "y"]].tolist() == [19, -1.5]
    assert case.orders["quantity"].tolist() == [4, 6]
    figures = case.vehicles[["count", "total", "capacity", "cost_per_km", "fixed_cost"]]
    assert figures.fillna(0).to_numpy().tolist() == [[0, 3, 50, 2, 7], [1, 2, 10, 1, 5]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_reads_the_same(read, encoding):
    assert read(f"!Köln\n{TEXT}".replace("\n", "\r\n"), encoding) == read(TEXT)


def test_comments_are_optional_and_spaces_free(read):
    bare = "\n".join(TEXT.splitlines()[1::2]).replace(",", " , ").replace("   ", " " * 100_000)
    assert read(f"\xa0\n{bare}") == read(TEXT)


def test_a_file_saves_as_an_equal_case(read, tmp_path):
    read(TEXT).save(tmp_path / "case")
    assert st.read_case(tmp_path / "case") == read(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("3,50,2,7\n", "", "expected four lines of data .* found 3"),
        ("3,50,2,7", "3,50,2", "line 2: expected number, capacity"),
        ("3,50", "3,0", "line 2: capacity must be above 0"),
        ("11,0,4", "11,0,four", 'line 8 item 1: demand must be a number, not "four"'),
        ("11,0,4", "11,0,-4", "line 8 item 1: demand must not be negative"),
        ("11,0,4", "1_1,0,4", 'line 8 item 1: x must be a number, not "1_1"'),
        ("3,50,2,7", "3.5,50,2,7", "line 2: number must be a whole number"),
        ("-1.5,6", "-1.5", "line 8 item 2: expected x, y, demand"),
        ("   10,0,0.5   20,0,0", "", "line 6: expected the depot and at least one satellite"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(st.InputError, match=message):
        read(TEXT.replace(old, new))


def test_every_public_file_loads(public_data):
    files = (public_data / "two-echelon").glob("*.dat")
    assert {st.read_case(file).problem for file in files} == {"two_echelon"}


def test_set_4a_limits_vans_per_satellite_and_set_6b_has_handling_costs(public_data):
    folder = public_data / "two-echelon"
    van = st.read_case(folder / "Set4a_Instance50-7.dat").vehicles.iloc[1]
    assert van["count"] < van["total"]
    assert st.read_case(min(folder.glob("Set6[bB]_*"))).sites["handling_cost"].max() > 0


def test_the_first_public_file_reaches_its_optimum(public_data, alns):
    case = st.read_case(public_data / "two-echelon" / "Set2a_E-n22-k4-s6-17.dat")
    assert alns(case, iterations=20_000).cost == pytest.approx(417.07, abs=0.005)
