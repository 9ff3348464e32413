"""Write a case folder."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomli_w

from spacetime._case.schema import COLUMNS, FORMAT
from spacetime._choice.logit import choice_to_toml
from spacetime.network._errors import InputError
from spacetime.network._tables import places_of, refuse_file, write_table, write_text

if TYPE_CHECKING:
    from spacetime._case.case import Case


def write_case(case: Case, folder: Path) -> None:
    refuse_file(folder)
    if (folder / "plan.json").exists():
        raise InputError(f"{folder}: holds a plan, whose tables this would replace; choose another")
    folder.mkdir(parents=True, exist_ok=True)
    written = {f"{name}.csv" for name in COLUMNS if getattr(case, name) is not None}
    for path, _ in places_of(folder, COLUMNS):
        if path.name not in written:
            raise InputError(
                f"{path}: would be read with the saved tables; move it, or choose another folder"
            )
    settings: dict[str, Any] = {"format": FORMAT, "problem": case.problem}
    for key in ("step", "periods", "period_length", "clock_start"):
        if (value := getattr(case, key)) is not None:
            settings[key] = int(value) if isinstance(value, float) and value % 1 == 0 else value
    if case.network is not None:
        case.network.save(folder / "network")
        settings["network"] = {"path": "network"}
    if options := {key: value for key, value in case.options.items() if value is not None}:
        settings[case.problem] = options
    if case.choice is not None:
        settings["choice"] = choice_to_toml(case.choice)
    for name in COLUMNS:
        if (frame := getattr(case, name)) is not None:
            write_table(frame, folder / f"{name}.csv")
    write_text(folder / "case.toml", tomli_w.dumps(settings))
