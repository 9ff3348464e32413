"""Minimum-cost flow over time, on the roads."""
