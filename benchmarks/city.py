"""The whole command: first use, and Yizhuang with short searches and with ten times the stores."""

from __future__ import annotations

import argparse
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import chain
from pathlib import Path

from common import MEASURED, ROOT, add_every, command, parser, print_table, shown, solve_command

Rows = Iterator[list[object]]


def first_use(folder: Path, chosen: argparse.Namespace) -> None:
    tiny = ROOT / "tests" / "cases" / "multimodal-1"
    search = ["--method", "alns", "--iterations", 1000, "--threads", 1]
    commands = {
        "The tutorial's five orders": ["solve", ROOT / "examples" / "tutorial"],
        "`demo`": ["demo"],
        "ALNS on 4 stores, one thread": ["solve", tiny, *search],
    }

    def rows() -> Rows:
        for number, (name, words) in enumerate(list(commands.items())[:: chosen.every]):
            own = folder / str(number)
            uses = [command(*words, "--out", own / use, cache=own / "cache") for use in "12"]
            yield [name, *shown(*uses[0]), *shown(*uses[1])]

    header = ["Command", "First use, s", "Peak MB", "Second use, s", "Peak MB"]
    print_table("Whole commands, at first with nothing compiled", header, rows())


def built(case: Path, data: Path, stores: int) -> list[object]:
    size = ["--stores", stores, "--periods", 10, "--seed", 1]
    measured = command("build", "multimodal", "--network", data / "yizhuang", *size, "--out", case)
    return ["Build", "", "", "", "", *shown(*measured)]


def searches(case: Path, chosen: argparse.Namespace, short: list[tuple[int, int]]) -> Rows:
    """Yield a long search, and then each seed's with each of the `short` (seconds, threads)."""
    solve_command(case, "--iterations", 1)  # Compiles.
    runs = [(100, 1, 0), *((*run, seed) for run in short for seed in range(chosen.seeds))]
    reference = None
    for seconds, threads, seed in runs:
        limit = seconds * chosen.scale
        options = ["--time-limit", limit, "--threads", threads, "--seed", seed]
        plan, *measured = solve_command(case, *options)
        gap = f"{plan['cost'] / reference - 1:+.2%}" if reference else ""
        reference = reference or plan["cost"]
        cost = f"{plan['cost']:,.2f}"
        yield [f"Solve for {limit:g} s", threads, seed, cost, gap, *shown(*measured)]


def yizhuang(
    folder: Path, chosen: argparse.Namespace, stores: int, short: list[tuple[int, int]]
) -> None:
    case = folder / f"stores-{stores}"
    print_table(
        f"Yizhuang with {stores:,} stores",
        ["Run", "Threads", "Seed", "Cost", "Against the long search", *MEASURED],
        chain([built(case, chosen.data, stores)], searches(case, chosen, short)),
    )


def main() -> None:
    parts = {
        "first": first_use,
        "paper": partial(yizhuang, stores=568, short=[(10, 1), (2, 2)]),
        "large": partial(yizhuang, stores=5680, short=[]),
    }
    options = parser(__doc__)
    options.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    options.add_argument("--seeds", type=int, default=5)
    options.add_argument("--scale", type=float, default=1, help="a factor on all time limits")
    add_every(options)
    chosen = options.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in chosen.only:
            parts[name](Path(scratch), chosen)


if __name__ == "__main__":
    main()
