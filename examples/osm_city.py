"""
Plan on OpenStreetMap roads
===========================

Build a city case on the roads of an OpenStreetMap extract, solve it, and write its report to out/.

Run it as::

    python examples/osm_city.py Helsinki.osm.pbf

Any extract will do. Without one, the example uses a synthetic city.
"""

import sys

import spacetime as st

if len(sys.argv) > 1:
    roads = st.read_network(sys.argv[1], profile="drive")
else:
    print("No .osm.pbf file was given, so the city is synthetic.")
    roads = st.synthetic_city("irregular", size_km=4, nodes=400, seed=1)
print(roads, roads.credit)
print(roads.links.groupby("road_class").agg({"km": "sum", "speed": "median"}).round(1))

case = st.build_city(roads, stores=40, periods=1, seed=1)
plan = st.solve(case, method="alns", iterations=2000, seed=1, threads=1)
plan.save("out")
case.save("out/case")
print(f"A {plan.status} plan of {len(plan.routes)} routes costs {plan.cost:,.2f}: out/report.html")
