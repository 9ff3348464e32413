"""Two-echelon city logistics on space–time networks."""

__version__ = "0.1.0"
