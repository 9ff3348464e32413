"""Before and after, the front of cost against CO₂, plots, LaTeX, and the settings of format 2."""

import json
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import spacetime as st

SAVED = Path(__file__).parent / "format-2"
ODD = r"[50%] & $x_1$ \input{a} <b>"
# The profiles choose no roads here. They tell the bike from the van.
pytestmark = pytest.mark.filterwarnings("ignore:.*no roads to choose by profile")


def city(**changes):
    """Two customers, 3 km to each side of a depot. A van costs 12 for them, and a bike 5 + 12."""
    sites = {"site": ["D", "a", "b"], "role": ["depot", "customer", "customer"]}
    vehicles = {"vehicle": ["van", "bike"], "stage": "delivery", "count": 1, "capacity": [2, 1]}
    vehicles |= {"speed": 60, "cost_per_km": 1, "fixed_cost": [0, 5], "trips": [1, 2]}
    vehicles |= {"co2_per_km": [0.5, 0], "profile": ["drive", "bicycle"]}
    return st.Case(
        "multi_depot",
        sites=pd.DataFrame(sites).assign(x=[0, 3, -3], y=0),
        orders=pd.DataFrame({"order": ["a", "b"], "destination": ["a", "b"], "quantity": 1}),
        vehicles=pd.DataFrame(vehicles),
        **{"currency": "EUR"} | changes,
    )


def compare(out):
    scenarios = {"Vans": {"vehicles.bike.remove": True}, ODD: {"vehicles.van.remove": True}}
    options = {"methods": ["exact"], "solve": {"iterations": 0}}
    return st.Study(city(), scenarios=scenarios, **options).run(out, workers=1)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return compare(tmp_path_factory.mktemp("study"))


def test_vehicles_are_not_trips_and_a_bikes_km_are_not_a_vans(results):
    table = results.before_after().set_index(["measure", "vehicle"])[["before", "after"]]
    expected = {("cost", ""): [12, 17], ("motor_km", ""): [12, 0], ("co2", ""): [6, 0]}
    expected |= {("vehicles", "bike"): [0, 1], ("trips", "bike"): [0, 2], ("km", "van"): [12, 0]}
    assert {key: table.loc[key].round(6).tolist() for key in expected} == expected
    columns = ["vehicles.bike", "trips.bike", "motor_km", "gap"]
    assert results.table[columns].round(3).to_numpy().tolist() == [[0, 0, 12, 0], [1, 2, 0, 0]]


def test_a_type_that_may_be_a_bike_leaves_the_motor_km_blank(solved):
    results = solved(city(), base={"vehicles.bike.profile": ""}, sweep={"co2_price": [0, 2]})
    assert results.table["motor_km"].fillna(-1).tolist() == [12, -1]
    assert "motor_km" not in results.before_after()["measure"].tolist()


def test_the_page_opens_with_two_maps_and_the_changes(results):
    page = (results.folder / "report.html").read_text("utf-8")
    top = page[page.index('id="before-after"') : page.index('id="study"')]
    assert top.count('class="picture"') == 2
    assert re.findall(r'<dd class="(?:less|more)">(.*?)<', top) == ["+41.7%", "−100.0%", "−100.0%"]
    assert ODD not in page


def test_the_front_leaves_out_the_charge_and_joins_equal_points(solved):
    results = solved(city(), sweep={"co2_price": [0, 0.5, 2]})
    assert results.table["cost"].tolist() == pytest.approx([12, 15, 17])
    ax = st.plot_study_front(results, ax=Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[0, 17], [6, 12]]
    assert [text.get_text() for text in ax.texts] == ["2", "0, 0.5"]
    assert 'id="front"' in (results.folder / "report.html").read_text("utf-8")
    curve = st.plot_study_sweep(results, measure="co2", ax=Figure().subplots()).lines[0]
    assert curve.get_xydata().tolist() == [[0, 6], [0.5, 6], [2, 0]]
    assert r"0.5 & $15.00$ \\" in results.to_latex("sweep")


