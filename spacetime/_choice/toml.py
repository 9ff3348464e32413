"""A choice model as the table [choice] of case.toml."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from spacetime._base.arguments import known_keys, number, whole
from spacetime._base.errors import InputError
from spacetime._choice.logit import MixedLogit
from spacetime._choice.tastes import Taste, taste_from_toml, taste_to_toml


def choice_to_toml(choice: MixedLogit) -> dict[str, Any]:
    def written(tastes: Mapping[str, Taste]) -> dict[str, Any]:
        return {name: taste_to_toml(taste) for name, taste in tastes.items()}

    table = {
        "draws": choice.draws,
        "constants": dict(choice.constants),
        "tastes": written(choice.tastes),
        "destinations": {site: written(own) for site, own in choice.destinations.items()},
    }
    return {key: value for key, value in table.items() if value}


def choice_from_toml(where: str, table: Any) -> MixedLogit:
    def section(name: str, value: Any) -> Mapping[str, Any]:
        if not isinstance(value, Mapping):
            raise InputError(f"{where} [{name}] must be a table, not {value!r}")
        return value

    def tastes(name: str, value: Any) -> dict[str, Taste]:
        given = section(name, value).items()
        return {key: taste_from_toml(f"{where} [{name}]", key, taste) for key, taste in given}

    keys = ("tastes", "constants", "destinations", "draws")
    known_keys(f"{where} [choice]", section("choice", table), keys)
    constants = section("choice.constants", table.get("constants", {}))
    destinations = section("choice.destinations", table.get("destinations", {}))
    return MixedLogit(
        tastes("choice.tastes", table.get("tastes", {})),
        constants={m: number(f"{where} [choice.constants] {m}", c) for m, c in constants.items()},
        destinations={s: tastes(f"choice.destinations.{s}", t) for s, t in destinations.items()},
        draws=whole(f"{where} [choice] draws", table.get("draws", 10_000), least=1, most=1e6),
    )
