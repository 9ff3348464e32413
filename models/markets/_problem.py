"""The markets' problem, and its methods. Each is imported when first used."""

from spacetime._case.registry import lazily
from spacetime._routing.problem import Problem

PROBLEM = Problem(
    obstacles=lazily(__package__, "_period.obstacles"),
    methods={
        name: lazily(__package__, f"_methods.{name}")
        for name in ("exact", "alns", "ti", "sequential")
    },
)
