"""The hubs problem, as the engine sees it. The solvers are imported when first used."""

from functools import partial

from spacetime._problem import Problem, lazily
from spacetime.models.hubs._check import check
from spacetime.models.hubs._rules import RULES
from spacetime.models.hubs._tables import PANELS, tables

# The first three plan the deliveries first, and the others the collection.
STRATEGIES = (
    "infinite",
    "balanced",
    "supplier_based",
    "not_full_truck",
    "full_truck",
    "customer_based",
)
_sequential = lazily(__package__, "_sequential.sequential")

PROBLEM = Problem(
    name="hubs",
    rules=RULES,
    obstacles=lazily(__package__, "_obstacles.obstacles"),
    blueprint=lazily(__package__, "_flows.blueprint"),
    flows=lazily(__package__, "_flows.add_goods"),
    methods={
        "exact": lazily(__package__, "_exact.exact"),
        "alns": lazily(__package__, "_search.alns"),
        "sequential": partial(_sequential, STRATEGIES),
        **{f"sequential:{name}": partial(_sequential, [name]) for name in STRATEGIES},
    },
    limits=lazily(__package__, "_limits.limits"),
    check=check,
    tables=tables,
    panels=PANELS,
)
