"""The search's choice of sites: one thread, and every plan checked.

tiny      The seven tiny cases, against their optima.
prins     The location-routing files, against their best known costs.
helsinki  One solve that chooses the hubs, against a separate solve for each pair of hubs.
large     5,000 parcels with 30 candidate hubs, with the peak memory.
"""

from __future__ import annotations

import argparse
import itertools
import math
import statistics
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, add_every, parser, peak, print_table, side_by_side

import spacetime as st

SECONDS = {"tiny": 2, "prins": 30, "helsinki": 20, "large": 60}
# Factors on the hubs' rents, repeated in the order of the sites table.
RENTS = {"given": (1,), "half": (0.5,), "triple": (3,), "uneven": (2.5, 0.4, 1.5)}
Result = tuple[float, list[str]]


def solved(seconds: float, job: tuple[st.Case, int]) -> Result:
    """Return the checked cost, or NaN, and the open sites. `solve` compiles before it is timed."""
    case, seed = job
    limits = {"time_limit": seconds, "seed": seed, "threads": 1}
    plan = st.solve(case, method="alns", progress=False, diagnose=False, **limits)
    if plan.cost is None:
        return math.nan, []
    return plan.cost, plan.sites["site"][plan.sites["open"]].tolist()


def runs(cases: list[st.Case], seeds: int, chosen: argparse.Namespace) -> Iterator[list[Result]]:
    """Yield each case's result with each seed."""
    if chosen.workers > 1:
        # Fill the compile cache, so that no worker compiles beside a timed run.
        for case in cases:
            st.solve(case, method="alns", iterations=1, threads=1, diagnose=False)
    jobs = itertools.product(cases, range(1, seeds + 1))
    results = side_by_side(partial(solved, chosen.limit), jobs, chosen.workers)
    for _ in cases:
        yield list(itertools.islice(results, seeds))


def against_known(known: dict[Path, float], chosen: argparse.Namespace) -> Iterator[list[str]]:
    files = [file for file in known if any(map(file.match, chosen.files))]
    gaps = []
    results = runs([st.read_case(file) for file in files], chosen.seeds, chosen)
    for file, own in zip(files, results, strict=True):
        costs = np.array([cost for cost, _ in own])
        gaps.append(costs.mean() / known[file] - 1)
        reached = f"{(costs <= known[file] + 0.005).sum()} of {len(costs)}"
        yield [file.stem, f"{known[file]:,.2f}", f"{costs.mean():,.2f}", f"{gaps[-1]:.3%}", reached]
    if gaps:
        yield ["Mean", "", "", f"{statistics.fmean(gaps):.3%}", ""]


def tiny(chosen: argparse.Namespace) -> None:
    folder = ROOT / "tests" / "cases"
    optima = pd.read_csv(folder / "optima.csv", index_col="case")["optimum"]
    optima = optima[optima.index.str.startswith(("trips-", "siting-"))].astype(float)
    print_table(
        f"The tiny cases, {chosen.limit:g} s each",
        ["Case", "Optimum", "Mean cost", "Gap", "Runs at the optimum"],
        against_known({folder / name: cost for name, cost in optima.items()}, chosen),
    )


def prins(chosen: argparse.Namespace) -> None:
    folder = chosen.data / "location-routing"
    known = pd.read_csv(folder / "best-known.csv", index_col="file")["cost"].iloc[:: chosen.every]
    print_table(
        f"Location-routing, {chosen.limit:g} s a file",
        ["File", "Best known", "Mean cost", "Gap", "Runs at the best known"],
        against_known({folder / f"{name}.dat": cost for name, cost in known.items()}, chosen),
    )


def helsinki(chosen: argparse.Namespace) -> None:
    print_table(
        f"Parcels in Helsinki, {chosen.limit:g} s a solve",
        ["Rents", "Best of the pairs", "Its hubs", "One solve, mean", "Mean gap", "Worst", "Hubs"],
        _helsinki_rows(st.read_case(chosen.data / "helsinki-parcels"), chosen),
    )


def _helsinki_rows(given: st.Case, chosen: argparse.Namespace) -> Iterator[list[str]]:
    is_hub = given.sites["role"] == "satellite"
    pairs = list(itertools.combinations(given.sites["site"][is_hub], 2))[: chosen.pairs]
    for name in chosen.rents:
        sites = given.sites.copy()
        sites.loc[is_hub, "opening_cost"] *= np.resize(RENTS[name], is_hub.sum())
        # A solve with two candidates may still leave one of them closed, or both.
        separate = [given.replace(sites=sites[~is_hub | sites["site"].isin(two)]) for two in pairs]
        found = [own[0] for own in runs(separate, 1, chosen) if not math.isnan(own[0][0])]
        best, hubs = min(found, default=(math.nan, []))
        (own,) = runs([given.replace(sites=sites)], chosen.seeds, chosen)
        costs = np.array([cost for cost, _ in own])
        yield [
            name,
            f"{best:,.2f}",
            _listed(hubs),
            f"{costs.mean():,.2f}",
            f"{costs.mean() / best - 1:.2%}",
            f"{costs.max() / best - 1:.2%}",
            "; ".join(dict.fromkeys(_listed(used) for _, used in own)),
        ]


def _listed(hubs: list[str]) -> str:
    return ", ".join(hubs) or "none"


def large(chosen: argparse.Namespace) -> None:
    # Compiling takes memory too, so it is done here, and not in the process that is measured.
    st.solve(st.build_two_echelon(customers=30), method="alns", iterations=1, threads=1)
    seeds = range(1, chosen.seeds + 1)
    measured = (peak(partial(_built_and_solved, chosen), seed) for seed in seeds)
    print_table(
        f"{chosen.parcels:,} parcels and {chosen.candidates} candidates, {chosen.limit:g} s",
        ["Seed", "Cost", "Open hubs", "Seconds in all", "Peak MB"],
        (
            [seed, f"{cost:,.2f}", len(hubs), f"{seconds:.1f}", f"{memory:,.0f}"]
            for seed, ((cost, hubs), seconds, memory) in zip(seeds, measured, strict=True)
        ),
    )


def _built_and_solved(chosen: argparse.Namespace, seed: int) -> Result:
    sizes = {"customers": chosen.parcels, "candidates": chosen.candidates}
    return solved(chosen.limit, (st.build_two_echelon(chosen.network, **sizes, seed=1), seed))


def main() -> None:
    tables = {table.__name__: table for table in (tiny, prins, helsinki, large)}
    options = parser(__doc__)
    options.formatter_class = argparse.RawDescriptionHelpFormatter
    options.add_argument("--only", nargs="+", choices=list(tables), default=list(tables))
    options.add_argument("--files", nargs="+", default=["*"], help="patterns, for tiny and prins")
    options.add_argument("--seeds", type=int, default=1)
    options.add_argument("--seconds", type=float, help="for each run; by default, the table's")
    options.add_argument("--workers", type=int, default=1, help="processes; at most one per core")
    options.add_argument("--rents", nargs="+", choices=list(RENTS), default=list(RENTS))
    options.add_argument("--pairs", type=int, help="try only this many pairs of hubs")
    options.add_argument("--parcels", type=int, default=5000)
    options.add_argument("--candidates", type=int, default=30)
    options.add_argument("--network", type=Path, help="for large; by default, a synthetic city")
    add_every(options)
    chosen = options.parse_args()
    for name in chosen.only:
        chosen.limit = chosen.seconds or SECONDS[name]
        tables[name](chosen)


if __name__ == "__main__":
    main()
