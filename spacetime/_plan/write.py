"""Write plan.json."""

from __future__ import annotations

import json
import math
import re
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from spacetime._plan.plan import Plan
from spacetime._plan.route import Route, Stop, reloads

# The newest format. A plan is saved in the oldest one that can hold it.
FORMAT = 2
HEAD = ("problem", "method", "solver", "seconds", "seed", "interrupted", "status", "cost", "bound")
# A table's name becomes a file's.
TABLE_NAME = re.compile(r"[a-z_]{1,100}")


def as_json(plan: Plan) -> str:
    """Return JSON with a line for each route and each table, so that people can read it too."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False, allow_nan=False, default=_fields)

    def block(lines: list[str]) -> str:
        return "\n  " + ",\n  ".join(lines) + "\n " if lines else ""

    head = {
        "format": _oldest_format(plan),
        **{key: getattr(plan, key) for key in (*HEAD, "reasons")},
    }
    routes = block([text(route) for route in plan.routes])
    tables = block([f"{text(name)}: {text(_columns(t))}" for name, t in plan.tables.items()])
    lines = [f"{text(key)}: {text(value)}" for key, value in head.items()]
    lines += [f'"routes": [{routes}]', f'"tables": {{{tables}}}']
    return "{\n " + ",\n ".join(lines) + "\n}\n"


def _fields(part: Route | Stop) -> dict[str, Any]:
    return {field.name: getattr(part, field.name) for field in fields(part)}


def _oldest_format(plan: Plan) -> int:
    """Return 2 if the plan's case needs format 2, or if the plan itself shows one of its rules."""
    costs = plan.costs.reindex(columns=["stage", "wage_cost", "co2_cost"])
    is_new = (
        any(map(reloads, plan.routes))
        or costs["stage"].isin(["opening", "skipping"]).any()
        or costs[["wage_cost", "co2_cost"]].fillna(0).to_numpy().any()
        or plan.orders.reindex(columns=["skipped"]).eq(True).any(axis=None)
    )
    return max(2 if is_new else 1, plan._format, plan.case._data().format if plan.case else 1)


def _columns(table: pd.DataFrame) -> dict[Any, list[Any]]:
    """Return a table's columns, with None for what JSON has no number for."""
    columns = {name: cells.tolist() for name, cells in table.items()}
    for name, cells in table.items():
        for row in np.flatnonzero(cells.isna() | cells.isin([-math.inf, math.inf])):
            columns[name][row] = None
    return columns
