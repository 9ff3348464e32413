import re
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree.ElementTree import TreeBuilder

import numpy as np
import pandas as pd
import pytest

import spacetime as st
from spacetime._plan.costs import route_costs
from spacetime._report.page import render

# Junctions in km. The road from "a" to "b" goes round by "bend".
NODES = {"d": (0, 0), "s": (1, 0), "a": (2, 0), "bend": (2, 3), "b": (6, 3), "c": (7, 3)}


def roads(crs="km"):
    nodes = pd.DataFrame([(n, *xy) for n, xy in NODES.items()], columns=["node", "x", "y"])
    names, km = list(NODES), [1, 1, 3, 4, 1]
    ends = {"from_node": names[:-1] + names[1:], "to_node": names[1:] + names[:-1]}
    links = pd.DataFrame({**ends, "km": km * 2})
    return st.RoadNetwork(nodes if crs else nodes[["node"]], links, crs=crs)


def small_case(network=None, store="shop", mode="truck"):
    # Not in the order of the chain, which the diagram has to find.
    sites = pd.DataFrame(
        [
            ("home", "community", "c", 2),
            ("B", "satellite", "b", 0),
            ("A", "satellite", "a", 0),
            (store, "store", "s", 2),
            ("yard", "depot", "d", 0),
        ],
        columns=["site", "role", "node", "service_time"],
    )
    if network is None:
        sites[["x", "y"]] = [NODES[node] for node in sites.pop("node")]
    orders = {"order": ["o1", "o2"], "period": [1, 2], "quantity": [3, 1], "pickup_from": 5}
    vehicles = {
        "vehicle": ["van", mode, "bike"],
        "stage": ["pickup", "transport", "delivery"],
        "start": ["yard", "", ""],
        "end": ["", "", "yard"],
    }
    return st.Case(
        "multimodal",
        sites=sites,
        orders=pd.DataFrame(orders).assign(origin=store, destination="home"),
        vehicles=pd.DataFrame(vehicles).assign(capacity=9, speed=60, cost_per_km=1, fixed_cost=10),
        services=pd.DataFrame({"origin": ["A"], "destination": "B", "vehicle": mode}),
        network=network,
        periods=2,
        period_length=90,
    )


def small_plan(store="shop", mode="truck"):
    """Return the routes of `small_case` on `roads`. The second period's bike is 20 min later."""
    routes = []
    for period, goods, late in ((1, {"o1": 3}, 0), (2, {"o2": 1}, 20)):
        pickup = st.Stop("yard", 0, 0), st.Stop(store, 1, 7, goods), st.Stop("A", 8, 8, {}, goods)
        run = st.Stop("A", 12, 12, goods), st.Stop("B", 19, 19, {}, goods)
        delivery = (
            st.Stop("B", 19 + late, 19 + late, goods),
            st.Stop("home", 20 + late, 22 + late, {}, goods),
            st.Stop("yard", 32 + late, 32 + late),
        )
        routes += [
            st.Route("pickup", period, "van", 12, pickup),
            st.Route("transport", period, mode, 17, run, mode=mode),
            st.Route("delivery", period, "bike", 21, delivery, mode=mode),
        ]
    head = {"problem": "multimodal", "method": "alns", "status": "feasible"}
    return st.Plan(**head, cost=100.0, routes=tuple(routes))


