"""Time the reading of a large case of each problem: python benchmarks/reading.py [ORDERS]

Every order has a customer of its own. `spoilt` is the same case with every destination misspelt.
"""

import contextlib
import resource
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


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200_000)
