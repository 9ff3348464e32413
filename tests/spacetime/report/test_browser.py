"""The report in headless Chromium. Every test also fails on a script error or a request."""

import math
import os
import shutil
from contextlib import suppress
from dataclasses import replace

import pytest

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
# Counts the pixels of a map's canvas that have exactly one colour.
PIXELS = """([selector, colour]) => {
  const canvas = document.querySelector(selector);
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const wanted = colour.match(/\\w\\w/g).map((hex) => parseInt(hex, 16));
  let count = 0;
  for (let i = 0; i < data.length; i += 4) count += wanted.every((v, k) => data[i + k] === v);
  return count;
}"""
STILL, MOVING = "#route-map canvas:first-child", "#route-map canvas:nth-child(2)"
PICKUP, FIRST_MODE, SECOND_MODE = "#b05a9a", "#c85200", "#0065a3"


@pytest.fixture(scope="module")
def browser():
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    api = None
    with suppress(ImportError):
        from playwright import sync_api as api
    if path is None or api is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs playwright and chromium")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def opened(browser, tmp_path):
    tab, faults, requests = browser.new_page(viewport={"width": 1200, "height": 1700}), [], []
    tab.on("pageerror", faults.append)
    tab.on("console", lambda message: message.type == "error" and faults.append(message.text))
    tab.on("request", lambda request: requests.append(request.url))
    address = (tmp_path / "report.html").as_uri()

    def show(plan):
        plan.save(tmp_path)
        tab.goto(address)
        # The maps are drawn in the first frame.
        tab.evaluate("new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))")
        return tab

    yield show
    tab.close()
    assert faults == []
    assert requests == [address]


def spot(tab, site):
    """Return where a site is in the window."""
    box = tab.locator("#route-map").bounding_box()
    x, y = tab.evaluate("(n) => routeMap.toScreen(sites.find((s) => s.name === n).point)", site)
    return complex(box["x"] + 1 + x, box["y"] + 1 + y)


def point_at(tab, place):
    tab.mouse.move(place.real, place.imag)
    return tab.locator("#tip").inner_text() if tab.locator("#tip").is_visible() else ""


def test_the_filters_reach_the_map_the_diagram_and_the_link_loads(opened, city):
    tab = opened(city)

    def agrees(keep):
        routes = tuple(filter(keep, city.routes))
        loads = replace(city, routes=routes).link_loads.groupby("link")["vehicles"].sum()
        assert tab.locator("#shown").inner_text().startswith(f"{len(routes)} routes")
        assert tab.locator("g[data-route]:visible").count() == len(routes)
        assert tab.locator("#busiest td").nth(1).inner_text() == f"{loads.max():g}"

    agrees(lambda route: route.period == 1)
    assert all(tab.evaluate(PIXELS, [STILL, colour]) for colour in (PICKUP, FIRST_MODE))
    tab.select_option("#period", "2")
    agrees(lambda route: route.period == 2)
    tab.select_option("#period", label="All")
    tab.get_by_label("Pickup", exact=True).uncheck()
    tab.get_by_label("rigid", exact=True).uncheck()
    agrees(lambda route: route.stage != "pickup" and route.mode != "rigid")
    drawn = [tab.evaluate(PIXELS, [STILL, c]) > 0 for c in (PICKUP, FIRST_MODE, SECOND_MODE)]
    assert drawn == [False, False, True]
    for stage in ("Transport", "Delivery"):
        tab.get_by_label(stage, exact=True).uncheck()
    assert tab.locator("#shown").inner_text() == "0 routes"


def test_the_map_pans_and_zooms(opened, planned):
    tab = opened(planned())
    a, b = spot(tab, "A"), spot(tab, "B")
    ruler = tab.locator("#route-map .ruler")
    assert ruler.inner_text() == "1 km"
    assert abs(b - a) == pytest.approx(5 * ruler.bounding_box()["width"], abs=2)

    point_at(tab, a)
    tab.mouse.down()
    tab.mouse.move(a.real + 40, a.imag - 30, steps=3)
    tab.mouse.up()
    assert spot(tab, "B") == pytest.approx(b + 40 - 30j, abs=1)
    assert point_at(tab, a + 41 - 30j) == "A\nsatellite"

    tab.mouse.wheel(0, -300)
    ruler.get_by_text("500 m").wait_for()
    assert spot(tab, "A") == pytest.approx(a + 40 - 30j, abs=3)
    assert spot(tab, "B") - spot(tab, "A") == pytest.approx(2 * (b - a), abs=1)
    tab.keyboard.press("-")
    assert spot(tab, "B") - spot(tab, "A") == pytest.approx(b - a, abs=1)
    tab.locator("#route-map").get_by_label("Show everything").click()
    assert spot(tab, "A") == pytest.approx(a, abs=1)


