"""
The distance between markets
============================

Move the markets apart, and see whether they still gain by sharing deliveries, as in section 5.4.3
of Li et al.
"""

import spacetime as st

roads = st.synthetic_city("grid", nodes=100)
for spacing in (0.5, 1, 2, 4):
    case = st.build_markets(roads, customers=24, seed=1, spacing=spacing)
    plan = st.solve(case, method="alns", iterations=2000, threads=1, diagnose=False)
    if plan.cost is None:
        print(f"spacing × {spacing}: {plan.reasons[-1]}")
    else:
        alone = plan.tables["markets"]["cost_alone"].sum()
        print(f"spacing × {spacing}: {alone:7.2f} alone, {plan.cost:7.2f} together")
