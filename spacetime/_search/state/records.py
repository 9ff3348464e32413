"""The arrays that the kernels work on.

A search has two layers of routes. The lead layer serves fixed tasks, each from a base that the
search chooses. From those choices a model derives the demand of the following layer, and the cost
of whatever links the two. Both layers have the same type, so every operator serves both.

The first routes of a layer are its spare routes, one for each fleet. They stay empty, so that
opening a new route can be priced like any other insertion.

A plain `Layer` has routes of one trip, with one load measure, that cost their vehicle and their km.
An `ExtendedLayer` has further fields for all other rules. The kernels test for it at compile time,
so a case that needs only a plain layer does not pay for those rules.

Loads are in the case's units, costs in its currency, and times in minutes from the start of the
period. A guiding cost steers insertion, but does not count when a candidate is accepted.

In the kernels, `t` is a task, `f` a fleet, `r` and `s` are routes, and `p` and `q` positions in
them.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.compile.jit import class_test

# The saved copies of a solution: as at the last commit (changed routes only), at a checkpoint, the
# best so far, and as before a trial. `choices` has one more row, LIVE, for the current solution.
UNDO, CHECKPOINT, BEST, TRIAL, LIVE = range(5)
MOST_REGRET = 8
# An extended layer with more tasks than this avoids the work that grows with their square.
MANY_TASKS = 500


class _Record(np.void):  # type: ignore[misc]
    """A row whose fields are attributes in Python, as they are in numba.

    In `numpy.record`, NumPy's own `size` and `base` would hide the fields of those names.
    """

    def __getattribute__(self, name: str) -> Any:
        fields = object.__getattribute__(self, "dtype").fields
        return self[name] if name in fields else object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


def record(**fields: Any) -> np.dtype[Any]:
    """Return the type of a record with these fields: `record(load=float, size=np.int32)`.

    Declare one field a line, with its meaning and unit, in the order that reads best. They are
    stored from the widest type to the narrowest, so that aligning them wastes no memory. A tuple
    that is assigned to a whole row must follow that stored order.
    """
    typed = [(name, np.dtype(np.int64 if kind is int else kind)) for name, kind in fields.items()]
    typed.sort(key=lambda field: (-field[1].itemsize, field[1].kind))
    return np.dtype((_Record, np.dtype(typed, align=True)))


# Something to pick up or deliver at one site. In a following layer the model sets `demand`.
TASK = record(
    site=np.uint32,  # Its place in the layer's matrices.
    demand=float,  # Its load, in units.
    ready=float,  # The earliest start of service, in minutes.
    due=float,  # The latest start of service, in minutes.
    service=float,  # The minutes that a visit takes.
    splittable=bool,  # Several routes may each carry a part of it.
    tied=bool,  # It is splittable and has a choice of bases, but all parts must use the same one.
    unplaced=float,  # The units that are now on no route.
    remoteness=float,  # The km to the nearest base that may serve it.
    route=np.int32,  # The route that holds it, or -1. Reliable only if it is not splittable.
    position=np.int32,  # Its position in that route.
    home=np.int32,  # The base from which it was last removed, or -1.
    mark=int,  # The `stamp` of the last search for free capacity that reached it.
    via_route=np.int32,  # The route through which that search reached it.
    via_stop=np.int32,  # Its position in that route.
    focus=np.int32,  # In the first `focused` rows, a task at which a removal may start.
)

# The terms on which one base serves one task. They guide insertion, but are no part of a
# candidate's cost. `release` and `cutoff` form a soft time window for the route.
TERMS = record(
    assignment_cost=float,  # What this choice costs the other stages. Infinity forbids it.
    release=float,  # The route should not leave before this minute.
    cutoff=float,  # The route should end by this minute.
)

# Identical vehicles with the same start, end and base.
FLEET = record(
    capacity=float,  # In units.
    fixed=float,  # The cost of using one vehicle.
    per_km=float,  # The cost of driving one km.
    stop_time=float,  # The minutes that it adds to each visit.
    max_km=float,  # The longest distance of a route.
    max_duration=float,  # The longest duration of a route, in minutes.
    due=float,  # The minute by which a route must end.
    base=np.int32,  # The base that its routes belong to.
    series=np.int32,  # Fleets with the same number differ only in the first three fields.
    depot_limit=np.int32,  # The row of `limits` for its vehicle type at its depot.
    type_limit=np.int32,  # The row of `limits` for its vehicle type at all depots together.
    profile=np.uint32,  # The matrices of km and minutes that it drives by.
    start=np.uint32,  # The site where its routes start.
    end=np.uint32,  # The site where its routes end.
)

# A limit on the number of vehicles, which several fleets may share.
LIMIT = record(
    most=float,  # The vehicles that are available. It may be infinite.
    used=np.int32,  # The vehicles that are in use.
)

# A place where routes hand over their goods, such as a depot or a satellite.
BASE = record(
    site=np.uint32,  # Its place in the layer's matrices.
    load=float,  # The units on all of its routes.
    routes=np.int32,  # The number of its routes.
    unavailable=bool,  # Its site is not open, so it may serve no task.
    # The model's `guide` hook sets the rest, except `barred`, to steer insertion.
    price=float,  # A guiding cost for each unit.
    limit=float,  # The load, in units, above which the surcharge applies.
    surcharge=float,  # A further guiding cost for each unit above `limit`.
    cutoff=float,  # Its routes should end by this minute.
    closed=bool,  # Insertion avoids it in this iteration.
    barred=bool,  # It is closed again in every iteration, until this is cleared.
)

# A route's totals. Its stops are in the same row of `stops`.
ROUTE = record(
    fleet=np.int32,  # The fleet of its vehicle.
    base=np.int32,  # That fleet's base.
    size=np.int32,  # The number of stops, without the start and the end. 0 if it is unused.
    load=float,  # In units.
    km=float,  # Its length.
    cost=float,  # The fixed cost, the cost of its km, and any wage.
    excess_load=float,  # The units above the vehicle's capacity, over all trips and measures.
    time_warp=float,  # The minutes past time windows, plus those over the longest duration.
    excess_distance=float,  # The km above the longest distance.
    end=float,  # The earliest minute at which it can end.
    start_by=float,  # The latest minute at which it can leave.
    mark=int,  # The `stamp` of the last operator that visited it.
    via=np.int32,  # In a search for free capacity, the position whose load it passes on, or 0.
    touched=bool,  # It has changed since the last commit.
)

# A stop on a route. Position 0 is the route's start, and position size + 1 is its end. A vehicle
# that arrives too late is put back to the end of the window, and the minutes that this takes are
# its time warp (Nagata, Bräysy and Dullaert 2010). All times are in minutes.
STOP = record(
    task=np.int32,  # The task that is served, or -1 at the start and the end.
    site=np.uint32,  # The task's site.
    leg=float,  # The km from the stop before.
    amount=float,  # The units of the task that this route carries.
    carried=float,  # The sum of the amounts up to and including this stop.
    ready=float,  # A copy of the task's `ready`.
    service=float,  # The task's `service`, plus the fleet's `stop_time`.
    early=float,  # The earliest start of service.
    late=float,  # The latest start of service that adds no time warp.
    warp_before=float,  # The time warp up to and including this stop.
    warp_after=float,  # The time warp from this stop on.
    busy=float,  # Driving and service before this stop. In a rush hour, at the earliest times.
    start_by=float,  # The latest departure for the windows up to here. Not in a rush hour.
    end_from=float,  # The earliest end for the windows from here on. Not in a rush hour.
    rest=float,  # Only in a rush hour: driving and service from here on, at the latest times.
)

# The single values of a layer.
LAYER_STATE = record(
    # Totals over all routes.
    cost=float,  # The cost of the routes and of the skipped tasks, without penalties.
    excess_load=float,  # In units.
    time_warp=float,  # In minutes.
    excess_distance=float,  # In km.
    excess_throughput=float,  # The units above the bases' capacities.
    moved=float,  # The units that have changed base since the last commit.
    # Penalties for broken rules.
    load_penalty=float,  # The cost of a unit of excess load.
    time_penalty=float,  # The cost of a minute of time warp.
    km_penalty=float,  # The cost of a km of excess distance.
    base_penalty=float,  # The cost of a unit of excess throughput.
    fleet_penalty=float,  # The cost of a vehicle too many. No other penalty grows above it.
    soft_window_penalty=float,  # The guiding cost of a minute outside a soft window.
    walk_penalty=float,  # The cost of a unit of excess load during a walk.
    # What steers the present insertion or walk.
    blink=float,  # The probability that insertion skips a position.
    base_change_penalty=float,  # The guiding cost of serving a task from a base not its `home`.
    leftover_factor=float,  # Weighs the cost per unit of what a split leaves unplaced.
    split_factor=float,  # Weighs the cost of the further visit that a split makes necessary.
    estimate=float,  # The last cost that the `estimate` hook returned.
    allowance=float,  # The most that it may rise, after discounts, in the exchange being tried.
    lowest_estimate=float,  # The lowest cost with the estimate that a walk has seen, or 0.
    step_discount=float,  # The cost that a walk deducts for other stages' nearly empty vehicles.
    discount_threshold=float,  # The share of capacity below which a vehicle gets a discount.
    cost_bound=float,  # Insertion gives up once the penalised cost exceeds this. 0 for no bound.
    skip_factor=float,  # An optional task is inserted if that costs less than this times its
    skip_margin=float,  # `skip_cost`, plus this margin.
    # The scales of the case.
    tolerance=float,  # A smaller difference in cost than this is rounding error.
    skip_costs=float,  # The cost of skipping all optional tasks.
    per_km=float,  # The lowest cost per km of any fleet, with the wage for driving it.
    trip_cost=float,  # The highest cost of one vehicle's return trip over `longest_km`.
    longest_km=float,  # The longest distance between two sites.
    latest_ready=float,  # The latest `ready` of any task, in minutes.
    most_demand=float,  # The largest demand of any task, in units.
    # Counters.
    effort=int,  # The work done so far, in steps of about equal time.
    stamp=int,  # Raising this by one clears all marks on tasks and routes.
    random=np.uint64,  # The state of the random number generator.
    spares=np.int32,  # The number of spare routes, which is that of the fleets.
    top=np.int32,  # One more than the highest route in use.
    touched=np.int32,  # The number of entries in `Layer.touched`.
    pending=np.int32,  # The number of entries in `Layer.pending`.
    routes=np.int32,  # The number of routes in use.
    stops=np.int32,  # The number of stops on them.
    trips=np.int32,  # The number of their trips. Only in an extended layer.
    overfull_bases=np.int32,  # The number of bases with excess throughput.
    measures=np.int32,  # The number of load measures beside the quantity.
    overloaded_routes=np.int32,  # The number of routes with excess load.
    late_routes=np.int32,  # The number of routes with time warp.
    overlong_routes=np.int32,  # The number of routes with excess distance.
    excess_vehicles=np.int32,  # The vehicles above the limits, summed over the limits.
    nearest=np.int32,  # The fewest neighbours whose routes insertion tries. 0 for all routes.
    base_changes_left=np.int32,  # How many more exchanges between bases this walk may make.
    favoured=np.int32,  # The fleet whose vehicle type new routes should take, or -1.
    focused=np.int32,  # The number of tasks at which a removal may start. 0 for all.
    # Switches.
    splits=bool,  # Some task is splittable.
    timed=bool,  # Some rule depends on time, so the times along routes are computed.
    has_max_km=bool,  # Some fleet has a longest distance.
    has_soft_windows=bool,  # The model sets `release` or `cutoff` times.
    has_stop_times=bool,  # Some fleet has a `stop_time`.
    has_trips=bool,  # Some fleet may reload.
    has_optional=bool,  # Some task may be skipped.
    has_visits=bool,  # Some tasks must share one visit.
    has_missing_legs=bool,  # Some legs cannot be driven, so a further stop may mend a route.
    has_deadlines=bool,  # The model's hook `set_deadlines` has something to say.
    has_close_estimate=bool,  # The model's hook `estimate` is close to the true cost.
    plain_routes=bool,  # An insertion can be priced as in a plain layer.
    mixed_fleet=bool,  # Some base has more than one fleet.
    has_sizes=bool,  # Some `series` has fleets of different capacities.
    resizes=bool,  # The present insertion may give a route a larger vehicle.
    insertion_failed=bool,  # A task was left unplaced, so the candidate must be undone.
    keeps_bases=bool,  # A candidate is rejected if it leaves a base without routes.
    soft_capacity=bool,  # A split task may overload a route even though vehicles are left.
    frozen=bool,  # A split task that is already on a route gets no further stop.
    unguided=bool,  # No guiding cost is in force, so an insertion's cost is its true cost.
)

# One of the cheapest routes for a pending task, in regret insertion.
OPTION = record(
    cost=float,  # What inserting the task there would add.
    route=np.int32,  # The route, or -1.
)

# An operator on the roulette wheel. A segment is the time between two updates of the weights.
OPERATOR = record(
    code=np.int32,  # Which operator it is: its place in `REMOVALS` or `INSERTIONS`.
    layer=np.int32,  # 0 if it works on the lead layer, and 1 on the following layer.
    prior=float,  # Its fixed weight, from the settings.
    weight=float,  # Its learnt weight. The wheel uses the product of the two.
    score=float,  # The sum of its scores in this segment.
    uses=float,  # Its calls in this segment.
    effort=float,  # The effort of those calls.
    calls=int,  # Its calls in the whole search.
    accepted=int,  # Those whose candidate was accepted and changed the cost.
    improved=int,  # Those whose candidate was cheaper than the current solution.
    bests=int,  # Those whose candidate was a new best solution.
)

# The single values of a chain. The temperatures are costs.
SEARCH_STATE = record(
    temperature=float,  # The temperature in force.
    current=float,  # The current solution's cost, with all penalties.
    untimed_cost=float,  # Its routes' cost plus `link_cost`, without penalties.
    link_cost=float,  # The link's cost if timing is ignored, from the `derive` hook.
    timing_cost=float,  # What timing adds to that, from the `link` hook.
    violation=float,  # How far the link is from feasible, in the model's own unit.
    link_penalty=float,  # The cost of a unit of violation.
    penalty_step=float,  # How fast the penalties adapt, once a feasible solution is known.
    load_target=float,  # The share of the iterations in which the lead should keep its capacities.
    best=float,  # The best solution's cost, without penalties.
    best_infeasibility=float,  # How far the best solution is from feasible. 0 if it is feasible.
    lowest=float,  # The cost against which this iteration's operators are scored.
    walk_share=float,  # The share of the effort that should go to walks.
    walk_credit=float,  # The effort that walks are owed. A walk is made while it is above 0.
    scheduled=float,  # The temperature that the cooling schedule gives.
    hottest=float,  # The highest temperature to which the chain may be reheated.
    reheated=float,  # The temperature to which it was last reheated.
    low=float,  # The lowest feasible cost since a trial last began or ended.
    before_trial=float,  # The value of `low` when this trial began.
    kept_penalty=float,  # The following layer's `load_penalty` at that time.
    trial_share=float,  # The share of the iterations that should be in a trial.
    acceptance_margin=float,  # The next candidate may be dearer by this many temperatures.
    decay=float,  # The share by which `scheduled` falls at each update of the penalties.
    iterations=int,  # The iterations made so far.
    follow_search_effort=int,  # The effort spent on improving candidates' following layer.
    patience=int,  # The iterations without a new best after which the chain is reheated.
    improved=int,  # The iteration that found the best solution.
    cycle_ends=int,  # The iteration at which the cooling after a reheating ends.
    trial_due=int,  # The iteration at which the next trial begins, or this one ends.
    # Since the last update of the penalties, the iterations that ended without:
    lead_load=np.int32,  # excess load in the lead layer,
    lead_time=np.int32,  # time warp in the lead layer,
    lead_km=np.int32,  # excess distance in the lead layer,
    lead_bases=np.int32,  # excess throughput in the lead layer,
    follow_bases=np.int32,  # excess throughput in the following layer,
    follow_load=np.int32,  # excess load in the following layer,
    follow_time=np.int32,  # time warp in the following layer,
    follow_km=np.int32,  # excess distance in the following layer,
    linked=np.int32,  # and a violation in the link.
    started=bool,  # The first solution has been built.
    stale=bool,  # The model's arrays were derived from a candidate that was then undone.
    estimate_only=bool,  # Walks are accepted on the model's estimate, not on their true cost.
    returning=bool,  # Python asks the next call to go back to the best solution.
    loading=bool,  # Python asks the next call to load the routes in the checkpoint.
    forcing=bool,  # Python asks the next call to make a kick.
    on_trial=bool,  # A trial is under way.
)

# The fields of `SearchSettings` that the kernels read.
SETTINGS = record(
    random_least=float,  # The smallest share of the stops that random removal takes.
    random_most=float,  # The largest such share.
    shaw_share=float,  # The share of the stops that Shaw removal takes.
    shaw_km=float,  # Its weight for distance.
    shaw_time=float,  # Its weight for the difference in `ready`.
    shaw_load=float,  # Its weight for the difference in demand.
    reaction=float,  # The share of the way that an operator's weight moves toward its score.
    blink=float,  # The probability that blink insertion skips a position.
    string_removed=float,  # About how many stops string removal takes.
    wide_gap=float,  # The relative gap to the best cost above which the first tier scores.
    narrow_gap=float,  # The gap above which the second tier scores. Below it, the third does.
    worst_least=np.int32,  # The fewest stops that worst removal takes.
    worst_most=np.int32,  # The most stops that it takes.
    routes=np.int32,  # The routes that route removal empties.
    redistributed=np.int32,  # The most routes that redistribution removal empties.
    regret=np.int32,  # The k of regret-k insertion.
    most_removed=np.int32,  # The most stops that random, worst, Shaw and open removal take.
    string_length=np.int32,  # The most stops in one string.
    segment=np.int32,  # The iterations between two updates of the operators' weights.
    neighbours=np.int32,  # The usual value of a layer's `nearest`.
    per_effort=bool,  # Scores count per unit of effort, and not per use.
)


class Layer(NamedTuple):
    """One layer of routes, with its tasks, vehicles and distances."""

    state: Array  # One LAYER_STATE.
    tasks: Array  # A TASK for each task.
    terms: Array  # [task, base]: TERMS.
    near: Array  # [task, rank]: the nearest tasks that could share its route, and then -1.
    fleets: Array  # A FLEET for each fleet.
    limits: Array  # A LIMIT for each limit on vehicles.
    bases: Array  # A BASE for each base.
    km: Array  # [profile, from, to]: the distance.
    km_to: Array  # [profile, to, from]: the same, so that both legs of a detour lie in a row.
    minutes: Array  # [profile, from, to]: the driving time, as a mean over the period.
    changes: Array  # The minutes at which speeds change. Empty without a rush hour.
    by_span: Array  # [profile, from, to, span]: the driving time before, between and after those.
    routes: Array  # A ROUTE for each route: the spare routes, and then the others.
    stops: Array  # [route, position]: STOP.
    kept_routes: Array  # [copy, route]: the saved copies of `routes`.
    kept_stops: Array  # [copy, route, position]: the saved copies of `stops`.
    touched: Array  # The routes that have changed since the last commit.
    pending: Array  # The tasks that wait to be inserted.
    buffer: Array  # Working space for the stops of two routes.
    candidates: Array  # Working space for the routes that are worth trying for one task.
    options: Array  # [pending, rank]: OPTION, the cheapest routes of each pending task.


class ExtendedLayer(Layer):
    """A layer whose records are those of `extended_records`."""

    __slots__ = ()


@class_test(ExtendedLayer)
def extended(layer: Layer) -> bool:
    """Say if a layer is extended. The two layers of a search are always of the same class."""
    return isinstance(layer, ExtendedLayer)


class Records(NamedTuple):
    """The types of the records that differ between a plain layer and an extended one."""

    task: np.dtype[Any] = TASK
    terms: np.dtype[Any] = TERMS
    fleet: np.dtype[Any] = FLEET
    base: np.dtype[Any] = BASE
    route: np.dtype[Any] = ROUTE
    stop: np.dtype[Any] = STOP


PLAIN = Records()


@cache
def extended_records(measures: int) -> Records:
    """Return the records of an extended layer, with room for some further load measures.

    Each measure is scaled so that its total equals the total quantity. One penalty then serves
    them all. The room is rounded up, because each size is compiled separately.
    """
    by_measure = (float, (1 if measures <= 1 else -(-measures // 4) * 4,))

    def extend(plain: np.dtype[Any], **more: Any) -> np.dtype[Any]:
        return record(**{name: plain[name] for name in plain.names or ()}, **more)

    return Records(
        task=extend(
            TASK,
            per_unit=by_measure,  # How much of each measure one unit of it has.
            skip_cost=float,  # The cost of not serving it. Infinite if it must be served.
            visit=np.int32,  # Tasks with the same number, from 0, must share one visit. Else -1.
            sibling=np.int32,  # The next task of that visit, in a ring. Else the task itself.
            rank=np.int32,  # Its place on a nearest-neighbour tour, if the layer has many tasks.
            own_due=float,  # Its `due`, when no deadline of the model is in force.
        ),
        terms=extend(
            TERMS,
            available=float,  # A trip with the task cannot leave the base before this minute.
        ),
        fleet=extend(
            FLEET,
            capacities=by_measure,  # Its capacity for each measure.
            per_minute=float,  # The wage.
            per_km_driven=float,  # `per_km`, plus the wage for a km at its usual speed.
            reload_time=float,  # The least minutes at its start between two trips.
            trips=np.int32,  # The most trips of a route.
        ),
        base=extend(
            BASE,
            capacity=float,  # The most units on all of its routes.
        ),
        route=extend(
            ROUTE,
            trips=np.int32,  # The number of its trips.
            duration=float,  # The minutes that are paid, if it leaves at the best time.
            prize=float,  # The sum of the skip costs of its optional tasks.
        ),
        # A reload is no stop of its own. It is a part of the leg to the next trip's first stop.
        stop=extend(
            STOP,
            reload=bool,  # The vehicle reloads at its start before this stop.
            first=np.int32,  # The position of its trip's first stop.
            last=np.int32,  # The position of its trip's last stop.
            measured=by_measure,  # Like `carried`, for each measure.
            release=float,  # The latest `available` of its trip's tasks.
            opens=float,  # `ready`, or the arrival from the base after `release` if that is later.
            busy_at_base=float,  # The value of `busy` when its trip leaves the base.
            trip_start_by=float,  # Like `start_by`, for its trip's departure.
            goods_ready=float,  # At a trip's first stop, the model's input to `wait_for_goods`.
        ),
    )


class Search(NamedTuple):
    """All arrays of one chain, except the model's own."""

    state: Array  # One SEARCH_STATE.
    settings: Array  # One SETTINGS.
    scores: Array  # [gap tier, outcome]: the score that an operator earns.
    removals: Array  # An OPERATOR for each removal in use, on each layer.
    insertions: Array  # An OPERATOR for each insertion in use.
    walks: Array  # One OPERATOR, which counts the walks.
    choices: Array  # [copy, choice]: the model's own decisions, as integers.
    lead: Layer  # The routes that serve the fixed tasks.
    follow: Layer  # The routes whose demand follows from the lead layer's choice of bases.
