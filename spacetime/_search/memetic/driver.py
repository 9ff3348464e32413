"""Run the colonies of all habitats, phase by phase, so that a stop at any moment leaves a plan."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence

import pandas as pd

from spacetime._base.progress import COMPILING
from spacetime._parallel.threads import in_parallel, shares_of_time
from spacetime._routing.control import Control
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.memetic.colony import Colony, Habitat, Solution

_PHASES = 50
# A call into the kernels takes at most about this long, so that Ctrl-C is heard.
_CALL_SECONDS = 0.05


def evolve(
    habitats: Sequence[Habitat],
    control: Control,
    total: Callable[[list[float]], float] = sum,
    share: float = 1.0,
    enough: float | None = None,
) -> tuple[list[list[Solution]], pd.DataFrame]:
    """Return each habitat's solutions, the best first, and the cost after each phase.

    `total` makes that cost of the habitats' lowest. The search takes `share` of the time limit,
    or stops at the cost `enough`. Spare threads run further colonies.
    """
    copies = math.ceil(control.threads / max(len(habitats), 1))
    with announcing_compilation(lambda: control.progress(COMPILING, None)):
        groups = [
            [Colony(habitat, (control.seed, number, copy)) for copy in range(copies)]
            for number, habitat in enumerate(habitats)
        ]
    colonies = [colony for group in groups for colony in group]
    parts = shares_of_time([h.plan.size for h in habitats for _ in range(copies)], control.threads)
    control.start_clock()
    history = []
    for phase in range(1, _PHASES + 1):
        seconds = (share * (control.time_limit or math.inf) - control.elapsed) / (
            _PHASES + 1 - phase
        )
        steps = math.inf if control.iterations is None else control.iterations * phase // _PHASES
        jobs = [
            (colony, steps, seconds * part) for colony, part in zip(colonies, parts, strict=True)
        ]
        in_parallel(
            lambda job: _advance(control, *job), jobs, workers=control.threads, stop=control.stop
        )
        cost = total([min(colony.cost for colony in group) for group in groups])
        made = sum(colony.steps for colony in colonies)
        history.append(
            (phase, round(control.elapsed, 3), made, cost if cost < math.inf else math.nan)
        )
        label = (
            f"Breeding: the vans cost {cost:,.2f}" if cost < math.inf else "Breeding a first plan"
        )
        control.progress(label, phase / _PHASES)
        if control.stop.is_set() or (enough is not None and cost <= enough):
            break
    found = [[solution for colony in group for solution in colony.solutions()] for group in groups]
    return (
        [sorted(own, key=lambda solution: (solution.fault, solution.cost)) for own in found],
        pd.DataFrame(history, columns=["phase", "seconds", "iterations", "cost"]),
    )


def _advance(control: Control, colony: Colony, steps: float, seconds: float) -> None:
    """Breed for some seconds, or until a colony has made `steps` solutions, and at least one."""
    now, count = time.perf_counter(), 1
    end = now + seconds
    while not colony.steps or (colony.steps < steps and now < end and not control.stop.is_set()):
        colony.run(int(max(1, min(count, steps - colony.steps))))
        before, now = now, time.perf_counter()
        pace = count / max(now - before, 1e-6)
        count = int(max(1, min(2 * count, pace * min(_CALL_SECONDS, (end - now) / 2))))
