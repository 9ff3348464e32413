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
UNDO, CHECKPOINT, BEST, TRIAL, LIVE = range(5)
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


def record(**fields: type) -> np.dtype[Any]:
    """Return the type of a record with these fields: `record(load=float, size=np.int32)`.

    Declare one field a line, with its meaning and unit, in the order that reads best. They are
    stored from the widest type to the narrowest, so that aligning them wastes no memory. A tuple
    that is assigned to a whole row must follow that stored order.
    """
    typed = [(name, np.dtype(np.int64 if kind is int else kind)) for name, kind in fields.items()]
    typed.sort(key=lambda field: (-field[1].itemsize, field[1].kind))
    return np.dtype((_Record, np.dtype(typed, align=True)))


# Something to pick up or deliver at a site, with its service starting in [ready, due].
# A splittable task may be shared by routes; a tied one only by routes of one base.
# unplaced: what is now on no route. home: the base that it was last taken from.
# route, position: where it is, if it is whole. mark, via_*: labels of a search for room.
# focus: in the first `focused` rows, a task at which removals may start. With none, any may.
TASK = record(
    demand=float,
    ready=float,
    due=float,
    service=float,
    unplaced=float,
    remoteness=float,
    mark=int,
    route=np.int32,
    position=np.int32,
    home=np.int32,
    via_route=np.int32,
    via_stop=np.int32,
    focus=np.int32,
    site=np.uint32,
    splittable=bool,
    tied=bool,
)
# What it means to serve a task from a base. An infinite toll forbids it. All three only guide
# insertion: the route should leave after `release` and end by `cutoff`.
TERMS = record(
    assignment_cost=float,
    release=float,
    cutoff=float,
)
# Identical vehicles that start, end and belong alike. `profile` picks their km and minutes.
# Each route counts against two limits: that of its depot, and that of its vehicle type.
FLEET = record(
    capacity=float,
    fixed=float,
    per_km=float,
    max_km=float,
    max_duration=float,
    due=float,
    base=np.int32,
    depot_limit=np.int32,
    type_limit=np.int32,
    profile=np.uint32,
    start=np.uint32,
    end=np.uint32,
)
LIMIT = record(
    most=float,
    used=np.int32,
)
# Where the layers meet. Insertion is guided by a `price` per unit, a `surcharge` per unit
# above a `limit`, and a time to end by. Insertion avoids a `closed` base in this iteration, and a
# `barred` one until further notice.
BASE = record(
    load=float,
    price=float,
    limit=float,
    surcharge=float,
    cutoff=float,
    routes=np.int32,
    site=np.uint32,
    closed=bool,
    barred=bool,
)
# end, start_by: the earliest that it can end, and the latest that it can leave.
# lateness: minutes past windows and the longest duration. overrun: km past the longest distance.
ROUTE = record(
    load=float,
    km=float,
    cost=float,
    excess_load=float,
    time_warp=float,
    excess_distance=float,
    end=float,
    start_by=float,
    mark=int,
    fleet=np.int32,
    base=np.int32,
    size=np.int32,
    via=np.int32,
    touched=bool,
)
# Position 0 is the route's start, and position size + 1 its end. leg: km from the stop before.
# carried: the amounts up to here.
# early, late: the earliest and latest start of service. A late vehicle is put back in time
# (Nagata, Bräysy and Dullaert 2010), by warp_before up to here and by warp_after from here.
# busy: driving and service so far. start_by: the latest departure for the windows up to here.
# end_from: the earliest end for the windows from here. In a rush hour those two are not kept,
# `busy` is at the earliest times, and `rest` is the driving and service from here at the latest.
STOP = record(
    task=np.int32,
    site=np.uint32,
    leg=float,
    amount=float,
    carried=float,
    ready=float,
    service=float,
    early=float,
    late=float,
    warp_before=float,
    warp_after=float,
    busy=float,
    start_by=float,
    end_from=float,
    rest=float,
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
    cost=float,
    excess_load=float,
    time_warp=float,
    excess_distance=float,
    moved=float,
    load_penalty=float,
    time_penalty=float,
    km_penalty=float,
    fleet_penalty=float,
    soft_window_penalty=float,
    walk_penalty=float,
    blink=float,
    base_change_penalty=float,
    leftover_factor=float,
    split_factor=float,
    estimate=float,
    step_discount=float,
    discount_threshold=float,
    cost_bound=float,
    per_km=float,
    trip_cost=float,
    longest_km=float,
    latest_ready=float,
    most_demand=float,
    effort=int,
    stamp=int,
    random=np.uint64,
    spares=np.int32,
    top=np.int32,
    touched=np.int32,
    pending=np.int32,
    routes=np.int32,
    stops=np.int32,
    overloaded_routes=np.int32,
    late_routes=np.int32,
    overlong_routes=np.int32,
    excess_vehicles=np.int32,
    nearest=np.int32,
    base_changes_left=np.int32,
    favoured=np.int32,
    focused=np.int32,
    splits=bool,
    timed=bool,
    has_max_km=bool,
    has_soft_windows=bool,
    mixed_fleet=bool,
    insertion_failed=bool,
    keeps_bases=bool,
    soft_capacity=bool,
    frozen=bool,
    unguided=bool,
)
OPTION = record(
    cost=float,
    route=np.int32,
)
# score, uses and effort count within a segment; the other counts, over the whole search.
OPERATOR = record(
    prior=float,
    weight=float,
    score=float,
    uses=float,
    effort=float,
    calls=int,
    accepted=int,
    improved=int,
    bests=int,
    code=np.int32,
    layer=np.int32,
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
    temperature=float,
    current=float,
    untimed_cost=float,
    link_cost=float,
    timing_cost=float,
    violation=float,
    link_penalty=float,
    best=float,
    best_infeasibility=float,
    lowest=float,
    walk_share=float,
    walk_credit=float,
    scheduled=float,
    hottest=float,
    reheated=float,
    low=float,
    before_trial=float,
    kept_penalty=float,
    trial_share=float,
    acceptance_margin=float,
    decay=float,
    iterations=int,
    follow_search_effort=int,
    patience=int,
    improved=int,
    cycle_ends=int,
    trial_due=int,
    lead_load=np.int32,
    lead_time=np.int32,
    lead_km=np.int32,
    follow_load=np.int32,
    follow_time=np.int32,
    follow_km=np.int32,
    linked=np.int32,
    started=bool,
    stale=bool,
    estimate_only=bool,
    returning=bool,
    loading=bool,
    forcing=bool,
    on_trial=bool,
)
SETTINGS = record(
    random_least=float,
    random_most=float,
    shaw_share=float,
    shaw_km=float,
    shaw_time=float,
    shaw_load=float,
    reaction=float,
    blink=float,
    string_removed=float,
    wide_gap=float,
    narrow_gap=float,
    worst_least=np.int32,
    worst_most=np.int32,
    routes=np.int32,
    redistributed=np.int32,
    regret=np.int32,
    most_removed=np.int32,
    string_length=np.int32,
    segment=np.int32,
    neighbours=np.int32,
    per_effort=bool,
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
