"""Run the memetic algorithm in phases, so that a stop at any moment leaves a plan."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import pandas as pd

from spacetime._base.progress import COMPILING
from spacetime._parallel.threads import in_parallel, shares_of_time
from spacetime._routing.control import Control
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.memetic.run import MemeticProblem, MemeticRun, MemeticSolution

_PHASES = 50


def evolve(
    problems: Sequence[MemeticProblem],
    control: Control,
    total: Callable[[list[float]], float] = sum,
    share: float = 1.0,
    enough: float | None = None,
) -> tuple[list[list[MemeticSolution]], pd.DataFrame]:
    """Return each problem's solutions, the best first, and the cost after each phase.

    `total` computes that cost from the lowest cost of each problem. The search takes `share` of the
    time limit, or stops at the cost `enough`. Spare threads make further, independent runs.
    """
    copies = math.ceil(control.threads / max(len(problems), 1))
    with announcing_compilation(lambda: control.progress(COMPILING, None)):
        groups = [
            [MemeticRun(problem, (control.seed, number, copy)) for copy in range(copies)]
            for number, problem in enumerate(problems)
        ]
    runs = [memetic_run for group in groups for memetic_run in group]
    parts = shares_of_time([h.plan.size for h in problems for _ in range(copies)], control.threads)
    control.start_clock()
    history = []
    for phase in range(1, _PHASES + 1):
        seconds = (share * (control.time_limit or math.inf) - control.elapsed) / (
            _PHASES + 1 - phase
        )
        steps = math.inf if control.iterations is None else control.iterations * phase // _PHASES
        jobs = [
            (memetic_run, steps, seconds * part)
            for memetic_run, part in zip(runs, parts, strict=True)
        ]
        in_parallel(
            lambda job: _advance(control, *job), jobs, workers=control.threads, stop=control.stop
        )
        cost = total([min(memetic_run.cost for memetic_run in group) for group in groups])
        made = sum(memetic_run.steps for memetic_run in runs)
        history.append(
            (phase, round(control.elapsed, 3), made, cost if cost < math.inf else math.nan)
        )
        label = (
            f"Breeding: the vans cost {cost:,.2f}" if cost < math.inf else "Breeding a first plan"
        )
        control.progress(label, phase / _PHASES)
        if control.stop.is_set() or (enough is not None and cost <= enough):
            break
    found = [
        [solution for memetic_run in group for solution in memetic_run.solutions()]
        for group in groups
    ]
    return (
        [
            sorted(own, key=lambda solution: (solution.infeasibility, solution.cost))
            for own in found
        ],
        pd.DataFrame(history, columns=["phase", "seconds", "iterations", "cost"]),
    )


def _advance(control: Control, memetic_run: MemeticRun, steps: float, seconds: float) -> None:
    """Run for some seconds, or until the run has made `steps` solutions. Make at least one."""
    until = control.elapsed + seconds
    if not memetic_run.steps:
        memetic_run.run(1)
    for count in memetic_run.pacer.batches(control, steps - memetic_run.steps, until):
        memetic_run.run(count)
