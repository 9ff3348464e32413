"""What the benchmark scripts share. They need Linux or macOS, for the memory of a process."""

from __future__ import annotations

import argparse
import compileall
import functools
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import spacetime as st

ROOT = Path(__file__).resolve().parents[1]
# The header of what `shown` returns.
MEASURED = ("Whole command, s", "Peak MB")
J = TypeVar("J")
T = TypeVar("T")


def parser(description: str | None) -> argparse.ArgumentParser:
    result = argparse.ArgumentParser(description=description)
    data = ROOT.parent / "shared" / "data"
    result.add_argument("--data", type=Path, default=data, help="the folder of public data")
    return result


def add_every(options: argparse.ArgumentParser) -> None:
    text = "take only every Nth case of a long list, from the first"
    options.add_argument("--every", type=int, default=1, metavar="N", help=text)


def best_known(data: Path) -> dict[Path, float]:
    table = pd.read_csv(data / "best-known.csv")
    return {data / file: cost for file, cost in zip(table["file"], table["cost"], strict=True)}


def yizhuang(data: Path) -> st.Case:
    return st.build_city(st.read_network(data / "yizhuang"), stores=568, periods=10, seed=1)


def side_by_side(run: Callable[[J], T], jobs: Iterable[J], workers: int) -> Iterator[T]:
    """Yield each job's result, in order. Compile first, or each worker will."""
    if workers == 1:
        yield from map(run, jobs)
        return
    with multiprocessing.get_context("spawn").Pool(workers) as pool:
        yield from pool.imap(run, jobs)


def peak(run: Callable[[J], T], job: J) -> tuple[T, float, float]:
    """Run a job in a new process. Return its result, its seconds and the peak memory in MB."""
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(_measured, (run, job))


def _measured(run: Callable[[J], T], job: J) -> tuple[T, float, float]:
    started = time.perf_counter()
    result = run(job)
    return result, time.perf_counter() - started, peak_mb(resource.getrusage(resource.RUSAGE_SELF))


def peak_mb(usage: resource.struct_rusage) -> float:
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def command(*words: object, cache: Path | None = None) -> tuple[float, float]:
    """Run `spacetime` with some arguments. Return its seconds and its peak memory in MB.

    `cache` is a folder for compiled kernels, in place of the usual one.
    """
    _write_bytecode()
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache)} if cache else None
    arguments, started = [sys.executable, "-m", "spacetime", *map(str, words)], time.perf_counter()
    child = subprocess.Popen(arguments, env=environment, stdout=sys.stderr)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - started, peak_mb(usage)


def solve_command(
    case: Path, *options: object, cache: Path | None = None
) -> tuple[dict[str, Any], float, float]:
    """Solve, check and report a case. Return plan.json, the seconds and the peak memory in MB."""
    with tempfile.TemporaryDirectory() as out:
        seconds, memory = command("solve", case, "--out", out, *options, cache=cache)
        return json.loads(Path(out, "plan.json").read_bytes()), seconds, memory


def shown(seconds: float, memory: float) -> list[str]:
    return [f"{seconds:.1f}", f"{memory:,.0f}"]


@functools.cache
def _write_bytecode() -> None:
    """An installed package comes with its bytecode, so no timed command should have to make it."""
    for folder in ("spacetime", "network", "models"):
        compileall.compile_dir(ROOT / folder, quiet=2)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured. run.py copies it to the docs."""
    print(f"\n{title}:\n")
    print("| " + " | ".join(header) + " |\n|" + "---|" * len(header), flush=True)
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
