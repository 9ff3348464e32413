"""The problem `hubs` for the adaptive large neighbourhood search."""
