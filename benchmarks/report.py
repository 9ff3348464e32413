"""The report's size and speed on Yizhuang, with 568 stores and with ten times as many.

Needs playwright, and chromium on PATH.
"""

from __future__ import annotations

import shutil
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import parser, print_table
from playwright.sync_api import Browser, sync_playwright

import spacetime as st
from spacetime._output.report.page import render

FLAGS = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
FRAME = "await new Promise((r) => requestAnimationFrame(() => requestAnimationFrame(r)))"
ACTIONS = {
    "filter": "byId('period').value = k + 2; filter()",
    "zoom": "routeMap.move(1.2); routeMap.draw()",
    "replay": "replay.seek(20 + k)",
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


def in_browser(browser: Browser, file: Path) -> Iterator[str]:
    """Yield the ms to open the page and, as the median of five, to draw after each action."""
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    tab.goto(file.as_uri())
    yield f"{tab.evaluate(f'async () => {{ {FRAME}; return performance.now(); }}'):,.0f}"
    for action in ACTIONS.values():
        steps = f"const t = performance.now(); {action}; {FRAME}"
        timed = f"async (k) => {{ {steps}; return performance.now() - t; }}"
        yield f"{statistics.median(tab.evaluate(timed, k) for k in range(5)):,.0f}"
    tab.close()


def rows(browser: Browser, data: Path, sizes: list[int], folder: Path) -> Iterator[list[str]]:
    for stores in sizes:
        plan = solved(data, stores, folder / str(stores))
        started, file = time.process_time(), folder.resolve() / "page.html"
        size = file.write_bytes(render(plan.case, plan).encode())
        cells = [f"{time.process_time() - started:.1f}", f"{size / 1e6:.1f}"]
        yield [f"{stores:,}", f"{len(plan.routes):,}", *cells, *in_browser(browser, file)]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--stores", type=int, nargs="+", default=[568, 5680])
    options.add_argument("--keep", type=Path, help="a folder that keeps the plans for the next run")
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        print_table(
            f"The report on Yizhuang, in Chromium {chromium.version} without a graphics card",
            ["Stores", "Routes", "Write, CPU s", "MB"]
            + [f"{name}, ms" for name in ("Open", "Filter", "Zoom", "Replay step")],
            rows(chromium, chosen.data, chosen.stores, chosen.keep or Path(scratch)),
        )
