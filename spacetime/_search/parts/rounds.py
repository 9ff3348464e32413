"""Anneal many parts side by side, within a share of the limits of the search."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from spacetime._parallel.threads import in_parallel, shares_of_time
from spacetime._routing.control import Control
from spacetime._search.parts.part import Part, PartSearch, VanRoute
from spacetime._search.strategies.driver import OperatorCounts


class Rounds:
    """Runs rounds of parts, and keeps count.

    Attributes
    ----------
    done
        The share of the limit that is used.
    iterations, operators
        Those of all parts so far.
    """

    def __init__(self, control: Control) -> None:
        self.control, self.done, self.iterations = control, 0.0, 0
        self.operators = OperatorCounts()
        self._count = 0

    def until(self, share: float) -> float:
        """Return the clock's reading when a further share of the limit is used."""
        limit = self.control.time_limit
        return math.inf if limit is None else limit * min(self.done + share, 1.0)

    def anneal(
        self,
        parts: Sequence[Part],
        temperatures: tuple[float, float],
        share: float,
        *,
        most_per_task: float = math.inf,
        reserve: float = 0.0,
    ) -> list[list[VanRoute]]:
        """Give some parts a share of the limit, and return the routes of each.

        What `most_per_task` leaves of the share is not used up. `reserve` is the fraction of the
        share's time that is left to the caller.
        """
        control, ends = self.control, self.until(share * (1 - reserve))
        sizes = np.array([len(part.tasks) for part in parts], np.int64)
        periods = np.array([part.supply.vans.period for part in parts], np.int64)
        counts, in_period = sizes * most_per_task, np.bincount(periods, sizes)[periods]
        # Without a limit on the iterations, only the clock shows what `most_per_task` has left.
        if control.iterations:
            share = min(share, most_per_task * in_period.max(initial=1) / control.iterations)
        if control.iterations is not None:
            counts = np.minimum(counts, (control.iterations * share * sizes / in_period).round())
        elif most_per_task < math.inf:
            share = 0.0
        self._count += 1

        def run(k: int) -> tuple[list[VanRoute], int]:
            part = parts[k]
            is_priced = part.routes and not math.isnan(part.routes[0].cost)
            if is_priced and not (counts[k] and control.runs_before(ends)):
                return list(part.routes), 0
            # A part takes its share of the time that is left when it begins.
            time = shares_of_time(sizes[k:].tolist(), control.threads)[0]
            until = control.elapsed + (ends - control.elapsed) * time
            search = PartSearch(part, control, (control.seed, self._count, k))
            routes = search.anneal(*temperatures, counts[k], until)
            self.operators.add(search.chain)
            return routes, int(search.chain.state.iterations)

        found = in_parallel(run, range(len(parts)), workers=control.threads, stop=control.stop)
        self.iterations += sum(iterations for _, iterations in found)
        by_time = control.elapsed / (control.time_limit or math.inf)
        self.done = min(1.0, max(self.done + share, by_time))
        return [routes for routes, _ in found]
