"""The multimodal problem, as the engine sees it. The solvers are imported when first used."""

from spacetime._problem import Problem, lazily
from spacetime.models.multimodal._check import check
from spacetime.models.multimodal._rules import RULES
from spacetime.models.multimodal._tables import tables

PROBLEM = Problem(
    name="multimodal",
    rules=RULES,
    obstacles=lazily(__package__, "_obstacles.obstacles"),
    blueprint=lazily(__package__, "_blueprint.blueprint"),
    flows=lazily(__package__, "_flows.add_goods"),
    methods={"alns": lazily(__package__, "_search.alns")},
    limits=lazily(__package__, "_limits.limits"),
    check=check,
    tables=tables,
)
