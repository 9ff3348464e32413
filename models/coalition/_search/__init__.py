"""The problem `coalition` for the adaptive large neighbourhood search."""
