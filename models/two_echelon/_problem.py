"""The two-echelon problem, as the engine sees it. The solvers are imported when first used."""

from spacetime._problem import Problem, lazily
from spacetime.models.two_echelon._check import check
from spacetime.models.two_echelon._rules import RULES
from spacetime.models.two_echelon._tables import tables

PROBLEM = Problem(
    name="two_echelon",
    rules=RULES,
    obstacles=lazily(__package__, "_period.obstacles"),
    blueprint=lazily(__package__, "_flows.blueprint"),
    flows=lazily(__package__, "_flows.add_goods"),
    methods={"alns": lazily(__package__, "_search.alns")},
    check=check,
    tables=tables,
    read_benchmark=lazily(__package__, "_dat.read"),
)
