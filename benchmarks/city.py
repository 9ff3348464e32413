"""The Yizhuang case from the command line: first use, 10 s against 100 s, and ten times the stores.

Needs Linux or macOS, for the memory of a child process.
"""

from __future__ import annotations

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from common import ROOT, parser, print_table


def command(folder: Path, *words: object) -> tuple[float, float]:
    """Run a command with a compile cache of its own. Return its seconds and peak memory in MB."""
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}
    arguments, started = [sys.executable, "-m", "spacetime", *map(str, words)], time.perf_counter()
    child = subprocess.Popen(
        arguments, env=environment, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(arguments)}")
    return time.perf_counter() - started, usage.ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )


def solved(folder: Path, case: Path, *options: object) -> tuple[float, float, float]:
    seconds, memory = command(
        folder, "solve", case, "--threads", 1, "--out", folder / "out", *options
    )
    command(folder, "check", case, folder / "out" / "plan.json")
    return json.loads((folder / "out" / "plan.json").read_bytes())["cost"], seconds, memory


def measure(folder: Path, data: Path, seeds: int, parts: list[str]) -> Iterator[list[object]]:
    tiny = ROOT / "tests" / "cases" / "multimodal-1"
    for use in ("First use", "Second use"):
        cost, seconds, memory = solved(folder, tiny, "--method", "alns", "--iterations", 1000)
        yield [f"{use}, 4 stores", "", f"{cost:,.2f}", "", f"{seconds:.1f}", f"{memory:.0f}"]
    for part, stores, runs in (
        ("paper", 568, [(100, 0)] + [(10, seed) for seed in range(seeds)]),
        ("large", 5680, [(100, 0)]),
    ):
        if part not in parts:
            continue
        case, size = folder / part, ["--stores", stores, "--periods", 10, "--seed", 1]
        seconds, memory = command(
            folder, "build", "multimodal", "--network", data / "yizhuang", *size, "--out", case
        )
        yield [f"Build, {stores:,} stores", "", "", "", f"{seconds:.1f}", f"{memory:.0f}"]
        reference = None
        for limit, seed in runs:
            cost, seconds, memory = solved(folder, case, "--time-limit", limit, "--seed", seed)
            gap = f"{cost / reference - 1:+.2%}" if reference else ""
            reference = reference or cost
            yield [
                f"Solve for {limit} s",
                seed,
                f"{cost:,.2f}",
                gap,
                f"{seconds:.1f}",
                f"{memory:.0f}",
            ]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument(
        "--only", nargs="+", choices=["paper", "large"], default=["paper", "large"]
    )
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        header = ["Run", "Seed", "Cost", "Against 100 s", "Whole command, s", "Peak MB"]
        print_table(
            "Yizhuang, one thread",
            header,
            measure(Path(scratch), chosen.data, chosen.seeds, chosen.only),
        )
