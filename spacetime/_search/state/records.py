"""The arrays that the kernels work on.

A search has two layers of routes. The lead layer serves fixed tasks, each from a base of its
choice. From those choices a model derives the demand of the following layer, and the cost of
whatever links the two. Both layers have the same type, so every operator serves both.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from spacetime._base.arrays import Array

# The copies that a layer keeps of its routes.
UNDO, ANCHOR, BEST, TRIAL, LIVE = range(5)
MOST_REGRET = 8


class _Record(np.void):  # type: ignore[misc]
    """A row whose fields are attributes in Python, as they are in numba.

    In `numpy.record`, NumPy's own `size` and `base` would hide the fields of those names.
    """

    def __getattribute__(self, name: str) -> Any:
        fields = object.__getattribute__(self, "dtype").fields
        return self[name] if name in fields else object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: str) -> np.dtype[Any]:
    """Return a record type from lists of names by type: f8="load km"."""
    names = [(name, code) for code, listed in fields.items() for name in listed.split()]
    return np.dtype((_Record, np.dtype(names, align=True)))


# Something to pick up or deliver at a site, with its service starting in [ready, due].
# A splittable task may be shared by routes; a tied one only by routes of one base.
# unplaced: what is now on no route. home: the base that it was last taken from.
# route, position: where it is, if it is whole. mark, via_*: labels of a search for room.
# focus: in the first `focused` rows, a task at which removals may start. With none, any may.
TASK = record(
    f8="demand ready due service unplaced remoteness",
    i8="mark",
    i4="route position home via_route via_stop focus",
    u4="site",
    b1="splittable tied",
)
# What it means to serve a task from a base. An infinite toll forbids it. All three only guide
# insertion: the route should leave after `release` and end by `cutoff`.
TERMS = record(f8="toll release cutoff")
# Identical vehicles that start, end and belong alike. `profile` picks their km and minutes.
# Each route counts against two limits: that of its depot, and that of its vehicle type.
FLEET = record(
    f8="capacity fixed per_km max_km max_duration due",
    i4="base depot_limit type_limit",
    u4="profile start end",
)
LIMIT = record(f8="most", i4="used")
# Where the layers meet. Insertion is guided by a `price` per unit, a `surcharge` per unit
# above a `limit`, and a time to end by. Insertion avoids a `closed` base in this iteration, and a
# `barred` one until further notice.
BASE = record(f8="load price limit surcharge cutoff", i4="routes", u4="site", b1="closed barred")
# end, start_by: the earliest that it can end, and the latest that it can leave.
# lateness: minutes past windows and the longest duration. overrun: km past the longest distance.
ROUTE = record(
    f8="load km cost overload lateness overrun end start_by",
    i8="mark",
    i4="fleet base size via",
    b1="touched",
)
# Position 0 is the route's start, and position size + 1 its end. leg: km from the stop before.
# carried: the amounts up to here.
# early, late: the earliest and latest start of service. A late vehicle is put back in time
# (Nagata, Bräysy and Dullaert 2010), by warp_before up to here and by warp_after from here.
# busy: driving and service so far. start_by: the latest departure for the windows up to here.
# end_from: the earliest end for the windows from here. In a rush hour those two are not kept,
# `busy` is at the earliest times, and `rest` is the driving and service from here at the latest.
STOP = record(
    i4="task",
    u4="site",
    f8="leg amount carried ready service early late warp_before warp_after busy start_by end_from "
    "rest",
)
# The first `spares` routes stay empty, one per fleet, so that a new route is priced like any other.
# The totals and counts are over all routes. moved: the load that changed base in this iteration.
# loyalty: the guiding cost of leaving the home base. leftover, split: the factors that price what
# a part of a split task leaves over. trip, far_km, span, most_demand: the case's scales.
# soft: a split task may overload a route although vehicles are left. frozen: it gets no new stops.
# favoured: the fleet whose type new routes take, or -1.
# estimate, relief, ramp: see `hooks.estimate`. crossings: the base changes left to this walk.
# ceiling: insertion gives up once the routes cost more than this, unless it is 0. plain: no guiding
# cost is in force, so an offer is the true cost.
LAYER_STATE = record(
    f8="cost overload lateness overrun moved load_penalty time_penalty km_penalty fleet_penalty "
    "slip_penalty walk_penalty blink loyalty leftover split estimate relief ramp ceiling "
    "per_km trip far_km span most_demand",
    i8="effort stamp",
    u8="random",
    i4="spares top touched pending routes stops overloaded late overlong excess nearest crossings "
    "favoured focused",
    b1="splits timed ranged hinted varied stuck keeps_bases soft frozen plain",
)
OPTION = record(f8="cost", i4="route")
# score, uses and effort count within a segment; the other counts, over the whole search.
OPERATOR = record(
    f8="prior weight score uses effort",
    i8="calls accepted improved bests",
    i4="code layer",
)
# floor: the link's cost if time were no object. link, violation: what time adds to that, and how
# far it is from allowed. plain: the cost without those and without penalties.
# lead_load to linked: how often in this segment each rule was kept.
# stale: the model's arrays were derived from routes that were then undone.
# scheduled: the phase's temperature. improved: the iteration of the last best. After `patience`
# more, the search is `reheated`, and cools again until `cycle_ends`.
# low: the lowest cost within the rules since a trial began or ended, as one will at trial_due.
# sketching: walks are accepted on the model's estimate, without regard to the true cost.
# luck: by how many temperatures the next candidate may be dearer. decay: the share of `scheduled`
# that goes in each segment. returning, loading, forcing: what Python asks of the next call.
SEARCH_STATE = record(
    f8="temperature current plain floor link violation link_penalty best best_fault lowest "
    "walk_share walk_credit scheduled hottest reheated low before_trial kept_penalty trial_share "
    "luck decay",
    i8="iterations polishing patience improved cycle_ends trial_due",
    i4="lead_load lead_time lead_km follow_load follow_time follow_km linked",
    b1="started stale sketching returning loading forcing on_trial",
)
SETTINGS = record(
    f8="random_least random_most shaw_share shaw_km shaw_time shaw_load reaction blink "
    "string_removed wide_gap narrow_gap",
    i4="worst_least worst_most routes redistributed regret most_removed string_length segment "
    "neighbours",
    b1="per_effort",
)


class Layer(NamedTuple):
    state: Array
    tasks: Array
    terms: Array  # [task, base]
    near: Array  # [task, rank]: the nearest tasks that could share a route, then -1
    fleets: Array
    limits: Array
    bases: Array
    km: Array  # [profile, from, to]
    km_to: Array  # [profile, to, from], so that both legs of a detour are read along a row
    minutes: Array  # [profile, from, to]: the mean over the period
    changes: Array  # the times at which speeds change
    by_span: Array  # [profile, from, to, span]: the minutes before, between and after those
    routes: Array
    stops: Array  # [route, position]
    kept_routes: Array  # [copy, route]
    kept_stops: Array  # [copy, route, position]
    touched: Array  # the routes changed since the last commit
    pending: Array  # the tasks waiting to be inserted
    candidates: Array  # the routes worth trying for one task
    options: Array  # [pending, rank]: each pending task's cheapest routes


class Search(NamedTuple):
    state: Array
    settings: Array
    scores: Array  # [gap tier, outcome]
    removals: Array
    insertions: Array
    walks: Array
    choices: Array  # [copy, choice]: the model's own decisions
    lead: Layer
    follow: Layer
