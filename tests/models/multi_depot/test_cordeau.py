import pytest

import spacetime as st

PLAIN = """\
2 3 2 2
0 10
0 10
1 11 0 2 4 1 2 1 2
2 19 -1.5 0 6 1 2 1 2
3 10 0 0 0 0 0
4 20 0 0 0 0 0
"""
WINDOWS = """\
6 3 2 2
50 10
50 10
1 11 0 2 4 1 2 1 2 5 15
2 19 -1.5 0 6 1 2 1 2 20 30
3 10 0 0 0 0 0 0 100
4 20 0 0 0 0 0 0 100
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "p01").write_bytes(text.encode(encoding))
        return st.read_case(tmp_path / "p01")

    return from_text


def test_every_field_is_read(read):
    case = read(PLAIN)
    assert case.sites["site"].tolist() == ["D1", "D2", "C1", "C2"]
    assert case.sites.loc[2, ["x", "y", "service_time"]].tolist() == [11, 0, 2]
    assert case.orders["quantity"].tolist() == [4, 6]
    assert case.vehicles[["count", "capacity", "speed"]].to_numpy().tolist() == [[3, 10, 60]]


def test_windows_and_durations_are_read(read):
    case = read(WINDOWS)
    assert case.orders[["deliver_from", "deliver_by"]].to_numpy().tolist() == [[5, 15], [20, 30]]
    assert (case.period_length, case.vehicles.loc[0, "max_duration"]) == (100, 50)


def test_a_duration_of_0_is_no_limit(read, alns):
    assert alns(read(PLAIN)).status == "feasible"


def test_depots_that_differ_get_vans_of_their_own(read):
    vehicles = read(PLAIN.replace("0 10\n", "0 20\n", 1)).vehicles
    assert vehicles[["start", "capacity"]].to_numpy().tolist() == [["D1", 20], ["D2", 10]]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_the_same(read, encoding):
    assert read(WINDOWS.replace("\n", "\r\n").replace(" ", "\t"), encoding) == read(WINDOWS)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("6 3 2 2", "4 3 2 2", "line 1: type 4 is not read"),
        ("6 3 2 2", "6 3 3 2", "take 8 lines, .* there are 7"),
        ("6 3 2 2", "hello", "is not a case"),
        ("1 11 0", "1 x 0", 'line 4: x must be a number, not "x"'),
        (" 5 15", " 15 5", "line 4: the window is reversed"),
        (" 5 15", " 5", "line 4: expected window start, window end"),
        ("0 100\n4", "0 90\n4", "line 6: all depots must open at 0 and close at the same time"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, message):
    with pytest.raises(st.InputError, match=message):
        read(WINDOWS.replace(old, new))


def test_windows_in_a_file_of_type_2_are_not_dropped(read):
    with pytest.raises(st.InputError, match=r"line 4: .* a file with windows has type 6"):
        read(WINDOWS.replace("6 3 2 2", "2 3 2 2"))


def test_every_public_file_loads(public_data):
    files = public_data.glob("multi-depot*/p*.txt")
    assert {st.read_case(file).problem for file in files} == {"multi_depot"}
