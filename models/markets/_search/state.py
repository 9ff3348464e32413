"""The arrays that the markets' kernels work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# A lane: an origin market, a target market and a mode.
LANE = record(
    full=float,  # units in a full load
    amount=float,  # units in its consignment
    remainder=float,  # units in the one load that need not be full
    unit_cost=float,  # a lower bound on the cost of carrying one unit
    target_amount=float,  # the units that the present reduction aims at, or inf
    extra_cost=float,  # what insertion pays for each unit that it adds to the lane
    mode=np.int32,  # the mode whose trucks carry it
    count=np.int32,  # the number of its loads
)
# The loading or unloading of one load. `Period` explains how operations are numbered.
OPERATION = record(
    mark=int,  # equal to the state's `stamp` if the load is to be removed, and higher if it stays
    market=np.int32,  # where it takes place
    lane=np.int32,  # the load's lane
    rank=np.int32,  # 0 for the remainder, and from 1 for the full loads
)
MARKET = record(
    service=float,  # minutes for one operation
    transfer=float,  # minutes from the last unloading until the vans may leave
    handling=float,  # the cost for each unit received
    limit=float,  # the most that it may pay, or inf
    deadline=float,  # the latest minute at which all its vans can leave
    budget=float,  # what its vans and its handling leave of `limit`, for its trucks
    release=float,  # the minute at which its vans may leave, in the truck plan last assessed
    spent=float,  # the cost of its trucks in the plan last assessed
    expected_release=float,  # `release` in the plan last chosen, which guides insertion
    least=np.int32,  # the fewest customers that it may serve
    served=np.int32,  # the customers that it serves
    served_after_shifts=np.int32,  # `served`, with the shifts of customers now being estimated
    short=np.int32,  # how many customers it serves too few
)
# A fleet: the trucks of one type at one market.
TRUCK = record(
    capacity=float,  # units
    fixed=float,  # the cost of using one truck
    per_km=float,  # the cost of one km
    max_km=float,  # the longest distance of a tour
    max_duration=float,  # the longest duration of a tour, in minutes
    count=float,  # the most trucks of this fleet
    total=float,  # the most trucks of this type at all markets
    home=np.int32,  # its market
    mode=np.int32,  # the mode whose lanes it may serve
    kind=np.int32,  # the first fleet of its type, which holds `type_used`
    used=np.int32,  # trucks of this fleet in the plan last assessed
    type_used=np.int32,  # trucks of this type in the plan last assessed
)
# Infeasibility is measured in visits: 1 is about the minutes, km, units or cost of one visit to a
# customer. A reduction is a series of iterations in which some lanes try to do with one load fewer.
STATE = record(
    horizon=float,  # the last minute of the period
    per_minute=float,  # the infeasibility of one minute too many
    per_km=float,  # the infeasibility of one km too many
    per_unit=float,  # the infeasibility of one unit too many
    per_cost=float,  # the infeasibility of one unit of money too many
    penalty=float,  # the cost of one unit of infeasibility, when truck plans are compared
    overload_share=float,  # the share by which a load may exceed a full one, for this candidate
    relaxed_share=float,  # the share of candidates with a low `penalty` and some `overload_share`
    least_cost=float,  # the cost of handling, plus a lower bound on the cost of the trucks
    handling_change=float,  # the change in handling cost by the shifts now being estimated
    reduction_share=float,  # the share of reductions in which `reduction_cost` is above 0
    reduction_cost=float,  # the extra cost for each unit on a lane above its `target_amount`
    noise_share=float,  # the share of iterations in which markets get a large random cost
    stamp=int,  # a counter that only rises, for `mark` and `last_used`
    work=int,  # the effort spent on the trucks, in cells of plans read
    candidates=int,  # the candidates that `Markets.times_broken` has counted
    rounds=np.int32,  # rounds of improvement that the next truck plan gets at least
    guided=np.int32,  # the number of customers in `Markets.guided`
    reduction_left=np.int32,  # iterations until the next reduction begins
)
# The rows of `Markets.plans`: the plan with a trial insertion, the plan being repaired, the best
# plan for this candidate, and the plan chosen for the previous candidate.
TRIAL, DRAFT, CHOSEN, LAST = range(4)
# The rules that each market can break: its own trucks' limits, its vans' deadline, its budget and
# its fewest customers.
TRUCK_LIMITS, DEADLINE, RATIONALITY, BALANCE = RULES = range(4)


class Markets(NamedTuple):
    """The search's state beside the vans' routes. `trucks.py` explains the cells of a plan."""

    state: Array  # one STATE
    markets: Array  # a MARKET for each market
    lanes: Array  # a LANE for each lane
    operations: Array  # an OPERATION for each number of an operation
    trucks: Array  # a TRUCK for each fleet
    km: Array  # [fleet, from, to]: the distance between two markets
    minutes: Array  # [fleet, from, to, span]: the driving time between two markets
    changes: Array  # the minutes at which speeds change, and a new span begins
    supply: Array  # [customer, market, lane into it]: units to bring if it serves the customer
    terms: Array  # [customer, market]: the vans' terms of insertion, before any guidance
    base: Array  # by customer: the market at which the lanes' amounts count it, or -1
    guided: Array  # the customers whose terms the last guidance changed
    waiting: Array  # the loadings that a repair has yet to insert
    plans: Array  # [TRIAL to LAST, cell]: working copies of truck plans
    patterns: Array  # [bucket, lane]: the numbers of loads that a bucket's plans are for
    cache: Array  # [bucket, slot, cell]: the cached truck plans
    last_used: Array  # [bucket, slot]: the stamp when a plan was last chosen, or 0 if there is none
    weights: Array  # [rule, market]: a factor on the infeasibility
    excess: Array  # [rule, market]: the infeasibility in the plan last assessed, before weighting
    times_broken: Array  # [rule, market]: how many candidates broke it, of those not relaxed
    choices: Array  # the truck plan that goes with the vans' routes
