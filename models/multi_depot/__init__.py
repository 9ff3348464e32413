"""The multi-depot vehicle routing problem, with or without windows."""
