"""Write a plan's folder: plan.json, its tables and its report."""

from __future__ import annotations

import json
from collections.abc import Iterable
from pathlib import Path

from spacetime._base.errors import InputError
from spacetime._base.tables import refuse_file, write_table, write_text
from spacetime._base.tables.write import refuse_inputs, remove, together
from spacetime._plan.plan import Plan
from spacetime._plan.write import TABLE_NAME, as_json

_USUAL_TABLES = ("costs", "orders", "stops", "link_loads")


def check_plan_folder(folder: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any search, a folder where a plan would replace the user's own files."""
    refuse_file(folder)
    if folder.is_dir():
        with together(folder):
            refuse_inputs(_replaceable(folder, _USUAL_TABLES), inputs)


def write_plan(plan: Plan, folder: Path, *, report: bool) -> None:
    tables = {**plan.tables, "stops": plan.stops}
    if report and plan.routes and plan.case is not None and plan.case.network is not None:
        tables["link_loads"] = plan.link_loads
    if wrong := [name for name in tables if not TABLE_NAME.fullmatch(name)]:
        raise InputError(f'"{wrong[0]}" is not the name of a table; use only a to z and _')
    page = None
    if report and plan.case is not None:
        from spacetime._output.report.page import render

        page = render(plan.case, plan)
    with together(folder):
        # An earlier plan's tables and report would contradict this one if they stayed.
        for file in _replaceable(folder, tables):
            if file.name != "plan.json":
                remove(file)
        for name, table in tables.items():
            write_table(table, folder / f"{name}.csv")
        if page is not None:
            write_text(folder / "report.html", page)
        write_text(folder / "plan.json", as_json(plan))


def _replaceable(folder: Path, tables: Iterable[str]) -> list[Path]:
    """Return the files of the folder's plan. Refuse a folder where others are in the way."""
    if (folder / "case.toml").exists():
        raise InputError(
            f"{folder}: holds a case, whose orders.csv the plan's would replace; "
            f"choose another folder, such as {folder / 'out'}"
        )
    wanted = _files(tables)
    earlier = _earlier_files(folder / "plan.json", wanted)
    for name in wanted:
        if name not in earlier and (folder / name).exists():
            raise InputError(
                f"{folder / name}: exists, and belongs to no plan; choose another folder"
            )
    return [folder / name for name in earlier]


def _earlier_files(file: Path, wanted: list[str]) -> list[str]:
    if not file.is_file():
        return []
    try:
        content = json.loads(file.read_bytes())
    except (ValueError, RecursionError):
        # A damaged plan no longer lists its tables, and solving again must mend it.
        return wanted
    if not isinstance(content, dict) or not {"problem", "status"} <= content.keys():
        return []
    listed = content["tables"] if isinstance(content.get("tables"), dict) else ()
    return _files([*filter(TABLE_NAME.fullmatch, listed), "stops", "link_loads"])


def _files(tables: Iterable[str]) -> list[str]:
    return [*(f"{name}.csv" for name in tables), "report.html", "plan.json"]
