"""Time the reading of a large case of each problem: python benchmarks/reading.py [ORDERS]

Every order has a customer of its own. `spoilt` is the same case with every destination misspelt.

`python benchmarks/reading.py travel` reads and saves a travel table of 2,000 sites in each of its
forms. The time includes the imports, and the memory is that of the whole process.
"""

import contextlib
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import spacetime as st

CASES = Path(__file__).resolve().parents[1] / "tests" / "cases"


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


def main(size: int) -> None:
    print("problem     CPU s  spoilt  peak MB")
    for problem in ("multimodal", "markets", "hubs", "coalition"):
        small = st.read_case(CASES / f"{problem}-1")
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
            spoilt = time.process_time() - started
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{problem:<10} {clean:6.1f}  {spoilt:6.1f}  {peak:7.0f}")


def write_travel(folder: Path, form: str, decimals: int | None, size: int = 2000) -> None:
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


def read_travel(folder: Path) -> None:
    started = time.process_time()
    case = st.read_case(folder)
    reading = time.process_time() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    case.save(folder / "copy")
    print(f"{reading:8.1f}  {peak:7.0f}  {time.process_time() - started - reading:8.1f}")


def travel() -> None:
    print("\nform      decimals  read CPU s  peak MB  save CPU s")
    for form, decimals in (("matrices", 2), ("matrices", None), ("long", 2)):
        folder = tempfile.mkdtemp()
        try:
            # A child starts with its parent's peak, so this process holds no table itself.
            subprocess.run(
                [sys.executable, __file__, "write", folder, form, str(decimals)], check=True
            )
            print(f"{form:<9} {decimals or 'all':>8}    ", end="", flush=True)
            subprocess.run([sys.executable, __file__, "read", folder], check=True)
        finally:
            shutil.rmtree(folder)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", folder, form, decimals]:
            write_travel(Path(folder), form, None if decimals == "None" else int(decimals))
        case ["read", folder]:
            read_travel(Path(folder))
        case ["travel"]:
            travel()
        case arguments:
            main(int(arguments[0]) if arguments else 200_000)
