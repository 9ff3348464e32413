"""Write plan.json."""

from __future__ import annotations

import json
import math
import re
from dataclasses import asdict
from typing import Any

import pandas as pd

from spacetime._plan.plan import Plan

# The newest format. A plan is saved in the oldest one that can hold it.
FORMAT = 2
HEAD = ("problem", "method", "solver", "seconds", "seed", "interrupted", "status", "cost", "bound")
# A table's name becomes a file's.
TABLE_NAME = re.compile(r"[a-z_]{1,100}")


def as_json(plan: Plan) -> str:
    """Return JSON with a line for each route and each table, so that people can read it too."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False)

    def block(lines: list[str]) -> str:
        return "\n  " + ",\n  ".join(lines) + "\n " if lines else ""

    head = {"format": plan._format, **{key: getattr(plan, key) for key in (*HEAD, "reasons")}}
    routes = block([text(asdict(route)) for route in plan.routes])
    tables = block([f"{text(name)}: {text(_columns(t))}" for name, t in plan.tables.items()])
    lines = [f"{text(key)}: {text(value)}" for key, value in head.items()]
    lines += [f'"routes": [{routes}]', f'"tables": {{{tables}}}']
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def _columns(table: pd.DataFrame) -> dict[str, list[Any]]:
    """Return a table's columns, with None for what JSON has no number for."""
    return {
        name: [None if pd.isna(v) or v in (-math.inf, math.inf) else v for v in cells.tolist()]
        for name, cells in table.items()
    }
