"""Two threads against one on the Yizhuang case, and a multi-depot case of 5,000 customers.

Needs Linux or macOS, for the memory of a child process.
"""

from __future__ import annotations

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from city import solved
from common import parser, print_table, yizhuang

import spacetime as st


def threads(data: Path, seeds: int, seconds: float, limits: list[float]) -> Iterator[list[object]]:
    """The search cools over its time limit, so each limit is a run of its own."""
    case, all_seeds = yizhuang(data), range(1, seeds + 1)

    def search(count: int, limit: float) -> list[st.Plan]:
        options = {"method": "alns", "threads": count, "time_limit": limit, "progress": False}
        return [st.solve(case, seed=seed, **options) for seed in all_seeds]

    target = np.mean([plan.cost or math.nan for plan in search(1, seconds)])
    yield [1, f"{seconds:g}", f"{target:,.2f}", "", ""]
    for limit in limits:
        plans = search(2, limit)
        cost = np.mean([plan.cost or math.nan for plan in plans])
        histories = (plan.tables["convergence"] for plan in plans)
        times = [history["seconds"][history["cost"] <= target].min() for history in histories]
        reached = ("never" if math.isnan(t) else f"{t:.1f} ({t / seconds:.0%})" for t in times)
        yield [2, f"{limit:g}", f"{cost:,.2f}", f"{cost / target - 1:+.2%}", ", ".join(reached)]


def write_multi_depot(file: Path, customers: int, depots: int = 10) -> Path:
    """Write a Cordeau file of evenly spread customers, with a fifth more vans than they fill."""
    rng, capacity = np.random.default_rng(1), 300
    demand = rng.integers(1, 26, customers)
    vans = math.ceil(1.2 * demand.sum() / capacity / depots)
    points = rng.uniform(0, 1000, (customers + depots, 2))
    lines = [f"2 {vans} {customers} {depots}", *[f"0 {capacity}"] * depots]
    for k, ((x, y), load) in enumerate(zip(points, [*demand, *[0] * depots], strict=True), 1):
        lines.append(f"{k} {x:.3f} {y:.3f} 0 {load}")
    file.write_text("\n".join(lines) + "\n")
    return file


def large(customers: int, seconds: float) -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as scratch:
        folder, alns = Path(scratch), ("--method", "alns")
        solved(folder, write_multi_depot(folder / "warm.txt", 50), *alns, "--iterations", 1)
        file = write_multi_depot(folder / "large.txt", customers)
        cost, whole, memory = solved(folder, file, *alns, "--time-limit", seconds)
    yield [f"{customers:,}", f"{seconds:g}", f"{cost:,.2f}", f"{whole:.1f}", f"{memory:.0f}"]


if __name__ == "__main__":
    options, parts = parser(__doc__), ["threads", "large"]
    options.add_argument("--only", nargs="+", choices=parts, default=parts)
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument("--limits", nargs="+", type=float, default=[5, 6], help="for two threads")
    options.add_argument("--customers", type=int, default=5000)
    options.add_argument("--scale", type=float, default=1, help="a factor on all time limits")
    chosen = options.parse_args()
    seconds, limits = 10 * chosen.scale, [limit * chosen.scale for limit in chosen.limits]
    if "threads" in chosen.only:
        print_table(
            f"Yizhuang, mean of {chosen.seeds} seeds",
            ["Threads", "Limit, s", "Cost", "Against one thread", "Its cost reached at, s"],
            threads(chosen.data, chosen.seeds, seconds, limits),
        )
    if "large" in chosen.only:
        print_table(
            "Multi-depot, one thread, compiled before",
            ["Customers", "Limit, s", "Checked cost", "Whole command, s", "Peak MB"],
            large(chosen.customers, seconds),
        )
