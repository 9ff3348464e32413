"""Write a case folder."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd
import tomli_w

from spacetime._base.errors import InputError
from spacetime._base.tables import Folder, write_table, write_text
from spacetime._base.tables.write import together
from spacetime._case.reading.travel import by_vehicle
from spacetime._case.reading.travel_files import matrix_name, travel_names, write_matrix
from spacetime._case.schema import COLUMNS, MATRICES
from spacetime._choice.toml import choice_to_toml
from spacetime.network._read import read_network

if TYPE_CHECKING:
    from spacetime._case.case import Case
    from spacetime.network._roads import RoadNetwork


def write_case(case: Case, folder: Path, *, network_path: str | None = None) -> None:
    """With `network_path`, the case points to roads that are saved there, and has no copy."""
    data, names = case._data(), (*COLUMNS, "travel")
    tables = {name: frame for name in names if (frame := getattr(case, name)) is not None}
    matrices: dict[str, pd.DataFrame] = {
        matrix_name(figure, vehicle): matrix
        for figure in MATRICES
        for vehicle, matrix in by_vehicle(getattr(case, figure)).items()
    }
    travel = travel_names(data.vehicles.ids) if data.format > 1 else []
    with together(folder):
        _check_folder(folder, {f"{name}.csv" for name in (*tables, *matrices)}, travel)
        own_copy = network_path is None
        if (
            own_copy
            and case.network is not None
            and not _is_there(case.network, folder / "network")
        ):
            with together(folder / "network"):
                case.network.save(folder / "network")
        for name, frame in tables.items():
            write_table(frame, folder / f"{name}.csv")
        for name, matrix in matrices.items():
            write_matrix(matrix, folder / f"{name}.csv")
        write_text(folder / "case.toml", tomli_w.dumps(_settings(case, network_path or "network")))


def _check_folder(folder: Path, written: set[str], travel: list[str]) -> None:
    """Refuse a folder where the tables would replace anything but those of an earlier case.

    `travel` has the names under which a travel table would be read with the saved case.
    """
    if (folder / "plan.json").exists():
        raise InputError(f"{folder}: holds a plan, whose tables this would replace; choose another")
    found = Folder(folder)
    places = found.places([*COLUMNS, *travel])
    found.unopened.raise_any()
    for path, _ in places:
        if path.name not in written:
            raise InputError(
                f"{path}: would be read with the saved tables; move it, or choose another folder"
            )
        if not (folder / "case.toml").exists():
            raise InputError(f"{path}: exists, and belongs to no case; choose another folder")
    for path, _ in found.places(travel):
        if re.search(rb"(?m)^\W*format\s*=\s*1\b", (folder / "case.toml").read_bytes()):
            raise InputError(
                f"{path}: is a note of the case of format 1 there, and would be replaced; move it, "
                "or choose another folder"
            )


def _is_there(network: RoadNetwork, folder: Path) -> bool:
    """Say if a folder of the user's own holds this network. If it holds anything else, refuse it.

    Their files may have more than was read from them, such as footpaths, and other cases may
    share a folder that is linked.
    """
    if not folder.is_dir() or not any(p.is_file() and p.name[0] != "." for p in folder.iterdir()):
        return False
    config = folder / "config.csv"
    # Only a network that spacetime saved has this setting.
    if not folder.is_symlink() and config.is_file() and b"keep_lengths" in config.read_bytes():
        return False
    with suppress(InputError):
        if read_network(folder) == network:
            return True
    raise InputError(
        f"{folder}: holds files of your own, which the case's network would replace; choose "
        "another folder"
    )


def _settings(case: Case, network_path: str) -> dict[str, Any]:
    data = case._data()
    settings: dict[str, Any] = {"format": data.format, "problem": case.problem}
    times = ("step", "periods", "period_length", "clock_start")
    for key in ("name", "currency", *times, "co2_price", "max_open", "rounding"):
        if (value := getattr(case, key)) is not None:
            settings[key] = int(value) if isinstance(value, float) and value % 1 == 0 else value
    if data.format > 1 and data.notes:
        settings["notes"] = list(data.notes)
    if case.network is not None:
        settings["network"] = {"path": network_path, **({"access": True} if case.access else {})}
    if options := {key: value for key, value in case.options.items() if value is not None}:
        settings[case.problem] = options
    if case.choice is not None:
        settings["choice"] = choice_to_toml(case.choice)
    return settings
