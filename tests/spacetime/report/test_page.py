import json
import re
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path
from xml.etree.ElementTree import TreeBuilder

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._output.report.page import render
from spacetime._plan.costs import route_costs
from spacetime._plan.runs import ride_table


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag in ("meta", "input", "br"):
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


@pytest.fixture
def page(roads, small_case, small_plan):
    def parsed(case=None, plan=None, **changes):
        parser = Parser()
        parser.feed(render(case or small_case(roads()), replace(plan or small_plan(), **changes)))
        return parser.tree.close()

    return parsed


def text(element):
    return " ".join("".join(element.itertext()).split())


def rows(root, section, part):
    return [[text(c) for c in row] for row in root.findall(f".//*[@id='{section}']//{part}/tr")]


def figures(root):
    return {text(name): text(value) for name, value in root.find(".//dl")}


def points(path):
    numbers = re.findall(r"-?[\d.]+", path.get("d"))
    return np.array(numbers, dtype=float).reshape(-1, 2).cumsum(axis=0)


def scene(root):
    return json.loads(root.find(".//script[@id='scene']").text)


def legs_km(root, route):
    """Return the steps of a route on the map, in km east and north."""
    geometry, steps = scene(root)["map"], []
    for ref in (ref for leg in geometry["routeLegs"][route - 1] for ref in geometry["legs"][leg]):
        line = np.reshape(geometry["lines"][max(ref, ~ref)][2:], (-1, 2))
        steps.append(line if ref >= 0 else -line[::-1])
    return np.concatenate(steps) * (1, -1) / geometry["perKm"]


def test_the_cost_table_adds_up_to_the_plans_cost(page):
    root = page()
    total = rows(root, "costs", "tfoot")[0]
    assert total == [
        "Total",
        "2",
        "4",
        "4.00",
        "20.00",
        "14.00",
        "20.00",
        "22.00",
        "20.00",
        "100.00",
    ]
    assert [row[-1] for row in rows(root, "costs", "tbody")] == ["50.00", "50.00"]


def test_costs_of_no_route_get_a_column_and_costs_of_no_period_a_row(
    page, roads, small_case, small_plan
):
    extra = pd.DataFrame({"period": [1, None], "stage": ["handling", "members"], "cost": [5, 7]})
    costs = pd.concat([route_costs(small_case(roads())._data(), small_plan().routes), extra])
    root = page(cost=112.0, tables={"costs": costs})
    assert rows(root, "costs", "thead")[0][-3:] == ["Handling", "Members", "Total"]
    assert [(r[0], r[-1]) for r in rows(root, "costs", "tbody")] == [
        ("1", "55.00"),
        ("2", "50.00"),
        ("Once", "7.00"),
    ]


def test_a_cost_that_no_table_explains_still_counts(page):
    root = page(cost=103.0)
    assert "Not itemised" in rows(root, "costs", "thead")[0]
    assert rows(root, "costs", "tfoot")[0][-2:] == ["3.00", "103.00"]


def test_the_header_gives_the_gap_to_the_bound(page):
    assert figures(page(bound=90.0))["Gap"] == "10.00%"


def test_the_header_tells_of_an_interruption(page):
    assert "interrupted" in text(page(interrupted=True).find(".//h1"))


def test_the_mean_delivery_time_counts_every_unit(page):
    assert figures(page())["Mean delivery time"] == "25.0 min"


def test_the_mode_split_is_summed_over_periods(page):
    split = pd.DataFrame(
        [(p, "A", "B", *row) for p in (1, 2) for row in (("truck", 1, 2, 3), ("bus", 3, -2, 1))],
        columns=["period", "origin", "destination", "mode", "chosen", "overflow", "carried"],
    )
    assert rows(page(tables={"mode_split": split.assign(runs=1)}), "split", "tbody") == [
        ["A → B", "truck", "2", "+4", "6", "75.0%", "2"],
        ["bus", "6", "−4", "2", "25.0%", "2"],
    ]


def test_routes_follow_the_roads_true_to_scale(page):
    assert legs_km(page(), route=2) == pytest.approx(np.array([(0, 3), (4, 0)]), abs=0.01)


def test_routes_are_straight_without_a_network(page, small_case):
    assert legs_km(page(small_case()), route=2) == pytest.approx(np.array([(4, 3)]), abs=0.01)


def test_a_route_may_take_a_street_in_either_direction(page):
    there_and_back = [(1, 0), (-1, 0), (-4, 0), (0, -3), (-1, 0), (-1, 0)]
    assert legs_km(page(), route=3) == pytest.approx(np.array(there_and_back), abs=0.01)


