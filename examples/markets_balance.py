"""
The price of workload balance
=============================

Vary the number of customers that a market may lose to the others, and see how the cost changes, as
in section 5.4.2 of Li et al.
"""

import spacetime as st

roads = st.synthetic_city("grid", nodes=100)
plan = None
# A plan for a strict rule is one for a laxer rule too, so each search starts from the last.
for loss in (8, 10, 12, 24):
    case = st.build_markets(roads, customers=24, seed=1, max_customer_loss=loss)
    start = plan if plan and plan.cost else None
    limits = {"iterations": 2000, "threads": 1, "diagnose": False}
    plan = st.solve(case, method="alns", warm_start=start, **limits)
    if plan.cost is None:
        print(f"g = {loss:2}: {plan.reasons[-1]}")
    else:
        served = plan.tables["workload"]["customers"].tolist()
        print(f"g = {loss:2}: cost {plan.cost:7.2f}, customers {served}")
