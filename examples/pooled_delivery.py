"""
Pool the deliveries of all modes
================================

Compare each stage's cost when every mode has its own delivery vans, and when the modes share them.
This is Scenario I of Wang et al. (2024).
"""

import pandas as pd

import spacetime as st

case = st.build_city(st.synthetic_city("grid", seed=1), stores=80, periods=2, seed=1)
scenarios = {"by mode": case, "pooled": case.replace(options={"deliver_by_mode": False})}

costs = {}
for name, scenario in scenarios.items():
    plan = st.solve(scenario, method="alns", iterations=5000, seed=1, threads=1)
    costs[name] = plan.costs.groupby("stage", sort=False)["cost"].sum()

table = pd.DataFrame(costs)
table.loc["total"] = table.sum()
print(table.round(2))
