"""The coalition problem: the tiny optima, ALNS beside the memetic method, and the analysis.

Every search has one thread. The analysis has a process for each core.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT, add_every, best_known, parser, print_table, side_by_side

import spacetime as st

# The customers, centres and periods of Table IV of Snoussi et al., each with a Cordeau file that
# has as many. The paper does not publish its own cases.
TABLE_IV = [
    ("p01", 20, 4, 2),
    ("p02", 20, 4, 2),
    ("p01", 30, 4, 2),
    ("p02", 30, 4, 2),
    ("p04", 30, 2, 3),
    ("p05", 50, 2, 3),
    ("p03", 75, 5, 3),
    ("p12", 80, 2, 3),
    ("p09", 95, 3, 3),
    ("p04", 97, 2, 3),
    ("p05", 100, 2, 3),
    ("p10", 100, 4, 4),
    ("p07", 100, 4, 4),
    ("p15", 150, 4, 4),
    ("p08", 150, 2, 3),
    ("p10", 200, 4, 4),
    ("p10", 249, 4, 4),
    ("p08", 249, 2, 3),
    ("p09", 249, 3, 3),
]
SAME = 1e-4
Rows = Iterator[tuple[object, ...]]


def solve(case: st.Case, method: str, seconds: float | None, **options: Any) -> st.Plan:
    limits = {"time_limit": seconds, "seed": 1, "threads": 1}
    return st.solve(case, method=method, progress=False, diagnose=False, **limits, **options)


def table_iv_case(data: Path, number: int) -> st.Case:
    file, customers, centres, periods = TABLE_IV[number - 1]
    source = st.read_case(data / "multi-depot" / f"{file}.txt")
    return st.build_coalition(
        source, customers=customers, centres=centres, periods=periods, seed=number
    )


def optima(given: argparse.Namespace) -> None:
    def rows() -> Rows:
        known = pd.read_csv(ROOT / "tests" / "cases" / "optima.csv").set_index("case")["optimum"]
        for name, optimum in known.filter(like="coalition").astype(float).items():
            case = st.read_case(ROOT / "tests" / "cases" / name)
            proof, found = solve(case, "exact", None), solve(case, "alns", 2 * given.scale)
            steps = found.tables["convergence"]
            reached = steps["seconds"][steps["cost"] <= optimum + SAME].min()
            figures = (proof.cost, proof.seconds, found.cost, reached)
            yield name, optimum, proof.status, *(f"{figure:.4f}" for figure in figures)

    header = ["Case", "Optimum", "Exact", "Cost", "Seconds", "ALNS", "Reached after (s)"]
    print_table(f"The tiny cases, with {2 * given.scale:g} s for ALNS", header, rows())


def without_haul_and_ownership(case: st.Case) -> st.Case:
    """Leave only the costs that the memetic method sees when it breeds routes, and the fees."""
    vehicles = case.vehicles.assign(annual_upkeep=0.0, annual_lease=np.nan)
    vehicles.loc[vehicles["stage"] == "transport", ["fuel_per_100km", "cost_per_km"]] = 0.0
    return case.replace(vehicles=vehicles)


def rival_costs(data: Path, seconds: float, all_costs: bool, number: int) -> list[float]:
    case = table_iv_case(data, number)
    case = case if all_costs else without_haul_and_ownership(case)
    return [solve(case, method, seconds).cost or np.inf for method in ("alns", "memetic")]


def rivals(given: argparse.Namespace) -> None:
    seconds, numbers = 20 * given.scale, range(1, len(TABLE_IV) + 1, given.every)

    def rows(all_costs: bool) -> Rows:
        run, gaps = partial(rival_costs, given.data, seconds, all_costs), []
        results = side_by_side(run, numbers, given.workers)
        for number, (alns, memetic) in zip(numbers, results, strict=True):
            gaps.append(alns / memetic - 1)
            costs = f"{alns:,.2f}", f"{memetic:,.2f}", f"{gaps[-1]:+.2%}"
            yield number, *TABLE_IV[number - 1], *costs
        yield "Mean", *[""] * 6, f"{np.mean(gaps):+.2%}"

    header = ["Case", "File", "Customers", "Centres", "Periods", "ALNS", "Memetic", "Difference"]
    print_table(f"Cases sized like Table IV, {seconds:g} s for each method", header, rows(True))
    print_table("The same without haul and ownership costs", header, rows(False))


def memetic_cost(data: Path, seconds: float, file: Path) -> float:
    """A run stops when it reaches the best known cost."""
    search = st.SearchSettings(stop_at_cost=best_known(data)[file] + 0.005)
    return solve(st.read_case(file), "memetic", seconds, search=search).cost or np.inf


def depots(given: argparse.Namespace) -> None:
    data, seconds = given.data, 60 * given.scale

    def rows() -> Rows:
        files = [data / "multi-depot" / f"p{number:02}.txt" for number in range(1, 21, given.every)]
        known, gaps = best_known(data), []
        costs = side_by_side(partial(memetic_cost, data, seconds), files, given.workers)
        for file, cost in zip(files, costs, strict=True):
            gaps.append(cost / known[file] - 1)
            yield file.stem, f"{known[file]:,.2f}", f"{cost:,.2f}", f"{gaps[-1]:z.2%}"
        yield "Mean", "", "", f"{np.mean(gaps):z.2%}"

    title = f"The memetic method on multi-depot files, up to {seconds:g} s each"
    print_table(title, ["File", "Best known", "Memetic", "Gap"], rows())


def analysis(given: argparse.Namespace) -> None:
    case = st.build_coalition(st.read_case(given.data / "multi-depot" / "p18.txt"), seed=1)
    limit, started = None if given.scale == 1 else 80 * given.scale, time.perf_counter()
    result = st.analyse_coalitions(case, time_limit=limit, seed=1, progress=False)
    seconds, scenarios = time.perf_counter() - started, result.scenarios
    solved = result.coalitions["cost"].count()
    print_table(
        "All coalitions of 6 centres and 240 customers (p18)",
        ["Coalitions with a plan", "Seconds", *scenarios["scenario"]],
        [(solved, f"{seconds:.1f}", *map("{:,.2f}".format, scenarios["cost"]))],
    )


PARTS = {part.__name__: part for part in (optima, rivals, depots, analysis)}


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS), metavar="PART")
    options.add_argument("--scale", type=float, default=1.0, help="a factor on the time limits")
    options.add_argument("--workers", type=int, default=1, help="how many cases at once")
    add_every(options)
    given = options.parse_args()
    tiny = st.read_case(ROOT / "tests" / "cases" / "coalition-1")
    for method in ("alns", "memetic"):
        st.solve(tiny, method=method, iterations=1, threads=1)
    for name in given.only:
        PARTS[name](given)


if __name__ == "__main__":
    main()
