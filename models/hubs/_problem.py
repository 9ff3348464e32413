"""The hubs problem, and its methods. Each is imported when first used."""

from functools import partial

from spacetime._case.registry import lazily
from spacetime._routing.problem import Problem

# The first three strategies plan the deliveries first. The others plan the collection first.
STRATEGIES = (
    "infinite",
    "balanced",
    "supplier_based",
    "not_full_truck",
    "full_truck",
    "customer_based",
)
_sequential = lazily(__package__, "_baselines.sequential.sequential")

PROBLEM = Problem(
    obstacles=lazily(__package__, "_limits.obstacles"),
    methods={
        "exact": lazily(__package__, "_exact.method.exact"),
        "alns": lazily(__package__, "_search.method.alns"),
        "sequential": partial(_sequential, STRATEGIES),
        **{f"sequential:{name}": partial(_sequential, [name]) for name in STRATEGIES},
    },
    matrix_sets=2,
)
