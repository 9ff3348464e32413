"""ALNS beside PyVRP on each family of VRPLIB files: one thread each, and every plan checked.

PyVRP reads each file with its own reader. Its routes must pass our checker at its own cost, or the
script stops. So each run also proves that the two programs solve the same problem.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import pyvrp
from common import parser, print_table, side_by_side
from pyvrp.stop import MaxRuntime

import spacetime as st
from spacetime._check.check import check_routes
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import RELOAD

SECONDS = {
    "CVRP": 10,
    "VRPTW": 20,
    "HFVRP": 10,
    "MTVRPTWR": 10,
    "PCVRPTW": 20,
    "ORTEC": 10,
    "XXL": 60,
}
# For each of our roundings: PyVRP's, and the factor by which that scales all values.
ROUNDINGS = {"nearest": ("round", 1), "down-0.1": ("dimacs", 10), None: ("exact", 1000)}
SOLVERS = ("spacetime", "PyVRP")


class Job(NamedTuple):
    family: str
    file: Path
    solver: str
    seconds: float
    seed: int


@lru_cache(maxsize=1)
def load(file: Path) -> st.Case:
    return st.read_case(file)


def pyvrp_cost(file: Path, stop: pyvrp.stop.StoppingCriterion, seed: int) -> float:
    """Return our checker's cost of PyVRP's solution, or NaN if that is not feasible."""
    case = load(file)
    rounding, scale = ROUNDINGS["nearest" if case.km is not None else case.rounding]
    problem = pyvrp.read(file, rounding)
    result = pyvrp.solve(problem, stop, seed, collect_stats=False)
    if not result.is_feasible():
        return math.nan
    data = case._data()
    vans = Deliveries(data, 1, "depot")
    task_of = {site - problem.num_depots: task for task, site in enumerate(vans.tasks.site)}
    fleets = {(fleet.vehicle, fleet.start): fleet for fleet in vans.fleets}
    routes = []
    for route in result.best.routes():
        tasks = []
        for visit in list(route)[1:-1]:
            if visit.is_client():
                tasks.append(task_of[visit.idx])
            elif tasks and tasks[-1] != RELOAD:
                tasks.append(RELOAD)
        fleet = fleets[route.vehicle_type(), route.start_depot()]
        routes.append(vans.itinerary(fleet, tasks[: -1 if tasks[-1] == RELOAD else None]).route())
    checked = check_routes(data, routes)
    # Where we do not round, PyVRP rounds each leg to a thousandth.
    legs = sum(len(route.stops) for route in routes)
    slack = legs * data.km_price.max() / 2000 if rounding == "exact" else 1e-6
    if not checked.ok or abs(checked.cost - result.cost() / scale) > slack:
        raise RuntimeError(f"{file.name}: PyVRP's cost is {result.cost() / scale}, but: {checked}")
    return checked.cost


def run(most_sites: int, job: Job) -> float | None:
    """Return a job's checked cost, NaN if it found no plan, or None if it was not run."""
    case = load(job.file)
    if job.solver == "PyVRP":
        if len(case.sites) > most_sites:
            return None
        return pyvrp_cost(job.file, MaxRuntime(job.seconds), job.seed)
    limits = {"time_limit": job.seconds, "seed": job.seed, "threads": 1}
    plan = st.solve(case, method="alns", progress=False, diagnose=False, **limits)
    return math.nan if plan.cost is None else plan.cost


def cells(runs: pd.DataFrame) -> Iterator[str]:
    """Yield each solver's mean cost and mean gap."""
    for solver in SOLVERS:
        own = runs[runs["solver"] == solver]
        if own.empty:
            yield from ("not run", "")
        elif failed := own["cost"].isna().sum():
            yield from (f"no plan in {failed} of {len(own)} runs", "")
        else:
            files = own["file"].nunique()
            part = f" (on {files} of the files)" if files < runs["file"].nunique() else ""
            yield f"{own['cost'].mean():,.1f}{part}"
            yield f"{own['gap'].mean():.2%}" if own["gap"].notna().any() else ""


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=list(SECONDS), default=list(SECONDS))
    options.add_argument("--files", nargs="+", default=["*"], help="patterns of the files' names")
    options.add_argument("--solvers", nargs="+", choices=SOLVERS, default=SOLVERS)
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument("--seconds", type=float, help="for each run; by default, the family's")
    options.add_argument("--workers", type=int, default=1, help="processes; at most one per core")
    options.add_argument(
        "--most-sites", type=int, default=6001, help="for PyVRP, which holds several full matrices"
    )
    chosen = options.parse_args()
    folder = chosen.data / "vrplib"
    jobs = [
        Job(family, file, solver, chosen.seconds or SECONDS[family], seed)
        for family in chosen.only
        for file in sorted({f for name in chosen.files for f in (folder / family).glob(name)})
        for seed in range(1, chosen.seeds + 1)
        for solver in chosen.solvers
    ]
    if not jobs:
        raise SystemExit(f"{folder} has no such files; name the folder above it with --data")
    known = pd.read_csv(folder / "best-known.csv").set_index(["folder", "file"])["cost"]
    # Fill the compile cache once for each family, so that no worker compiles beside a timed run.
    for file in {j.family: j.file for j in jobs if j.solver == "spacetime"}.values():
        st.solve(load(file), method="alns", iterations=1, threads=1, diagnose=False)
    rows = []
    costs = side_by_side(partial(run, chosen.most_sites), jobs, chosen.workers)
    for done, (job, cost) in enumerate(zip(jobs, costs, strict=True), 1):
        print(f"{done}/{len(jobs)}", job.file.stem, job.solver, job.seed, cost, file=sys.stderr)
        if cost is not None:
            gap = cost / known.get((job.family, job.file.stem), math.nan) - 1
            rows.append({**job._asdict(), "file": job.file.stem, "cost": cost, "gap": gap})
    runs = pd.DataFrame(rows, columns=[*Job._fields, "cost", "gap"])
    header = [f"{solver}, {figure}" for solver in SOLVERS for figure in ("cost", "gap")]
    print_table(
        f"Each file: one thread, mean of {chosen.seeds} seeds, gap to the best known",
        ["Family", "File", *header],
        ([*key, *cells(own)] for key, own in runs.groupby(["family", "file"], sort=False)),
    )
    print_table(
        "Each family: the mean over its files",
        ["Family", "Files", "Time per file", *header],
        (
            [family, own["file"].nunique(), f"{own['seconds'].iloc[0]:g} s", *cells(own)]
            for family, own in runs.groupby("family", sort=False)
        ),
    )


if __name__ == "__main__":
    main()
