"""
Wider time windows
==================

Widen the customers' time windows, with and without workload balance, as in section 5.4.2 of Li et
al.
"""

import spacetime as st

roads = st.synthetic_city("grid", nodes=100)
limits = {"method": "alns", "iterations": 2000, "threads": 1}
for scale in (1, 2, 4):
    case = st.build_markets(roads, customers=24, seed=1, window_scale=scale)
    balanced = st.solve(case, **limits)
    free = st.solve(case.replace(options={"balance": False}), warm_start=balanced, **limits)
    print(f"windows × {scale}: {balanced.cost:7.2f} with balance, {free.cost:7.2f} without")
