"""Name inputs by their contents, so that a saved run is used again only for the same inputs."""

from __future__ import annotations

import hashlib
import json
from dataclasses import is_dataclass
from numbers import Real
from typing import Any

import pandas as pd

from spacetime._case.case import Case
from spacetime.network._other_profiles import as_json
from spacetime.network._roads import RoadNetwork


def key_of(*parts: Any) -> str:
    text = json.dumps(parts, sort_keys=True, default=_contents)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def network_key(roads: RoadNetwork) -> str:
    parts = roads.nodes, roads.links, roads.speed_profiles, roads.crs, roads.credit
    # Only what is there, so that the results of earlier studies keep their keys.
    return key_of(*parts, *filter(None, (roads._bans, as_json(roads))))


def case_key(case: Case, network: str) -> str:
    return key_of({**case._key_arguments(), "network": network})


def _contents(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        # The order of the rows can decide a plan. That of the columns cannot.
        return value.sort_index(axis=1).to_csv(index=False, lineterminator="\n")
    if is_dataclass(value) and not isinstance(value, type):
        fields = {**vars(value), "estimation": None}
        return [type(value).__name__, fields]
    return float(value) if isinstance(value, Real) else list(value)
