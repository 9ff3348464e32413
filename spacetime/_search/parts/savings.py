"""The savings method of Clarke and Wright (1964), over lists of neighbours.

Insertion from nothing tangles long routes, and annealing takes long to undo that. Savings do not
know all rules, so a part starts from them only if they turn out better.
"""

from __future__ import annotations

import numpy as np

from spacetime._routing.fleets import Tour
from spacetime._search.state.records import Layer

_NEIGHBOURS = 40


def savings_tours(layer: Layer) -> list[Tour]:
    """Return tours of the largest vehicle that keep its capacity, and roughly its time and km.

    Joining the ends i and j of two tours saves km(i, end) + km(start, j) - km(i, j).
    """
    number = int(layer.fleets["capacity"].argmax())
    fleet, tasks, near = layer.fleets[number], layer.tasks, layer.near[:, :_NEIGHBOURS]
    one, rank = np.nonzero(near >= 0)
    other, site = near[one, rank], tasks["site"]
    # Of the km and the minutes: what a tour to one task takes, and what each pair saves.
    alone, saved = [], []
    for legs in (layer.km[fleet.profile], layer.minutes[fleet.profile]):
        out, back = legs[fleet.start, site], legs[site, fleet.end]
        alone.append(out + back)
        saved.append(back[one] + out[other] - legs[site[one], site[other]])
    km, minutes = alone[0].tolist(), (alone[1] + tasks["service"] + fleet.stop_time).tolist()
    demand, load = tasks["demand"].tolist(), tasks["demand"].tolist()
    capacity, most_km, most_minutes = (
        fleet.capacity,
        fleet.max_km,
        min(fleet.due, fleet.max_duration),
    )
    # The tours by their first task. Only the two ends of a tour know it, and the others have -1.
    tours, tour_of = {t: [t] for t in range(len(tasks))}, list(range(len(tasks)))
    order = np.argsort(-saved[0], kind="stable")
    pairs = (values[order].tolist() for values in (one, other, *saved))
    for i, j, less_km, less_minutes in zip(*pairs, strict=True):
        a, b = tour_of[i], tour_of[j]
        if a < 0 or b < 0 or a == b or load[a] + load[b] > capacity:
            continue
        joined = km[a] + km[b] - less_km, minutes[a] + minutes[b] - less_minutes
        if joined[0] > most_km or joined[1] > most_minutes:
            continue
        head, tail = tours[a], tours.pop(b)
        tours[a] = head[:: 1 if head[-1] == i else -1] + tail[:: 1 if tail[0] == j else -1]
        (km[a], minutes[a]), load[a] = joined, load[a] + load[b]
        tour_of[i] = tour_of[j] = -1
        tour_of[tours[a][0]] = tour_of[tours[a][-1]] = a
    return [Tour(number, own, [demand[t] for t in own]) for own in tours.values()]
