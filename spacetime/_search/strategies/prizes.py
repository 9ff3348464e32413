"""Find a start for a case with many optional tasks, by lowering their skip costs step by step.

A long route may pay only once it has dozens of stops, and no single iteration builds that. It is
much easier to serve nearly all tasks first, and then to drop those that do not pay.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from spacetime._base.progress import COMPILING
from spacetime._routing.control import Control, Outcome
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.state.snapshot import Snapshot, Start
from spacetime._search.strategies import driver
from spacetime._search.strategies.chain import Chain, Routing

# With no more optional tasks than this in a period, the usual search does as well.
_FEW_TASKS = 50
# The factors on the skip costs. The first step is a solution of its own, for comparison.
_FACTORS = (1.0, 4.0, 2.5, 1.7, 1.3, 1.1, 1.0)
# Each step's share of the limit, and its temperature as a share of the mean cost of a leg.
_STEP_SHARE, _TEMPERATURE = 0.045, 0.2


def search(routings: Sequence[Routing], control: Control) -> Outcome:
    """Search as `driver.search` does, from such a start if the case needs one."""
    optional = [np.isfinite(routing.lead.skip_costs).sum() for routing in routings]
    if control.warm_start or max(optional, default=0) <= _FEW_TASKS:
        return driver.search(routings, control)
    chains = [Chain(own, control.search, (control.seed, own.period, 0, 1)) for own in routings]
    with announcing_compilation(lambda: control.progress(COMPILING, None)):
        for chain in chains:
            chain.compile()
    control.start_clock()
    turns = math.ceil(len(chains) / control.threads)
    seconds = _STEP_SHARE * (control.time_limit or math.inf) / turns
    steps = math.inf if control.iterations is None else int(_STEP_SHARE * control.iterations)
    control.progress("Choosing the orders to serve", 0.0)
    with ThreadPoolExecutor(control.threads) as pool:
        starts = list(pool.map(lambda chain: _lower(chain, control, steps, seconds), chains))
    spent = 0 if control.iterations is None else int(steps) * len(_FACTORS)
    rest = replace(control, iterations=control.iterations and control.iterations - spent)
    outcome = driver.search(routings, rest, starts=starts)
    outcome.tables["convergence"]["iterations"] += sum(chain.state.iterations for chain in chains)
    return outcome


def _lower(chain: Chain, control: Control, iterations: float, seconds: float) -> Start:
    """Anneal with each factor in turn, and return the best solution at the true skip costs."""
    lead, state, found = chain.search.lead, chain.state, []
    skip_costs, total = lead.tasks["skip_cost"].copy(), lead.state[0].skip_costs
    chain.run(0)
    start = Start([])
    for step, factor in enumerate(_FACTORS):
        lead.tasks["skip_cost"], lead.state[0].skip_costs = factor * skip_costs, factor * total
        state.best = state.best_infeasibility = math.inf
        chain.load(start)
        chain.schedule_temperature(_TEMPERATURE * max(chain.leg_cost, chain.cost_per_task / 20))
        for count in chain.pacer.batches(control, iterations, control.elapsed + seconds):
            chain.run(count)
        snapshot = Snapshot(chain.search)
        start = snapshot.start if step else start
        if factor == 1:
            found.append(snapshot)
    return min(found, key=lambda snapshot: snapshot.sort_key).start
