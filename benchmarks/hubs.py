"""The hubs problem: its optima, the joint search against the sequential strategies, and scale."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product
from statistics import mean
from typing import Any

import pandas as pd
from common import ROOT, add_every, parser, peak, print_table, side_by_side

import spacetime as st
from spacetime.models.hubs._build import FAMILIES
from spacetime.models.hubs._problem import STRATEGIES

# A seed's six lowest bits are a family's parameters. These take each value equally often.
SEEDS = (3, 22, 41, 60, 12, 25, 38, 51)
# Table 12 of the paper: clustered customers, the smallest van, and quantities from 1 to 100.
SMALL = {0: "2, 0.6", 2: "2, 1", 1: "3, 0.6"}
Job = tuple[dict[str, Any], dict[str, Any]]


def solve(job: Job) -> dict[str, Any]:
    building, solving = job
    case = st.read_case(building["path"]) if "path" in building else st.build_hubs(**building)
    plan = st.solve(case, threads=1, seed=1, progress=False, diagnose=False, **solving)
    facts = {name: getattr(plan, name) for name in ("status", "cost", "bound", "seconds", "solver")}
    return facts | {"orders": len(case.orders), "strategies": plan.tables.get("strategies")}


def optima(scale: float, workers: int) -> Iterator[list[object]]:
    known = pd.read_csv(ROOT / "tests" / "cases" / "optima.csv", index_col="case")["optimum"]
    names = [name for name in known.index if name.startswith("hubs-")]
    methods = {"method": "exact"}, {"method": "alns", "time_limit": 2 * scale}
    jobs = [({"path": ROOT / "tests" / "cases" / n}, m) for n in names for m in methods]
    results = side_by_side(solve, jobs, workers)
    for name, proved, found in zip(names, results, results, strict=False):
        exact = [f"{proved['cost']:.4f}", proved["status"], f"{proved['seconds']:.2f}"]
        yield [name, known[name], *exact, f"{found['cost']:.4f}"]


def compared(cases: list[dict[str, Any]], seconds: float, workers: int) -> Iterator[pd.Series]:
    """Yield the cost of each strategy, of their best, and of alns, for each case."""
    jobs = [
        (c, {"method": m, "time_limit": seconds}) for c in cases for m in ("sequential", "alns")
    ]
    results = side_by_side(solve, jobs, workers)
    for rival, joint in zip(results, results, strict=True):
        costs = rival["strategies"].set_index("strategy")["cost"].reindex(STRATEGIES)
        yield pd.Series({**costs, "sequential": rival["cost"], "alns": joint["cost"]}, dtype=float)


def summary(name: str, costs: list[pd.Series]) -> list[object]:
    table = pd.DataFrame(costs)
    above = 100 * (table[list(STRATEGIES)].div(table["alns"], axis=0) - 1).mean()
    saving = 100 * (1 - table["alns"] / table["sequential"])
    dearer = (~(table["alns"] <= table["sequential"] + 1e-6)).sum()
    figures = [*above, mean(table["sequential"]), mean(table["alns"]), saving.mean(), saving.min()]
    return [name, len(table), *(f"{round(figure, 2) + 0:.2f}" for figure in figures), dearer]


def families(scale: float, workers: int, count: int) -> Iterator[list[object]]:
    cases = [{"family": family, "seed": seed} for family in FAMILIES for seed in SEEDS[:count]]
    results, every = compared(cases, 5 * scale, workers), []
    for family in FAMILIES:
        every += [next(results) for _ in range(count)]
        yield summary(family, every[-count:])
    yield summary("All", every)


def isere(scale: float, workers: int, every: int) -> Iterator[list[object]]:
    cases = {f"seed {seed}": {"seed": seed} for seed in (1, 2, 3)[::every]}
    for name, costs in zip(cases, compared([*cases.values()], 60 * scale, workers), strict=True):
        yield summary(name, [costs])


def exact(scale: float, workers: int) -> Iterator[list[object]]:
    cases = list(product(("base", "suppliers_1", "suppliers_2"), SMALL))
    solving = {"method": "exact", "solver": "highs", "time_limit": 120 * scale}
    jobs = [({"family": f, "seed": s, "customers": 10, "suppliers": 4}, solving) for f, s in cases]
    for (family, seed), plan in zip(cases, side_by_side(solve, jobs, workers), strict=True):
        figures = (f"{plan[name]:.2f}" for name in ("cost", "bound", "seconds"))
        yield [family, SMALL[seed], plan["orders"], plan["status"], *figures]


def large(scale: float) -> Iterator[list[object]]:
    for customers in (188, 1880):
        job = {"customers": customers, "seed": 1}, {"method": "alns", "time_limit": 60 * scale}
        plan, seconds, memory = peak(solve, job)
        yield [customers, plan["orders"], f"{plan['cost']:,.0f}", f"{seconds:.1f}", f"{memory:.0f}"]


def main() -> None:
    parts = ("optima", "families", "isere", "exact", "large")
    command = parser(__doc__)
    command.add_argument("--only", nargs="+", choices=parts, default=parts)
    command.add_argument("--scale", type=float, default=1.0, help="a factor on the time limits")
    command.add_argument("--workers", type=int, default=1)
    command.add_argument("--cases", type=int, default=4, choices=range(1, 9), help="per family")
    add_every(command)
    given = command.parse_args()
    scale, workers = given.scale, given.workers
    solve(({"family": "base", "customers": 2}, {"method": "alns", "iterations": 1}))  # compiles
    versus = ["Cases", *(f"{name}, % above alns" for name in STRATEGIES)]
    versus += ["sequential", "alns", "Mean saving, %", "Least saving, %", "alns dearer"]
    tables = {
        "optima": (
            f"The tiny cases, with {2 * scale:g} s for alns",
            ["Case", "Optimum", "exact", "Status", "Seconds", "alns"],
            optima(scale, workers),
        ),
        "families": (
            f"The twelve families, {5 * scale:g} s a case and method",
            ["Family", *versus],
            families(scale, workers, given.cases),
        ),
        "isere": (
            f"Isère's size, {60 * scale:g} s a case and method",
            ["Region", *versus],
            isere(scale, workers, given.every),
        ),
        "exact": (
            f"exact on HiGHS, 10 customers and 4 suppliers, at most {120 * scale:g} s",
            ["Family", "Commodities, chance", "Orders", "Status", "Cost", "Bound", "Seconds"],
            exact(scale, workers),
        ),
        "large": (
            f"alns for {60 * scale:g} s, with building and checking",
            ["Customers", "Orders", "Cost", "Seconds", "Peak MB"],
            large(scale),
        ),
    }
    for part in given.only:
        print_table(*tables[part])


if __name__ == "__main__":
    main()
