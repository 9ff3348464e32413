"""Measure the methods for collaborating markets: the tiny optima, the B set, proofs and scale."""

from __future__ import annotations

import math
from functools import partial
from pathlib import Path

import common
import pandas as pd

import spacetime as st

# The paper's B set takes two cases from each file, with these numbers of markets.
FILES = {
    "pr01": 2,
    "pr02": 3,
    "pr03": 3,
    "pr07": 2,
    "pr08": 3,
    "pr11": 2,
    "pr12": 3,
    "pr13": 3,
    "pr17": 2,
    "pr18": 3,
}
METHODS = ("alns", "ti", "sequential")
solve = partial(st.solve, seed=1, threads=1, progress=False, diagnose=False)


def shown(cost: float | None) -> str:
    return "none" if cost is None else f"{cost:,.2f}"


def from_file(data: Path, name: str, **options: int) -> st.Case:
    return st.build_markets(
        cordeau=st.read_case(data / "multi-depot-tw" / f"{name}.txt"), **options
    )


def with_costs_alone(case: st.Case, seconds: float) -> st.Case:
    """Write each market's cost alone into the case, so that all methods face the same."""
    free = case.replace(options={"balance": False, "rationality": False})
    alone = solve(free, method="alns", time_limit=seconds).tables["markets"]
    costs = case.sites["site"].map(alone.set_index("market")["cost_alone"])
    return case.replace(sites=case.sites.assign(standalone_cost=costs))


def tiny(scale: float, job: tuple[str, str]) -> list[object]:
    case = st.read_case(common.ROOT / "tests" / "cases" / job[0])
    proof = solve(case, method="exact", solver="highs", time_limit=120 * scale)
    found = solve(case, method="alns", time_limit=2 * scale)
    first = "–"
    if found.cost is not None:
        steps = found.tables["convergence"]
        first = f"{steps['seconds'][steps['cost'] < found.cost + 1e-6].min():.2f}"
    return [*job, proof.status, shown(proof.cost), f"{proof.seconds:.1f}", shown(found.cost), first]


def large(data: Path, scale: float, job: tuple[str, int, int | None]) -> list[object]:
    name, seed, customers = job
    case = from_file(data, name, markets=FILES[name], seed=seed, customers=customers)
    case = with_costs_alone(case, 10 * scale)
    ours, *theirs = (solve(case, method=m, time_limit=30 * scale).cost for m in METHODS)
    rival = min(math.inf if cost is None else cost for cost in theirs)
    gap = f"{ours / rival - 1:+.2%}" if ours and rival < math.inf else "–"
    kept = "yes" if (ours or math.inf) <= rival + 1e-6 else "NO"
    size = (FILES[name], len(case.sites) - FILES[name])
    alone = shown(case.sites["standalone_cost"].sum())
    return [f"{name}/{seed}", *size, alone, shown(ours), *map(shown, theirs), gap, kept]


def proved(data: Path, scale: float, name: str) -> list[object]:
    case = from_file(data, name, markets=2, customers=15, seed=1)
    plan = solve(case, method="exact", solver="highs", time_limit=120 * scale)
    found = solve(case, method="alns", time_limit=2 * scale)
    grounds = ", ".join(plan.tables["markets"]["standalone"]) if plan.cost else "–"
    proof = (plan.status, shown(plan.cost), shown(plan.bound), f"{plan.seconds:.1f}")
    return [name, *proof, grounds, shown(found.cost)]


def thousand(scale: float) -> list[object]:
    case = st.build_markets(markets=6, customers=1000, seed=1)
    plan = solve(case, method="alns", time_limit=110 * scale)
    alone = plan.tables["markets"]["cost_alone"].sum() if plan.cost else None
    return [len(case.orders), plan.status, shown(alone), shown(plan.cost)]


def main() -> None:
    parts = ["tiny", "large", "thirty", "exact", "scale"]
    parser = common.parser(__doc__)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    parser.add_argument("--scale", type=float, default=1.0, help="a factor on the time limits")
    parser.add_argument("--workers", type=int, default=1)
    common.add_every(parser)
    given = parser.parse_args()
    data, scale = given.data, given.scale
    each = partial(common.side_by_side, workers=given.workers)
    for method in ("alns", "ti"):
        solve(st.read_case(common.ROOT / "tests/cases/markets-1"), method=method, iterations=1)

    if "tiny" in given.only:
        optima = pd.read_csv(common.ROOT / "tests" / "cases" / "optima.csv", dtype=str)
        jobs = optima[optima["case"].str.startswith("markets")][["case", "optimum"]].to_numpy()
        header = ["Case", "Optimum", "exact", "Cost", "Seconds", "alns", "Found after (s)"]
        common.print_table(
            f"The tiny cases, with {2 * scale:g} s for alns",
            header,
            each(partial(tiny, scale), map(tuple, jobs)),
        )
    header = ["Case", "Markets", "Customers", "Alone", *METHODS, "Gap", "Never dearer"]
    for part, title, cases in (
        ("large", "Like the B set", [(name, seed, None) for name in FILES for seed in (1, 2)]),
        ("thirty", "30 customers", [(name, 1, 30) for name in ("pr02", "pr12")]),
    ):
        if part in given.only:
            rows = each(partial(large, data, scale), cases[:: given.every])
            common.print_table(f"{title}, {30 * scale:g} s for each method", header, rows)
    if "exact" in given.only:
        header = ["File", "exact", "Cost", "Bound", "Seconds", "Costs alone", "alns"]
        rows = each(partial(proved, data, scale), list(FILES)[:5])
        common.print_table("2 markets and 15 customers, on HiGHS", header, rows)
    if "scale" in given.only:
        row, seconds, megabytes = common.peak(thousand, scale)
        header = ["Orders", "Status", "Alone", "Together", "Seconds in all", "Peak MB"]
        rows = iter([[*row, f"{seconds:.0f}", f"{megabytes:.0f}"]])
        common.print_table(
            f"6 markets and 1,000 customers, by alns in {110 * scale:g} s", header, rows
        )


if __name__ == "__main__":
    main()
