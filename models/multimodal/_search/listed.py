"""Listed runs on their way into the search's arrays, and out of them."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from spacetime._base.arrays import Array
from spacetime._routing.fifo import first_in_first_out
from spacetime._search.state.records import Layer
from spacetime.models.multimodal._assemble import Batch
from spacetime.models.multimodal._period import Period
from spacetime.models.multimodal._search.booking import book_runs
from spacetime.models.multimodal._search.state import RUN, Stages


def run_records(period: Period, services: Array, pieces: int) -> Array:
    """Return the records of all listed runs, and complete those of their `services`."""
    data, end = period.data, 0
    records = np.zeros(sum(len(service.runs or ()) for service in period.offer.services), RUN)
    for row, service in zip(services, period.offer.services, strict=True):
        if service.runs is None:
            continue
        start, end = end, end + len(service.runs)
        own = records[start:end]
        for field in ("depart", "arrive", "cost", "capacity"):
            own[field] = [getattr(run, field) for run in service.runs]
        own["capacity"] = np.minimum(own["capacity"], pieces)
        own["soonest"] = np.minimum.accumulate(own["arrive"][::-1])[::-1]
        # The dearest for their room go first, and among equals the last to arrive.
        keys = (-own["arrive"], own["capacity"], -own["cost"] / own["capacity"])
        own["tried"] = start + np.lexsort(keys)
        row.listed, row.first_run, row.last_run = True, start, end
        row.cost = min((run.cost for run in service.runs), default=service.mode.cost)
        limits = (data.vehicles[column][service.vehicle] for column in ("count", "total"))
        row.count = min(service.count, *limits)
    return records


def on_listed_runs(
    period: Period, model: Stages, follow: Layer, vans: int, batches: Sequence[Batch]
) -> Iterator[Batch]:
    """Divide the batches of listed services over the runs that the search books for them.

    `batches` are the model's own, in their order.
    """
    services = period.offer.services
    yield from (batch for batch in batches if not services[batch.service].runs)
    for s, service in enumerate(services):
        if not service.runs:
            continue
        book_runs(model, follow, s, vans)
        waiting: dict[int, list[tuple[float, Batch, float]]] = defaultdict(list)
        for position, batch in enumerate(batches):
            if batch.service == s:
                waiting[batch.van].append((position, batch, batch.pieces))
        for van, own in waiting.items():
            leaving = [
                (run.depart, run.row, model.boarding[j, van].taken)
                for j, run in enumerate(service.runs, model.services[s].first_run)
                if model.runs[j].booked
            ]
            for batch, row, pieces in first_in_first_out(own, [*leaving, (math.inf, -1, math.inf)]):
                yield replace(batch, pieces=int(pieces), run=row)
