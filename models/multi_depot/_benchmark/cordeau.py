"""Read Cordeau's multi-depot files: type 2, and type 6 with windows.

The first line is `type m n t`. Then come `t` lines of `duration capacity`, `n` customers and `t`
depots, each `id x y service demand frequency a`, with `a` visit patterns and any window after it.
"""

from __future__ import annotations

import re

import pandas as pd

from spacetime._base.errors import InputError
from spacetime._case.reading.benchmark import (
    SPEED,
    Benchmark,
    check_sites,
    check_window,
    lines_of,
    named,
    numbers,
)

_PLAIN, _WINDOWS = 2, 6
_FIRST_LINE = re.compile(r"\s*+([0-9]{1,30}[^\S\r\n]++){3}[0-9]{1,30}(?=[^\S\r\n]*+([\r\n]|$))")


def read(name: str, text: str) -> Benchmark | None:
    """Return what the text says, or None if it is not in this format."""
    if not (first := _FIRST_LINE.match(text)):
        return None
    kind, vans, count, depots = map(int, first[0].split())
    check_sites(name, count + depots)
    lines = [(where, line.split()) for where, line in lines_of(name, text)]
    if kind not in (_PLAIN, _WINDOWS):
        raise InputError(
            f"{lines[0][0]}: type {kind} is not read; only the multi-depot types 2 and 6 are"
        )
    if len(lines) != 1 + count + 2 * depots or not depots:
        raise InputError(
            f"{name}: {count} customers and {depots} depots take {1 + count + 2 * depots} lines, "
            f"with at least one depot, but there are {len(lines)}"
        )
    limits = [numbers(*line, "duration, capacity") for line in lines[1 : 1 + depots]]
    columns = ["x", "y", "service_time", "quantity", "deliver_from", "deliver_by"]
    rows = [_site(*line, kind, k < count) for k, line in enumerate(lines[1 + depots :])]
    table = pd.DataFrame(rows, columns=columns)
    customers, hours = table[:count], table[count:]
    if kind == _WINDOWS and (hours["deliver_from"].any() or hours["deliver_by"].nunique() > 1):
        raise InputError(
            f"{lines[-depots][0]}: all depots must open at 0 and close at the same time"
        )

    sites = pd.concat([hours, customers], ignore_index=True)[columns[:3]]
    sites.insert(0, "site", named("D", depots) + named("C", count))
    sites.insert(1, "role", ["depot"] * depots + ["customer"] * count)
    orders = pd.DataFrame({"order": named("o", count), "destination": named("C", count)})
    orders = orders.join(customers[columns[3 : 6 if kind == _WINDOWS else 4]])
    alike = all(limit == limits[0] for limit in limits)
    vehicles = [
        {
            "vehicle": "van" if alike else f"van_{depot}",
            "stage": "delivery",
            "start": "" if alike else depot,
            "count": vans,
            "capacity": capacity,
            "speed": SPEED,
            "cost_per_km": 1,
            "max_duration": duration or None,
        }
        for depot, (duration, capacity) in zip(
            named("D", depots), limits[: 1 if alike else None], strict=False
        )
    ]
    closing = float(hours["deliver_by"].iloc[0]) if kind == _WINDOWS else None
    tables = {"sites": sites, "orders": orders, "vehicles": pd.DataFrame(vehicles)}
    return Benchmark("Cordeau's", {"problem": "multi_depot", **tables, "period_length": closing})


def _site(where: str, words: list[str], kind: int, customer: bool) -> list[float]:
    head = numbers(where, words[:5], f"id, x, y, service time, {'demand' if customer else 'load'}")
    if kind == _PLAIN and not words[5:]:
        return [*head[1:], 0.0, 0.0]
    _, patterns = numbers(where, words[5:7], "frequency, number of patterns")
    if kind == _PLAIN:
        # The patterns are not used, but their count shows if a value before them is lost.
        if len(words) != 7 + patterns:
            raise InputError(
                f"{where}: with {patterns:g} visit patterns, expected {7 + patterns:g} values but "
                f"found {len(words)}; a file with windows has type 6"
            )
        return [*head[1:], 0.0, 0.0]
    opens, closes = numbers(where, words[7 + int(patterns) :], "window start, window end")
    check_window(where, opens, closes)
    return [*head[1:], opens, closes]