def test_the_replay_keeps_the_stops_times_and_follows_the_road(opened, planned):
    plan = planned()
    tab = opened(replace(plan, case=plan.case.replace(clock_start="8:00")))
    a, b = spot(tab, "A"), spot(tab, "B")
    # The truck leaves A at minute 12, and turns east after 3 of its 7 km.
    tab.locator("#time").fill("15")
    assert tab.locator("#clock").inner_text() == "8:15"
    assert tab.evaluate(PIXELS, [MOVING, FIRST_MODE]) > 50
    assert "3 units on board" in point_at(tab, complex(a.real, b.imag))
    tab.locator("#time").fill("10")
    assert tab.locator("#moving").inner_text().startswith("0 vehicles")
    tab.locator("#time").fill("4")
    assert point_at(tab, spot(tab, "shop")).startswith("Route 1")

    tab.select_option("#period", label="All")
    tab.locator("#time").fill("100")
    tab.select_option("#pace", "4")
    tab.locator("#play").click()
    tab.get_by_text("Period 2, 10:22").wait_for()
    assert tab.locator("#play").inner_text() == "Play"
    assert tab.locator(".replaying").get_attribute("data-period") == "2"
    tab.locator("#stop").click()
    assert tab.locator(".replaying").count() == 0


def test_a_click_singles_out_a_route_and_names_stay_text(opened, planned):
    store, mode = "<!--<script><u>亦庄", '</script><u id="x">'
    tab = opened(replace(planned(store=store, mode=mode), reasons=("<u>",)))
    shop = spot(tab, store)
    assert point_at(tab, shop) == f"{store}\nstore"
    between = (shop + spot(tab, "A")) / 2
    tab.mouse.click(between.real, between.imag)
    assert tab.locator("#picked td:first-child").all_inner_texts() == ["yard", store, "A"]
    assert tab.locator("g.picked").get_attribute("data-route") == "1"
    tab.mouse.click(between.real + 5, between.imag)
    assert mode in tab.locator("#picked p").inner_text()
    assert tab.locator("u").count() == 0


def test_a_page_without_routes_shows_the_sites(opened, planned):
    tab = opened(replace(planned(), status="unknown", cost=None, routes=()))
    assert point_at(tab, spot(tab, "home")) == "home\ncommunity"


def test_a_page_without_a_map_still_filters(opened, planned, roads):
    tab = opened(planned(roads(crs=None)))
    tab.get_by_label("Pickup", exact=True).uncheck()
    tab.select_option("#measure", "load")
    assert tab.locator("g[data-route]:visible").count() == 2
    assert tab.locator("#busiest td").nth(2).inner_text() == "3"


def test_the_basemap_asks_for_tiles_only_once_it_is_switched_on(browser, in_degrees, tmp_path):
    in_degrees.save(tmp_path)
    tab, asked = browser.new_page(), []
    tile = '<svg xmlns="http://www.w3.org/2000/svg" width="256" height="256"/>'

    def answer(route):
        asked.append(route.request.url)
        route.fulfill(body=tile, content_type="image/svg+xml")

    # Every request is answered here, so none leaves the browser.
    tab.route(lambda url: not url.startswith("file:"), answer)
    tab.goto((tmp_path / "report.html").as_uri())
    tab.click("#route-map button[aria-label='Zoom in']")
    credit = tab.locator("#route-map .tile-credit")
    assert (asked, credit.is_visible()) == ([], False)
    with tab.expect_response(lambda response: response.url.endswith(".png")):
        tab.check("#basemap")
    assert all(url.startswith("https://tile.openstreetmap.org/") for url in asked)
    assert "OpenStreetMap" in credit.inner_text()
    assert credit.is_visible()
    # The site "home" is 7 km from the grid's origin. Its place among the tiles is right to 2 m.
    lon, lat = in_degrees.case.sites.loc[0, ["lon", "lat"]]
    spot = [0.5 + lon / 360, 0.5 - math.asinh(math.tan(math.radians(lat))) / math.tau]
    placed, site, per_km = tab.evaluate(
        "(spot) => [basemap.place(...spot), sites[0].point, geometry.perKm]", spot
    )
    assert math.dist(placed, site) / per_km < 0.002
    tab.close()
