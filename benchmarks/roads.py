"""Travel times between the sites of a large synthetic city. The target is 60 s and 2 GB.

With turn restrictions they may take 1.5 times as long as without.
"""

from __future__ import annotations

import time

import numpy as np
import pandas as pd
from common import parser, peak, print_table

import spacetime as st

# Between the side streets' 30 km/h and the arterials' 50, so the fastest path is not the shortest.
SPEED = 40
SIZE_KM = 60


def measure(job: tuple[str, int, int]) -> list[str]:
    kind, nodes, sites = job
    started = time.perf_counter()
    roads = st.synthetic_city(kind, size_km=SIZE_KM, nodes=nodes, seed=1)
    built = time.perf_counter()
    rng = np.random.default_rng(1)
    places = roads.nodes[["x", "y"]].sample(sites, random_state=1) + rng.normal(0, 0.02, (sites, 2))
    stops = roads.snap(places["x"], places["y"])["node"]
    km, minutes = roads.travel(stops, stops, speed=SPEED)
    done = time.perf_counter()
    assert np.isfinite(km).all()
    assert np.isfinite(minutes).all()
    sizes = (f"{size:,}" for size in (len(roads.nodes), len(roads.links), sites))
    return [kind, *sizes, f"{built - started:.1f}", f"{done - built:.1f}"]


def restricted(roads: st.RoadNetwork, share: float) -> st.RoadNetwork:
    """Ban a turn at a share of the junctions. A tenth of the bans have a via link."""
    links = roads.links[["link", "from_node", "to_node"]]

    def extended(paths: pd.DataFrame, column: str) -> pd.DataFrame:
        onward = links.set_axis([column, "node", "next"], axis=1)
        paths = paths.merge(onward, on="node").query("next != previous")
        paths = paths.sample(frac=1, random_state=1).drop_duplicates("node")
        return paths.assign(previous=paths["node"], node=paths["next"]).drop(columns="next")

    first = links.set_axis(["from_link", "previous", "node"], axis=1)
    turns = extended(first, "to_link").head(round(share * len(roads.nodes)))
    cut = len(turns) // 10
    longer = extended(turns[:cut].rename(columns={"to_link": "via_links"}), "to_link")
    bans = pd.concat([turns[cut:], longer])
    return roads.with_turn_restrictions(bans[["from_link", "via_links", "to_link"]])


def with_turns(kind: str, nodes: int, sites: int, share: float, repeats: int) -> list[str]:
    """Time the same travel without and with restrictions, in turns, and take the least of each."""
    free = st.synthetic_city(kind, size_km=SIZE_KM, nodes=nodes, seed=1)
    signed = restricted(free, share)
    places = free.nodes.sample(sites, random_state=1)
    stops = signed.snap(places["x"], places["y"])["node"]
    free.route(stops[0], stops[1])  # Compiles the search.
    seconds, minutes = np.zeros((repeats, 2)), np.zeros(2)
    for repeat, column in np.ndindex(seconds.shape):
        started = time.process_time()
        minutes[column] = (free, signed)[column].travel(stops, stops, speed=SPEED)[1].mean()
        seconds[repeat, column] = time.process_time() - started
    assert np.isfinite(minutes).all()
    without, within = seconds.min(axis=0)
    times = f"{without:.1f}", f"{within:.1f}", f"{within / without:.2f}"
    return [
        kind,
        f"{len(signed.turn_restrictions):,}",
        *times,
        f"{minutes[1] / minutes[0] - 1:+.1%}",
    ]


def row(kind: str, nodes: int, sites: int) -> list[str]:
    cells, seconds, memory = peak(measure, (kind, nodes, sites))
    return [*cells, f"{seconds:.1f}", f"{memory:.0f}"]


if __name__ == "__main__":
    options, kinds = parser(__doc__), ["grid", "radial", "irregular"]
    options.add_argument("--only", nargs="+", choices=kinds, default=kinds)
    options.add_argument("--nodes", type=int, default=200_000)
    options.add_argument("--sites", type=int, default=1000)
    options.add_argument("--table", choices=["travel", "turns"], help="by default, both")
    options.add_argument("--restricted", type=float, default=0.1, help="the share of junctions")
    options.add_argument("--repeats", type=int, default=2)
    chosen = options.parse_args()
    if chosen.table != "turns":
        print_table(
            f"Km and minutes between all sites at {SPEED} km/h, one thread",
            [
                "City",
                "Nodes",
                "Links",
                "Sites",
                "Build, s",
                "Snap and travel, s",
                "All, s",
                "Peak MB",
            ],
            (row(kind, chosen.nodes, chosen.sites) for kind in chosen.only),
        )
    if chosen.table != "travel":
        sizes = chosen.nodes, chosen.sites, chosen.restricted, chosen.repeats
        print_table(
            "The same with turn restrictions, in CPU seconds",
            ["City", "Restrictions", "Without, s", "With, s", "Ratio", "Mean trip"],
            (with_turns(kind, *sizes) for kind in chosen.only),
        )
