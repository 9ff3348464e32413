"""
Plan for the rush hours
=======================

Plan a city's day with and without rush hours. The checker shows which legs of the plan for empty
roads cannot be driven in time.

Run it as::

    python examples/rush_hour.py yizhuang/

Any road network will do. Without one, the example uses a synthetic city.
"""

import sys

import pandas as pd

import spacetime as st

if len(sys.argv) > 1:
    roads, stores, iterations = st.read_network(sys.argv[1]), 280, 10_000
else:
    print("No road network was given, so the city is synthetic.")
    roads, stores, iterations = st.synthetic_city("radial", seed=1), 40, 300

# Five periods of three hours, from 7:00 to 22:00.
case = st.build_city(roads, stores=stores, periods=5, seed=1)
case.clock_start = "7:00"
search = {"method": "alns", "iterations": iterations, "seed": 1}
blind = st.solve(case, **search)

peaks = pd.DataFrame({"start": ["7:30", "17:00"], "end": ["9:00", "19:00"], "factor": 0.6})
case.network = roads.with_speed_profiles(peaks)
aware = st.solve(case, **search)

too_fast = [v for v in st.check(case, blind).violations if v.rule == "travel"]
print(f"Planned for empty roads, {len(too_fast)} legs cannot be driven in time, such as:")
print(too_fast[0])


def by_period(plan: st.Plan) -> pd.DataFrame:
    routes = plan.stops.groupby(["period", "route"])
    hours = (routes["arrive"].max() - routes["depart"].min()) / 60
    table = plan.costs.groupby("period")[["cost", "routes"]].sum()
    return table.assign(
        hours=hours.groupby("period").sum(),
        delivered=plan.orders.groupby("period")["delivered"].mean(),
    )


print(pd.concat({"empty roads": by_period(blind), "rush hours": by_period(aware)}, axis=1).round(1))
