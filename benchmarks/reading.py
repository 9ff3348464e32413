"""Reading a large case of each problem, and a large travel table in each of its forms.

Every order has a customer of its own. The faulty case is the same with every destination misspelt.
"""

from __future__ import annotations

import contextlib
import resource
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from common import ROOT, parser, peak, peak_mb, print_table

import spacetime as st


def enlarged(small: st.Case, size: int) -> dict[str, pd.DataFrame]:
    rng, names = np.random.default_rng(1), [f"customer-{k}" for k in range(size)]
    x, y = rng.uniform(0, 40, (2, size)).round(4)
    customers = pd.DataFrame({"site": names, "role": small.sites["role"].iloc[-1], "x": x, "y": y})
    orders = small.orders.sample(size, replace=True, random_state=1)
    return {
        "sites": pd.concat([small.sites, customers]),
        "orders": orders.assign(order=[f"order-{k}" for k in range(size)], destination=names),
    }


def seconds(folder: Path) -> float:
    started = time.process_time()
    st.read_case(folder)
    return time.process_time() - started


def read_orders(size: int, problem: str) -> tuple[float, float]:
    """Return the CPU seconds of reading a case, and of refusing the faulty one."""
    small = st.read_case(ROOT / "tests" / "cases" / f"{problem}-1")
    with tempfile.TemporaryDirectory() as name:
        folder, tables = Path(name), enlarged(small, size)
        small.save(folder)
        for table, frame in tables.items():
            frame.to_csv(folder / f"{table}.csv", index=False)
        clean = seconds(folder)
        tables["orders"]["destination"] += "x"
        tables["orders"].to_csv(folder / "orders.csv", index=False)
        started = time.process_time()
        with contextlib.suppress(st.InputError):
            st.read_case(folder)
        return clean, time.process_time() - started


def orders(size: int) -> Iterator[list[str]]:
    for problem in ("multimodal", "markets", "hubs", "coalition"):
        (clean, faulty), _, memory = peak(partial(read_orders, size), problem)
        yield [problem, f"{clean:.1f}", f"{faulty:.1f}", f"{memory:,.0f}"]


def write_travel(size: int, form: str, decimals: int | None, folder: Path) -> None:
    """Write a case whose travel table is in `form`, "matrices" or "long"."""
    rng, ids = np.random.default_rng(1), ["depot", *(f"customer-{k}" for k in range(1, size))]
    sites = pd.DataFrame({"site": ids, "role": ["depot", *["customer"] * (size - 1)]})
    orders = pd.DataFrame({"order": ids[1:], "destination": ids[1:], "quantity": 1})
    vehicles = pd.DataFrame([{"vehicle": "van", "stage": "delivery", "speed": 30}])
    km = rng.uniform(1, 40, (size, size)) * (1 - np.eye(size))
    figures = {"km": km, "minutes": km * rng.uniform(1.5, 3, km.shape)}
    if decimals is not None:
        figures = {name: values.round(decimals) for name, values in figures.items()}
    if form == "long":
        ends = {"origin": np.repeat(ids, size), "destination": np.tile(ids, size)}
        figures = {"travel": pd.DataFrame(ends | {n: v.ravel() for n, v in figures.items()})}
    st.Case("multi_depot", sites=sites, orders=orders, vehicles=vehicles, **figures).save(folder)


def read_travel(folder: Path) -> list[str]:
    started = time.process_time()
    case = st.read_case(folder)
    read, memory = time.process_time(), peak_mb(resource.getrusage(resource.RUSAGE_SELF))
    case.save(folder / "copy")
    return [f"{read - started:.1f}", f"{memory:,.0f}", f"{time.process_time() - read:.1f}"]


def travel(size: int) -> Iterator[list[str]]:
    for name, form, decimals in (
        ("`km` and `minutes`, with two decimals", "matrices", 2),
        ("The same, with every digit", "matrices", None),
        (f"`travel`, {size**2:,} rows with two decimals", "long", 2),
    ):
        with tempfile.TemporaryDirectory() as folder:
            # A child starts with its parent's peak, so this process holds no table itself.
            peak(partial(write_travel, size, form, decimals), Path(folder))
            yield [name, *peak(read_travel, Path(folder))[0]]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--orders", type=int, default=200_000)
    options.add_argument("--sites", type=int, default=2000, help="of the travel table")
    chosen = options.parse_args()
    print_table(
        f"A case of {chosen.orders:,} orders, each with a customer of its own",
        ["Problem", "Reading, CPU s", "With a fault in every order, CPU s", "Peak MB"],
        orders(chosen.orders),
    )
    print_table(
        f"A travel table of {chosen.sites:,} sites",
        ["Form", "Reading, CPU s", "Peak MB", "Saving, CPU s"],
        travel(chosen.sites),
    )
