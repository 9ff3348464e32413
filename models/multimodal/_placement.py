"""Where a built city's sites go."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from spacetime._base.arguments import whole
from spacetime._base.arrays import Floats
from spacetime._base.errors import InputError
from spacetime._case.junctions import Junctions
from spacetime.network._roads import RoadNetwork

Position: TypeAlias = str | int | tuple[float, float]
# Stores take the first part of the junctions along the city's long axis, communities the last.
_STORE_SIDE, _COMMUNITY_SIDE = 0.5, 0.4


def place_sites(
    roads: RoadNetwork,
    rng: np.random.Generator,
    stores: int,
    clustered: bool,
    communities: int | Sequence[Position],
    lines: int | Sequence[tuple[Position, Position]],
    depots: tuple[Position, Position] | None,
) -> pd.DataFrame:
    """Return the sites table: depots, first satellites, last satellites, communities, stores."""
    junctions = Junctions(roads)
    along = np.argsort(junctions.points @ _long_axis(junctions.points), kind="stable")
    near = along[: max(1, round(_STORE_SIDE * len(along)))]
    far = along[-max(1, round(_COMMUNITY_SIDE * len(along))) :]

    if isinstance(communities, Real):
        homes = junctions.centres(far, whole("communities", communities, least=1, most=1000), rng)
    else:
        homes = junctions.find("communities", communities)
    if isinstance(lines, Real):
        count = whole("lines", lines, least=1, most=50)
        first, last = (
            _across(junctions, junctions.centres(side, count, rng)) for side in (near, far)
        )
    else:
        first, last = (junctions.find("lines", ends) for ends in _ends(lines))
    if depots is None:
        bases = np.concatenate([junctions.centres(side, 1, rng) for side in (near, far)])
    elif len(bases := junctions.find("depots", depots)) != 2:
        raise InputError("depots: give two positions: where pickup starts, and where delivery ends")
    shops = junctions.clustered(near, stores, rng) if clustered else rng.choice(near, stores)

    groups = [
        ("depot", ["pickup_depot", "delivery_depot"], bases),
        ("satellite", _numbered("A", first), first),
        ("satellite", _numbered("B", last), last),
        ("community", _numbered("community", homes), homes),
        ("store", _numbered("store", shops), shops),
    ]
    tables = [
        pd.DataFrame({"site": names, "role": role, **junctions.columns(at)})
        for role, names, at in groups
    ]
    return pd.concat(tables, ignore_index=True)


def _long_axis(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    axis: Floats = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return axis if axis[0] > 0 or (axis[0] == 0 and axis[1] > 0) else -axis


def _across(junctions: Junctions, chosen: Any) -> Any:
    """Order satellites across the city, so that the lines between them do not cross."""
    x, y = _long_axis(junctions.points)
    return chosen[np.argsort(junctions.points[chosen] @ [-y, x], kind="stable")]


def _ends(lines: Any) -> tuple[list[Any], list[Any]]:
    # A node's id of two characters would pass for a pair.
    with suppress(TypeError, ValueError):
        if not any(isinstance(line, str) for line in lines):
            return [first for first, _ in lines], [last for _, last in lines]
    raise InputError("lines: give a number, or a pair of positions for each line")


def _numbered(stem: str, things: Any) -> list[str]:
    return [f"{stem}{number}" for number in range(1, len(things) + 1)]
