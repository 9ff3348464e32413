"""The five scenarios of Wang et al. on 24 Yizhuang cases: 120 runs, on two workers."""

from __future__ import annotations

import tempfile
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, add_every, parser, print_table

import spacetime as st

STUDY = ROOT / "examples" / "studies" / "yizhuang-scenarios.toml"
COLUMNS = {
    "pickup_cost": "Pickup",
    "transport_cost": "Transport",
    "delivery_cost": "Delivery",
    "cost": "Total",
    "delivery_vehicles": "Delivery vans",
    "delivery_time": "Mean delivery, min",
}


def study(data: Path, iterations: int, every: int, smoke: bool) -> st.Study:
    given = tomllib.loads(STUDY.read_text("utf-8"))
    del given["format"]
    given |= {"network": data / "yizhuang", "solve": {"iterations": iterations}}
    given["seeds"] = given["seeds"][::every]
    if smoke:
        given |= {"sweep": {"build.stores": [40]}, "seeds": [1], "solve": {"iterations": 50}}
    return st.Study(**given)


def scenarios(results: st.StudyResults) -> Iterator[list[str]]:
    means = [results.summary(column, by=[])["mean"] for column in COLUMNS]
    for row in results.summary(by=[]).itertuples():
        against = f"{row.difference_share:+.1%}" if row.pairs else ""
        yield [row.scenario, *(f"{mean[row.Index]:,.0f}" for mean in means), against]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--workers", type=int, default=2)
    options.add_argument("--iterations", type=int, default=10_000, help="for each period")
    options.add_argument("--smoke", action="store_true", help="five tiny runs, to try the script")
    add_every(options)
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        planned = study(chosen.data, chosen.iterations, chosen.every, chosen.smoke)
        checked = time.perf_counter()
        results = planned.run(scratch, workers=chosen.workers)
        ended, table = time.perf_counter(), results.table
    spans = (checked - started, table["seconds"].sum(), ended - started)
    print_table(
        f"The study on {chosen.workers} workers",
        ["Runs", "With a plan", "Building the cases, s", "All solves, s", "Wall time, s"],
        [[len(table), table["cost"].count(), *(f"{span:.0f}" for span in spans)]],
    )
    print_table(
        "Means over the cases",
        ["Scenario", *COLUMNS.values(), "Total against Basic"],
        scenarios(results),
    )
