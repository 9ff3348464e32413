"""Sparse mixed-integer programs, and solving them with Gurobi or HiGHS."""
