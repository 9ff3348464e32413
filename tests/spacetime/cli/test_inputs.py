"""No output replaces a file that the user gave, whatever name leads to it."""

import shutil

import pandas as pd
import pytest

import spacetime as st

SEARCH = ("--method", "alns", "--iterations", 20, "--threads", 1)
CORDEAU = "2 1 1 1\n0 10\n1 3 4 0 1 1 1 1\n2 0 0 0 0 0 0\n"
NODES = "node_id,x_coord,y_coord\na,24.90,60.1\nb,24.91,60.1\n"
LINKS = "link_id,from_node_id,to_node_id,directed,length\n1,a,b,false,0.6\n"


@pytest.fixture
def refused(run, tmp_path):
    """Run a command that must exit with 2 and change no file. Return its message."""

    def contents():
        return {file: file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()}

    def command(*arguments):
        before = contents()
        code, _, errors = run(*arguments)
        assert (code, contents()) == (2, before), errors
        return errors

    return command


@pytest.fixture
def out(tiny, alns, tmp_path):
    """A folder with an earlier plan."""
    alns(tiny(), iterations=20).save(tmp_path / "out", report=False)
    return tmp_path / "out"


@pytest.fixture
def gmns(tmp_path):
    """Tables that spacetime did not write."""
    (tmp_path / "roads").mkdir()
    (tmp_path / "roads" / "node.csv").write_text(NODES)
    (tmp_path / "roads" / "link.csv").write_text(LINKS)
    return tmp_path / "roads"


def test_a_link_to_the_cases_folder(refused, folder, tmp_path):
    (tmp_path / "alias").symlink_to(folder)
    assert "holds a case" in refused("solve", folder, *SEARCH, "--out", "alias")


def test_a_table_that_is_a_link_into_the_plans_folder(refused, folder, out):
    (folder / "orders.csv").replace(out / "orders.csv")
    (folder / "orders.csv").symlink_to(out / "orders.csv")
    assert "is the input" in refused("solve", folder, *SEARCH, "--out", out)


def test_a_plans_table_that_is_a_link_to_an_input(folder, out):
    before = (folder / "orders.csv").read_bytes()
    (out / "orders.csv").unlink()
    (out / "orders.csv").symlink_to(folder / "orders.csv")
    st.read_plan(out).save(out)
    assert (folder / "orders.csv").read_bytes() == before


def test_a_benchmark_file_under_the_name_of_a_table(refused, out):
    (out / "costs.csv").write_text(CORDEAU)
    assert "is an input" in refused("solve", out / "costs.csv", *SEARCH, "--out", out)


def test_a_plan_may_lie_beside_its_benchmark_file_and_replace_its_warm_start(run, tmp_path):
    (tmp_path / "p.txt").write_text(CORDEAU)
    assert run("solve", "p.txt", *SEARCH, "--out", ".")[0] == 0
    assert run("solve", "p.txt", *SEARCH, "--out", ".", "--warm-start", "plan.json")[0] == 0
    assert (tmp_path / "p.txt").read_text() == CORDEAU


def test_a_workbook_case_whose_settings_have_another_name(refused, folder):
    with pd.ExcelWriter(folder / "tables.xlsx") as book:
        for file in sorted(folder.glob("*.csv")):
            pd.read_csv(file).to_excel(book, sheet_name=file.stem, index=False)
            file.unlink()
    settings = (folder / "case.toml").rename(folder / "monday.toml")
    assert "holds a case" in refused("solve", settings, *SEARCH, "--out", folder)
    with pytest.raises(st.InputError, match=r"tables\.xlsx: would be read with the saved tables"):
        st.read_case(settings).save(folder)


@pytest.mark.parametrize("name", ["plan.json", "refinement.csv"])
def test_a_file_that_the_earlier_plan_does_not_list(name, tiny, exact, out):
    (out / name).write_text('{"my": "own"}')
    with pytest.raises(st.InputError, match="belongs to no plan"):
        exact(tiny(), iterations=0).save(out, report=False)
    assert (out / name).read_text() == '{"my": "own"}'


def test_a_damaged_plan_is_replaced(out):
    plan = st.read_plan(out)
    (out / "plan.json").write_text('{\n "format": 1,')
    plan.save(out)
    assert st.read_plan(out).routes == plan.routes


def test_a_private_plan_stays_private(out):
    (out / "plan.json").chmod(0o600)
    before = (out / "plan.json").stat().st_mode
    st.read_plan(out).save(out)
    assert (out / "plan.json").stat().st_mode == before


@pytest.mark.parametrize(
    "command",
    [
        "roads --out roads",
        "roads/link.csv --out alias",
        "roads --geojson roads/node.csv",
        "alias/link.csv --geojson roads/node.csv",
    ],
)
def test_force_does_not_replace_the_network_that_is_read(command, refused, gmns, tmp_path):
    (tmp_path / "alias").symlink_to(gmns)
    assert "would be replaced" in refused("network", *command.split(), "--force")


def test_a_built_case_does_not_replace_loose_tables(refused, folder):
    (folder / "case.toml").unlink()
    build = ("build", "hubs", "--family", "base", "--out", folder, "--force")
    (folder / "services.csv").unlink()
    assert "belongs to no case" in refused(*build)


@pytest.mark.parametrize("linked", [False, True])
def test_a_case_keeps_the_users_own_network_files(linked, depots, gmns, tmp_path):
    own = tmp_path / "case" / "network"
    own.parent.mkdir()
    own.symlink_to(gmns) if linked else shutil.copytree(gmns, own)
    sites = {name: {"node": "ab"[name[0] == "c"]} for name in ("D1", "D2", "c1", "c2")}
    case = depots(sites=sites, network=st.read_network(own))
    case.save(own.parent)
    assert st.read_case(own.parent) == case
    other = st.RoadNetwork(case.network.nodes, case.network.links.assign(km=2), crs="lonlat")
    with pytest.raises(st.InputError, match="holds files of your own"):
        case.replace(network=other).save(own.parent)
    assert {file.name: file.read_text() for file in own.iterdir()} == {
        "node.csv": NODES,
        "link.csv": LINKS,
    }
