"""Run the chains of all periods, phase by phase, on threads.

Every period advances in every phase, so that a stop at any moment leaves a whole plan.
"""

from __future__ import annotations

import math
import threading
from collections import defaultdict
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from spacetime._base.arrays import Array
from spacetime._base.progress import COMPILING
from spacetime._routing.control import Control, Outcome
from spacetime._routing.settings import INSERTIONS, REMOVALS, SearchSettings
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.state.snapshot import Start
from spacetime._search.strategies.chain import Chain, Routing
from spacetime._search.strategies.evolution import Breeder, Evolution, evolved
from spacetime._search.strategies.scheduler import ChainScheduler

_OPERATOR = ["kind", "layer", "operator"]
_COUNTS = ["calls", "accepted", "improved", "bests"]


def search(
    routings: Sequence[Routing],
    control: Control,
    *,
    resuming: bool = False,
    starts: Sequence[Start] | None = None,
    other_costs: float = 0.0,
) -> Outcome:
    """Search all parts of a case within the control's limits.

    When `resuming`, each routing has a start of its own, whether or not there is a warm start.
    `starts` gives one for each routing, in place of the warm start. `other_costs` are added to the
    cost that is shown after each phase.
    """
    copies = math.ceil(control.threads / max(len(routings), 1))
    starting = [ChainScheduler(routing, control, copies) for routing in routings]
    schedulers: Sequence[ChainScheduler | Evolution] = starting
    chains = [chain for scheduler in starting for chain in scheduler.chains]
    with announcing_compilation(lambda: control.progress(COMPILING, None)):
        for chain in chains:
            chain.compile()
    control.start_clock()
    history: list[tuple[int, float, int, float]] = []
    with ThreadPoolExecutor(control.threads) as pool:
        spread = pool.map if control.threads > 1 else map
        list(spread(lambda chain: chain.run(0), chains))
        if starts is None and (control.warm_start or resuming):
            starts = warm_starts(routings, control)
        for number, first in enumerate(starting):
            first.begin(None if starts is None else starts[number])
        chains = [chain for scheduler in starting for chain in scheduler.chains]
        for phase in range(control.search.phases):
            if control.stop.is_set() or _may_stop([row[-1] for row in history], control.search):
                break
            if phase == 1:
                schedulers = [evolved(scheduler, control, len(starting)) for scheduler in starting]
            for scheduler in schedulers:
                scheduler.begin_phase(phase)
            list(spread(lambda job: _advance(control, *job), _jobs(schedulers, control, phase)))
            feasible = all(scheduler.best.sort_key[0] == 0 for scheduler in schedulers)
            cost = (
                other_costs + sum(scheduler.best.sort_key[1] for scheduler in schedulers)
                if feasible
                else math.nan
            )
            iterations = sum(chain.iterations for chain in chains)
            history.append((phase + 1, round(control.elapsed, 3), iterations, cost))
            label = (
                f"Searching: best cost {cost:,.2f}" if feasible else "Searching for a first plan"
            )
            control.progress(label, (phase + 1) / control.search.phases)
    best = [scheduler.best for scheduler in schedulers]
    return Outcome(
        "feasible" if all(chain.sort_key[0] == 0 for chain in best) else "unknown",
        [route for chain in best for route in chain.best_routes()],
        float(sum(chain.sort_key[1] for chain in best)),
        tables={
            "convergence": pd.DataFrame(
                history, columns=["phase", "seconds", "iterations", "cost"]
            ),
            "operators": _operator_table(chains, schedulers),
        },
    )


def warm_starts(routings: Sequence[Routing], control: Control) -> list[Start]:
    """Return each routing's part of the warm start."""
    return [
        routing.start_from([r for r in control.warm_start if routing.period in (0, r.period)])
        for routing in routings
    ]


def summed_operators(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Add up the tables "operators" of several searches."""
    return pd.concat(tables).groupby(_OPERATOR, sort=False, as_index=False).sum()


def _may_stop(costs: Sequence[float], settings: SearchSettings) -> bool:
    """Apply the stopping rules to the best cost after each phase, which is NaN without a plan."""
    if costs and settings.stop_at_cost is not None and costs[-1] <= settings.stop_at_cost:
        return True
    if settings.stop_after_stall is None:
        return False
    phases = max(1, round(settings.stop_after_stall * settings.phases))
    return len(costs) > phases and costs[-1] >= costs[-1 - phases] * (1 - 1e-12)


def _jobs(
    schedulers: Sequence[ChainScheduler | Evolution], control: Control, phase: int
) -> list[tuple[Chain | Breeder, float, float]]:
    """Share a phase's iterations and seconds among the chains. Larger periods get more time."""
    phases, jobs = control.search.phases, []
    seconds = math.inf
    if control.time_limit is not None:
        seconds = (control.time_limit - control.elapsed) / (phases - phase)
    size = sum(scheduler.routing.lead.size for scheduler in schedulers)
    for scheduler in schedulers:
        given = portion = 0.0
        for chain, share in scheduler.shares().items():
            iterations = math.inf
            if control.iterations is not None:
                due = (
                    control.iterations * (phase + 1) // phases
                    - control.iterations * phase // phases
                )
                portion += share
                iterations = round(due * portion) - given
                given += iterations
            threads = control.threads * share * scheduler.routing.lead.size / size
            jobs.append((chain, iterations, seconds * min(1.0, threads)))
    # Longest first, so that the threads end together.
    return sorted(jobs, key=lambda job: -job[2])


def _advance(control: Control, chain: Chain | Breeder, iterations: float, seconds: float) -> None:
    """Run a chain for its share of a phase."""
    for count in chain.pacer.batches(control, iterations, control.elapsed + seconds):
        chain.run(count)


class OperatorCounts:
    """Counts each operator's calls and successes. Several threads may add to it."""

    def __init__(self) -> None:
        self._sums: dict[tuple[str, str, str], Array] = defaultdict(
            lambda: np.zeros(len(_COUNTS), int)
        )
        self._lock = threading.Lock()

    def add(self, chain: Chain) -> None:
        for kind, operators, names in (
            ("walk", chain.search.walks, ["exchange"]),
            ("removal", chain.search.removals, [*REMOVALS, "vary", "trips"]),
            ("insertion", chain.search.insertions, list(INSERTIONS)),
        ):
            for code, follows, *own in operators[["code", "layer", *_COUNTS]].tolist():
                layer = "both" if kind == "insertion" else ("lead", "follow")[follows]
                with self._lock:
                    self._sums[kind, layer, names[code]] += own

    def add_births(self, breeder: Breeder) -> None:
        for name, births in breeder.counts.items():
            self._sums["birth", "both", name] += [births[count] for count in _COUNTS]

    def table(self) -> pd.DataFrame:
        rows = [(*key, *own.tolist()) for key, own in self._sums.items()]
        return pd.DataFrame(rows, columns=_OPERATOR + _COUNTS)


def _operator_table(
    chains: Sequence[Chain], schedulers: Sequence[ChainScheduler | Evolution]
) -> pd.DataFrame:
    """Count the operators over all periods and chains."""
    counts = OperatorCounts()
    for chain in chains:
        counts.add(chain)
    for scheduler in schedulers:
        for breeder in scheduler.breeders if isinstance(scheduler, Evolution) else ():
            counts.add_births(breeder)
    return counts.table()
