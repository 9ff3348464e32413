"""Public transport from a GTFS feed."""
