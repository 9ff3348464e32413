"""The lower bound from routes on HiGHS, against the best known cost or the search's plan.

yizhuang     568 stores in 10 periods.
multi_depot  Cordeau's files p01 to p07.
ortec        The ORTEC file with 202 customers.
two_echelon  Set 6.
built        A built case of markets, hubs, coalition and two_echelon, and 1,000 customers.
"""

from __future__ import annotations

import time
from collections.abc import Iterator
from pathlib import Path

import pandas as pd
from common import best_known, parser, print_table, yizhuang

import spacetime as st

SECONDS = {"yizhuang": 120, "multi_depot": 60, "ortec": 120, "two_echelon": 60, "built": 60}
_FILES = {"multi_depot": "multi-depot/p0[1-7].txt", "two_echelon": "two-echelon/Set6_*.dat"}


def cases(group: str, data: Path) -> Iterator[tuple[str, st.Case, float | None]]:
    """Yield each case of a group with its name, and its best known cost if it has one."""
    if group == "yizhuang":
        yield "Yizhuang", yizhuang(data), None
    elif group == "ortec":
        known = pd.read_csv(data / "vrplib" / "best-known.csv", index_col=0)
        for path in sorted(data.glob("vrplib/ORTEC/*.txt")):
            yield "ORTEC", st.read_case(path), float(known.loc[path.stem].iloc[-1])
    elif group == "built":
        yield "markets-60", st.build_markets(customers=60, seed=1), None
        yield "hubs", st.build_hubs(seed=1), None
        yield "coalition-60", st.build_coalition(customers=60, centres=3, seed=1), None
        yield "two_echelon-200", st.build_two_echelon(customers=200), None
        yield "markets-1000", st.build_markets(markets=6, customers=1000, seed=1), None
    else:
        for path in sorted(data.glob(_FILES[group])):
            yield path.stem, st.read_case(path), best_known(data)[path]


def main() -> None:
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=SECONDS, default=list(SECONDS))
    options.add_argument("--cases", nargs="+", help="only the cases with these names")
    options.add_argument("--seconds", type=float, help="the time limit of each bound")
    options.add_argument("--threads", type=int, default=1)
    options.add_argument("--iterations", type=int, default=10_000, help="of the search")
    given = options.parse_args()

    def rows() -> Iterator[list[object]]:
        for group in given.only:
            for name, case, cost in cases(group, given.data):
                if given.cases and name not in given.cases:
                    continue
                if cost is None:
                    cost = st.solve(
                        case, method="alns", iterations=given.iterations, threads=1, progress=False
                    ).cost
                started = time.process_time()
                bound = st.lower_bound(
                    case,
                    time_limit=given.seconds or SECONDS[group],
                    solver="highs",
                    threads=given.threads,
                    progress=False,
                )
                figures = [f"{cost:,.1f}", f"{1 - bound / cost:.1%}"] if cost else ["", ""]
                yield [name, f"{time.process_time() - started:.0f}", f"{bound:,.1f}", *figures]

    print_table("Lower bounds", ["Case", "CPU seconds", "Bound", "Cost", "Gap"], rows())


if __name__ == "__main__":
    main()
