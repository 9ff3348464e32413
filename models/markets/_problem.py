"""The markets' problem, as the engine sees it. The solvers are imported when first used."""

from spacetime._problem import Panel, Problem, lazily
from spacetime.models.markets._check import check
from spacetime.models.markets._rules import RULES
from spacetime.models.markets._tables import tables

PROBLEM = Problem(
    name="markets",
    rules=RULES,
    obstacles=lazily(__package__, "_obstacles.obstacles"),
    blueprint=lazily(__package__, "_blueprint.blueprint"),
    flows=lazily(__package__, "_flows.add_goods"),
    methods={
        name: lazily(__package__, f"_methods.{name}")
        for name in ("exact", "alns", "ti", "sequential")
    },
    limits=lazily(__package__, "_limits.limits"),
    evidence=lazily(__package__, "_limits.evidence"),
    check=check,
    tables=tables,
    panels=(
        Panel(
            "markets",
            "Each market, alone and together",
            "Standalone says whether the cost alone is given, proved, or only the lowest that a "
            "search found. If it is not proved, the true saving may be smaller.",
            bars=("cost_alone", "cost"),
            shares=("saving_share",),
        ),
        Panel(
            "workload",
            "Customers and handling",
            "A market pays for its own trucks and vans, and for handling what it receives.",
            bars=("customers_alone", "customers"),
        ),
        Panel("consignments", "Consignments", "A row for each load.", bars=("quantity",)),
    ),
)
