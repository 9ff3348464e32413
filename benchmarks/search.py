"""ALNS beside PyVRP on the public benchmarks: one thread each, and every plan checked.

A run stops when it reaches the best known cost, which can only count against it. Those of sets 4a
and 5 run on, since their values are old and often beaten.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from common import add_every, best_known, parser, print_table, side_by_side, yizhuang

import spacetime as st
from spacetime._output.report.text import counted

YIZHUANG = "yizhuang"
OURS, BOTH = ("ours",), ("ours", "pyvrp")
AT_BEST_KNOWN = 0.01
RUN_ON = ("two-echelon/Set4", "two-echelon/Set5")


class Row(NamedTuple):
    title: str
    patterns: tuple[str, ...]
    seconds: float
    solvers: tuple[str, ...]


class Job(NamedTuple):
    file: str
    solver: str
    seconds: float
    seed: int


ROWS = {
    "sets23": Row("Two-echelon sets 2 and 3", ("two-echelon/Set[23]*",), 2, OURS),
    "set6": Row("Two-echelon sets 6 and 6b", ("two-echelon/Set6*",), 10, OURS),
    "sets45": Row("Two-echelon sets 4a and 5", ("two-echelon/Set[45]*",), 10, OURS),
    "depots": Row("Multi-depot p01–p20", ("multi-depot/p[01]?.txt", "*/p20.txt"), 10, BOTH),
    "windows": Row("Multi-depot with windows, small", ("multi-depot-tw/pr??.txt",), 10, BOTH),
    "pr11a": Row("pr11a, 360 customers", ("multi-depot-tw/pr11a.txt",), 60, BOTH),
    "pr24a": Row("pr24a, 960 customers", ("multi-depot-tw/pr24a.txt",), 60, BOTH),
    "yizhuang": Row("Yizhuang, 568 stores", (YIZHUANG,), 10, BOTH),
}


def jobs_of(row: Row, data: Path, seeds: int, scale: float, every: int) -> list[Job]:
    files = sorted(f.relative_to(data).as_posix() for p in row.patterns for f in data.glob(p))
    if not files:
        raise SystemExit(f"{data} has no files for {row.title}; name the folder with --data")
    seconds = round(row.seconds * scale, 6)
    return [
        Job(file, solver, seconds, seed)
        for seed in range(1, seeds + 1)
        for file in files[::every]
        for solver in row.solvers
    ]


@cache
def load(data: Path, file: str) -> st.Case:
    return yizhuang(data) if file == YIZHUANG else st.read_case(data / file)


def run(data: Path, job: Job) -> tuple[Job, float]:
    """Return a job's checked cost, or NaN. `solve` checks, and compiles before its clock starts."""
    case, enough = load(data, job.file), 0.0
    if not job.file.startswith(RUN_ON):
        enough = best_known(data).get(data / job.file, 0.0) + AT_BEST_KNOWN / 2
    if job.solver == "pyvrp":
        from baseline import checked_cost

        return job, checked_cost(case, job.seconds, job.seed, enough)
    limits = {"time_limit": job.seconds, "search": st.SearchSettings(stop_at_cost=enough)}
    plan = st.solve(
        case, method="alns", seed=job.seed, threads=1, progress=False, diagnose=False, **limits
    )
    return job, math.nan if plan.cost is None else plan.cost


def results(data: Path, jobs: list[Job], workers: int) -> Iterator[tuple[Job, float]]:
    # Fill the compile cache once for each problem, so that no worker compiles beside a timed run.
    for file in {job.file.split("/")[0]: job.file for job in jobs}.values():
        st.solve(load(data, file), method="alns", iterations=1, threads=1)
    return side_by_side(partial(run, data), jobs, workers)


def cell(jobs: list[Job], costs: dict[Job, float], known: dict[str, float]) -> str:
    """Summarise one solver's runs of one row. Files with no best known stay out of the gap."""
    runs = pd.DataFrame([(j.file, costs[j]) for j in jobs], columns=["file", "cost"])
    if runs.empty:
        return ""
    notes = []
    if failed := runs["cost"].isna().sum():
        notes.append(f"no plan in {failed} runs")
    runs["known"] = runs["file"].map(known)
    rated, unrated = runs[runs["known"].notna()], runs[runs["known"].isna()]
    parts = []
    if len(rated):
        hit = rated["cost"] <= rated["known"] + AT_BEST_KNOWN
        files = hit.groupby(rated["file"]).all()
        parts.append(f"{(rated['cost'] / rated['known'] - 1).mean():.3%}")
        if len(files) > 1:
            parts.append(
                f"best known on {files.sum()} of {len(files)} files, {hit.sum()} of {len(hit)} runs"
            )
    for file, cost in unrated.groupby("file")["cost"].mean().items():
        parts.append(f"{Path(file).stem if len(rated) else 'cost'} {cost:,.2f}")
    return "; ".join(parts + notes)


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=list(ROWS), default=list(ROWS))
    options.add_argument("--seeds", type=int, default=3)
    options.add_argument("--workers", type=int, default=1, help="processes; at most one per core")
    options.add_argument("--scale", type=float, default=1, help="a factor on all time limits")
    add_every(options)
    chosen = options.parse_args()
    data, sample, costs = chosen.data, (chosen.seeds, chosen.scale, chosen.every), {}
    rows = {ROWS[key]: jobs_of(ROWS[key], data, *sample) for key in chosen.only}
    waiting = [job for jobs in rows.values() for job in jobs]
    for done, (job, cost) in enumerate(results(data, waiting, chosen.workers), 1):
        costs[job] = cost
        print(f"{done}/{len(waiting)}", *job, f"{cost:.2f}", file=sys.stderr)
    known = {file.relative_to(data).as_posix(): cost for file, cost in best_known(data).items()}
    print_table(
        f"Gap to the best known cost, on one thread, with {counted(chosen.seeds, 'seed')}",
        ["Set", "Time per file", "spacetime", "PyVRP"],
        (
            [row.title, f"{jobs[0].seconds:g} s"]
            + [cell([j for j in jobs if j.solver == solver], costs, known) for solver in BOTH]
            for row, jobs in rows.items()
        ),
    )


if __name__ == "__main__":
    main()
