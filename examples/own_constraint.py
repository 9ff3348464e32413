"""
Add your own constraints
========================

Use the exact method to prove what it costs to keep vans off a street, and then to use only one van.
"""

import pandas as pd

import spacetime as st

places = {"west": (0, 0), "east": (12, 0), "a": (1, 3), "b": (3, 1), "c": (10, 2), "d": (11, -3)}
sites = pd.DataFrame(places, index=["x", "y"]).T.reset_index(names="site")
sites["role"] = ["depot"] * 2 + ["customer"] * 4
orders = pd.DataFrame({"order": list("1234"), "destination": list("abcd"), "quantity": 2})
van = {"vehicle": "van", "stage": "delivery", "capacity": 8, "speed": 30, "cost_per_km": 1}
case = st.Case("multi_depot", sites=sites, orders=orders, vehicles=pd.DataFrame([van]))

model = st.FlowModel(case)
legs = model.legs
print("As it is:", model.solve(threads=1))

street = legs["origin"].isin(["a", "b"]) & legs["destination"].isin(["a", "b"])
model.add_constraint(street, at_most=0)
print("Without the street from a to b:", model.solve(threads=1))

model.add_constraint(legs["first"], at_most=1)
print("And with one van:", model.solve(threads=1))
