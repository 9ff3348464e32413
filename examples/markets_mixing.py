"""
Customers of several markets
============================

See how the saving depends on the share of customers who buy from one, two or three markets, as in
section 5.4.4 of Li et al.
"""

import spacetime as st

roads = st.synthetic_city("grid", nodes=100)
for mixing in ((1, 1, 1), (1, 4, 1), (1, 1, 4)):
    case = st.build_markets(roads, customers=24, seed=1, mixing=mixing)
    plan = st.solve(case, method="alns", iterations=2000, threads=1)
    alone = plan.tables["markets"]["cost_alone"].sum()
    print(
        f"{mixing}: {alone:7.2f} alone, {plan.cost:7.2f} together, {1 - plan.cost / alone:.0%} less"
    )
