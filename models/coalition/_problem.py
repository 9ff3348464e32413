"""The coalition problem, as the engine sees it. The solvers are imported when first used."""

from spacetime._problem import Panel, Problem, lazily
from spacetime.models.coalition._check import check
from spacetime.models.coalition._rules import RULES
from spacetime.models.coalition._tables import tables

PROBLEM = Problem(
    name="coalition",
    rules=RULES,
    obstacles=lazily(__package__, "_period.obstacles"),
    blueprint=lazily(__package__, "_flows.blueprint"),
    flows=lazily(__package__, "_flows.add_goods"),
    horizon=lazily(__package__, "_flows.add_horizon"),
    methods={
        "alns": lazily(__package__, "_search.alns"),
        "memetic": lazily(__package__, "_memetic.memetic"),
    },
    limits=lazily(__package__, "_limits.limits"),
    check=check,
    tables=tables,
    panels=(
        Panel(
            "centres",
            "Centres",
            "Each centre's orders, the vans of its busiest period, and what it spends before any "
            "sharing. The semi-trailer is no one centre's.",
            bars=("cost",),
        ),
    ),
)
