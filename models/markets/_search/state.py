"""The arrays that the markets' kernels work on."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# amount: its consignment, as `count` loads. All are `full`, but for one of the size `rest`.
# unit_cost: the least that hauling a unit can cost. aim, price: what guidance would bring the
# amount down to, and its toll on a unit.
LANE = record(
    full=float,
    amount=float,
    rest=float,
    unit_cost=float,
    aim=float,
    price=float,
    mode=np.int32,
    count=np.int32,
)
ERRAND = record(
    mark=int,
    market=np.int32,
    lane=np.int32,
    rank=np.int32,
)
# deadline, budget: what its vans leave to the trucks, in time and of its `limit`.
# release, spent: what the plan last assessed takes of those. hint: the last chosen plan's release.
MARKET = record(
    service=float,
    transfer=float,
    handling=float,
    limit=float,
    deadline=float,
    budget=float,
    release=float,
    spent=float,
    hint=float,
    least=np.int32,
    served=np.int32,
    walked=np.int32,
    short=np.int32,
)
# kind: the first fleet of its type, which keeps the count of that type's trucks.
TRUCK = record(
    capacity=float,
    fixed=float,
    per_km=float,
    max_km=float,
    max_duration=float,
    count=float,
    total=float,
    home=np.int32,
    mode=np.int32,
    kind=np.int32,
    used=np.int32,
    type_used=np.int32,
)
# per_*: the fault of one minute, km, unit or cost too many. fairness: a factor on the faults of
# balance and rationality. weight: the price of a fault. slack: the share by which loads may be
# over. leniency: how often those two are lax. handled: the handling cost as a walk has moved it.
# ambition: the share of the spells that aim at fewer loads. pressure, spell: the present one's toll
# on a unit, and its iterations left. rounds: of improvement, in the next link.
# whim: how often guidance is mostly noise.
STATE = record(
    horizon=float,
    per_minute=float,
    per_km=float,
    per_unit=float,
    per_cost=float,
    fairness=float,
    weight=float,
    slack=float,
    leniency=float,
    floor=float,
    handled=float,
    ambition=float,
    pressure=float,
    noise_share=float,
    stamp=int,
    work=int,
    rounds=np.int32,
    guided=np.int32,
    spell=np.int32,
)
TRIAL, DRAFT, CHOSEN, LAST = range(4)


class Markets(NamedTuple):
    state: Array
    markets: Array
    lanes: Array
    errands: Array
    trucks: Array
    km: Array  # [fleet, from, to]
    minutes: Array  # [fleet, from, to, span]
    changes: Array
    supply: Array  # [customer, market, lane into it]
    terms: Array  # the lead's, before any guidance
    base: Array  # by customer: the market that the lanes' amounts count it at
    guided: Array  # the customers whose terms the last guidance changed
    waiting: Array  # the loads to insert
    plans: Array  # [TRIAL to LAST, cell]
    patterns: Array  # [shelf, lane]: the counts of loads that a shelf's plans are for
    shelves: Array  # [shelf, slot, cell]
    used: Array  # [shelf, slot]: when a plan was last chosen, or 0 if there is none
    choices: Array  # the plan that goes with the vans' routes
