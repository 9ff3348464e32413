"""
Isochrones and a truck ban
==========================

Measure how a rush hour shrinks the area within reach, and how a truck ban changes the km and CO2 of
a flow of goods.
"""

import pandas as pd

import spacetime as st

roads = st.synthetic_city("grid", size_km=8, nodes=200, seed=1)
west, centre, east = roads.snap([0, 4, 8], [4, 4, 4])["node"]

rush_hour = pd.DataFrame({"start": ["7:30"], "end": ["9:00"], "factor": [0.5]})
morning = st.expand(roads.with_speed_profiles(rush_hour), horizon=90, clock_start="7:00")
for clock, minute in (("7:00", 0), ("8:00", 60)):
    reach = morning.isochrones(centre, [5, 10], depart=minute)["within"].value_counts()
    crossing = morning.earliest_path(west, east, depart=minute)["arrive"].iloc[-1] - minute
    print(f"At {clock}: {reach[5]} junctions within 5 minutes, {crossing:.1f} minutes across")

demand = pd.DataFrame({"origin": [west], "destination": [east], "quantity": [600]})
vehicles = pd.DataFrame(
    {
        "vehicle": ["van", "truck"],
        "speed": [50, 40],
        "capacity": [10, 40],
        "cost_per_km": [1, 1.5],
        "cost_per_minute": [0.4, 0.5],
        "co2_per_km": [0.25, 0.8],
    }
)
choice = st.MixedLogit({"cost": st.LogNormal(-2.5, 0.6, sign=-1), "time": -0.1})
ban = roads.with_closure(zone=(2, 2, 6, 6), vehicles="truck")
for name, scenario in (("Open", roads), ("Truck ban", ban)):
    network = st.expand(scenario, horizon=45)
    flow = network.min_cost_flow(demand, vehicles=vehicles, capacity=600, choice=choice)
    print(f"\n{name}: {flow}")
    print(flow.link_loads.groupby("vehicle")[["vehicle_km", "co2"]].sum().round(1))
