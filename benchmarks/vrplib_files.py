"""ALNS beside PyVRP on each family of VRPLIB files: one thread each, and every plan checked.

PyVRP reads each file with its own reader. Its routes must pass our checker at its own cost, or the
script stops. So each run also proves that the two programs solve the same problem.
"""

from __future__ import annotations

import math
import sys
import time
from collections.abc import Iterator
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyvrp
from common import add_every, parser, print_table, side_by_side

import spacetime as st
from spacetime._check.check import check_routes
from spacetime._output.report.text import counted
from spacetime._routing.deliveries import Deliveries
from spacetime._routing.fleets import RELOAD

SECONDS = {
    "CVRP": 10,
    "VRPTW": 20,
    "HFVRP": 20,
    "MTVRPTWR": 10,
    "PCVRPTW": 20,
    "ORTEC": 10,
    "XXL": 60,
}
# For each of our roundings: PyVRP's, and the factor by which that scales all values.
ROUNDINGS = {"nearest": ("round", 1), "down-0.1": ("dimacs", 10), None: ("exact", 1000)}
SOLVERS = ("spacetime", "PyVRP")
# Each new best cost of a run, with the seconds of search after which it was found.
Progress = list[tuple[float, float]]


class Job(NamedTuple):
    family: str
    file: Path
    solver: str
    seconds: float
    seed: int


@lru_cache(maxsize=1)
def load(file: Path) -> st.Case:
    return st.read_case(file)


class Stopwatch:
    """Like PyVRP's `MaxRuntime`, it stops a search after some seconds. It also notes each best."""

    def __init__(self, seconds: float) -> None:
        self.seconds, self.started, self.bests = seconds, 0.0, Progress()

    def __call__(self, cost: int) -> bool:
        self.started = self.started or time.perf_counter()
        elapsed = time.perf_counter() - self.started
        # Until PyVRP has a feasible solution, its best cost is the largest integer.
        if cost < (self.bests[-1][1] if self.bests else np.iinfo(np.int64).max):
            self.bests.append((elapsed, cost))
        return elapsed > self.seconds


def pyvrp_cost(file: Path, seconds: float, seed: int) -> tuple[float, Progress]:
    """Return our checker's cost of PyVRP's solution, or NaN if that is not feasible."""
    case = load(file)
    rounding, scale = ROUNDINGS["nearest" if case.km is not None else case.rounding]
    problem, stop = pyvrp.read(file, rounding), Stopwatch(seconds)
    result = pyvrp.solve(problem, stop, seed, collect_stats=False)
    if not result.is_feasible():
        return math.nan, []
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
    return checked.cost, [(seconds, cost / scale) for seconds, cost in stop.bests]


def run(most_sites: int, job: Job) -> tuple[float, Progress] | None:
    """Return a job's checked cost, which is NaN without a plan. Return None if it was not run."""
    case = load(job.file)
    if job.solver == "PyVRP":
        if len(case.sites) > most_sites:
            return None
        return pyvrp_cost(job.file, job.seconds, job.seed)
    limits = {"time_limit": job.seconds, "seed": job.seed, "threads": 1}
    plan = st.solve(case, method="alns", progress=False, diagnose=False, **limits)
    if plan.cost is None:
        return math.nan, []
    steps = plan.tables["convergence"].dropna()
    return plan.cost, list(zip(steps["seconds"], steps["cost"], strict=True))


def files(folder: Path, patterns: list[str]) -> list[Path]:
    return sorted({file for pattern in patterns for file in folder.glob(pattern)})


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


def gaps_at(times: np.ndarray, progress: Progress, known: float) -> np.ndarray:
    """Return a run's gap at some times, with NaN before its first plan."""
    seconds, costs = np.array([(-math.inf, math.nan), *progress]).T
    return costs[np.searchsorted(seconds, times, side="right") - 1] / known - 1


def plot(runs: pd.DataFrame, file: Path) -> None:
    """Draw each solver's mean gap against time, for each family, or for each file of just one."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, NullFormatter, PercentFormatter

    panels = runs.groupby("family" if runs["family"].nunique() > 1 else "file", sort=False)
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(3.2 * columns, 2.6 * rows), layout="constrained")
    for number, (name, own) in enumerate(panels, 1):
        ax, limit = figure.add_subplot(rows, columns, number), own["seconds"].max()
        times, highest = np.geomspace(limit / 100, limit, 100), 0.0
        for solver, some in own.groupby("solver"):
            gaps = [gaps_at(times, run.progress, run.known) for run in some.itertuples()]
            mean = np.mean(gaps, axis=0)
            ax.plot(times, mean, label=solver, color=f"C{SOLVERS.index(solver)}")
            highest = np.nanmax([highest, *mean[len(times) // 2 :]])
        # The first plans can be far dearer, and would hide the differences that last.
        ax.set(title=name, xscale="log", xlim=times[[0, -1]], ylim=(0, 1.5 * highest or None))
        ax.xaxis.set(major_formatter=FormatStrFormatter("%g"), minor_formatter=NullFormatter())
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    figure.axes[0].legend(frameon=False)
    figure.supxlabel("Seconds of search", fontsize="medium")
    figure.supylabel("Above the best known cost", fontsize="medium")
    figure.savefig(file)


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
    options.add_argument("--plot", type=Path, help="a file for the plot of cost against time")
    add_every(options)
    chosen = options.parse_args()
    folder = chosen.data / "vrplib"
    jobs = [
        Job(family, file, solver, chosen.seconds or SECONDS[family], seed)
        for family in chosen.only
        for file in files(folder / family, chosen.files)[:: chosen.every]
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
    results = side_by_side(partial(run, chosen.most_sites), jobs, chosen.workers)
    for done, (job, result) in enumerate(zip(jobs, results, strict=True), 1):
        if result is not None:
            name, (cost, progress) = job.file.stem, result
            print(f"{done}/{len(jobs)}", name, job.solver, job.seed, cost, file=sys.stderr)
            best = known.get((job.family, name), math.nan)
            rows.append((*job._replace(file=name), cost, progress, best, cost / best - 1))
    runs = pd.DataFrame(rows, columns=[*Job._fields, "cost", "progress", "known", "gap"])
    header = [f"{solver}, {figure}" for solver in SOLVERS for figure in ("cost", "gap")]
    print_table(
        f"Each file, on one thread, with {counted(chosen.seeds, 'seed')}",
        ["Family", "File", *header],
        ([*key, *cells(own)] for key, own in runs.groupby(["family", "file"], sort=False)),
    )
    print_table(
        "The mean over each family's files",
        ["Family", "Files", "Time per file", *header],
        (
            [family, own["file"].nunique(), f"{own['seconds'].iloc[0]:g} s", *cells(own)]
            for family, own in runs.groupby("family", sort=False)
        ),
    )
    if chosen.plot:
        plot(runs, chosen.plot)


if __name__ == "__main__":
    main()
