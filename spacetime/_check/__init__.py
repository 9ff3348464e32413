"""The checker. It imports nothing from the solvers."""
