"""The report's size and speed on Yizhuang, with 568 stores and with ten times as many.

Needs playwright, and chromium on PATH. Where plotly is installed, a page with nothing but a Plotly
map of the same roads and routes is measured too.
"""

from __future__ import annotations

import importlib.util
import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from common import parser, print_table
from playwright.sync_api import Browser, sync_playwright

import spacetime as st
from spacetime._output.report.page import render
from spacetime._output.road_paths import route_lines

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
FRAME = "await new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))"
OURS = {
    "filter": "byId('period').value = k + 2; filter()",
    "zoom": "routeMap.move(1.2); routeMap.draw()",
    "replay": "replay.seek(20 + k)",
}
PLOT = "document.querySelector('.js-plotly-plot')"
PLOTLY = {
    "filter": f"await Plotly.restyle({PLOT}, "
    f"{{visible: {PLOT}.data.map((t) => !t.meta || t.meta == k + 2)}})",
    "zoom": f"await Plotly.relayout({PLOT}, "
    "{'xaxis.range': [116.45 + k / 100, 116.65 - k / 100]})",
}


def solved(data: Path, stores: int, folder: Path) -> st.Plan:
    if not (folder / "plan").is_dir():
        case = st.build_city(st.read_network(data / "yizhuang"), stores=stores, seed=1)
        case.save(folder / "case")
        plan = st.solve(case, method="alns", iterations=1500, seed=1, threads=1)
        plan.save(folder / "plan", report=False)
    plan = st.read_plan(folder / "plan", case=st.read_case(folder / "case"))
    # As after a solve, the travel times are then known.
    assert st.check(plan.case, plan).ok
    return plan


def plotly_map(plan: st.Plan) -> str:
    """Return a page with a trace for the roads, and one for each period, stage and mode."""
    import plotly.graph_objects as go

    groups = {(0, "roads", None): plan.case.network._link_shapes()}
    for route, line in zip(plan.routes, route_lines(plan.case._data(), plan.routes), strict=True):
        groups.setdefault((route.period, route.stage, route.mode), []).append(line)
    figure = go.Figure()
    for (period, *_), lines in groups.items():
        x, y = np.concatenate([part for line in lines for part in (line, [[np.nan] * 2])]).T
        figure.add_scatter(x=x, y=y, mode="lines", meta=period, visible=period <= 1)
    return figure.to_html(include_plotlyjs=True)


def in_browser(browser: Browser, file: Path, actions: dict[str, str]) -> Iterator[str]:
    """Yield the ms to open the page and, as the median of five, to draw after each action."""
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    tab.goto(file.as_uri())
    yield f"{tab.evaluate(f'async () => {{ {FRAME}; return performance.now(); }}'):,.0f}"
    for name in OURS:
        if name not in actions:
            yield "–"
            continue
        steps = f"const t = performance.now(); {actions[name]}; {FRAME}"
        timed = f"async (k) => {{ {steps}; return performance.now() - t; }}"
        yield f"{statistics.median(tab.evaluate(timed, k) for k in range(5)):,.0f}"
    tab.close()


def rows(browser: Browser, data: Path, sizes: list[int], folder: Path) -> Iterator[list[str]]:
    pages = {"Report": (lambda plan: render(plan.case, plan), OURS)}
    if importlib.util.find_spec("plotly"):
        pages["Plotly map"] = (plotly_map, PLOTLY)
    for stores in sizes:
        plan = solved(data, stores, folder / str(stores))
        for name, (write, actions) in pages.items():
            started, file = time.process_time(), folder.resolve() / "page.html"
            size = file.write_bytes(write(plan).encode())
            cells = [f"{time.process_time() - started:.1f}", f"{size / 1e6:.1f}"]
            head = [name, f"{stores:,}", f"{len(plan.routes):,}"]
            yield [*head, *cells, *in_browser(browser, file, actions)]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--stores", type=int, nargs="+", default=[568, 5680])
    options.add_argument("--keep", type=Path, help="a folder that keeps the plans for the next run")
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        print_table(
            "The report on Yizhuang, in Chromium without a graphics card",
            ["Page", "Stores", "Routes", "Write, CPU s", "MB"]
            + [f"{name}, ms" for name in ("Open", "Filter", "Zoom", "Replay step")],
            rows(chromium, chosen.data, chosen.stores, chosen.keep or Path(scratch)),
        )
