"""What rush hours cost the search in speed, on Yizhuang. The target is a factor of two at most."""

from __future__ import annotations

import statistics
import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from common import parser, print_table, yizhuang

import spacetime as st


def waves(minutes: int) -> pd.DataFrame:
    """Return speeds that change all day, so that no period is spared."""
    starts = range(0, 1440, 2 * minutes)
    times = {
        name: [f"{(start + k) // 60}:{(start + k) % 60:02}" for start in starts]
        for name, k in (("start", 0), ("end", minutes))
    }
    return pd.DataFrame(times).assign(factor=0.8)


def profiles(roads: st.RoadNetwork) -> dict[str, pd.DataFrame | None]:
    peaks = pd.DataFrame({"start": ["7:30", "17:00"], "end": ["9:00", "19:00"], "factor": 0.6})
    half = roads.links[["link"]].sample(frac=0.5, random_state=1)
    return {
        "None": None,
        "Two peaks a day": peaks,
        "A change every hour": waves(60),
        "A change every hour, on half of the links": half.merge(waves(60), how="cross"),
        "A change every 15 minutes": waves(15),
    }


def measure(
    data: Path, iterations: int, repeats: int, longest: float | None
) -> Iterator[list[str]]:
    """Take turns, so that a slow spell of the machine falls on all alike."""
    cases, setup, seconds, plans = {}, {}, {}, {}
    st.solve(yizhuang(data), method="alns", iterations=1, threads=1)
    for name, table in profiles(yizhuang(data).network).items():
        cases[name] = case = yizhuang(data)
        case.clock_start, case.network = "7:00", case.network.with_speed_profiles(table)
        if longest is not None:
            vans = case.vehicles["stage"] != "transport"
            case.vehicles.loc[vans, "max_duration"] = longest
        started = time.perf_counter()
        st.solve(case, method="alns", iterations=1, threads=1, diagnose=False)
        setup[name], seconds[name] = time.perf_counter() - started, []
    for seed in range(repeats):
        for name, case in cases.items():
            plans[name] = plan = st.solve(
                case, method="alns", iterations=iterations, seed=seed, threads=1, diagnose=False
            )
            seconds[name].append(plan.seconds)
    usual = statistics.median(seconds["None"])
    for name, plan in plans.items():
        own, cost = statistics.median(seconds[name]), f"{plan.cost:,.0f}" if plan.cost else "none"
        yield [name, f"{setup[name]:.1f}", f"{own:.1f}", f"{own / usual:.2f}", cost]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--iterations", type=int, default=10_000, help="for each period")
    options.add_argument("--repeats", type=int, default=3)
    options.add_argument("--max-duration", type=float, help="a limit for the vans, in minutes")
    chosen = options.parse_args()
    limited = (
        f", with vans' routes of up to {chosen.max_duration:g} minutes"
        if chosen.max_duration
        else ""
    )
    print_table(
        f"Yizhuang, {chosen.iterations:,} iterations a period on one thread{limited}",
        ["Speed profiles", "First plan, s", "Solve, s", "Against none", "Last cost"],
        measure(chosen.data, chosen.iterations, chosen.repeats, chosen.max_duration),
    )
