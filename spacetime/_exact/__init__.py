"""Exact solving: vehicles and goods as flows on the space–time network, in one sparse MILP."""
