"""The problems. Each is one package, and one line here."""

from spacetime._case.registry import register

register("multimodal", "spacetime.models.multimodal")
register("markets", "spacetime.models.markets")
register("hubs", "spacetime.models.hubs")
register("coalition", "spacetime.models.coalition")
register("two_echelon", "spacetime.models.two_echelon")
register("multi_depot", "spacetime.models.multi_depot")
