"""Run the order search of all periods, phase by phase, on threads."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.progress import COMPILING
from spacetime._case.data import CaseData
from spacetime._plan.route import Route
from spacetime._routing.control import Control
from spacetime._search.compile.jit import announcing_compilation
from spacetime._search.pacing import Pacer
from spacetime.models.multimodal._order_search.arrays import PeriodArrays
from spacetime.models.multimodal._order_search.loop import iterate
from spacetime.models.multimodal._order_search.state import BEST, LIVE, REMOVALS, OrderSearch
from spacetime.models.multimodal._period import periods

# Temperatures, as shares of the typical cost of a vehicle: to search widely, to improve a good
# solution, and at the end of a cooling.
HOT, WARM, _COLD = 0.15, 0.03, 0.004
# One cooling takes at most this many iterations for each order. The chain is then heated again.
_COOLING_PER_ORDER = 1000
# The temperature falls in at least this many steps.
_STEPS = 20


class OrderChain:
    """One sequence of solutions of one period, under simulated annealing."""

    def __init__(self, arrays: PeriodArrays, search: OrderSearch) -> None:
        self.arrays, self.search, self._iterate = arrays, search, iterate.bind(search)
        self.state, self._pacer = search.state[0], Pacer()
        self._hottest, self._began = HOT, (0, 0.0)

    @property
    def sort_key(self) -> tuple[float, float]:
        """Sorts chains from best to worst."""
        return float(self.state.best_missing), float(self.state.best)

    def best(self) -> OrderSearch:
        """Go back to the best solution, and return the arrays."""
        self.search.copies[LIVE] = self.search.copies[BEST]
        self.state.returning = True
        return self.search

    def passing(self) -> dict[int, int]:
        """Return the pieces that the best solution passes through each site that it uses."""
        pieces = self.best().passing
        return {int(self.arrays.sites[k]): int(pieces[k]) for k in np.flatnonzero(pieces)}

    def close(self, sites: Collection[int]) -> None:
        self.search.sites["closed"] = np.isin(self.arrays.sites, list(sites))

    def heat(self, temperature: float) -> None:
        """Begin a new cooling, which ends with the present stage at the latest."""
        self._hottest, self._began = temperature, (int(self.state.iterations), 0.0)

    def run(self, iterations: int) -> None:
        self._iterate(iterations)

    def advance(self, control: Control, iterations: float, seconds: float, done: float) -> None:
        """Search for one phase, at whose end a share of the stage is `done`."""
        length = _COOLING_PER_ORDER * len(self.search.orders)
        for left in self._pacer.batches(control, iterations, control.elapsed + seconds):
            while left:
                began, done_before = self._began
                made = self.state.iterations - began
                if made >= length and done < 1:
                    self._hottest, self._began = HOT, (int(self.state.iterations), done)
                    continue
                cooled = max(made / length, (done - done_before) / (1 - done_before), 1e-9)
                # A cooling that must be short begins at a lower temperature.
                shortness = math.sqrt(min(1.0, made / length / cooled))
                hottest = max(self._hottest * shortness, min(self._hottest, WARM))
                self.state.temperature = hottest * (_COLD / hottest) ** min(cooled, 1)
                self.run(step := min(left, length // _STEPS))
                left -= step


class CaseChains:
    """The chains that work on one solution of the whole case: one or more for each period."""

    def __init__(self, data: CaseData, chains: Iterable[OrderChain]) -> None:
        self._data, self.chains = data, list(chains)

    @property
    def leaders(self) -> list[OrderChain]:
        """The best chain of each period."""
        worst_first = sorted(self.chains, key=lambda chain: chain.sort_key, reverse=True)
        best = {chain.arrays.period.number: chain for chain in worst_first}
        return [best[number] for number in sorted(best)]

    @property
    def missing(self) -> float:
        return sum(chain.sort_key[0] for chain in self.leaders)

    def cost(self, open_sites: Collection[int] = ()) -> float:
        opening = float(self._data.sites["opening_cost"][list(open_sites)].sum())
        return opening + sum(chain.sort_key[1] for chain in self.leaders)

    def routes(self) -> list[Route]:
        return [route for chain in self.leaders for route in chain.arrays.routes(chain.best())]


class Annealer:
    """Makes and runs the chains of one call of `solve`, and keeps count of their work.

    The limit is used in stages. Each is told the share of the whole limit by which it must end.
    """

    def __init__(self, data: CaseData, control: Control) -> None:
        self.data, self.control, self.done, self.iterations = data, control, 0.0, 0
        self._arrays = [PeriodArrays(period) for period in data.derived(periods).values()]
        self._copies, self._numbers = math.ceil(control.threads / len(self._arrays)), count()
        self._counts = np.zeros((len(REMOVALS), 4), np.int64)
        with announcing_compilation(lambda: control.progress(COMPILING, None)):
            iterate.bind(self._arrays[0].new_search([0]))

    def start(self, routes: Sequence[Route] = (), closed: Collection[int] = ()) -> CaseChains:
        """Return new chains that begin with some routes, and insert whatever those lack."""
        chains = []
        for arrays in self._arrays:
            first = self._new_chain(arrays, closed)
            arrays.load(first.search, routes)
            first.run(0)
            chains += [first, *(self._follower(first, closed) for _ in range(self._copies - 1))]
        return CaseChains(self.data, chains)

    def branch(self, solution: CaseChains, closed: Collection[int]) -> CaseChains:
        """Return new chains that go on from a solution's best, with other sites closed."""
        leaders = solution.leaders * self._copies
        return CaseChains(self.data, (self._follower(leader, closed) for leader in leaders))

    def anneal(self, solution: CaseChains, share: float, temperature: float) -> Iterable[float]:
        """Search until a share of the limit is used. Yield the share used after each phase."""
        control, before, chains = self.control, self.done, solution.chains
        phases = max(
            round((share - before) * control.search.phases), min(_STEPS, control.search.phases)
        )
        size = sum(len(chain.search.orders) for chain in chains)
        for chain in chains:
            chain.heat(temperature)

        def advance(chain: OrderChain, phase: int, seconds: float) -> None:
            iterations = math.inf
            if control.iterations is not None:
                first, last = (
                    round(
                        control.iterations * (before + (share - before) * k / phases) / self._copies
                    )
                    for k in (phase, phase + 1)
                )
                iterations = last - first
            seconds *= min(1.0, control.threads * len(chain.search.orders) / size)
            chain.advance(control, iterations, seconds, (phase + 1) / phases)

        with ThreadPoolExecutor(control.threads) as pool:
            spread: Any = pool.map if control.threads > 1 else map
            for phase in range(phases):
                if control.stop.is_set():
                    break
                left = share * (control.time_limit or math.inf) - control.elapsed
                list(
                    spread(
                        advance,
                        chains,
                        [phase] * len(chains),
                        [left / (phases - phase)] * len(chains),
                    )
                )
                for chain in chains:
                    self.iterations += int(chain.search.counts[:, 0].sum())
                    self._counts += chain.search.counts
                    chain.search.counts[:] = 0
                self.done = before + (share - before) * (phase + 1) / phases
                yield self.done

    def has_time(self, share: float) -> bool:
        """Say if the search may go on, and has used less than a share of its time limit."""
        return self.control.runs_before(share * (self.control.time_limit or math.inf))

    def operators(self) -> pd.DataFrame:
        """Return this search's rows of the table `operators`."""
        table = pd.DataFrame(self._counts, columns=["calls", "accepted", "improved", "bests"])
        names = pd.DataFrame({"kind": "removal", "layer": "orders", "operator": REMOVALS})
        return pd.concat([names, table], axis=1)

    def _new_chain(self, arrays: PeriodArrays, closed: Collection[int]) -> OrderChain:
        seed = (self.control.seed, arrays.period.number, next(self._numbers))
        chain = OrderChain(arrays, arrays.new_search(seed))
        chain.close(closed)
        return chain

    def _follower(self, leader: OrderChain, closed: Collection[int]) -> OrderChain:
        chain = self._new_chain(leader.arrays, closed)
        chain.search.copies[LIVE] = leader.search.copies[BEST]
        chain.search.progress["weight"] = leader.search.progress["weight"]
        chain.run(0)
        return chain