def test_a_site_off_the_road_gets_a_spur(page, roads, small_case):
    sites = small_case().sites
    sites.loc[sites["site"] == "B", "y"] = 3.25
    root = page(small_case(roads()).replace(sites=sites))
    assert legs_km(root, route=2) == pytest.approx(np.array([(0, 3), (4, 0), (0, 0.25)]), abs=0.01)


def test_degrees_of_longitude_shrink_away_from_the_equator(page, in_degrees):
    assert legs_km(page(in_degrees.case), route=2) == pytest.approx(np.array([(4, 3)]), abs=0.02)


def test_each_street_is_stored_once(page):
    geometry = scene(page())["map"]
    assert geometry["streets"] == len(geometry["lines"]) == 5


def test_the_pages_link_loads_are_the_plans(page, city):
    found = scene(page(city.case, city))
    loads = pd.DataFrame(
        (group["period"], found["links"][link], vehicles)
        for group in found["loads"]
        for link, vehicles in zip(group["links"], group["vehicles"], strict=True)
    )
    own = city.link_loads
    expected = own.groupby(["period", own["from_node"] + " → " + own["to_node"]])["vehicles"].sum()
    assert loads.groupby([0, 1])[2].sum().to_dict() == expected.to_dict()


def test_a_network_without_coordinates_has_a_note_in_place_of_the_map(page, roads, small_case):
    root = page(small_case(roads(crs=None)))
    assert "no coordinates" in text(root)
    assert root.find(".//canvas") is None
    assert len(root.findall(".//figure[@class='diagram']")) == 2


def test_both_maps_credit_the_roads(page, roads, small_case):
    root = page(small_case(roads(credit="© OpenStreetMap contributors")))
    credits = [text(credit) for credit in root.findall(".//div[@class='credit']")]
    assert credits == ["© OpenStreetMap contributors"] * 2


def test_the_diagram_lists_sites_as_goods_pass_through_them(page):
    names = page().find(".//figure[@class='diagram']").findall(".//g[@text-anchor='end']/text")
    assert [text(name) for name in names] == ["yard", "shop", "A", "B", "home"]


def test_the_diagram_shows_a_van_waiting_for_a_window_before_it_serves(page):
    van = page().find(".//g[@data-route='1']")
    wait, serve = (points(van.find(f"path[@class='{kind}']"))[:, 0] for kind in ("wait", "serve"))
    assert wait[1] == pytest.approx(serve[0])
    assert np.ptp(wait) / np.ptp(serve) == pytest.approx(4 / 2, rel=0.01)


def test_the_diagram_shows_goods_lying_between_vehicles(page):
    found = page().findall(".//*[@data-period='2']//path[@class='transfer']/title")
    assert [text(title) for title in found] == [
        "Goods lie at A from minute 8 to 12",
        "Goods lie at B from minute 19 to 39",
    ]


def test_convergence_starts_at_the_first_feasible_plan(page):
    table = pd.DataFrame({"seconds": [1, 2, 3], "cost": [np.nan, 120, 100]})
    root = page(tables={"convergence": table})
    assert "from 120.00 to 100.00" in text(root.find(".//*[@id='convergence']"))


def test_absent_tables_leave_their_sections_out(page):
    assert [s.get("id") for s in page().iter("section")] == [
        "fleet",
        "routes",
        "diagram",
        "loads",
        "costs",
        "deliveries",
    ]


def test_routes_need_neither_modes_nor_a_pickup_stage(page, small_plan):
    routes = tuple(replace(r, mode=None) for r in small_plan().routes if r.stage != "pickup")
    root = page(routes=routes, cost=76.0)
    assert [text(label) for label in root.findall(".//form/span/label")] == [
        "Transport",
        "Delivery",
    ]


def test_markup_in_ids_stays_text(page, roads, small_case, small_plan):
    names = {"store": '<u>"亦庄"&amp;', "mode": "</style></script><u>"}
    root = page(small_case(roads(), **names), small_plan(**names), reasons=("<u>",))
    assert root.find(".//u") is None
    assert all(name in text(root.find(".//main")) for name in names.values())


def test_the_page_refers_to_nothing_outside_itself(roads, small_case, small_plan):
    html = render(small_case(roads()), small_plan())
    assert not re.search(r"""https?:|url\(|@import|src=|href=(?!"#)""", html)


