"""A study's folder.

Each plan, case and network in it is named by its key, and is either complete or absent.
"""

from __future__ import annotations

import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from spacetime._base.arguments import refuse_newer, whole
from spacetime._base.errors import InputError
from spacetime._base.tables import refuse_file, write_text
from spacetime._base.tables.swap import last_whole
from spacetime._base.tables.write import settle
from spacetime._case.write import write_case
from spacetime._plan.plan import Plan
from spacetime._study.runs import Inputs, on_roads

# The newest format of results. They take it only if a case does, which an older reader cannot open.
FORMAT = 2
INDEX = "results.json"
_OURS = ("results.csv", "summary.csv", "report.html", "plans", "cases", "networks")


def check_folder(folder: Path) -> None:
    """Refuse a folder where a study would replace anything but an earlier study's tables."""
    refuse_file(folder)
    settle(folder)
    if (folder / INDEX).exists():
        read_index(folder)
        return
    for name in ("case.toml", "plan.json", *_OURS):
        if (folder / name).exists():
            raise InputError(
                f"{folder / name}: exists, and belongs to no study; choose another folder"
            )


def read_index(folder: Path) -> dict[str, Any]:
    file = last_whole(folder / INDEX)
    if not file.is_file():
        raise InputError(f"{folder}: has no {INDEX}; give the folder that a study wrote")
    index = _read_json(file)
    if index.get("kind") != "spacetime study":
        raise InputError(f"{file}: is not the results of a study; choose another folder")
    check_format(str(file), index.get("format"), FORMAT)
    return index


def write_index(folder: Path, contents: dict[str, Any], version: int) -> None:
    _write_json(folder / INDEX, {"format": version, "kind": "spacetime study", **contents})


def check_format(where: str, found: Any, newest: int) -> None:
    refuse_newer(where, whole(f"{where}: format", found, least=1), newest)


def saved_measures(folder: Path, key: str) -> dict[str, Any] | None:
    """Return the cells of a finished run, or None if it is still to do."""
    run = folder / "plans" / key
    found: dict[str, Any] | None = _read_json(run / "run.json").get("measures")
    return found if _read_json(run / "plan.json") else None


def save_run(folder: Path, key: str, plan: Plan, measures: dict[str, Any], version: int) -> None:
    with _drafting(folder / "plans" / key) as draft:
        plan.save(draft, report=False)
        _write_json(draft / "run.json", {"format": version, "measures": measures})


def save_inputs(folder: Path, inputs: Inputs) -> None:
    """Save a case, which points to the one copy of its roads."""
    roads, case = folder / "networks" / inputs.roads_key, folder / "cases" / inputs.key
    if inputs.roads is not None and not roads.exists():
        with _drafting(roads) as draft:
            inputs.roads.save(draft)
    if not case.exists():
        with _drafting(case) as draft, on_roads(inputs.case, inputs.roads) as whole_case:
            write_case(whole_case, draft, network_path=f"../../networks/{inputs.roads_key}")


@contextmanager
def _drafting(folder: Path) -> Iterator[Path]:
    """Yield a folder to fill, which then takes its name in one step."""
    draft = folder.with_name(f".{folder.name}.tmp")
    shutil.rmtree(draft, ignore_errors=True)
    yield draft
    # Only a damaged run is ever saved again.
    shutil.rmtree(folder, ignore_errors=True)
    draft.rename(folder)


def _read_json(file: Path) -> dict[str, Any]:
    try:
        contents = json.loads(file.read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return contents if isinstance(contents, dict) else {}


def _write_json(file: Path, contents: dict[str, Any]) -> None:
    write_text(file, json.dumps(contents, ensure_ascii=False) + "\n")