class Parser(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tree = TreeBuilder()

    def handle_starttag(self, tag, attrs):
        self.tree.start(tag, dict(attrs))
        if tag in ("meta", "input"):
            self.tree.end(tag)

    def handle_endtag(self, tag):
        assert self.tree.end(tag).tag == tag

    def handle_data(self, data):
        self.tree.data(data)


def page(case=None, plan=None, **changes):
    parser = Parser()
    parser.feed(render(case or small_case(roads()), replace(plan or small_plan(), **changes)))
    return parser.tree.close()


def text(element):
    return " ".join("".join(element.itertext()).split())


def rows(root, section, part):
    return [[text(c) for c in row] for row in root.findall(f".//*[@id='{section}']//{part}/tr")]


def figures(root):
    return {text(name): text(value) for name, value in root.find(".//dl")}


def points(path):
    numbers = re.findall(r"-?[\d.]+", path.get("d"))
    return np.array(numbers, dtype=float).reshape(-1, 2).cumsum(axis=0)


def legs_km(root, route):
    """Measure a route on the map with the map's own scale bar."""
    bar = root.find(".//path[@class='scale']/..")
    per_km = float(re.search(r"h([\d.]+)", bar[0].get("d"))[1]) / float(text(bar).split()[0])
    line = points(root.find(f".//figure[@class='map']//path[@data-route='{route}']"))
    return np.diff(line, axis=0) * (1, -1) / per_km


def test_the_cost_table_adds_up_to_the_plans_cost():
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


def test_costs_of_no_route_get_a_column_and_costs_of_no_period_a_row():
    extra = pd.DataFrame({"period": [1, None], "stage": ["handling", "members"], "cost": [5, 7]})
    costs = pd.concat([route_costs(small_case(roads())._data(), small_plan().routes), extra])
    root = page(cost=112.0, tables={"costs": costs})
    assert rows(root, "costs", "thead")[0][-3:] == ["Handling", "Members", "Total"]
    assert [(r[0], r[-1]) for r in rows(root, "costs", "tbody")] == [
        ("1", "55.00"),
        ("2", "50.00"),
        ("Once", "7.00"),
    ]


def test_a_cost_that_no_table_explains_still_counts():
    root = page(cost=103.0)
    assert "Not itemised" in rows(root, "costs", "thead")[0]
    assert rows(root, "costs", "tfoot")[0][-2:] == ["3.00", "103.00"]


def test_the_header_gives_the_gap_to_the_bound():
    assert figures(page(bound=90.0))["Gap"] == "10.00%"


def test_the_header_tells_of_an_interruption():
    assert "interrupted" in text(page(interrupted=True).find(".//h1"))


def test_the_mean_delivery_time_counts_every_unit():
    assert figures(page())["Mean delivery time"] == "25.0 min"


def test_the_mode_split_is_summed_over_periods():
    split = pd.DataFrame(
        [(p, "A", "B", *row) for p in (1, 2) for row in (("truck", 1, 2, 3), ("bus", 3, -2, 1))],
        columns=["period", "origin", "destination", "mode", "chosen", "overflow", "carried"],
    )
    assert rows(page(tables={"mode_split": split.assign(runs=1)}), "split", "tbody") == [
        ["A → B", "truck", "2", "+4", "6", "75.0%", "2"],
        ["bus", "6", "−4", "2", "25.0%", "2"],
    ]


def test_routes_follow_the_roads_true_to_scale():
    assert legs_km(page(), route=2) == pytest.approx(np.array([(0, 3), (4, 0)]), abs=0.01)


def test_routes_are_straight_without_a_network():
    assert legs_km(page(small_case()), route=2) == pytest.approx(np.array([(4, 3)]), abs=0.01)


def test_degrees_of_longitude_shrink_away_from_the_equator():
    case = small_case()
    sites = case.sites.assign(lon=case.sites["x"] / 55.8, lat=60 + case.sites["y"] / 111.4)
    root = page(case.replace(sites=sites.drop(columns=["x", "y"])))
    assert legs_km(root, route=2) == pytest.approx(np.array([(4, 3)]), abs=0.02)


def test_the_periods_share_one_drawing_of_the_roads():
    root = page()
    (drawing,) = root.findall(".//path[@id='roads']")
    assert drawing.get("d").count("M") == 5
    assert len(root.findall(".//use")) == 2


def test_a_network_without_coordinates_has_a_note_in_place_of_the_map():
    root = page(small_case(roads(crs=None)))
    assert "no coordinates" in text(root)
    assert [figure.get("class") for figure in root.iter("figure")] == ["diagram", "diagram"]


def test_the_diagram_lists_sites_as_goods_pass_through_them():
    names = page().find(".//figure[@class='diagram']").findall(".//g[@text-anchor='end']/text")
    assert [text(name) for name in names] == ["yard", "shop", "A", "B", "home"]


def test_the_diagram_shows_a_van_waiting_for_a_window_before_it_serves():
    van = page().find(".//g[@data-route='1']")
    wait, serve = (points(van.find(f"path[@class='{kind}']"))[:, 0] for kind in ("wait", "serve"))
    assert wait[1] == pytest.approx(serve[0])
    assert np.ptp(wait) / np.ptp(serve) == pytest.approx(4 / 2, rel=0.01)


def test_the_diagram_shows_goods_lying_between_vehicles():
    found = page().findall(".//*[@data-period='2']//path[@class='transfer']/title")
    assert [text(title) for title in found] == [
        "Goods lie at A from minute 8 to 12",
        "Goods lie at B from minute 19 to 39",
    ]


def test_convergence_starts_at_the_first_feasible_plan():
    table = pd.DataFrame({"seconds": [1, 2, 3], "cost": [np.nan, 120, 100]})
    root = page(tables={"convergence": table})
    assert "from 120.00 to 100.00" in text(root.find(".//*[@id='convergence']"))


def test_absent_tables_leave_their_sections_out():
    assert [s.get("id") for s in page().iter("section")] == ["costs", "deliveries", "routes"]


def test_routes_need_neither_modes_nor_a_pickup_stage():
    routes = tuple(replace(r, mode=None) for r in small_plan().routes if r.stage != "pickup")
    root = page(routes=routes, cost=76.0)
    assert [text(label) for label in root.findall(".//form/label[@class]")] == [
        "Transport",
        "Delivery",
    ]


def test_markup_in_ids_stays_text():
    names = {"store": '<u>"亦庄"&amp;', "mode": "</style></script><u>"}
    root = page(small_case(roads(), **names), small_plan(**names), reasons=("<u>",))
    assert root.find(".//u") is None
    assert all(name in text(root.find(".//main")) for name in names.values())


def test_the_page_refers_to_nothing_outside_itself():
    html = render(small_case(roads()), small_plan())
    assert not re.search(r"""https?:|url\(|@import|src=|href=(?!"#)""", html)


@pytest.mark.parametrize("status", ["infeasible", "unknown"])
def test_without_a_plan_the_page_gives_the_reasons_and_the_sites(status):
    root = page(status=status, cost=None, routes=(), reasons=('order "o1" is too late',))
    assert text(root.find(".//*[@id='reasons']/ul")) == 'order "o1" is too late'
    assert len(root.findall(".//figure[@class='map']/svg/path/title")) == 5
    assert root.find(".//*[@id='costs']") is None


def test_a_plan_with_nothing_to_do_has_a_page():
    assert figures(page(cost=0.0, bound=0.0, routes=()))["Total cost"] == "0.00"


def test_the_plan_of_another_case_is_refused():
    with pytest.raises(st.InputError, match='no site "kiosk"'):
        page(plan=small_plan(store="kiosk"))
