"""Space–time networks: a blueprint of places and moves, expanded over time."""
