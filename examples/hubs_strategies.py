"""
Sequential or joint planning at hubs
====================================

Compare six strategies that plan collection and delivery one after the other with a search that
plans both together. Table 11 of Gu et al. (2022) compares the strategies.
"""

import pandas as pd

import spacetime as st

# The paper has eleven families here, with 64 cases of 30 or more customers in each.
FAMILIES, CUSTOMERS, ITERATIONS = ("suppliers_1", "customers_3", "uneven_supply"), 12, 12_000
limits = {"iterations": ITERATIONS, "search": st.SearchSettings(phases=20), "threads": 1}

costs = {}
for family in FAMILIES:
    case = st.build_hubs(family=family, customers=CUSTOMERS, seed=20)
    strategies = st.solve(case, method="sequential", **limits).tables["strategies"]
    costs[family] = strategies.set_index("strategy")["cost"]
    costs[family]["alns"] = st.solve(case, method="alns", **limits).cost

table = pd.DataFrame(costs)
print("Per cent above the cheapest plan")
print((100 * (table / table.min() - 1)).round(2))
