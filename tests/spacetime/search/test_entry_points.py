"""What an entry point takes and returns."""

import gc
from math import exp
from typing import Any, NamedTuple

import numpy as np
import pytest

from spacetime._search.compile.jit import entry, kernel
from spacetime._search.state.records import record

ROW = record(cost=float, size=np.int32, used=bool)


class Inner(NamedTuple):
    first: bool
    second: bool
    rows: Any


class Outer(NamedTuple):
    scale: float
    inner: Inner
    table: Any
    offset: int


@kernel
def _used_cost(inner):
    total = 0.0
    for row in inner.rows:
        total += row.cost * row.size * row.used
    return total


@entry
def _read(outer, row):
    outer.inner.rows[0].size += 1
    total = 0.0
    for value in outer.table[row, 1:]:
        total += value
    cost = exp(outer.scale) * _used_cost(outer.inner)
    return cost, total, outer.table.size + outer.offset, outer.inner.second, outer.inner.first


@entry
def _item(values, index):
    return values[index]


TABLE = np.arange(12.0).reshape(3, 4)


@pytest.mark.parametrize(
    "table",
    [TABLE, TABLE.T, TABLE[::-1, ::2], np.broadcast_to(TABLE[1], (3, 4)), TABLE.astype(np.int16)],
    ids=["rows", "columns", "strided", "read-only", "narrow"],
)
def test_every_kind_of_argument_arrives_whole(table):
    rows = np.zeros(2, ROW)
    rows["cost"], rows["size"], rows["used"] = [1.5, 10], [1, 3], [True, False]
    result = _read(Outer(1.0, Inner(False, np.True_, rows), table, np.int32(-20)), 1)
    assert result == (pytest.approx(3 * exp(1)), table[1, 1:].sum(), table.size - 20, True, False)
    assert list(map(type, result)) == [float, float, int, bool, bool]
    assert rows["size"].tolist() == [2, 3]


def test_bound_arrays_are_kept_alive():
    item = _item.bind(np.arange(1000) * 2)
    gc.collect()
    others = [np.full(1000, -1) for _ in range(10)]
    assert (item(0), item(999), len(others)) == (0, 1998, 10)


def test_the_bounds_check_raises_an_error(monkeypatch):
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    with pytest.raises(IndexError, match="NUMBA_DISABLE_JIT"):
        entry(lambda values: _used_cost(values) + values.rows[2].cost)(
            Inner(True, True, np.zeros(2, ROW))
        )


def test_another_kind_of_argument_is_refused():
    with pytest.raises(TypeError, match="not list"):
        _item([1, 2], 0)
