"""Studies: many runs from one description, and their comparison."""
