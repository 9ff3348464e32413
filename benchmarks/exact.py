"""The exact method: tiny cases, the sizes of Wang et al.'s Table 5, Yizhuang, and public files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from common import ROOT, best_known, parser, print_table

import spacetime as st


def table_5_case(stores: int, communities: int, periods: int, seed: int = 1) -> st.Case:
    """Build a case with the vehicles and times of section 3.1 of Wang et al. (2024).

    The paper gives no distances, windows, timetables or tastes for it. Those are ours.
    """
    rng = np.random.default_rng([seed, stores, communities])
    sites = [
        ("origin", "depot", 0, 5),
        ("A", "satellite", 12, 5),
        ("B", "satellite", 36, 5),
        ("end", "depot", 46, 5),
    ]
    sites += [(f"s{k}", "store", *rng.integers((2, 0), (11, 11))) for k in range(stores)]
    sites += [(f"c{k}", "community", *rng.integers((38, 0), (45, 11))) for k in range(communities)]
    orders = []
    for period in range(1, periods + 1):
        deadlines = rng.choice([80, 85, 90], communities)
        for store in range(stores):
            opens = rng.integers(5, 16)
            for community, pieces in enumerate(rng.integers(0, 4, communities)):
                name = f"o{len(orders) + 1}"
                row = (
                    name,
                    f"s{store}",
                    f"c{community}",
                    period,
                    pieces,
                    opens,
                    opens + 10,
                    deadlines[community],
                )
                orders += [row] * bool(pieces)
    # The paper prices minutes: 1, 0.6, 0.3 and 0.2 at 1, 2, 1.2 and 1 units of distance a minute.
    vehicles = [
        ("pickup_van", "pickup", "origin", None, 10, 60, 1, 1),
        ("delivery_van", "delivery", None, "end", 10, 60, 1, 1),
        ("rigid", "transport", None, None, 10, 120, 0.3, 2),
        ("trailer", "transport", None, None, None, 72, 0.25, 3),
        ("public", "transport", None, None, None, 60, 0.2, 0),
    ]
    services = [
        ("A", "B", mode, headway) for mode, headway in (("rigid", 2), ("trailer", 4), ("public", 8))
    ]

    def table(rows: list, columns: str) -> pd.DataFrame:
        return pd.DataFrame(rows, columns=columns.split())

    return st.Case(
        "multimodal",
        sites=table(sites, "site role x y").eval("transfer_time = 5 * (role == 'satellite')"),
        orders=table(
            orders, "order origin destination period quantity pickup_from pickup_by deliver_by"
        ),
        vehicles=table(vehicles, "vehicle stage start end capacity speed cost_per_km fixed_cost"),
        services=table(services, "origin destination vehicle headway"),
        choice=st.MixedLogit(
            {"cost": st.LogNormal(-2, 0.6, sign=-1), "time": st.LogNormal(-3, 0.8, sign=-1)},
            constants={"trailer": 1.0},
        ),
        step=1,
        periods=periods,
        period_length=90,
    )


def proved(case: st.Case, seconds: float, solver: str = "highs", **options: object) -> st.Plan:
    return st.solve(
        case,
        method="exact",
        solver=solver,
        time_limit=seconds,
        threads=1,
        progress=False,
        **options,
    )


def timed(plan: st.Plan) -> str:
    if plan.status == "optimal":
        return f"{plan.seconds:.1f}"
    return f"{1 - plan.bound / plan.cost:.1%} left" if plan.cost else plan.status


def tiny() -> Iterator[list[object]]:
    cases = ROOT / "tests" / "cases"
    optima = pd.read_csv(cases / "optima.csv").set_index("case")["optimum"]
    for folder in sorted(cases.glob("multimodal-*")):
        case = st.read_case(folder)
        plans = [proved(case, 30), proved(case, 30, "gurobi"), proved(case, 30, grid="full")]
        found = st.solve(case, method="alns", time_limit=2, threads=1)
        yield [
            folder.name,
            optima[folder.name],
            f"{plans[0].cost:.4f}",
            *map(timed, plans),
            f"{found.cost:.4f}",
        ]


def city() -> Iterator[list[object]]:
    """Prove the cases of reloading and of siting, with and without a first plan."""
    cases = ROOT / "tests" / "cases"
    optima = pd.read_csv(cases / "optima.csv").set_index("case")["optimum"]
    for folder in [*sorted(cases.glob("trips-*")), *sorted(cases.glob("siting-*"))]:
        case = st.read_case(folder)
        plans = [proved(case, 60), proved(case, 60, iterations=0)]
        try:
            on_gurobi = timed(proved(case, 60, "gurobi", iterations=0))
        except st.InputError:
            on_gurobi = "over the licence"
        yield [
            folder.name,
            optima[folder.name],
            f"{plans[1].cost:.3f}",
            *map(timed, plans),
            on_gurobi,
        ]


def table_5() -> Iterator[list[object]]:
    for size in ((2, 2), (4, 2), (6, 3)):
        cases = [table_5_case(*size, periods) for periods in range(1, 11)]
        plans = [proved(case, 120) for case in cases]
        found = [st.solve(case, method="alns", time_limit=2, threads=1) for case in cases]
        equal = sum(
            abs(one.cost - other.cost) < 1e-4 for one, other in zip(plans, found, strict=True)
        )
        count = sum(plan.status == "optimal" for plan in plans)
        slowest = max(plan.seconds for plan in plans)
        yield [
            "-".join(map(str, size)),
            f"{count} of 10",
            f"{plans[0].seconds:.1f}",
            f"{slowest:.1f}",
            f"{equal} of 10",
        ]


def files(data: Path, names: str, seconds: float) -> Iterator[list[object]]:
    for file, known in best_known(data).items():
        if re.search(names, file.name):
            plan = proved(st.read_case(file), seconds)
            yield [file.stem, f"{known:.2f}", f"{plan.cost:.2f}", f"{plan.bound:.2f}", timed(plan)]


def yizhuang(data: Path, seconds: float | None) -> Iterator[list[object]]:
    roads = st.read_network(data / "yizhuang")
    for stores, periods, communities, seeds, limit in (
        (20, 1, 7, 5, 120),
        (60, 10, 3, 3, 30),
        (30, 1, 7, 3, 60),
    ):
        for seed in range(1, seeds + 1):
            size = {"stores": stores, "periods": periods, "communities": communities}
            plan = proved(st.build_city(roads, **size, seed=seed), seconds or limit)
            figures = f"{plan.cost:,.2f}", f"{plan.bound:,.2f}", timed(plan)
            yield [*size.values(), seed, f"{seconds or limit:g}", *figures]


def cuts(data: Path) -> Iterator[list[object]]:
    """Switch off the cuts of the model of arcs."""
    on_arcs = mock.patch("spacetime._exact.routes.formulation.route_model_of", return_value=None)
    switches = {
        "capacity": mock.patch("spacetime._exact.proof.violated_cuts", return_value=[]),
        "fleet size": mock.patch("spacetime._exact.constraints.fleet_size"),
    }
    cases = {"Table 5, 6-3-10": table_5_case(6, 3, 10)}
    cases |= {file.stem: st.read_case(file) for file in list(best_known(data))[:2]}
    for name, case in cases.items():
        row = [name]
        for off in ([], ["capacity"], ["fleet size"]):
            with ExitStack() as patches:
                patches.enter_context(on_arcs)
                for switch in off:
                    patches.enter_context(switches[switch])
                row.append(timed(proved(case, 30)))
        yield row


if __name__ == "__main__":
    options = parser(__doc__)
    parts = ["tiny", "city", "table5", "yizhuang", "files", "larger", "cuts"]
    options.add_argument("--only", nargs="+", choices=parts, default=parts)
    options.add_argument("--seconds", type=float, help="another limit for Yizhuang and the files")
    chosen = options.parse_args()
    for warm_up in (table_5_case(2, 2, 1), st.read_case(next(iter(best_known(chosen.data))))):
        st.solve(warm_up, method="alns", iterations=1)
    data, header = chosen.data, "File, Best known, Cost, Bound, Seconds"
    short, long = chosen.seconds or 30, chosen.seconds or 60
    tables = {
        "tiny": (
            "The tiny cases",
            "Case, Optimum, Proved, HiGHS s, Gurobi s, Full grid s, ALNS in 2 s",
            tiny(),
        ),
        "city": (
            "The tiny cases with reloading, wages, volumes and siting",
            "Case, Optimum, Proved, HiGHS s, No first plan s, Gurobi with none s",
            city(),
        ),
        "table5": (
            "The sizes of Table 5, each with 1 to 10 periods. ALNS has 2 s",
            "Stores-communities, Proved, One period s, Slowest s, ALNS equal",
            table_5(),
        ),
        "yizhuang": (
            "Cases built on Yizhuang's roads, with two lines",
            "Stores, Periods, Communities, Seed, Limit s, Cost, Bound, Seconds",
            yizhuang(data, chosen.seconds),
        ),
        "files": (
            f"The two-echelon files with 21 customers, with a limit of {short:g} s",
            header,
            files(data, "E-n22", short),
        ),
        "larger": (
            f"Files with 32 and 50 customers, with a limit of {long:g} s",
            header,
            files(data, r"Set2a_E-n33-k4-s[12]-|^p0[12]\.", long),
        ),
        "cuts": (
            "The model of arcs alone, with cuts switched off and a limit of 30 s",
            "Case, All cuts s, No capacity cuts s, No fleet size s",
            cuts(data),
        ),
    }
    for part in chosen.only:
        title, header, rows = tables[part]
        print_table(title, header.split(", "), rows)
