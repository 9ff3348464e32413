"""What the benchmark scripts share."""

from __future__ import annotations

import argparse
import platform
from collections.abc import Iterable, Sequence
from pathlib import Path

import pandas as pd

import spacetime as st

ROOT = Path(__file__).resolve().parents[1]


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    data = ROOT.parent / "shared" / "data"
    result.add_argument("--data", type=Path, default=data, help="the folder of public data")
    return result


def best_known(data: Path) -> dict[Path, float]:
    table = pd.read_csv(data / "best-known.csv")
    return {data / file: cost for file, cost in zip(table["file"], table["cost"], strict=True)}


def yizhuang(data: Path) -> st.Case:
    return st.build_city(st.read_network(data / "yizhuang"), stores=568, periods=10, seed=1)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n{title} ({platform.machine()}, Python {platform.python_version()})\n")
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
