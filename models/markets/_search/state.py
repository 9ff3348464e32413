"""The arrays that the markets' kernels work on."""

from __future__ import annotations

from typing import NamedTuple

from spacetime._base.arrays import Array
from spacetime._search.state.records import record

# amount: its consignment, as `count` loads. All are `full`, but for one of the size `rest`.
# unit_cost: the least that hauling a unit can cost. aim, price: what guidance would bring the
# amount down to, and its toll on a unit.
LANE = record(f8="full amount rest unit_cost aim price", i4="mode count")
ERRAND = record(i8="mark", i4="market lane rank")
# deadline, budget: what its vans leave to the trucks, in time and of its `limit`.
# release, spent: what the plan last assessed takes of those. hint: the last chosen plan's release.
MARKET = record(
    f8="service transfer handling limit deadline budget release spent hint",
    i4="least served walked short",
)
# kind: the first fleet of its type, which keeps the count of that type's trucks.
TRUCK = record(
    f8="capacity fixed per_km max_km max_duration count total", i4="home mode kind used type_used"
)
# per_*: the fault of one minute, km, unit or cost too many. fairness: a factor on the faults of
# balance and rationality. weight: the price of a fault. slack: the share by which loads may be
# over. leniency: how often those two are lax. handled: the handling cost as a walk has moved it.
# ambition: the share of the spells that aim at fewer loads. pressure, spell: the present one's toll
# on a unit, and its iterations left. rounds: of improvement, in the next link.
# whim: how often guidance is mostly noise.
STATE = record(
    f8="horizon per_minute per_km per_unit per_cost fairness weight slack leniency floor handled "
    "ambition pressure whim",
    i8="stamp work",
    i4="rounds guided spell",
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