@pytest.mark.parametrize("status", ["infeasible", "unknown"])
def test_without_a_plan_the_page_gives_the_reasons_and_the_sites(page, status):
    root = page(status=status, cost=None, routes=(), reasons=('order "o1" is too late',))
    assert text(root.find(".//*[@id='reasons']/ul")) == 'order "o1" is too late'
    assert len(scene(root)["map"]["sitePoints"]) == 5
    assert root.find(".//*[@id='costs']") is None


def test_without_a_plan_the_page_shows_what_would_allow_one(page):
    table = pd.DataFrame({"rule": ["capacity"], "change": [2.5]})
    root = page(status="infeasible", cost=None, routes=(), tables={"relaxations": table})
    assert rows(root, "relaxations", "tbody") == [["capacity", "2.50"]]


def test_a_plan_with_nothing_to_do_has_a_page(page):
    assert figures(page(cost=0.0, bound=0.0, routes=()))["Total cost"] == "0.00"


def test_the_plan_of_another_case_is_refused(page, small_plan):
    with pytest.raises(st.InputError, match='no site "kiosk"'):
        page(plan=small_plan(store="kiosk"))


@pytest.fixture(scope="module")
def with_hubs(cases):
    """A van, and a bike that makes three trips from one of three hubs. One order is skipped."""
    case = st.read_case(cases / "siting-4")
    return st.read_plan(Path(__file__).parent / "siting-4", case=case)


def test_a_clients_page_counts_vehicles_and_trips_for_each_type(page, with_hubs):
    case = with_hubs.case.replace(name="<u>Old town", currency="EUR", clock_start="2026-05-04 8:00")
    root = page(case, with_hubs)
    assert text(root.find(".//title")) == "<u>Old town"
    assert figures(root)["Total cost"] == f"{with_hubs.cost:.2f} EUR"
    assert (figures(root)["Open satellites"], figures(root)["Orders delivered"]) == (
        "1 of 3",
        "5 of 6",
    )
    table = rows(root, "fleet", "tbody")
    assert [row[:3] for row in table[:3]] == [
        ["truck", "1", "1"],
        ["van", "1", "1"],
        ["bike", "1", "3"],
    ]
    costs = [float(row[5 if len(row) > 3 else -1]) for row in table]
    assert sum(costs) == pytest.approx(with_hubs.cost, abs=0.03)
    assert table[2][-1] == "60% by quantity, 100% by volume"
    assert rows(root, "skipped", "tbody")[0][0] == "o4"
    assert "Wages" in rows(root, "costs", "thead")[-1]
    assert text(root.find(".//details")).count("S3 (reload)") == 2
    assert root.find(".//g/path[@class='reload']") is not None
    assert "Time of day 2026-05-04" in text(root)
    assert "some sites have no coordinates" in text(root)


def test_unused_hubs_and_skipped_orders_look_different(page, with_hubs):
    case = with_hubs.case.replace(sites=with_hubs.case.sites.assign(x=range(10), y=0))
    geometry = scene(page(case, with_hubs))["map"]
    names = [geometry["symbols"][k]["name"] for k in geometry["siteSymbols"]]
    assert names[1:4] == ["unused satellite", "unused satellite", "open satellite"]
    assert names[7] == "skipped order"


def test_the_legend_names_the_vehicle_that_drives(page):
    assert "Delivery · bike, with truck goods" in text(page().find(".//figcaption"))


def test_a_timetabled_run_follows_its_shape_and_is_named(page, in_degrees):
    a, b = in_degrees.case.sites.set_index("site").loc[["A", "B"], ["lon", "lat"]].to_numpy()
    shape = f"LINESTRING ({a[0]} {a[1]}, {b[0]} {a[1]}, {b[0]} {b[1]})"
    run = {"origin": "A", "destination": "B", "vehicle": "truck", "depart": 12, "arrive": 19}
    runs = pd.DataFrame([run | {"period": 1, "route": "110", "trip": "t7", "geometry": shape}])
    case = in_degrees.case.replace(runs=runs)
    root = page(case, tables={"rides": ride_table(case._data(), in_degrees.routes)})
    steps = legs_km(root, route=2)
    assert steps[abs(steps).sum(axis=1) > 0.02] == pytest.approx(
        np.array([(4, 0), (0, 3)]), abs=0.02
    )
    assert {"110", "t7"} <= set(rows(root, "rides", "tbody")[0])
    line = replace(in_degrees, case=case).to_geojson()["features"][1]["geometry"]["coordinates"]
    assert pytest.approx([b[0], a[1]], abs=1e-5) in line
