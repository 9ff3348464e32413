"""The arrays of the order search.

A solution has tours of both kinds of vans, runs, and the batches that join them. It keeps every
rule, except that some pieces may be missing: they are on no run and no delivery van.

Times are in minutes from the start of the period, and loads in pieces. In the kernels, `m` is the
`OrderSearch`, `o` an order, `v` a visit, `s` a service, `j` a listed run, `f` a fleet, `r` a tour,
`u` a run of the solution, `b` a batch, and `p` and `q` are stops. An index of -1 means none.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# Stands for "no deadline", so that differences of times stay finite.
NEVER = 1e7
# The rows of `copies`: the solution that is being changed, the last accepted one, and the best.
LIVE, CURRENT, BEST = range(3)
# The rows of `pools`. The size of the last one never changes.
TOURS, STOPS, RUNS, BATCHES, FIXED = range(5)
# The columns of `links`: a batch is in a list of its order, one of its run and one of its stop.
OF_ORDER, OF_RUN, OF_STOP = range(3)
# The kinds of stop. A trip begins at a `START`, so a van that reloads has several.
START, VISIT, END = range(3)
# The removal operators, by their codes.
REMOVALS = (
    "delivery_strings",
    "pickup_strings",
    "runs",
    "orders",
    "delivery_route",
    "pickup_route",
    "fleet_or_departure",
    "line",
    "pickups_only",
)

# What the case gives.

ORDER = record(
    quantity=int,  # Its pieces.
    ready=float,  # The start of its delivery window.
    due=float,  # The end of that window.
    slack=float,  # The minutes that it has to spare on its quickest way.
    visit=int,  # Its pickup task.
    drop=int,  # Its delivery task: its community and window.
    site=int,  # Its community.
)
# A pickup task.
PICKUP = record(
    quantity=int,  # Its pieces.
    ready=float,  # The start of its window.
    due=float,  # The end of its window.
    site=int,  # Its store.
    first=int,  # Where its orders begin in `visit_orders`.
    last=int,  # One past where they end.
    splittable=bool,  # Whether vans may share it. It then has one order.
)
SITE = record(
    service=float,  # The minutes of service at a visit.
    capacity=float,  # The most pieces that may pass through it.
    closed=bool,  # Whether no goods may pass through it.
)
# Identical vans with the same start, end and base.
FLEET = record(
    capacity=int,  # The pieces on one trip.
    fixed=float,  # The cost of using a van.
    per_km=float,  # The cost of a km.
    per_minute=float,  # The wage.
    max_km=float,  # The longest distance of a tour.
    max_duration=float,  # The longest duration of a tour.
    stop_time=float,  # The minutes that it adds to each visit.
    reload_time=float,  # The least minutes between two trips.
    trips=int,  # The most trips of a tour.
    base=int,  # Its first satellite, or its delivery base.
    profile=int,  # The matrices that it drives by.
    start=int,  # The site where it starts.
    end=int,  # The site where it ends.
    depot_limit=int,  # The row of `most` for its vehicle's `count`.
    type_limit=int,  # The row of `most` for its vehicle's `total`.
    delivers=bool,  # Whether it is a delivery van.
)
LINE = record(
    base=int,  # Its first satellite, as a base of the pickup vans.
    first=int,  # Its first service.
    last=int,  # One past its last service.
    free=bool,  # Whether its modes are picked by cost alone.
)
SERVICE = record(
    first=float,  # Its first departure.
    headway=float,  # The minutes between departures.
    capacity=int,  # The pieces in one run, or in the largest listed run.
    room=int,  # The pieces that it takes before others overflow.
    cost=float,  # The cost of a run without wages, or that of the cheapest listed run.
    per_minute=float,  # The wage.
    wait=float,  # The minutes of transfer at the first satellite.
    unload=float,  # The minutes of transfer at the last satellite.
    price=float,  # A guiding cost of each new run, drawn for one iteration.
    claimed=int,  # While overflow is worked out: the pieces that have a place on it.
    next_listed=int,  # While overflow is worked out: the first listed run that may have room.
    full_from=int,  # The first order that last found it full.
    origin=int,  # The site of its first satellite.
    destination=int,  # The site of its last satellite.
    delivery_base=int,  # The delivery base that it supplies.
    own_limit=int,  # The row of `most` for its own `count`.
    depot_limit=int,  # The row of `most` for its vehicle's `count`.
    type_limit=int,  # The row of `most` for its vehicle's `total`.
    first_listed=int,  # Its first row in `listed`.
    last_listed=int,  # One past its last row in `listed`.
    listed=bool,  # Whether it has listed runs instead of a headway.
    shared=bool,  # Whether one of them shares a trip with another run.
)
# A listed run. Those of a service are sorted by departure.
LISTED = record(
    depart=float,  # Its departure.
    arrive=float,  # Its arrival.
    cost=float,  # The cost of using it.
    capacity=int,  # The pieces that it holds.
    claimed=int,  # While overflow is worked out: the pieces that have a place on it.
    change_at=int,  # The site at which its goods change vehicle, or -1.
    first=int,  # Where its stretches begin in `stretch_of`.
    last=int,  # One past where they end.
)
# A part of a trip on which several listed runs share a vehicle.
STRETCH = record(
    capacity=int,  # The pieces that the vehicle holds.
    claimed=int,  # While overflow is worked out: the pieces that have a place on it.
)

# A solution.

POOL = record(
    top=int,  # One more than the highest row that has been used.
    free=int,  # For stops and batches: the first of a list of unused rows.
)
# What has become of an order.
SHIPMENT = record(
    placed=int,  # Its pieces that are in batches.
    line=int,  # Its line.
    first=int,  # Its first batch.
)
# What has become of a pickup task.
COLLECTION = record(
    collected=int,  # Its pieces that are on pickup vans.
    stop=int,  # The first of its stops.
    base=int,  # The first satellite to which it goes, or last went.
)
TOUR = record(
    cost=float,  # With its wages.
    end=float,  # The earliest minute at which it can end.
    fleet=int,  # Its fleet, or -1 if the row is unused.
    first=int,  # Its first stop.
    last=int,  # Its last stop.
    trips=int,  # The number of its trips.
    outdated=bool,  # Whether it is listed in `outdated_tours`.
)
# At a START, "service" is the departure, `ready` is when the trip's goods are there, and `load` is
# the load of the trip. A pickup tour's START is `ready` at 0, unless it waits for a rush hour to
# pass. Its END is due when its most urgent order needs it.
STOP = record(
    ready=float,  # The earliest start of service that its goods allow.
    due=float,  # The latest one.
    lag=float,  # The minutes from the arrival until service may start: a reload.
    service=float,  # The minutes of service.
    early=float,  # The earliest start of service on its tour.
    late=float,  # The latest start of service that keeps all later windows.
    load=int,  # The pieces that are loaded or unloaded.
    sent=int,  # At a pickup of a task that vans may share: the pieces that are in batches.
    kind=int,  # START, VISIT or END.
    site=int,  # Its site.
    tour=int,  # Its tour.
    trip=int,  # The START of its trip.
    before=int,  # The stop before it.
    after=int,  # The stop after it, or the next unused row.
    first=int,  # On a delivery tour: its first batch.
    visit=int,  # On a pickup tour: its task.
    sibling=int,  # On a pickup tour: the next stop of the same task.
)
RUN = record(
    cost=float,  # With its wages.
    depart=float,  # Its departure.
    arrive=float,  # Its arrival.
    ready=float,  # The minute from which all of its goods may leave.
    held_until=float,  # It does not leave before this minute, to miss a rush hour.
    due=float,  # The latest arrival that is in time for all of its delivery trips.
    load=int,  # The pieces that are booked on it.
    service=int,  # Its service, or -1 if the row is unused.
    listed=int,  # The listed run that it is, or -1.
    first=int,  # Its first batch.
    outdated=bool,  # Whether it is listed in `outdated_runs`.
)
# Pieces of an order that go from one pickup stop, by one run, to one delivery stop.
BATCH = record(
    pieces=int,  # Their number. It is 0 if the row is unused.
    order=int,  # Their order.
    pickup=int,  # Their pickup stop. It is -1 while their store waits for insertion.
    run=int,  # Their run.
    stop=int,  # Their delivery stop, or the next unused row.
)

# Working space.

# A run that some pieces could take, or a pickup tour that a store could join.
OPTION = record(
    cost=float,  # What it adds, with guiding costs.
    time=float,  # The run's arrival, or the tour's end.
    room=int,  # The pieces that it can take.
    index=int,  # The run or the stop before the insertion. It is -1 for a new run or tour.
    kind=int,  # The listed run, or the tour's fleet.
)
# The cheapest way that has been found for some pieces, from a first satellite to their community.
WAY = record(
    cost=float,  # What it adds, with guiding costs.
    arrive=float,  # The run's arrival.
    pieces=int,  # The pieces that it takes. It is 0 if there is no way.
    service=int,  # The run's service.
    run=int,  # The run, or -1 for a new one.
    listed=int,  # The listed run that it will be, or -1.
    stop=int,  # The delivery stop to join, or to follow.
    fleet=int,  # The delivery van's fleet.
    how=int,  # One of JOIN, NEW_STOP, NEW_TRIP and NEW_TOUR.
)
JOIN, NEW_STOP, NEW_TRIP, NEW_TOUR = range(4)
# What the search keeps about an order, whatever the solution.
PROGRESS = record(
    weight=float,  # The penalty if all of it is missing, in units of `scale`.
    missing=float,  # The share of that penalty that the current solution pays.
    key=float,  # Its place in the order of insertion.
    tries=int,  # How often it has been queued in this iteration.
    queued=bool,  # Whether it waits for insertion.
)
# The columns of `counts`, for each removal operator.
CALLS, ACCEPTED, IMPROVED, BESTS = range(4)
# The single values of one search.
STATE = record(
    horizon=float,  # The period's end.
    scale=float,  # The typical cost of a vehicle. Penalties and guiding costs are multiples of it.
    tolerance=float,  # Costs that differ by less than this are the same.
    temperature=float,  # In units of `scale`.
    current=float,  # The current solution's cost, without penalties.
    best=float,  # The best solution's cost.
    best_missing=float,  # The pieces that the best solution lacks.
    iterations=int,  # The iterations made so far.
    random=np.uint64,  # The state of the random number generator.
    # Drawn for each iteration.
    split_cost=float,  # The guiding cost of leaving all of an order for a further batch.
    slack_cost=float,  # The guiding cost of a minute of slack that an insertion uses up.
    delay_cost=float,  # The guiding cost of each minute by which a pickup van misses its runs.
    end_cost=float,  # The guiding cost of each minute until a store's van ends.
    base_change_cost=float,  # The guiding cost of sending a store to another satellite.
    opening_share=float,  # The share of a new vehicle's cost that insertion counts.
    to_remove=int,  # The batches that the removal operators may still take.
    noise=float,  # The largest random cost that is added to an option.
    favoured=int,  # A fleet whose new tours are counted at half their cost.
    looks_ahead=bool,  # Whether a store's insertion counts the cost of its orders' ways.
    keeps_listed=bool,  # Whether a run stays the listed run that it is, as long as it can.
    # Lengths of lists.
    queued=int,  # Of `queue`.
    outdated_tours=int,  # Of `outdated_tours`.
    outdated_runs=int,  # Of `outdated_runs`.
    # Switches.
    overflows=bool,  # Some service may be too small for the pieces that choose it.
    lines_changed=bool,  # An order has changed its line since overflow was last worked out.
    loading=bool,  # Python asks the next call to repair LIVE, and to start afresh from it.
    returning=bool,  # Python asks the next call to go back to the best solution.
)


class OrderSearch(NamedTuple):
    """All arrays of one search of one period. The arrays from `pools` to `links` are LIVE."""

    state: Array  # One STATE.
    orders: Array  # ORDER records, in the order in which they claim room.
    visits: Array  # PICKUP records.
    visit_orders: Array  # The orders' indices, sorted by pickup task.
    cutoff: Array  # [visit, first satellite]: when its goods must be there, or -inf.
    sites: Array  # SITE records.
    fleets: Array  # FLEET records.
    lines: Array  # LINE records.
    services: Array  # SERVICE records, one line after the other.
    listed: Array  # LISTED records.
    stretches: Array  # STRETCH records.
    stretch_of: Array  # The stretches of each listed run, one run after the other.
    most: Array  # The limits on the numbers of tours and runs.
    split: Array  # [order, service]: the pieces that choose it.
    spill: Array  # [order, service]: the service that takes the overflow, or -1.
    km: Array  # [profile, from, to]: the distance.
    minutes: Array  # [profile, from, to, span between changes]: the driving time.
    line_minutes: Array  # [service, span between changes]: the driving time.
    changes: Array  # The minutes at which speeds change.
    copies: Array  # [copy, word]: the bytes of three solutions.
    regions: Array  # [array of a solution]: its first word, its words per row, its pool.
    pools: Array  # POOL records.
    shipments: Array  # SHIPMENT records, by order.
    collections: Array  # COLLECTION records, by pickup task.
    wanted: Array  # [order, mode of its line]: the pieces that must ride it, after overflow.
    used: Array  # The tours and runs that count towards each limit.
    passing: Array  # The pieces that pass through each site.
    on_board: Array  # The pieces on each stretch.
    taken_by: Array  # The run that each listed run is, or -1.
    tours: Array  # TOUR records.
    stops: Array  # STOP records. The first four are for trying an insertion.
    runs: Array  # RUN records.
    batches: Array  # BATCH records.
    links: Array  # [batch, list]: the next batch.
    progress: Array  # PROGRESS records, by order.
    queue: Array  # The orders that wait for insertion.
    outdated_tours: Array  # The tours whose times and loads must be computed again.
    outdated_runs: Array  # The same for runs.
    run_options: Array  # OPTION records.
    tour_options: Array  # OPTION records.
    way: Array  # One WAY.
    counts: Array  # [removal operator, outcome]: how often it happened.
    priors: Array  # The probability of each removal operator.
