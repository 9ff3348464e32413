"""GeoJSON (RFC 7946): a network as features, and a line as WKT."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from spacetime._base.tables.cells import cell_text
from spacetime.network._geometry import Floats, format_line


def features(table: pd.DataFrame, kind: str, shapes: Iterable[Floats]) -> list[dict[str, Any]]:
    """Return a feature for each row, with the columns as its properties."""
    return [
        {
            "type": "Feature",
            "geometry": {"type": kind, "coordinates": shape.tolist()},
            "properties": {str(name): plain(value) for name, value in row.items()},
        }
        for row, shape in zip(table.to_dict("records"), shapes, strict=True)
    ]


def as_wkt(text: str) -> str:
    """Return a GeoJSON line as WKT, and any other text as it is."""
    if not text.startswith("{"):
        return text
    try:
        line = np.array(json.loads(text)["coordinates"], dtype=float)
        return format_line(line.reshape(-1, line.shape[-1])[:, :2])
    except (LookupError, OverflowError, RecursionError, TypeError, ValueError):
        return text


def plain(value: object) -> object:
    """JSON has no NaN, and knows nothing of numpy's types."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, int | str) else cell_text(value) or None
