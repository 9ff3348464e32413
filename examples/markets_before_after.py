"""
Which market gains by sharing?
==============================

Compare each wholesale market's cost alone with its cost when deliveries are shared, as in section
5.4.1 of Li et al.
"""

import spacetime as st

case = st.build_markets(customers=30, seed=1)
plan = st.solve(case, method="alns", iterations=3000, threads=1)
print(plan.tables["markets"].round(2).to_string(index=False))
print(plan.tables["workload"].round(2).to_string(index=False))
