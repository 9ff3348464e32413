"""Pickup vans, scheduled lines of several modes, and delivery vans (Wang et al. 2024)."""
