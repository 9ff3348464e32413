"""How often ALNS misses a plan that is known to exist, or finds only a dearer one.

Each case is drawn tightly round a planted plan, by the generators in tests/planted. A search has
one thread, and stops once it has reached the planted cost.
"""

from __future__ import annotations

import importlib
import statistics
import sys
import time
from collections.abc import Iterator
from typing import NamedTuple

from common import ROOT, parser, print_table, side_by_side

import spacetime as st

PROBLEMS = ("multimodal", "multi_depot", "two_echelon", "markets", "hubs", "coalition")
# The time limit, by the number of customers or stores.
SECONDS = {20: 3, 60: 10, 200: 30}
# A plan counts as dearer if it costs this share more than the planted one.
MARGIN = 0.005


class Job(NamedTuple):
    problem: str
    size: int
    seed: int


def run(job: Job) -> tuple[float | None, float]:
    """Return the cost as a multiple of the planted one, or None without a plan; and CPU seconds."""
    if str(ROOT) not in sys.path:
        sys.path.append(str(ROOT))
    generator = importlib.import_module(f"tests.planted.{job.problem}")
    case, planted = generator.planted(job.size, job.seed)
    if not (result := st.check(case, planted)):
        raise RuntimeError(f"the planted plan of {job} fails the check:\n{result}")
    options = {"method": "alns", "threads": 1, "progress": False, "diagnose": False}
    # The first search of its kind compiles or loads the kernels.
    st.solve(case, iterations=0, **options)
    search, started = st.SearchSettings(stop_at_cost=result.cost + 1e-6), time.process_time()
    plan = st.solve(case, time_limit=SECONDS[job.size], search=search, **options)
    return plan.cost and plan.cost / result.cost, time.process_time() - started


def rows(problems: list[str], sizes: list[int], seeds: range, workers: int) -> Iterator[tuple]:
    for problem, size in ((problem, size) for problem in problems for size in sizes):
        jobs = [Job(problem, size, seed) for seed in seeds]
        ratios, seconds = zip(*side_by_side(run, jobs, workers), strict=True)
        by_seed = dict(zip(seeds, ratios, strict=True))
        missed = [seed for seed, ratio in by_seed.items() if ratio is None]
        dearer = {seed: ratio for seed, ratio in by_seed.items() if ratio and ratio > 1 + MARGIN}
        notes = [*map(str, missed), *(f"{seed} (+{r - 1:.1%})" for seed, r in dearer.items())]
        counts = len(jobs), len(missed), len(dearer)
        yield problem, size, *counts, f"{statistics.median(seconds):.2f}", ", ".join(notes)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--problems", nargs="+", choices=PROBLEMS, default=PROBLEMS)
    arguments.add_argument("--sizes", nargs="+", type=int, choices=SECONDS, default=list(SECONDS))
    arguments.add_argument("--seeds", type=int, default=100, help="the cases of each size")
    arguments.add_argument("--first-seed", type=int, default=0)
    arguments.add_argument("--workers", type=int, default=1)
    given = arguments.parse_args()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    print_table(
        "Planted cases",
        ["Problem", "Size", "Cases", "No plan", "Dearer", "Median CPU s", "Their seeds"],
        rows(given.problems, given.sizes, seeds, given.workers),
    )


if __name__ == "__main__":
    main()
