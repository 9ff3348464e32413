"""The problem `multi_depot` for the adaptive large neighbourhood search."""
