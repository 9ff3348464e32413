"""The problem `two_echelon` for the adaptive large neighbourhood search."""
