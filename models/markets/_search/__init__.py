"""The problem `markets` for the adaptive large neighbourhood search."""
