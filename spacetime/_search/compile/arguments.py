"""How Python hands its arguments to compiled code: as one block of 64-bit words.

A number is one word. An array is its address, its shape and its strides. A named tuple is its
fields, one after the other. `reference.py` reads the block in compiled code.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

# The kinds of number, as the codes by which `struct` packs them. A truth value takes a word too.
TRUTH, INTEGER, UNSIGNED, REAL = "?7x", "q", "Q", "d"


@dataclass(frozen=True)
class ArrayKind:
    dtype: np.dtype[Any]
    dimensions: int
    contiguous: bool
    writeable: bool


@dataclass(frozen=True)
class TupleKind:
    cls: type
    members: tuple[Kind, ...]


# All that compiled code must know of a value.
Kind = str | ArrayKind | TupleKind


def kind_of(value: Any) -> Kind:
    if isinstance(value, np.ndarray):
        return ArrayKind(value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable)
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return TupleKind(type(value), tuple(map(kind_of, value)))
    if isinstance(value, bool | np.bool_):
        return TRUTH
    if isinstance(value, int | np.integer):
        return UNSIGNED if isinstance(value, np.uint64) else INTEGER
    if isinstance(value, float | np.floating):
        return REAL
    raise TypeError(f"a kernel takes numbers, arrays and named tuples, not {type(value).__name__}")


def packed(value: Any, kind: Kind) -> bytes:
    """Return a value's words. They are valid for as long as the value lives."""
    if isinstance(kind, TupleKind):
        return b"".join(map(packed, value, kind.members))
    if isinstance(kind, ArrayKind):
        layout = f"Q{2 * kind.dimensions}q"
        return struct.pack(layout, value.ctypes.data, *value.shape, *value.strides)
    return struct.pack(kind, value)


def words(kind: Kind) -> int:
    if isinstance(kind, TupleKind):
        return sum(map(words, kind.members))
    return 1 + 2 * kind.dimensions if isinstance(kind, ArrayKind) else 1


def classes_in(kind: Kind) -> Iterator[type]:
    """Yield the class of a named tuple, and those of the named tuples in it."""
    if isinstance(kind, TupleKind):
        yield kind.cls
        for member in kind.members:
            yield from classes_in(member)


def described(kind: Kind) -> str:
    """Return a text that differs between any two kinds, and is the same in every process."""
    if isinstance(kind, TupleKind):
        name = f"{kind.cls.__module__}.{kind.cls.__qualname__}{getattr(kind.cls, '_fields')}"  # noqa: B009
        return f"{name}({', '.join(map(described, kind.members))})"
    if isinstance(kind, ArrayKind):
        layout = kind.dtype.descr, kind.dtype.isalignedstruct
        return f"{layout} {kind.dimensions} {kind.contiguous} {kind.writeable}"
    return kind