def test_the_plots_show_the_studys_figures(results):
    bars = st.plot_study_costs(results, ax=Figure().subplots()).patches
    assert [bar.get_width() for bar in bars] == pytest.approx([12, 17])
    dots = st.plot_study_differences(results, ax=Figure().subplots()).lines[1]
    assert dots.get_xdata().tolist() == pytest.approx([5])
    before, after = st.plot_study_maps(results, ax=Figure().subplots(1, 2))
    assert (after.get_title(), after.get_xlim()) == (ODD, before.get_xlim())
    for plot in (st.plot_study_front, st.plot_study_sweep, st.plot_study_modes):
        with pytest.raises(st.InputError, match="the study"):
            plot(results)


@pytest.mark.parametrize("table", ["costs", "measures", "before_after", "runs"])
def test_latex_prints_names_as_they_are_written(results, table, tmp_path):
    source = results.to_latex(table, path=tmp_path / "table.tex")
    assert r"{[}50\%] \& \$x\_1\$ \textbackslash{}input\{a\} \textless{}b\textgreater{}" in source
    assert "$17.00$" in source
    assert len({line.count(" & ") for line in source.splitlines() if line.endswith(r"\\")}) == 1
    assert (tmp_path / "table.tex").read_text("utf-8") == source


def test_matrices_are_replaced_and_multiplied(solved, tmp_path):
    (tmp_path / "km.csv").write_text(";D;a;b\nD;0;1;1\na;1;0;1,5\nb;1;1,5;0\n")
    scenarios = {"given": {}, "twice": {"km.times": 2}, "file": {"km": tmp_path / "km.csv"}}
    scenarios["no b"] = {"sites.b.remove": True, "orders.b.remove": True}
    results = solved(city(km=2 - 2 * np.eye(3)), scenarios=scenarios)
    assert results.table["cost"].tolist() == pytest.approx([6, 12, 3.5, 4])


def test_a_missing_matrix_is_named(proving):
    with pytest.raises(st.InputError, match=r"absent\.csv"):
        proving(city(), base={"km": "absent.csv"})


def test_a_travel_tables_cells_are_set(solved):
    travel = pd.DataFrame([(a, b, 2) for a in "Dab" for b in "Dab" if a != b])
    case = city(travel=travel.set_axis(["origin", "destination", "km"], axis=1))
    results = solved(case, sweep={"travel.D.km": [1, 2]})
    assert results.table["cost"].tolist() == pytest.approx([5, 6])


def test_a_saved_case_keeps_its_access_lines(solved):
    nodes = pd.DataFrame({"node": ["w", "m", "e"], "x": [-3, 0, 3], "y": 0.1})
    links = pd.DataFrame({"from_node": [*"wmme"], "to_node": [*"mwem"], "km": 3})
    results = solved(
        city(network=st.RoadNetwork(nodes, links, crs="km")), sweep={"access": [False, True]}
    )
    assert results.table["cost"].tolist() == pytest.approx([12, 12.6])
    assert st.check(results.plan(2).case, results.plan(2)).ok


@pytest.mark.filterwarnings("ignore::spacetime.InputWarning")
def test_a_column_that_would_change_nothing_is_refused(proving):
    with pytest.raises(st.InputError, match="trips"):
        proving(city(), sweep={"vehicles.bike.trips": [2, -1]})


def test_results_take_format_2_only_with_a_case_that_does(results, solved, tiny):
    folders = results.folder, solved(tiny()).folder
    assert [json.loads((f / "results.json").read_bytes())["format"] for f in folders] == [2, 1]


def test_results_of_format_2_still_open():
    saved = st.read_results(SAVED)
    assert saved.table[["cost", "trips"]].round(6).to_numpy().tolist() == [[12, 1], [17, 2]]
    assert st.check(saved.plan(2).case, saved.plan(2)).ok


def test_results_of_format_1_claim_no_figures_that_they_lack():
    saved = st.read_results(SAVED.with_name("format-1"))
    assert "motor_km" not in saved.table
    assert saved.before_after()["change"].eq(0).all()
