"""GeoJSON, the summaries in a notebook, and users' text in a plan's CSV files."""

import csv
import json
from dataclasses import replace
from xml.etree.ElementTree import fromstring

import pytest
import shapely

import spacetime as st

on_a_plane = pytest.mark.filterwarnings("ignore:the case lies on a plane")


def test_a_route_is_a_line_along_the_roads_with_its_figures(planned, tmp_path):
    with pytest.warns(st.InputWarning, match="fits no base map"):
        found = planned(credit="© Mappers", mode="地铁").to_geojson(tmp_path / "routes.geojson")
    assert json.loads((tmp_path / "routes.geojson").read_bytes()) == found
    assert (len(found["features"]), found["attribution"]) == (6, "© Mappers")
    assert found["features"][1] == {
        "type": "Feature",
        "geometry": {"type": "LineString", "coordinates": [[2, 0], [2, 3], [6, 3]]},
        "properties": {
            "route": 2,
            "period": 1,
            "stage": "transport",
            "vehicle": "地铁",
            "mode": "地铁",
            "depart": 12,
            "arrive": 19,
            "km": 7,
            "load": 3,
            "cost": 17,
            "trips": 1,
            "co2": 0,
            "sites": ["A", "B"],
        },
    }


@on_a_plane
def test_a_routes_line_keeps_off_the_links_closed_to_it(planned, roads):
    nodes, links = roads().nodes, roads().links[["from_node", "to_node", "km"]]
    links.loc[len(links)] = "a", "b", 5
    short = st.RoadNetwork(nodes, links, crs="km")
    closed = short.with_closure(short.links["link"].tail(1), vehicles=["truck"])
    runs = [planned(network).to_geojson()["features"][1] for network in (short, closed)]
    assert [shapely.geometry.shape(run["geometry"]).length for run in runs] == [5, 7]


@pytest.mark.filterwarnings("error")
def test_stops_are_points_in_longitude_and_latitude(in_degrees):
    points = in_degrees.to_geojson(stops=True)["features"][6:]
    assert [point["properties"] for point in points] == in_degrees.stops.to_dict("records")
    assert points[2]["geometry"] == {"type": "Point", "coordinates": [2 / 55.8, 60]}


@on_a_plane
def test_a_plan_without_routes_has_no_features(planned):
    assert replace(planned(), routes=()).to_geojson(stops=True)["features"] == []


def test_geojson_needs_the_plans_own_case_with_coordinates(planned, roads, small_plan):
    for plan, message in (
        (small_plan(), "need the plan's case"),
        (planned(roads(crs=None)), "no coordinates"),
        (replace(small_plan(store="kiosk"), case=planned().case), 'no site "kiosk"'),
    ):
        with pytest.raises(st.InputError, match=message):
            plan.to_geojson()


def facts(thing):
    return {row[0].text: row[1].text for row in fromstring(thing._repr_html_()).iter("tr")}


def test_a_plan_sums_up_its_stages(city):
    cost = city.costs.query("stage == 'pickup'")[["cost", "routes"]].sum()
    assert facts(city)["Total cost"] == f"{city.cost:,.2f}"
    assert facts(city)["Pickup"] == f"{cost['cost']:,.2f} ({cost['routes']:.0f} routes)"


def test_cases_and_networks_give_their_sizes(planned):
    case = planned().case
    assert facts(case)["Sites"] == "1 depot, 1 store, 2 satellites, 1 community"
    assert facts(case.network)["Links"] == "10 (20.0 km)"
    assert facts(st.expand(case.network, speed=60, step=1, horizon=9))["Vertices"] == "60"
    assert facts(st.expand(case, step=5))["Places"] == "a case's sites"


def test_a_case_that_was_edited_badly_shows_its_faults(planned):
    case = planned().case
    case.orders.loc[0, "destination"] = "<u>"
    assert '"<u>"' in fromstring(case._repr_html_()).find(".//li").text


def test_markup_stays_text_in_a_notebook(planned):
    name = "<u>&亦庄"
    plan = replace(planned(credit=name, mode=name), reasons=(name,), method=name)
    for thing in (plan, plan.case, plan.case.network):
        root = fromstring(thing._repr_html_())
        assert root.find(".//u") is None
        assert name in "".join(root.itertext())


def test_no_cell_that_we_write_is_a_formula(planned, exact, tmp_path):
    case = planned(store="=1+1", mode="@SUM(A1)", credit="+cmd").case
    case.save(tmp_path / "case")
    exact(case).save(tmp_path / "plan")
    cells = {
        cell
        for file in tmp_path.rglob("*.csv")
        for row in csv.reader(file.read_text("utf-8-sig").splitlines())
        for cell in row
    }
    assert {"'=1+1", "'@SUM(A1)", "'+cmd"} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "@", "+"))]
