"""The two-echelon problem, and its methods. Each is imported when first used."""

from spacetime._case.registry import lazily
from spacetime._routing.problem import Problem

PROBLEM = Problem(
    obstacles=lazily(__package__, "_period.obstacles"),
    methods={"alns": lazily(__package__, "_search.method.alns")},
    matrix_sets=0,
)
