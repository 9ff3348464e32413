"""
Share a coalition's cost
========================

Find which of three distribution centres should cooperate, and what each of them should pay.
"""

import spacetime as st

roads = st.synthetic_city("radial", size_km=40, nodes=100, seed=1)
case = st.build_coalition(roads, customers=24, centres=3, periods=2, seed=1)

# Few iterations keep the example quick. Leave them out for a real study.
analysis = st.analyse_coalitions(case, method="alns", iterations=2, workers=1)

print(analysis.scenarios.round(2).to_string(index=False), end="\n\n")
print(analysis.structure.round(2).to_string(index=False), end="\n\n")
print("The grand coalition's core is", "empty." if analysis.core_is_empty else "not empty.")
