"""Threads and size, with the whole command's time and memory.

threads  Two threads against one, on the Yizhuang case.
memory   Multi-depot cases of growing numbers of customers.
largest  Leuven1, Ghent1 and Flanders2, on two threads.
loads    One multimodal period with growing numbers of van loads.
"""

from __future__ import annotations

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import MEASURED, add_every, parser, print_table, shown, solve_command, yizhuang

import spacetime as st

CUSTOMERS = (3000, 5000, 6000, 10_000)
# The time limit for each file.
LARGEST = {"Leuven1": 60, "Ghent1": 60, "Flanders2": 300}
# The stores of a period, and the van loads that their orders make.
LOADS = ((4, 500), (4, 2000), (4, 8000), (2850, 1000))
ALNS = ("--method", "alns")
Rows = Iterator[list[object]]


def threads(folder: Path, chosen: argparse.Namespace) -> Rows:
    """Time the same iterations on one thread and on two. With ten periods both give one plan."""
    case = yizhuang(chosen.data)

    def search(count: int, seed: int, **limit: float) -> tuple[float | None, pd.Series]:
        plan = st.solve(case, method="alns", threads=count, seed=seed, progress=False, **limit)
        return plan.cost, plan.tables["convergence"].iloc[-1]

    iterations = int(search(1, 0, time_limit=10 * chosen.scale)[1]["iterations"] / case.periods)
    for seed in range(1, chosen.seeds + 1):
        (cost, one), (other, two) = (search(n, seed, iterations=iterations) for n in (1, 2))
        yield [
            *(seed, f"{iterations:,}", f"{cost:,.2f}", f"{other:,.2f}"),
            *(f"{one.seconds:.1f}", f"{two.seconds:.1f}", f"{two.seconds / one.seconds:.0%}"),
        ]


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


def memory(folder: Path, chosen: argparse.Namespace) -> Rows:
    limit, options = 10 * chosen.scale, (*ALNS, "--threads", 1)
    for number, customers in enumerate(chosen.customers):
        file = write_multi_depot(folder / f"{customers}.txt", customers)
        if not number:
            solve_command(file, *options, "--time-limit", 1)  # Compiles.
        plan, *measured = solve_command(file, *options, "--time-limit", limit)
        yield [f"{customers:,}", f"{limit:g}", f"{plan['cost']:,.2f}", *shown(*measured)]


def largest(folder: Path, chosen: argparse.Namespace) -> Rows:
    files, options = chosen.data / "vrplib", (*ALNS, "--threads", 2, "--seed", 1)
    known = pd.read_csv(files / "best-known.csv", index_col="file")["cost"]
    for number, name in enumerate(list(LARGEST)[:: chosen.every]):
        file, limit = files / "XXL" / f"{name}.vrp", LARGEST[name] * chosen.scale
        if not number:
            solve_command(file, *options, "--time-limit", 1)  # Compiles.
        plan, *measured = solve_command(file, *options, "--time-limit", limit)
        customers, cost = len(plan["tables"]["orders"]["order"]), plan["cost"]
        figures = f"{customers:,}", f"{limit:g}", f"{cost:,.0f}", f"{cost / known[name] - 1:.2%}"
        yield [name, *figures, *shown(*measured)]


def with_loads(case: st.Case, count: int) -> st.Case:
    """Scale the quantities, so that together they fill about `count` pickup vans."""
    capacity = case.vehicles["capacity"][case.vehicles["stage"] == "pickup"].max()
    quantity = case.orders["quantity"] * count * capacity / case.orders["quantity"].sum()
    return case.replace(orders=case.orders.assign(quantity=quantity.round().clip(lower=1)))


def loads(folder: Path, chosen: argparse.Namespace) -> Rows:
    limit, options = 5 * chosen.scale, (*ALNS, "--threads", 1)
    for deadlines in (None, 30):
        for number, (stores, count) in enumerate(LOADS[:: chosen.every]):
            case = folder / f"loads-{deadlines}-{number}"
            built = st.build_city(stores=stores, periods=1, deadlines=deadlines, seed=1)
            with_loads(built, count).save(case)
            if not number:
                solve_command(case, *options, "--time-limit", 1)  # Compiles.
            plan, *measured = solve_command(case, *options, "--time-limit", limit)
            sizes = f"{stores:,}", f"{count:,}", "yes" if deadlines else "no"
            times = f"{limit:g}", f"{plan['tables']['convergence']['seconds'][-1]:.1f}"
            yield [*sizes, f"{len(plan['routes']):,}", *times, *shown(*measured)]


def main() -> None:
    tables = {
        "threads": (
            "Yizhuang, on one thread and on two",
            ["Seed", "Iterations", "Cost, one", "Cost, two", "One, s", "Two, s", "Share"],
            threads,
        ),
        "memory": (
            "Ten depots and evenly spread customers, on one thread",
            ["Customers", "Limit, s", "Cost", *MEASURED],
            memory,
        ),
        "largest": (
            "The largest files, on two threads",
            ["File", "Customers", "Limit, s", "Cost", "Gap to the best known", *MEASURED],
            largest,
        ),
        "loads": (
            "One multimodal period, on one thread",
            ["Stores", "Van loads", "Own deadlines", "Routes", "Limit, s", "Search, s", *MEASURED],
            loads,
        ),
    }
    options = parser(__doc__)
    options.formatter_class = argparse.RawDescriptionHelpFormatter
    options.add_argument("--only", nargs="+", choices=tables, default=list(tables))
    options.add_argument("--seeds", type=int, default=3, help="for threads")
    options.add_argument("--customers", type=int, nargs="+", default=CUSTOMERS, help="for memory")
    options.add_argument("--scale", type=float, default=1, help="a factor on all time limits")
    add_every(options)
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for title, header, rows in map(tables.get, chosen.only):
            print_table(title, header, rows(Path(scratch), chosen))


if __name__ == "__main__":
    main()
