"""The lower bound from routes on HiGHS, against the best known cost or the search's plan.

yizhuang     568 stores in 10 periods, with three build seeds.
multi_depot  Cordeau's files p01 to p07.
ortec        The ORTEC file with 202 customers.
two_echelon  Set 6.
markets      The cases of markets.py that are like the paper's B set, with the first seed.
hubs         The three cases of hubs.py that are like Isère, and one of each family.
coalition    The cases of coalition.py that are like the paper's Table IV.
large        200 parcels with six candidate hubs, and cases of 1,000 customers.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import coalition
import hubs
import markets
import pandas as pd
from common import add_every, best_known, parser, print_table, side_by_side

import spacetime as st

# Each part's title, and its time limit in seconds.
PARTS = {
    "yizhuang": ("Yizhuang with 568 stores in 10 periods", 120),
    "multi_depot": ("Cordeau's multi-depot files", 60),
    "ortec": ("ORTEC's 202 customers with time windows", 120),
    "two_echelon": ("Two-echelon set 6", 60),
    "markets": ("Collaborating markets", 60),
    "hubs": ("Hubs", 60),
    "coalition": ("Coalitions", 60),
    "large": ("Large cases", 60),
}
# Without a best known cost, the search has this share of the bound's time limit before it.
SEARCH_SHARE = 1 / 3


class Sample(NamedTuple):
    name: str
    build: Callable[[], st.Case]
    best_known: float | None = None


def city(data: Path, seed: int) -> st.Case:
    return st.build_city(st.read_network(data / "yizhuang"), stores=568, periods=10, seed=seed)


def vrplib(data: Path, pattern: str) -> Iterator[Sample]:
    known = pd.read_csv(data / "vrplib" / "best-known.csv", index_col=["folder", "file"])["cost"]
    for path in sorted(data.glob(f"vrplib/{pattern}")):
        yield Sample(path.stem, partial(st.read_case, path), known[path.parent.name, path.stem])


def samples(part: str, data: Path) -> Iterator[Sample]:
    if part == "yizhuang":
        yield from (Sample(f"seed {seed}", partial(city, data, seed)) for seed in (1, 2, 3))
    elif part == "ortec":
        yield from vrplib(data, "ORTEC/*.txt")
    elif part == "markets":
        for name, count in markets.FILES.items():
            yield Sample(name, partial(markets.from_file, data, name, markets=count, seed=1))
    elif part == "hubs":
        for seed in (1, 2, 3):
            yield Sample(f"isere, seed {seed}", partial(st.build_hubs, seed=seed))
        for family in hubs.FAMILIES:
            yield Sample(family, partial(st.build_hubs, family=family, seed=hubs.SEEDS[0]))
    elif part == "coalition":
        for number, (_, customers, *_) in enumerate(coalition.TABLE_IV, 1):
            build = partial(coalition.table_iv_case, data, number)
            yield Sample(f"{number}: {customers} customers", build)
    elif part == "large":
        yield Sample("markets, 1,000", partial(st.build_markets, markets=6, customers=1000, seed=1))
        yield Sample("two_echelon, 200", partial(st.build_two_echelon, customers=200))
        yield from vrplib(data, "VRPTW/*.vrp")
    else:
        pattern = "multi-depot/p0[1-7].txt" if part == "multi_depot" else "two-echelon/Set6_*.dat"
        for path in sorted(data.glob(pattern)):
            yield Sample(path.stem, partial(st.read_case, path), best_known(data).get(path))


def measure(seconds: float, together: bool, sample: Sample) -> tuple[float, float, float | None]:
    """Return the seconds, the bound and the cost. `together`, a search shares the limit."""
    case, cost = sample.build(), sample.best_known
    options = {"solver": "highs", "threads": 2 if together else 1, "progress": False}
    if together:
        plan = st.solve(case, method="alns", time_limit=seconds, bound=True, **options)
        return plan.seconds, plan.bound, plan.cost
    if cost is None:
        cost = st.solve(case, method="alns", time_limit=SEARCH_SHARE * seconds, **options).cost
    started = time.perf_counter()
    bound = st.lower_bound(case, time_limit=seconds, **options)
    return time.perf_counter() - started, bound, cost


def print_part(part: str, given: argparse.Namespace) -> None:
    (title, seconds), together = PARTS[part], part == "yizhuang"
    chosen = list(samples(part, given.data))[:: given.every]
    chosen = [sample for sample in chosen if not given.cases or sample.name in given.cases]
    if not chosen:
        return
    seconds = given.seconds or seconds
    results = side_by_side(
        partial(measure, seconds, together), chosen, 1 if together else given.workers
    )

    def rows() -> Iterator[list[object]]:
        gaps = []
        for sample, (taken, bound, cost) in zip(chosen, results, strict=True):
            figures = ["no plan", "–"]
            if cost:
                gaps.append(1 - bound / cost)
                figures = [f"{cost:,.1f}" + "*" * (sample.best_known is None), f"{gaps[-1]:.1%}"]
            yield [sample.name, f"{taken:.0f}", f"{bound:,.1f}", *figures]
        if len(gaps) > 1:
            yield ["Mean", "", "", "", f"{mean(gaps):.1%}"]

    if together:
        title += f", with {seconds:g} s on two threads for the search (*) and the bound together"
    else:
        rivals = {
            False: "the best known cost",
            True: f"a search of {SEARCH_SHARE * seconds:.3g} s (*)",
        }
        used = [rivals[key] for key in sorted({sample.best_known is None for sample in chosen})]
        title += f", with up to {seconds:g} s on one thread, against {' or '.join(used)}"
    print_table(title, ["Case", "Seconds", "Bound", "Cost", "Gap"], rows())


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    options.add_argument("--cases", nargs="+", help="only the cases with these names")
    options.add_argument("--seconds", type=float, help="the time limit of each bound")
    options.add_argument("--workers", type=int, default=1, help="cases that run side by side")
    add_every(options)
    given = options.parse_args()
    # Compile first, so that no case's seconds include it.
    st.lower_bound(st.build_city(stores=2, periods=1, seed=1), time_limit=1, progress=False)
    for part in given.only:
        print_part(part, given)


if __name__ == "__main__":
    main()
